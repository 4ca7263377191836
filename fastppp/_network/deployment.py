"""Links at known positions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastppp import _checks, _limits
from fastppp._errors import InputError
from fastppp._network.radio import Radio
from fastppp._types import Floats


@dataclass(frozen=True, init=False, eq=False)
class Deployment:
    """Links at fixed positions, in metres: ``controllers[i]`` sends to ``actuators[i]`` and disturbs the rest."""

    controllers: Floats
    actuators: Floats
    radio: Radio

    def __init__(self, controllers: ArrayLike, actuators: ArrayLike, radio: Radio) -> None:
        senders, receivers = _checks.points("controllers", controllers), _checks.points("actuators", actuators)
        if senders.shape != receivers.shape or not len(senders):
            raise InputError(
                f"controllers and actuators must have one shape and at least one row, "
                f"not {senders.shape} and {receivers.shape}"
            )
        _limits.LINKS.check("controllers", len(senders))
        vars(self).update(
            controllers=_frozen(senders), actuators=_frozen(receivers), radio=_checks.instance("radio", radio, Radio)
        )

    def __len__(self) -> int:
        return len(self.controllers)

    @property
    def dimension(self) -> int:
        return self.controllers.shape[1]

    @property
    def link_distances(self) -> Floats:
        return np.linalg.norm(self.controllers - self.actuators, axis=1)


def _frozen(positions: Floats) -> Floats:
    copy = np.array(positions, order="C")
    copy.flags.writeable = False
    return copy
