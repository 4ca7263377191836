"""The acknowledgements that one link gets, block after block."""

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Seed
from fastppp._loop import checked_block_length
from fastppp._network import Deployment, Network, check_network
from fastppp._simulation.sources import Job


def draw_acks(
    network: Network,
    q: float,
    *,
    protocol: AlohaProtocol,
    block_length: int,
    blocks: int,
    link: int = 0,
    rng: Seed = None,
) -> Bools:
    """An array of shape (blocks, block_length). A Poisson network is drawn afresh for each block."""
    check_network(network)
    q, protocol = checks.probability("q", q), checks.protocol(protocol)
    slots, blocks = checked_block_length(block_length), checks.integer("blocks", blocks)
    link = checks.integer("link", link, at_least=0, at_most=len(network) - 1 if isinstance(network, Deployment) else 0)
    limits.RESULT_SIZE.check("blocks", blocks * slots, "ask for fewer blocks")
    acks = np.empty((blocks, slots), np.bool_)
    for chunk in Job(network, protocol, slots, blocks, only=link).chunks(np.array([q]), Streams(rng)):
        words = chunk.draw()[:, 0].astype("<u8", copy=False)
        acks[chunk.rows] = np.unpackbits(words.view(np.uint8), axis=1, count=slots, bitorder="little")
    return acks
