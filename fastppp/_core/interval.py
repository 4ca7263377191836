"""A confidence interval for a probability estimated by counting."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import ScalarOrArray


def tail_probability(confidence: float) -> float:
    """The chance that a two-sided interval may miss by on each side."""
    level = checks.real("confidence", confidence)
    if not 0 < level < 1:
        raise InputError(argument("confidence") + f" must be above 0 and below 1, such as 0.95, not {level:g}")
    return (1 - level) / 2


def binomial_interval(
    successes: ArrayLike, trials: ArrayLike, confidence: float = 0.95
) -> tuple[ScalarOrArray, ScalarOrArray]:
    """The Clopper-Pearson bounds (low, high), which cover at least `confidence` whatever the true probability."""
    from scipy.special import betainccinv, betaincinv

    tail = tail_probability(confidence)
    hits = np.asarray(successes, dtype=np.float64)
    misses = np.asarray(trials, dtype=np.float64) - hits
    low = np.where(hits > 0, betaincinv(np.where(hits > 0, hits, 1), misses + 1, tail), 0.0)
    high = np.where(misses > 0, betainccinv(hits + 1, np.where(misses > 0, misses, 1), tail), 1.0)
    return low[()], high[()]
