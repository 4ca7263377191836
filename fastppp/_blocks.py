# MOVED
import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp._core.types import Floats
from fastppp._loop import least_probability as least_probability
from fastppp._loop import least_success as least_success
from fastppp._loop import outcomes_given_count as outcomes_given_count
from fastppp._loop import outcomes_given_success as outcomes_given_success


# These two are now in _network/laws.py, which this layer may not import.
def log_binomial_coefficients(trials: int) -> Floats:
    log_factorials = scipy.special.gammaln(np.arange(trials + 1.0) + 1)
    return log_factorials[-1] - log_factorials - log_factorials[::-1]


def binomial_pmf(trials: int, p: ArrayLike, complement: ArrayLike) -> Floats:
    """The binomial law along a new last axis. `complement` is 1 - p, given apart so that it keeps its digits."""
    counts = np.arange(trials + 1.0)
    success, failure = np.asarray(p, np.float64)[..., None], np.asarray(complement, np.float64)[..., None]
    log_one_way = scipy.special.xlogy(counts, success) + scipy.special.xlogy(trials - counts, failure)
    return np.exp(log_binomial_coefficients(trials) + log_one_way)
