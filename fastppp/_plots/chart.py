"""The paper's figures described as data, so that each picture and its CSV cannot disagree."""

import textwrap
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from fastppp._core.types import Floats, Ints
from fastppp._plots.canvas import legend_below, new_figure
from fastppp._plots.learning import Band, draw_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTERS_A_PANEL = 72  # in a line of the caption


class Series(NamedTuple):
    label: str
    kind: Literal["line", "dashed", "points", "bars", "band"]
    colour: str
    x: Floats | Ints
    y: Floats
    bounds: tuple[Floats, Floats] | None = None  # the low and high ends of the error bars, or of the band


class ChartPanel(NamedTuple):
    title: str
    quantity: str
    series: list[Series]


class Chart(NamedTuple):
    title: str
    variable: Literal["q", "blocks"]
    panels: list[ChartPanel]
    caption: str


def chart_columns(chart: Chart) -> dict[str, Any]:
    """One row for each point that is drawn."""
    rows = []
    for panel in chart.panels:
        for series in panel.series:
            missing = np.full(len(series.x), np.nan)
            low, high = series.bounds or (missing, missing)
            for point in zip(series.x, series.y, low, high, strict=True):
                rows.append((panel.title, series.label, panel.quantity, *point))
    names = "panel", "series", "quantity", chart.variable, "value", "low", "high"
    columns = zip(*rows, strict=True)
    return dict(zip(names, columns, strict=True))


def chart_figure(chart: Chart) -> "Figure":
    figure, axes = new_figure(len(chart.panels))
    figure.set_figheight(6.2)
    figure.suptitle(chart.title)
    caption = textwrap.fill(chart.caption, _LETTERS_A_PANEL * len(chart.panels))
    figure.supxlabel(caption, x=0.01, horizontalalignment="left", fontsize="medium")
    for ax, panel in zip(axes, chart.panels, strict=True):
        if panel.series[0].kind == "bars":
            arms = np.asarray(panel.series[0].x, float)
            draw_counts(ax, arms, {series.label: (series.y, series.colour) for series in panel.series})
        else:
            _draw_curves(ax, panel)
        ax.set(title=panel.title, ylabel=panel.quantity)
        legend_below(ax, columns=2)

    # Panels that show the same quantity have the same scale.
    for ax in axes:
        top = max(other.get_ylim()[1] for other in axes if other.get_ylabel() == ax.get_ylabel())
        ax.set_ylim(0, top)
    return figure


def _draw_curves(ax: "Axes", panel: ChartPanel) -> None:
    ax.set_xlabel("access probability q")
    for label, kind, colour, x, y, bounds in panel.series:
        if bounds is None:
            ax.plot(x, y, "--" if kind == "dashed" else "-", color=colour, label=label)
            ax.plot(x[y.argmax()], y.max(), "v", color=colour, markeredgecolor="black", zorder=3)  # its maximum
        elif kind == "band":
            Band(np.asarray(x, np.int64), y, *bounds).draw(ax, label, colour)
        else:
            ax.errorbar(x, y, np.abs(np.array(bounds) - y), fmt="o", markersize=3.5, color=colour)
    ax.grid(alpha=0.3)
