"""The chance that one block is controllable, given how its slots succeed. Both tails keep their relative accuracy."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._core.types import Bools, Floats
from fastppp._ext.counts import run_given_count
from fastppp._loop import Loop, Requirement

_CANDIDATES_AT_ONCE = 64


def outcomes_given_success(loop: Loop, p: ArrayLike) -> tuple[Floats, Floats]:
    """F(p) and 1 - F(p), where slots succeed independently with probability `p`."""
    slots, successes, consecutive = Requirement.of(loop)
    if consecutive:
        return kernels.run_probability(p, slots, successes), kernels.no_run_probability(p, slots, successes)
    shape, chance = (successes, slots - successes + 1), np.asarray(p, dtype=np.float64)
    return scipy.special.betainc(*shape, chance), scipy.special.betaincc(*shape, chance)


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


def least_success(loop: Loop, level: Floats, shortfall: Floats) -> Floats:
    """The least p > 0 with F(p) >= level, where `shortfall` is 1 - level."""
    goals, inverse = np.unique(level + 1j * shortfall, return_inverse=True)
    least, most = goals.real[:, None], goals.imag[:, None]

    def too_low(p: Floats) -> Bools:
        controllable, outage = outcomes_given_success(loop, p)
        return np.where(least < 0.5, controllable < least, outage > most)

    return np.where(shortfall == 0, 1, least_probability(too_low, len(goals))[inverse])


def least_probability(too_low: Callable[[Floats], Bools], cases: int) -> Floats:
    """For each case, a row of the argument, the very least p > 0 that is not too low, or 1.

    Positive floats sort as their bits do, so the search is over those.
    """
    low, high = np.zeros(cases, np.int64), np.ones(cases).view(np.int64)
    parts, span = max(2, _CANDIDATES_AT_ONCE // max(1, cases)), int(high.max(initial=0))
    while span > 1:
        span = -(-span // parts)
        candidates = np.minimum(low[:, None] + span * np.arange(1, parts), high[:, None])
        low += span * too_low(candidates.view(np.float64)).sum(axis=1)
    return np.minimum(low + 1, high).view(np.float64)


def with_idle_blocks(laws: Floats, active: Floats) -> Floats:
    """Turn, in place, the count laws of blocks in which a link is active into those of all its blocks."""
    laws *= active[..., None]
    laws[..., 0] += 1 - active
    return laws


def log_binomial_coefficients(trials: int) -> Floats:
    log_factorials = scipy.special.gammaln(np.arange(trials + 1.0) + 1)
    return log_factorials[-1] - log_factorials - log_factorials[::-1]


def binomial_pmf(trials: int, p: ArrayLike, complement: ArrayLike) -> Floats:
    """The binomial law along a new last axis. `complement` is 1 - p, given apart so that it keeps its digits."""
    counts = np.arange(trials + 1.0)
    success, failure = np.asarray(p, np.float64)[..., None], np.asarray(complement, np.float64)[..., None]
    log_one_way = scipy.special.xlogy(counts, success) + scipy.special.xlogy(trials - counts, failure)
    return np.exp(log_binomial_coefficients(trials) + log_one_way)
