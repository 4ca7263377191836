"""Controllability as measured on a packet trace, beside what independent losses would give."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._analysis.burstiness import effective_length, is_persistent, runs_test
from fastppp._blocks import outcomes_given_success
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval, tail_probability
from fastppp._core.types import SYSTEMS, Bools, System
from fastppp._loop import Loop, Requirement

Pattern: TypeAlias = Literal["bursty", "regular", "undetected"]
Verdict: TypeAlias = Literal["lower", "higher", "consistent", "too few blocks"]

_FEWEST_EFFECTIVE_BLOCKS = 30  # with fewer, an interval about one half is wider than ±0.18


@dataclass(frozen=True)
class MeasuredSystem:
    """How one kind of system fared on a trace.

    - `controllability`: the fraction of whole blocks that were controllable, within `low` to `high`;
    - `effective_blocks`: how many independent blocks the trace's correlated ones are worth;
    - `independent`: the controllability if losses were independent, at the same rate;
    - `verdict`: "lower" or "higher" if the losses are shown not to be independent and `independent` lies outside
      the interval. Otherwise "consistent", or "too few blocks" if there are under 30 effective blocks.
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

    - `slots`, `delivered`, `delivery_rate`, `longest_loss_run`: of the whole trace;
    - `blocks`: whole blocks; `leftover_slots`: those after them, which no controllability counts;
    - `mean_loss_run`, and `independent_loss_run`: the same if the losses were shuffled. Both are 0 with no losses;
    - `p_value`: of the number of loss runs, if losses were independent;
    - `pattern`: "bursty" or "regular" if `p_value` is at most ``1 - confidence``, and otherwise "undetected";
    - `systems`: a `MeasuredSystem` for "restless", "rested" and "buffered".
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


def analyze_trace(acks: ArrayLike, block_length: int, horizon: int, *, confidence: float = 0.95) -> TraceReport:
    """Measure each system's controllability on `acks`, a flat sequence with 1 for each delivered packet.

    The trace is cut into blocks from its first slot, and a run never spans two. The intervals are Clopper and
    Pearson's, for the number of independent blocks that the trace is worth; they assume that the link's statistics
    do not drift. On independent losses, a pattern or a difference is claimed with probability at most
    ``1 - confidence``, all systems together.
    """
    loops = [Loop(system, block_length, horizon) for system in SYSTEMS]
    tail, length = tail_probability(confidence), loops[0].block_length
    trace = _checked_trace(acks, length)
    blocks = whole_blocks(trace, length)
    delivered = int(np.count_nonzero(trace))
    lost = len(trace) - delivered
    loss_runs = int(np.count_nonzero(trace[1:] < trace[:-1]) + (not trace[0]))
    expected_runs, p_value = runs_test(delivered, lost, loss_runs)
    pattern: Pattern = "undetected" if p_value > 2 * tail else "bursty" if loss_runs < expected_runs else "regular"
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
        mean_loss_run=lost and lost / loss_runs,
        independent_loss_run=lost and lost / expected_runs,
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
        raise InputError(f"block_length must be at most the trace's {len(array):,} slots, not {block_length:,}")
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
    if pattern != "undetected" and not low <= independent <= high:
        verdict = "lower" if independent > high else "higher"
    return MeasuredSystem(measured, low, high, effective, independent, verdict)
