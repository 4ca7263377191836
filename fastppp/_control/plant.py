"""The linear plant: its matrices, how it is sampled, its delay, and the checks of what goes with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import planning, structure
from fastppp._control.linear_algebra import ROUNDING, balancing_units, largest, rescaled
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.types import Floats
from fastppp._core.value import Value, frozen
from fastppp._loop import state_space

DELAY = limits.Limit(100, "steps")
LARGEST_ENTRY = 1e100  # keeps products and squares inside float64
_WORST_MASS_CONDITION = 1e12  # which leaves four digits

_Plant = TypeVar("_Plant", bound="Plant")

_SYMMETRY_TOLERANCE = 1e-9  # of a covariance or a weight, as a correlation


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant(Value):
    """The discrete-time plant ``x[t+1] = A·x[t] + B·u[t - delay]``, ``y = C·x``, which takes one step in each slot.

    Structure is that of the stored matrices, to within their rounding. With a delay, plans are for the larger plant
    whose state also holds the inputs in flight, so they need a longer horizon.

    Parameters
    ----------
    A : array_like, shape (n, n)
    B : array_like, shape (n, m)
        A 1-D `B` is one input.
    dt : float, optional
        The length of a slot in seconds. It is only a record: to sample continuous-time matrices use `from_continuous`.
    C : array_like, shape (p, n), optional
        What the sensor reads for an `OutputFeedback` or an observer; by default the whole state, for which `C` is None.
        Plans, and a `Feedback` with no observer, always read the whole state.
    delay : int
        The steps between the actuator's taking an input and its effect, at most 100. For a fraction of a step use
        `from_continuous`.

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
    C: Floats | None = None
    delay: float = 0.0
    _continuous: ClassVar[tuple[Floats, Floats] | None] = None  # set on a plant that was sampled here: its A and B
    _has_feedthrough: ClassVar[bool] = False  # set on one that came from a system whose D is not zero

    def __init__(
        self, A: ArrayLike, B: ArrayLike, *, dt: float | None = None, C: ArrayLike | None = None, delay: float = 0
    ) -> None:
        dynamics, inputs = _checked_matrices(A, B)
        steps = _checked_delay(delay, inputs)
        if not steps.is_integer():
            raise InputError(
                f"delay must be a whole number of steps for a discrete plant, not {steps:g}: a fraction needs the "
                "continuous-time model, through Plant.from_continuous"
            )
        self._store(
            A=dynamics,
            B=inputs,
            dt=None if dt is None else checks.real("dt", dt, above=0),
            C=_checked_outputs(C, len(dynamics)),
            delay=steps,
        )

    @classmethod
    def from_continuous(
        cls, A: ArrayLike, B: ArrayLike, dt: float, *, C: ArrayLike | None = None, delay: float = 0
    ) -> Self:
        """The plant ``dx/dt = A·x + B·u``, sampled with the input held in between.

        Parameters
        ----------
        A : array_like, shape (n, n)
        B : array_like, shape (n, m)
        dt : float
            The length of a slot, in seconds.
        C : array_like, shape (p, n), optional
        delay : float
            In steps of `dt`, and not in seconds. It may be fractional.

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
            raise InputError(
                argument("dt") + f" = {dt:g} is too long for this plant: its state overflows within one slot"
            )
        plant = cls(dynamics, inputs, dt=dt, C=C)
        plant._store(_continuous=matrices, delay=_checked_delay(delay, inputs))
        return plant

    @classmethod
    def from_system(cls, system: Any, dt: float | None = None, *, delay: float = 0) -> Self:
        """The plant of a python-control or scipy.signal system, with its outputs as `C`.

        Parameters
        ----------
        system : control.StateSpace, control.TransferFunction, scipy.signal.lti or scipy.signal.dlti
            A transfer function gets the states that its library gives it.
        dt : float, optional
            The length of a slot, in seconds, at which a continuous system is sampled. A discrete one keeps its own
            period, which `dt` must not contradict.
        delay : float
            In steps. It may be fractional for a continuous system.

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
            plant = sampled_as_stated(cls, system.A, system.B, system.dt or True, dt, C=system.C)
            plant._store(_continuous=system._continuous, _has_feedthrough=system._has_feedthrough, delay=system.delay)
            return plant._with_delay(delay) if delay else plant
        model = state_space("system", system)
        if model.period is None and dt is not None:
            message = "system has no time base, and is taken to be continuous: give it dt=0 if it is, or dt=True if not"
            notice(message, stacklevel=2)
        outputs = model.C if np.size(model.C) else None
        plant = sampled_as_stated(cls, model.A, model.B, model.period, dt, C=outputs, delay=delay)
        if np.any(model.D):
            plant._store(_has_feedthrough=True)
        return plant

    def __repr__(self) -> str:
        fields = {"states": len(self.A), "inputs": self.B.shape[1], "dt": self.dt}
        if self.C is not None:
            fields["outputs"] = len(self.C)
        if self.delay:
            fields["delay"] = self.delay
        return f"Plant({', '.join(f'{name}={value}' for name, value in fields.items())})"

    def _compared(self) -> tuple[Any, ...]:
        return *super()._compared(), None if self.delay.is_integer() else self._late_inputs[1]

    def _with_delay(self, delay: float) -> Self:
        if self._continuous is None or self.dt is None:
            plant = type(self)(self.A, self.B, dt=self.dt, C=self.C, delay=delay)
        else:
            plant = self.from_continuous(*self._continuous, self.dt, C=self.C, delay=delay)
        plant._store(_has_feedthrough=self._has_feedthrough)
        return plant

    def _resampled(self, dt: float) -> Self:
        """Of a plant that was sampled here. Its delay stays the same in seconds."""
        assert self._continuous is not None
        assert self.dt is not None
        plant = self.from_continuous(*self._continuous, dt, C=self.C, delay=self.delay * self.dt / dt)
        plant._store(_has_feedthrough=self._has_feedthrough)
        return plant

    def _outputs(self) -> Floats:
        """C, for a controller that reads it."""
        if self._has_feedthrough:
            raise InputError(
                "the plant's output depends directly on its input (its D is not zero), and a reading is taken before "
                "the input is chosen: add a sensor's or an actuator's lag, so that the system is strictly proper"
            )
        return np.eye(len(self.A)) if self.C is None else self.C

    @cached_property
    def _late_inputs(self) -> tuple[Floats, Floats]:
        """The shares of B that act on the input of ceil(delay) - 1 steps ago, and on that of ceil(delay) steps ago."""
        fraction = self.delay % 1
        if not fraction:
            return np.zeros_like(self.B), self.B
        assert self._continuous is not None and self.dt is not None  # noqa: PT018
        rest_of_step, newer = zero_order_hold(*self._continuous, (1 - fraction) * self.dt)
        return newer, rest_of_step @ zero_order_hold(*self._continuous, fraction * self.dt)[1]

    @cached_property
    def _larger(self) -> Plant | None:
        if not self.delay:
            return None
        n, m = self.B.shape
        size = n + m * math.ceil(self.delay)
        # The columns are the state, this step's input and the inputs in flight, so each input just moves down a place.
        step = np.zeros((size, size + m))
        step[:n, :n] = self.A
        step[:n, -2 * m :] = np.hstack(self._late_inputs)
        step[n:, n:size] = np.eye(size - n)
        return Plant(np.delete(step, np.s_[n : n + m], axis=1), step[:, n : n + m], dt=self.dt)

    @property
    def _undelayed(self) -> Plant:
        """The plant with no delay whose state is x and then the inputs in flight, the latest first."""
        return self._larger or self

    def _with_in_flight(self, state: Floats, inputs: Floats) -> Floats:
        """The state of `_undelayed`, if each input in flight is `inputs`."""
        return np.concatenate([state, *[inputs] * math.ceil(self.delay)])

    @cached_property
    def _predicted(self) -> tuple[Plant, Floats]:
        """The plant of P·(x, inputs in flight), which is the state once those have acted, and P."""
        n = len(self.A)
        whole = self._undelayed
        prediction = np.linalg.matrix_power(whole.A, math.ceil(self.delay))[:n]
        return Plant(self.A, prediction @ whole.B), prediction

    @cached_property
    def minimal_polynomial_degree(self) -> int:
        """The degree of A's minimal polynomial: the paper's horizon, enough for any target that can be reached."""
        return structure.minimal_polynomial_degree(self._undelayed.A)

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
        whole = self._undelayed
        return structure.steps_to_reach(whole.A, whole.B, len(whole.A)) if whole.is_controllable else None

    @cached_property
    def can_rest(self) -> bool:
        """Whether an input can hold every state still, as ``"rested"`` loops need: col(I - A) ⊆ col(B)."""
        return self._stilling_gain is not None

    @cached_property
    def _stilling_gain(self) -> Floats | None:
        """The feedback that keeps the state where it is or, with a delay, where the inputs in flight will take it."""
        if not self.delay:
            return planning.holding_inputs(self.A, self.B, np.eye(len(self.A)))
        predicted, prediction = self._predicted
        return None if predicted._stilling_gain is None else predicted._stilling_gain @ prediction

    def plan(self, state: ArrayLike, target: ArrayLike, horizon: int) -> Floats:
        """The inputs of least norm that take `state` to `target` in `horizon` slots.

        They are ``Ψ⁺·(target - A^v·state)`` with ``Ψ = [A^(v-1)·B, ..., B]``. The plan is played before it is returned,
        and must land within 1e-6 of the largest entry of `state` and `target`. If not, an `InputError` says whether the
        target is unreachable, the horizon too short or the plan too ill-conditioned. Whether the plant can then stay
        at the target is for `holding_input` to say. With a delay, nothing is in flight at the start, and at the end
        the holding input is.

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
        start = checked_state(self, "state", state)
        end = checked_state(self, "target", target)
        if self.delay:
            start = self._with_in_flight(start, np.zeros(self.B.shape[1]))
            end = self._with_in_flight(end, self.holding_input(end))
        return planning.Planner(self._undelayed, horizon).plan(start[:, None], end[:, None])[..., 0]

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
        return self._holding_input(checked_state(self, "target", target))

    def _holding_input(self, target: Floats) -> Floats:
        return planning.holding_input(self.A, self.B, target) if target.any() else np.zeros(self.B.shape[1])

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
        states = np.eye(len(self._undelayed.A), n)
        gains = planning.Planner(self._undelayed, horizon).plan(states, 0 * states)
        return float(np.linalg.norm(gains.reshape(-1, n), 2))


def sampled_as_stated(
    kind: type[_Plant], A: ArrayLike, B: ArrayLike, stated: Any, dt: float | None, **options: Any
) -> _Plant:
    """The plant for matrices that come with a period: None or 0 if continuous, True or -1 if discrete but unknown.

    `options` are `C` and `delay`.
    """
    if dt is not None:
        dt = checks.real("dt", dt, above=0)
    if stated is None or stated == 0:
        if dt is None:
            advice = "give " + argument("dt") + ", the length of a slot in seconds, to sample it"
            raise InputError("the model is in continuous time: " + advice)
        return kind.from_continuous(A, B, dt, **options)
    if stated is True or stated == -1:
        return kind(A, B, dt=dt, **options)
    plant = kind(A, B, dt=stated, **options)
    if dt is not None and abs(dt - stated) > 1e-6 * dt:
        conflict = argument("dt") + f" cannot be {dt:g}: leave " + argument("dt") + " out"
        raise InputError(f"the model is already sampled every {stated:g} s, so " + conflict)
    return plant


def zero_order_hold(A: Floats, B: Floats, dt: float) -> tuple[Floats, Floats]:
    """exp(A·dt) and the integral of exp(A·t)·B from 0 to dt, both read off one matrix exponential."""
    from scipy.linalg import expm
    from scipy.sparse.csgraph import shortest_path

    n, m = B.shape
    joint = np.block([[A, B], [np.zeros((m, n + m))]])
    with np.errstate(all="ignore"):
        state_units = balancing_units(A)
        units = np.concatenate([state_units, 1 / (dt * largest(B / state_units[:, None], axis=0))])
        sampled = rescaled(expm(rescaled(joint, units) * dt), 1 / units)
    # Rounding must not couple states that nothing couples.
    sampled[np.isinf(shortest_path(joint != 0, unweighted=True))] = 0.0
    return sampled[:n, :n], sampled[:n, n:]


def without_mass_matrix(E: Floats, A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """E⁻¹·A and E⁻¹·B, for E·dx/dt = A·x + B·u. Whether E is singular does not depend on any units."""
    E = np.atleast_2d(E)
    if E.shape != A.shape:
        raise InputError(f"the mass matrix E must have the shape of A, {A.shape}, not {E.shape}")
    rows = largest(E, axis=1)[:, None]
    columns = largest(E / rows, axis=0)
    scaled = E / rows / columns
    if not np.linalg.cond(scaled) < _WORST_MASS_CONDITION:
        raise InputError(
            "the mass matrix E is singular, or too nearly so, which makes some equations algebraic: eliminate "
            "those, as MATLAB's ss(model, 'explicit') does"
        )
    with np.errstate(all="ignore"):  # Plant refuses what overflows
        solved = np.linalg.solve(scaled, np.hstack([A, B]) / rows) / columns[:, None]
    return solved[:, : len(A)], solved[:, len(A) :]


def checked_state(plant: Plant, name: str, value: ArrayLike) -> Floats:
    """A new array of shape (n,). A column will do, and so will a lone 0 for the origin."""
    return checked_vector(name, value, len(plant.A), "state")


def checked_vector(name: str, value: ArrayLike, size: int, entry: str) -> Floats:
    vector = bounded(name, value)
    if vector.ndim == 0 and vector == 0:
        return np.zeros(size)
    if vector.size != size or vector.squeeze().ndim > 1:
        expected = f"({size},), one value for each {entry} of the plant"
        raise InputError(argument(name) + f" must have shape {expected}, not {vector.shape}")
    return vector.flatten()


def bounded(name: str, value: ArrayLike) -> Floats:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= LARGEST_ENTRY:
        return np.array(value, float)  # the usual case, in a tenth of the time
    array = checks.finite(name, value)
    checks.every(name, array, np.abs(array) <= LARGEST_ENTRY, f"at most {LARGEST_ENTRY:g} in size")
    return array


def _checked_matrices(A: ArrayLike, B: ArrayLike) -> tuple[Floats, Floats]:
    dynamics = checked_matrix("A", A)
    inputs = checked_matrix("B", B)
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


def _checked_outputs(C: ArrayLike | None, n: int) -> Floats | None:
    """None stands for the identity."""
    if C is None:
        return None
    outputs = checked_matrix("C", C)
    if outputs.ndim < 2 and outputs.size == n:
        outputs = outputs.reshape(1, n)
    if outputs.ndim != 2 or outputs.shape[1] != n or not outputs.size:
        raise InputError(f"C must have shape (p, {n}) or ({n},), a column for each row of A, not {outputs.shape}")
    return None if np.array_equal(outputs, np.eye(n)) else outputs


def _checked_delay(delay: float, B: Floats) -> float:
    steps = checks.real("delay", delay, at_least=0)
    if abs(steps - round(steps)) < 1e-9:  # such as 0.3 / 0.1
        steps = float(round(steps))
    DELAY.check("delay", math.ceil(steps), "it is counted in steps of dt, so use a longer dt")
    if steps:
        size = len(B) + B.shape[1] * math.ceil(steps)
        limits.PLANT_ORDER.check("delay", size, "each input in flight counts as a state")
    return steps


def checked_matrix(name: str, value: Any) -> Floats:
    """A read-only copy, with no negative zeros, so that equal matrices have equal bytes."""
    sparse = hasattr(value, "toarray")
    if not sparse:
        value = checks.rectangular(name, value)
    limits.PLANT_ORDER.check(name, max(value.shape, default=1))
    return frozen(bounded(name, value.toarray() if sparse else value) + 0.0)


def noise_factor(plant: Plant, process_noise: ArrayLike) -> Floats:
    """L, such that L·Lᵀ is the covariance of the process noise."""
    return covariance_factor("process_noise", process_noise, len(plant.A))


def covariance_factor(name: str, value: ArrayLike, size: int) -> Floats:
    """The same for any noise, given as one standard deviation, as one for each entry or as a covariance."""
    noise = bounded(name, value)
    if noise.ndim == 0 and noise.item() >= 0:  # the usual case, with no more checks
        return noise * np.eye(size)
    if noise.shape in ((), (size,)):
        checks.every(name, noise, noise >= 0, "a standard deviation >= 0")
        return noise * np.eye(size)
    if noise.shape != (size, size):
        raise InputError(
            f"{name} must be one standard deviation, {size} of them or a ({size}, {size}) covariance, "
            f"not of shape {noise.shape}"
        )
    if (factor := _square_root(noise, -_SYMMETRY_TOLERANCE)) is None:
        raise InputError(f"{name}, as a matrix, is a covariance: it must be symmetric and positive semidefinite")
    return factor


def checked_input_limit(plant: Plant, input_limit: ArrayLike | None) -> Floats | None:
    """The largest size of each input, shape (m,), or None if none is limited."""
    if input_limit is None:
        return None
    limit = checks.floats("input_limit", input_limit)
    inputs = plant.B.shape[1]
    if limit.shape not in ((), (inputs,)):
        raise InputError(
            f"input_limit must be one number, or {inputs} with one for each input, not of shape {limit.shape}"
        )
    checks.every("input_limit", limit, limit > 0, "a size > 0")
    return None if np.isinf(limit).all() else np.full(inputs, limit)


def cost_weights(plant: Plant, Q: ArrayLike | None, R: ArrayLike | None) -> tuple[Floats, Floats]:
    """Q, (n, n), and R, (m, m). Each may be given as a matrix, a diagonal, one number or None for the identity."""
    n, m = plant.B.shape
    return _weight("Q", Q, n, "state", definite=False), _weight("R", R, m, "input", definite=True)


def is_definite(matrix: Floats) -> bool:
    return _square_root(matrix, ROUNDING) is not None


def _weight(name: str, value: ArrayLike | None, size: int, of: str, *, definite: bool) -> Floats:
    if value is None:
        return np.eye(size)
    weight = bounded(name, value)
    if weight.shape not in ((), (size,), (size, size)):
        raise InputError(
            argument(name) + f" must have shape ({size}, {size}), a row and a column for each {of} of the plant, or be "
            f"its diagonal or one number; not shape {weight.shape}"
        )
    matrix = weight if weight.ndim == 2 else weight * np.eye(size)
    if _square_root(matrix, ROUNDING if definite else -_SYMMETRY_TOLERANCE) is None:
        kind = "definite" if definite else "semidefinite"
        raise InputError(argument(name) + f" must be symmetric and positive {kind}")
    return (matrix + matrix.T) / 2


def _square_root(matrix: Floats, least: float) -> Floats | None:
    """L with L·Lᵀ = `matrix`, or None unless it is symmetric with eigenvalues of at least `least` as a correlation."""
    # As a correlation, so that entries in small units keep their accuracy.
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    bound = np.outer(deviations, deviations)
    if not (np.abs(matrix) <= 2 * bound).all():
        return None
    correlation = np.divide(matrix, bound, out=np.zeros_like(bound), where=bound > 0)
    variances, axes = np.linalg.eigh(correlation)
    if np.abs(correlation - correlation.T).max() > _SYMMETRY_TOLERANCE or variances[0] < least:
        return None
    return deviations[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
