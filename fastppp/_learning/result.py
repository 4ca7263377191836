"""The record of many runs of a policy."""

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
    """What `learn` returns. Regret is cumulative, and counts the exact shortfall of each arm played, not its luck.

    Attributes:
        policy: the policy that played.
        arms: the access probabilities it chose among.
        choices: (runs, blocks), the q of each block.
        regret: (runs, blocks), controllable blocks lost against always playing the most controllable arm.
        throughput_regret: (runs, blocks), successful slots lost against always playing the arm with the most.
        controllability: (runs, arms), the exact value of each arm. Rows differ only with ``redraw=False``.
        throughput: (runs, arms), the mean number of successful slots in a block.

    Where all the links of a deployment are observed, values and regrets are means over the links.
    """

    policy: PolicyName
    arms: Floats
    choices: Floats
    regret: Floats
    throughput_regret: Floats
    controllability: Floats
    throughput: Floats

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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean regret, in a band that holds the middle 80% of the runs."""
        return plot_regret(self.regret, self.policy, ax)

    def __repr__(self) -> str:
        runs, blocks = self.choices.shape
        return f"<Learning: {self.policy!r}, {runs:,} × {blocks:,} blocks, mean regret {self.regret[:, -1].mean():.3g}>"

    def _counts(self, choices: Floats) -> Ints:
        return np.stack([np.count_nonzero(choices == q, axis=1) for q in self.arms], axis=1)
