"""Twins of the burst kernels, by arithmetic that shares nothing with theirs."""

import decimal
import math

import numpy as np
from numpy.typing import ArrayLike

from fastppp._kernels import conventions
from fastppp._types import Floats, Ints, ScalarOrArray

__all__ = ["no_run_probability", "run_probability"]

_MOST_STEPS = 5_000
_VALUES_AT_ONCE = 1_000
_LOG_UNDERFLOW = -760


def run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The twin of `fastppp.kernels.run_probability`."""
    return conventions.elementwise(_fill, False, p, trials, length, out)


def no_run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The twin of `fastppp.kernels.no_run_probability`."""
    return conventions.elementwise(_fill, True, p, trials, length, out)


def _fill(p: Floats, trials: Ints, length: Ints, complement: bool, result: Floats) -> None:
    p, trials, length = (np.broadcast_to(array, result.shape).ravel() for array in (p, trials, length))
    flat = result.reshape(-1)
    for count, run in set(zip(trials.tolist(), length.tolist(), strict=True)):
        places = np.flatnonzero((trials == count) & (length == run))
        if run > count:
            flat[places] = complement
        elif count <= _MOST_STEPS:
            for part in np.array_split(places, 1 + len(places) // _VALUES_AT_ONCE):
                flat[part] = _by_recurrence(p[part], count, run)[complement]
        else:
            flat[places] = [_by_de_moivre(value, count, run)[complement] for value in p[places].tolist()]


def _by_recurrence(p: Floats, trials: int, length: int) -> tuple[Floats, Floats]:
    """Both tails from `fresh[t]`, the chance that t trials hold no run and leave no streak, without subtracting."""
    with np.errstate(under="ignore"):
        streaks = p ** np.arange(length - 1, -1, -1)[:, None]
        fresh = np.zeros((length + trials, len(p)))  # the first length - 1 rows stand for negative t
        fresh[length - 1] = 1
        for t in range(trials):
            fresh[t + length] = (1 - p) * (streaks * fresh[t : t + length]).sum(axis=0)
        run = p**length * fresh[:trials].sum(axis=0)
        return np.minimum(run, 1) + 0.0, np.minimum((streaks * fresh[trials:]).sum(axis=0), 1)


def _by_de_moivre(p: float, trials: int, length: int) -> tuple[float, float]:
    """Both tails from the alternating sum, with enough decimal digits to outlast its cancellation."""
    if p in (0, 1):
        return abs(p), 1 - p
    # Runs start less often together than independently would, and disjoint stretches are independent.
    log_power = length * math.log(p)
    expected_runs = math.exp(log_power) * (1 + (trials - length) * (1 - p))
    log_bound = min(-expected_runs, trials // length * math.log(-math.expm1(log_power)))
    if log_bound < _LOG_UNDERFLOW:
        return 1.0, 0.0
    digits = 360 + int(expected_runs / 2)
    with decimal.localcontext(decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])):
        q, weight = 1 - decimal.Decimal(p), decimal.Decimal(p) ** length
        ratio, run = -q * weight, decimal.Decimal(0)
        for runs in range(1, (trials + 1) // (length + 1) + 1):
            free = trials - runs * length
            term = weight * math.comb(free, runs - 1) * (1 + q * (free - runs + 1) / runs)
            if run + term == run:
                break
            run += term
            weight *= ratio
        return float(run), abs(float(1 - run))
