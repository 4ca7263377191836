"""How likely a block is to be controllable, exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.problem import LinkLoops, planned_loops
from fastppp._core import checks, limits
from fastppp._core.parallel import worker_count
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Loop, checked_block_length
from fastppp._network import Access, Network, Schedule, checked_access, checked_network, checked_rule
from fastppp._network.base import OutcomeCurve


def success_count_pmf(
    network: Network,
    q: ArrayLike | Access | Schedule | None = None,
    block_length: int | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    workers: int = 1,
) -> Floats:
    """The probabilities of 0 ... `block_length` successes in a block. Slots left idle count as failures.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork, SharedChannel or LossyLink
        The links. On a `LossyLink`, `q` and `protocol` may be left out.
    q : array_like, Access or Schedule
        Access probabilities to try, each shared by all links, or one setting for each link.
    block_length : int
        Slots in a block.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot. A `Schedule` needs none.
    workers : int
        Threads, or -1 for all cores. It never changes the result.

    Returns
    -------
    numpy.ndarray
        Of shape ``q.shape + (block_length + 1,)``. A fixed network adds a last axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> fastppp.success_count_pmf(network, 0.8, 3, protocol="block").round(3)
    array([0.262, 0.058, 0.127, 0.553])
    """
    network, access = checked_access(network, q)
    slots = checked_block_length(block_length)
    shape = result_shape("q", network, (*access.shape, slots + 1))
    laws = network._count_pmfs(slots, checked_rule(network, protocol), worker_count(workers))(access.ravel())
    return np.moveaxis(np.minimum(laws, 1, out=laws), -1, 1).reshape(shape)


def controllability(
    network: Network,
    loop: Loop | Sequence[Loop],
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    workers: int = 1,
) -> ScalarOrArray:
    """The probability that a block is controllable.

    With P the chance that a slot in which the link sends gets through, and F(p) the chance of a controllable block
    when slots succeed independently with probability p, this is q·E[F(P)] under block ALOHA and E[F(qP)] under
    classical ALOHA. With a plant, see `mean_square_growth` too: the most controllable setting need not be stable.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork, SharedChannel or LossyLink
        The links. On a `LossyLink`, `q` and `protocol` may be left out.
    loop : Loop or list of Loop
        What a block must deliver. On a fixed network each link may have its own.
    q : array_like, Access or Schedule
        Access probabilities to try, each shared by all links, or one setting for each link.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot. A `Schedule` needs none.
    workers : int
        Threads, or -1 for all cores. It never changes the result.

    Returns
    -------
    float or numpy.ndarray
        Of the shape of `q`. A fixed network adds a last axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> fastppp.controllability(network, loop, [0.5, 0.9], protocol="block").round(3)
    array([0.457, 0.76 ])
    """
    network, access = checked_access(network, q)
    return outcomes(network, loop, access, protocol, workers)[0]


def outage(
    network: Network,
    loop: Loop | Sequence[Loop],
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    workers: int = 1,
) -> ScalarOrArray:
    """1 - `controllability`, to full relative accuracy however small it is.

    Parameters
    ----------
    network, loop, q, protocol, workers
        As in `controllability`.

    Returns
    -------
    float or numpy.ndarray
        Of the shape of `q`. A fixed network adds a last axis of links.

    Examples
    --------
    >>> import fastppp
    >>> link = fastppp.Deployment([[0, 0]], [[10, 0]], fastppp.Radio(4, 0, noise_dbm=-40))
    >>> loop = fastppp.Loop("rested", block_length=20, horizon=4)
    >>> print(f"{fastppp.outage(link, loop, 1, protocol='classical')[0]:.3g}")
    1.73e-38
    """
    network, access = checked_access(network, q)
    return outcomes(network, loop, access, protocol, workers)[1]


def outcomes(
    network: Network,
    loop: Loop | Sequence[Loop] | LinkLoops,
    q: ArrayLike,
    protocol: AlohaProtocol | None,
    workers: int = 1,
) -> tuple[ScalarOrArray, ScalarOrArray]:
    access = checks.probabilities("q", q)
    shape = result_shape("q", network, access.shape)
    controllable, failed = outcome_curve(network, loop, protocol, workers)(access.ravel())
    return controllable.reshape(shape)[()], failed.reshape(shape)[()]


def outcome_curve(
    network: Network, loop: Loop | Sequence[Loop] | LinkLoops, protocol: AlohaProtocol | None, workers: int = 1
) -> OutcomeCurve:
    """Does once whatever does not depend on q, for callers that will try many."""
    rule = checked_rule(checked_network(network), protocol)
    if isinstance(loop, Loop):  # grouping the links would be much of a small call
        return network._outcome_curve(loop, rule, worker_count(workers))
    loops = loop if isinstance(loop, LinkLoops) else planned_loops(network, loop)
    return loops.outcome_curve(network, rule, worker_count(workers))


def result_shape(subject: str, network: Network, leading: tuple[int, ...]) -> tuple[int, ...]:
    """`leading` and then the network's link axis. It is refused if the result would be too large."""
    shape = (*leading, *checked_network(network)._link_axis)
    limits.RESULT_SIZE.check(subject, math.prod(shape))
    return shape
