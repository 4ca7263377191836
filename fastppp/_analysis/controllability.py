"""How likely a block is to be controllable, exactly."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.parallel import worker_count
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Loop, checked_block_length
from fastppp._network import AccessRule, Network, checked_network
from fastppp._network.base import OutcomeCurve


def success_count_pmf(
    network: Network, q: ArrayLike, block_length: int, *, protocol: AlohaProtocol, workers: int = 1
) -> Floats:
    """The probabilities of 0 ... `block_length` successes in a block. Slots left idle count as failures.

    The shape is ``q.shape + (block_length + 1,)``. A `Deployment` adds a last axis of links.
    """
    access, slots = checks.probabilities("q", q), checked_block_length(block_length)
    shape = result_shape("q", network, (*access.shape, slots + 1))
    laws = network._count_laws(slots, AccessRule.named(protocol), worker_count(workers))(access.ravel())
    return np.moveaxis(np.minimum(laws, 1, out=laws), -1, 1).reshape(shape)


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
    shape = result_shape("q", network, access.shape)
    controllable, failed = outcome_curve(network, loop, protocol, workers)(access.ravel())
    return controllable.reshape(shape)[()], failed.reshape(shape)[()]


def outcome_curve(network: Network, loop: Loop, protocol: AlohaProtocol, workers: int = 1) -> OutcomeCurve:
    """Does once whatever does not depend on q, for callers that will try many."""
    checks.instance("loop", loop, Loop)
    return checked_network(network)._outcome_curve(loop, AccessRule.named(protocol), worker_count(workers))


def result_shape(subject: str, network: Network, leading: tuple[int, ...]) -> tuple[int, ...]:
    """`leading` and then the network's link axis. It is refused if the result would be too large."""
    shape = (*leading, *checked_network(network)._link_axis)
    limits.RESULT_SIZE.check(subject, np.prod(shape, dtype=float))
    return shape
