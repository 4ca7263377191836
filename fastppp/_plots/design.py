"""The panels of the design figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.digits import probability, q_words
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import Floats, Ints, Report
from fastppp._plots.canvas import PROTOCOL_COLOURS, legend_below, matplotlib_module, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_LINKS = 3
_LONGEST_LABEL = 23
_ROLE_MARKERS = {"controller": "s", "actuator": "o"}


def draw_access_curves(ax: "Axes", optima: Sequence[Optimum], measure: str, title: str) -> None:
    """Each protocol's curve with its optimum marked. Near 1, a logit scale keeps the curves apart."""
    best = better_of(optima)
    for optimum in optima:
        colour, place = PROTOCOL_COLOURS[optimum.protocol], np.searchsorted(optimum.grid, optimum.q)
        q, values = np.insert(optimum.grid, place, optimum.q), np.insert(optimum.values, place, optimum.value)
        ax.plot(q, values, color=colour, label=f"{optimum.protocol} ALOHA" + ", simulated" * bool(optimum.interval))
        if optimum.interval:
            ax.plot([optimum.q] * 2, optimum.interval, "_-", color=colour, clip_on=False)
        marker = {"marker": "*", "markersize": 15} if optimum is best else {"marker": "o", "markerfacecolor": "white"}
        label = f"{'best' if optimum is best else 'its best'}: {probability(optimum.value)} at q = {q_words(optimum.q)}"
        ax.plot(optimum.q, optimum.value, ls="", color=colour, clip_on=False, zorder=3, label=label, **marker)
    ax.set(xlabel="access probability q", ylabel=measure, title=title)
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


def draw_link_map(ax: "Axes", ends: Floats, links: Report, weakest_first: Ints, access: Optimum) -> None:
    """The links from above, coloured by controllability, with the weakest named."""
    controllability, dimension = links["controllability"], ends.shape[2]
    ends = np.pad(ends, ((0, 0), (0, 0), (0, 1)))[..., :2].swapaxes(0, 1)
    size = float(np.clip(30 / len(ends) ** 0.5, 0.4, 6))
    order = weakest_first[::-1]  # the weakest are drawn last, on top
    colours = {"cmap": "viridis", "norm": matplotlib_module("colors").Normalize(0, controllability.max() or 1)}
    lines = matplotlib_module("collections").LineCollection(
        ends[order], array=controllability[order], linewidths=max(size / 2, 0.6), **colours
    )
    ax.add_collection(lines)
    for end, marker in enumerate(_ROLE_MARKERS.values()):
        x, y = ends[order, end].T
        ax.scatter(x, y, c=controllability[order], s=size**2, marker=marker, linewidths=0, **colours)
    ax.figure.colorbar(lines, ax=ax, label="controllability")
    for rank, link in enumerate(weakest_first[:_LABELLED_LINKS], 1):
        names = " → ".join(_shortened(links[role][link]) for role in _ROLE_MARKERS)
        ax.annotate(
            str(rank),
            ends[link].mean(axis=0),
            fontsize="x-small",
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": "crimson", "alpha": 0.85},
        )
        ax.plot(
            [], [], ls="", marker=f"${rank}$", color="crimson", label=f" {names}: {probability(controllability[link])}"
        )
    for role, marker in _ROLE_MARKERS.items():
        ax.plot([], [], marker, color="grey", markersize=5, label=role)
    view = ", from above" if dimension == 3 else ""
    ax.set(xlabel="x (m)", ylabel="y (m)", title=f"{access.protocol} ALOHA, q = {q_words(access.q)}{view}")
    ax.set_aspect("equal", adjustable="datalim")
    ax.yaxis.set_visible(dimension > 1)
    legend_below(ax, columns=2, fontsize="x-small")


def _shortened(label: str) -> str:
    return plain(label if len(label) <= _LONGEST_LABEL else f"…{label[-_LONGEST_LABEL:]}")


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
