"""Gains that fastppp designs: LQR, the best for a lossy link, and observers. All allow for the plant's delay."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import moment_maps
from fastppp._control.linear_algebra import balancing_units, largest, rescaled
from fastppp._control.mean_square import SMALLER_PROBLEM, MeanSquare
from fastppp._control.moment_maps import AppliedMap, FormedMaps, Maps, pack, unpack
from fastppp._control.plant import Plant, cost_weights, covariance_factor, is_definite, noise_factor
from fastppp._control.responses import too_long_a_block
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import Floats
from fastppp._ext.control import Riccati, slot_chances
from fastppp._loop import AnyLoop, Feedback, OnLoss, Sensing, checked_block_length, checked_observer
from fastppp._network.laws import Counts

GAIN_RULES = ("lqr", "optimal")
_PLAIN_SWEEPS = 30
_PLAIN_SWEEPS_IF_APPLIED = 12  # a step of Newton's method then takes only about ten
_LYAPUNOV_MARGIN = 1e-4
_MOST_IMPROVEMENTS = 100
_MOST_ROUGH_STEPS = 12
_ROUGH_RESIDUAL = 0.01  # of a step of Newton's method, relative
_TYPICAL_IMPROVEMENTS = 8
_TYPICAL_PASSES = 100  # to find the gains and to judge them, where the map is only applied
_WORK_FOR_A_GAIN = 340_000  # the time of Python to set up the matrices for one entry of a table, in multiplications
_PRODUCTS_FOR_A_GAIN = 300  # and that of those matrices, which are larger than the plant's
_MARGINS = 1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10
_NEARLY_FREE = 1e-12
_GENEROUS_ROUNDING = 1e-11
_LEAST_NOISE = 1e-6  # of a variance, relative to the largest, in the design of an observer


class Lqr(Feedback):
    """A `Feedback` with the gain that would be best if no packet were lost. It equals one with that gain."""

    __hash__ = Feedback.__hash__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Feedback):
            return NotImplemented
        return all(map(np.array_equal, self._compared(), other._compared()))


@dataclass(frozen=True)
class OptimalGains:
    """Stands for the `optimal_feedback` of whichever link and setting is being judged."""

    block_length: int
    sensing: Sensing = "block"
    observer: tuple[tuple[float, ...], ...] | None = None  # its rows, which compare and hash
    on_loss: ClassVar[OnLoss] = "zero"

    def __post_init__(self) -> None:
        observer = checked_observer(self.observer)
        vars(self).update(
            block_length=checked_block_length(self.block_length),
            sensing=checks.choice("sensing", self.sensing, get_args(Sensing)),
            observer=None if observer is None else tuple(map(tuple, observer.tolist())),
        )

    def with_gain(self, K: Floats) -> Feedback:
        return Feedback(K, self.block_length, sensing=self.sensing, observer=self.observer)


LoopOrRule: TypeAlias = AnyLoop | OptimalGains


def feedback_with(
    gain: Any, block_length: int, plant: Plant, Q: ArrayLike | None, R: ArrayLike | None, **options: Any
) -> Feedback | OptimalGains:
    """`gain` is a matrix or the name of a rule. `options` are the keywords of `Feedback`."""
    if not isinstance(gain, str):
        return Feedback(gain, block_length, **options)
    if checks.choice("gain, unless it is a matrix,", gain.strip().lower(), GAIN_RULES) == "lqr":
        return Lqr(lqr_gain(plant, Q, R), block_length, **options)
    if options.pop("on_loss", "zero") != "zero":
        advice = "to hold the last input, use the " + argument("gain") + " 'lqr'"
        raise InputError("the optimal gains are for " + argument("on_loss") + " 'zero'; " + advice)
    return OptimalGains(block_length, **options)


def gain_of(loop: Feedback | OptimalGains) -> str | Floats:
    """What `feedback_with` was given."""
    if isinstance(loop, OptimalGains):
        return "optimal"
    return "lqr" if isinstance(loop, Lqr) else loop.K


def _weighted_plant(plant: Plant, Q: ArrayLike | None, R: ArrayLike | None) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, Q and R with the inputs in flight as further states. Those cost nothing, since each was charged once."""
    state_weight, input_weight = cost_weights(checks.instance("plant", plant, Plant), Q, R)
    whole = plant._undelayed
    if plant.delay:
        state_weight = np.pad(state_weight, (0, len(whole.A) - len(plant.A)))
    return whole.A, whole.B, state_weight, input_weight


