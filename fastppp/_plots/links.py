"""Figures of a fixed network's links: where they are, who hears whom, and the setting or cells that each is given."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._core.digits import probability
from fastppp._core.types import Floats, Ints, Report
from fastppp._plots.canvas import COLOURS, legend_below, matplotlib_module, plain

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

# Values beyond these are drawn at them, since log and logit scales cannot show 0, 1 or infinity.
_LEAST = 1e-20
_NEARLY_CERTAIN = 1 - 1e-9
_MOST = 1e30

_MOST_NAMED_IN_A_ROW = 36
_LETTERS_IN_A_ROW = 60
# A frame's cells are named while it has at most these slots and channels.
_MOST_SLOTS_NAMED = 64
_MOST_CHANNELS_NAMED = 16
_MOST_NAMED_IN_A_CELL = 8
_CHANCES = ("controllability", "delivery")
_LABELS = {
    "delivery": "share of steps whose packet arrives",
    "controllability": "controllability",
    "growth": "growth in a block (stable below 1)",
    "cost": "cost in a step",
}


# Where the links are, and who hears whom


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


# What `tune` and `schedule` give each link


def draw_channel_map(ax: "Axes", ends: Floats, q: Floats, channel: Ints | None, names: Sequence[float]) -> None:
    """Links that have no channel of their own are coloured by their q. `names` has one for each channel."""
    channels = len(names)
    colours = matplotlib_module("colors")
    sending = np.flatnonzero(q > 0)
    if len(sending) < len(q):
        x, y = seen_from_above(ends)[q == 0, 1].T  # their actuators
        ax.plot(x, y, "x", color="grey", markersize=4, label="silent")
    if channel is None:
        dark = colours.ListedColormap(matplotlib_module("cm").plasma(np.linspace(0, 0.85, 64)))  # no pale yellow
        least = q[sending].min(initial=0.5)
        norm = colours.LogNorm(least, 1) if least < 0.05 else colours.Normalize(0, 1)
        draw_links(ax, ends, q, sending, "q", cmap=dark, norm=norm)
    else:
        palette = colours.ListedColormap(channel_colours(channels))
        norm = colours.Normalize(-0.5, channels - 0.5)  # each channel is in the middle of its colour
        bar = draw_links(ax, ends, channel, sending, "channel", cmap=palette, norm=norm)
        ticks = _channel_ticks(channels)
        bar.set_ticks(ticks, labels=[f"{names[tick]:g}" for tick in ticks])
    ax.set_title(f"the {'q' if channel is None else 'channel'} of each link")
    legend_below(ax, columns=3)


def draw_channel_rows(
    ax: "Axes", labels: Sequence[tuple[str, str]], q: Floats, channel: Ints | None, names: Sequence[float]
) -> None:
    """For links with no positions: a row for each channel, or else each link's q. `names` has one for each channel."""
    if channel is None:
        ax.plot(q, "o", color=COLOURS[0], markersize=4)
        ax.set(xlabel="link", ylabel="q", ylim=(-0.03, 1.03), title="the q of each link")
    else:
        sending = np.flatnonzero(q > 0)
        rows = channel[sending]
        fullest = np.bincount(rows).max(initial=1)
        # A link's place in its row is the number of links on that channel so far.
        places = [np.count_nonzero(rows[: index + 1] == row) for index, row in enumerate(rows)]
        ax.scatter(places, rows, c=np.take(channel_colours(len(names)), rows), s=min(36, 2000 / fullest))
        end, link_names = _telling_names(labels)
        if fullest <= _MOST_NAMED_IN_A_ROW and len(names) <= MOST_DISTINCT_COLOURS:
            # Names lie beside their points while there is room, and otherwise stand above them.
            is_crowded = fullest * (2 + max(map(len, link_names))) > _LETTERS_IN_A_ROW
            style: dict[str, Any] = {"xytext": (6, 0), "va": "center", "size": "small"}
            if is_crowded:
                style = {"xytext": (0, 5), "rotation": 90, "ha": "center", "va": "bottom", "size": "x-small"}
                ax.set_ylim(-0.2, len(names) - 0.1)
            for place, row, label in zip(places, rows, np.take(link_names, sending), strict=True):
                ax.annotate(label, (place, row), textcoords="offset points", **style)
        ticks = _channel_ticks(len(names))
        ax.set_yticks(ticks, labels=[f"{names[tick]:g}" for tick in ticks])
        ax.set(xlabel=f"links, by {end}", ylabel="channel", xlim=(0.5, fullest + 1), title="who shares a channel")
    ax.locator_params("x", integer=True)


def _telling_names(labels: Sequence[tuple[str, str]]) -> tuple[str, list[str]]:
    """The end that tells links apart best, as the actuator does under a gateway, and each link's short name by it."""
    controllers, actuators = zip(*labels, strict=True)
    if len(set(actuators)) > len(set(controllers)):
        return "actuator", short_names(actuators)
    return "controller", short_names(controllers)


