"""Where the links' own learning has led."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastppp._analysis.controllability import controllability
from fastppp._core.digits import counted
from fastppp._core.errors import NoExactLaw
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._learning.links.goal import Goal
from fastppp._network import Access, FixedNetwork
from fastppp._plots.learning import plot_link_progress
from fastppp._simulation.monte_carlo import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIMULATED_BLOCKS = 20_000
_POINTS_PLOTTED = 25


class History(NamedTuple):
    """Each link's `q`, with shape (checkpoints, links), after each of these numbers of `blocks`."""

    blocks: Ints
    q: Floats


@dataclass(frozen=True, eq=False, repr=False)
class LinkLearning:
    """What `learn_links` returns.

    Attributes
    ----------
    access : Access
        Each link's q after the last block. It goes wherever q does.
    protocol : {"block", "classical"}
        The protocol that the links used.
    target : ndarray of shape (links,)
        The controllability that each link aimed for.
    feasible : bool or None
        Whether any choice of q gives every link its target. It is None where the fading has no exact law, and where
        the network is too large or the target too near the limit to tell in a few seconds.
    pauses : ndarray of shape (links,)
        How often in this run each link found its target out of reach even at a q near 1, and backed off for a while.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -70], [-66, -65]], threshold_db=3)
    >>> loop = fastppp.Loop("rested", 20, 4)
    >>> result = fastppp.learn_links(network, loop, protocol="classical", target=0.9, blocks=3000, rng=0)
    >>> result.feasible, result.controllability.round(1)
    (True, array([0.9, 0.9]))
    """

    access: Access
    protocol: AlohaProtocol
    target: Floats
    feasible: bool | None
    pauses: Ints
    _network: FixedNetwork
    _goal: Goal
    _state: NDArray[np.void]
    _history: History

    @property
    def controllability(self) -> Floats:
        """(links,): what each link gets with `access`. Where there is no exact law it is simulated: see `stderr`."""
        return self._final[0]

    @property
    def stderr(self) -> Floats:
        """(links,): the standard error of `controllability`, which is 0 where that is exact."""
        return self._final[1]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw how near the worst, the median and the best link were to their targets as learning went on.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.GainNetwork([[-60, -70], [-66, -65]], threshold_db=3)
        >>> loop = fastppp.Loop("rested", 20, 4)
        >>> result = fastppp.learn_links(network, loop, protocol="classical", target=0.9, blocks=500, rng=0)
        >>> result.plot().figure.savefig("links.png")
        """
        blocks, q = self._history
        shown = np.unique(np.rint(np.linspace(0, 1, _POINTS_PLOTTED) ** 2 * (len(blocks) - 1)).astype(int))
        earlier = [self._outcome(q[point], _SIMULATED_BLOCKS // 5)[0] for point in shown[:-1]]
        values = np.array([*earlier, self.controllability])
        return plot_link_progress(blocks[shown], values, self.target, self._is_simulated, ax)

    def __repr__(self) -> str:
        verdict = {True: "", False: ", towards targets that cannot all be met", None: ", feasibility unknown"}
        links, blocks = counted(len(self.target), "link"), counted(self._history.blocks[-1], "block")
        return f"<LinkLearning: {links} after {blocks}, mean q {self.access.q.mean():.3g}{verdict[self.feasible]}>"

    @property
    def _is_simulated(self) -> bool:
        return self._final[2]

    @cached_property
    def _final(self) -> tuple[Floats, Floats, bool]:
        return self._outcome(self.access.q, _SIMULATED_BLOCKS)

    def _outcome(self, q: Floats, blocks: int) -> tuple[Floats, Floats, bool]:
        arguments = self._network, self._goal.loop, replace(self.access, q=q)
        try:
            return np.asarray(controllability(*arguments, protocol=self.protocol)), np.zeros(len(q)), False
        except NoExactLaw:
            drawn = simulate(*arguments, protocol=self.protocol, blocks=blocks, rng=0)
            return np.asarray(drawn.controllability), np.asarray(drawn.stderr), True
