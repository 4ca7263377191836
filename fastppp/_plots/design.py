"""Figures of one q for all links: growth, cost and controllability against q, and the law of the success count."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastppp._core.digits import amount, probability, q_words
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._plots.canvas import COLOURS, PROTOCOL_COLOURS, legend_below, log_y_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves: TypeAlias = Mapping[AlohaProtocol, tuple[Floats, Floats]]
Ranges: TypeAlias = Mapping[AlohaProtocol, list[list[float]]]
Marks: TypeAlias = Mapping[str, tuple[AlohaProtocol, float, float]]  # the first is the best

_WIDEST_GROWTH = 1e-12, 1e100
_COST_SPAN = 30

_WORTH_A_STAR = 0.25


def draw_growth(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, title: str) -> None:
    values = np.clip(np.concatenate([[1.0], *(growth for _, growth in curves.values())]), *_WIDEST_GROWTH)
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set(title=title, ylabel="growth in a block (stable below 1)")
    _draw(ax, curves, stable, marks, values.min(), max(values.max(), 1.5 * values.min()))


def draw_cost(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, title: str) -> None:
    values = np.concatenate([cost for _, cost in curves.values()])
    shown = values[(values > 0) & np.isfinite(values)]
    least, most = (shown.min(), shown.max()) if len(shown) else (1.0, 1.0)
    # The cost is unbounded at the edge of stability, and that must not flatten the rest.
    top = max(_COST_SPAN * least, 3 * float(np.median(shown)) if len(shown) else 0)
    ax.set(title=title, ylabel="cost in a slot")
    _draw(ax, curves, stable, marks, least, float(np.clip(most, 1.5 * least, top)))


def _draw(ax: "Axes", curves: Curves, stable: Ranges, marks: Marks, least: float, most: float) -> None:
    margin = (most / least) ** 0.06
    ax.set_xlabel("access probability q")
    log_y_axis(ax, least / margin**2.5, most * margin)
    for row, (protocol, (q, values)) in enumerate(curves.items()):
        colour = PROTOCOL_COLOURS[protocol]
        label = f"{protocol} ALOHA" + ("" if stable[protocol] else ": never stable")
        ax.plot(q, np.maximum(values, least), color=colour, label=label)
        if spans := [(low, high - low) for low, high in stable[protocol]]:
            style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "label": f"stable under {protocol} ALOHA"}
            ax.broken_barh(spans, (0.01 + 0.035 * row, 0.025), facecolor=colour, alpha=0.45, **style)
    for (name, (protocol, q_marked, value)), marker, size in zip(marks.items(), "*X", (15, 8), strict=False):
        if value <= most:
            label = f"{name}: {amount(value)} at q = {q_words(q_marked)}"
            style = {"color": PROTOCOL_COLOURS[protocol], "markeredgecolor": "black", "clip_on": False, "zorder": 3}
            ax.plot(q_marked, max(value, least), marker, markersize=size, label=label, **style)
    marked = [q_marked for _, q_marked, _ in marks.values()]
    if 0 < min(marked) < 0.03:
        ax.set(xscale="log", xlim=(min(*marked, *(q[1] for q, _ in curves.values())), 1))
    else:
        ax.set_xlim(0, 1)
    ax.grid(alpha=0.3)
    legend_below(ax, columns=2, fontsize="x-small")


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


def draw_success_counts(ax: "Axes", exact: Floats | None, simulated: Floats) -> None:
    ax.stairs(simulated, np.arange(len(simulated) + 1) - 0.5, fill=True, color=COLOURS[5], label="simulated")
    if exact is not None:
        ax.plot(exact, "o", color="black", markersize=4 if len(exact) < 100 else 1, label="exact")
    ax.set(xlabel="successes in a block", ylabel="probability")
    law = simulated if exact is None else exact
    if law[0] > 20 * law[1:].max() > 0:  # idle blocks would flatten the rest
        ax.set(yscale="log", ylim=(law[1:].max() / 1000, 1.5))
    ax.locator_params(axis="x", integer=True)
    ax.legend()
