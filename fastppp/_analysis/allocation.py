"""Searches for an allocation: a channel, a power and a q for every link, and which links stay silent.

Links are rated by their scores, as in `fairest`. Effort is counted in work and not by the clock, so a seed fixes the
result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
import scipy

from fastppp._analysis.fairest import (
    EXACT,
    Group,
    Needs,
    fairest_powers,
    fairest_q,
    fairest_q_for,
    least_q,
    may_reach,
    powers_on_steps,
    slot_margin,
)
from fastppp._analysis.optimal_access import maximise
from fastppp._core.optimum import first_best
from fastppp._core.parallel import report_chunk, run_chunks, slices
from fastppp._core.streams import State, Streams
from fastppp._core.types import Floats, Ints
from fastppp._ext.tuning import Admission, Annealer, Margin
from fastppp._network import Access, FixedNetwork
from fastppp._network.links import Nodes

# What may differ between links. Each includes those before it.
Freedom: TypeAlias = Literal["q", "channels", "powers"]
_Scores = TypeVar("_Scores", float, Floats)

_GIVEN_FOR_THE_REST = 1e-4  # of the worst link's shortfall, where the channels are not exactly the best anyway
_ROWS_AT_ONCE = 256
_WORK_ON_POWERS = 3e8
_EVALUATIONS_FOR_POWERS = (60, 600)

# (squarings of the losses, first heat, last heat). Few squarings find the rough shape, and many serve the worst link.
_COOLING = ((1, 0.5, 0.2), (2, 1, 0.3), (3, 2, 0.5), (4, 3, 0.2))
_FEWEST_MOVES_A_LINK = 20
_MOST_BACKTRACKED = 24  # links
_MOST_BACKTRACKED_FIRST = 64
_LEAST_GAIN = 1e-3  # that backtracking looks for
_MOST_HOPPING_LINKS = 2_500  # beyond this, the best q for links that could be assigned channels takes too long

_OVERSHOOT = 2e-3  # aiming a little higher lets an admission's iteration end
_EXCHANGES_A_LINK = 50
_NANOSECONDS_TO_EXCHANGE = 1e9
_NANOSECONDS_TO_PLACE = 2e8


def raised_score(score: _Scores, share: float) -> _Scores:
    """Higher by a share of itself or of its shortfall from 1, whichever is less."""
    return score + share * np.minimum(score, 1 - score)


class PowerRange(NamedTuple):
    """Powers are ratios from `least` to 1. With `steps_db`, which rise to 0 dB, a radio has only those."""

    least: float = 1
    steps_db: Floats | None = None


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
        return level if self.needs is None else np.log(self.needs.at(np.exp(level)))

    def common_levels(self, own_levels: Floats) -> Floats:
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
        joined = self.joined_channels(np.arange(len(self)), channel)[channel]
        for each in np.unique(joined):
            links = np.flatnonzero(joined == each)
            own = channel[links]
            layers = own % len(self.odds)
            odds = self.odds[layers[:, None], links[:, None], links]
            odds[own[:, None] != own] = 0
            noise = self.noise[layers, links]
            delivery = margin.delivery_for(self.delivery[layers, links])
            yield links, Group(margin, odds[None], noise[None], delivery[None], self._nodes_among(links))

    def joined_channels(self, links: Ints, channel: Ints) -> Ints:
        """A number for each channel. It is the same for two if a node sends on one and receives on the other."""
        if self.nodes is None:
            return np.arange(self.channels)
        receiving, sending = np.nonzero(self.nodes.deafened_by(links)[:, links])
        edges = np.ones(len(sending)), (channel[receiving], channel[sending])
        graph = scipy.sparse.coo_array(edges, shape=(self.channels, self.channels))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)

    def with_fairest_q(
        self, margin: Margin, channel: Ints | None, power: Floats, weights: Floats | None = None
    ) -> Allocation:
        """`weights` multiply the links' scores while they are compared, and not in the result."""
        tolerance = EXACT if channel is None else _GIVEN_FOR_THE_REST

        def choose(links: Ints, group: Group) -> Floats:
            if self.needs is not None:
                own_weights = np.ones(len(links)) if weights is None else weights[links]
                return fairest_q_for(self.needs.only(links), group, power[links], own_weights, tolerance)
            return fairest_q(group if weights is None else group.weighted(weights[links]), power[links], tolerance)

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
                yield links, group.weighted(1 / self.needs.only(links).at(np.exp(start.log_scores[links].min())))

    def _with_q(
        self, margin: Margin, channel: Ints | None, power: Floats, choose: Callable[[Ints, Group], Floats]
    ) -> Allocation:
        q, log_scores = np.empty((2, len(self)))
        for links, group in self.groups(margin, channel):
            q[links] = choose(links, group)
            log_scores[links] = group.log_scores(q[links], power[links])
        return Allocation(q, power, channel, self.common_levels(log_scores))


