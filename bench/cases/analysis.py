"""The exact curve, beside the simulation that a user would otherwise run for one of its points."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastppp
from bench.harness import Case
from bench.peers.simulation import paper_million_blocks

NETWORK = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=200)
LOOP = fastppp.Loop("restless", 20, 4)
Q = np.arange(1, 101) / 100


def agrees_with_simulation(_: object, simulated: float) -> None:
    """The peer simulates block ALOHA at q = 0.5, to a standard error of 0.0004."""
    np.testing.assert_allclose(fastppp.controllability(NETWORK, LOOP, 0.5, protocol="block"), simulated, atol=0.002)


def cases() -> Iterator[Case]:
    for protocol in ("block", "classical"):
        yield Case(
            f"exact curve, 100 values of q, T=20, {protocol}",
            partial(fastppp.controllability, NETWORK, LOOP, Q, protocol=protocol),
            {"Numba, a million blocks at one q": paper_million_blocks},
            goal=300,
            compare=agrees_with_simulation,
            on_baseline=protocol == "classical",
        )
