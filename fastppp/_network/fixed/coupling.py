"""How much each link of a fixed network disturbs each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Ints
from fastppp._ext.neighbours import InterfererSums

_PAIRS_AT_ONCE = 250_000


class Summation(NamedTuple):
    """`collect(links, scale, order)` finds the interferers of one of the `groups` of links."""

    groups: list[Ints]
    collect: Callable[[Ints, float, int], InterfererSums]


class Coupling(ABC):
    """A link that sends gets through with probability exp(-noise[i]) / Π (1 + odds[i, j]) over the other senders j.

    `rtol` is the relative error allowed in controllability and outage.
    """

    def __init__(self, noise: Floats, rtol: float = 0.0) -> None:
        self.noise, self.rtol = noise, rtol

    def __len__(self) -> int:
        return len(self.noise)

    @abstractmethod
    def odds(self, rows: slice) -> Floats:
        """For a range of links, the odds from every sender: 0 from a link's own, and possibly infinite."""

    def jumps(self, rows: slice) -> Floats:
        """log(1 + odds): what each sender adds to -log P."""
        return np.log1p(self.odds(rows))

    def row_blocks(self) -> Iterator[slice]:
        """All the links, as few at a time as keeps their odds in the cache."""
        return slices(len(self), 1 + _PAIRS_AT_ONCE // len(self))

    @abstractmethod
    def summation(self, tolerance: float, most_links: int, workers: int) -> Summation:
        """Groups hold at most `most_links` links where they can. Sums may be off by `tolerance`, relative."""

    @abstractmethod
    def log_success(self, q: Floats) -> Floats:
        """The (q, links) log P where all send with probability q. It may be -inf where P is below 1e-308."""
