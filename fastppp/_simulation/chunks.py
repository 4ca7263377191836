"""Splits the drawing of blocks into chunks that each have their own random stream."""

from collections.abc import Iterator
from threading import Event
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.parallel import slices
from fastppp._core.streams import State, Streams
from fastppp._core.types import Floats
from fastppp._network.base import BlockSampler, Draws, Network

Fading: TypeAlias = Literal["averaged", "explicit"]

_FADINGS = get_args(Fading)
_NANOSECONDS_A_CHUNK = 16_000_000  # changing this changes which stream draws which block


def is_explicit(fading: Fading) -> bool:
    return checks.choice("fading", fading, _FADINGS) == "explicit"


class Chunk(NamedTuple):
    """The blocks numbered `rows`, at the q numbered `point`."""

    point: int
    rows: slice
    sampler: BlockSampler
    state: State

    def draw(self, stop: Event | None = None) -> NDArray[np.uint64]:
        return self.sampler.draw(self.state, self.rows.stop - self.rows.start, stop)


def chunks(network: Network, draws: Draws, q: Floats, streams: Streams) -> Iterator[Chunk]:
    for point, sampler in enumerate(network._samplers(draws, q)):
        for number, rows in enumerate(slices(draws.blocks, max(1, int(_NANOSECONDS_A_CHUNK / sampler.nanoseconds)))):
            yield Chunk(point, rows, sampler, streams.state(number))
