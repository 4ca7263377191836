"""The linear plant."""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import holding, structure
from fastppp._control.planning import Planner
from fastppp._control.sampling import zero_order_hold
from fastppp._core import checks, limits
from fastppp._core.arrays import frozen
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Floats

LARGEST_ENTRY = 1e100  # keeps products and squares inside float64

_Plant = TypeVar("_Plant", bound="Plant")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant:
    """The discrete-time plant ``x[t+1] = A·x[t] + B·u[t]``, which takes one step in each slot.

    The whole state is measured, and inputs are unbounded. Structure is that of the stored matrices, to within their
    rounding.

    Parameters
    ----------
    A : array_like, shape (n, n)
    B : array_like, shape (n, m)
        A 1-D `B` is one input.
    dt : float, optional
        The length of a slot in seconds. It is only a record: to sample continuous-time matrices use `from_continuous`.

    Examples
    --------
    >>> import fastppp
    >>> cart = fastppp.Plant([[1, 1], [0, 1]], [0.5, 1])
    >>> cart.is_controllable, cart.controllability_index, cart.can_rest
    (True, 2, False)
    """

    A: Floats
    B: Floats
    dt: float | None
    _continuous: ClassVar[tuple[Floats, Floats] | None] = None  # set on a plant that was sampled here: its A and B

    def __init__(self, A: ArrayLike, B: ArrayLike, *, dt: float | None = None) -> None:
        dynamics, inputs = _checked_matrices(A, B)
        vars(self).update(A=dynamics, B=inputs, dt=None if dt is None else checks.real("dt", dt, above=0))

    @classmethod
    def from_continuous(cls, A: ArrayLike, B: ArrayLike, dt: float) -> Self:
        """The plant ``dx/dt = A·x + B·u``, sampled with the input held in between.

        Parameters
        ----------
        A : array_like, shape (n, n)
        B : array_like, shape (n, m)
        dt : float
            The length of a slot, in seconds.

        Returns
        -------
        Plant

        Examples
        --------
        >>> import fastppp
        >>> fastppp.Plant.from_continuous([[0, 1], [0, 0]], [0, 1], 0.5).B.round(6).tolist()
        [[0.125], [0.5]]
        """
        dt = checks.real("dt", dt, above=0)
        matrices = _checked_matrices(A, B)
        dynamics, inputs = zero_order_hold(*matrices, dt)
        if not max(np.abs(dynamics).max(), np.abs(inputs).max()) <= LARGEST_ENTRY:
            raise InputError(f"dt = {dt:g} is too long for this plant: its state overflows within one slot")
        plant = cls(dynamics, inputs, dt=dt)
        vars(plant)["_continuous"] = matrices
        return plant

    @classmethod
    def from_system(cls, system: Any, dt: float | None = None) -> Self:
        """The plant of a python-control or scipy.signal system; its outputs are ignored.

        Parameters
        ----------
        system : control.StateSpace, control.TransferFunction, scipy.signal.lti or scipy.signal.dlti
            A transfer function gets the states that its library gives it.
        dt : float, optional
            The length of a slot, in seconds, at which a continuous system is sampled. A discrete one keeps its own
            period, which `dt` must not contradict.

        Returns
        -------
        Plant

        Examples
        --------
        >>> import fastppp
        >>> import scipy.signal
        >>> fastppp.Plant.from_system(scipy.signal.lti([1], [1, 1]), 0.1).A.round(4).tolist()
        [[0.9048]]
        """
        if isinstance(system, Plant):  # discrete even with no dt, which to those libraries means continuous
            return sampled_as_stated(cls, system.A, system.B, system.dt or True, dt)
        signal = sys.modules.get("scipy.signal")  # which is slow to import
        is_discrete = signal is not None and isinstance(system, signal.dlti)  # whatever its dt
        if hasattr(system, "to_ss"):
            try:
                system = system.to_ss()
            except (NotImplementedError, TypeError, ValueError) as error:
                raise InputError(f"system could not be put in state-space form: {error}") from error
        if not all(hasattr(system, name) for name in ("A", "B", "dt")):
            raise InputError(
                f"system must be a linear system of python-control or scipy.signal, not {checks.shown(system)}"
            )
        if system.dt is None and hasattr(system, "isdtime") and dt is not None:
            message = "system has no time base, and is taken to be continuous: give it dt=0 if it is, or dt=True if not"
            warnings.warn(message, InputNotice, stacklevel=2)
        return sampled_as_stated(cls, system.A, system.B, system.dt or is_discrete, dt)

    def __eq__(self, other: object) -> bool:
        return self._value() == other._value() if isinstance(other, Plant) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), dt=self.dt), (self.A, self.B), {"_continuous": self._continuous}

    def __repr__(self) -> str:
        return f"Plant(states={self.B.shape[0]}, inputs={self.B.shape[1]}, dt={self.dt})"

    def _value(self) -> tuple[object, ...]:
        return self.A.tobytes(), self.B.tobytes(), self.dt

    @cached_property
    def minimal_polynomial_degree(self) -> int:
        """The degree of A's minimal polynomial: the paper's horizon, enough for any target that can be reached."""
        return structure.minimal_polynomial_degree(self.A)

    @cached_property
    def reachable_dimension(self) -> int:
        """How many of the n dimensions the inputs can move."""
        return structure.reachable_dimension(self.A, self.B)

    @property
    def is_controllable(self) -> bool:
        """Whether inputs can take any state to any other."""
        return self.reachable_dimension == len(self.A)

    @cached_property
    def controllability_index(self) -> int | None:
        """The shortest horizon that takes any state to any other, or None if the plant is not controllable."""
        return structure.steps_to_reach(self.A, self.B, len(self.A)) if self.is_controllable else None

    @cached_property
    def can_rest(self) -> bool:
        """Whether an input can hold every state still, as ``"rested"`` loops need: col(I - A) ⊆ col(B)."""
        return holding.holding_inputs(self.A, self.B, np.eye(len(self.A))) is not None

    def plan(self, state: ArrayLike, target: ArrayLike, horizon: int) -> Floats:
        """The inputs of least norm that take `state` to `target` in `horizon` slots.

        They are ``Ψ⁺·(target - A^v·state)`` with ``Ψ = [A^(v-1)·B, ..., B]``. The plan is played before it is returned,
        and must land within 1e-6 of the largest entry of `state` and `target`. If not, an `InputError` says whether the
        target is unreachable, the horizon too short or the plan too ill-conditioned. Whether the plant can then stay
        at the target is for `holding_input` to say.

        Parameters
        ----------
        state, target : array_like, shape (n,)
            A lone 0 is the origin.
        horizon : int
            The number of slots, v.

        Returns
        -------
        ndarray, shape (horizon, m)

        Examples
        --------
        >>> import fastppp
        >>> cart = fastppp.Plant([[1, 1], [0, 1]], [0.5, 1])
        >>> cart.plan([1, 0], 0, 2).round(6).tolist()
        [[-1.0], [1.0]]
        """
        start, end = checked_state(self, "state", state), checked_state(self, "target", target)
        return Planner(self, horizon).plan(start[:, None], end[:, None])[..., 0]

    def holding_input(self, target: ArrayLike) -> Floats:
        """The least input, ``B⁺·(I - A)·target``, that keeps the plant at `target`; an error if none does.

        Parameters
        ----------
        target : array_like, shape (n,)

        Returns
        -------
        ndarray, shape (m,)

        Examples
        --------
        >>> import fastppp
        >>> fastppp.Plant(0.5, 2).holding_input([8]).round(6).tolist()
        [2.0]
        """
        state = checked_state(self, "target", target)
        return holding.holding_input(self.A, self.B, state) if state.any() else np.zeros(self.B.shape[1])

    def input_gain(self, horizon: int) -> float:
        """The largest norm of a whole plan to the origin, per unit norm of the state: ``‖Ψ⁺·A^v‖₂``.

        The ratio for two horizons says how much larger the inputs of the shorter are. It raises as `plan` does unless
        every state has a plan.

        Parameters
        ----------
        horizon : int
            The number of slots, v.

        Returns
        -------
        float

        Examples
        --------
        >>> import fastppp
        >>> cart = fastppp.Plant([[1, 1], [0, 1]], [0.5, 1])
        >>> round(cart.input_gain(2), 2), round(cart.input_gain(4), 2)
        (2.07, 1.1)
        """
        n = len(self.A)
        gains = Planner(self, horizon).plan(np.eye(n), np.zeros((n, n)))
        return float(np.linalg.norm(gains.reshape(-1, n), 2))


