"""The best ALOHA protocol and access probability."""

from __future__ import annotations

from functools import cache

import numpy as np

from fastppp._analysis.controllability import outcome_curve
from fastppp._analysis.optima.reliable_access import best_reliable_fraction
from fastppp._analysis.optima.search import access_grid, coarse_points, maximise, promising_points
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.optimum import OptimalAccess, Optimum, better_of, log_odds
from fastppp._core.parallel import slices
from fastppp._core.progress import reporting_chunks
from fastppp._core.types import OBJECTIVES, AlohaProtocol, Floats, Objective, Progress
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network

_GRID_POINTS = 100
_SLOTS_FOR_A_FULL_GRID = 256
_LONGEST_STRIDE = 8
_VALUES_AT_ONCE = 16_000_000


def optimal_access(
    network: Network,
    loop: Loop,
    *,
    protocol: AlohaProtocol | None = None,
    reliability: float | None = None,
    objective: Objective = "mean",
    workers: int = 1,
    progress: Progress | None = None,
) -> OptimalAccess:
    """The q in (0, 1] with the highest controllability, under the better protocol unless one is given.

    Protocols that tie, as both do at q = 1, give "block". Where a whole range of q is best, its middle is returned.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links, which all use the same q. `tune_links` gives each link of a fixed network its own.
    loop : Loop
        What makes a block controllable.
    protocol : {"block", "classical"}, optional
        By default both are tried.
    reliability : float, optional
        Maximise the fraction of links that reach it, `meta_distribution`, in place of the controllability.
    objective : {"mean", "worst"}
        On a fixed network, the mean over the links or the worst link.
    workers : int
        Threads, or -1 for all cores. They never change the result.
    progress : callable, optional
        Called with 1 after each short piece of work. Their number is not known in advance. It can raise an
        exception to stop the search.

    Returns
    -------
    OptimalAccess
        With `protocol`, `q` and the `value` that was maximised.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> best = fastppp.optimal_access(network, fastppp.Loop("restless", 20, 4))
    >>> best.protocol, round(best.q, 2), round(best.value, 3)
    ('block', 0.56, 0.335)
    """
    protocols = checks.protocols(protocol)
    objective = checks.choice("objective", objective, OBJECTIVES)
    if reliability is not None and objective != "mean":
        raise InputError("objective='worst' does not go with a reliability, which counts links: give one or the other")
    with reporting_chunks(progress):
        if reliability is None:
            best = better_of(best_controllability(network, loop, each, objective, workers) for each in protocols)
        else:
            level = checks.probability("reliability", reliability)
            best = better_of(best_reliable_fraction(network, loop, each, level) for each in protocols)
    return best.without_curve()


def best_controllability(
    network: Network, loop: Loop, protocol: AlohaProtocol, objective: Objective, workers: int = 1
) -> Optimum:
    per_link = outcome_curve(network, loop, protocol, workers)

    def over_links(q: Floats) -> Floats:
        controllable, failed = (side.reshape(len(q), -1) for side in per_link(q))
        if objective == "worst":
            return np.stack([controllable.min(axis=1), failed.max(axis=1)])
        return np.stack([controllable.mean(axis=1), failed.mean(axis=1)])

    def curve(q: Floats) -> Floats:
        batch = _VALUES_AT_ONCE // network._links
        return np.hstack([over_links(q[rows]) for rows in slices(len(q), batch)])

    rule, grid = AccessRule.named(protocol), access_grid(0, _GRID_POINTS)
    sides, known = np.empty((2, len(grid))), np.zeros(len(grid), bool)
    # A value of q costs about T², unless slots are independent. So long blocks get a coarse grid, refined near peaks.
    independent_slots = network._link_axis and not rule.skips_blocks
    stride = 1 if independent_slots else min(-(-loop.block_length // _SLOTS_FOR_A_FULL_GRID), _LONGEST_STRIDE)
    chances_to_send = 1 if rule.skips_blocks else loop.block_length
    wanted = coarse_points(grid, grid > 0.0099, stride)
    while len(wanted):
        sides[:, wanted], known[wanted] = curve(grid[wanted]), True
        # A link that never sends fails, so smaller q, which dense networks need, are tried only while they could win.
        smallest, least_useful = grid[known][0], sides[0, known].max() / chances_to_send / 2
        wanted = coarse_points(grid, (grid < smallest) & (grid >= max(least_useful, smallest / 30)), stride)
        if not len(wanted):
            wanted = promising_points(grid, np.flatnonzero(known), log_odds(*sides[:, known]))

    @cache
    def at(q: float) -> Floats:
        return curve(np.array([q]))[:, 0] if q not in grid[known] else sides[:, np.searchsorted(grid, q)]

    q = maximise(lambda q: log_odds(*at(q.item()))[None], grid[known], log_odds(*sides[:, known]))
    value, shortfall = at(q).tolist()
    return Optimum(protocol, q, value, shortfall, grid[known], *sides[:, known])
