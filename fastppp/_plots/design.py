"""The panels of the design figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.digits import probability, q_words
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import Floats
from fastppp._plots.canvas import PROTOCOL_COLOURS, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORTH_A_STAR = 0.25


def draw_access_curves(ax: "Axes", optima: Sequence[Optimum], measure: str, title: str) -> None:
    """Each protocol's curve with its optimum marked. Near 1, a logit scale keeps the curves apart."""
    best = better_of(optima)
    for optimum in optima:
        colour, place = PROTOCOL_COLOURS[optimum.protocol], np.searchsorted(optimum.grid, optimum.q)
        q, values = np.insert(optimum.grid, place, optimum.q), np.insert(optimum.values, place, optimum.value)
        ax.plot(q, values, color=colour, label=f"{optimum.protocol} ALOHA" + ", simulated" * bool(optimum.interval))
        if optimum.interval:
            ax.plot([optimum.q] * 2, optimum.interval, "_-", color=colour, clip_on=False)
        starred = optimum is best and best.value >= _WORTH_A_STAR
        marker = {"marker": "*", "markersize": 15} if starred else {"marker": "o", "markerfacecolor": "white"}
        name = "best" if starred else "its best" if optimum.value >= _WORTH_A_STAR else "at most"
        label = f"{name}: {probability(optimum.value)} at q = {q_words(optimum.q)}"
        ax.plot(optimum.q, optimum.value, ls="", color=colour, clip_on=False, zorder=3, label=label, **marker)
    ax.set(xlabel="access probability q", ylabel=measure, title=title)
    if best.value < _WORTH_A_STAR:
        ax.set_title(f"{title}\nno q does well: the axis ends far below 1")
    if best.q < 0.03:
        ax.set(xscale="log", xlim=(max(best.grid[0], best.q / 100), 1))
    else:
        ax.set_xlim(0, 1)
    if 1e-15 < best.shortfall < 1e-3:
        ax.set_yscale("logit", nonpositive="clip")
        ax.set_ylim(0.01, 1 - best.shortfall / 3)
    else:
        ax.set_ylim(0, min(1.03, 1.15 * best.value or 1))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)


def draw_meta_distribution(
    ax: "Axes", optima: Sequence[Optimum], levels: Floats, fractions: Sequence[Floats], chosen: float | None
) -> None:
    for optimum, fraction in zip(optima, fractions, strict=True):
        label = f"{optimum.protocol} ALOHA, q = {q_words(optimum.q)}"
        ax.plot(levels, fraction, color=PROTOCOL_COLOURS[optimum.protocol], label=label)
    if chosen is not None:
        ax.axvline(chosen, color="grey", linestyle=":")
    ax.set(xlabel="reliability", ylabel="fraction of links that reach it", title="meta distribution")
    ax.set(xlim=(0, 1), ylim=(0, 1.03 * (np.max(fractions) or 1)))
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)