def sampled_as_stated(kind: type[_Plant], A: ArrayLike, B: ArrayLike, stated: Any, dt: float | None) -> _Plant:
    """The plant for matrices that come with a period: None or 0 if continuous, True or -1 if discrete but unknown."""
    if dt is not None:
        dt = checks.real("dt", dt, above=0)
    if stated is None or stated == 0:
        if dt is None:
            raise InputError("the model is in continuous time: give dt, the length of a slot in seconds, to sample it")
        return kind.from_continuous(A, B, dt)
    if stated is True or stated == -1:
        return kind(A, B, dt=dt)
    plant = kind(A, B, dt=stated)
    if dt is not None and abs(dt - stated) > 1e-6 * dt:
        raise InputError(f"the model is already sampled every {stated:g} s, so dt cannot be {dt:g}: leave dt out")
    return plant


def checked_state(plant: Plant, name: str, value: ArrayLike) -> Floats:
    """A new array of shape (n,). A column will do, and so will a lone 0 for the origin."""
    state, n = bounded(name, value), len(plant.A)
    if state.ndim == 0 and state == 0:
        return np.zeros(n)
    if state.size != n or state.squeeze().ndim > 1:
        raise InputError(f"{name} must have shape ({n},), one value for each state of the plant, not {state.shape}")
    return state.flatten()


def bounded(name: str, value: ArrayLike) -> Floats:
    array = checks.finite(name, value)
    checks.every(name, array, np.abs(array) <= LARGEST_ENTRY, f"at most {LARGEST_ENTRY:g} in size")
    return array


def _checked_matrices(A: ArrayLike, B: ArrayLike) -> tuple[Floats, Floats]:
    dynamics, inputs = checked_matrix("A", A), checked_matrix("B", B)
    if dynamics.size == 1:
        dynamics = dynamics.reshape(1, 1)
    if dynamics.ndim != 2 or not 0 < len(dynamics) == dynamics.shape[1]:
        raise InputError(f"A must be a square matrix with at least one row, not of shape {dynamics.shape}")
    n = len(dynamics)
    if inputs.ndim < 2 and inputs.size == n:
        inputs = inputs.reshape(n, 1)
    if inputs.ndim != 2 or len(inputs) != n or not inputs.size:
        raise InputError(f"B must have shape ({n}, m) or ({n},), a row for each row of A, not {inputs.shape}")
    return dynamics, inputs


def checked_matrix(name: str, value: Any) -> Floats:
    """A read-only copy, with no negative zeros, so that equal matrices have equal bytes."""
    sparse = hasattr(value, "toarray")
    if not sparse:
        value = checks.rectangular(name, value)
    limits.PLANT_ORDER.check(name, max(value.shape, default=1))
    return frozen(bounded(name, value.toarray() if sparse else value) + 0.0)
