"""The q for each link that is best for the worst one."""

from collections.abc import Iterator

import numpy as np

from bench.harness import Case
from bench.peers import tuning as peers
from fastppp import Deployment, Loop, Radio, tune_links

ONE_SLOT = Loop("restless", 1, 1)  # whose controllability is the share of successful slots


def _own_q(links: int, goal: float | None) -> Case:
    deployment = Deployment.from_nodes(np.random.default_rng(0).random((2 * links, 2)), Radio(3, 6))
    return Case(
        f"tune_links, q alone, {links:,} links",
        lambda: tune_links(deployment, ONE_SLOT, protocol="classical").value,
        {"SciPy SLSQP": lambda: peers.fairest_rate(deployment)},
        goal=goal,
        compare=lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=1e-6),
    )


def cases() -> Iterator[Case]:
    yield _own_q(10, None)
    yield _own_q(125, 20)
