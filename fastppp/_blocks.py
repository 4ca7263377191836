"""The chance that one block is controllable, given how its slots succeed. Both tails keep their relative accuracy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastppp import kernels
from fastppp._core.types import Floats
from fastppp._ext.arrangements import run_given_count
from fastppp._loop import Loop, Requirement


def outcomes_given_success(loop: Loop, p: ArrayLike) -> tuple[Floats, Floats]:
    """F(p) and 1 - F(p), where slots succeed independently with probability `p`."""
    slots, successes, consecutive = Requirement.of(loop)
    if consecutive:
        return kernels.run_probability(p, slots, successes), kernels.no_run_probability(p, slots, successes)
    shape, chance = (successes, slots - successes + 1), np.asarray(p, dtype=np.float64)
    return special.betainc(*shape, chance), special.betaincc(*shape, chance)


def outcomes_given_count(loop: Loop) -> tuple[Floats, Floats]:
    """The chances of a controllable block and of an outage, given 0 ... T successes in slots chosen at random."""
    slots, successes, consecutive = Requirement.of(loop)
    if consecutive:
        return run_given_count(slots, successes)
    counts = np.arange(loop.block_length + 1)
    if slots == loop.block_length:
        return (counts >= successes).astype(float), (counts < successes).astype(float)
    # One early success is enough, so an outage needs all of them among the late slots.
    late = loop.block_length - slots
    log_outage = np.full(len(counts), -np.inf)
    log_outage[: late + 1] = np.cumsum([0, *np.log1p(-slots / (loop.block_length - counts[:late]))])
    return 0 - np.expm1(log_outage), np.exp(log_outage)


def log_binomial_coefficients(trials: int) -> Floats:
    log_factorials = special.gammaln(np.arange(trials + 1.0) + 1)
    return log_factorials[-1] - log_factorials - log_factorials[::-1]


def binomial_pmf(trials: int, p: ArrayLike, complement: ArrayLike) -> Floats:
    """The binomial law along a new last axis. `complement` is 1 - p, given apart so that it keeps its digits."""
    counts = np.arange(trials + 1.0)
    success, failure = np.asarray(p, np.float64)[..., None], np.asarray(complement, np.float64)[..., None]
    log_one_way = special.xlogy(counts, success) + special.xlogy(trials - counts, failure)
    return np.exp(log_binomial_coefficients(trials) + log_one_way)
