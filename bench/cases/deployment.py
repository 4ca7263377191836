"""Pairing nodes, and the exact controllability of every link of a layout."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from bench.harness import Bound, Case
from bench.peers import deployment as peers
from fastppp import Deployment, GainNetwork, Loop, Radio, controllability

LOOP = Loop("restless", 20, 4)
CURVE = np.linspace(0.01, 1, 100)
PEERS = {"block": peers.block_controllability, "classical": peers.classical_controllability}


def _nodes(count: int) -> np.ndarray:
    return np.random.default_rng(0).random((count, 2))


def _pairing(count: int) -> Case:
    nodes, radio = _nodes(count), Radio(3, 0)
    return Case(
        f"from_nodes, {count:,} nodes",
        lambda: Deployment.from_nodes(nodes, radio),
        {"NumPy": lambda: peers.pair_rows(nodes)},
        compare=lambda ours, theirs: np.testing.assert_array_equal(np.array(ours.labels).astype(int), theirs),
    )


def _links(count: int, exponent: float, protocol: str, q: np.ndarray, peer_links: int) -> Case:
    """The peer does only `peer_links` of the links, each against all interferers."""
    deployment, some = Deployment.from_nodes(_nodes(2 * count), Radio(exponent, 0)), slice(peer_links)
    distances = np.ones(100_000)
    bound = Bound("one division for each pair of links", lambda: np.divide(1, distances, out=distances), count**2 / 1e5)
    return Case(
        f"controllability, {count:,} links, exponent {exponent:g}, {protocol}, {len(q)} q",
        lambda: controllability(deployment, LOOP, q, protocol=protocol),
        {"NumPy": lambda: PEERS[protocol](deployment, LOOP, q, some)},
        compare=lambda ours, theirs: np.testing.assert_allclose(ours[:, some], theirs, rtol=1e-11, atol=1e-300),
        bound=bound if count > 1000 else None,
        peer_scale=count / peer_links,
        on_baseline=count == 125,
    )


def _gains(count: int, exponent: float, protocol: str, q: np.ndarray) -> Case:
    deployment = Deployment.from_nodes(_nodes(2 * count), Radio(exponent, 0))
    network = GainNetwork(-100 - 10 * exponent * np.log10(cdist(deployment.actuators, deployment.controllers)), 0)
    return Case(
        f"controllability, GainNetwork of {count:,} links, {protocol}, {len(q)} q",
        lambda: controllability(network, LOOP, q, protocol=protocol),
        {"the same Deployment": lambda: controllability(deployment, LOOP, q, protocol=protocol)},
        goal=1,
    )


def cases() -> Iterator[Case]:
    yield _pairing(6)
    yield _pairing(2_000)
    for protocol in PEERS:
        yield _links(3, 3, protocol, CURVE[49:50], peer_links=3)
        yield _links(125, 3, protocol, CURVE, peer_links=125)
        yield from (_gains(2_000, 3, protocol, q) for q in (CURVE[49:50], CURVE))
    yield _links(10_000, 2.5, "block", CURVE, peer_links=8)
    yield _links(10_000, 2.5, "classical", CURVE, peer_links=20)
