"""What a packet trace says of a loop: how often it was controllable, and whether it is stable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastppp import kernels
from fastppp._control.gains import OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval, tail_probability
from fastppp._core.messages import argument
from fastppp._core.types import SYSTEMS, Bools, Floats, Ints, System
from fastppp._loop import Feedback, Loop, OutputFeedback, Requirement, outcomes_given_success
from fastppp._network import LossyLink
from fastppp._network.laws import LinkLaw, TwoLinks

# Controllability, beside what independent losses would give.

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
    loss_runs = int(np.count_nonzero(np.append(True, trace[:-1]) & ~trace))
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
    if pattern == "bursty" or _is_persistent(counts):
        effective = min(_effective_length(series, confidence) for series in (controllable, counts))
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


def _effective_length(series: np.ndarray, confidence: float) -> float:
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


def _is_persistent(series: np.ndarray) -> bool:
    """Whether there is any sign that neighbouring terms are alike."""
    centred = series[:_LONGEST_SERIES] - series[:_LONGEST_SERIES].mean()
    return bool(centred[1:] @ centred[:-1] * math.sqrt(len(centred)) > _PERSISTENCE_SCORE * (centred @ centred))


# Stability.

_LONGEST_RUN_TOLD_APART = 14  # so that two chains are within the limit on their joint states
# Between two stretches of run lengths: enough to widen an interval, and enough to narrow it too.
_DEVIANCE_TO_SUSPECT = 7.0
_DEVIANCE_TO_PROVE = 14.0
_LONG_KIND_SHARE = 0.1  # of the runs: the rarest kind for which the confidence holds
_FEWEST_SPELL_LENGTHS = 30  # in a log that has spells
_PACKETS_IN_A_LONG_LOG = 10_000  # a shorter one cannot show that a link does not fade
_ENDLESS_BURST = 10**9  # but finite, so that a chain has one stationary law
_FEWEST_RUNS_IN_A_TAIL = 5
_WINDOWS = 4 ** np.arange(9)  # deliveries, over which the recent losses are counted
_MOST_COUNTED_OF_A_RUN = 3  # so that one long run does not pass for a spell
_SHRINKAGE = 3  # from the share of the log that one kind of spell takes to that of the next
_FEWEST_IN_A_SPELL = 8
_SPELL_LEVEL = 0.002  # of each of some dozens of tests
_LOW, _LIKELIEST, _HIGH = range(3)  # the rows of a sample's chances


class LogGrowth(NamedTuple):
    """The growth in a block, with its interval. With neither verdict, the log is too short to tell."""

    growth: float
    low: float
    high: float
    stable: bool
    unstable: bool
    loss_runs: int
    has_spells: bool  # whether recent losses were shown to make more losses likely


def growth_on_log(
    problem: ControlProblem, acks: Bools, confidence: float, most_work: limits.Limit = limits.STABILITY_WORK
) -> LogGrowth:
    """The growth on the link that a log came from. The loop must have its gains.

    The log is read as the run of losses that follows each delivered packet, which is mostly empty. The chance that a
    run starts, and that it goes on at each length, make a Markov chain on which the growth is exact. Each chance is
    put at either end of its confidence interval.

    Rare long runs rule the growth, and those intervals alone would let common short runs speak for them. So the high
    end is also taken over the spells in which losses were worst, and over a link on which one run in ten is of the
    longest kind that the log cannot rule out, one at a time or in a fade.

    A "reverse" sensor loses its readings in the same way, independently.
    """
    quickest = slot_by_slot(replace(problem, process_noise=0.0, sensor_noise=0.0, target=0.0, asked_for=True))
    slots = quickest.loop.block_length
    runs = _runs_after_deliveries(acks)
    worse_by_window = dict(_spells(runs, "worse"))
    worse = list(worse_by_window.values())
    better = [spell for _, spell in _spells(runs, "better")]

    # The whole log comes first, and then each of its spells.
    samples = [runs, *(runs[spell] for spell in worse + better)]
    most_going_on = 1 - 1 / _longest_mean_burst(runs, acks)
    chances = [np.minimum(_chances(sample, confidence, has_spells=bool(worse)), most_going_on) for sample in samples]
    chains = [[_chain(row, problem) for row in rows] for rows in chances]
    if worse or not _are_shown_independent(runs, confidence):
        going_on = min(_long_kind_going_on(runs, confidence), most_going_on)
        chains[0].append(_chain(chances[0][_HIGH], problem, long_kind_going_on=going_on))
        # Such runs may also come together, as a fade, unless a long log shows that losses do not cluster.
        if worse or len(acks) < _PACKETS_IN_A_LONG_LOG:
            has_few_spells = len(runs) < _FEWEST_SPELL_LENGTHS * max(worse_by_window, default=0)
            loss_in_a_fade = most_going_on if has_few_spells else going_on  # a few say little of the next one
            chains[0].append(_chain(np.full(2, loss_in_a_fade), problem))
    work = sum(quickest.work(1, chain) for rows in chains for chain in rows)
    most_work.check("the growth on this log", work, "use a shorter block, or a model with fewer states")

    # Fewer losses need not suit a loop, so either end of the chances may give either end of the growth.
    found = [[quickest.assess(chain, with_cost=False) for chain in rows] for rows in chains]
    likeliest = np.array([rows[_LIKELIEST].growth.item() for rows in found])
    least = np.array([min(each.lower.item() for each in rows) for rows in found])
    first_better = 1 + len(worse)
    high = max(each.upper.item() for rows in found[:first_better] for each in rows)

    # Evenly spread losses may do better than the chain does, as the better spells then show.
    low = min([least[0], *least[first_better:]])
    # A worse spell shows as much growth as it has while it lasts.
    growth = likeliest[0]
    for sample, spell in enumerate(worse, 1):
        stays = np.count_nonzero(spell[1:] & spell[:-1])
        visits = np.count_nonzero(spell[:-1])
        least_staying, _ = binomial_interval(stays, visits, confidence)
        growth = max(growth, likeliest[sample] * (stays / visits) ** slots)
        low = max(low, least[sample] * least_staying**slots)

    with np.errstate(over="ignore"):
        in_a_block = np.clip([growth, low, high], low, high) ** (problem.loop.block_length // slots)
    block_growth, block_low, block_high = in_a_block.tolist()
    return LogGrowth(
        block_growth,
        block_low,
        block_high,
        stable=high < 1,
        unstable=bool(low >= 1),
        loss_runs=int(np.count_nonzero(runs)),
        has_spells=bool(worse),
    )


def slot_by_slot(problem: ControlProblem, *, optimal_too: bool = False) -> ControlProblem:
    """With blocks of one slot, which are quicker, if the loop's stability on a chain does not depend on its blocks."""
    loop = problem.loop
    if isinstance(loop, OutputFeedback):
        controller = loop.A, loop.B, loop.C, loop.D
        same = OutputFeedback(controller, on_loss=loop.on_loss, on_missing=loop.on_missing)
        same._store(dt=loop.dt)
        return replace(problem, loop=same)
    if not isinstance(loop, Feedback | OptimalGains):
        return problem
    # With no noise, an estimate that starts each block right stays right.
    if loop.sensing == "block" and loop.observer is None and problem.sensor is not None:
        return problem
    if isinstance(loop, OptimalGains):
        return replace(problem, loop=replace(loop, block_length=1)) if optimal_too else problem
    if loop.K.ndim > 2:
        return problem
    return replace(problem, loop=Feedback(loop.K, on_loss=loop.on_loss, observer=loop.observer))


