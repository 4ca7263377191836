"""Least-norm deadbeat plans, and why there is none when there is none."""

from typing import TYPE_CHECKING

import numpy as np

from fastppp import _checks, _limits
from fastppp._control.scaling import balancing_units, driven_units, largest
from fastppp._control.solving import LeastNorm
from fastppp._errors import InputError
from fastppp._types import Floats

if TYPE_CHECKING:
    from fastppp._control.plant import Plant

TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-12


class Planner:
    """Solves Ψ·u = target - A^v·state with Ψ = [A^(v-1)·B, ..., A·B, B]. States and targets are columns."""

    def __init__(self, plant: "Plant", horizon: int) -> None:
        self._plant, self._horizon = plant, _checks.integer("horizon", horizon)
        _limits.BLOCK_LENGTH.check("horizon", self._horizon)
        _limits.RESULT_SIZE.check("horizon", 10 * self._horizon * plant.B.size, "shorten it")
        responses = [np.where(driven_units(plant.A, plant.B)[:, None] > 0, plant.B, 0.0)]
        driven = driven_units(plant.A, plant.B)[:, None] > 0
        with np.errstate(all="ignore"):
            for _ in range(self._horizon - 1):
                responses.append(np.where(driven, plant.A @ responses[-1], 0.0))
        reach = np.hstack(responses[::-1])
        if not np.abs(reach).max() < 1e290:
            raise self._ill_conditioned(np.inf)
        input_units = largest(plant.B / balancing_units(plant.A)[:, None], axis=0)
        self._solver = LeastNorm(reach, np.tile(input_units, self._horizon))

    def solve(self, states: Floats, targets: Floats) -> Floats:
        """Inputs of shape (horizon, m, columns) that come as near as any, whether or not they land."""
        inputs = np.zeros((self._horizon, self._plant.B.shape[1], states.shape[1]))
        with np.errstate(all="ignore"):
            for _ in range(2):  # the second pass corrects the rounding of the first
                miss = targets - self._play(states, inputs)[0]
                inputs += self._solver.solve(miss).reshape(inputs.shape)
        return inputs

    def plan(self, states: Floats, targets: Floats) -> Floats:
        """As `solve`, but an error unless the inputs land on the targets."""
        inputs = self.solve(states, targets)
        size = largest(np.vstack([states, targets]), axis=0)
        with np.errstate(all="ignore"):
            ends, swings = self._play(states, inputs)
            miss = np.abs(ends - targets) / size
            # A state in small units must not hide its miss behind the others.
            allowed = np.minimum(TOLERANCE, TOLERANCE * swings / size + _NEGLIGIBLE)
        if not (miss <= allowed).all():
            raise self._failure(states, targets, float(np.nan_to_num(miss, nan=np.inf, posinf=np.inf).max()))
        return inputs

    def _play(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Where the states end, and the largest magnitude of each on the way."""
        swings = np.abs(states)
        for step in inputs:
            states = self._plant.A @ states + self._plant.B @ step
            swings = np.maximum(swings, np.abs(states))
        return states, swings

    def _failure(self, states: Floats, targets: Floats, miss: float) -> InputError:
        plant = self._plant
        if not plant.is_controllable:
            return InputError(
                f"the target is unreachable: the plant is not controllable, since its inputs move only "
                f"{plant.reachable_dimension} of its {len(plant.A)} dimensions. Add an input, or leave out the states "
                "that none moves"
            )
        if self._horizon < plant.controllability_index:
            return InputError(
                f"horizon {self._horizon} is too short: this plant needs at least {plant.controllability_index}, "
                "its controllability index"
            )
        return self._ill_conditioned(miss)

    def _ill_conditioned(self, miss: float) -> InputError:
        return InputError(f"the plan is too ill-conditioned to trust: {miss:.1e}")
