"""What follows from the odds with which each link disturbs each other."""

from abc import abstractmethod
from typing import Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import CountLaws, Network, OutcomeCurve
from fastppp._network.fixed import counts
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.success import ActiveSetSuccess, SteadySuccess
from fastppp._network.success import SuccessLaw

Labels: TypeAlias = tuple[tuple[str, str], ...]


class FixedNetwork(Network):
    """A new kind gives its `Coupling` and its `labels`."""

    labels: Labels
    unpaired: tuple[str, ...] = ()

    @abstractmethod
    def _coupling(self) -> Coupling: ...

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return (len(self),)

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        return counts.count_laws(self._coupling(), slots, rule, workers)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        return counts.outcome_curve(self._coupling(), loop, rule, workers)

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        return (ActiveSetSuccess if rule.skips_blocks else SteadySuccess)(self._coupling(), rule)

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        coupling = self._coupling()
        spoils = -np.expm1(-coupling.jumps(slice(link, link + 1))[0])
        return counts.one_link_laws(np.delete(spoils, link), float(np.exp(-coupling.noise[link])), slots, rule, q)

    def _link_columns(self) -> dict[str, Any]:
        controllers, actuators = zip(*self.labels, strict=True)
        return {"link": range(len(self)), "controller": controllers, "actuator": actuators}


def checked_fixed_network(name: str, network: object) -> FixedNetwork:
    if not isinstance(network, FixedNetwork):
        raise InputError(f"{name} must be a Deployment, not {checks.shown(network)}")
    return network
