"""Growth and cost against q, with the stable range marked."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastppp._core.digits import amount, q_words
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._plots.canvas import PROTOCOL_COLOURS, legend_below, log_y_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves: TypeAlias = Mapping[AlohaProtocol, tuple[Floats, Floats]]
Ranges: TypeAlias = Mapping[AlohaProtocol, list[list[float]]]
Marks: TypeAlias = Mapping[str, tuple[AlohaProtocol, float, float]]  # the first is the best

_WIDEST_GROWTH = 1e-12, 1e100
_COST_SPAN = 30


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
