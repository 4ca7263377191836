"""Inputs that hold a state, least-norm deadbeat plans that reach one, and why there is none when there is none."""

from typing import NamedTuple, Protocol

import numpy as np

from fastppp._control import structure
from fastppp._control.linear_algebra import (
    ROUNDING,
    LeastNorm,
    balancing_units,
    driven_units,
    in_basis,
    largest,
    rescaled,
)
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import Floats

_HOLDING_TOLERANCE = 1e-9
_LANDING_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-12
_OVERFLOW = 1e290
_WELL_CONDITIONED = 30  # of Ψ; a second moment loses twice as many digits
_WORKING_COPIES = 10  # of Ψ, while it is factorised
_MOST_TRIED_ENTRIES = 10**6  # of Ψ, when looking for a horizon to suggest


@np.errstate(all="ignore")  # an input that overflows holds nothing
def holding_inputs(A: Floats, B: Floats, states: Floats) -> Floats | None:
    """The least u with B·u = (I - A)·x for each column of `states`, or None if one of them cannot be held."""
    units = balancing_units(A)[:, None]
    A = rescaled(A, units[:, 0])
    B = B / units
    states = states / units
    leak = np.eye(len(A)) - A
    inputs = LeastNorm(B, np.ones(len(B)), largest(B, axis=0)).solve(leak @ states)
    # The tolerance is on I - A, which is small for a quickly sampled plant; only rounding is allowed on the rest.
    terms = np.abs(B) @ np.abs(inputs) + (1 + largest(A)) * np.abs(states)
    allowed = _HOLDING_TOLERANCE * np.abs(leak) @ np.abs(states) + ROUNDING * terms
    drift = np.abs(leak @ states - B @ inputs)
    return inputs if (drift <= allowed.max(axis=0)).all() and np.isfinite(inputs).all() else None


def holding_input(A: Floats, B: Floats, target: Floats) -> Floats:
    inputs = holding_inputs(A, B, target[:, None])
    if inputs is None:
        nearest = np.array2string(_nearest_equilibrium(A, B, target), separator=", ", precision=12, threshold=12)
        raise InputError(
            "no input can hold the target: it is not an equilibrium, since (I - A)·target is outside the column space "
            f"of B. Choose a target that is one; the nearest is {' '.join(nearest.split()).replace('[ ', '[')}"
        )
    return inputs[:, 0]


def _nearest_equilibrium(A: Floats, B: Floats, target: Floats) -> Floats:
    from scipy.linalg import null_space

    unopposed = null_space((B / largest(B, axis=0)).T).T @ (np.eye(len(A)) - A)
    equilibria = null_space(unopposed, rcond=_HOLDING_TOLERANCE)
    nearest = equilibria @ (equilibria.T @ target)
    return np.where(np.abs(nearest) > ROUNDING * largest(target), nearest, 0.0)


class Basis(NamedTuple):
    """Coordinates z of the state, with x = vectors·z, and the plant's matrices in them."""

    vectors: Floats
    inverse: Floats
    A: Floats
    B: Floats
    landed: int = 0  # how many of the first coordinates a whole plan brings to the target exactly
    gain: Floats | None = None  # the plan from (z, 1), shape (horizon, m, n + 1), if it was worked out in this basis

    @classmethod
    def own(cls, A: Floats, B: Floats, landed: int = 0) -> "Basis":
        return cls(np.eye(len(A)), np.eye(len(A)), A, B, landed)


class Dynamics(Protocol):
    """What planning needs of a `Plant`."""

    @property
    def A(self) -> Floats: ...

    @property
    def B(self) -> Floats: ...

    @property
    def reachable_dimension(self) -> int: ...

    @property
    def is_controllable(self) -> bool: ...


def _reach(plant: Dynamics, horizon: int) -> Floats:
    """Ψ, with exact zeros for the states that only rounding ties to an input."""
    driven = driven_units(plant.A, plant.B)[:, None] > 0
    responses = [np.where(driven, plant.B, 0.0)]
    for _ in range(horizon - 1):
        responses.append(np.where(driven, plant.A @ responses[-1], 0.0))
    return np.hstack(responses[::-1])


