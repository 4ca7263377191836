"""Figures of what was measured: a site survey, and a packet trace."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from fastppp._core.types import Bools, Floats, Report
from fastppp._plots.canvas import COLOURS, legend_below, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 5_000
_SHOWN_DB = 35  # above the weakest level, where all the curves have long been flat

_MOST_STEPS = 150
_BAND = 0.95
_MOST_SENDERS, _LONGEST_NAME = 12, 32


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


def draw_deliveries(ax: "Axes", blocks: Bools, rate: float) -> None:
    """The delivery rate over time, against the band that independent losses would mostly stay in."""
    group = -(-len(blocks) // _MOST_STEPS)
    slots = group * blocks.shape[1]
    rates = blocks[: len(blocks) // group * group].reshape(-1, slots).mean(axis=1)
    below = special.bdtr(np.arange(slots + 1), slots, rate)
    low, high = np.searchsorted(below, [(1 - _BAND) / 2, (1 + _BAND) / 2]) / slots
    band = f"where {_BAND:.0%} of the measured rates would\nlie if losses were independent"
    ax.axhspan(low, high, color=COLOURS[1], alpha=0.15, linewidth=0, label=band)
    ax.stairs(rates, group * np.arange(len(rates) + 1), baseline=None, color=COLOURS[0], label="measured")
    ax.set(xlabel="block", ylabel="delivery rate", xlim=(0, group * len(rates)), ylim=(-0.03, 1.03))
    ax.set_title("each block" if group == 1 else f"averaged over {group:,} blocks at a time")
    legend_below(ax, columns=2)


def draw_systems(ax: "Axes", report: Report) -> None:
    systems = report["systems"]
    places = np.arange(len(systems))
    measured, errors = _with_errors(list(systems.values()))
    independent = [each["independent"] for each in systems.values()]
    label = f"measured, with {100 * report['confidence']:g}% interval"
    ax.errorbar(places - 0.08, measured, errors, fmt="o", capsize=4, color=COLOURS[0], label=label)
    ax.plot(places + 0.08, independent, "D", color=COLOURS[1], label="if independent")
    ax.set_xticks(places, list(systems))
    ax.set(xlabel="system", ylabel="controllability", xlim=(-0.5, len(places) - 0.5))
    ax.set_title(f"T = {report['block_length']}, v = {report['horizon']}, {report['blocks']:,} blocks")
    ax.grid(axis="y", alpha=0.3)
    legend_below(ax, columns=2)


def draw_senders(ax: "Axes", reports: dict[str, Report]) -> None:
    """Each system's controllability, for the weakest senders."""

    def strength(name: str) -> tuple[float, float]:
        return min(each["controllability"] for each in reports[name]["systems"].values()), reports[name][
            "delivery_rate"
        ]

    names = sorted(reports, key=strength)[:_MOST_SENDERS]
    places, first = np.arange(len(names)), reports[names[0]]
    for index, system in enumerate(first["systems"]):
        measured, errors = _with_errors([reports[name]["systems"][system] for name in names])
        style = {"fmt": "osD"[index % 3], "markersize": 4, "color": COLOURS[index], "label": system}
        ax.errorbar(measured, places + 0.2 * (index - 1), xerr=errors, **style)
    ax.set_yticks(
        places, [plain(name if len(name) <= _LONGEST_NAME else f"…{name[-_LONGEST_NAME:]}") for name in names]
    )
    ax.set(xlabel=f"controllability, with {100 * first['confidence']:g}% interval", ylim=(len(names) - 0.5, -0.5))
    some = f", the weakest {len(names)} of {len(reports):,}" * (len(names) < len(reports))
    ax.set_title(f"T = {first['block_length']}, v = {first['horizon']}{some}")
    ax.grid(axis="x", alpha=0.3)
    legend_below(ax, columns=3)


def _with_errors(systems: list[Report]) -> tuple[Floats, Floats]:
    measured, *ends = np.array([[each[key] for each in systems] for key in ("controllability", "low", "high")])
    return measured, abs(np.array(ends) - measured)