def _runs_after_deliveries(acks: Bools) -> Ints:
    """The number of losses before each delivered packet, and any at the end."""
    runs = np.diff(np.flatnonzero(acks), prepend=-1, append=len(acks)) - 1
    return runs if runs[-1] else runs[:-1]


def _longest_mean_burst(runs: Ints, acks: Bools) -> int:
    """No burst is taken to last longer, on average, than a long log does, unless the link may have died."""
    ends_in_its_longest_run = not acks[-1] and runs[-1] == runs.max()
    return _ENDLESS_BURST if ends_in_its_longest_run else max(len(acks), _PACKETS_IN_A_LONG_LOG)


# The chain of a sample of runs.


def _chances(runs: Ints, confidence: float, *, has_spells: bool) -> Floats:
    """That the next packet is lost after 0, 1, ... losses in a row. The last chance holds from there on.

    The rows are the low ends of their intervals, the likeliest values and the high ends.
    """
    reached = np.append(np.cumsum(np.bincount(runs, minlength=2)[::-1])[::-1], 0)  # runs of at least each length
    end = len(reached) - 1
    starts = {0, *_stretches(reached, 1, end, _DEVIANCE_TO_SUSPECT)}

    def by_length(starts: set[int]) -> Floats:
        chances = np.empty((3, end))
        for start, stop in pairwise([*sorted(starts), end]):
            lost, trials = _totals(reached, start, stop)
            low, high = binomial_interval(lost, trials, confidence)
            chances[:, start:stop] = np.array([[low], [lost / max(trials, 1)], [high]])
        return chances

    # A split that is only suspected may widen the interval, but must not narrow it.
    chances = by_length(starts)
    proven_starts = {0, *_stretches(reached, 1, end, _DEVIANCE_TO_PROVE)}
    chances[_LOW] = np.minimum(chances[_LOW], by_length(proven_starts)[_LOW])

    # The longest runs may go on more readily than the others, without being enough to prove it. So they are also
    # judged alone, and only the very longest if runs are already seen to be of several kinds.
    runs_in_tail: float = _FEWEST_RUNS_IN_A_TAIL
    if not has_spells and chances[_LIKELIEST, -1] <= chances[_LIKELIEST, 1]:
        runs_in_tail = max(runs_in_tail, math.sqrt(reached[1]))
    tail = max(int(np.count_nonzero(reached[1:] >= runs_in_tail)), 1)
    with_tail_apart = by_length(starts | {tail})
    chances[_HIGH, tail:] = np.maximum(chances[_HIGH, tail:], with_tail_apart[_HIGH, tail:])

    # All longer runs share the chain's last state.
    last = min(max(*starts, tail), _LONGEST_RUN_TOLD_APART)
    lost, trials = _totals(reached, last, end)
    beyond = [chances[_LOW, last:].min(), lost / max(trials, 1), chances[_HIGH, last:].max()]
    return np.column_stack([chances[:, :last], beyond])


