"""Searches for an allocation: a channel, a power and a q for every link, and which links stay silent.

Links are rated by their scores, as in `fairest`, which finds the q and the powers for given channels. The channels come
from two compiled searches. Annealing serves the worst link. Admission lets in as many links as can all have one score.

A search stops after so much work, and never by the clock, so a seed fixes the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp._analysis.fairest import (
    EXACT,
    Group,
    Needs,
    fairest_powers,
    fairest_q,
    fairest_q_for,
    least_log_q,
    least_q,
    may_reach,
    powers_on_steps,
    quicker_margin,
    raised_score,
    slot_margin,
)
from fastppp._analysis.optimal_access import maximise
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.optimum import first_best
from fastppp._core.parallel import report_chunk, run_chunks, slices
from fastppp._core.streams import State, Streams
from fastppp._core.types import Floats, Ints
from fastppp._ext.tuning import Admission, Annealer, Margin
from fastppp._network import Access, FixedNetwork
from fastppp._network.links import Nodes

# What may differ between links. Each includes those before it.
Freedom: TypeAlias = Literal["q", "channels", "powers"]

_WIDEST_POWER_RANGE_DB = 200
_ROWS_AT_ONCE = 256

# The share of its shortfall that the worst link may give up to help others, where channels are only nearly the best.
_GIVEN_FOR_THE_REST = 1e-4
_WORK_ON_POWERS = 3e8
_EVALUATIONS_FOR_POWERS = (60, 600)  # the fewest and the most
_MOST_POWER_SEARCHES = 4
_GAIN_TO_SEARCH_AGAIN = 0.01
_MOST_HOPPING_LINKS = 2_500  # beyond this, the best q for links that could be assigned channels takes too long

# Annealing goes through stages of (squarings of the losses, first heat, last heat). Few squarings find the rough shape,
# and many serve the worst link.
_COOLING = ((1, 0.5, 0.2), (2, 1, 0.3), (3, 2, 0.5), (4, 3, 0.2))
_FEWEST_MOVES_A_LINK = 20

# Backtracking over the channels is for few links.
_MOST_BACKTRACKED_WITHOUT_PLANTS = 24
_MOST_BACKTRACKED = 64
_LEAST_GAIN = 1e-3  # that it looks for
_NANOSECONDS_TO_BACKTRACK = 2e8

# Admission
_OVERSHOOT = 2e-3  # aiming a little higher lets its iteration end
_EXCHANGES_A_LINK = 50
_NANOSECONDS_TO_EXCHANGE = 1e9


class PowerRange(NamedTuple):
    """Powers are ratios from `least` to 1. With `steps_db`, which rise to 0 dB, a radio has only those."""

    least: float = 1
    steps_db: Floats | None = None


def checked_power_steps(power_steps_db: ArrayLike | None) -> Floats:
    """The powers that a radio has, in rising order. By default there is only the present one."""
    if power_steps_db is None:
        return np.zeros(1)
    steps_db = checks.finite("power_steps_db", power_steps_db)
    if steps_db.ndim != 1 or not len(steps_db) or steps_db.max() != 0 or steps_db.min() < -_WIDEST_POWER_RANGE_DB:
        raise InputError(
            argument("power_steps_db") + " must list the radio's powers relative to the present one, with 0 as the "
            f"highest and none below -{_WIDEST_POWER_RANGE_DB}, like [0, -4, -8], not {checks.shown(power_steps_db)}"
        )
    return np.unique(steps_db)


def checked_powers(power_range_db: float, power_steps_db: ArrayLike | None) -> PowerRange:
    """Steps need no range. If there is one, the steps below it are left out."""
    range_db = checks.real("power_range_db", power_range_db, at_least=0, at_most=_WIDEST_POWER_RANGE_DB)
    if power_steps_db is None:
        return PowerRange(10 ** (-range_db / 10))
    steps_db = checked_power_steps(power_steps_db)
    if range_db:
        steps_db = steps_db[steps_db >= -range_db]
    return PowerRange(10 ** (steps_db[0] / 10), steps_db)


class Allocation(NamedTuple):
    """Arrays with a value for each link. Powers are ratios. `channel` is None where the links hop."""

    q: Floats
    power: Floats
    channel: Ints | None
    log_scores: Floats

    @property
    def sending(self) -> Ints:
        return np.flatnonzero(self.q)

    @property
    def worst_score(self) -> float:
        """Among the links that send."""
        return np.exp(self.log_scores[self.sending].min())

    def access(self, steps_db: Floats | None = None) -> Access:
        """Powers that are on the radio's steps get those very numbers, whatever the logarithm's rounding."""
        power_db = 10 * np.log10(self.power)
        if steps_db is not None:
            power_db = steps_db[np.searchsorted((steps_db[1:] + steps_db[:-1]) / 2, power_db)]
        return Access(self.q, power_db=np.where(self.q > 0, power_db, 0), channel=self.channel)

    def only(self, links: Ints) -> "Allocation":
        channel = None if self.channel is None else self.channel[links]
        return Allocation(self.q[links], self.power[links], channel, self.log_scores[links])

    def among_silent(self, links: Ints, count: int) -> "Allocation":
        """For `count` links, of which `links` follow this allocation and the others are silent."""
        if len(links) == count:
            return self

        def spread(values: np.ndarray, elsewhere: float) -> np.ndarray:
            whole = np.full(count, elsewhere, values.dtype)
            whole[links] = values
            return whole

        channel = None if self.channel is None else spread(self.channel, 0)
        return Allocation(spread(self.q, 0), spread(self.power, 1), channel, spread(self.log_scores, -np.inf))

    def with_only(self, links: Ints, part: "Allocation") -> "Allocation":
        """`links` follow `part`. The others are silent, and keep their powers in case they send again."""
        power = self.power.copy()
        power[links] = part.power
        return part.among_silent(links, len(power))._replace(power=power)

    def beats(self, other: "Allocation") -> bool:
        """By the worst link, and where they tie by the mean."""
        lead = self.log_scores.min() - other.log_scores.min()
        if abs(lead) > 1e-12:
            return bool(lead > 0)
        return bool(self.log_scores.mean() > other.log_scores.mean())


def _best_of(*allocations: Allocation) -> Allocation:
    return first_best(allocations, Allocation.beats)


@dataclass(frozen=True)
class DenseSite:
    """A fixed network as arrays: `odds` is (1 or channels, links, links), and the next two (1 or channels, links).

    `nodes` is given if some node both sends and receives. It stands in for the odds at such a node from itself.
    With `needs`, the scores of its allocations are the common ones.
    """

    odds: Floats
    noise: Floats
    delivery: Floats
    nodes: Nodes | None
    channels: int
    needs: Needs | None = None

    @classmethod
    def of(cls, network: FixedNetwork) -> Self:
        layers = network._layers()
        odds = np.empty((len(layers), len(network), len(network)))
        for matrix, layer in zip(odds, layers, strict=True):
            for rows in layer.row_blocks():
                matrix[rows] = layer.odds(rows)
        nodes = network._half_duplex
        if nodes is not None:
            odds[:, nodes.deafened_by(slice(None))] = 0
        noise = np.array([layer.noise for layer in layers])
        delivery = np.array([layer.delivery for layer in layers])
        return cls(odds, noise, delivery, nodes, network._channels)

    def __len__(self) -> int:
        return self.noise.shape[1]

    @property
    def channels_differ(self) -> bool:
        return len(self.odds) > 1

    def only(self, links: Ints) -> "DenseSite":
        if len(links) == len(self):
            return self
        odds = np.ascontiguousarray(self.odds[:, links[:, None], links])
        noise = self.noise.take(links, axis=1)
        delivery = self.delivery.take(links, axis=1)
        needs = None if self.needs is None else self.needs.only(links)
        return DenseSite(odds, noise, delivery, self._nodes_among(links), self.channels, needs)

    def own_scores(self, common: float | Floats) -> Floats:
        """What each link needs for a common score."""
        return np.full(len(self), common) if self.needs is None else self.needs.at(common)

    def own_levels(self, level: float) -> float | Floats:
        """The same in logarithms."""
        return level if self.needs is None else np.log(self.needs.at(np.exp(level)))

    def common_levels(self, own_levels: Floats) -> Floats:
        """The inverse of `own_levels`."""
        if self.needs is None:
            return own_levels
        return np.log(np.maximum(self.needs.common_of(np.exp(own_levels)), np.finfo(float).tiny))

    def _nodes_among(self, links: Ints) -> Nodes | None:
        return None if self.nodes is None else self.nodes.only(links).if_half_duplex()

    @cached_property
    def hardest_first(self) -> Ints:
        """The links, from the one that suffers and causes most interference."""
        clashes = np.zeros(len(self))
        for rows in slices(len(self), _ROWS_AT_ONCE):
            spoiled = (1 - 1 / (1 + self.odds[:, rows])).sum(axis=0)
            clashes += spoiled.sum(axis=0)
            clashes[rows] += spoiled.sum(axis=1)
        return np.argsort(-clashes, kind="stable")

    # Its links in groups, for `fairest`

    def everyone(self, margin: Margin, channel: int | None) -> Group:
        """All the links on one channel, or hopping. The odds are not copied."""
        layers = slice(None)
        if channel is not None and self.channels_differ:
            layers = slice(channel, channel + 1)
        hops = self.channels if channel is None else 1
        delivery = margin.delivery_for(self.delivery[layers])
        return Group(margin, self.odds[layers], self.noise[layers], delivery, self.nodes, hops)

    def groups(self, margin: Margin, channel: Ints | None) -> Iterator[tuple[Ints, Group]]:
        """The links in groups that do not disturb each other."""
        if channel is None:
            yield np.arange(len(self)), self.everyone(margin, None)
            return
        joined = self._joined_channels(channel)[channel]
        for each in np.unique(joined):
            links = np.flatnonzero(joined == each)
            own = channel[links]
            layers = own % len(self.odds)
            odds = self.odds[layers[:, None], links[:, None], links]
            odds[own[:, None] != own] = 0
            noise = self.noise[layers, links]
            delivery = margin.delivery_for(self.delivery[layers, links])
            yield links, Group(margin, odds[None], noise[None], delivery[None], self._nodes_among(links))

    def _joined_channels(self, channel: Ints) -> Ints:
        """A number for each channel. It is the same for two if a node sends on one and receives on the other."""
        if self.nodes is None:
            return np.arange(self.channels)
        receiving, sending = np.nonzero(self.nodes.deafened_by(slice(None)))
        edges = np.ones(len(sending)), (channel[receiving], channel[sending])
        graph = scipy.sparse.coo_array(edges, shape=(self.channels, self.channels))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)

    def can_all_have(self, score: float, margin: Margin, channel: Ints, power: Floats) -> bool:
        """Whether a quick search finds q that give every link this score."""
        levels = np.log(self.own_scores(score))
        for links, group in self.groups(margin, channel):
            if least_log_q(group, power[links], levels[links], levels[links]) is None:
                return False
        return True

    # Allocations for given channels

    def with_fairest_q(
        self, margin: Margin, channel: Ints | None, power: Floats, weights: Floats | None = None
    ) -> Allocation:
        """`weights` multiply the links' scores while they are compared, and not in the result."""
        tolerance = EXACT if channel is None else _GIVEN_FOR_THE_REST

        def choose(links: Ints, group: Group) -> Floats:
            if self.needs is not None:
                own_weights = np.ones(len(links)) if weights is None else weights[links]
                return fairest_q_for(self.needs.only(links), group, power[links], own_weights, tolerance)
            if weights is not None:
                group = group.weighted(weights[links])
            return fairest_q(group, power[links], tolerance)

        return self._with_q(margin, channel, power, choose)

    def with_least_q(self, margin: Margin, start: Allocation, level: float) -> Allocation:
        levels = np.full(len(self), self.own_levels(level))

        def choose(links: Ints, group: Group) -> Floats:
            return least_q(group, start.power[links], levels[links])

        return self._with_q(margin, start.channel, start.power, choose)

    def with_fairest_powers(self, margin: Margin, start: Allocation, least_power: float) -> Allocation:
        groups = list(self._weighted_groups(margin, start))
        work = sum(group.odds.size for _, group in groups) * margin.top
        evaluations = int(np.clip(_WORK_ON_POWERS / work, *_EVALUATIONS_FOR_POWERS))
        power = start.power.copy()
        for links, group in groups:
            power[links] = fairest_powers(group, start.q[links], power[links], least_power, evaluations)
        return self.with_fairest_q(margin, start.channel, power)

    def with_powers_on_steps(self, margin: Margin, start: Allocation, steps_db: Floats) -> Allocation:
        steps = 10 ** (steps_db / 10)
        power = start.power.copy()
        for links, group in self._weighted_groups(margin, start):
            power[links] = powers_on_steps(group, power[links], steps, _GIVEN_FOR_THE_REST)
        return self.with_fairest_q(margin, start.channel, power)

    def _weighted_groups(self, margin: Margin, start: Allocation) -> Iterator[tuple[Ints, Group]]:
        """Near `start`, equal scores in these groups meet the links' needs equally well."""
        for links, group in self.groups(margin, start.channel):
            if self.needs is None:
                yield links, group
            else:
                worst = np.exp(start.log_scores[links].min())
                yield links, group.weighted(1 / self.needs.only(links).at(worst))

    def _with_q(
        self, margin: Margin, channel: Ints | None, power: Floats, choose: Callable[[Ints, Group], Floats]
    ) -> Allocation:
        """`choose` gives the q of one group."""
        q = np.empty(len(self))
        log_scores = np.empty(len(self))
        for links, group in self.groups(margin, channel):
            q[links] = choose(links, group)
            log_scores[links] = group.log_scores(q[links], power[links])
        return Allocation(q, power, channel, self.common_levels(log_scores))


