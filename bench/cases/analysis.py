"""The exact curve, beside the simulation that a user would otherwise run for one of its points."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastppp
from bench.harness import Bound, Case
from bench.peers.simulation import paper_million_blocks

NETWORK = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=200)
LOOP = fastppp.Loop("restless", 20, 4)
Q = np.arange(1, 101) / 100
SQUARES = np.ones((16, 64, 64))


def agrees_with_simulation(_: object, simulated: float) -> None:
    """The peer simulates block ALOHA at q = 0.5, to a standard error of 0.0004."""
    np.testing.assert_allclose(fastppp.controllability(NETWORK, LOOP, 0.5, protocol="block"), simulated, atol=0.002)


def combining_laws() -> Bound:
    """Each q combines two count laws 22 times, with 3 multiplications for each pair of counts."""
    count = len(Q) * 22 * 3 * LOOP.block_length * (LOOP.block_length + 1) // 2
    how = f"{count:,} multiplications to combine count laws, at the rate of an in-cache matrix product"
    return Bound(how, lambda: SQUARES @ SQUARES, count / (SQUARES.size * 64))


def cases() -> Iterator[Case]:
    for protocol in ("block", "classical"):
        yield Case(
            f"exact curve, 100 values of q, T=20, {protocol}",
            partial(fastppp.controllability, NETWORK, LOOP, Q, protocol=protocol),
            {"Numba, a million blocks at one q": paper_million_blocks},
            goal=300,
            compare=agrees_with_simulation,
            bound=combining_laws(),
            on_baseline=protocol == "classical",
        )
