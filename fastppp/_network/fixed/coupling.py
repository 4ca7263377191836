"""How much each link of a fixed network disturbs each other, on one channel."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import scipy

from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Ints
from fastppp._ext.neighbours import InterfererSums
from fastppp._network.nodes import Nodes

Rows: TypeAlias = slice | Ints

_PAIRS_AT_ONCE = 250_000
_PAIRS_A_GROUP = 2_000_000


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
        self._layers, self._power, self._channel = layers, power, channel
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
