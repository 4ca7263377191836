"""Searches for a schedule: first the most stable loops, then the least worst cost, and then the best for the others.

The compiled search rates a link by one number, its age: the mean number of steps since a packet arrived. For each kind
of loop, a table says what each age costs if all steps are alike. The steps may differ, the fading may not be the one
that the search uses, or readings may come back by radio. Then the true figures of some of the search's schedules
correct each link's reading of that table.

A move changes a few cells, but in a frame of many steps a loop is saved or given up only by changing cells in most of
them. So shorter frames are searched too, and their schedules are repeated to start from.

Effort is counted in work and not by the clock, so a seed fixes the result.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count
from typing import NamedTuple, Protocol, Self

import numpy as np

from fastppp._analysis.allocation import DenseSite
from fastppp._analysis.fairest import searched_m, slot_margin
from fastppp._control.problem import Kind, LinkLoops
from fastppp._core import limits
from fastppp._core.optimum import first_best
from fastppp._core.parallel import report_chunk
from fastppp._core.streams import Streams
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.tuning import CellAnnealer
from fastppp._loop import Loop, Requirement
from fastppp._network import FixedNetwork, Schedule
from fastppp._network.links import Nodes

_SERVED = 1e9  # a link with a greater age gets next to nothing
_AGES = 10 ** np.concatenate([[-12, -8, -6], np.arange(-5, 3.1, 0.25), [4, 6, 12.5]])
_FEW_AGES = 10 ** np.array([-12, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 12.5])
_WORK_FOR_A_TABLE = 2e10  # multiplications
_CALM_AGE = 1e3  # stands for the need of a loop that has none
_MOST_CORRECTION = 30

# (squarings of the ages, first heat, last heat). Few squarings find the rough shape, and many serve the worst link.
_COOLING = ((0, 0.6, 0.3), (1, 0.8, 0.3), (2, 1, 0.3), (3, 1.5, 0.4), (4, 2, 0.3), (6, 2, 0.05))
_LAST_COOLING = _COOLING[2:]
_NO_HEAT = (0, 1e-9, 1e-9)
# (softness, first heat, last heat)
_ADMISSION = ((0.6, 0.15, 0.05), (0.4, 0.12, 0.03), (0.15, 0.1, 0.01))

_NANOSECONDS_A_LINK = 1.3e7
_NANOSECONDS = (1e9, 1.2e10)
_MOVES_A_CELL = 100  # in one stage, for each link and slot
_MOST_ROUNDS = 60
_AGREEING_ROUNDS = 6
_TIE = 1e-7
_FEWEST_LINKS_FOR_A_ROUGH_START = 100
_CORRECTED_PASSES = 3

# Frames that are tried even where they do not divide the one asked for, in multiples of the shortest possible.
_SHORT_FRAMES = (2, 3, 4, 5, 6, 8, 12, 16)
_EFFORT_FOR_A_SHORT_FRAME = 0.1


class Figures(Protocol):
    """The true results of a schedule, for each link."""

    @property
    def stable(self) -> Bools: ...
    @property
    def growth(self) -> Floats: ...
    @property
    def cost(self) -> Floats: ...


class Need(NamedTuple):
    """How one kind of loop does at rising `ages`. It is stable up to the `limit`, where `levels` end.

    A level is a cost or, where nothing costs, a growth. Both are made to rise with the age.
    """

    ages: Floats
    growth: Floats
    levels: Floats
    limit: float

    @classmethod
    def of(cls, kind: Kind, by_cost: bool) -> Self:
        assert kind.problem is not None
        is_quick = kind.problem.work(2 * len(_AGES)) <= _WORK_FOR_A_TABLE

        def rated(ages: Floats) -> Floats:
            found = kind.assess_steps(1 / (1 + ages), ages / (1 + ages))
            report_chunk()
            return np.array([ages, found.growth, found.cost if by_cost else found.growth])

        table = rated(_AGES if is_quick else _FEW_AGES)
        if table[1, 0] >= 1:
            return cls(table[0], table[1], np.empty(0), 0)
        if (table[1] < 1).all():
            growth, levels = np.maximum.accumulate(table[1:], axis=1)
            return cls(table[0], growth, levels, np.inf)
        # Close in on the first age that is not stable.
        for points in [7] * 4 if is_quick else [1] * 6:
            edge = int(np.argmax(table[1] >= 1))
            between = np.geomspace(table[0, edge - 1], table[0, edge], points + 2)[1:-1]
            table = np.hstack([table[:, :edge], rated(between), table[:, edge:]])
        edge = int(np.argmax(table[1] >= 1))
        growth, levels = np.maximum.accumulate(table[1:], axis=1)
        return cls(table[0], growth, levels[:edge], table[0, edge - 1])

    def level_at(self, ages: Floats) -> Floats:
        """The reciprocal of a cost is nearly linear in the age, both near 0 and near the limit."""
        if not self.limit:
            return np.full(len(ages), np.inf)
        return 1 / np.interp(ages, self.ages[: len(self.levels)], _reciprocal(self.levels))

    def age_at(self, levels: Floats) -> Floats:
        """The greatest with no higher level."""
        if not self.limit:
            return np.ones(len(levels))
        return np.interp(-_reciprocal(levels), -_reciprocal(self.levels), self.ages[: len(self.levels)])

    def age_at_growth(self, growth: Floats) -> Floats:
        """It is nan where the growth hardly depends on the age."""
        logs = np.log(np.clip(self.growth, 1e-300, 1e300))
        ages = np.exp(np.interp(np.log(np.clip(growth, 1e-300, 1e300)), logs, np.log(self.ages)))
        return np.where(growth > 0.8 * self.growth[0] + 0.2, ages, np.nan)


def _reciprocal(levels: Floats) -> Floats:
    return 1 / np.clip(levels, 1e-150, 1e150)


class _Candidate(NamedTuple):
    """The least `rank` is the best: the links that fail, the worst level of the others, and their mean log level."""

    rank: tuple[int, float, float]
    channel: Ints
    power: Floats

    def beats(self, other: "_Candidate") -> bool:
        for ours, theirs in zip(self.rank, other.rank, strict=True):
            if abs(ours - theirs) > _TIE * abs(theirs):
                return ours < theirs
        return False


def search_schedule(
    network: FixedNetwork,
    loops: LinkLoops,
    slots: int,
    power_steps_db: Floats,
    hopping: bool,
    streams: Streams,
    judge: Callable[[Schedule], Figures],
    effort: float = 1,
) -> Schedule:
    """`loops` must have periods. `judge` gives the true figures of a schedule, where there are plants.

    A frame that divides this one is searched just as if it had been asked for, so its schedule cannot be better.
    With an `effort` below 1 the search is brief, and keeps to the one frame: its callers try many of their own.
    """
    assert loops.period is not None
    shortest = math.lcm(*set(loops.period.tolist()))

    def search(frame: int, effort: float) -> _FrameSearch:
        return _FrameSearch(network, loops, frame, power_steps_db, hopping, streams, judge, effort)

    @cache
    def brief(frame: int) -> Schedule:
        return search(frame, _EFFORT_FOR_A_SHORT_FRAME).best_schedule()

    @cache
    def thorough(frame: int) -> Schedule:
        whole = search(frame, effort)  # first, since it refuses a frame that is too large
        starts = [thorough(part) for part in range(shortest, frame, shortest) if frame % part == 0]
        others = [shortest * multiple for multiple in _SHORT_FRAMES]
        starts += [brief(part) for part in others if part < frame and frame % part]
        return whole.best_schedule(starts)

    return search(slots, effort).best_schedule() if effort < 1 else thorough(slots)


class _FrameSearch:
    """The search in a frame of one length."""

    def __init__(
        self,
        network: FixedNetwork,
        loops: LinkLoops,
        slots: int,
        power_steps_db: Floats,
        hopping: bool,
        streams: Streams,
        judge: Callable[[Schedule], Figures],
        effort: float,
    ) -> None:
        assert loops.period is not None
        links = len(network)
        channels = network._channels if network._gain_channels > 1 else min(network._channels, links)
        advice = "schedule fewer links together, or use fewer slots or channels"
        limits.RESULT_SIZE.check("the search", links * max(links * network._gain_channels, slots * channels), advice)
        limits.RESULT_SIZE.check("the search", 8 * links * slots, advice)
        self._loops = loops
        self._period = loops.period
        self._hopping = hopping
        self._judge = judge
        self._states = (streams.state(number) for number in count())
        self._steps_db = np.unique(power_steps_db)
        self._powers = 10 ** (self._steps_db / 10)
        self._channel = np.full((slots, links), -1)
        self._power = np.full(links, self._powers[-1])

        site = DenseSite.of(network)
        nodes = Nodes.apart(links) if network._nodes is None else network._nodes
        runs = loops.joined([np.full(len(kind.links), _run_needed(kind)) for kind in loops.kinds])
        arrays = site.odds, site.noise, site.delivery, nodes, self._period, runs, self._powers
        state = self._channel, self._power
        m = network._nakagami_m
        self._annealer = CellAnnealer(*arrays, slot_margin(m), channels, hopping, *state)
        # Under Rayleigh fading a move takes linear time, and not quadratic, in the links that share a cell.
        self._rough = None
        if searched_m(m) > 1 and links >= _FEWEST_LINKS_FOR_A_ROUGH_START:
            self._rough = CellAnnealer(*arrays, slot_margin(1), channels, hopping, *state)
        has_way_back = any(problem.sensor == "reverse" for problem in loops.problems)
        tables_hold = (self._period == slots).all() and searched_m(m) == m and not has_way_back
        self._needs_correction = loops.has_plants and not tables_hold

        self._budget = effort * np.clip(_NANOSECONDS_A_LINK * links, *_NANOSECONDS)
        self._spent = 0.0
        self._moves = _MOVES_A_CELL * links * slots * np.sqrt(channels * len(self._powers))
        self._best: _Candidate | None = None

        self._needs = [Need.of(kind, loops.has_noise) for kind in loops.kinds] if loops.has_plants else []
        self._limit = np.full(links, _SERVED)  # the greatest age at which each link works
        self._scale = np.ones(links)  # turns a link's age into the one at which its table has its level
        if self._needs:
            self._limit = np.array([need.limit for need in self._needs], float)[loops.kind_of_link]

    def best_schedule(self, starts: Sequence[Schedule] = ()) -> Schedule:
        """It is no worse than any of `starts`, which are schedules of shorter frames, when that is repeated."""
        rounds: list[_Candidate] = []
        while len(rounds) < _MOST_ROUNDS:
            rounds.append(self._search_afresh())
            best = first_best(rounds, _Candidate.beats)
            agreeing = sum(not best.beats(other) for other in rounds)
            if agreeing == _AGREEING_ROUNDS or self._spent * (1 + 1 / len(rounds)) > self._budget:
                break
        self._best = best
        if starts:
            self._best = first_best([best, self._search_from(starts)], _Candidate.beats)
        if self._needs:
            self._serve_the_others()
            self._use_what_is_left()
        self._return_to_best()
        return self._schedule()

    def _search_afresh(self) -> _Candidate:
        self._best = None
        self._channel[:] = -1
        self._power[:] = self._powers[-1]
        share = 0.45 if self._needs else 1
        if self._rough is not None:
            self._serve_all(self._rough, _COOLING[:3], 0.3 * share)
            self._serve_all(self._annealer, _COOLING[1:], 0.7 * share)
        else:
            self._serve_all(self._annealer, _COOLING, share)
        self._keep_if_best(is_final=True)
        self._improve_loops()
        return self._kept

    def _search_from(self, starts: Sequence[Schedule]) -> _Candidate:
        self._best = None
        for start in starts:
            self._repeat(start)
            self._keep_if_best(is_final=True)
        self._start_from_best()
        if self._needs:
            self._improve_loops()
        else:
            self._serve_all(self._annealer, _LAST_COOLING, 0.5)
        return self._kept

    def _repeat(self, schedule: Schedule) -> None:
        """Fill the frame with it. The last repeat may be cut short."""
        links, slots, channels = schedule.cells.T
        channel = np.full((schedule.slots, len(self._loops)), -1)
        channel[slots, links] = channels
        self._channel[:] = channel[np.arange(len(self._channel)) % schedule.slots]
        self._power[:] = self._powers[np.searchsorted(self._steps_db, schedule.power_db)]

    def _improve_loops(self) -> None:
        passes = _CORRECTED_PASSES if self._needs_correction else 1
        for _ in range(passes if self._needs else 0):
            if (self._annealer.ages() > self._limit)[self._limit > 0].any():
                self._admit(0.25 / passes)
            self._lower_worst_level(0.2 / passes)

    def _serve_all(self, annealer: CellAnnealer, cooling: tuple[tuple[int, float, float], ...], share: float) -> None:
        """Each link in proportion to its need, whether or not that is enough. Hopeless links get nothing."""
        hopeful = self._limit > 0
        unit = np.where(hopeful, np.minimum(self._limit, _CALM_AGE), 1)
        for stage in cooling:
            self._level(annealer, unit, np.where(hopeful, _SERVED, 0), stage, share / len(cooling))
            self._keep_if_best(is_final=False)

    def _admit(self, share: float) -> None:
        """Give up on some links, so that the most are stable."""
        for softness, first_heat, last_heat in _ADMISSION:
            effort = self._moves, self._budget * share / len(_ADMISSION)
            heats = first_heat, last_heat
            self._spent += self._annealer.admit(self._limit, softness, effort, heats, next(self._states))
            self._keep_if_best(is_final=False)

    def _lower_worst_level(self, share: float) -> None:
        """Each link is measured against the age at which it would be as bad as the worst now is."""
        for stage in _LAST_COOLING:
            works, levels = self._estimates()
            if works.any():
                unit = self._ages_at(levels[works].max())
                self._level(self._annealer, unit, self._limit, stage, share / len(_LAST_COOLING))
                self._keep_if_best(is_final=False)
        self._keep_if_best(is_final=True)

    def _serve_the_others(self) -> None:
        """The stable links that are not the worst, none of which may become so."""
        ages, works, levels = self._start_from_best()
        if works.any():
            limit = np.minimum(np.maximum(self._ages_at(levels[works].max()), ages), self._limit)
            self._channel[:, ~works] = -1
            for stage in _COOLING[:2]:
                self._level(self._annealer, self._doubling_ages(), np.where(works, limit, 0), stage, 0.05)
            self._keep_if_best(is_final=True)

    def _use_what_is_left(self) -> None:
        """Where that harms no stable link. The others come first, since they have had nothing."""
        ages, works, _ = self._start_from_best()
        limit = np.where(works, ages, np.inf)
        if not works.all():
            self._level(self._annealer, np.where(works, 1e30, 1), limit, _NO_HEAT, 0.02)
        self._level(self._annealer, self._doubling_ages(), limit, _NO_HEAT, 0.02)
        self._keep_if_best(is_final=True, ties=True)

    def _start_from_best(self) -> tuple[Floats, Bools, Floats]:
        """Its ages, with room for rounding, and its `_estimates`."""
        self._return_to_best()
        self._keep_if_best(is_final=True)  # which corrects the tables for this schedule
        return self._annealer.ages() * (1 + 1e-12) + 1e-15, *self._estimates()

    def _doubling_ages(self) -> Floats:
        """At which each link's level is twice what it would be with no losses."""
        ages = np.array([need.age_at(2 * need.level_at(np.zeros(1)))[0] for need in self._needs])
        return np.minimum(ages, _CALM_AGE)[self._loops.kind_of_link]

    def _level(
        self, annealer: CellAnnealer, unit: Floats, limit: Floats, stage: tuple[int, float, float], share: float
    ) -> None:
        squarings, first_heat, last_heat = stage
        effort = self._moves, self._budget * share
        self._spent += annealer.level(unit, limit, squarings, effort, (first_heat, last_heat), next(self._states))
        report_chunk()

    # How good the present schedule is

    def _estimates(self) -> tuple[Bools, Floats]:
        """Which links work, and their levels. With no plants a level is an age."""
        ages = self._annealer.ages()
        levels = self._by_kind(Need.level_at, ages * self._scale) if self._needs else ages
        return ages <= self._limit, levels

    def _ages_at(self, level: float) -> Floats:
        return self._by_kind(Need.age_at, np.full(len(self._loops), level)) / self._scale

    def _by_kind(self, read: Callable[[Need, Floats], Floats], values: Floats) -> Floats:
        pairs = zip(self._needs, self._loops.kinds, strict=True)
        return self._loops.joined([read(need, values[kind.links]) for need, kind in pairs])

    def _keep_if_best(self, *, is_final: bool, ties: bool = False) -> None:
        """Where the tables need correcting, only a schedule that `is_final` is worth the true figures."""
        if not self._needs_correction:
            works, levels = self._estimates()
        elif is_final:
            works, levels = self._corrected_by(self._judge(self._schedule()))
        else:
            return
        levels = np.maximum(levels[works], 1e-300) if works.any() else np.ones(1)
        rank = int((~works).sum()), float(levels.max()), float(np.log(levels).mean())
        candidate = _Candidate(rank, self._channel.copy(), self._power.copy())
        if self._best is None or candidate.beats(self._best) or (ties and not self._best.beats(candidate)):
            self._best = candidate

    def _corrected_by(self, true: Figures) -> tuple[Bools, Floats]:
        """Make the tables agree with the true figures of the present schedule, and return those."""
        self._spent += self._loops.work(1) / 10
        ages = self._annealer.ages()
        levels = true.cost if self._loops.has_noise else true.growth
        served = ages < _SERVED
        table_limit = np.array([need.limit for need in self._needs])[self._loops.kind_of_link]

        scale = np.clip(self._by_kind(Need.age_at, levels) / ages, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        self._scale = np.where(served & true.stable, scale, self._scale)

        scale = np.clip(self._by_kind(Need.age_at_growth, true.growth) / ages, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        limit = np.where(served & ~np.isnan(scale), table_limit / scale, self._limit)
        self._limit = np.where(true.stable, np.maximum(limit, 1.001 * ages), np.minimum(limit, 0.99 * ages))
        return true.stable, levels

    @property
    def _kept(self) -> _Candidate:
        assert self._best is not None
        return self._best

    def _return_to_best(self) -> None:
        self._channel[:] = self._kept.channel
        self._power[:] = self._kept.power

    def _schedule(self) -> Schedule:
        slots, links = np.nonzero(self._channel >= 0)
        cells = np.column_stack([links, slots, self._channel[slots, links]])
        power_db = self._steps_db[np.searchsorted(self._powers, self._power)]
        return Schedule(
            len(self._channel),
            cells,
            period=_one_if_alike(self._period),
            power_db=_one_if_alike(power_db),
            hopping=self._hopping,
        )


def _run_needed(kind: Kind) -> int:
    """How many packets in a row are of use to a loop; 0 if it has no plant, and only its delivery counts."""
    if kind.problem is None:
        return 0
    if isinstance(kind.loop, Loop) and Requirement.of(kind.loop).consecutive:
        return kind.loop.horizon
    return 1


def _one_if_alike(values: np.ndarray) -> np.ndarray:
    return values[0] if (values == values[0]).all() else values