class _Effort(NamedTuple):
    """Limits on an annealing."""

    moves_a_link: int  # in one round
    most_rounds: int
    nanoseconds: float  # roughly, over all rounds


_ROUGH = _Effort(1600, 8, 8e9)
_ROUGH_START = _Effort(1600, 2, 8e9)  # where it is only a start for backtracking under another margin
_FINE = _Effort(600, 6, 3e9)
_BRIEF = _Effort(600, 2, 5e8)


@dataclass(frozen=True)
class Allocator:
    """Finds the allocations that are best for the worst link of one site.

    Channels are annealed roughly, for successful slots under Rayleigh fading, which is quick. Then they are annealed
    finely, for the true margin. With few links, backtracking looks for better ones still.

    With plants the tuner searches many times, so the search that `is_for_plants` is quicker. It backtracks first, and
    cuts the fine annealing short if no channels could do better. It anneals on two threads, with a `quicker_margin`.
    The other search keeps the seeded results of earlier releases.
    """

    site: DenseSite
    powers: PowerRange
    streams: Streams
    is_for_plants: bool = False
    workers: int = 1
    # The rough annealing's result for each least power. It serves every margin.
    _rough: dict[float, Allocation] = field(default_factory=dict, init=False)

    def only(self, links: Ints) -> Self:
        return replace(self, site=self.site.only(links))

    def at_full_power(self) -> Self:
        return replace(self, powers=PowerRange())

    def with_needs(self, needs: Needs | None) -> Self:
        if needs is self.site.needs:
            return self
        return replace(self, site=replace(self.site, needs=needs))

    def one_q(self, margin: Margin) -> float:
        """The best for all links to share, hopping if there are several channels."""
        group = self.site.everyone(margin, None)
        ones = np.ones(len(self.site))

        def worst(q: Floats) -> Floats:
            return np.array([self.site.common_levels(group.log_scores(each * ones, ones)).min() for each in q])

        grid = np.geomspace(0.1 / len(ones), 1, 16)
        return maximise(worst, grid, worst(grid))

    def allocate(self, margin: Margin, freedom: Freedom, earlier: Allocation | None) -> Allocation:
        """`earlier` is the result for the freedom before, with this margin. Only powers need it."""
        if freedom == "q":
            return self._with_own_q(margin)
        if freedom == "channels":
            return self._with_channels(margin)
        assert earlier is not None
        return self._with_powers(margin, earlier)

    def refined(self, margin: Margin, start: Allocation) -> Allocation:
        """The best that a brief search finds near an allocation that was made for other links or another margin."""
        least_power = self.powers.least
        first = self.site.with_fairest_q(margin, start.channel, start.power)
        best = first
        if best.channel is not None:
            best = self._with_better_channels(margin, least_power, best, _BRIEF)
        if least_power == 1:
            return best
        return _best_of(first, self._with_fairest_powers(margin, best))

    # Each freedom

    def _with_own_q(self, margin: Margin) -> Allocation:
        """The exact optimum at full power, hopping if there are several channels."""
        return self.site.with_fairest_q(margin, None, np.ones(len(self.site)))

    def _with_channels(self, margin: Margin) -> Allocation:
        assigned = self._assigned(margin, 1, None)
        # Hopping can do better, as when three links that clash have two channels.
        hopping = self.site.everyone(margin, None)
        levels = self.site.own_levels(assigned.log_scores.min())
        if len(self.site) <= _MOST_HOPPING_LINKS and may_reach(hopping, assigned.power, levels):
            return _best_of(assigned, self._with_own_q(margin))
        return assigned

    def _with_powers(self, margin: Margin, earlier: Allocation) -> Allocation:
        starts = []
        if earlier.channel is None:
            starts.append(earlier)
        if self.site.channels > 1:
            starts.append(self._assigned(margin, self.powers.least, earlier))
        return _best_of(earlier, self._with_fairest_powers(margin, *starts))

    def _with_fairest_powers(self, margin: Margin, *starts: Allocation) -> Allocation:
        """Powers are searched as if they could be anything in the range, and then held to any steps of the radio."""
        best = _best_of(*starts)
        for _ in range(_MOST_POWER_SEARCHES):
            before = np.exp(best.log_scores.min())
            best = _best_of(best, *(self.site.with_fairest_powers(margin, each, self.powers.least) for each in starts))
            # Different loops were weighed by their needs at the score before, so a gain calls for another search.
            if self.site.needs is None or np.exp(best.log_scores.min()) <= raised_score(before, _GAIN_TO_SEARCH_AGAIN):
                break
            starts = (best,)
        if self.powers.steps_db is None:
            return best
        best = self.site.with_powers_on_steps(margin, best, self.powers.steps_db)
        if best.channel is not None and len(self.site) <= _MOST_BACKTRACKED:
            best, _ = self._backtracked(margin, best)
        return best

    # A channel for each link

    @property
    def _backtracks_first(self) -> bool:
        return self.is_for_plants and len(self.site) <= _MOST_BACKTRACKED

    def _assigned(self, margin: Margin, least_power: float, earlier: Allocation | None) -> Allocation:
        if least_power not in self._rough:
            rough = _ROUGH_START if self._backtracks_first and not margin.is_product else _ROUGH
            at_full_power = self._rough.get(1)
            self._rough[least_power] = self._annealed(slot_margin(1), least_power, at_full_power, rough)
        best = self._rough[least_power]

        # A margin that is a product is the one that the rough annealing used, so nothing is left to refine.
        effort = None
        if not margin.is_product:
            best = self.site.with_fairest_q(margin, best.channel, best.power)
            effort = _FINE
        if earlier is not None and earlier.channel is not None:
            best = _best_of(best, earlier)
        best = self._with_better_channels(margin, least_power, best, effort)
        if len(self.site) <= _MOST_BACKTRACKED_WITHOUT_PLANTS and not self.is_for_plants:
            best, _ = self._backtracked(margin, best)
        return best

    def _with_better_channels(
        self, margin: Margin, least_power: float, best: Allocation, effort: _Effort | None
    ) -> Allocation:
        """With an `effort` of None there is no annealing."""
        if self._backtracks_first:
            best, is_optimal = self._backtracked(margin, best)
            # Annealing can still help the links that are not the worst, and it alone changes the powers.
            if is_optimal and least_power == 1:
                effort = _BRIEF if effort is _FINE else None
        if effort is None:
            return best
        annealed = self._annealed(margin, least_power, best, effort)
        if self._backtracks_first and annealed is not best:
            annealed, _ = self._backtracked(margin, annealed)
        return annealed

    def _backtracked(self, margin: Margin, best: Allocation) -> tuple[Allocation, bool]:
        """Again and again, look for channels on which all links can have a slightly higher score.

        A change of channel may pay only once every q has followed it, which annealing can miss among few links.
        The second result says whether every other choice of channels was ruled out.
        """
        while True:
            score = np.exp(best.log_scores.min())
            if score >= 1 - 1e-9:
                return best, True
            admission, channel, _ = _admission(self.site, margin, raised_score(score, _LEAST_GAIN), best)
            placed = admission.place(self.site.hardest_first, _NANOSECONDS_TO_BACKTRACK)
            if placed is None:  # it gave up
                return best, False
            if not placed:
                return best, True
            found = self.site.with_fairest_q(margin, channel, best.power)
            if not found.beats(best):
                return best, False
            best = found

    def _annealed(self, margin: Margin, least_power: float, best: Allocation | None, effort: _Effort) -> Allocation:
        """Rounds of simulated annealing, each from the best allocation so far."""
        site = self.site
        links = len(site)
        steering = quicker_margin(margin) if self.is_for_plants else margin

        # Share the effort out between moves and rounds.
        move_cost = _nanoseconds_a_move(site, steering)
        moves = int(min(effort.moves_a_link * links, effort.nanoseconds / move_cost))
        if best is not None and moves < _FEWEST_MOVES_A_LINK * links:
            return best
        rounds = int(np.clip(effort.nanoseconds / (moves * move_cost), 1, effort.most_rounds))

        # With plants two rounds run at a time, each on its own stream, however many threads there are.
        key = int(least_power < 1), margin.top, links
        states = [self.streams.state(*key)]
        if self.is_for_plants:
            states.append(self.streams.state(*key, 1))
        annealing = _Annealing(site, steering, least_power, _channels_of_use(site, best), moves, states)

        for together in slices(rounds, len(states)):
            for channel, power in annealing.run(range(rounds)[together], best, self.workers):
                if best is None:
                    best = site.with_fairest_q(margin, channel, power)
                # The fairest q take long to find for different loops, and most rounds can be ruled out without them.
                elif site.needs is None or site.can_all_have(best.worst_score, margin, channel, power):
                    best = _best_of(best, site.with_fairest_q(margin, channel, power))
        assert best is not None
        return best


