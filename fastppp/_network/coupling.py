"""A fixed network as its exact analysis sees it: how much each link disturbs each other, on each channel."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import scipy

from fastppp._core.errors import NoExactLaw
from fastppp._core.messages import keyword
from fastppp._core.parallel import slices
from fastppp._core.types import Complexes, Floats, Ints
from fastppp._ext.counts import InterfererSums
from fastppp._network.access import AccessRule, Settings
from fastppp._network.links import Nodes

Rows: TypeAlias = slice | Ints

_PAIRS_AT_ONCE = 250_000
_PAIRS_A_GROUP = 2_000_000

LARGEST_EXACT_M = 1_000


class Summation(NamedTuple):
    """`collect(links, scale, order)` finds the interferers of one of the `groups` of links."""

    groups: list[Ints]
    collect: Callable[[Ints, float, int], InterfererSums]


class Coupling(ABC):
    """Under Rayleigh fading link i gets through with probability exp(-noise[i]) / Π (1 + odds[i, j]) over senders j.

    Under any fading that is multiplied by `delivery[i]`, the chance to escape the losses that were measured.
    `rtol` is the relative error allowed in controllability and outage.
    """

    def __init__(self, noise: Floats, rtol: float = 0.0) -> None:
        self.noise = noise
        self.rtol = rtol
        self.delivery = np.ones(len(noise))
        self.lone_exponent = noise  # -log of the chance of a packet with no other sender, under Rayleigh fading

    def with_delivery(self, delivery: Floats) -> Self:
        changed = copy.copy(self)
        changed._set_delivery(delivery)
        return changed

    @np.errstate(divide="ignore")
    def _set_delivery(self, delivery: Floats) -> None:
        self.delivery = delivery
        self.lone_exponent = self.noise - np.log(delivery)

    def with_half_duplex(self, nodes: Nodes) -> "Coupling":
        """With infinite odds from the links on which a link's own receiver sends."""
        return _HalfDuplexCoupling(self, nodes)

    def lone_chances(self, nakagami_m: float) -> Floats:
        """The chance that each link's packet arrives when no other link sends."""
        if nakagami_m == math.inf:
            return self.delivery * (self.noise < 1)
        return self.delivery * scipy.special.gammaincc(nakagami_m, nakagami_m * self.noise)

    def __len__(self) -> int:
        return len(self.noise)

    @abstractmethod
    def odds(self, rows: Rows) -> Floats:
        """For some links, the odds from every sender: 0 from a link's own, and possibly infinite. It may be a view."""

    def jumps(self, rows: Rows) -> Floats:
        """log(1 + odds): what each sender adds to -log P."""
        return np.log1p(self.odds(rows))

    def row_blocks(self) -> Iterator[slice]:
        """All the links, as few at a time as keeps their odds in the cache."""
        return slices(len(self), 1 + _PAIRS_AT_ONCE // len(self))

    def summation(self, tolerance: float, most_links: int, workers: int) -> Summation:
        """Groups hold at most `most_links` links where they can. Sums may be off by `tolerance`, relative."""

        def collect(links: Ints, scale: float, order: int) -> InterfererSums:
            sums = InterfererSums(len(links), scale, order)
            sums.add_odds(np.ascontiguousarray(self.odds(slice(links[0], links[-1] + 1))))
            return sums

        return Summation(self.consecutive_groups(most_links), collect)

    def consecutive_groups(self, most_links: int) -> list[Ints]:
        return in_groups(np.arange(len(self)), max(1, min(_PAIRS_A_GROUP // len(self), most_links)))


class MatrixCoupling(Coupling):
    def __init__(self, odds: Floats, noise: Floats) -> None:
        super().__init__(noise)
        self._odds = odds

    def odds(self, rows: Rows) -> Floats:
        return self._odds[rows]


class AssignedCoupling(Coupling):
    """Each link keeps to a channel and sends at a relative power. `layers` has one coupling, or one a channel."""

    def __init__(self, layers: Sequence[Coupling], power: Floats, channel: Ints) -> None:
        self._layers = layers
        self._power = power
        self._channel = channel
        self._layer_of = channel % len(layers)
        own = self._layer_of, np.arange(len(power))
        noise = np.stack([layer.noise for layer in layers])[own]
        with np.errstate(over="ignore"):
            super().__init__(noise / power)
        self._set_delivery(np.stack([layer.delivery for layer in layers])[own])

    @np.errstate(over="ignore")
    def odds(self, rows: Rows) -> Floats:
        links = np.arange(len(self))[rows]
        odds = np.empty((len(links), len(self)))
        for layer in np.unique(self._layer_of[links]):
            members = self._layer_of[links] == layer
            odds[members] = self._layers[layer].odds(links[members])
        odds *= self._power / self._power[links, None]
        return np.where(self._channel == self._channel[links, None], odds, 0)


class _HalfDuplexCoupling(Coupling):
    def __init__(self, coupling: Coupling, nodes: Nodes) -> None:
        super().__init__(coupling.noise, coupling.rtol)
        self._set_delivery(coupling.delivery)
        self._coupling = coupling
        self._nodes = nodes

    def odds(self, rows: Rows) -> Floats:
        return np.where(self._nodes.deafened_by(rows), math.inf, self._coupling.odds(rows))


def in_groups(links: Ints, size: int) -> list[Ints]:
    return [links[part] for part in slices(len(links), size)]


class Site(NamedTuple):
    """Senders hop at random over `channels`. There is one layer for all of these, or one for each.

    With `shares`, link i's access probability is q·shares[i]. `nodes` is given if some node both sends and receives.
    """

    layers: tuple[Coupling, ...]
    channels: int = 1
    nakagami_m: float = 1
    shares: Floats | None = None
    nodes: Nodes | None = None

    @property
    def links(self) -> int:
        return len(self.layers[0])

    @property
    def rtol(self) -> float:
        return self.layers[0].rtol

    def under(self, settings: Settings) -> "Site":
        """With a q, a power and perhaps a channel for each link."""
        if settings.channel is None:
            same_channel = np.zeros(self.links, np.int64)
            layers = [AssignedCoupling([layer], settings.power, same_channel) for layer in self.layers]
            return self._replace(layers=tuple(layers), shares=settings.q)
        layer: Coupling = AssignedCoupling(self.layers, settings.power, settings.channel.astype(np.int64))
        if self.nodes is not None:
            layer = layer.with_half_duplex(self.nodes)
        return self._replace(layers=(layer,), channels=1, shares=settings.q)

    def own_q(self, q: Floats, links: Rows = slice(None)) -> Floats:
        """Each link's access probability. It broadcasts to (q, links)."""
        return q[:, None] if self.shares is None else q[:, None] * self.shares[links]

    def interfering_q(self, q: Floats) -> Floats:
        """The (q, links) chances that each link decides to send and picks a given channel."""
        return np.broadcast_to(self.own_q(q) / self.channels, (len(q), self.links))

    @property
    def sends_elsewhere(self) -> bool:
        """Whether a link's receiver may be sending on another channel. On the same one, the odds allow for it."""
        return self.nodes is not None and self.channels > 1

    def log_listening(self, q: Floats, links: Rows = slice(None)) -> Floats:
        """The log chance that each link's receiver is silent, given that it does not send on the link's channel.

        It broadcasts to (q, links).
        """
        if self.nodes is None or self.channels == 1:
            return np.zeros((len(q), 1))
        here = self.interfering_q(q)
        elsewhere = np.broadcast_to(self.own_q(q), here.shape) - here
        return np.array([self.nodes.log_listening(sending)[links] for sending in elsewhere / (1 - here)])

    def require_exact_law(self, rule: AccessRule) -> None:
        m = self.nakagami_m
        if m != 1 and rule.skips_blocks:
            exact_case = keyword("protocol", "classical") + " with a whole m"
            raise NoExactLaw(f"{rule.name} ALOHA with nakagami_m = {m:g}", exact_case)
        if m > LARGEST_EXACT_M or m != round(m):
            raise NoExactLaw(f"nakagami_m = {m:g}", f"a whole m up to {LARGEST_EXACT_M:,}")


def nearest_exact_m(nakagami_m: float) -> int:
    return max(1, round(min(nakagami_m, LARGEST_EXACT_M)))


def log_mean_over_layers(logs: Complexes) -> Complexes:
    """log of the mean of exp(logs) along the first axis."""
    if len(logs) == 1:
        return logs[0]
    top = logs.real.max(axis=0)
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(top), top + np.log(np.exp(logs - top).mean(axis=0)), top)
