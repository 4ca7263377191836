"""How likely a block is to be controllable, exactly."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.counts.poisson import CountLaw
from fastppp._blocks import outcomes_given_count
from fastppp._core import checks, limits
from fastppp._core.parallel import slices, worker_count
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Loop, checked_block_length
from fastppp._network import Deployment, Network, check_network, link_axis

# From a 1-D array of q to (controllability, outage), each with a last axis of links on a Deployment.
OutcomeCurve: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_PROBABILITIES_AT_ONCE = 4_000_000


def success_count_pmf(
    network: Network, q: ArrayLike, block_length: int, *, protocol: AlohaProtocol, workers: int = 1
) -> Floats:
    """The probabilities of 0 ... `block_length` successes in a block. Slots left idle count as failures.

    The shape is ``q.shape + (block_length + 1,)``. A `Deployment` adds a last axis of links.
    """
    check_network(network)
    access, slots = checks.probabilities("q", q), checked_block_length(block_length)
    protocol, workers = checks.protocol(protocol), worker_count(workers)
    shape = (*access.shape, slots + 1, *link_axis(network))
    limits.RESULT_SIZE.check("q", np.prod(shape, dtype=float))
    if isinstance(network, Deployment):
        from fastppp._analysis.counts import deployment

        laws = deployment.count_pmf(network, access.ravel(), slots, protocol, workers).swapaxes(1, 2)
    else:
        laws = CountLaw(network, slots, protocol, workers)(access.ravel())
    return np.minimum(laws, 1, out=laws).reshape(shape)


def controllability(
    network: Network, loop: Loop, q: ArrayLike, *, protocol: AlohaProtocol, workers: int = 1
) -> ScalarOrArray:
    """The probability that a block is controllable, at access probability `q`.

    With P the chance that a slot in which the link sends gets through, and F(p) the chance of a controllable block
    when slots succeed independently with probability p, this is q·E[F(P)] under block ALOHA and E[F(qP)] under
    classical ALOHA. The result has the shape of `q`. A `Deployment` adds a last axis of links.
    """
    return outcomes(network, loop, q, protocol, workers)[0]


def outage(network: Network, loop: Loop, q: ArrayLike, *, protocol: AlohaProtocol, workers: int = 1) -> ScalarOrArray:
    """1 - `controllability`, to full relative accuracy however small it is."""
    return outcomes(network, loop, q, protocol, workers)[1]


def outcomes(
    network: Network, loop: Loop, q: ArrayLike, protocol: AlohaProtocol, workers: int = 1
) -> tuple[ScalarOrArray, ScalarOrArray]:
    access = checks.probabilities("q", q)
    shape = (*access.shape, *link_axis(network))
    limits.RESULT_SIZE.check("q", np.prod(shape, dtype=float))
    controllable, failed = outcome_curve(network, loop, protocol, workers)(access.ravel())
    return controllable.reshape(shape)[()], failed.reshape(shape)[()]


def outcome_curve(network: Network, loop: Loop, protocol: AlohaProtocol, workers: int = 1) -> OutcomeCurve:
    """Does once whatever does not depend on q, for callers that will try many."""
    check_network(network)
    checks.instance("loop", loop, Loop)
    protocol, workers = checks.protocol(protocol), worker_count(workers)
    if isinstance(network, Deployment):
        from fastppp._analysis.counts import deployment

        return deployment.prepare(network, loop, protocol, workers)

    law = CountLaw(network, loop.block_length, protocol, workers)
    weights = np.stack(outcomes_given_count(loop))[:, None]

    def curve(q: Floats) -> tuple[Floats, Floats]:
        both = np.empty((2, len(q)))
        for rows in slices(len(q), _PROBABILITIES_AT_ONCE // (loop.block_length + 1)):
            both[:, rows] = (weights * law(q[rows])).sum(axis=-1)
        # The smaller side carries the less rounding, so the larger is made from it.
        controllable, failed = np.where(both > 0.5, 1 - both[::-1], both)
        return controllable, failed

    return curve
