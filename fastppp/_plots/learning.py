"""Regret curves and arm counts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastppp._core.types import Floats, Ints
from fastppp._plots.canvas import COLOURS, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POLICY_COLOURS = {"model": COLOURS[2], "controllability": COLOURS[0], "acks": COLOURS[1]}
REGRET_LABEL = "regret (controllable blocks lost)"
THROUGHPUT_REGRET_LABEL = "throughput regret (successful slots lost)"
_MOST_POINTS = 200


class Band(NamedTuple):
    """Cumulative regret after some of the blocks: the mean over the runs, and their 10th and 90th percentiles."""

    blocks: Ints
    mean: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, regret: Floats) -> "Band":
        blocks = np.unique(np.ceil(np.linspace(0, regret.shape[1], _MOST_POINTS + 1)[1:])).astype(np.int64)
        shown = regret[:, blocks - 1]
        return cls(blocks, shown.mean(axis=0), *np.percentile(shown, [10, 90], axis=0))

    def draw(self, ax: "Axes", label: str, colour: str) -> None:
        ax.plot(self.blocks, self.mean, color=colour, label=label)
        ax.fill_between(self.blocks, self.low, self.high, color=colour, alpha=0.15, linewidth=0)
        ax.set_xlabel("blocks")
        ax.margins(x=0)
        ax.grid(alpha=0.3)


def plot_regret(regret: Floats, policy: str, ax: "Axes | None" = None) -> "Axes":
    ax = axes_or_new(ax)
    Band.of(regret).draw(ax, policy, POLICY_COLOURS[policy])
    ax.set_ylabel(REGRET_LABEL)
    ax.legend(title="policy", loc="upper left")
    return ax


def draw_counts(ax: "Axes", arms: Floats, counts: Mapping[str, tuple[Floats, str]]) -> None:
    """Grouped bars. `counts` maps each label to a count for each arm, and a colour."""
    order, width = np.argsort(arms), 0.8 / len(counts)
    places = np.arange(len(arms))
    for group, (label, (heights, colour)) in enumerate(counts.items()):
        ax.bar(places - 0.4 + (group + 0.5) * width, heights[order], width, color=colour, label=label)
    labelled = places[:: -(-len(arms) // 12)]
    ax.set_xticks(labelled, [f"{q:.3g}" for q in arms[order][labelled]])
    ax.set(xlabel="arm (access probability q)", ylabel="blocks played, mean over runs")
    ax.set_axisbelow(True)
    ax.grid(axis="y", alpha=0.3)
