"""Control loops, what they need from the radio in one block, and the chance that a block gives it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, message_of
from fastppp._core.types import Bools, Floats, System
from fastppp._core.value import Value
from fastppp._ext.counts import run_given_count

OnLoss: TypeAlias = Literal["zero", "hold"]
OnMissing: TypeAlias = Literal["hold", "skip"]
Sensing: TypeAlias = Literal["block", "slot"]

_CANDIDATES_AT_ONCE = 64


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


# Every system, with what it needs of a block. Its closed loop is the scheme of that name in _control/schemes.py.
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
                argument("horizon")
                + " must be at most "
                + argument("block_length")
                + f" ({self.block_length}), not {self.horizon}: a plan has to fit in one block"
            )

    @property
    def _scheme(self) -> str:
        return self.system


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Feedback(Value):
    """A control loop that sends ``u = -K·x̂`` in every slot, in place of a plan.

    The estimate x̂ is set to the measured state when the sensor is read, and otherwise moves with the input that is
    known to have been applied. Towards another target than the origin, ``u = holding input - K·(x̂ - target)``.
    There is no plan to complete, so controllability is not defined: use `mean_square_growth` and `control_cost`.

    Parameters
    ----------
    K : array_like, shape (m, n) or (T, T, m, n)
        The gain, with the sign of python-control's ``dlqr``. A flat array is the row of one input. In a table,
        ``K[t, k]`` is used in slot t of a block after k successes in it. If the plant has a delay, K may have m more
        columns for each input in flight, the latest first.
    block_length : int
        T, the slots in a block.
    on_loss : {"zero", "hold"}
        Without a packet the actuator applies zero, or holds its last input, also from one block to the next.
    sensing : {"block", "slot"}
        The sensor is read at the start of each block, or of each slot.
    observer : array_like, shape (n, p), optional
        The gain L of an observer, as python-control's ``dlqe`` gives it. The sensor then reads ``y = C·x`` in every
        slot, whatever `sensing` is, and each reading that arrives adds ``L·(y - C·x̂)`` to the next estimate.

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
    observer: Floats | None = None

    def __init__(
        self,
        K: ArrayLike,
        block_length: int = 1,
        *,
        on_loss: OnLoss = "zero",
        sensing: Sensing = "block",
        observer: ArrayLike | None = None,
    ) -> None:
        gain = _matrix("K", K)
        slots = checked_block_length(block_length)
        if not gain.size or (gain.ndim != 2 and gain.shape[:-2] != (slots, slots)):
            raise InputError(f"K must have shape (m, n), or ({slots}, {slots}, m, n) for a table, not {gain.shape}")
        self._store(
            K=gain,
            block_length=slots,
            on_loss=checks.choice("on_loss", on_loss, get_args(OnLoss)),
            sensing=checks.choice("sensing", sensing, get_args(Sensing)),
            observer=checked_observer(observer),
        )

    def __repr__(self) -> str:
        reading = f"sensing={self.sensing!r}" if self.observer is None else f"observer of shape {self.observer.shape}"
        options = f"block_length={self.block_length}, on_loss={self.on_loss!r}, {reading}"
        return f"Feedback(K of shape {self.K.shape}, {options})"

    @property
    def _scheme(self) -> str:
        return "feedback"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OutputFeedback(Value):
    """A control loop around any linear controller, which reads the plant's outputs ``y = C·x`` in every slot.

    With the controller's matrices (A, B, C, D) it sends ``u = -(C·z + D·y)``, and then ``z`` becomes ``A·z + B·y``.
    That is the sign of python-control's ``feedback(plant, controller)``. It needs no acknowledgements. Towards another
    target than the origin, y is measured from the target's and u from the input that holds it.

    Parameters
    ----------
    controller : python-control or scipy.signal system, or tuple (A, B, C, D)
        A transfer function will do. A tuple is in discrete time. A continuous system is sampled at the plant's `dt` by
        Tustin's rule, with an `InputNotice`.
    on_loss : {"hold", "zero"}
        Without a packet the actuator holds its last input, or applies zero.
    on_missing : {"hold", "skip"}
        Without a reading the controller uses the last one that arrived, or does not run and sends nothing.
    block_length : int
        The slots in a block, for which the growth is given and for which block ALOHA decides.

    Attributes
    ----------
    A, B, C, D : ndarray
    dt : float or None
        The controller's period in seconds: 0 if it is continuous, and None if it is discrete with no stated period.

    Examples
    --------
    >>> import fastppp
    >>> loop = fastppp.OutputFeedback(([[1]], [[0.25]], [[1]], [[1.5]]))  # a PI controller
    >>> fastppp.replay(fastppp.Plant(2, 1), loop, [1, 0, 1], state=1, target=0).inputs.ravel().tolist()
    [-1.5, -1.5, 0.375]
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    dt: float | None
    on_loss: OnLoss
    on_missing: OnMissing
    block_length: int

    def __init__(
        self, controller: Any, *, on_loss: OnLoss = "hold", on_missing: OnMissing = "hold", block_length: int = 1
    ) -> None:
        if isinstance(controller, tuple | list):
            if len(controller) != 4:
                raise InputError(
                    f"controller must be a system or four matrices (A, B, C, D), not {len(controller)}: give a "
                    "transfer function as scipy.signal.dlti(numerator, denominator)"
                )
            model = StateSpace._make([*controller, True])
        else:
            model = state_space("controller", controller)
        A, B, C, D = _controller_matrices(model)
        if model.period is None and len(A):
            raise InputError("controller has no time base: give it dt=0 if it is continuous, or its period if not")
        self._store(
            A=A,
            B=B,
            C=C,
            D=D,
            dt=None if model.period is True or not len(A) else checks.real("dt", model.period, at_least=0),
            on_loss=checks.choice("on_loss", on_loss, get_args(OnLoss)),
            on_missing=checks.choice("on_missing", on_missing, get_args(OnMissing)),
            block_length=checked_block_length(block_length),
        )

    def __repr__(self) -> str:
        sizes = f"states={len(self.A)}, readings={self.D.shape[1]}, inputs={len(self.D)}"
        options = f"on_loss={self.on_loss!r}, on_missing={self.on_missing!r}, block_length={self.block_length}"
        return f"OutputFeedback({sizes}, {options})"

    @property
    def _scheme(self) -> str:
        return "output_feedback"


AnyLoop: TypeAlias = Loop | Feedback | OutputFeedback


class StateSpace(NamedTuple):
    """A library's system. `period` is in seconds: 0 if continuous, True if discrete but unknown, None if unstated."""

    A: Any
    B: Any
    C: Any
    D: Any
    period: Any