def _nanoseconds_a_move(site: DenseSite, margin: Margin) -> float:
    sharing = len(site) / site.channels + 1
    if margin.is_product:
        return 250 + 20 * sharing
    return 500 + 3 * sharing**2 * margin.top


def _channels_of_use(site: DenseSite, start: Allocation | None) -> int:
    """Where the channels are alike, no more are of use than there are links."""
    if site.channels_differ:
        return site.channels
    channels = min(site.channels, max(len(site), 2))
    if start is not None and start.channel is not None:
        return max(channels, start.channel.max() + 1)
    return channels


class _Annealing:
    """Runs rounds of the compiled annealing, each of so many `moves`. It can run one at a time for each of `states`."""

    def __init__(
        self, site: DenseSite, margin: Margin, least_power: float, channels: int, moves: int, states: list[State]
    ) -> None:
        self._site = site
        self._margin = margin
        self._least_power = least_power
        self._channels = channels
        self._moves = moves
        self._states = states
        self._random = np.random.default_rng(states[0])

    def run(self, rounds: range, best: Allocation | None, workers: int) -> list[tuple[Ints, Floats]]:
        """The channels and the powers with which each round ends."""
        site = self._site
        arrays = site.odds, site.noise, self._margin.delivery_for(site.delivery), site.nodes
        weights = self._weights_of_losses(best)
        annealers = []
        results = []
        for number in rounds:
            channel, q, power = self._first_start() if best is None else self._start_near(best, number)
            annealer = Annealer(*arrays, self._channels, self._least_power, self._margin, channel, q, power, weights)
            annealer.place(site.hardest_first[channel[site.hardest_first] < 0])
            annealers.append(annealer)
            results.append((channel, power))  # which the annealer changes in place

        def cool(stage: tuple[int, float, float], chain: int) -> None:
            annealers[chain].run(self._moves // len(_COOLING), *stage, self._states[chain])

        for stage in _COOLING:
            run_chunks(partial(cool, stage), range(len(rounds)), min(workers, len(rounds)))
        return results

    def _weights_of_losses(self, best: Allocation | None) -> Floats | None:
        """They make the links' odds of failing equal where each has what it needs for the best score so far."""
        if self._site.needs is None:
            return None
        common = 0.5 if best is None else best.worst_score
        needed = np.minimum(self._site.own_scores(common), 1 - 1e-9)
        return needed / (1 - needed)

    def _first_start(self) -> tuple[Ints, Floats, Floats]:
        """The channel, q and power of links that all wait to be placed, which a channel of -1 stands for."""
        links = len(self._site)
        q = np.full(links, min(1.0, 4 * self._channels / links))
        if self._site.nodes is not None:
            q[self._site.nodes.sender_receives()] /= 2
        return np.full(links, -1), q, np.ones(links)

    def _start_near(self, best: Allocation, round_number: int) -> tuple[Ints, Floats, Floats]:
        channel = np.array(best.channel)
        power = best.power.copy()
        if round_number == 0 and (power == 1).all():  # so that a power can rise as well as fall
            power *= np.sqrt(self._least_power)

        # Every other round moves the worst link to another channel, and places the links of both channels afresh.
        if round_number % 2:
            tie_break = 1e-6 * np.argsort(self._site.hardest_first) / len(channel)
            worst = np.argmin(best.log_scores + tie_break)
            cleared = (channel[worst] + self._random.integers(1, self._channels)) % self._channels
            channel[(channel == cleared) | (channel == channel[worst])] = -1
            channel[worst] = cleared
        return channel, np.maximum(best.q, 1e-9), power


# Which links send


def admit(site: DenseSite, margin: Margin, score: float, start: Allocation, state: State) -> Allocation:
    """As many links as can all have `score`, while the others stay silent. Those that send in `start` come first.

    Unless backtracking admits all, the channels are filled greedily, and then again and again one more link is let in
    at the cost of those that it clashes with. All keep their powers, and they hop if `start` does.
    """
    admission, channel, q = _admission(site, margin, score, start)
    if len(site) > _MOST_BACKTRACKED or not admission.place(site.hardest_first, _NANOSECONDS_TO_BACKTRACK):
        easiest_first = site.hardest_first[::-1].copy()
        admission.fill(easiest_first, np.where(start.q > 0, _channel_or_first(start), -1))
        admission.exchange(_EXCHANGES_A_LINK * len(site), _NANOSECONDS_TO_EXCHANGE, state)
    report_chunk()
    log_scores = np.where(q > 0, np.log(score), -np.inf)
    return Allocation(q, start.power, None if start.channel is None else np.maximum(channel, 0), log_scores)


def may_admit_all(site: DenseSite, margin: Margin, score: float, start: Allocation) -> bool:
    """False if backtracking soon shows that `admit` must leave some link out."""
    if len(site) > _MOST_BACKTRACKED:
        return True
    admission, _, _ = _admission(site, margin, score, start)
    return admission.place(site.hardest_first, _NANOSECONDS_TO_BACKTRACK) is not False


def _admission(site: DenseSite, margin: Margin, score: float, start: Allocation) -> tuple[Admission, Ints, Floats]:
    """With no link admitted yet, and the arrays in which it keeps each link's channel and q."""
    if start.channel is None:
        channels = 1
        hops = site.channels
    else:
        channels = site.channels
        hops = 1
    needs = site.own_scores(score)
    aim = raised_score(needs, _OVERSHOOT)
    channel = np.empty(len(site), np.int64)
    q = np.empty(len(site))
    delivery = margin.delivery_for(site.delivery)
    admission = Admission(
        site.odds, site.noise, delivery, site.nodes, channels, hops, margin, start.power, needs, aim, channel, q
    )
    return admission, channel, q


def with_one_more(site: DenseSite, margin: Margin, start: Allocation, random: np.random.Generator | None) -> Allocation:
    """One silent link sends too, whatever that does to the others. It is the one likeliest to clash least."""
    silent = np.flatnonzero(start.q == 0)
    channel = _channel_or_first(start)

    # What each silent link would lose, and make others lose, on each channel.
    losses = np.empty((1 if start.channel is None else site.channels, len(silent)))
    for each in range(len(losses)):
        group = site.everyone(margin, each)
        sending = np.flatnonzero((start.q > 0) & (channel == each))
        ratios = start.power[sending] / start.power[silent, None]
        suffered = group.odds[0][silent[:, None], sending] * ratios
        caused = group.odds[0][sending, silent[:, None]] / ratios
        clashes = 2 - 1 / (1 + suffered) - 1 / (1 + caused)
        losses[each] = clashes.sum(axis=1) + group.noise[0, silent] + (1 - group.delivery[0, silent])
    if random is not None:
        losses *= random.exponential(size=losses.shape)

    best_channel, place = np.unravel_index(losses.argmin(), losses.shape)
    q = start.q.copy()
    q[silent[place]] = 1
    channel[silent[place]] = best_channel
    return start._replace(q=q, channel=None if start.channel is None else channel)


def _channel_or_first(allocation: Allocation) -> Ints:
    """A copy of its channels. Links that hop count as being on the first."""
    if allocation.channel is None:
        return np.zeros(len(allocation.q), np.int64)
    return allocation.channel.copy()
