"""Searches for a schedule: first the most stable loops, then the least worst cost, and then the best for the others.

The compiled search rates a link by one number, its age: the mean number of steps since a packet arrived. For each kind
of loop, a table says what each age costs if all steps are alike. The steps may differ, the fading may not be the one
that the search uses, or readings may come back by radio. Then the true figures of some of the search's schedules
correct each link's reading of that table.

A move changes a few cells, but in a frame of many steps a loop is saved or given up only by changing cells in most of
them. So shorter frames are searched too, and their schedules are repeated to start from.

Where no loop has noise, nothing costs, and growth stands in for the cost throughout. With no plants the age does.
A search stops after so much work, and never by the clock, so a seed fixes the result.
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
_POINTS_NEAR_THE_EDGE = (7, 7, 7, 7)  # added in each round
_FEW_POINTS_NEAR_THE_EDGE = (1, 1, 1, 1, 1, 1)
_WORK_FOR_A_TABLE = 2e10  # multiplications
_CALM_AGE = 1e3  # stands for the limit of a loop that is stable with no packets
_MOST_CORRECTION = 30  # the factor by which true figures may change a link's reading of its table

# (squarings of the ages, first heat, last heat). Few squarings find the rough shape, and many serve the worst link.
_COOLING = ((0, 0.6, 0.3), (1, 0.8, 0.3), (2, 1, 0.3), (3, 1.5, 0.4), (4, 2, 0.3), (6, 2, 0.05))
_LAST_COOLING = _COOLING[2:]
_NO_HEAT = (0, 1e-9, 1e-9)
# (softness, first heat, last heat)
_ADMISSION = ((0.6, 0.15, 0.05), (0.4, 0.12, 0.03), (0.15, 0.1, 0.01))

_NANOSECONDS_A_LINK = 1.3e7
_NANOSECONDS = (1e9, 1.2e10)  # the fewest and the most, for one frame
_MOVES_A_CELL = 100  # in one stage, for each link and slot
_MOST_ROUNDS = 60
_AGREEING_ROUNDS = 6  # so many fresh starts with the best result end the search
_TIE = 1e-7
_GIVEN_TO_THE_SILENT = 1e-3  # the share by which the worst cost may rise, so that a stable loop gets its first cell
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


class _CostTable(NamedTuple):
    """How one kind of loop does at rising `ages`. It is stable up to the `limit`, where `costs` end.

    Growth and costs are made to rise with the age. A loop that is never stable has a `limit` of 0.
    """

    ages: Floats
    growth: Floats
    costs: Floats
    limit: float

    @classmethod
    def of(cls, kind: Kind, by_cost: bool) -> Self:
        assert kind.problem is not None
        is_quick = kind.problem.work(2 * len(_AGES)) <= _WORK_FOR_A_TABLE

        def rated(ages: Floats) -> Floats:
            """A row of age, growth and cost for each."""
            found = kind.assess_steps(1 / (1 + ages), ages / (1 + ages))
            report_chunk()
            return np.column_stack([ages, found.growth, found.cost if by_cost else found.growth])

        def stable_rows(rows: Floats) -> int:
            """How many come before the first that is not stable."""
            return int(np.append(rows[:, 1] >= 1, True).argmax())

        # Close in on the edge of stability, if there is one. A large plant gets fewer points.
        rows = rated(_AGES if is_quick else _FEW_AGES)
        if 0 < stable_rows(rows) < len(rows):
            for points in _POINTS_NEAR_THE_EDGE if is_quick else _FEW_POINTS_NEAR_THE_EDGE:
                edge = stable_rows(rows)
                between = np.geomspace(rows[edge - 1, 0], rows[edge, 0], points + 2)[1:-1]
                rows = np.insert(rows, edge, rated(between), axis=0)

        edge = stable_rows(rows)
        ages, growth, costs = np.maximum.accumulate(rows).T
        if edge == 0:
            limit = 0.0
        elif edge == len(rows):
            limit = np.inf
        else:
            limit = ages[edge - 1]
        return cls(ages, growth, costs[:edge], limit)

    def cost_at(self, ages: Floats) -> Floats:
        """The reciprocal of a cost is nearly linear in the age, both near 0 and near the limit."""
        if not self.limit:
            return np.full(len(ages), np.inf)
        return 1 / np.interp(ages, self.ages[: len(self.costs)], _reciprocal(self.costs))

    def age_at(self, costs: Floats) -> Floats:
        """The greatest with no higher cost."""
        if not self.limit:
            return np.ones(len(costs))
        return np.interp(-_reciprocal(costs), -_reciprocal(self.costs), self.ages[: len(self.costs)])

    def age_at_growth(self, growth: Floats) -> Floats:
        """It is nan where the growth hardly depends on the age."""
        logs = np.log(np.clip(self.growth, 1e-300, 1e300))
        ages = np.exp(np.interp(np.log(np.clip(growth, 1e-300, 1e300)), logs, np.log(self.ages)))
        return np.where(growth > 0.8 * self.growth[0] + 0.2, ages, np.nan)


def _reciprocal(costs: Floats) -> Floats:
    return 1 / np.clip(costs, 1e-150, 1e150)


class _Candidate(NamedTuple):
    """A schedule, and its figures in the order in which they count. The costs are of the links that do not fail."""

    failing: int
    worst_cost: float
    mean_log_cost: float
    channel: Ints
    power: Floats

    def beats(self, other: "_Candidate") -> bool:
        for ours, theirs in zip(self[:3], other[:3], strict=True):
            if abs(ours - theirs) > _TIE * abs(theirs):
                return ours < theirs
        return False


def shortest_frame(loops: LinkLoops) -> int:
    """That every period divides."""
    return 1 if loops.period is None else math.lcm(*set(loops.period.tolist()))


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
    """`loops` must have periods, and `power_steps_db` must rise. `judge` gives the true figures of a schedule.

    A frame that divides this one is searched just as if it had been asked for, so its schedule cannot be better.
    With an `effort` below 1 the search is brief, and keeps to the one frame: its callers try many of their own.
    """
    shortest = shortest_frame(loops)

    def search(frame: int, effort: float) -> _FrameSearch:
        return _FrameSearch(network, loops, frame, power_steps_db, hopping, streams, judge, effort)

    @cache
    def brief(frame: int) -> Schedule:
        return search(frame, _EFFORT_FOR_A_SHORT_FRAME).best_schedule()

    @cache
    def thorough(frame: int) -> Schedule:
        whole = search(frame, effort)  # first, since it refuses a frame that is too large
        starts = [thorough(part) for part in range(shortest, frame, shortest) if frame % part == 0]
        for multiple in _SHORT_FRAMES:
            part = shortest * multiple
            if part < frame and frame % part != 0:
                starts.append(brief(part))
        return whole.best_schedule(starts)

    if effort < 1:
        return search(slots, effort).best_schedule()
    return thorough(slots)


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
        channels = network._channels
        if network._gain_channels == 1:  # where they are alike, no more are of use than there are links
            channels = min(channels, links)
        advice = "schedule fewer links together, or use fewer slots or channels"
        limits.RESULT_SIZE.check("the search", links * max(links * network._gain_channels, slots * channels), advice)
        limits.RESULT_SIZE.check("the search", 8 * links * slots, advice)
        self._loops = loops
        self._period = loops.period
        self._hopping = hopping
        self._judge = judge
        self._states = (streams.state(number) for number in count())
        self._steps_db = power_steps_db
        self._powers = 10 ** (self._steps_db / 10)

        # The present schedule, which the annealers change in place. A channel of -1 means no cell.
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

        # A table is exact if all steps are alike, the search has the true fading, and only the way out loses packets.
        has_way_back = any(problem.sensor == "reverse" for problem in loops.problems)
        tables_hold = (self._period == slots).all() and searched_m(m) == m and not has_way_back
        self._needs_correction = loops.has_plants and not tables_hold

        self._budget = effort * np.clip(_NANOSECONDS_A_LINK * links, *_NANOSECONDS)
        self._spent = 0.0
        self._moves = _MOVES_A_CELL * links * slots * np.sqrt(channels * len(self._powers))
        self._best: _Candidate | None = None

        self._tables = [_CostTable.of(kind, loops.has_noise) for kind in loops.kinds] if loops.has_plants else []
        self._limit = np.full(links, _SERVED)  # the greatest age at which each link works
        self._scale = np.ones(links)  # turns a link's age into the one at which its table has its cost
        if self._tables:
            self._limit = np.array([table.limit for table in self._tables], float)[loops.kind_of_link]

    def best_schedule(self, starts: Sequence[Schedule] = ()) -> Schedule:
        """It is no worse than any of `starts`, which are schedules of shorter frames, when that is repeated."""
        # Start afresh until enough rounds agree, or another would overrun the budget.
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

        # The worst loop is settled, so turn to the others.
        if self._tables:
            self._serve_the_others()
            self._serve_the_silent()
            self._use_what_is_left()
        self._return_to_best()
        return self._schedule()

    def _search_afresh(self) -> _Candidate:
        """From an empty frame."""
        self._best = None
        self._channel[:] = -1
        self._power[:] = self._powers[-1]
        share = 0.45 if self._tables else 1  # with plants, the rest of the budget goes to `_improve_loops`
        if self._rough is not None:
            self._serve_all(self._rough, _COOLING[:3], 0.3 * share)
            self._serve_all(self._annealer, _COOLING[1:], 0.7 * share)
        else:
            self._serve_all(self._annealer, _COOLING, share)
        self._keep_if_best(is_final=True)
        if self._tables:
            self._improve_loops()
        return self._kept

    def _search_from(self, starts: Sequence[Schedule]) -> _Candidate:
        """From the best of these, when each is repeated to fill the frame."""
        self._best = None
        for start in starts:
            self._repeat(start)
            self._keep_if_best(is_final=True)
        self._start_from_best()
        if self._tables:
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
        """Make more loops stable, and lower the worst cost. Each pass ends by correcting the tables, if need be."""
        passes = _CORRECTED_PASSES if self._needs_correction else 1
        for _ in range(passes):
            could_be_saved = (self._annealer.ages() > self._limit) & (self._limit > 0)
            if could_be_saved.any():
                self._admit(0.25 / passes)
            self._lower_worst_cost(0.2 / passes)

    def _serve_all(self, annealer: CellAnnealer, cooling: tuple[tuple[int, float, float], ...], share: float) -> None:
        """Each link in proportion to its need, whether or not that is enough. Hopeless links get nothing."""
        hopeful = self._limit > 0
        unit = np.where(hopeful, np.minimum(self._limit, _CALM_AGE), 1)
        for stage in cooling:
            self._balance(annealer, unit, np.where(hopeful, _SERVED, 0), stage, share / len(cooling))
            self._keep_if_best(is_final=False)

    def _admit(self, share: float) -> None:
        """Give up on some links, so that the most are stable."""
        for softness, first_heat, last_heat in _ADMISSION:
            effort = self._moves, self._budget * share / len(_ADMISSION)
            heats = first_heat, last_heat
            self._spent += self._annealer.admit(self._limit, softness, effort, heats, next(self._states))
            self._keep_if_best(is_final=False)

    def _lower_worst_cost(self, share: float) -> None:
        """Each link is measured against the age at which it would be as bad as the worst now is."""
        for stage in _LAST_COOLING:
            works, costs = self._estimates()
            if works.any():
                unit = self._ages_at(costs[works].max())
                self._balance(self._annealer, unit, self._limit, stage, share / len(_LAST_COOLING))
                self._keep_if_best(is_final=False)
        self._keep_if_best(is_final=True)

    def _serve_the_others(self) -> None:
        """The stable links that are not the worst, none of which may become so."""
        ages, works, costs = self._start_from_best()
        if works.any():
            limit = np.minimum(np.maximum(self._ages_at(costs[works].max()), ages), self._limit)
            self._channel[:, ~works] = -1
            for stage in _COOLING[:2]:
                self._balance(self._annealer, self._doubling_ages(), np.where(works, limit, 0), stage, 0.05)
            self._keep_if_best(is_final=True)

    def _serve_the_silent(self) -> None:
        """A loop that is stable with next to no packets gets a cell, if that hardly shows in the worst cost.

        Otherwise the costliest loop keeps every cell from which it gains anything at all.
        """
        ages, works, _ = self._start_from_best()
        silent = works & (ages > _CALM_AGE)
        if not silent.any():
            return
        before = self._kept
        allowed = (1 + _GIVEN_TO_THE_SILENT) * before.worst_cost

        # A silent link's age is far above all others, so moves that give it a cell always pay.
        limit = np.minimum(np.maximum(self._ages_at(allowed), ages), self._limit)
        self._channel[:, ~works] = -1
        self._balance(self._annealer, self._doubling_ages(), np.where(works, limit, 0), _NO_HEAT, 0.02)
        after = self._rated()
        is_harmless = after.failing <= before.failing and after.worst_cost <= allowed * (1 + _TIE)
        still_silent = works & (self._annealer.ages() > _CALM_AGE)
        if is_harmless and still_silent.sum() < silent.sum():
            self._best = after

    def _use_what_is_left(self) -> None:
        """Where that harms no stable link. The others come first, since they have had nothing."""
        ages, works, _ = self._start_from_best()
        limit = np.where(works, ages, np.inf)
        if not works.all():  # a huge unit makes the stable links count for nothing
            self._balance(self._annealer, np.where(works, 1e30, 1), limit, _NO_HEAT, 0.02)
        self._balance(self._annealer, self._doubling_ages(), limit, _NO_HEAT, 0.02)
        self._keep_if_best(is_final=True, ties=True)

    def _start_from_best(self) -> tuple[Floats, Bools, Floats]:
        """Its ages, with room for rounding, and its `_estimates`."""
        self._return_to_best()
        self._keep_if_best(is_final=True)  # which corrects the tables for this schedule
        return self._annealer.ages() * (1 + 1e-12) + 1e-15, *self._estimates()

    def _doubling_ages(self) -> Floats:
        """At which each link's cost is twice what it would be with no losses."""
        ages = np.array([table.age_at(2 * table.cost_at(np.zeros(1)))[0] for table in self._tables])
        return np.minimum(ages, _CALM_AGE)[self._loops.kind_of_link]

    def _balance(
        self, annealer: CellAnnealer, unit: Floats, limit: Floats, stage: tuple[int, float, float], share: float
    ) -> None:
        """One stage of annealing, on a `share` of the budget, that lowers the greatest ages in their `unit`."""
        squarings, first_heat, last_heat = stage
        effort = self._moves, self._budget * share
        self._spent += annealer.balance(unit, limit, squarings, effort, (first_heat, last_heat), next(self._states))
        report_chunk()

    # How good the present schedule is

    def _estimates(self) -> tuple[Bools, Floats]:
        """Which links work, and their costs, by the tables."""
        ages = self._annealer.ages()
        works = ages <= self._limit
        if not self._tables:
            return works, ages
        return works, self._by_kind(_CostTable.cost_at, ages * self._scale)

    def _ages_at(self, cost: float) -> Floats:
        """At which each link would have this cost."""
        return self._by_kind(_CostTable.age_at, np.full(len(self._loops), cost)) / self._scale

    def _by_kind(self, read: Callable[[_CostTable, Floats], Floats], values: Floats) -> Floats:
        pairs = zip(self._tables, self._loops.kinds, strict=True)
        return self._loops.joined([read(table, values[kind.links]) for table, kind in pairs])

    def _keep_if_best(self, *, is_final: bool, ties: bool = False) -> None:
        """Where the tables need correcting, only a schedule that `is_final` is worth the true figures."""
        if self._needs_correction and not is_final:
            return
        candidate = self._rated()
        if self._best is None or candidate.beats(self._best) or (ties and not self._best.beats(candidate)):
            self._best = candidate

    def _rated(self) -> _Candidate:
        if self._needs_correction:
            works, costs = self._corrected_by(self._judge(self._schedule()))
        else:
            works, costs = self._estimates()
        costs = np.maximum(costs[works], 1e-300) if works.any() else np.ones(1)
        failing = int((~works).sum())
        return _Candidate(failing, costs.max(), np.log(costs).mean(), self._channel.copy(), self._power.copy())

    def _corrected_by(self, true: Figures) -> tuple[Bools, Floats]:
        """Make the tables agree with the true figures of the present schedule, and return those."""
        self._spent += self._loops.work(1) / 10
        ages = self._annealer.ages()
        costs = true.cost if self._loops.has_noise else true.growth
        served = ages < _SERVED
        table_limit = np.array([table.limit for table in self._tables])[self._loops.kind_of_link]

        def correction(read: Callable[[_CostTable, Floats], Floats], values: Floats) -> Floats:
            return np.clip(self._by_kind(read, values) / ages, 1 / _MOST_CORRECTION, _MOST_CORRECTION)

        # A stable link's cost says at which age to read its table.
        self._scale = np.where(served & true.stable, correction(_CostTable.age_at, costs), self._scale)

        # Its growth says how far it is from its limit. That must lie on the true side of its present age.
        scale = correction(_CostTable.age_at_growth, true.growth)
        limit = np.where(served & ~np.isnan(scale), table_limit / scale, self._limit)
        self._limit = np.where(true.stable, np.maximum(limit, 1.001 * ages), np.minimum(limit, 0.99 * ages))
        return true.stable, costs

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
