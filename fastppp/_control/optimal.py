"""The gains of least cost for one law of the success count, with zero input on a loss."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import moment_maps
from fastppp._control.mean_square import SMALLER_PROBLEM, may_underflow, too_long_a_block
from fastppp._control.moment_maps import fixed_point, pack, unpack
from fastppp._control.plant import Plant
from fastppp._control.scaling import balancing_units, rescaled
from fastppp._control.weights import cost_weights, is_definite
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._ext.riccati import Riccati, slot_chances
from fastppp._loop import Feedback

_PLAIN_SWEEPS = 30
_LYAPUNOV_MARGIN = 1e-4
_MOST_IMPROVEMENTS = 100
_TYPICAL_IMPROVEMENTS = 8
_MARGINS = 1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10
_NEARLY_FREE = 1e-12


class NoStableController(InputError):
    """`growth` is a figure that no controller goes below."""

    growth: float


def _none_is_stable(growth: float, reason: str) -> NoStableController:
    error = NoStableController(
        f"no controller is mean-square stable at this setting: {reason} {growth:.4g} a block, and stability needs less "
        "than 1. Try another q or protocol or a shorter dt, and check that the inputs can move every unstable mode"
    )
    error.growth = growth
    return error


class OptimalControl:
    """Checks a problem at once, and then solves it for any law."""

    def __init__(self, plant: Plant, block_length: int, Q: ArrayLike | None, R: ArrayLike | None) -> None:
        (n, m), self._slots = checks.instance("plant", plant, Plant).B.shape, block_length
        state_weight, self._R = cost_weights(plant, Q, R)
        passes = min(moment_maps.packed_size(n), moment_maps.KRYLOV_STEPS) * _TYPICAL_IMPROVEMENTS
        self.work = passes * 2 * block_length * (block_length + 1) * moment_maps.product_work(max(n, m))
        limits.STABILITY_WORK.check("the optimal controller", self.work, SMALLER_PROBLEM)
        limits.RESULT_SIZE.check("the optimal gains", block_length**2 * (n + 3) * (m + 3), SMALLER_PROBLEM)
        self._units = units = balancing_units(plant.A)
        self._A, self._B = rescaled(plant.A, units), plant.B / units[:, None]
        self._Q = state_weight * np.outer(units, units)

    @np.errstate(all="ignore")  # gains that overflow have infinite growth
    def feedback(self, pmf: Floats) -> Feedback:
        """Raises `NoStableController` if there is none."""
        silent_growth = np.abs(np.linalg.eigvals(self._A)).max() ** (2.0 * self._slots)
        if pmf[0] > 0 and pmf[0] * silent_growth >= 1:
            raise _none_is_stable(float(pmf[0] * silent_growth), "blocks with no packet alone give a growth of")
        if np.isinf(silent_growth) and may_underflow(pmf):
            raise too_long_a_block()
        policy = _Policy(self._A, self._B, pmf)
        if not policy.iterate_values(self._Q, self._R):
            if not (growth := policy.growth()) < 1:
                policy.stabilise(growth)
            policy.iterate_policies(self._Q, self._R)
        # There cannot be more successes than slots; those entries repeat the last that can be used.
        slot, count = np.indices((self._slots, self._slots))
        return Feedback(policy.gains[slot, np.minimum(count, slot)] / self._units, self._slots)


class _Policy:
    """Gains that are improved in place. A value is the matrix P of the cost xᵀ·P·x from a block's start onwards."""

    def __init__(self, A: Floats, B: Floats, pmf: Floats) -> None:
        self._riccati, self._B = Riccati(A, B, slot_chances(np.ascontiguousarray(pmf))), B
        self.gains, (n, m) = self._riccati.gains, B.shape
        self._size, self._no_weights = moment_maps.packed_size(n), (np.zeros((n, n)), np.zeros((m, m)))

    def growth(self) -> float:
        return float(moment_maps.spectral_radius(self._map(), self._size))

    def iterate_values(self, Q: Floats, R: Floats) -> bool:
        """Plain iteration, which is quickest well inside the stable range. Says whether it found the best gains."""
        # A definite start leads to the stabilising solution, even if Q does not see an unstable mode.
        value = self._riccati.iterate(Q + np.eye(len(Q)) * (np.trace(Q) or 1.0), Q, R, _PLAIN_SWEEPS, 1e-12)
        if value is None:
            return False
        try:  # Lyapunov: if Q > margin·P > 0 the growth is below 1 - margin, which also bounds the error left in P
            np.linalg.cholesky(np.stack([value, Q - _LYAPUNOV_MARGIN * value]))
        except np.linalg.LinAlgError:
            return self.growth() < 0.9
        return True

    def iterate_policies(self, Q: Floats, R: Floats) -> None:
        """Newton's method, from stable gains. It converges as quickly near the edge of stability."""
        stays_stable, before = is_definite(Q), np.full_like(Q, np.inf)
        for _ in range(_MOST_IMPROVEMENTS):
            value, gains = self._value(Q, R, 1.0), self.gains.copy()
            self._improve(value, Q, R)
            # If Q does not see a mode on the unit circle, the cost falls all the way to the edge.
            if not (stays_stable or self.growth() < 1 - 1e-9):
                self.gains[...] = gains
                return
            if _alike(value, before, 1e-9) or not np.trace(value) < np.trace(before):
                return
            before = value

    def stabilise(self, growth: float) -> None:
        """Lower the growth below 1, by policy iteration with nearly free inputs on a discounted cost.

        Dividing each block's cost by a little more than the growth keeps the sum finite. As that margin shrinks the
        sum is ruled by the fastest-growing direction, so improving it lowers the growth as far as it can go.
        """
        Q, R = np.eye(len(self._B)), _NEARLY_FREE * np.diag(np.square(self._B).sum(axis=0))
        if np.isinf(growth):
            self._improve(Q, Q, R)
            growth = self.growth()
        for margin in _MARGINS:
            for _ in range(_MOST_IMPROVEMENTS):
                if not 1 <= growth < np.inf:
                    break
                before, gains, discount = growth, self.gains.copy(), 1 / (growth * (1 + margin))
                self._improve(self._value(Q, R, discount) / margin, Q, R)
                if not (growth := self.growth()) < before:
                    growth, self.gains[...] = before, gains
                if growth > before * (1 - margin):
                    break
        if not growth < 1:
            raise _none_is_stable(growth, "the least growth that any reaches is")

    def _improve(self, value: Floats, Q: Floats, R: Floats) -> None:
        self._riccati.sweep(value[None], Q, R, True)

    def _value(self, Q: Floats, R: Floats, discount: float) -> Floats:
        one_block = pack(self._riccati.sweep(np.zeros_like(Q)[None], Q, R, False)[0])
        return unpack(fixed_point(self._map(discount), one_block))

    def _map(self, factor: float = 1.0) -> Floats | moment_maps.Operator:
        """From the value at a block's end to that at its start: the adjoint of the map of the second moment."""

        def apply(packed: Floats) -> Floats:
            return factor * pack(self._riccati.sweep(unpack(packed), *self._no_weights, False))

        if self._size <= moment_maps.MOST_FORMED:
            return apply(np.eye(self._size)).T
        return lambda packed: apply(packed[None])[0]


def _alike(value: Floats, other: Floats, tolerance: float) -> bool:
    sizes = np.sqrt(np.abs(value.diagonal()))
    return bool((np.abs(value - other) <= tolerance * sizes * sizes[:, None]).all())
