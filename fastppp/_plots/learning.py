"""Regret curves, arm counts, and the progress of links that learn for themselves."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastppp._core.types import Bools, Floats, Ints
from fastppp._plots.canvas import COLOURS, axes_or_new, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POLICY_COLOURS = {"model": COLOURS[2], "controllability": COLOURS[0], "acks": COLOURS[1]}
REGRET_LABEL = "regret (controllable blocks lost)"
THROUGHPUT_REGRET_LABEL = "throughput regret (successful slots lost)"
_MOST_POINTS = 200
_MOST_LINKS = 150


class Band(NamedTuple):
    """Cumulative regret after some of the blocks: the mean over the runs, and their 10th and 90th percentiles."""

    blocks: Ints
    mean: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, regret: Floats) -> "Band":
        evenly_spaced = np.linspace(0, regret.shape[1], _MOST_POINTS + 1)[1:]
        blocks = np.unique(np.ceil(evenly_spaced)).astype(np.int64)
        shown = regret[:, blocks - 1]
        low, high = np.percentile(shown, [10, 90], axis=0)
        return cls(blocks, shown.mean(axis=0), low, high)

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
    order = np.argsort(arms)
    width = 0.8 / len(counts)
    places = np.arange(len(arms))
    for group, (label, (heights, colour)) in enumerate(counts.items()):
        ax.bar(places - 0.4 + (group + 0.5) * width, heights[order], width, color=colour, label=label)
    labelled = places[:: math.ceil(len(arms) / 12)]  # more labels would overlap
    ax.set_xticks(labelled, [f"{q:.3g}" for q in arms[order][labelled]])
    ax.set(xlabel="arm (access probability q)", ylabel="blocks played, mean over runs")
    ax.set_axisbelow(True)
    ax.grid(axis="y", alpha=0.3)


def plot_link_progress(blocks: Ints, values: Floats, target: Floats, simulated: bool, ax: "Axes | None") -> "Axes":
    """`values` is the (blocks, links) controllability. Where targets differ, it is shown as a share of them."""
    if (target == target[0]).all():
        quantity = "controllability"
        level = target[0]
    else:
        quantity = "controllability ÷ target"
        level = 1
        values = values / target
    if simulated:
        quantity += ", simulated"

    ax = axes_or_new(ax)
    worst, median, best = np.quantile(values, [0, 0.5, 1], axis=1)
    ax.fill_between(blocks, worst, best, color=COLOURS[0], alpha=0.15, linewidth=0, label="all links")
    ax.plot(blocks, median, color=COLOURS[0], label="median link")
    ax.plot(blocks, worst, color=COLOURS[1], label="worst link")
    ax.axhline(level, color="black", linestyle="--", linewidth=1, label="target")
    top = np.clip(best.max(), level, 2.5 * level)  # a link far above its target must not flatten the rest
    ax.set(xlabel="blocks", ylabel=quantity, ylim=(0, 1.05 * top))
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=4)
    return ax


def draw_link_q(ax: "Axes", blocks: Ints, q: Floats, paused: Bools) -> None:
    """`q` has shape (blocks, links). Of very many links, some are drawn that span the range of the final q."""
    groups = [(~paused, COLOURS[0], "a link"), (paused, COLOURS[1], "a link that had to back off")]
    for chosen, colour, name in groups:
        links = np.flatnonzero(chosen)[np.argsort(q[-1, chosen])]
        if len(links):
            links = links[np.linspace(0, len(links) - 1, min(len(links), _MOST_LINKS)).astype(int)]
            lines = ax.plot(blocks, q[:, links], color=colour, linewidth=0.8, alpha=max(0.3, len(links) ** -0.25))
            lines[0].set_label(name)
    ax.set(xlabel="blocks", ylabel="access probability q", yscale="log" if q.max() > 10 * q.min() else "linear")
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)