def state_space(name: str, system: Any) -> StateSpace:
    """Of a python-control or scipy.signal system."""
    signal = sys.modules.get("scipy.signal")  # which is slow to import
    is_discrete = signal is not None and isinstance(system, signal.dlti)  # whatever its dt
    if hasattr(system, "to_ss"):
        try:
            system = system.to_ss()
        except (NotImplementedError, TypeError, ValueError) as error:
            raise InputError(f"{name} could not be put in state-space form: " + message_of(error)) from error
    if not all(hasattr(system, attribute) for attribute in ("A", "B", "dt")):
        raise InputError(
            f"{name} must be a linear system of python-control or scipy.signal, not {checks.shown(system)}"
        )
    period = system.dt
    if is_discrete:
        period = period or True
    elif period is None and not hasattr(system, "isdtime"):  # only python-control leaves the time base open
        period = 0
    return StateSpace(system.A, system.B, getattr(system, "C", []), getattr(system, "D", 0), period)


def _controller_matrices(model: StateSpace) -> tuple[Floats, ...]:
    A, B, C, D = (_matrix(f"the controller's {name}", matrix) for name, matrix in zip("ABCD", model[:4], strict=True))
    states = len(A) if A.size else 0
    limits.PLANT_ORDER.check("controller", states)
    if B.shape == (1, states):  # a flat array is the column of one reading
        B = B.T
    if states and D.shape == (1, 1) and not D.any():  # a lone 0, as in python-control
        D = np.zeros((len(C), B.shape[1]))
    inputs, readings = D.shape[0], D.shape[-1]
    shapes = (states, states), (states, readings), (inputs, states), (inputs, readings)
    given = A, B, C, D
    fits = [each.shape == shape or not (each.size or states) for each, shape in zip(given, shapes, strict=True)]
    if not (D.size and all(fits)):
        raise InputError(
            "the controller's A, B, C and D must have shapes (k, k), (k, p), (m, k) and (m, p), for p readings and m "
            f"inputs of the plant, not {A.shape}, {B.shape}, {C.shape} and {D.shape}"
        )
    if not (B.any() or C.any()):  # a plain gain, to which SciPy gives one idle state
        given = np.zeros((0, 0)), np.zeros((0, readings)), np.zeros((inputs, 0)), D
    return given


