"""The law of the typical link's success count, and the few numbers on which it depends."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from fastppp._blocks import log_binomial_coefficients, with_idle_blocks
from fastppp._core import limits
from fastppp._core.errors import NoExactLaw
from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._ext.counts import poisson_count_laws
from fastppp._ext.learning import fixed_link_law
from fastppp._network.access import AccessRule
from fastppp._network.base import CountLaws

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
    if log_t[-1] < network.log_t_max:
        far_load = max(0, spoil_rates(network, 1)[1] - spoil_rates(network._replace(log_t_max=log_t[-1]), 1)[1])
    spoils = scipy.special.expit(-log_t[log_t < network.log_t_max])
    laws = np.empty((len(q), slots + 1))
    own = rule.chances(q)
    for law, others, sending in zip(laws, (q / network.channels).tolist(), own.slot, strict=True):
        block, slot = rule.chances(others)
        law[:] = fixed_link_law(slot * spoils, block, slots, sending * math.exp(-network.nu - others * far_load))
    return with_idle_blocks(laws, own.block)


def spoil_rates(network: Reduced, slots: int) -> Floats:
    """For j = 1 ... T, the mean number of interferers that spoil exactly j of T slots if they send in all.

    That is κ ∫ C(T, j) y^j (1 - y)^(T - j) d(t^δ), with y = 1 / (1 + t). Entry 0 is left at 0. Only the first few
    are integrated. Once j - 1 > δ, integration by parts gives each from the one before as a sum of positive terms.
    """
    delta = network.delta
    end = network.log_t_max
    log_ways = log_binomial_coefficients(slots)
    last = min(slots, math.floor(delta) + 1)
    log_rates = np.full(slots + 1, -np.inf)
    log_rates[1 : last + 1] = log_ways[1 : last + 1] + _log_integrals(delta, end, slots, last)

    later = np.arange(last + 1.0, slots + 1)
    divisor = slots - later + delta
    log_carry = np.cumsum(np.log((later - 1 - delta) * (slots - later + 1) / (later * divisor)))
    log_edge = np.full(len(later), -np.inf)
    if math.isfinite(end):
        spoils, spares = _log_chances(end)
        log_edge = log_ways[last + 1 :] + delta * end + (later - 1) * spoils + (slots - later) * spares
    sums = np.logaddexp.accumulate(np.append(log_rates[last], log_edge - np.log(divisor) - log_carry))
    log_rates[last + 1 :] = log_carry + sums[1:]
    return delta * np.exp(network.log_kappa + log_rates)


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
