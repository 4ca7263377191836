"""The exact laws of a Poisson network's typical link: of its success count, and of its success probability P."""

import cmath
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.polynomial import legendre

from fastppp._core import limits
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Complexes, Floats, ScalarOrArray
from fastppp._core.value import frozen
from fastppp._ext.counts import poisson_count_laws
from fastppp._ext.learning import fixed_link_law
from fastppp._ext.meta import ORDER, AxisRule, add_panel, cut_off, gap, jump
from fastppp._network.access import AccessRule, Chances
from fastppp._network.base import CountLaws, SuccessLaw, at_each_q, distinct_values, tolerable_interference, with_noise
from fastppp._network.laws import log_binomial_coefficients, with_idle_blocks

THIN_OUT = "lower the density or the radius"
_UNIT_BALL_VOLUME = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}

_SQUARED_SLOTS_A_CHUNK = 2_000_000  # about 30 ms of work
# A realisation places this many of the nearest interferers, or 100 for each that is close enough to spoil half its
# slots, within these bounds. The others act through their mean.
_PLACED = (1_000, 100_000)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# For |log t| beyond this, the integrand is a pure power of t to within rounding, whatever the block length.
_POWER_LAW_BEYOND = 48.0
_NEGLIGIBLE = -700.0  # an exponential that underflows is slow

_DIGITS = 34  # the rays neglect what is below exp(-34)
_LARGEST_DELTA = 50  # past it t^δ turns so fast along a ray that the sum cancels
_LEAST_LOG_T = -600  # nearer interferers have one and the same jump in float64, unless w = 1
_LOG_COUNTLESS = 700
_TERMS_AT_ONCE = 200_000
_DOWNWARD = -1j