class _Effort(NamedTuple):
    moves_a_link: int
    most_rounds: int
    nanoseconds: float  # roughly, over all rounds


_ROUGH = _Effort(1600, 8, 8e9)
_FINE = _Effort(600, 6, 3e9)
_BRIEF = _Effort(600, 2, 5e8)


@dataclass(frozen=True)
class Allocator:
    """Finds the allocations that are best for the worst link of one site.

    Channels are annealed first for successful slots under Rayleigh fading, which is quick, and then for the margin.
    The search that `is_for_plants` is quicker: it anneals on two threads, and cuts the second annealing short where
    backtracking shows that no channels would do better. The other keeps the seeded results of earlier releases.
    """

    site: DenseSite
    powers: PowerRange
    streams: Streams
    is_for_plants: bool = False
    workers: int = 1
    # By the least power; they serve every margin.
    _rough: dict[float, Allocation] = field(default_factory=dict, init=False)

    @property
    def least_power(self) -> float:
        return self.powers.least

    def only(self, links: Ints) -> Self:
        return replace(self, site=self.site.only(links))

    def at_full_power(self) -> Self:
        return replace(self, powers=PowerRange())

    def with_needs(self, needs: Needs | None) -> Self:
        return self if needs is self.site.needs else replace(self, site=replace(self.site, needs=needs))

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
        first = best = self.site.with_fairest_q(margin, start.channel, start.power)
        if best.channel is not None:
            best = self._with_better_channels(margin, self.least_power, best, _BRIEF)
        if self.least_power < 1:
            best = _best_of(best, self.site.with_fairest_powers(margin, best, self.least_power))
        return best if self.powers.steps_db is None else _best_of(first, self._on_steps(margin, best))

    def _with_own_q(self, margin: Margin) -> Allocation:
        """The exact optimum at full power, hopping if there are several channels."""
        return self.site.with_fairest_q(margin, None, np.ones(len(self.site)))

    def _with_channels(self, margin: Margin) -> Allocation:
        assigned = self._assigned(margin, 1, None)
        # Three links that clash on two channels do better by hopping.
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
            starts.append(self._assigned(margin, self.least_power, earlier))
        descended = [self.site.with_fairest_powers(margin, start, self.least_power) for start in starts]
        return _best_of(earlier, *(self._on_steps(margin, each) for each in [*starts, *descended]))

    def _on_steps(self, margin: Margin, smooth: Allocation) -> Allocation:
        """Powers are searched as if they could be anything in the range, and then held to the radio's steps."""
        if self.powers.steps_db is None:
            return smooth
        best = self.site.with_powers_on_steps(margin, smooth, self.powers.steps_db)
        if best.channel is not None and len(self.site) <= _MOST_BACKTRACKED_FIRST:
            best, _ = self._backtracked(margin, best)
        return best

    def _assigned(self, margin: Margin, least_power: float, earlier: Allocation | None) -> Allocation:
        """With a channel for each link."""
        if least_power not in self._rough:
            self._rough[least_power] = self._annealed(slot_margin(1), least_power, self._rough.get(1), _ROUGH)
        best = self._rough[least_power]
        if not margin.is_product:
            best = self.site.with_fairest_q(margin, best.channel, best.power)
        if earlier is not None and earlier.channel is not None:
            best = _best_of(best, earlier)
        best = self._with_better_channels(margin, least_power, best, None if margin.is_product else _FINE)
        if len(self.site) <= _MOST_BACKTRACKED and not self.is_for_plants:
            best, _ = self._backtracked(margin, best)
        return best

    def _with_better_channels(
        self, margin: Margin, least_power: float, best: Allocation, effort: _Effort | None
    ) -> Allocation:
        backtracks = self.is_for_plants and len(self.site) <= _MOST_BACKTRACKED_FIRST
        if backtracks:
            best, is_optimal = self._backtracked(margin, best)
            if is_optimal and least_power == 1:  # backtracking leaves the powers as they are
                effort = _BRIEF if effort is _FINE else None  # which may still help the other links
        if effort is None:
            return best
        annealed = self._annealed(margin, least_power, best, effort)
        if backtracks and annealed is not best:
            annealed, _ = self._backtracked(margin, annealed)
        return annealed

    def _backtracked(self, margin: Margin, best: Allocation) -> tuple[Allocation, bool]:
        """A change of channel may pay only once every q has followed it, which annealing can miss among few links.

        It also says whether every other choice of channels was ruled out.
        """
        while (score := np.exp(best.log_scores.min())) < 1 - 1e-9:
            admission, channel, _ = _admission(self.site, margin, raised_score(score, _LEAST_GAIN), best)
            placed = admission.place(self.site.hardest_first, _NANOSECONDS_TO_PLACE)
            if not placed:
                return best, placed is not None
            found = self.site.with_fairest_q(margin, channel, best.power)
            if not found.beats(best):
                return best, False
            best = found
        return best, True

    def _annealed(self, margin: Margin, least_power: float, best: Allocation | None, effort: _Effort) -> Allocation:
        """Rounds of simulated annealing, each from the best allocation so far."""
        site = self.site
        links = len(site)
        sharing = links / site.channels + 1
        move_cost = 250 + 20 * sharing if margin.is_product else 500 + 3 * sharing**2 * margin.top
        moves = int(min(effort.moves_a_link * links, effort.nanoseconds / move_cost))
        if best is not None and moves < _FEWEST_MOVES_A_LINK * links:
            return best
        rounds = int(np.clip(effort.nanoseconds / (moves * move_cost), 1, effort.most_rounds))

        # Where the channels are alike, no more are of use than there are links.
        channels = site.channels if site.channels_differ else min(site.channels, max(links, 2))
        if best is not None and best.channel is not None:
            channels = max(channels, best.channel.max() + 1)

        delivery = margin.delivery_for(site.delivery)
        key = int(least_power < 1), margin.top, links
        states = [self.streams.state(*key)]
        if self.is_for_plants:  # two rounds at a time, however many threads there are
            states.append(self.streams.state(*key, 1))
        random = np.random.default_rng(states[0])

        def start(turn: int) -> tuple[Ints, Floats, Floats]:
            if best is None:
                return self._first_start(channels)
            channel = np.array(best.channel)
            power = best.power.copy()
            if turn == 0 and (power == 1).all():  # so that a power can rise as well as fall
                power *= np.sqrt(least_power)
            if turn % 2:
                self._clear_for_the_worst(best, channel, channels, random)
            return channel, np.maximum(best.q, 1e-9), power

        def cool(chain: tuple[Annealer, State, tuple[int, float, float]]) -> None:
            annealer, state, stage = chain
            annealer.run(moves // len(_COOLING), *stage, state)

        for turns in slices(rounds, len(states)):
            settings = [start(turn) for turn in range(rounds)[turns]]
            weights = self._weights_of_losses(best)
            annealers = []
            for channel, q, power in settings:  # which each annealer changes in place
                arrays = site.odds, site.noise, delivery, site.nodes
                annealers.append(Annealer(*arrays, channels, least_power, margin, channel, q, power, weights))
                annealers[-1].place(site.hardest_first[channel[site.hardest_first] < 0])
            for stage in _COOLING:
                chains = [(annealer, state, stage) for annealer, state in zip(annealers, states, strict=False)]
                run_chunks(cool, chains, min(self.workers, len(chains)))
            for channel, _, power in settings:
                found = site.with_fairest_q(margin, channel, power)
                best = found if best is None else _best_of(best, found)
        assert best is not None
        return best

    def _weights_of_losses(self, best: Allocation | None) -> Floats | None:
        """They make the links' odds of failing equal where each has what it needs for the best score so far."""
        if self.site.needs is None:
            return None
        needed = np.minimum(self.site.own_scores(0.5 if best is None else best.worst_score), 1 - 1e-9)
        return needed / (1 - needed)

    def _first_start(self, channels: int) -> tuple[Ints, Floats, Floats]:
        """The channel, q and power of links that all wait to be placed."""
        links = len(self.site)
        q = np.full(links, min(1.0, 4 * channels / links))
        if self.site.nodes is not None:
            q[self.site.nodes.sender_receives()] /= 2
        return np.full(links, -1), q, np.ones(links)

    def _clear_for_the_worst(self, best: Allocation, channel: Ints, channels: int, random: np.random.Generator) -> None:
        """Move the worst link to another channel. The links of both channels wait to be placed again."""
        tie_break = 1e-6 * np.argsort(self.site.hardest_first) / len(channel)
        worst = np.argmin(best.log_scores + tie_break)
        cleared = (channel[worst] + random.integers(1, channels)) % channels
        channel[(channel == cleared) | (channel == channel[worst])] = -1
        channel[worst] = cleared


def admit(site: DenseSite, margin: Margin, score: float, start: Allocation, state: State) -> Allocation:
    """As many links as can all have `score`, while the others stay silent. Those that send in `start` come first.

    Unless backtracking admits all, the channels are filled greedily, and then again and again one more link is let in
    at the cost of those that it clashes with. All keep their powers, and they hop if `start` does.
    """
    admission, channel, q = _admission(site, margin, score, start)
    if len(site) > _MOST_BACKTRACKED_FIRST or not admission.place(site.hardest_first, _NANOSECONDS_TO_PLACE):
        first_choice = np.where(start.q > 0, 0 if start.channel is None else start.channel, -1)
        admission.fill(site.hardest_first[::-1].copy(), first_choice)
        admission.exchange(_EXCHANGES_A_LINK * len(site), _NANOSECONDS_TO_EXCHANGE, state)
    report_chunk()
    log_scores = np.where(q > 0, np.log(score), -np.inf)
    return Allocation(q, start.power, None if start.channel is None else np.maximum(channel, 0), log_scores)


def may_admit_all(site: DenseSite, margin: Margin, score: float, start: Allocation) -> bool:
    """False if backtracking soon shows that `admit` must leave some link out."""
    if len(site) > _MOST_BACKTRACKED_FIRST:
        return True
    admission, _, _ = _admission(site, margin, score, start)
    return admission.place(site.hardest_first, _NANOSECONDS_TO_PLACE) is not False


def _admission(site: DenseSite, margin: Margin, score: float, start: Allocation) -> tuple[Admission, Ints, Floats]:
    """With no link admitted yet, and the arrays in which it keeps each link's channel and q."""
    channels, hops = (1, site.channels) if start.channel is None else (site.channels, 1)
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
    """The silent link that clashes least, or one likely to, sends too, whatever that does to the others."""
    silent = np.flatnonzero(start.q == 0)
    channel = np.zeros(len(site), np.int64) if start.channel is None else start.channel.copy()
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
    best, place = np.unravel_index(losses.argmin(), losses.shape)
    q = start.q.copy()
    q[silent[place]] = 1
    channel[silent[place]] = best
    return start._replace(q=q, channel=None if start.channel is None else channel)
