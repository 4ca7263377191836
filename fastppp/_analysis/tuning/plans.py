"""A setting for every link, and the best q and powers once the channels are chosen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from fastppp._analysis.tuning.fairest_q import EXACT, fairest_q, least_q
from fastppp._analysis.tuning.groups import Group
from fastppp._analysis.tuning.powers import fairest_powers
from fastppp._core.optimum import first_best
from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Ints
from fastppp._ext.margins import Margin
from fastppp._network import Access, FixedNetwork
from fastppp._network.nodes import Nodes

_GIVEN_FOR_THE_REST = 1e-4  # of the worst link's shortfall, where the channels are not exactly the best anyway
_ROWS_AT_ONCE = 256
_POLISHING_WORK = 3e8
_POLISHING_EVALUATIONS = (60, 600)


class Plan(NamedTuple):
    """Powers are ratios. `channel` is None where the links hop."""

    q: Floats
    power: Floats
    channel: Ints | None
    log_figures: Floats

    def access(self) -> Access:
        return Access(self.q, power_db=np.where(self.q > 0, 10 * np.log10(self.power), 0), channel=self.channel)

    def only(self, links: Ints) -> "Plan":
        return Plan._make(None if values is None else values[links] for values in self)

    def among_silent(self, links: Ints, count: int) -> "Plan":
        """For `count` links, of which `links` follow this plan and the others are silent."""
        q, power, log_figures = np.zeros(count), np.ones(count), np.full(count, -np.inf)
        q[links], power[links], log_figures[links] = self.q, self.power, self.log_figures
        channel = None
        if self.channel is not None:
            channel = np.zeros(count, np.int64)
            channel[links] = self.channel
        return Plan(q, power, channel, log_figures)

    def with_only(self, links: Ints, part: "Plan") -> "Plan":
        """`links` follow `part`. The others are silent, and keep their powers in case they send again."""
        power = self.power.copy()
        power[links] = part.power
        return part.among_silent(links, len(power))._replace(power=power)

    def beats(self, other: "Plan") -> bool:
        """By the worst link, and where they tie by the mean."""
        lead = self.log_figures.min() - other.log_figures.min()
        return bool(lead > 0 if abs(lead) > 1e-12 else self.log_figures.mean() > other.log_figures.mean())


@dataclass(frozen=True)
class DenseSite:
    """A fixed network as arrays: `odds` is (1 or channels, links, links), and the next two (1 or channels, links).

    `nodes` is given if some node both sends and receives. It stands in for the odds at such a node from itself.
    """

    odds: Floats
    noise: Floats
    delivery: Floats
    nodes: Nodes | None
    channels: int

    @classmethod
    def of(cls, network: FixedNetwork) -> Self:
        layers, links = network._layers(), len(network)
        odds = np.empty((len(layers), links, links))
        for matrix, layer in zip(odds, layers, strict=True):
            for rows in layer.row_blocks():
                matrix[rows] = layer.odds(rows)
        if (nodes := network._half_duplex) is not None:
            odds[:, nodes.deafened_by(slice(None))] = 0
        noise = np.array([layer.noise for layer in layers])
        return cls(odds, noise, np.array([layer.delivery for layer in layers]), nodes, network._channels)

    def __len__(self) -> int:
        return self.noise.shape[1]

    def only(self, links: Ints) -> "DenseSite":
        if len(links) == len(self):
            return self
        noise, delivery = self.noise.take(links, axis=1), self.delivery.take(links, axis=1)
        return DenseSite(_among(self.odds, links), noise, delivery, self._nodes_among(links), self.channels)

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
        layers = slice(None) if channel is None or len(self.odds) == 1 else slice(channel, channel + 1)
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
    ) -> Plan:
        """`weights` multiply the links' figures while they are compared, and not in the plan."""
        tolerance = EXACT if channel is None else _GIVEN_FOR_THE_REST

        def choose(links: Ints, group: Group) -> Floats:
            weighted = group if weights is None else replace(group, weights=weights[links])
            return fairest_q(weighted, power[links], tolerance)

        return self._with_q(margin, channel, power, choose)

    def with_least_q(self, margin: Margin, plan: Plan, level: float) -> Plan:
        return self._with_q(
            margin, plan.channel, plan.power, lambda links, group: least_q(group, plan.power[links], level)
        )

    def with_fairest_powers(self, margin: Margin, plan: Plan, least_power: float) -> Plan:
        groups, power = list(self.groups(margin, plan.channel)), plan.power.copy()
        work = sum(group.odds.size for _, group in groups) * margin.top
        evaluations = int(np.clip(_POLISHING_WORK / work, *_POLISHING_EVALUATIONS))
        for links, group in groups:
            power[links] = fairest_powers(group, plan.q[links], power[links], least_power, evaluations)
        return self.with_fairest_q(margin, plan.channel, power)

    def _with_q(
        self, margin: Margin, channel: Ints | None, power: Floats, choose: Callable[[Ints, Group], Floats]
    ) -> Plan:
        q, log_figures = np.empty((2, len(self)))
        for links, group in self.groups(margin, channel):
            q[links] = choose(links, group)
            log_figures[links] = group.log_figures(q[links], power[links])
        return Plan(q, power, channel, log_figures)


def best_of(*plans: Plan) -> Plan:
    return first_best(plans, Plan.beats)


def _among(odds: Floats, links: Ints) -> Floats:
    return np.ascontiguousarray(odds[:, links[:, None], links])
