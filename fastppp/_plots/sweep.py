"""A sweep as lines or as a heat map."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._plots.canvas import COLOURS, axes_or_new, matplotlib_module, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAIN_RESULTS = ("max_density", "reliable_fraction", "regret", "controllability", "growth")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = ("o", "s", "^", "x")
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz"}
_LOG_SPAN = 30

Style: TypeAlias = dict[str, Any]


def main_results(columns: Mapping[str, np.ndarray]) -> list[str | None]:
    """For the panels of a figure: the main result (None), the worst link's, and a plant's growth and cost."""
    known = [
        name for name in ("growth", "cost") if name in columns and (np.nan_to_num(columns[name], posinf=0) > 0).any()
    ]
    worst = ["worst_controllability"] if "worst_controllability" in columns and not known else []
    return [None, *worst, *known] if "controllability" in columns or not known else [*known]


def draw_sweep(
    grid_keys: Sequence[str], columns: Mapping[str, np.ndarray], column: str | None, ax: "Axes | None"
) -> "Axes":
    results = [name for name, cells in columns.items() if name not in grid_keys and _is_numeric(cells)]
    if not results:
        raise InputError("there is nothing to plot: no point of the sweep succeeded")
    main = next(name for name in _MAIN_RESULTS if name in results)
    column = checks.choice("column", column or main, results)
    levels = {key: len(np.unique(columns[key])) for key in grid_keys}
    # The number with the most values goes along the x axis.
    across, *others = sorted(grid_keys, key=lambda key: (levels[key] == 1, not _is_scale(columns[key]), -levels[key]))
    others = [key for key in others if levels[key] > 1]
    axes = axes_or_new(ax)
    columns = {**columns, column: np.where(np.isinf(columns[column]), np.nan, columns[column])}
    if len(others) == 1 and _is_scale(columns[others[0]]) and levels[others[0]] > len(COLOURS):
        _heat_map(axes, columns, across, others[0], column)
    else:
        has_errors = "stderr" in results and column == main and (columns["stderr"] > 0).any()
        _lines(axes, columns, across, others, column, columns["stderr"] if has_errors else None)
    axes.set_xlabel(_words(across))
    if _is_scale(columns[across]):
        axes.set_xscale(_spacing(columns[across]))
        if columns[across].dtype.kind in "iu" and axes.get_xscale() == "linear":
            axes.locator_params(axis="x", integer=True)
    return axes


def _is_numeric(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "iuf"


def _is_scale(cells: np.ndarray) -> bool:
    return _is_numeric(cells) and bool(np.isfinite(cells).all())


def _words(name: str) -> str:
    stem, _, last = name.rpartition("_")
    return (f"{stem} ({_UNITS[last]})" if last in _UNITS else name).replace("_", " ")


def _text(cell: np.generic) -> str:
    return plain(f"{cell:.4g}" if isinstance(cell, float) else str(cell))


def _spans_decades(cells: np.ndarray) -> bool:
    finite = cells[np.isfinite(cells)]
    return len(finite) > 0 and finite.min() > 0 and finite.max() > _LOG_SPAN * finite.min()


def _spacing(cells: np.ndarray) -> str:
    levels = np.unique(cells)
    return "log" if _spans_decades(levels) and np.median(levels) < (levels[0] + levels[-1]) / 4 else "linear"


def _wants_log(column: str, cells: np.ndarray) -> bool:
    return column in ("outage", "max_density", "regret", "growth", "cost") and _spans_decades(cells)


def _lines(
    ax: "Axes",
    columns: Mapping[str, np.ndarray],
    across: str,
    others: list[str],
    column: str,
    stderr: np.ndarray | None,
) -> None:
    x, y = columns[across], columns[column]
    on_scale = _is_scale(x)
    lines: dict[tuple[np.generic, ...], list[int]] = {}
    for row in range(len(x)):
        lines.setdefault(tuple(columns[key][row] for key in others), []).append(row)
    marker_size = 4 if max(map(len, lines.values()), default=0) < 30 else 0
    styles, legend = _styles(others, list(lines), on_scale)
    for (cells, rows), style in zip(lines.items(), styles, strict=True):
        if np.isnan(y[rows]).all():  # it keeps its style, so that the panels of a figure agree
            continue
        if on_scale:
            rows.sort(key=x.__getitem__)
        ax.errorbar(
            x[rows] if on_scale else [_text(cell) for cell in x[rows]],
            y[rows],
            None if stderr is None else 2 * stderr[rows],
            markersize=marker_size,
            label=", ".join(map(_text, cells)),
            **style,
        )
    ax.set_ylabel(_words(column) + ("" if stderr is None else " (± 2 standard errors)"))
    if column == "growth":
        ax.axhline(1, color="black", linewidth=0.8)  # the edge of stability
    ax.set_yscale("log" if _wants_log(column, y) else "linear")
    ax.grid(alpha=0.3)
    if others and len(lines) <= len(COLOURS) * len(_DASHES):
        size = "small" if len(legend or lines) < 16 else "xx-small"
        line = matplotlib_module("lines").Line2D
        ax.legend(
            handles=[line([], [], label=label, markersize=marker_size, **style) for label, style in legend.items()]
            or None,
            title=None if legend else ", ".join(map(_words, others)),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize=size,
            title_fontsize=size,
            frameon=False,
            handlelength=3,
        )


def _styles(keys: list[str], lines: list[tuple[np.generic, ...]], joined: bool) -> tuple[list[Style], dict[str, Style]]:
    """Each line's style and, where one key sets the dashes and the rest the colour, the legend that says so."""

    def style(colour: str, pattern: int) -> Style:
        dashes, marker = _DASHES[pattern % len(_DASHES)], _MARKERS[pattern % len(_MARKERS)]
        return {"color": colour, "linestyle": dashes if joined else "none", "marker": marker}

    if len(keys) > 1 and lines:
        dashed = min(reversed(range(len(keys))), key=lambda key: len({cells[key] for cells in lines}))
        named = [[f"{_words(key)} = {_text(cell)}" for key, cell in zip(keys, cells, strict=True)] for cells in lines]
        pairs = [(names.pop(dashed), ", ".join(names)) for names in named]
        patterns, colours = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
        if len(patterns) <= len(_DASHES) and len(colours) <= len(COLOURS) and len(set(pairs)) == len(pairs):
            legend = {name: style(COLOURS[place], 0) for place, name in enumerate(colours)}
            legend |= {name: style("grey", place) for place, name in enumerate(patterns)}
            return [style(COLOURS[colours.index(hue)], patterns.index(dashes)) for dashes, hue in pairs], legend
    return [style(COLOURS[place % len(COLOURS)], place // len(COLOURS)) for place in range(len(lines))], {}


def _cell_edges(levels: np.ndarray) -> np.ndarray:
    logarithmic = _spacing(levels) == "log"
    centres = np.log(levels) if logarithmic else levels
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
    return np.exp(edges) if logarithmic else edges


def _heat_map(ax: "Axes", columns: Mapping[str, np.ndarray], across: str, up: str, column: str) -> None:
    (x, x_places), (y, y_places) = (np.unique(columns[key], return_inverse=True) for key in (across, up))
    cells = np.full((len(y), len(x)), np.nan)
    cells[y_places, x_places] = columns[column]
    mesh = ax.pcolormesh(_cell_edges(x), _cell_edges(y), cells, norm="log" if _wants_log(column, cells) else "linear")
    ax.figure.colorbar(mesh, ax=ax, label=_words(column))
    ax.set(ylabel=_words(up), yscale=_spacing(y))
