"""Which nodes of a layout form links, and which share a position."""

import math

import numpy as np

from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext import pairing


def scaled_into_range(positions: Floats, below_two_to: int = 500) -> Floats:
    """`positions` times a power of two, which changes no ratio, so that squared distances stay in range."""
    _, exponent = math.frexp(np.abs(positions).max())
    return np.ldexp(positions, below_two_to - exponent, order="C")


def pair_rows(nodes: Floats) -> tuple[Ints, Ints]:
    """Pair the closest two unpaired nodes, repeatedly: the (links, 2) rows of the pairs, and the rows left over."""
    partners = pairing.partners(scaled_into_range(nodes))
    earlier = np.flatnonzero(partners > np.arange(len(nodes)))
    return np.column_stack([earlier, partners[earlier]]), np.flatnonzero(partners < 0)


def under_another_controller(controllers: Floats, actuators: Floats) -> Bools:
    """Whether each actuator is at the very position of another link's controller."""
    links = len(controllers)
    nodes = np.concatenate([controllers, actuators])
    order = np.lexsort(nodes.T)
    ordered = nodes[order]
    site = np.zeros(2 * links, np.int64)
    site[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    controllers_at = np.bincount(site[:links], minlength=2 * links)
    return controllers_at[site[links:]] > (site[:links] == site[links:])
