"""Control loops, and what they need from the radio in one block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._core import checks, limits
from fastppp._core.arrays import frozen
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, System

OnLoss: TypeAlias = Literal["zero", "hold"]
Sensing: TypeAlias = Literal["block", "slot"]


class Requirement(NamedTuple):
    """A block is controllable if its first `slots` slots hold `successes` successes, in a row if `consecutive`."""

    slots: int
    successes: int
    consecutive: bool

    @classmethod
    def of(cls, loop: Loop) -> Requirement:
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

    Parameters
    ----------
    system : {"restless", "rested", "buffered"}
    block_length : int
        T, the slots in a block.
    horizon : int
        v, the inputs in one plan; at most `block_length`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.Loop("restless", block_length=20, horizon=4)
    Loop(system='restless', block_length=20, horizon=4)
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

    @property
    def _scheme(self) -> str:
        return self.system


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Feedback:
    """A control loop that sends ``u = -K·x̂`` in every slot, in place of a plan.

    The estimate x̂ is set to the measured state when the sensor is read, and otherwise moves with the input that is
    known to have been applied. Towards another target than the origin, ``u = holding input - K·(x̂ - target)``.
    There is no plan to complete, so controllability is not defined: use `mean_square_growth` and `control_cost`.

    Parameters
    ----------
    K : array_like, shape (m, n) or (T, T, m, n)
        The gain, with the sign of python-control's ``dlqr``. A flat array is the row of one input. In a table,
        ``K[t, k]`` is used in slot t of a block after k successes in it.
    block_length : int
        T, the slots in a block.
    on_loss : {"zero", "hold"}
        Without a packet the actuator applies zero, or holds its last input, also from one block to the next.
    sensing : {"block", "slot"}
        The sensor is read at the start of each block, or of each slot.

    Examples
    --------
    >>> import fastppp
    >>> loop = fastppp.Feedback([[1.5]], block_length=3, on_loss="hold")
    >>> fastppp.replay(fastppp.Plant(2, 1), loop, [1, 0, 1], state=1, target=0).inputs.ravel().tolist()
    [-1.5, -1.5, 0.75]
    """

    K: Floats
    block_length: int
    on_loss: OnLoss
    sensing: Sensing

    def __init__(
        self, K: ArrayLike, block_length: int, *, on_loss: OnLoss = "zero", sensing: Sensing = "block"
    ) -> None:
        gain, slots = frozen(np.atleast_2d(checks.finite("K", K) + 0.0)), checked_block_length(block_length)
        if not gain.size or (gain.ndim != 2 and gain.shape[:-2] != (slots, slots)):
            raise InputError(f"K must have shape (m, n), or ({slots}, {slots}, m, n) for a table, not {gain.shape}")
        vars(self).update(
            K=gain,
            block_length=slots,
            on_loss=checks.choice("on_loss", on_loss, get_args(OnLoss)),
            sensing=checks.choice("sensing", sensing, get_args(Sensing)),
        )

    def __eq__(self, other: object) -> bool:
        return self._value() == other._value() if isinstance(other, Feedback) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), on_loss=self.on_loss, sensing=self.sensing), (self.K, self.block_length)

    def __repr__(self) -> str:
        options = f"block_length={self.block_length}, on_loss={self.on_loss!r}, sensing={self.sensing!r}"
        return f"Feedback(K of shape {self.K.shape}, {options})"

    def _value(self) -> tuple[object, ...]:
        return self.K.shape, self.K.tobytes(), self.block_length, self.on_loss, self.sensing

    @property
    def _scheme(self) -> str:
        return "feedback"


AnyLoop: TypeAlias = Loop | Feedback


def checked_block_length(block_length: int) -> int:
    slots = checks.integer("block_length", block_length)
    limits.BLOCK_LENGTH.check("block_length", slots)
    return slots
