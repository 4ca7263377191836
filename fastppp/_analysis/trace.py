"""Controllability as measured on a packet trace, beside what independent losses would give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastppp import kernels
from fastppp._blocks import outcomes_given_success
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval, tail_probability
from fastppp._core.messages import argument
from fastppp._core.types import SYSTEMS, Bools, Floats, System
from fastppp._loop import Loop, Requirement

Pattern: TypeAlias = Literal["bursty", "regular", "undetected"]
Verdict: TypeAlias = Literal["lower", "higher", "consistent", "too few blocks"]

_FEWEST_EFFECTIVE_BLOCKS = 30  # with fewer, an interval about one half is wider than ±0.18
_DEVIATIONS_SUMMED = 40  # the law of the number of runs underflows beyond this
_LONGEST_SERIES = 2**20  # longer ones are averaged in groups before their correlation is measured
_PERSISTENCE_SCORE = 1.28  # an independent series passes it one time in ten


@dataclass(frozen=True)
class MeasuredSystem:
    """How one kind of system fared on a trace: a value of `TraceReport.systems`.

    Attributes
    ----------
    controllability : float
        The fraction of whole blocks that were controllable.
    low, high : float
        The ends of its confidence interval.
    effective_blocks : float
        How many independent blocks the trace's correlated ones are worth.
    independent : float
        The controllability if losses were independent, at the same rate.
    verdict : {"lower", "higher", "consistent", "too few blocks"}
        "lower" or "higher" if the losses are shown not to be independent and `independent` lies outside the interval.
        Otherwise "consistent", or "too few blocks" if there are under 30 effective blocks.

    Examples
    --------
    >>> import fastppp
    >>> restless = fastppp.analyze_trace([1, 0] * 200, block_length=4, horizon=2).systems["restless"]
    >>> restless.controllability, restless.independent, restless.verdict
    (0.0, 0.5, 'lower')
    """

    controllability: float
    low: float
    high: float
    effective_blocks: float
    independent: float
    verdict: Verdict


@dataclass(frozen=True)
class TraceReport:
    """What `analyze_trace` found.

    Attributes
    ----------
    slots, delivered : int
        The packets sent and received, in the whole trace.
    delivery_rate : float
        Their ratio.
    longest_loss_run : int
        The most packets lost in a row.
    block_length, horizon : int
        As given.
    blocks : int
        The number of whole blocks.
    leftover_slots : int
        The slots after the last whole block, which no controllability counts.
    confidence : float
        As given.
    mean_loss_run, independent_loss_run : float
        The mean length of a run of losses, and the same if the losses were shuffled. Both are 0 with no losses.
    p_value : float
        Of the number of loss runs, if losses were independent.
    pattern : {"bursty", "regular", "undetected"}
        "bursty" or "regular" if `p_value` is at most ``1 - confidence``.
    systems : dict of str to MeasuredSystem
        For "restless", "rested" and "buffered".

    Examples
    --------
    >>> import fastppp
    >>> report = fastppp.analyze_trace([1, 1, 0, 1, 0, 0, 1, 1, 1], block_length=4, horizon=2)
    >>> report.blocks, report.leftover_slots, report.longest_loss_run
    (2, 1, 2)
    """

    slots: int
    delivered: int
    delivery_rate: float
    longest_loss_run: int
    block_length: int
    horizon: int
    blocks: int
    leftover_slots: int
    confidence: float
    mean_loss_run: float
    independent_loss_run: float
    p_value: float
    pattern: Pattern
    systems: dict[System, MeasuredSystem]

    def __repr__(self) -> str:
        pattern = "" if self.pattern == "undetected" else f", {self.pattern}"
        systems = ", ".join(f"{each.controllability:.3g} {system}" for system, each in self.systems.items())
        return f"<TraceReport: {self.delivered:,} of {self.slots:,} delivered{pattern}; controllability {systems}>"


def analyze_trace(acks: ArrayLike, block_length: int, horizon: int, *, confidence: float = 0.95) -> TraceReport:
    """Measure each system's controllability on a trace, beside what independent losses would give.

    The trace is cut into blocks from its first slot, and a run never spans two. The intervals are Clopper and
    Pearson's, for the number of independent blocks that the trace is worth; they assume that the link's statistics
    do not drift.

    Parameters
    ----------
    acks : array_like, shape (slots,)
        1 or true for each delivered packet, as `read_trace` gives.
    block_length : int
        The slots in a block.
    horizon : int
        The inputs in a plan, as in `Loop`.
    confidence : float, default 0.95
        Of the intervals and tests. On independent losses, a pattern or a difference is claimed with probability at
        most ``1 - confidence``, all systems together.

    Returns
    -------
    TraceReport

    Examples
    --------
    >>> import fastppp
    >>> fastppp.analyze_trace(([1] * 30 + [0] * 10) * 20, block_length=10, horizon=3)
    <TraceReport: 600 of 800 delivered, bursty; controllability 0.75 restless, 0.75 rested, 0.75 buffered>
    """
    loops = [Loop(system, block_length, horizon) for system in SYSTEMS]
    tail = tail_probability(confidence)
    length = loops[0].block_length
    trace = _checked_trace(acks, length)
    blocks = whole_blocks(trace, length)
    delivered = int(np.count_nonzero(trace))
    lost = len(trace) - delivered
    # A run of losses starts after a delivery, or with the trace.
    loss_runs = int(np.count_nonzero(trace[1:] < trace[:-1])) + (0 if trace[0] else 1)
    expected_runs, p_value = runs_test(delivered, lost, loss_runs)
    pattern: Pattern = "undetected"
    if p_value <= 2 * tail:
        pattern = "bursty" if loss_runs < expected_runs else "regular"
    rate = delivered / len(trace)
    return TraceReport(
        slots=len(trace),
        delivered=delivered,
        delivery_rate=rate,
        longest_loss_run=int(kernels.longest_run(~trace)),
        block_length=length,
        horizon=loops[0].horizon,
        blocks=len(blocks),
        leftover_slots=len(trace) - blocks.size,
        confidence=float(confidence),
        mean_loss_run=lost / loss_runs if lost else 0,
        independent_loss_run=lost / expected_runs if lost else 0,
        p_value=p_value,
        pattern=pattern,
        systems={loop.system: _measure(blocks, loop, rate, pattern, confidence) for loop in loops},
    )


def whole_blocks(trace: Bools, block_length: int) -> Bools:
    return trace[: len(trace) // block_length * block_length].reshape(-1, block_length)


def _checked_trace(acks: ArrayLike, block_length: int) -> Bools:
    array = checks.rectangular("acks", acks)
    if array.ndim != 1:
        raise InputError(f"acks must be a flat sequence, one for each slot, not of shape {array.shape}")
    if len(array) < block_length:
        raise InputError(
            argument("block_length") + f" must be at most the trace's {len(array):,} slots, not {block_length:,}"
        )
    kernels.has_run(array, 1)  # refuses anything but 0 and 1
    return array.astype(bool, copy=False)


def _measure(blocks: Bools, loop: Loop, rate: float, pattern: Pattern, confidence: float) -> MeasuredSystem:
    controllable = Requirement.of(loop).met_by(blocks)
    measured = float(controllable.mean())
    # Where few blocks differ from the rest they show little of their correlation, so the packet counts speak too.
    counts = blocks.sum(axis=1, dtype=np.int16)
    effective = float(len(blocks))
    if pattern == "bursty" or is_persistent(counts):
        effective = min(effective_length(series, confidence) for series in (controllable, counts))
    low, high = map(float, binomial_interval(measured * effective, effective, confidence))
    independent = float(outcomes_given_success(loop, rate)[0])
    verdict: Verdict = "consistent" if effective >= _FEWEST_EFFECTIVE_BLOCKS else "too few blocks"
    # Asking for a pattern first keeps the chance of a false verdict, over all the systems, at that of the one test.
    if pattern != "undetected" and not low <= independent <= high:
        verdict = "lower" if independent > high else "higher"
    return MeasuredSystem(measured, low, high, effective, independent, verdict)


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
    # The law is built up from the ratios P(r + 1) / P(r), and normalised at the end.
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
    size = fft.next_fast_len(2 * len(centred), real=True)  # padded, so that the series does not wrap round
    covariances: Floats = fft.irfft(abs(fft.rfft(centred, size)) ** 2, size)[: len(centred) // 2 * 2]
    pairs = np.minimum.accumulate((covariances[::2] + covariances[1::2]) / covariances[0])
    kept = pairs[pairs > 0]
    return max(1.0, float(2 * kept.sum() - 1)), max(1, 2 * len(kept) - 1)


def effective_length(series: np.ndarray, confidence: float) -> float:
    """How many independent terms `series` is worth, less an allowance for having to estimate that."""
    group = math.ceil(len(series) / _LONGEST_SERIES)
    means = whole_blocks(series, group).mean(axis=1)
    time, lags = _correlation_time(means)
    if group > 1 and means.var() > 0:  # in terms of the series, and not of its groups
        time = max(1.0, time * group * means.var() / series.var(dtype=np.float32))
    if time == 1:
        return float(len(series))
    # The allowance widens the interval from a normal one to Student's, as for an estimated variance.
    tail = tail_probability(confidence)
    freedom = max(1.0, len(means) / (2 * lags + 1))
    allowance = (special.ndtri(tail) / special.stdtrit(freedom, tail)) ** 2
    return max(1.0, float(len(series) / time * allowance))


def is_persistent(series: np.ndarray) -> bool:
    """Whether there is any sign that neighbouring terms are alike."""
    centred = series[:_LONGEST_SERIES] - series[:_LONGEST_SERIES].mean()
    return bool(centred[1:] @ centred[:-1] * math.sqrt(len(centred)) > _PERSISTENCE_SCORE * (centred @ centred))
