"""The panels of the figure of `fastppp tune`."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastppp._core.types import Floats, Ints
from fastppp._plots.canvas import COLOURS, legend_below, matplotlib_module
from fastppp._plots.links import MOST_DISTINCT_COLOURS, channel_colours, draw_links, seen_from_above, short_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Values beyond these are drawn at them, since log and logit scales cannot show 0, 1 or infinity.
_LEAST = 1e-20
_NEARLY_CERTAIN = 1 - 1e-9
_MOST = 1e30

_MOST_NAMED_IN_A_ROW = 5
_LABELS = {
    "controllability": "controllability",
    "growth": "growth in a block (stable below 1)",
    "cost": "cost in a slot",
}


def draw_channel_map(ax: "Axes", ends: Floats, q: Floats, channel: Ints | None, channels: int) -> None:
    """Links that have no channel of their own are coloured by their q."""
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
        bar.set_ticks(_channel_ticks(channels))
    ax.set_title(f"the {'q' if channel is None else 'channel'} of each link")
    legend_below(ax, columns=3)


def draw_channel_rows(
    ax: "Axes", controllers: Sequence[str], q: Floats, channel: Ints | None, names: Sequence[float]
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
        if fullest <= _MOST_NAMED_IN_A_ROW and len(names) <= MOST_DISTINCT_COLOURS:
            labels = np.take(short_names(controllers), sending)
            for place, row, label in zip(places, rows, labels, strict=True):
                ax.annotate(label, (place, row), (6, 0), textcoords="offset points", va="center", size="small")
        ticks = _channel_ticks(len(names))
        ax.set_yticks(ticks, labels=[f"{names[tick]:g}" for tick in ticks])
        ax.set(xlabel="links, by controller", ylabel="channel", xlim=(0.7, fullest + 1), title="who shares a channel")
    ax.locator_params("x", integer=True)


def draw_before_and_after(ax: "Axes", measure: str, before: Floats, after: Floats) -> None:
    style = ".-" if len(after) <= 60 else "-"
    for values, label, colour in [(before, "one q for all", "grey"), (after, "tuned", COLOURS[0])]:
        worst_first = np.sort(_drawn(measure, values))
        if measure != "controllability":  # a high growth or cost is the worse
            worst_first = worst_first[::-1]
        ax.plot(np.arange(len(values)) + 1, worst_first, style, color=colour, label=label)
    ax.set(xlabel="links, from the worst", title="each link, before and after")
    ax.locator_params("x", integer=True)
    _finish_axes(ax, measure, np.append(before, after))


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
    return values.clip(_LEAST, _NEARLY_CERTAIN if measure == "controllability" else _MOST)


def _finish_axes(ax: "Axes", measure: str, values: Floats) -> None:
    """Give the y axis a scale that suits `values`, and add its label, the grid and the legend."""
    if measure == "controllability":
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
