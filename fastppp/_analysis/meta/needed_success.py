"""How good a link must be to reach a reliability."""

import math

import numpy as np

from fastppp._blocks import outcomes_given_success
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._loop import Loop

_CANDIDATES_AT_ONCE = 64


def needed_success(loop: Loop, q: Floats, reliability: Floats, protocol: AlohaProtocol) -> Floats:
    """The least P at which a link reaches the reliability; above 1 where none does."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if protocol == "classical":
            levels, inverse = np.unique(reliability, return_inverse=True)
            needed = _invert_block_chance(loop, levels, 1 - levels)[inverse] / q
        else:
            needed, possible = np.full(len(q), math.inf), (reliability <= q) & (q > 0)
            share, level = q[possible], reliability[possible]
            needed[possible] = _invert_block_chance(loop, level / share, (share - level) / share)
    return np.where(reliability == 0, 0, needed)


def _invert_block_chance(loop: Loop, level: Floats, shortfall: Floats) -> Floats:
    """The least p > 0 with F(p) >= level, where `shortfall` is 1 - level. Positive floats sort as their bits do."""
    low, high = np.zeros(len(level), np.int64), np.ones(len(level)).view(np.int64)
    parts = max(2, _CANDIDATES_AT_ONCE // max(1, len(level)))
    span = int(high.max(initial=0))
    while span > 1:
        span = -(-span // parts)
        candidates = np.minimum(low[:, None] + span * np.arange(1, parts), high[:, None])
        controllable, outage = outcomes_given_success(loop, candidates.view(np.float64))
        too_low = np.where(level[:, None] < 0.5, controllable < level[:, None], outage > shortfall[:, None])
        low += span * too_low.sum(axis=1)
    return np.where(shortfall == 0, 1, np.minimum(low + 1, high).view(np.float64))
