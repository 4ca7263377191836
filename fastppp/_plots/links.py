"""The links of a fixed network: on a map or, where they have no positions, as who hears whom."""

from collections.abc import Sequence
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

_RANGE_DB = 30  # the colours of a margin run from minus this to plus this


def draw_links(ax: "Axes", ends: Floats, values: np.ndarray, order: Ints, label: str, **colours: Any) -> "Colorbar":
    """Those in `order`, the last on top, coloured by `values`."""
    dimension = ends.shape[2]
    ends = seen_from_above(ends)
    size = float(np.clip(40 / len(ends) ** 0.5, 0.4, 6))  # the more links, the smaller their markers
    lines = matplotlib_module("collections").LineCollection(
        ends[order], array=values[order], linewidths=max(size / 2, 0.6), **colours
    )
    ax.add_collection(lines)
    for end, (role, marker) in enumerate(_ROLE_MARKERS.items()):
        x, y = ends[order, end].T
        ax.scatter(x, y, c=values[order], s=size**2, marker=marker, linewidths=0, **colours)
        ax.plot([], [], marker, color="grey", markersize=5, label=role)  # only for the legend
    ax.set(xlabel="x (m), from above" if dimension == 3 else "x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(style="plain", useOffset=False)  # map coordinates, such as UTM, in full
    ax.locator_params(axis="x", nbins=4)
    ax.yaxis.set_visible(dimension > 1)
    return ax.figure.colorbar(lines, ax=ax, label=label)


def draw_link_map(ax: "Axes", ends: Floats, links: Report, weakest_first: Ints, title: str) -> None:
    """Coloured by controllability, with the weakest named."""
    controllability = links["controllability"]
    weakest = weakest_first[:_LABELLED_LINKS]
    middles = seen_from_above(ends)[weakest].mean(axis=1)

    # The weakest links are numbered on the map, and the legend says which they are.
    circle = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": "black", "alpha": 0.85}
    for place, (controller, actuator) in enumerate(_short_labels(links, weakest)):
        ax.annotate(str(place + 1), middles[place], fontsize="x-small", ha="center", va="center", bbox=circle)
        label = f"{controller} → {actuator}: {probability(controllability[weakest[place]])}"
        ax.plot([], [], ls="", marker=f"${place + 1}$", color="black", label=label)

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
    maps = matplotlib_module("cm")
    if count > MOST_DISTINCT_COLOURS:
        colours = maps.turbo(np.linspace(0, 1, count))
    else:
        strong_first = [*range(0, 20, 2), *range(1, 20, 2)]  # the map alternates strong and pale shades
        colours = maps.tab20(strong_first[:count])
    return [matplotlib_module("colors").to_hex(colour) for colour in colours]


def short_names(names: Sequence[str]) -> list[str]:
    """Long names lose what they all start or end with, and then their middles."""
    half = _LONGEST_LABEL // 2
    if max(map(len, names)) > _LONGEST_LABEL and len(set(names)) > 1:
        spare = max(0, min(map(len, names)) - half)  # the shortest name keeps half a label
        end = min(_shared([name[::-1] for name in names]), spare)
        start = min(_shared(names), spare - end)
        before = "…" if start else ""
        after = "…" if end else ""
        names = [before + name[start : len(name) - end] + after for name in names]
    return [plain(name if len(name) <= _LONGEST_LABEL + 1 else f"{name[:half]}…{name[-half:]}") for name in names]


def _shared(names: Sequence[str]) -> int:
    """How many characters all start with."""
    for place, letters in enumerate(zip(*names, strict=False)):
        if len(set(letters)) > 1:
            return place
    return min(map(len, names))


def _short_labels(links: Report, chosen: Ints) -> list[tuple[str, str]]:
    """The controller and the actuator of each of these links. All are shortened together, and so alike."""
    names = short_names([links[role][link] for link in chosen for role in ("controller", "actuator")])
    return list(zip(names[::2], names[1::2], strict=True))


def seen_from_above(ends: Floats) -> Floats:
    """With shape (links, 2 ends, x and y)."""
    padded = np.pad(ends, ((0, 0), (0, 0), (0, 1)))  # links on a line get y = 0
    return padded[..., :2].swapaxes(0, 1)


def draw_interference(ax: "Axes", odds: Floats, links: Report, shown: Ints, title: str) -> None:
    """`odds` has a row for each of the `shown` links, weakest first, and a column for the noise and for each."""
    with np.errstate(divide="ignore"):
        margins = np.ma.masked_where(odds == 0, np.clip(-10 * np.log10(odds), -2 * _RANGE_DB, 2 * _RANGE_DB))
    colours = matplotlib_module("cm").RdBu.with_extremes(bad="0.85")
    image = ax.imshow(margins, cmap=colours, vmin=-_RANGE_DB, vmax=_RANGE_DB, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="margin over the threshold (dB); grey: unheard", extend="both")

    controllers = []
    rows = []
    for link, (controller, actuator) in zip(shown, _short_labels(links, shown), strict=True):
        controllers.append(controller)
        rows.append(f"{controller} → {actuator}: {probability(links['controllability'][link])}")
    ax.set_xticks(range(len(shown) + 1), ["noise", *controllers], rotation=90, fontsize="x-small")
    ax.set_yticks(range(len(shown)), rows, fontsize="x-small")
    which = "link" if len(shown) == len(links["link"]) else f"weakest {len(shown)} links"
    ax.set(xlabel="noise, or one interfering controller", ylabel=f"{which}: controllability", title=title)
