"""The best ALOHA protocol and access probability."""

import numpy as np

from fastppp._analysis.controllability import outcome_curve
from fastppp._analysis.optima.reliable_access import best_reliable_fraction
from fastppp._analysis.optima.search import access_grid, maximise
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.optimum import OptimalAccess, Optimum, better_of, log_odds
from fastppp._core.parallel import slices
from fastppp._core.types import OBJECTIVES, PROTOCOLS, AlohaProtocol, Floats, Objective
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network

_GRID_POINTS = 100
_VALUES_AT_ONCE = 16_000_000


def optimal_access(
    network: Network,
    loop: Loop,
    *,
    protocol: AlohaProtocol | None = None,
    reliability: float | None = None,
    objective: Objective = "mean",
    workers: int = 1,
) -> OptimalAccess:
    """The q in (0, 1] with the highest controllability, under the better protocol unless one is given.

    On a `Deployment`, `objective` chooses between the mean over the links and the worst link. With a `reliability`,
    the fraction of links that reach it, `meta_distribution`, is maximised instead. Protocols that tie, as both do at
    q = 1, give "block". Where a whole range of q is best, its middle is returned.
    """
    protocols = PROTOCOLS if protocol is None else (checks.protocol(protocol),)
    objective = checks.choice("objective", objective, OBJECTIVES)
    if reliability is None:
        best = better_of(best_controllability(network, loop, each, objective, workers) for each in protocols)
    elif objective == "mean":
        level = checks.probability("reliability", reliability)
        best = better_of(best_reliable_fraction(network, loop, each, level) for each in protocols)
    else:
        raise InputError("objective='worst' does not go with a reliability, which counts links: give one or the other")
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

    grid = access_grid(0, _GRID_POINTS)
    # A link that never sends fails, so smaller q, which dense networks need, are tried only while they could win.
    chances_to_send = 1 if AccessRule.named(protocol).skips_blocks else loop.block_length
    known = grid > 0.0099
    sides = curve(grid[known])
    while (more := ~known & (grid >= max(sides[0].max() / chances_to_send / 2, grid[known][0] / 30))).any():
        sides = np.hstack([curve(grid[more]), sides])
        known |= more
    q = maximise(lambda q: log_odds(*curve(q)), grid[known], log_odds(*sides))
    value, shortfall = curve(np.array([q]))[:, 0].tolist()
    return Optimum(protocol, q, value, shortfall, grid[known], *sides)
