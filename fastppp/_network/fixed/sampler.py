"""Draws the blocks of a fixed network, whose links all hear the same senders."""

from collections.abc import Iterator
from threading import Event

import numpy as np
from numpy.typing import NDArray

from fastppp._core.streams import State
from fastppp._core.types import Floats
from fastppp._ext.gains import Gains
from fastppp._ext.medium import Medium
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, Draws

_SHARE_IN_DOUBT = 0.05  # of the draws, after a look at the nearest neighbours


def samplers(gains: Gains, links: int, draws: Draws, access: Floats) -> Iterator[BlockSampler]:
    rule, slots, blocks, explicit, only = draws
    followed, held = links if only < 0 else 1, rule.skips_blocks
    passes = 1 if held and not explicit else slots
    gains.prepare_for(float(access @ access) * blocks * passes * links * followed, explicit)

    def at(q: float) -> BlockSampler:
        def draw(state: State, count: int, stop: Event | None) -> NDArray[np.uint64]:
            return Medium(gains, explicit, state, stop, only).blocks(count, slots, q, held)

        pairs = q * q * followed
        per_link = pairs if explicit else min(pairs, NANOSECONDS_A_LINK + pairs * _SHARE_IN_DOUBT)
        return BlockSampler(draw, passes * links * (1 + per_link) + followed * (NANOSECONDS_A_LINK + slots))

    return map(at, map(float, access))