_PANEL_NODES, _PANEL_WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = legendre.legvander(_PANEL_NODES, ORDER - 1) * _PANEL_WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
_MIDDLE = slice(ORDER // 2 - 1, ORDER // 2 + 1)

_PANEL_TOLERANCE = 2e-9
_REMAINDER_TOLERANCE = 1e-9
_LOG_NEGLIGIBLE = -30.0
_SURE = 1e-10
_WIDENING = 6.0
_SPLIT_PHASE = 3.0  # the turn of exp(-iu·jump) past which it is taken out of the amplitude
_HIGHEST_FREQUENCY = 1e280
_MOST_PANELS = 5_000
_INTEGRALS_AT_ONCE = 200_000

_NOISE_FLOOR = 1e-9  # the inversion cannot tell smaller chances from 0


# The Laplace exponent of S = -log P - ν on a Poisson network, at any complex argument.
#
# An interferer at t adds a jump s = -log(1 - w / (1 + t)) to S, so E[exp(-bS)] = exp(-ψ(b)) with
# ψ(b) = k ∫ (1 - exp(-bs)) d(t^δ). For small b that is summed along the real axis. For large b, where it oscillates,
# the path is bent into two rays, from the smallest jump and from the largest, along which exp(-bs) decays. Both are
# trapezoid rules in a logarithmic variable, which resolve every scale alike and converge geometrically.


def log_mean_count(density: float, dimension: int, log_radius: float) -> float:
    if density == 0:
        return -math.inf
    return math.log(density * _UNIT_BALL_VOLUME[dimension]) + dimension * log_radius


def exp_or_inf(exponent: float) -> float:
    return math.exp(exponent) if exponent < 709 else math.inf


class Reduced(NamedTuple):
    """An interferer at distance r has t = (r / link_distance)^α / threshold.

    When active, it spoils a slot with probability 1 / (1 + t). The mean number with t below x is κ·x^δ, up to `t_max`,
    where δ = dimension / α. Logarithms are kept because κ and t_max leave the range of float64 at extreme exponents.
    """

    dimension: int
    alpha: float
    nu: float
    log_kappa: float
    log_t_max: float
    log_count: float  # of the mean number within the radius
    channels: int = 1
    nakagami_m: float = 1

    @property
    def delta(self) -> float:
        return self.dimension / self.alpha

    @property
    def kappa(self) -> float:
        return exp_or_inf(self.log_kappa)

    @property
    def log_significant_count(self) -> float:
        """log of how many interferers count against the limit.

        Where δ <= 1, far ones add so little that only those near enough to spoil half their slots are counted.
        """
        return self.log_kappa + self.delta * (self.log_t_max if self.delta > 1 else min(self.log_t_max, 0))

    def require_exact_law(self) -> None:
        if self.nakagami_m != 1:
            raise NoExactLaw(f"a Poisson network with nakagami_m = {self.nakagami_m:g}", "nakagami_m = 1")

    def drawn_count(self) -> float:
        """The mean count within the radius or, with none, κ. Refused if there are too many to draw."""
        count = self.kappa if math.isinf(self.log_t_max) else exp_or_inf(self.log_count)
        limits.INTERFERERS.check("density", count, THIN_OUT)
        return count


def count_laws(network: Reduced, slots: int, rule: AccessRule, workers: int) -> CountLaws:
    network.require_exact_law()
    rates = spoil_rates(network, slots)
    beats_noise = math.exp(-network.nu)
    lost_to_noise = -math.expm1(-network.nu)

    def laws_at(q: Floats) -> Floats:
        laws = np.empty((len(q), slots + 1))

        def fill(rows: slice) -> None:
            block, slot = rule.chances(q[rows])
            others = rule.chances(q[rows] / network.channels)
            keep = slot * beats_noise
            lose = (1 - slot) + slot * lost_to_noise
            laws[rows] = with_idle_blocks(poisson_count_laws(rates, *others, keep, lose), block)

        run_chunks(fill, slices(len(q), max(1, _SQUARED_SLOTS_A_CHUNK // (slots + 11) ** 2)), workers)
        return laws

    return laws_at


def realised_laws(network: Reduced, slots: int, rule: AccessRule, q: Floats, rng: np.random.Generator) -> Floats:
    """The laws in one realisation, whose interferers are drawn from the nearest outwards."""
    network.require_exact_law()
    placed = int(np.clip(100 * network.kappa, *_PLACED))
    log_t = (np.log(rng.standard_exponential(placed).cumsum()) - network.log_kappa) / network.delta
    far_load = 0.0
    if log_t[-1] < network.log_t_max:  # the interferers beyond the last that is placed act like more noise
        far_load = max(0, spoil_rates(network, 1)[1] - spoil_rates(network._replace(log_t_max=log_t[-1]), 1)[1])
    spoils = scipy.special.expit(-log_t[log_t < network.log_t_max])
    laws = np.empty((len(q), slots + 1))
    own = rule.chances(q)
    for law, others, sending in zip(laws, (q / network.channels).tolist(), own.slot, strict=True):
        block, slot = rule.chances(others)
        law[:] = fixed_link_law(slot * spoils, block, slots, sending * math.exp(-network.nu - others * far_load))
    return with_idle_blocks(laws, own.block)


@lru_cache(maxsize=16)  # they are most of the work for one q
def spoil_rates(network: Reduced, slots: int) -> Floats:
    """For j = 1 ... T, the mean number of interferers that spoil exactly j of T slots if they send in all.

    That is κ ∫ C(T, j) y^j (1 - y)^(T - j) d(t^δ), with y = 1 / (1 + t). Entry 0 is left at 0. Only the first few
    are integrated. Once j - 1 > δ, integration by parts gives each from the one before as a sum of positive terms.
    """
    delta = network.delta
    end = network.log_t_max
    log_ways = log_binomial_coefficients(slots)

    # The first few rates, by quadrature.
    last = min(slots, math.floor(delta) + 1)
    log_rates = np.full(slots + 1, -np.inf)
    log_rates[1 : last + 1] = log_ways[1 : last + 1] + _log_integrals(delta, end, slots, last)

    # Each later rate is a multiple of the one before, plus a term from the network's edge.
    later = np.arange(last + 1.0, slots + 1)
    divisor = slots - later + delta
    log_carry = np.cumsum(np.log((later - 1 - delta) * (slots - later + 1) / (later * divisor)))
    log_edge = np.full(len(later), -np.inf)
    if math.isfinite(end):
        spoils, spares = _log_chances(end)
        log_edge = log_ways[last + 1 :] + delta * end + (later - 1) * spoils + (slots - later) * spares
    sums = np.logaddexp.accumulate(np.append(log_rates[last], log_edge - np.log(divisor) - log_carry))
    log_rates[last + 1 :] = log_carry + sums[1:]
    return frozen(delta * np.exp(network.log_kappa + log_rates))


def _log_chances(log_t: ScalarOrArray) -> Floats:
    """log y and log(1 - y), stacked. It is several times quicker than two calls of SciPy's `log_expit`."""
    return np.minimum([-log_t, log_t], 0) - np.log1p(np.exp(-np.abs(log_t)))


def _log_integrals(delta: float, end: float, slots: int, last: int) -> list[float]:
    """log of the integrand's integral over log t up to `end`, for j = 1 ... `last`: by panels, but for the tails."""
    start, stop = min(end, -_POWER_LAW_BEYOND), min(end, _POWER_LAW_BEYOND)
    # The integrand can rise steeply into the radius, so the panels shrink towards it.
    depths = np.append(2.0 ** np.arange(-math.ceil(math.log2(slots + delta)), 0), np.arange(1.0, stop - start))
    edges = stop - np.concatenate([[0], depths[depths < stop - start], [stop - start]])
    half = (edges[:-1] - edges[1:])[:, None] / 2
    log_t = (edges[1:, None] + half * (1 + _NODES)).ravel()
    weights = (half * _WEIGHTS).ravel()
    log_chances = _log_chances(log_t)
    integrals = []
    for spoilt in range(1, last + 1):
        rise = delta + (slots - spoilt)
        slope = delta - spoilt
        pieces = [rise * start - math.log(rise)]
        if end > stop:
            width = end - stop
            length = -math.expm1(-abs(slope) * width) / abs(slope) if slope else width
            pieces.append(slope * (end if slope > 0 else stop) + math.log(length))
        if stop > start:
            logs = delta * log_t + np.array([spoilt, slots - spoilt], float) @ log_chances
            peak = logs.max()
            pieces.append(peak + math.log(weights @ np.exp(np.maximum(logs - peak, _NEGLIGIBLE))))
        integrals.append(float(np.logaddexp.reduce(pieces)))
    return integrals


class _Nodes(NamedTuple):
    jumps: Floats
    gaps: Floats  # below the largest jump
    rates: Floats


def _sum_expm1(b: Complexes, jumps: Floats, rates: Floats) -> Complexes:
    """Σ rate·expm1(b·jump) for each b. On the imaginary axis one tangent replaces five elementary functions."""
    if b.real.any():
        return np.expm1(np.outer(b if b.imag.any() else b.real, jumps)) @ rates
    tangents = np.tan(np.outer(b.imag / 2, jumps))
    half_sines = tangents / (1 + tangents**2)
    return 2j * (half_sines @ rates) - 2 * ((half_sines * tangents) @ rates)


class Jumps:
    """The jumps of S, for k > 0 and w > 0: those with t below x arrive at rate k·x^δ."""

    def __init__(self, delta: float, log_k: float, w: float, log_t_max: float) -> None:
        self.delta = delta
        self.log_k = log_k
        self.w = w
        self.log_t_max = log_t_max
        self.rule = AxisRule(delta, log_k, w, log_t_max)
        # The |b| at which the rays take over. Below it they would pass a singularity, or cancel each other.
        self.reach = self.rule.reach

    @classmethod
    def of(cls, network: Reduced, others: Chances) -> Self:
        delta = network.delta
        log_t_max = network.log_t_max
        if delta > _LARGEST_DELTA:
            least = network.dimension / _LARGEST_DELTA
            raise InputError(f"path_loss_exponent must be at least {least:g} for moments and meta distributions")
        log_k = network.log_kappa + math.log(others.block)
        w = others.slot
        if w < 1 and log_t_max < _LEAST_LOG_T:
            log_k = log_k + delta * (log_t_max - _LEAST_LOG_T)
            log_t_max = _LEAST_LOG_T
        return cls(delta, log_k, w, log_t_max)

    @cached_property
    def count(self) -> float:
        """The mean number of jumps."""
        return math.exp(min(self.log_k + self.delta * self.log_t_max, _LOG_COUNTLESS))

    @cached_property
    def largest(self) -> float:
        return -math.log1p(-self.w) if self.w < 1 else math.inf

    @cached_property
    def smallest(self) -> float:
        return jump(self.w, self.log_t_max)

    @cached_property
    def width(self) -> float:
        """`largest` - `smallest`, to full relative accuracy."""
        return gap(self.w, self.log_t_max)

    @cached_property
    def mean(self) -> float:
        """E[S]."""
        return float(self._nodes.rates @ self._nodes.jumps) + self.rule.drift

    def exponent(self, b: Complexes) -> Complexes:
        """ψ(b) for a flat array. Where w = 1 it exists only for Re b > -δ."""
        upper = b.real + 1j * np.abs(b.imag)
        size = np.abs(upper)
        # Arguments of like size and direction share one rule.
        sector = np.clip(np.rint(np.angle(upper) / (math.pi / 4)), 1, 3)
        groups = np.where(size <= self.reach, 0, sector + 4 * np.frexp(size / self.reach)[1])
        psi = np.empty_like(upper)
        for group in np.unique(groups).tolist():
            members = np.flatnonzero(groups == group)
            for rows in slices(len(members), 1 + _TERMS_AT_ONCE // len(self._nodes.jumps)):
                chosen = upper[members[rows]]
                if group == 0:
                    psi[members[rows]] = self.along_axis(chosen)
                else:
                    psi[members[rows]] = self._along_rays(chosen, cmath.exp(-0.25j * math.pi * (group % 4)))
        return np.where(b.imag == 0, psi.real, np.where(b.imag < 0, psi.conj(), psi))

    def along_axis(self, b: Complexes) -> Complexes:
        """ψ(b) for |b| up to `reach`."""
        return self.rule.beyond_nodes(b) - _sum_expm1(-b, self._nodes.jumps, self._nodes.rates)

    def about_largest(self, u: Floats) -> Complexes:
        """C with ψ(iu) = count - exp(-iu·largest)·C, for u up to `reach`, where all jumps are close to the largest."""
        _, gaps, rates = self._nodes
        return np.exp(1j * np.outer(u, gaps)) @ rates + rates[0] / math.expm1(self.delta * self.rule.step)

    def from_smallest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """A with ψ(b) = count - exp(-b·smallest)·A - exp(-b·largest)·B, for |b| beyond `reach`."""
        return self.count - self._ray(b, direction, self.smallest, self.width)

    def from_largest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """B in `from_smallest`."""
        return self._ray(b, direction, self.largest, 0.0)

    def without_largest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """ψ(b) + exp(-b·largest)·B, for |b| beyond `reach`. Unlike `from_smallest`, it needs no radius."""
        log_t_end, drift = cut_off(self.delta, self.log_k, self.w, self.log_t_max, np.abs(b).max())
        smallest = jump(self.w, log_t_end)
        count = math.exp(self.log_k + self.delta * log_t_end)
        ray = self._ray(b, direction, smallest, gap(self.w, log_t_end))
        return b * drift - count * np.expm1(-b * smallest) + np.exp(-b * smallest) * ray

    def _along_rays(self, b: Complexes, direction: complex) -> Complexes:
        psi = self.without_largest(b, direction)
        return psi if self.w == 1 else psi - np.exp(-b * self.largest) * self.from_largest(b, direction)

    @cached_property
    def _nodes(self) -> _Nodes:
        return _Nodes(*self.rule.nodes())

    def _ray(self, b: Complexes, direction: complex, start: float, gap: float) -> Complexes:
        """b ∫ exp(-br)·k·t(start + r)^δ dr, out along `direction`. The jump `start` is `gap` below the largest."""
        rates = b * direction
        size = np.abs(b)
        upright = direction == _DOWNWARD and not b.real.any()
        step = (0.28 if upright else 0.11) / math.sqrt(1 + self.delta / 2)
        first = math.log(min(1 / size.max(), start)) - _DIGITS / 2 - math.log1p(self.delta)
        last = math.log(min(3, (1.2 * _DIGITS + 3 * self.delta) / rates.real.min()))
        log_lengths = step * np.arange(math.floor(first / step), last / step)
        lengths = np.exp(log_lengths)
        s = start + direction * lengths
        log_t = -s - np.log(-np.expm1(-s))
        if self.w < 1:
            log_t += np.log(-np.expm1(direction * lengths - gap))
        weights = step * np.exp(self.log_k + self.delta * log_t + log_lengths + math.log(size.max()))
        weights[0] /= -math.expm1(-step * (1 if gap else 1 + self.delta))
        return rates / size.max() * (np.exp(np.outer(-rates.real if upright else -rates, lengths)) @ weights)


# The distribution function of S = -log P - ν on a Poisson network, from its transform L(u) = E[exp(-iuS)].
#
# The Gil-Pelaez integral, P(S <= z) = 1/2 + (1/π) ∫ Re(L(u)·exp(iuz) / iu) du, is summed over panels that widen
# geometrically. On each, L is written as a few smooth amplitudes times exp(-iu·shift), one for each kink of the law,
# and each is integrated exactly against its oscillation (Filon's method). So a kink costs a few more panels however
# close z is to it. The panels depend on the law alone, and so each result depends on its own z alone.


class _Terms(NamedTuple):
    """L(u) = Σ amplitude(u)·exp(-iu·(shift + offset)). Offsets are kept apart, as they may vanish beside shifts."""

    shifts: Floats
    offsets: Floats
    log_amplitudes: Complexes
    slopes: Floats  # each amplitude turns about as exp(-iu·slope) does
    final: bool  # no amplitude grows again at a higher frequency


class _Panel(NamedTuple):
    start: float
    end: float
    terms: _Terms
    coefficients: Complexes
    error: float


def distribution(jumps: Jumps, z: Floats) -> tuple[Floats, float]:
    """P(S <= z) for a flat array of finite z, and an estimate of the largest error."""
    atom = math.exp(-jumps.count)
    chances = np.where(z < 0, 0.0, atom)
    # An interferer is too unlikely to matter or, by Markov's inequality, all of them are too weak to.
    sure = (z > jumps.smallest) & ((jumps.count < _SURE) | (jumps.mean < _SURE * z))
    chances[sure] = 1
    inside = (z > jumps.smallest) & ~sure
    if not inside.any():
        return chances, 0.0
    integrals, error = _integrate(jumps, z[inside])
    chances[inside] = np.clip(0.5 + integrals / math.pi, atom, 1)
    return chances, error / math.pi


def _integrate(jumps: Jumps, z: Floats) -> tuple[Floats, float]:
    totals, remainders, bounds = np.zeros((3, len(z)))
    bounds += math.inf
    error = 0.0
    for start, end, terms, coefficients, panel_error in _panels(jumps):
        if start == 0:
            totals += scipy.special.sici(end * z)[0]  # the pole at u = 0, which the first amplitude leaves out
        error += panel_error
        shifts = np.stack([terms.shifts, terms.offsets, terms.slopes], axis=1)
        decay = min(jumps.delta, 1) if terms.final else 0.0
        for rows in slices(len(z), 1 + _INTEGRALS_AT_ONCE // (len(shifts) + 1)):
            state = totals[rows], remainders[rows], bounds[rows]
            add_panel(z[rows], shifts, coefficients, start, end, decay, _REMAINDER_TOLERANCE, *state)
        if bounds.max() <= _REMAINDER_TOLERANCE:
            break
    return totals + remainders, error + min(float(bounds.max()), math.pi)


def _panels(jumps: Jumps) -> Iterator[_Panel]:
    """Consecutive ranges of u, each halved until its amplitudes are polynomials to within the tolerance."""
    typical_jump = min(jumps.largest, jumps.smallest + 1 + 1 / jumps.delta)
    start = 0.0
    width = min(2 / (jumps.mean + typical_jump), _HIGHEST_FREQUENCY)
    split_at = _SPLIT_PHASE / jumps.largest if jumps.width < jumps.smallest else math.inf
    for _ in range(_MOST_PANELS):
        end = min([start + width, *(edge for edge in (jumps.reach, split_at) if edge > start)])
        panel = _panel(jumps, start, end, about_largest=start >= split_at)
        # Phases as large as the mean count carry rounding errors that no halving removes.
        rounding = 1e-14 * min(jumps.count, end * jumps.mean) * np.abs(panel.coefficients[:, 0]).sum() * (end - start)
        if panel.error > _PANEL_TOLERANCE + rounding:
            width = (end - start) / 2
            continue
        yield panel
        if end >= _HIGHEST_FREQUENCY:
            return
        growth = _WIDENING if panel.error < _PANEL_TOLERANCE / 1000 or start >= jumps.reach else 1.3
        start = end
        width = min((_WIDENING - 1) * end, growth * width)


def _panel(jumps: Jumps, start: float, end: float, *, about_largest: bool) -> _Panel:
    half = (end - start) / 2
    u = start + half * (1 + _PANEL_NODES)
    if start >= jumps.reach:
        terms = _terms_on_rays(jumps, u)
    elif about_largest:
        terms = _expand(jumps, u, np.full(ORDER, -jumps.count + 0j), None, jumps.about_largest(u), final=True)
    else:
        terms = _expand(jumps, u, -jumps.along_axis(1j * u), None, None, final=False)
    if start == 0:
        terms = terms._replace(slopes=np.zeros(1))
        amplitudes = np.expm1(terms.log_amplitudes)
    else:
        amplitudes = np.exp(terms.log_amplitudes + 1j * np.outer(terms.slopes, half * _PANEL_NODES))
    coefficients = (amplitudes / (1j * u)) @ _TO_LEGENDRE
    return _Panel(start, end, terms, coefficients, half * float(np.abs(coefficients[:, -2:]).sum()))


def _terms_on_rays(jumps: Jumps, u: Floats) -> _Terms:
    b = 1j * u
    largest = jumps.from_largest(b) if jumps.w < 1 else None
    if u[0] * jumps.smallest >= _SPLIT_PHASE:
        return _expand(jumps, u, np.full(ORDER, -jumps.count + 0j), jumps.from_smallest(b), largest, final=True)
    # For large δ the jumps crowd near the smallest, so unless there are many L returns once u·smallest nears 2π.
    final = jumps.delta <= 1 or jumps.count > 50 * jumps.delta**2
    return _expand(jumps, u, -jumps.without_largest(b), None, largest, final=final)


def _expand(
    jumps: Jumps, u: Floats, base: Complexes, low: Complexes | None, high: Complexes | None, *, final: bool
) -> _Terms:
    """The terms that matter in the power series of exp(base + low·exp(-iu·smallest) + high·exp(-iu·largest))."""
    if low is None and high is None:
        return _Terms(np.zeros(1), np.zeros(1), base[None], np.array([-_rise(base.imag, u)]), final)
    sizes = [0 if factor is None else np.abs(factor) for factor in (low, high)]
    envelope = float((base.real + sizes[0] + sizes[1]).max())
    (lows, low_logs, low_turn), (highs, high_logs, high_turn) = (_series(each, u, envelope) for each in (low, high))
    log_sizes = (base.real + low_logs.real[:, None] + high_logs.real).max(axis=-1)
    i, j = np.nonzero(log_sizes > _LOG_NEGLIGIBLE)
    lows = lows[i]
    highs = highs[j]
    if jumps.width < jumps.smallest:
        shifts = (lows + highs) * jumps.largest
        offsets = -lows * jumps.width
    else:
        shifts = highs * (0 if high is None else jumps.largest)
        offsets = lows * jumps.smallest
    slopes = -(_rise(base.imag, u) + lows * low_turn + highs * high_turn)
    return _Terms(shifts, offsets, base + low_logs[i] + high_logs[j], slopes, final)


def _series(factor: Complexes | None, u: Floats, envelope: float) -> tuple[Floats, Complexes, float]:
    """The powers n that matter, log(factor^n / n!) for each, and the rate at which `factor` turns."""
    if factor is None or envelope < _LOG_NEGLIGIBLE:
        return np.zeros(1), np.zeros((1, ORDER), complex), 0.0
    factor = np.where(factor == 0, 1e-300, factor)
    size = np.abs(factor)
    room = envelope - _LOG_NEGLIGIBLE
    most = size.max()
    spread = math.sqrt(2 * room * most)
    powers = np.arange(max(0, math.floor(max(size.min(), most - room) - spread)), most + spread + room / 3 + 1)
    logs = np.outer(powers, np.log(factor)) - scipy.special.gammaln(powers + 1)[:, None]
    before, after = np.angle(factor[_MIDDLE])
    return powers, logs, math.remainder(after - before, math.tau) / float(np.diff(u[_MIDDLE])[0])


def _rise(values: Floats, u: Floats) -> float:
    return float((values[-1] - values[0]) / (u[-1] - u[0]))


class PoissonSuccess(SuccessLaw):
    def __init__(self, network: Reduced, rule: AccessRule) -> None:
        network.require_exact_law()
        super().__init__(rule, network.nu)
        self._network = network

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        logs = np.zeros(len(q), complex)
        for access, members in distinct_values(q):
            if (jumps := self._jumps(access)) is None:
                continue
            b = orders[members].astype(complex)
            diverges = (b.real <= -jumps.delta) & (jumps.w == 1)
            with np.errstate(over="ignore", invalid="ignore"):
                logs[members[~diverges]] = -jumps.exponent(b[~diverges])
            logs[members[diverges]] = math.inf
        return with_noise(logs if np.iscomplexobj(orders) else logs.real, np.array(self._network.nu), orders)

    def log_moment(self, q: float, order: float) -> float | Floats:
        """A small positive order cannot diverge, and needs only the rule on the real axis."""
        if (jumps := self._jumps(q)) and 0 < order <= jumps.reach:
            return -order * self._network.nu - jumps.rule.exponent(order)
        return super().log_moment(q, order)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(self._invert, q, x)

    def _jumps(self, q: float) -> Jumps | None:
        """None where no interferer ever sends."""
        network = self._network
        others = q / self._network.channels
        return None if others == 0 or network.log_kappa == -math.inf else Jumps.of(network, self.rule.chances(others))

    def _invert(self, q: float, x: Floats) -> Floats:
        room = tolerable_interference(x, np.array(self._network.nu))
        if (jumps := self._jumps(q)) is None:
            return (room >= 0).astype(float)
        chances, error = distribution(jumps, room)
        self.error = max(self.error, error)
        chances[chances > 1 - _NOISE_FLOOR] = 1
        return np.where(chances < _NOISE_FLOOR, np.minimum(chances, math.exp(-jumps.count)), chances)
