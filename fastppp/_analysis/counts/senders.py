"""How the controllers of a deployment are summed at its actuators: pair by pair, or through a tree."""

from typing import NamedTuple

import numpy as np

from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Ints
from fastppp._ext.far_senders import FarSenders
from fastppp._ext.kdtree import KdTree
from fastppp._ext.multipole import MOST_FIELDS
from fastppp._ext.neighbours import AllSenders
from fastppp._ext.treecode import GROUP
from fastppp._kernels.interference_arguments import Field
from fastppp._kernels.summation import build_trees
from fastppp._network import Deployment
from fastppp._network.pairing import rescaled

_PAIRS_A_CHUNK = 2_000_000
_GROUPS_A_CHUNK = 4
_FEWEST_LINKS_FOR_A_TREE = 2_000
_LEAST_TREE_TOLERANCE = 1e-12  # its bounds do not count rounding


class Senders(NamedTuple):
    """`chunks` are the sets of links to pour for, and `positions` is (controllers, actuators) in the unit to use."""

    source: AllSenders | FarSenders
    positions: Floats
    chunks: list[Ints]


def senders_of(deployment: Deployment, tolerance: float, most_links: int, workers: int) -> Senders:
    """Chunks hold at most `most_links` links, or else one of the tree's groups."""
    count, nodes = len(deployment), np.stack([deployment.controllers, deployment.actuators])
    if tolerance < _LEAST_TREE_TOLERANCE or count < _FEWEST_LINKS_FOR_A_TREE:
        positions = rescaled(nodes)
        chunks = _cut(np.arange(count), max(1, min(_PAIRS_A_CHUNK // count, most_links)))
        return Senders(AllSenders(positions[0]), positions, chunks)
    positions = rescaled(nodes, below_two_to=0)  # the tree takes powers of the distances themselves
    field = Field(positions[0], positions[1], deployment.radio.path_loss_exponent, tolerance, workers)
    cells, _ = build_trees(field, None, MOST_FIELDS)
    size = GROUP * min(max(most_links // GROUP, 1), _GROUPS_A_CHUNK)
    chunks = [
        chunk
        for links in _by_length(deployment.link_distances)
        for chunk in _cut(links[KdTree(positions[1, links], GROUP).order], size)
    ]
    return Senders(FarSenders(cells, tolerance), positions, chunks)


def _cut(links: Ints, size: int) -> list[Ints]:
    return [links[part] for part in slices(len(links), size)]


def _by_length(lengths: Floats) -> list[Ints]:
    """Links by octave of length, the shorter half together: a group takes singly all that its longest link hears."""
    _, octaves = np.frexp(np.maximum(lengths, np.median(lengths)))
    return [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
