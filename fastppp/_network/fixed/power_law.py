"""The coupling of links at known positions, summed pair by pair or through a tree."""

import math

import numpy as np
import scipy

from fastppp._core.types import Floats, Ints
from fastppp._ext.far_senders import FarSenders
from fastppp._ext.kdtree import KdTree
from fastppp._ext.multipole import MOST_FIELDS
from fastppp._ext.neighbours import AllSenders, InterfererSums
from fastppp._ext.treecode import GROUP
from fastppp._kernels.interference_arguments import Field
from fastppp._kernels.summation import build_trees
from fastppp._network.fixed.coupling import Coupling, Rows, Summation, in_groups
from fastppp._network.nodes import Nodes
from fastppp._network.pairing import scaled_into_range
from fastppp._network.radio import Radio, noise_exponent

_TREE_GROUPS_AT_ONCE = 4
_FEWEST_LINKS_FOR_A_TREE = 2_000
_LEAST_TREE_TOLERANCE = 1e-12  # its bounds do not count rounding


class PowerLawCoupling(Coupling):
    """`ends` holds the controllers and the actuators, shape (2, links, d)."""

    def __init__(self, ends: Floats, lengths: Floats, radio: Radio, rtol: float) -> None:
        super().__init__(noise_exponent(radio, lengths), rtol)
        self._ends, self._lengths, self._radio = ends, lengths, radio

    def odds(self, rows: Rows) -> Floats:
        return self._odds(self._distance_ratios(rows))

    def with_half_duplex(self, nodes: Nodes) -> Coupling:
        return self  # the odds are infinite at distance 0 already

    def jumps(self, rows: Rows) -> Floats:
        ratios = self._distance_ratios(rows)
        jumps = np.log1p(self._odds(ratios))
        if (overflowed := np.isinf(jumps)).any():
            exponent = self._radio.path_loss_exponent
            jumps[overflowed] = math.log(self._radio.threshold) + exponent * np.log(ratios[overflowed])
        return jumps

    def summation(self, tolerance: float, most_links: int, workers: int) -> Summation:
        exponent = self._radio.path_loss_exponent
        senders: AllSenders | FarSenders
        if tolerance < _LEAST_TREE_TOLERANCE or len(self) < _FEWEST_LINKS_FOR_A_TREE:
            ends = scaled_into_range(self._ends)
            groups, senders = self.consecutive_groups(most_links), AllSenders(ends[0])
        else:
            ends = scaled_into_range(self._ends, below_two_to=0)  # the tree takes powers of the distances themselves
            cells, _ = build_trees(Field(ends[0], ends[1], exponent, tolerance, workers), None, MOST_FIELDS)
            size = GROUP * min(max(most_links // GROUP, 1), _TREE_GROUPS_AT_ONCE)
            alike = (links[KdTree(ends[1, links], GROUP).order] for links in _by_length(self._lengths))
            groups, senders = (
                [group for links in alike for group in in_groups(links, size)],
                FarSenders(cells, tolerance),
            )

        def collect(links: Ints, scale: float, order: int) -> InterfererSums:
            controllers, actuators = ends.take(links, axis=1)
            sums = InterfererSums(len(links), scale, order)
            sums.place(controllers, actuators, exponent, self._radio.threshold)
            senders.add_to(sums, links)
            return sums

        return Summation(groups, collect)

    def _distance_ratios(self, rows: Rows) -> Floats:
        """A link's length over each controller's distance from its actuator: inf at none, and 0 for its own."""
        controllers, actuators = scaled_into_range(self._ends)
        distances = scipy.spatial.distance.cdist(actuators[rows], controllers)
        own = np.arange(len(distances)), np.arange(len(self))[rows]
        with np.errstate(all="ignore"):
            ratios = distances[own][:, None] / distances
        ratios[distances == 0] = math.inf
        ratios[own] = 0
        return ratios

    @np.errstate(over="ignore", under="ignore")
    def _odds(self, ratios: Floats) -> Floats:
        return self._radio.threshold * ratios**self._radio.path_loss_exponent


def _by_length(lengths: Floats) -> list[Ints]:
    """Links by octave of length, the shorter half together.

    Interferers that are strong for a group's longest link are applied one by one, so groups should be alike.
    """
    _, octaves = np.frexp(np.maximum(lengths, np.median(lengths)))
    return [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