@np.errstate(all="ignore")
def lqr_gain(plant: Plant, Q: ArrayLike | None, R: ArrayLike | None) -> Floats:
    from scipy.linalg import solve_discrete_are

    A, B, state_weight, input_weight = _weighted_plant(plant, Q, R)
    try:
        value = solve_discrete_are(A, B, state_weight, input_weight)
        gain = np.linalg.solve(input_weight + B.T @ value @ B, B.T @ value @ A)
        if np.abs(np.linalg.eigvals(A - B @ gain)).max() < 1:
            return gain.astype(float)
    except ValueError:
        pass
    raise InputError(
        "no LQR gain makes this plant stable: check that the inputs can move every unstable mode, that Q weighs every "
        "marginal one, and that dt is not far too long"
    )


def observer_gain(plant: Plant, process_noise: ArrayLike, sensor_noise: ArrayLike, delivery: float = 1.0) -> Floats:
    """The fixed L of least error if readings arrive independently with chance `delivery`: at 1, the Kalman filter's.

    It is the optimal feedback of the transposed plant. If none is stable at `delivery`, the Kalman filter's is given.
    """
    C = plant._outputs()
    process = noise_factor(plant, process_noise)
    process = process @ process.T if process.any() else np.eye(len(plant.A))
    sensor = covariance_factor("sensor_noise", sensor_noise, len(C))
    sensor = sensor @ sensor.T
    # An exact reading still needs some weight, and so does a marginal mode that no noise moves.
    if not is_definite(process):
        process = process + _LEAST_NOISE * np.diag(np.where(process.diagonal() > 0, 0.0, process.max()))
    if not is_definite(sensor):
        sensor = sensor + _LEAST_NOISE * np.diag(largest((C @ process @ C.T + sensor).diagonal()[None], axis=0))
    dual = OptimalControl(Plant(plant.A.T, C.T), 1, process, sensor)
    for chance in (delivery, 1.0):
        try:
            return dual.gains(np.array([1 - chance, chance]))[0, 0].T
        except NoStableController:
            continue
    raise InputError("no observer makes the estimate converge: check that C sees every mode that is not stable")


class NoStableController(InputError):
    """`growth` is a figure that no controller goes below, unless it is not `certain` because of rounding."""

    growth: float
    certain: bool


def _none_is_stable(growth: float, reason: str, *, certain: bool = True) -> NoStableController:
    finding = "no controller is mean-square stable" if certain else "rounding hides whether any controller is stable"
    error = NoStableController(
        f"{finding} at this setting: {reason} {growth:.4g} a block, and stability needs less than 1. Try another q or "
        "protocol or a shorter dt, and check that the inputs can move every unstable mode"
    )
    error.growth = growth
    error.certain = certain
    return error


class OptimalControl:
    """The gains of least cost, with zero input on a loss. It checks a problem at once, and solves it for any law."""

    def __init__(self, plant: Plant, block_length: int, Q: ArrayLike | None, R: ArrayLike | None) -> None:
        A, B, state_weight, self._R = _weighted_plant(plant, Q, R)
        n, m = B.shape
        self._plant = plant
        self._slots = block_length
        self.work = _work_for_a_law(n, m, block_length)
        limits.STABILITY_WORK.check("the optimal controller", self.work, SMALLER_PROBLEM)
        limits.RESULT_SIZE.check("the optimal gains", block_length**2 * (n + 3) * (m + 3), SMALLER_PROBLEM)
        self._units = balancing_units(A)
        self._A = rescaled(A, self._units)
        self._B = B / self._units[:, None]
        self._Q = state_weight * np.outer(self._units, self._units)

    @np.errstate(all="ignore")  # gains that overflow have infinite growth
    def gains(self, pmf: Floats) -> Floats:
        """K[t, k] for this law of the success count. Raises `NoStableController` if none is stable."""
        silent_growth = np.abs(np.linalg.eigvals(self._A)).max() ** (2.0 * self._slots)
        if pmf[0] > 0 and pmf[0] * silent_growth >= 1:
            raise _none_is_stable(float(pmf[0] * silent_growth), "blocks with no packet alone give a growth of")
        if np.isinf(silent_growth) and Counts(pmf).may_underflow.any():
            raise too_long_a_block()

        # Two quick methods, which may fail, and then the sure one.
        policy = _Policy(self._A, self._B, pmf)
        if self._rough_start is not None and policy.iterate_roughly(self._rough_start, self._Q, self._R):
            return self._table(policy)
        if policy.iterate_values(self._Q, self._R):
            return self._table(policy)
        if not policy.is_plainly_stable() and not (growth := policy.growth()) < 1:
            policy.stabilise(growth, self._Q, self._R)
        policy.iterate_policies(self._Q, self._R)
        gains = self._table(policy)
        if not policy.is_plainly_stable():
            found = MeanSquare(self._plant, Feedback(gains, self._slots)).assess(pmf, with_cost=False)
            if not found.stable:
                raise _none_is_stable(float(found.growth), "the best gains found give a growth of", certain=False)
        return gains

    @cached_property
    def _rough_start(self) -> Floats | None:
        """The value with no losses. None if there is none, or if the plant is so small that exact steps are quicker."""
        from scipy.linalg import solve_discrete_are

        if _is_formed(len(self._A)):
            return None
        try:
            return solve_discrete_are(self._A, self._B, self._Q, self._R).astype(float)
        except ValueError:
            return None

    def _table(self, policy: "_Policy") -> Floats:
        # There cannot be more successes than slots; those entries repeat the last that can be used.
        slot, count = np.indices((self._slots, self._slots))
        return policy.gains[slot, np.minimum(count, slot)] / self._units


