"""Draws the blocks of a fixed network, whose links all share one set of access decisions."""

from collections.abc import Iterator
from threading import Event

import numpy as np
from numpy.typing import NDArray

from fastppp._core.errors import InputError
from fastppp._core.streams import State
from fastppp._core.types import Floats
from fastppp._ext.gains import Gains
from fastppp._ext.medium import Medium
from fastppp._network.base import NANOSECONDS_A_LINK, BlockSampler, Draws
from fastppp._network.settings import Settings

_SHARE_UNDECIDED = 0.05  # of the draws, after a look at the nearest neighbours


def samplers(
    gains: Gains, links: int, draws: Draws, q: Floats, settings: Settings | None = None
) -> Iterator[BlockSampler]:
    """With `settings`, each q multiplies the q of every link."""
    rule, slots, blocks, explicit, only = draws
    if rule.skips_blocks_and_slots:
        raise InputError(f"a fixed network cannot be simulated under {rule.name!r}, which skips both blocks and slots")
    followed, per_block, faded = links if only < 0 else 1, rule.skips_blocks, explicit or gains.nakagami_m != 1
    passes = 1 if per_block and not faded else slots
    own_q = 1.0 if settings is None else settings.q
    # Sender-receiver pairs for each link in one pass, at q = 1.
    pairs_at_one = followed * (1 if settings is None else float(settings.q.mean()) ** 2) / gains.channels
    gains.prepare_for(float(q @ q) * pairs_at_one * links * passes * blocks, explicit)

    def at(scale: float) -> BlockSampler:
        pairs = scale * scale * pairs_at_one
        # The neighbours change the order in which fades are drawn, so their use must not depend on the other q.
        use_neighbours = not faded or gains.worth_preparing(pairs * links * passes * blocks)

        def draw(state: State, count: int, stop: "Event | None") -> "NDArray[np.uint64]":
            medium = Medium(gains, explicit, state, stop, only, use_neighbours)
            if settings is not None:
                medium.assign(settings.power, settings.channel)
            return medium.blocks(count, slots, scale * own_q, per_block)

        per_link = pairs if explicit else min(pairs, NANOSECONDS_A_LINK + pairs * _SHARE_UNDECIDED)
        return BlockSampler(draw, passes * links * (1 + per_link) + followed * (NANOSECONDS_A_LINK + slots))

    return map(at, q.tolist())