def _totals(reached: Ints, start: int, stop: int) -> tuple[int, int]:
    """The packets that were lost, and those that were sent, after at least `start` and under `stop` losses."""
    return int(reached[start + 1 : stop + 1].sum()), int(reached[start:stop].sum())


def _stretches(reached: Ints, start: int, stop: int, least_deviance: float) -> list[int]:
    """The first length of each stretch over which runs are not shown to differ in their chance of going on."""
    trials = np.cumsum(reached[start:stop])
    lost = np.cumsum(reached[start + 1 : stop + 1])
    if len(trials) < 2:
        return [start]
    later_lost = lost[-1] - lost[:-1]
    later_trials = trials[-1] - trials[:-1]
    split = _log_likelihood(lost[:-1], trials[:-1]) + _log_likelihood(later_lost, later_trials)
    deviances = 2 * (split - _log_likelihood(lost[-1], trials[-1]))
    # The longest run always ends, so a few runs cannot show that they end more readily.
    ends_sooner = later_lost / later_trials < lost[:-1] / trials[:-1]
    deviances[ends_sooner & (reached[start + 1 : stop] < _FEWEST_RUNS_IN_A_TAIL)] = 0
    if deviances.max() < least_deviance:
        return [start]
    middle = start + 1 + int(deviances.argmax())
    return _stretches(reached, start, middle, least_deviance) + _stretches(reached, middle, stop, least_deviance)


def _log_likelihood(lost: Ints, trials: Ints) -> Floats:
    return np.asarray(special.xlogy(lost, lost / trials) + special.xlogy(trials - lost, 1 - lost / trials), float)


def _chain(chances: Floats, problem: ControlProblem, long_kind_going_on: float | None = None) -> LinkLaw:
    """Its state is the number of packets just lost in a row. A long kind of run has a last state of its own."""
    while len(chances) > 2 and chances[-1] == chances[-2]:  # states that are alike would only add work
        chances = chances[:-1]
    states = np.arange(len(chances))
    transitions = np.zeros((len(chances), len(chances)))
    transitions[:, 0] = 1 - chances
    transitions[states, np.minimum(states + 1, states[-1])] = chances
    if long_kind_going_on is not None:
        transitions = np.pad(transitions, (0, 1))
        transitions[0, 1] = chances[0] * (1 - _LONG_KIND_SHARE)
        transitions[0, -1] = chances[0] * _LONG_KIND_SHARE
        transitions[-1, 0] = 1 - long_kind_going_on
        transitions[-1, -1] = long_kind_going_on
    chain = LossyLink.markov(transitions, np.arange(len(transitions)) == 0)._chain
    return TwoLinks(chain, chain) if problem.sensor == "reverse" else chain