def draw_frame(
    ax: "Axes", slots: int, cells: Ints, labels: Sequence[tuple[str, str]], kinds: Sequence[str], rows: Sequence[str]
) -> None:
    """Slots by channels, on a figure of its own, which it resizes. Links that share a cell divide it between them.

    `kinds` has the name of each link's loop, and `rows` one for each channel.
    """
    end, names = _telling_names(labels)
    link, slot, channel = cells[np.lexsort(cells.T)].T
    _, first, cell, sharing = np.unique(
        channel * slots + slot, return_index=True, return_inverse=True, return_counts=True
    )
    height = 1 / sharing[cell]
    bottom = channel - 0.46 + 0.92 * height * (np.arange(len(link)) - first[cell])
    legend = list(dict.fromkeys(kinds))
    for kind, colour in zip(legend, channel_colours(len(legend)), strict=True):
        own = np.asarray(kinds)[link] == kind
        x = slot[own, None] + [-0.5, 0.5, 0.5, -0.5]
        y = bottom[own, None] + 0.92 * height[own, None] * [0, 0, 1, 1]
        style = {"facecolor": colour, "alpha": 0.45, "edgecolor": "white", "linewidth": min(1, 50 / slots)}
        boxes = matplotlib_module("collections").PolyCollection(np.dstack([x, y]), label=plain(kind), **style)
        ax.add_collection(boxes)

    fullest = int(sharing.max(initial=1))
    width = float(np.clip(1.2 + 0.9 * slots, 6, 12))
    inches_a_name = 0.15 + 0.06 * max(map(len, names))
    is_upright = (width - 1.2) / slots < inches_a_name
    inches_a_row = 0.4
    if slots <= _MOST_SLOTS_NAMED and len(rows) <= _MOST_CHANNELS_NAMED and fullest <= _MOST_NAMED_IN_A_CELL:
        inches_a_row = max(inches_a_row, fullest * (inches_a_name if is_upright else 0.2))
        for name, x, y in zip(np.take(names, link), slot, bottom + 0.46 * height, strict=True):
            ax.text(x, y, name, ha="center", va="center", rotation=90 if is_upright else 0, size=7.5)
    ax.figure.set_size_inches(width, min(1.7 + inches_a_row * len(rows), 30))  # type: ignore[union-attr]
    ticks = _channel_ticks(len(rows))
    ax.set_yticks(ticks, labels=[rows[tick] for tick in ticks])
    ax.set(xlim=(-0.5, slots - 0.5), ylim=(len(rows) - 0.5, -0.5), xlabel="slot", ylabel="channel")
    ax.set_title(f"the frame, with each link by its {end}")
    ax.locator_params("x", integer=True, min_n_ticks=1)
    if 1 < len(legend) <= MOST_DISTINCT_COLOURS:
        ax.figure.legend(loc="outside lower center", ncols=min(len(legend), 6), frameon=False)


def draw_aloha_and_schedule(ax: "Axes", measure: str, aloha: Floats | None, schedule: Floats) -> None:
    curves = {"the best ALOHA": aloha, "the schedule": schedule}
    _draw_from_the_worst(ax, measure, curves, "each link, under ALOHA and the schedule")


def draw_before_and_after(ax: "Axes", measure: str, before: Floats, after: Floats) -> None:
    _draw_from_the_worst(ax, measure, {"one q for all": before, "tuned": after}, "each link, before and after")


def _draw_from_the_worst(ax: "Axes", measure: str, curves: Mapping[str, Floats | None], title: str) -> None:
    """The second curve is the result, and the first is what it is compared with."""
    for (label, values), colour in zip(curves.items(), ("grey", COLOURS[0]), strict=True):
        if values is None:
            continue
        worst_first = np.sort(_drawn(measure, values))
        if measure not in _CHANCES:  # a high growth or cost is the worse
            worst_first = worst_first[::-1]
        ax.plot(np.arange(len(values)) + 1, worst_first, ".-" if len(values) <= 60 else "-", color=colour, label=label)
    ax.set(xlabel="links, from the worst", title=title)
    ax.locator_params("x", integer=True)
    _finish_axes(ax, measure, np.concatenate([values for values in curves.values() if values is not None]))


def draw_steps(ax: "Axes", measure: str, steps: Mapping[str, Floats]) -> None:
    worst = np.min if measure == "controllability" else np.max
    worsts = np.array([worst(values) for values in steps.values()])
    means = np.array([values.mean() for values in steps.values()])
    ax.plot(list(steps), _drawn(measure, worsts), "o-", color=COLOURS[1], label="worst link")
    ax.plot(list(steps), _drawn(measure, means), "s--", color=COLOURS[0], label="mean over links", fillstyle="none")
    ax.set(title="what each freedom bought", xlim=(-0.4, len(steps) - 0.6))
    _finish_axes(ax, measure, np.append(worsts, means))


def draw_stable_loops(ax: "Axes", counts: Mapping[str, int], links: int) -> None:
    bars = ax.bar(list(counts), list(counts.values()), width=0.5, color=COLOURS[0])
    ax.bar_label(bars)
    ax.set(title="what each freedom bought", ylabel=f"stable loops, of {links:,}", ylim=(0, links))
    ax.locator_params("y", integer=True)


def _channel_ticks(channels: int) -> list[int]:
    step = math.ceil(channels / MOST_DISTINCT_COLOURS)
    return list(range(0, channels, step))


def _drawn(measure: str, values: Floats) -> Floats:
    return values.clip(_LEAST, _NEARLY_CERTAIN if measure in _CHANCES else _MOST)


def _finish_axes(ax: "Axes", measure: str, values: Floats) -> None:
    """Give the y axis a scale that suits `values`, and add its label, the grid and the legend."""
    if measure in _CHANCES:
        if values.min() < 0.02 or values.min() > 0.9:
            ax.set_yscale("logit")
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
            ax.yaxis.set_minor_formatter("")
        else:
            ax.set_ylim(0, 1.03)
    else:
        drawn = _drawn(measure, values)
        if measure == "growth":
            drawn = np.append(drawn, 1)  # the edge of stability is always in view
        if drawn.max() > 10 * drawn.min():
            ax.set_yscale("log")
        else:
            ax.set_ylim(0, 1.1 * drawn.max())
    if measure == "growth":
        ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
    ax.set_ylabel(_LABELS[measure])
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2)
