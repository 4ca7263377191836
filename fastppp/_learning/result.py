"""The record of many runs of a policy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from fastppp._core.types import Floats, Ints
from fastppp._plots.learning import plot_regret

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PolicyName: TypeAlias = Literal["acks", "controllability", "model"]
POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)


@dataclass(frozen=True, eq=False, repr=False)
class Learning:
    """What `learn` returns. Regret is cumulative, and counts the mean shortfall of each arm played, not its luck.

    Where all the links of a fixed network are observed, values and regrets are means over the links.

    Attributes
    ----------
    policy : str
        The policy that played.
    arms : ndarray
        The access probabilities that it chose among.
    choices : ndarray of shape (runs, blocks)
        The q of each block.
    regret : ndarray of shape (runs, blocks)
        Controllable blocks lost against always playing the most controllable arm.
    throughput_regret : ndarray of shape (runs, blocks)
        Successful slots lost against always playing the arm that has the most.
    controllability : ndarray of shape (runs, arms)
        The value of each arm. Rows differ only with ``redraw=False``.
    throughput : ndarray of shape (runs, arms)
        The mean number of successful slots in a block.
    stderr : float
        0 where the arms' values are exact. Where the fading has no exact law they are simulated, and this bounds the
        standard error of each controllability. The regret of n blocks may then be off by about n times as much.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> loop = fastppp.Loop("restless", 20, 4)
    >>> result = fastppp.learn(network, loop, protocol="block", blocks=100, arms=[0.1, 0.6], runs=5, rng=0)
    >>> result.regret.shape, result.controllability[0].round(2)
    ((5, 100), array([0.1 , 0.33]))
    """

    policy: PolicyName
    arms: Floats
    choices: Floats
    regret: Floats
    throughput_regret: Floats
    controllability: Floats
    throughput: Floats
    stderr: float = 0.0

    @property
    def counts(self) -> Ints:
        """(runs, arms): how often each arm was played."""
        return self._counts(self.choices)

    @property
    def settled(self) -> Floats:
        """(runs,): the arm played most in the last tenth of the blocks."""
        last_tenth = self.choices[:, self.choices.shape[1] * 9 // 10 :]
        return self.arms[self._counts(last_tenth).argmax(axis=1)]

    @property
    def best(self) -> Floats:
        """(runs,): the most controllable arm."""
        return self.arms[self.controllability.argmax(axis=1)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean regret, in a band that holds the middle 80% of the runs.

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
        >>> network = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0))
        >>> result = fastppp.learn(network, fastppp.Loop("rested", 20, 4), protocol="block", blocks=100, rng=0)
        >>> result.plot().figure.savefig("regret.png")
        """
        return plot_regret(self.regret, self.policy, ax)

    def __repr__(self) -> str:
        runs, blocks = self.choices.shape
        return f"<Learning: {self.policy!r}, {runs:,} × {blocks:,} blocks, mean regret {self.regret[:, -1].mean():.3g}>"

    def _counts(self, choices: Floats) -> Ints:
        order = np.argsort(self.arms)
        played = (order[np.searchsorted(self.arms, run, sorter=order)] for run in choices)
        return np.stack([np.bincount(arms, minlength=len(order)) for arms in played])