def checked_observer(observer: ArrayLike | None) -> Floats | None:
    """A flat array is the column of one reading."""
    if observer is None:
        return None
    gain = _matrix("observer", observer)
    if gain.ndim != 2 or not gain.size:
        raise InputError(f"observer must have shape (n, p), a row for each state of the plant, not {gain.shape}")
    return gain.T if np.ndim(observer) == 1 else gain


def _matrix(name: str, value: ArrayLike) -> Floats:
    return np.atleast_2d(checks.finite(name, value) + 0.0)  # which leaves no negative zeros


def checked_block_length(block_length: int | None) -> int:
    slots = checks.integer("block_length", block_length)
    limits.BLOCK_LENGTH.check("block_length", slots)
    return slots


# The chance that a block is controllable. Both tails keep their relative accuracy.


def outcomes_given_success(loop: Loop, p: ArrayLike) -> tuple[Floats, Floats]:
    """F(p) and 1 - F(p), where slots succeed independently with probability `p`."""
    slots, successes, consecutive = Requirement.of(loop)
    if consecutive:
        return kernels.run_probability(p, slots, successes), kernels.no_run_probability(p, slots, successes)
    # The tails of a binomial law are incomplete beta functions.
    shape = successes, slots - successes + 1
    chance = np.asarray(p, dtype=np.float64)
    return scipy.special.betainc(*shape, chance), scipy.special.betaincc(*shape, chance)


def outcomes_given_count(loop: Loop) -> tuple[Floats, Floats]:
    """The chances of a controllable block and of an outage, given 0 ... T successes in slots chosen at random."""
    slots, successes, consecutive = Requirement.of(loop)
    if consecutive:
        return run_given_count(slots, successes)
    counts = np.arange(loop.block_length + 1)
    if slots == loop.block_length:
        return (counts >= successes).astype(float), (counts < successes).astype(float)
    # One early success is enough, so an outage needs all of them among the late slots.
    late = loop.block_length - slots
    log_outage = np.full(len(counts), -np.inf)
    log_outage[: late + 1] = np.cumsum([0, *np.log1p(-slots / (loop.block_length - counts[:late]))])
    return 0 - np.expm1(log_outage), np.exp(log_outage)


def least_success(loop: Loop, level: Floats, shortfall: Floats) -> Floats:
    """The least p > 0 with F(p) >= level, where `shortfall` is 1 - level."""
    # Each distinct pair is solved once. As a complex number it is quick to sort.
    goals, inverse = np.unique(level + 1j * shortfall, return_inverse=True)
    least = goals.real[:, None]
    most = goals.imag[:, None]

    def too_low(p: Floats) -> Bools:
        controllable, outage = outcomes_given_success(loop, p)
        return np.where(least < 0.5, controllable < least, outage > most)  # by the smaller tail, which has the digits

    return np.where(shortfall == 0, 1, least_probability(too_low, len(goals))[inverse])


def least_probability(too_low: Callable[[Floats], Bools], cases: int) -> Floats:
    """For each case, a row of the argument, the very least p > 0 that is not too low, or 1.

    Positive floats sort as their bits do, so the search is over those.
    """
    low = np.zeros(cases, np.int64)
    high = np.ones(cases).view(np.int64)
    parts = max(2, _CANDIDATES_AT_ONCE // max(1, cases))
    span = int(high.max(initial=0))
    # Each round cuts the span above `low` into parts, and moves past those that are too low.
    while span > 1:
        span = -(-span // parts)
        candidates = np.minimum(low[:, None] + span * np.arange(1, parts), high[:, None])
        low += span * too_low(candidates.view(np.float64)).sum(axis=1)
    return np.minimum(low + 1, high).view(np.float64)