class _Policy:
    """Gains that are improved in place. A value is the matrix P of the cost xᵀ·P·x from a block's start onwards."""

    def __init__(self, A: Floats, B: Floats, pmf: Floats) -> None:
        n, m = B.shape
        self._chances = slot_chances(np.ascontiguousarray(pmf))
        self._riccati = Riccati(A, B, self._chances)
        self._A = A
        self._B = B
        self._no_weights = np.zeros((n, n)), np.zeros((m, m))
        self.gains = self._riccati.gains

    def growth(self) -> float:
        return float(self._map().growth()[0])

    def is_plainly_stable(self) -> bool:
        return _is_plainly_stable(self._map())

    def iterate_roughly(self, value: Floats, Q: Floats, R: Floats) -> bool:
        """Newton's method from `value`, with two digits of each step. Says whether it found the best gains.

        Nothing keeps the gains stable on the way. But only one solution has stable gains, so the last are checked.
        """
        for _ in range(_MOST_ROUGH_STEPS):
            residual = self._improve(value, Q, R) - value
            maps = self._applied_map()
            before = value
            value = value + unpack(maps.rough_fixed_point(pack(residual), _ROUGH_RESIDUAL))
            if not (value.diagonal() >= 0).all():
                return False
            if _alike(value, before, 1e-10):
                return _falls_in_each_block(before, residual, Q) or _is_plainly_stable(maps)
        return False

    def iterate_values(self, Q: Floats, R: Floats) -> bool:
        """Plain iteration, which is quickest well inside the stable range. Says whether it found the best gains."""
        sweeps = _PLAIN_SWEEPS if _is_formed(len(Q)) else _PLAIN_SWEEPS_IF_APPLIED
        # A definite start leads to the stabilising solution, even if Q does not see an unstable mode.
        value = self._riccati.iterate(_made_definite(Q), Q, R, sweeps, 1e-12)
        if value is None:
            return False
        try:  # Lyapunov: if Q > margin·P > 0 the growth is below 1 - margin, which also bounds the error left in P
            np.linalg.cholesky(np.stack([value, Q - _LYAPUNOV_MARGIN * value]))
        except np.linalg.LinAlgError:
            return self.growth() < 0.9 and self.is_plainly_stable()
        return True

    def iterate_policies(self, Q: Floats, R: Floats) -> None:
        """Newton's method, from stable gains. It converges as quickly near the edge of stability."""
        stays_stable = is_definite(Q)
        before = np.full_like(Q, np.inf)
        guess = None
        for _ in range(_MOST_IMPROVEMENTS):
            value = self._value(Q, R, 1.0, guess)
            gains = self.gains.copy()
            guess = self._improve(value, Q, R)
            # At the very edge of stability, rounding can leave a value that is not definite, and so gives no gains.
            has_gains = np.isfinite(self.gains).all()
            # If Q does not see a mode on the unit circle, the cost falls all the way to the edge.
            if not (has_gains and (stays_stable or self.growth() < 1 - 1e-9)):
                self.gains[...] = gains
                return
            if _alike(value, before, 1e-9) or not np.trace(value) < np.trace(before):
                return
            before = value

    def stabilise(self, growth: float, Q: Floats, R: Floats) -> None:
        """Lower the growth below 1, or raise `NoStableController`."""
        identity = np.eye(len(self._B))
        nearly_free = _NEARLY_FREE * np.diag(np.square(self._B).sum(axis=0))
        if np.isinf(growth):
            self._improve(identity, identity, nearly_free)
            growth = self.growth()
        # The problem's own weights come first. Free inputs go straight to deadbeat gains, which on a quickly sampled
        # plant are so large that every digit cancels.
        growth = self._lower(growth, _made_definite(Q), R)
        growth = self._lower(growth, identity, nearly_free)
        if np.isinf(growth):
            raise _none_is_stable(growth, "the least growth that any reaches is")
        if not growth < 1:
            # If this is the least, the fastest-growing direction still grows under the gains that are best for it.
            value = self._value(identity, nearly_free, 1 / (growth * (1 + _MARGINS[-1])))
            before = np.trace(value)
            certain = bool(np.trace(self._improve(value, 0 * Q, nearly_free)) / before >= 1 - 1e-9)
            raise _none_is_stable(growth, "the least growth that any reaches is", certain=certain)

    def _lower(self, growth: float, Q: Floats, R: Floats) -> float:
        """Policy iteration on a discounted cost, until the growth is below 1 or falls no further.

        Dividing each block's cost by a little more than the growth keeps the sum finite. As that margin shrinks the
        sum is ruled by the fastest-growing direction, so improving it lowers the growth as far as it can go.
        """
        for margin in _MARGINS:
            for _ in range(_MOST_IMPROVEMENTS):
                if not 1 <= growth < np.inf:
                    return growth
                before = growth
                gains = self.gains.copy()
                self._improve(self._value(Q, R, 1 / (growth * (1 + margin))), Q, R)
                if not (growth := self.growth()) < before:
                    growth = before
                    self.gains[...] = gains
                if growth > before * (1 - margin):
                    break
        return growth

    def _improve(self, value: Floats, Q: Floats, R: Floats) -> Floats:
        """Choose the gains that are best if `value` follows the block, and return the value at its start."""
        return self._riccati.sweep(value[None], Q, R, True)[0]

    def _value(self, Q: Floats, R: Floats, discount: float, guess: Floats | None = None) -> Floats:
        one_block = pack(self._riccati.sweep(np.zeros_like(Q)[None], Q, R, False)[0])
        near = None if guess is None else pack(guess)[None]
        return unpack(self._map(discount).fixed_point(one_block[None], guess=near)[0])

    def _map(self, factor: float = 1.0) -> Maps:
        """From the value at a block's end to that at its start: the adjoint of the map of the second moment."""
        order = len(self._B)
        if not _is_formed(order):
            return self._applied_map(factor)
        images = factor * self._step_back(np.eye(moment_maps.packed_size(order)))
        return FormedMaps(images.T[None], order)

    def _applied_map(self, factor: float = 1.0) -> AppliedMap:
        mean = math.sqrt(factor) * self._mean().T
        return AppliedMap(lambda value: factor * self._step_back(value[None])[0], mean, np.ones(1))

    def _step_back(self, values: Floats) -> Floats:
        """Packed values, through a block that costs nothing itself."""
        return pack(self._riccati.sweep(unpack(values), *self._no_weights, False))

    def _mean(self) -> Floats:
        """Of the matrix that takes the state through a block."""
        slots = len(self._chances)
        onwards = np.tile(np.eye(len(self._A)), (slots + 1, 1, 1))  # from a slot to the block's end, by the successes
        for slot in reversed(range(slots)):
            lost, delivered = self._chances[slot, : slot + 1].T[..., None, None]
            steered = delivered * onwards[1:]
            onwards = (lost * onwards[:-1] + steered) @ self._A - steered @ self._B @ self.gains[slot, : slot + 1]
        return onwards[0]


