"""Whether a loop is stable on the link that a packet log came from, with an interval for its growth.

The log is read as the run of losses that follows each delivered packet, which is mostly empty. The chance that a run
starts, and that it goes on at each length, make a Markov chain on which the growth is exact. Each chance is put at
either end of its confidence interval. Rare long runs rule the growth, so the high end also looks at the longest runs
apart from the others, and at the spells in which losses were worst. Where the log has too few runs or spells to stand
for the link, the high end lets any longer run go on for as long as the log did.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from fastppp._control.gains import OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core import limits
from fastppp._core.interval import binomial_interval
from fastppp._core.types import Bools, Floats, Ints
from fastppp._loop import Feedback, OutputFeedback
from fastppp._network import LossyLink
from fastppp._network.laws import LinkLaw, TwoLinks

_LONGEST_RUN_TOLD_APART = 15  # so that two such chains are within the limit on their joint states
# Between two stretches of run lengths: enough to widen an interval, and enough to narrow it too.
_DEVIANCE_TO_SUSPECT = 7.0
_DEVIANCE_TO_PROVE = 14.0
_RAREST_KIND_OF_RUN = 0.1  # as a share of the runs, which a log must be long enough to meet
_FEWEST_SPELL_LENGTHS = 30  # in a log that has spells
_FEWEST_RUNS_IN_A_TAIL = 5
_WINDOWS = 4 ** np.arange(9)  # deliveries, over which the recent losses are counted
_MOST_COUNTED_OF_A_RUN = 3  # so that one long run does not pass for a spell
_SHRINKAGE = 3  # from the share of the log that one kind of spell takes to that of the next
_FEWEST_IN_A_SPELL = 8
_SPELL_LEVEL = 0.002  # of each of some dozens of tests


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
    """The loop must have its gains. A "reverse" sensor loses its readings in the same way, independently."""
    quickest = slot_by_slot(replace(problem, process_noise=0.0, sensor_noise=0.0, target=0.0, asked_for=True))
    slots = quickest.loop.block_length
    runs = _runs_after_deliveries(acks)
    worse_by_window = dict(_spells(runs, "worse"))
    worse = list(worse_by_window.values())
    better = [spell for _, spell in _spells(runs, "better")]
    samples = [runs, *(runs[spell] for spell in worse + better)]
    # No burst is taken to last longer, on average, than the whole log.
    most = len(acks) / (len(acks) + 1)
    chances = [list(np.minimum(_chances(each, confidence, has_spells=bool(worse)), most)) for each in samples]
    loss_runs = int(np.count_nonzero(runs))
    has_few_runs = (1 - _RAREST_KIND_OF_RUN) ** loss_runs > 1 - confidence
    if has_few_runs or len(runs) < _FEWEST_SPELL_LENGTHS * max(worse_by_window, default=0):
        chances[0].append(_with_long_outages(chances[0][2], int(runs.max()), most))
    chains = [[_chain(each, problem) for each in rows] for rows in chances]
    work = sum(quickest.work(1, chain) for rows in chains for chain in rows)
    most_work.check("the growth on this log", work, "use a shorter block, or a model with fewer states")

    # For the whole log and then each of its spells: the low end, the likeliest chances and the high end.
    found = [[quickest.assess(chain, with_cost=False) for chain in rows] for rows in chains]
    likeliest = np.array([rows[1].growth.item() for rows in found])
    # Fewer losses need not suit a loop, so either end of the chances may give either end of the growth.
    least = np.array([min(each.lower.item() for each in rows) for rows in found])
    high = max(each.upper.item() for rows in found for each in rows)

    # A spell shows as much growth as it has while it lasts. Evenly spread losses may do better than the chain does.
    growth = likeliest[0]
    low = min([least[0], *least[1 + len(worse) :]])
    for row, spell in enumerate(worse, 1):
        stays = np.count_nonzero(spell[1:] & spell[:-1])
        visits = np.count_nonzero(spell[:-1])
        growth = max(growth, likeliest[row] * (stays / visits) ** slots)
        low = max(low, least[row] * binomial_interval(stays, visits, confidence)[0] ** slots)

    with np.errstate(over="ignore"):
        in_a_block = np.clip([growth, low, high], low, high) ** (problem.loop.block_length // slots)
    growth_in_a_block, least_in_a_block, most_in_a_block = in_a_block.tolist()
    return LogGrowth(
        growth_in_a_block, least_in_a_block, most_in_a_block, high < 1, bool(low >= 1), loss_runs, bool(worse)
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


# The chain of a sample of runs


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

    chances = by_length(starts)
    chances[0] = np.minimum(chances[0], by_length({0, *_stretches(reached, 1, end, _DEVIANCE_TO_PROVE)})[0])

    # The longest runs may go on more readily than the others, without being enough to prove it. So they are also
    # judged alone, and only the very longest if runs are already seen to be of several kinds.
    is_mixed = has_spells or chances[1, -1] > chances[1, 1]
    many = _FEWEST_RUNS_IN_A_TAIL if is_mixed else max(math.sqrt(reached[1]), _FEWEST_RUNS_IN_A_TAIL)
    tail = max(int(np.count_nonzero(reached[1:] >= many)), 1)
    chances[2, tail:] = np.maximum(chances[2], by_length(starts | {tail})[2])[tail:]

    last = min(max(*starts, tail), _LONGEST_RUN_TOLD_APART)
    beyond = chances[:, last:]
    lost, trials = _totals(reached, last, end)
    pooled = lost / max(trials, 1)
    return np.column_stack([chances[:, :last], [beyond[0].min(), pooled, beyond[2].max()]])


def _with_long_outages(chances: Floats, longest_run: int, going_on: float) -> Floats:
    """With another chance of `going_on` for any run that is longer than the longest."""
    told_apart = min(longest_run + 1, _LONGEST_RUN_TOLD_APART)
    return np.append(chances[np.minimum(np.arange(told_apart), len(chances) - 1)], going_on)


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


def _chain(chances: Floats, problem: ControlProblem) -> LinkLaw:
    """Its state is the number of packets just lost in a row."""
    while len(chances) > 2 and chances[-1] == chances[-2]:
        chances = chances[:-1]
    states = np.arange(len(chances))
    transitions = np.zeros((len(chances), len(chances)))
    transitions[:, 0] = 1 - chances
    transitions[states, np.minimum(states + 1, states[-1])] = chances
    chain = LossyLink.markov(transitions, states == 0)._chain
    return TwoLinks(chain, chain) if problem.sensor == "reverse" else chain


# Spells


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
            first, second = (runs[spell], runs[others]) if kind == "worse" else (runs[others], runs[spell])
            if _are_longer(first, second):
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
