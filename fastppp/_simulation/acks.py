"""The acknowledgements that one link gets, block after block."""

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Seed
from fastppp._loop import checked_block_length
from fastppp._network import Access, AccessRule, Network, checked_access
from fastppp._network.base import Draws
from fastppp._simulation.chunks import chunks


def draw_acks(
    network: Network,
    q: float | Access,
    *,
    protocol: AlohaProtocol,
    block_length: int,
    blocks: int,
    link: int = 0,
    rng: Seed = None,
) -> Bools:
    """An array of shape (blocks, block_length). A Poisson network is drawn afresh for each block."""
    network, access = checked_access(network, q if isinstance(q, Access) else checks.probability("q", q))
    rule = AccessRule.named(protocol)
    slots, blocks = checked_block_length(block_length), checks.integer("blocks", blocks)
    link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
    limits.RESULT_SIZE.check("blocks", blocks * slots, "ask for fewer blocks")
    acks = np.empty((blocks, slots), np.bool_)
    for chunk in chunks(network, Draws(rule, slots, blocks, only=link), access.ravel(), Streams(rng)):
        words = chunk.draw()[:, 0].astype("<u8", copy=False)
        acks[chunk.rows] = np.unpackbits(words.view(np.uint8), axis=1, count=slots, bitorder="little")
    return acks
