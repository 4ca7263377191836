"""What a control loop needs from the radio in one block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastppp import kernels
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, System


class Requirement(NamedTuple):
    """A block is controllable if its first `slots` slots hold `successes` successes, in a row if `consecutive`."""

    slots: int
    successes: int
    consecutive: bool

    @classmethod
    def of(cls, loop: "Loop") -> "Requirement":
        checks.instance("loop", loop, Loop)
        return _REQUIREMENTS[loop.system](loop.block_length, loop.horizon)

    def met_by(self, acks: Bools) -> Bools:
        """Whether each block, a row of acknowledgements along the last axis, is controllable."""
        counted = acks[..., : self.slots]
        if self.consecutive:
            return kernels.has_run(counted, self.successes)
        return np.count_nonzero(counted, axis=-1) >= self.successes


# Every system, with what it needs of a block. Its closed loop is in the module of that name in _control/schemes.
_REQUIREMENTS: dict[System, Callable[[int, int], Requirement]] = {
    "restless": lambda slots, horizon: Requirement(slots, horizon, consecutive=True),
    "rested": lambda slots, horizon: Requirement(slots, horizon, consecutive=False),
    "buffered": lambda slots, horizon: Requirement(slots - horizon + 1, 1, consecutive=False),
}


@dataclass(frozen=True)
class Loop:
    """A control loop that plans `horizon` inputs at the start of each block of `block_length` slots.

    The block is controllable, by `system`:

    - ``"restless"``: if `horizon` packets in a row arrive;
    - ``"rested"``: if `horizon` packets arrive, in any slots;
    - ``"buffered"``: if one packet, which holds a whole plan, arrives early enough for the plan to be played.
    """

    system: System
    block_length: int
    horizon: int

    def __post_init__(self) -> None:
        vars(self).update(
            system=checks.choice("system", self.system, list(_REQUIREMENTS)),
            block_length=checked_block_length(self.block_length),
            horizon=checks.integer("horizon", self.horizon),
        )
        if self.horizon > self.block_length:
            raise InputError(
                f"horizon must be at most block_length ({self.block_length}), not {self.horizon}: "
                "a plan has to fit in one block"
            )


def checked_block_length(block_length: int) -> int:
    slots = checks.integer("block_length", block_length)
    limits.BLOCK_LENGTH.check("block_length", slots)
    return slots
