"""The links of a fixed network: on a map or, where they have no positions, as who hears whom."""

from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._core.digits import probability
from fastppp._core.types import Floats, Ints, Report
from fastppp._plots.canvas import legend_below, matplotlib_module, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar

_LABELLED_LINKS = 3
_LONGEST_LABEL = 12
MOST_DISTINCT_COLOURS = 20
_ROLE_MARKERS = {"controller": "s", "actuator": "o"}
# The same in every map, so that a colour means the same. Reds are poor, and only what is good is blue.
CONTROLLABILITY_EDGES = (0, 1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.6, 0.9, 0.99, 0.999, 1)
CONTROLLABILITY_COLOURS = (
    *("#000000", "#4a1060", "#9a1b8c", "#99000d", "#e0301e", "#f77f1b"),
    *("#c9a66b", "#9aa7ad", "#6bb7e0", "#2b7bba", "#08408b"),
)

_RANGE_DB = 30


def draw_links(ax: "Axes", ends: Floats, values: np.ndarray, order: Ints, label: str, **colours: Any) -> "Colorbar":
    """Those in `order`, the last on top, coloured by `values`."""
    dimension, ends = ends.shape[2], seen_from_above(ends)
    size = float(np.clip(40 / len(ends) ** 0.5, 0.4, 6))
    lines = matplotlib_module("collections").LineCollection(
        ends[order], array=values[order], linewidths=max(size / 2, 0.6), **colours
    )
    ax.add_collection(lines)
    for end, (role, marker) in enumerate(_ROLE_MARKERS.items()):
        x, y = ends[order, end].T
        ax.scatter(x, y, c=values[order], s=size**2, marker=marker, linewidths=0, **colours)
        ax.plot([], [], marker, color="grey", markersize=5, label=role)
    ax.set(xlabel="x (m)" + ", from above" * (dimension == 3), ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(style="plain", useOffset=False)  # map coordinates, such as UTM, in full
    ax.locator_params(axis="x", nbins=4)
    ax.yaxis.set_visible(dimension > 1)
    return ax.figure.colorbar(lines, ax=ax, label=label)


def draw_link_map(ax: "Axes", ends: Floats, links: Report, weakest_first: Ints, title: str) -> None:
    """Coloured by controllability, with the weakest named."""
    controllability, weakest = links["controllability"], weakest_first[:_LABELLED_LINKS]
    names = short_names([links[role][link] for link in weakest for role in _ROLE_MARKERS])
    for rank, link in enumerate(weakest, 1):
        circle = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": "black", "alpha": 0.85}
        ax.annotate(
            str(rank),
            seen_from_above(ends)[link].mean(axis=0),
            fontsize="x-small",
            ha="center",
            va="center",
            bbox=circle,
        )
        label = f"{' → '.join(names[2 * rank - 2 : 2 * rank])}: {probability(controllability[link])}"
        ax.plot([], [], ls="", marker=f"${rank}$", color="black", label=label)
    colours = matplotlib_module("colors")
    scale = {
        "cmap": colours.ListedColormap(CONTROLLABILITY_COLOURS),
        "norm": colours.BoundaryNorm(CONTROLLABILITY_EDGES, len(CONTROLLABILITY_COLOURS)),
    }
    bar = draw_links(ax, ends, controllability, weakest_first[::-1], "controllability", **scale)
    bar.set_ticks(CONTROLLABILITY_EDGES, labels=[f"{edge:g}".replace("e-06", "e-6") for edge in CONTROLLABILITY_EDGES])
    ax.set_title(title)
    legend_below(ax, columns=2, fontsize="x-small")


def channel_colours(count: int) -> list[str]:
    maps, strong_first = matplotlib_module("cm"), [*range(0, 20, 2), *range(1, 20, 2)]
    many = count > MOST_DISTINCT_COLOURS
    colours = maps.turbo(np.linspace(0, 1, count)) if many else maps.tab20(strong_first[:count])
    return [*map(matplotlib_module("colors").to_hex, colours)]


def short_names(names: Sequence[str]) -> list[str]:
    """Long names lose what they all start or end with, and then their middles."""
    if max(map(len, names)) > _LONGEST_LABEL and len(set(names)) > 1:
        spare = min(map(len, names)) - _LONGEST_LABEL // 2
        end = max(0, min(_shared([name[::-1] for name in names]), spare))
        start = max(0, min(_shared(names), spare - end))
        names = ["…" * (start > 0) + name[start : len(name) - end] + "…" * (end > 0) for name in names]
    half = _LONGEST_LABEL // 2
    return [plain(name if len(name) <= _LONGEST_LABEL + 1 else f"{name[:half]}…{name[-half:]}") for name in names]


def _shared(names: Sequence[str]) -> int:
    """How many characters all start with."""
    return len([*takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))])


def seen_from_above(ends: Floats) -> Floats:
    """With shape (links, 2 ends, x and y)."""
    return np.pad(ends, ((0, 0), (0, 0), (0, 1)))[..., :2].swapaxes(0, 1)


def draw_interference(ax: "Axes", odds: Floats, links: Report, shown: Ints, title: str) -> None:
    """`odds` has a row for each of the `shown` links, weakest first, and a column for the noise and for each."""
    with np.errstate(divide="ignore"):
        margins = np.ma.masked_where(odds == 0, np.clip(-10 * np.log10(odds), -2 * _RANGE_DB, 2 * _RANGE_DB))
    colours = matplotlib_module("cm").RdBu.with_extremes(bad="0.85")
    image = ax.imshow(margins, cmap=colours, vmin=-_RANGE_DB, vmax=_RANGE_DB, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="margin over the threshold (dB); grey: unheard", extend="both")
    names = short_names([links[role][link] for link in shown for role in ("controller", "actuator")])
    senders, receivers = names[::2], names[1::2]
    rows = map("{} → {}: {}".format, senders, receivers, map(probability, links["controllability"][shown]))
    ax.set_xticks(range(len(shown) + 1), ["noise", *senders], rotation=90, fontsize="x-small")
    ax.set_yticks(range(len(shown)), list(rows), fontsize="x-small")
    which = "link" if len(shown) == len(links["link"]) else f"weakest {len(shown)} links"
    ax.set(xlabel="noise, or one interfering controller", ylabel=f"{which}: controllability", title=title)
