"""The schedule that is best for the worst link."""

from collections.abc import Iterator

import numpy as np

from bench.harness import Case
from bench.peers import scheduling as peers
from bench.schedule_gap import random_site
from fastppp import schedule_links


def _worst_loss(links: int, slots: int) -> Case:
    network = random_site(links, 1, seed=0)
    return Case(
        f"schedule_links, {links} links in {slots} slots",
        lambda: 1 - schedule_links(network, slots, rng=0).delivery.min(),
        {"SciPy milp": lambda: peers.least_worst_loss(network, slots)},
        compare=lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=1e-5),
    )


def cases() -> Iterator[Case]:
    yield _worst_loss(8, 5)