class Planner:
    """Solves Ψ·u = target - A^v·state with Ψ = [A^(v-1)·B, ..., A·B, B]. States and targets are columns."""

    def __init__(self, plant: Dynamics, horizon: int) -> None:
        self._plant = plant
        self._horizon = checks.integer("horizon", horizon)
        limits.BLOCK_LENGTH.check("horizon", self._horizon)
        limits.RESULT_SIZE.check("horizon", _WORKING_COPIES * self._horizon * plant.B.size, "shorten it")
        input_units = np.tile(largest(plant.B / balancing_units(plant.A)[:, None], axis=0), self._horizon)
        with np.errstate(all="ignore"):
            reach = _reach(plant, self._horizon)
            state_units = largest(reach / input_units, axis=1)
        if not (np.abs(reach).max() < _OVERFLOW and state_units.max() < _OVERFLOW):  # every plan then misses
            reach = np.zeros_like(reach)
            state_units = np.ones_like(state_units)
        self._state_units = np.maximum(state_units, 1 / _OVERFLOW)
        self._input_units = input_units
        self._driven_states = np.count_nonzero(reach.any(axis=1))
        self._solver = LeastNorm(reach, self._state_units, input_units)

    def plan(self, states: Floats, targets: Floats) -> Floats:
        """Inputs of shape (horizon, m, columns) that land on the targets, or an error that says why none do."""
        inputs = self._nearest(states, targets)
        if miss := self._miss(states, targets, inputs):
            raise InputError(self._diagnosis(states, targets, miss))
        return inputs

    def gain(self) -> Floats:
        """K, shape (horizon, m, n), such that K·x is the plan from x to the origin, for every x that has one."""
        plant = self._plant
        identity = np.eye(len(plant.A))
        if plant.is_controllable:
            return self.plan(identity, 0 * identity)
        # A horizon that can undo one step of each input can undo all that the inputs can do.
        self.plan(plant.B, 0 * plant.B)
        return self._nearest(identity, 0 * identity, self._unreachable_directions())

    def _unreachable_directions(self) -> Floats | None:
        """Orthonormal columns at right angles to all that the inputs reach. Plans ignore a gap along these, as Ψ⁺ does.

        The solver's own right angles depend on its units. None means that this makes no difference, since the
        unreachable states are coordinates of their own, or that the plan cannot steer all that is reachable.
        """
        steered = len(self._solver.sizes)
        if steered != self._plant.reachable_dimension or steered == self._driven_states:
            return None
        return np.linalg.qr(self._state_units[:, None] * self._solver.directions, mode="complete")[0][:, steered:]

    @property
    def is_well_conditioned(self) -> bool:
        sizes = self._solver.sizes
        return len(sizes) == len(self._plant.A) and sizes[0] < _WELL_CONDITIONED * sizes[-1]

    def basis(self, holding: Floats) -> Basis:
        """The basis in which Ψ has orthonormal rows, with the plan for a target that the input `holding` keeps.

        A quickly sampled plant needs huge inputs, whose effects cancel to many digits. In this basis the plan's gains
        are of ordinary size. Directions that the plan does not steer come last.
        """
        plant = self._plant
        steered = len(self._solver.sizes)
        directions = np.linalg.qr(self._solver.directions, mode="complete")[0]
        sizes = np.append(self._solver.sizes, np.ones(len(plant.A) - steered))
        vectors = self._state_units[:, None] * directions * sizes
        inverse = (directions / sizes).T / self._state_units
        if (unreachable := self._unreachable_directions()) is not None:
            vectors[:, steered:] = unreachable
            inverse[:steered] -= inverse[:steered] @ unreachable @ unreachable.T
            inverse[steered:] = unreachable.T
        A = in_basis(plant.A, vectors, vectors, inverse)
        B = in_basis(plant.B, np.eye(len(holding)), vectors, inverse)
        if steered == plant.reachable_dimension:  # so only rounding ties the rest to the inputs
            A[steered:, :steered] = 0.0
            B[steered:] = 0.0

        responses = [B]
        for _ in range(self._horizon - 1):
            responses.append(A @ responses[-1])
        reach = np.hstack(responses[::-1])[:steered]
        # The plan undoes the state's own motion, and does as much as holding the target all along would.
        drift = np.linalg.matrix_power(A, self._horizon)[:steered]
        wanted = np.column_stack([-drift, reach @ np.tile(holding, self._horizon)])
        gain = LeastNorm(reach, np.ones(steered), self._input_units).solve(wanted)
        landed = len(A) if plant.is_controllable else steered
        return Basis(vectors, inverse, A, B, landed, gain.reshape(self._horizon, len(holding), -1))

    @property
    def steers_anything(self) -> bool:
        return len(self._solver.sizes) > 0

    def _nearest(self, states: Floats, targets: Floats, ignored: Floats | None = None) -> Floats:
        inputs = np.zeros((self._horizon, self._plant.B.shape[1], states.shape[1]))
        with np.errstate(all="ignore"):
            for _ in range(2):  # the second pass corrects the rounding of the first
                gaps = targets - self._play(states, inputs)[0]
                if ignored is not None:
                    gaps -= ignored @ (ignored.T @ gaps)
                inputs += self._solver.solve(gaps).reshape(inputs.shape)
        return inputs

    def _play(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Where the states end, and the largest magnitude of each on the way."""
        swings = np.abs(states)
        with np.errstate(all="ignore"):
            for step in inputs:
                states = self._plant.A @ states + self._plant.B @ step
                swings = np.maximum(swings, np.abs(states))
        return states, swings

    def _miss(self, states: Floats, targets: Floats, inputs: Floats) -> float:
        """0 if the inputs land, or else the worst distance from a target, relative to the size of the problem."""
        size = largest(np.vstack([states, targets]), axis=0)
        ends, swings = self._play(states, inputs)
        with np.errstate(all="ignore"):
            miss = np.abs(ends - targets) / size
            # A state in small units must not hide its miss behind the others.
            landed = miss <= np.minimum(_LANDING_TOLERANCE, _LANDING_TOLERANCE * swings / size + _NEGLIGIBLE)
        return 0.0 if landed.all() else float(np.where(np.isnan(miss), np.inf, miss).max())

    def _diagnosis(self, states: Floats, targets: Floats, miss: float) -> str:
        plant = self._plant
        if not self._reachable(states, targets):
            return (
                f"the target is unreachable from this state: the plant is not controllable, since its inputs move only "
                f"{plant.reachable_dimension} of its {len(plant.A)} dimensions. Choose a state and a target that agree "
                "in the others, leave those out of the model, or add an input"
            )
        shortest = structure.steps_to_reach(plant.A, plant.B, plant.reachable_dimension)
        working = self._working_horizon(states, targets, shortest)
        advice = f"A horizon of {working} works" if working else "No other horizon that was tried works"
        if self._horizon < shortest:
            index = "its controllability index" if plant.is_controllable else "to move all that its inputs can move"
            needs = f"this plant needs {shortest} slots, {index}"
            return argument("horizon") + f" {self._horizon} is too short: {needs}. {advice}"
        outcome = "it overflows" if np.isinf(miss) else f"rounding makes it miss by {miss:.1g} of the state's size"
        return (
            f"the plan with horizon {self._horizon} is too ill-conditioned to trust: {outcome}. {advice}. A longer "
            "horizon or dt helps where the inputs barely move a mode, and a shorter one where an unstable mode grows"
        )

    def _reachable(self, states: Floats, targets: Floats) -> bool:
        """Whether the gap that the inputs have to close lies within the space that they reach."""
        plant = self._plant
        if plant.is_controllable:
            return True
        drifted = self._play(states, np.zeros((self._horizon, plant.B.shape[1], 1)))[0]
        gaps = targets - (drifted if np.isfinite(drifted).all() else states)
        return structure.reachable_dimension(plant.A, np.hstack([plant.B, gaps])) <= plant.reachable_dimension

    def _working_horizon(self, states: Floats, targets: Floats, shortest: int) -> int | None:
        longest = min(limits.BLOCK_LENGTH.most, _MOST_TRIED_ENTRIES // self._plant.B.size)
        for horizon in (max(shortest, 1) * factor for factor in (1, 2, 3, 4, 6, 8, 16, 32)):
            if horizon <= longest:
                other = Planner(self._plant, horizon)
                if not other._miss(states, targets, other._nearest(states, targets)):
                    return horizon
        return None