# A long kind of run, which may hide among the others.


def _long_kind_going_on(runs: Ints, confidence: float) -> float:
    """The highest chance of going on that one run in ten may have, given that no run was longer than the longest.

    If that chance is c, a run outlasts L losses with a chance of at least c^L / 10, whatever the other runs do. So
    the bound is exact: with any higher c, a longer run would have been seen, at this confidence.
    """
    loss_runs = np.count_nonzero(runs)
    if not loss_runs:
        return 1.0
    outlasting = 1 - (1 - confidence) ** (1 / loss_runs)
    return min(1.0, float((outlasting / _LONG_KIND_SHARE) ** (1 / runs.max())))


def _are_shown_independent(runs: Ints, confidence: float) -> bool:
    """Whether a loss makes the next no likelier, in a log that rules out a kind of run twice as long as that gives.

    No log can rule out every slight departure, so the second condition says how close is close enough.
    """
    loss_runs = np.count_nonzero(runs)
    starting = loss_runs / len(runs)
    least_going_on, most_going_on = binomial_interval(np.count_nonzero(runs > 1), loss_runs, confidence)
    if least_going_on > starting:
        return False
    # Such a kind would show in the longest run, and in the share of the runs that go on after their first loss.
    twice_as_long = (1 + starting) / 2
    with_that_kind = (1 - _LONG_KIND_SHARE) * starting + _LONG_KIND_SHARE * twice_as_long
    return bool(_long_kind_going_on(runs, confidence) < twice_as_long or most_going_on < with_that_kind)


# Spells: stretches of the log in which losses are worse, or better, than in the rest.


def _spells(runs: Ints, kind: Literal["worse", "better"]) -> Iterator[tuple[int, Bools]]:
    """For each window: the runs that follow the most losses in it, if they are shown to differ from the others.

    A run is picked by what came before it, so its own length is a fair sample. Ever rarer spells are tried, and each
    must differ from the last that was taken.
    """
    totals = np.append(0, np.cumsum(np.minimum(runs, _MOST_COUNTED_OF_A_RUN)))
    places = np.arange(len(runs))
    for window in _WINDOWS[: np.searchsorted(_WINDOWS, len(runs) / 2)]:
        recent = totals[:-1] - totals[np.maximum(places - window, 0)]
        at_least = np.cumsum(np.bincount(recent)[::-1])[::-1]
        taken = None
        size = len(runs)
        for level, count in enumerate(at_least):
            # Where losses are evenly spread, the kind that differs may be most of the log.
            if count < _FEWEST_IN_A_SPELL or count == len(runs) or (level > 1 and count > size / _SHRINKAGE):
                continue
            size = count
            spell = recent >= level
            others = ~spell if taken is None else taken & ~spell
            if kind == "worse":
                differs = _are_longer(runs[spell], runs[others])
            else:
                differs = _are_longer(runs[others], runs[spell])
            if differs:
                taken = spell
        if taken is not None:
            yield int(window), taken


def _are_longer(runs: Ints, others: Ints) -> bool:
    """Whether they are shown to start more readily than the others, or to go on more readily."""
    started = int(np.count_nonzero(runs))
    others_started = int(np.count_nonzero(others))
    if _is_likelier(started, len(runs), others_started, len(others)):
        return True
    # Lengths are cut short, or one long run would decide it.
    lost = np.minimum(runs, _MOST_COUNTED_OF_A_RUN)
    others_lost = np.minimum(others, _MOST_COUNTED_OF_A_RUN)
    going_on = int(lost.sum()) - started
    others_going_on = int(others_lost.sum()) - others_started
    trials = int(np.minimum(lost, _MOST_COUNTED_OF_A_RUN - 1).sum())
    other_trials = int(np.minimum(others_lost, _MOST_COUNTED_OF_A_RUN - 1).sum())
    return _is_likelier(going_on, trials, others_going_on, other_trials)


def _is_likelier(hits: int, trials: int, other_hits: int, other_trials: int) -> bool:
    """By a one-sided test of the likelihood ratio."""
    if hits * other_trials <= other_hits * trials:
        return False
    apart = _log_likelihood(np.array([hits, other_hits]), np.array([trials, other_trials])).sum()
    together = _log_likelihood(np.array(hits + other_hits), np.array(trials + other_trials))
    return bool(2 * (apart - together) > special.ndtri(_SPELL_LEVEL) ** 2)