def _falls_in_each_block(value: Floats, residual: Floats, Q: Floats) -> bool:
    """Lyapunov's proof of stability, which takes no pass: a definite value falls by at least Q less its `residual`."""
    sizes = np.sqrt(np.abs(value.diagonal()))
    doubt = np.abs(residual / sizes / sizes[:, None]).sum(axis=1) + _GENEROUS_ROUNDING  # by Gershgorin's theorem
    return is_definite(value) and is_definite(Q - np.diag(doubt * sizes**2))


def _is_plainly_stable(maps: Maps) -> bool:
    """Whether a bound shows it, with room for far more rounding than is usual."""
    rounding = _GENEROUS_ROUNDING * maps.apply(maps.identity[None]) @ maps.identity
    return bool(maps.sides_of_one(rounding)[0] > 0)


def _is_formed(order: int) -> bool:
    """Each map of a policy is used only once, so few are worth forming."""
    return moment_maps.packed_size(order) <= min(moment_maps.SMALL, moment_maps.MOST_FORMED)


def _work_for_a_law(states: int, inputs: int, slots: int) -> float:
    """Roughly the multiplications to find the gains, and then their growth and cost."""
    product = moment_maps.product_work(max(states, inputs))
    one_pass = 2 * slots * (slots + 1) * product
    setting_up = slots**2 / 2 * (_WORK_FOR_A_GAIN + _PRODUCTS_FOR_A_GAIN * product)
    if _is_formed(states):
        return setting_up + _TYPICAL_IMPROVEMENTS * moment_maps.packed_size(states) * one_pass
    return setting_up + _TYPICAL_PASSES * (one_pass + moment_maps.WORK_BETWEEN_PASSES)


def _made_definite(Q: Floats) -> Floats:
    return Q + np.eye(len(Q)) * (np.trace(Q) or 1.0)


def _alike(value: Floats, other: Floats, tolerance: float) -> bool:
    sizes = np.sqrt(np.abs(value.diagonal()))
    return bool((np.abs(value - other) <= tolerance * sizes * sizes[:, None]).all())
