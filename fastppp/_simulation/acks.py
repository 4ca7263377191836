"""The acknowledgements that one link gets, block after block."""

import numpy as np

from fastppp import _checks, _limits
from fastppp._loop import checked_block_length
from fastppp._network import Deployment, Network, check_network
from fastppp._simulation.sources import Job
from fastppp._simulation.streams import Streams
from fastppp._types import AlohaProtocol, Bools, Seed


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
    q, protocol = _checks.probability("q", q), _checks.protocol(protocol)
    slots, blocks = checked_block_length(block_length), _checks.integer("blocks", blocks)
    link = _checks.integer("link", link, at_least=0, at_most=len(network) - 1 if isinstance(network, Deployment) else 0)
    _limits.RESULT_SIZE.check("blocks", blocks * slots, "ask for fewer blocks")
    acks = np.empty((blocks, slots), np.bool_)
    for chunk in Job(network, protocol, slots, blocks, only=link).chunks(np.array([q]), Streams(rng)):
        words = chunk.draw()[:, 0].astype("<u8", copy=False)
        acks[chunk.rows] = np.unpackbits(words.view(np.uint8), axis=1, count=slots, bitorder="little")
    return acks
