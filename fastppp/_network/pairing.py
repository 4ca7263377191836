"""Which nodes of a layout form links."""

import math

import numpy as np

from fastppp._core.types import Floats, Ints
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
