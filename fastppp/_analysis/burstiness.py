"""Statistics of a sequence whose terms may depend on each other."""

import math

import numpy as np
from scipy import special

from fastppp._core.interval import tail_probability
from fastppp._core.types import Floats

_DEVIATIONS_SUMMED = 40  # the law of the number of runs underflows beyond this
_LONGEST_SERIES = 2**20  # longer ones are averaged in groups before their correlation is measured
_PERSISTENCE_SCORE = 1.28  # an independent series passes it one time in ten


def runs_test(delivered: int, lost: int, loss_runs: int) -> tuple[float, float]:
    """The mean number of loss runs under independent losses, and the exact two-sided p-value of `loss_runs`.

    Given the two totals every order is equally likely, whatever the rate, and the number of runs r is hypergeometric:
    P(r) = C(lost - 1, r - 1) C(delivered + 1, r) / C(delivered + lost, lost).
    """
    mean = lost * (delivered + 1) / (delivered + lost)
    if not (delivered and lost):
        return mean, 1.0
    reach = _DEVIATIONS_SUMMED * (math.sqrt(mean) + 5)
    runs = np.arange(max(1, int(mean - reach)), min(lost, delivered + 1, int(mean + reach)) + 1, dtype=np.float64)
    r = runs[:-1]
    log_law = np.concatenate([[0], np.cumsum(np.log((lost - r) * (delivered + 1 - r) / (r * (r + 1))))])
    law = np.exp(log_law - log_law.max())
    smaller_tail = min(law[runs <= loss_runs].sum(), law[runs >= loss_runs].sum())
    return mean, min(1.0, float(2 * smaller_tail / law.sum()))


def _correlation_time(series: np.ndarray) -> tuple[float, int]:
    """How many terms of `series` are worth one independent term in its mean, and how many lags show that.

    The autocorrelations are summed in pairs for as long as the pairs are positive and falling (Geyer's initial
    monotone sequence). The result is at least 1.
    """
    from scipy import fft

    centred = series - series.mean()
    if not centred.any():
        return 1.0, 1
    size = fft.next_fast_len(2 * len(centred), real=True)
    covariances: Floats = fft.irfft(abs(fft.rfft(centred, size)) ** 2, size)[: len(centred) // 2 * 2]
    pairs = np.minimum.accumulate((covariances[::2] + covariances[1::2]) / covariances[0])
    kept = pairs[pairs > 0]
    return max(1.0, float(2 * kept.sum() - 1)), max(1, 2 * len(kept) - 1)


def effective_length(series: np.ndarray, confidence: float) -> float:
    """How many independent terms `series` is worth, less an allowance for having to estimate that."""
    group = -(-len(series) // _LONGEST_SERIES)
    means = series[: len(series) // group * group].reshape(-1, group).mean(axis=1)
    time, lags = _correlation_time(means)
    if group > 1 and means.var() > 0:
        time = max(1.0, time * group * means.var() / series.var(dtype=np.float32))
    if time == 1:
        return float(len(series))
    tail = tail_probability(confidence)
    freedom = max(1.0, len(means) / (2 * lags + 1))
    return max(1.0, float(len(series) / time * (special.ndtri(tail) / special.stdtrit(freedom, tail)) ** 2))


def is_persistent(series: np.ndarray) -> bool:
    """Whether there is any sign that neighbouring terms are alike."""
    centred = series[:_LONGEST_SERIES] - series[:_LONGEST_SERIES].mean()
    return bool(centred[1:] @ centred[:-1] * math.sqrt(len(centred)) > _PERSISTENCE_SCORE * (centred @ centred))
