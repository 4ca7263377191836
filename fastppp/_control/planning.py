"""Least-norm deadbeat plans, and why there is none when there is none."""

from typing import Protocol

import numpy as np

from fastppp._control import structure
from fastppp._control.scaling import balancing_units, driven_units, largest
from fastppp._control.solving import LeastNorm
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Floats

_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-12
_OVERFLOW = 1e290
_WORKING_COPIES = 10  # of Ψ, while it is factorised
_MOST_TRIED_ENTRIES = 10**6  # of Ψ, when looking for a horizon to suggest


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
        self._plant, self._horizon = plant, checks.integer("horizon", horizon)
        limits.BLOCK_LENGTH.check("horizon", self._horizon)
        limits.RESULT_SIZE.check("horizon", _WORKING_COPIES * self._horizon * plant.B.size, "shorten it")
        input_units = np.tile(largest(plant.B / balancing_units(plant.A)[:, None], axis=0), self._horizon)
        with np.errstate(all="ignore"):
            reach = _reach(plant, self._horizon)
            state_units = largest(reach / input_units, axis=1)
        if not (np.abs(reach).max() < _OVERFLOW and state_units.max() < _OVERFLOW):  # every plan then misses
            reach, state_units = np.zeros_like(reach), np.ones_like(state_units)
        self._solver = LeastNorm(reach, np.maximum(state_units, 1 / _OVERFLOW), input_units)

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
        return self._nearest(identity, 0 * identity)

    def _nearest(self, states: Floats, targets: Floats) -> Floats:
        inputs = np.zeros((self._horizon, self._plant.B.shape[1], states.shape[1]))
        with np.errstate(all="ignore"):
            for _ in range(2):  # the second pass corrects the rounding of the first
                inputs += self._solver.solve(targets - self._play(states, inputs)[0]).reshape(inputs.shape)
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
            landed = miss <= np.minimum(_TOLERANCE, _TOLERANCE * swings / size + _NEGLIGIBLE)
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
            return f"horizon {self._horizon} is too short: this plant needs {shortest} slots, {index}. {advice}"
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
