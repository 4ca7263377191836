"""Figures of a site survey."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.types import Floats
from fastppp._plots.canvas import COLOURS, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 5_000
_SHOWN_DB = 35  # above the weakest level, where all the curves have long been flat


def draw_delivery(
    ax: "Axes",
    readings: tuple[Floats, Floats],
    means: tuple[Floats, Floats],
    curves: Mapping[str, Callable[[Floats], Floats]],
) -> None:
    """Delivery against level: single `readings`, their `means` at each level, and the labelled `curves`."""
    levels, delivery = readings
    low = levels.min() - 2
    high = levels.max() + 2
    # Strong levels are left out where every curve is flat, so that the slope can be seen.
    cut = low + _SHOWN_DB
    if curves and all(curve(np.array([cut]))[0] > 0.99 for curve in curves.values()):
        high = min(high, cut)
    shown = np.flatnonzero(levels <= high)
    label = "readings"
    if len(shown) > _MOST_DOTS:
        label = f"{_MOST_DOTS:,} of the readings"
        shown = np.random.default_rng(0).choice(shown, _MOST_DOTS, replace=False)
    ax.plot(levels[shown], delivery[shown], ".", markersize=2.5, color="0.6", alpha=0.5, label=label)
    ax.plot(*means, "o", markersize=4, color="black", label="mean of each dB", zorder=3)
    grid = np.linspace(low, high, 400)
    for (label, curve), colour, style in zip(curves.items(), COLOURS, ("-", "--"), strict=False):
        ax.plot(grid, curve(grid), style, color=colour, label=label)
    ax.set(xlabel="RSSI (dBm)", ylabel="delivery ratio", xlim=(low, high), ylim=(-0.03, 1.03))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)


def draw_levels(ax: "Axes", levels: Floats) -> None:
    """For a survey with no delivery ratios."""
    ax.hist(levels, np.arange(np.rint(levels.min()) - 0.5, levels.max() + 1).tolist(), color=COLOURS[0])
    ax.set(xlabel="RSSI (dBm)", ylabel="readings")
