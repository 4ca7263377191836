"""The best ALOHA protocol and access probability."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastppp._analysis.controllability import outcome_curve
from fastppp._analysis.optima.search import access_grid, maximise
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.types import OBJECTIVES, PROTOCOLS, AlohaProtocol, Floats, Objective
from fastppp._loop import Loop
from fastppp._network import Network, link_axis

_GRID_POINTS = 100
_VALUES_AT_ONCE = 16_000_000
_TIE = 1e-9  # at q = 1 the protocols are one and the same, and rounding must not choose between them


@dataclass(frozen=True)
class OptimalAccess:
    """`value` is what was maximised: the controllability or, given a reliability, the reliable fraction."""

    protocol: AlohaProtocol
    q: float
    value: float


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
    return OptimalAccess(best.protocol, best.q, best.value)


class Optimum(NamedTuple):
    """One protocol's best q, with the curve that was searched for it."""

    protocol: AlohaProtocol
    q: float
    value: float
    shortfall: float  # 1 - value
    grid: Floats
    values: Floats
    shortfalls: Floats


def better_of(optima: Iterable[Optimum]) -> Optimum:
    best, *others = optima
    for other in others:
        if log_odds(other.value, other.shortfall) > log_odds(best.value, best.shortfall) + _TIE:
            best = other
    return best


def log_odds(value: Floats | float, shortfall: Floats | float) -> Floats:
    """Rises with the value, and still tells values apart where they round to 1."""
    tiny = np.finfo(np.float64).smallest_subnormal
    return np.log(np.maximum(value, tiny)) - np.log(np.maximum(shortfall, tiny))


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
        batch = _VALUES_AT_ONCE // math.prod(link_axis(network))
        return np.hstack([over_links(q[rows]) for rows in slices(len(q), batch)])

    grid = access_grid(0, _GRID_POINTS)
    # A link that never sends fails, so smaller q, which dense networks need, are tried only while they could win.
    chances_to_send = 1 if protocol == "block" else loop.block_length
    known = grid > 0.0099
    sides = curve(grid[known])
    while (more := ~known & (grid >= max(sides[0].max() / chances_to_send / 2, grid[known][0] / 30))).any():
        sides = np.hstack([curve(grid[more]), sides])
        known |= more
    q = maximise(lambda q: log_odds(*curve(q)), grid[known], log_odds(*sides))
    value, shortfall = curve(np.array([q]))[:, 0].tolist()
    return Optimum(protocol, q, value, shortfall, grid[known], *sides)


def best_reliable_fraction(network: Network, loop: Loop, protocol: AlohaProtocol, reliability: float) -> Optimum:
    from fastppp._analysis.optima.reliable_access import search_reliable_fraction

    q, value, grid, values = search_reliable_fraction(network, loop, protocol, reliability)
    return Optimum(protocol, q, value, 1 - value, grid, values, 1 - values)
