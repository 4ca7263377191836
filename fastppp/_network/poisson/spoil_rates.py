"""How many interferers of a Poisson network spoil how many slots of a block."""

import math

import numpy as np

from fastppp._blocks import log_binomial_coefficients
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._network.poisson.reduced import Reduced

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# For |log t| beyond this, the integrand is a pure power of t to within rounding, whatever the block length.
_POWER_LAW_BEYOND = 48.0
_NEGLIGIBLE = -700.0  # an exponential that underflows is slow


def spoil_rates(network: Reduced, slots: int) -> Floats:
    """For j = 1 ... T, the mean number of interferers that spoil exactly j of T slots if they send in all.

    That is κ ∫ C(T, j) y^j (1 - y)^(T - j) d(t^δ), with y = 1 / (1 + t). Entry 0 is left at 0. Only the first few
    are integrated. Once j - 1 > δ, integration by parts gives each from the one before as a sum of positive terms.
    """
    delta, end = network.delta, network.log_t_max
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
    log_t, weights = (edges[1:, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    log_chances, integrals = _log_chances(log_t), []
    for spoilt in range(1, last + 1):
        rise, slope = delta + (slots - spoilt), delta - spoilt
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
