"""A sweep as lines or as a heat map."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._plots.canvas import COLOURS, axes_or_new, matplotlib_module, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Unless a column is asked for, the first of these that a sweep has is drawn.
_MAIN_RESULTS = ("max_density", "reliable_fraction", "regret", "controllability", "growth")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = ("o", "s", "^", "x")
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz"}
_LOG_SPAN = 30  # values that span more than this factor may get a log scale

Style: TypeAlias = dict[str, Any]
Line: TypeAlias = tuple[np.generic, ...]  # its value of each key that is not on the x axis


def main_results(columns: Mapping[str, np.ndarray]) -> list[str | None]:
    """For the panels of a figure: the main result (None), the worst link's, and a plant's growth and cost."""
    plant_results: list[str | None] = []
    for name in ("growth", "cost"):
        if name in columns and (np.isfinite(columns[name]) & (columns[name] > 0)).any():
            plant_results.append(name)
    if not plant_results:
        return [None, "worst_controllability"] if "worst_controllability" in columns else [None]
    if "controllability" in columns:
        return [None, *plant_results]
    return plant_results


def draw_sweep(
    grid_keys: Sequence[str], columns: Mapping[str, np.ndarray], column: str | None, ax: "Axes | None"
) -> "Axes":
    results = [name for name, cells in columns.items() if name not in grid_keys and _is_numeric(cells)]
    if not results:
        raise InputError("there is nothing to plot: no point of the sweep succeeded")
    main = next(name for name in _MAIN_RESULTS if name in results)
    column = checks.choice("column", column or main, results)
    columns = {**columns, column: np.where(np.isinf(columns[column]), np.nan, columns[column])}  # inf leaves a gap

    # The x axis takes a key that varies, if possible a number, and of those the one with the most values.
    levels = {key: len(np.unique(columns[key])) for key in grid_keys}
    across, *others = sorted(grid_keys, key=lambda key: (levels[key] == 1, not _is_scale(columns[key]), -levels[key]))
    others = [key for key in others if levels[key] > 1]

    # A second number with more values than there are colours makes a heat map.
    axes = axes_or_new(ax)
    if len(others) == 1 and _is_scale(columns[others[0]]) and levels[others[0]] > len(COLOURS):
        _draw_heat_map(axes, columns, across, others[0], column)
    else:
        has_errors = "stderr" in results and column == main and (columns["stderr"] > 0).any()
        _draw_lines(axes, columns, across, others, column, columns["stderr"] if has_errors else None)
    axes.set_xlabel(_words(across))
    if _is_scale(columns[across]):
        axes.set_xscale(_spacing(columns[across]))
        if columns[across].dtype.kind in "iu" and axes.get_xscale() == "linear":
            axes.locator_params(axis="x", integer=True)
    return axes


def _is_numeric(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "iuf"


def _is_scale(cells: np.ndarray) -> bool:
    """Whether the cells can be placed along an axis by their values. Others are drawn as categories."""
    return _is_numeric(cells) and bool(np.isfinite(cells).all())


def _words(name: str) -> str:
    """A column's name as a label: "threshold_db" is "threshold (dB)"."""
    stem, _, last = name.rpartition("_")
    if last in _UNITS:
        name = f"{stem} ({_UNITS[last]})"
    return name.replace("_", " ")


def _text(cell: np.generic) -> str:
    return plain(f"{cell:.4g}" if isinstance(cell, float) else str(cell))


def _spans_decades(cells: np.ndarray) -> bool:
    finite = cells[np.isfinite(cells)]
    return len(finite) > 0 and finite.min() > 0 and finite.max() > _LOG_SPAN * finite.min()


def _spacing(cells: np.ndarray) -> str:
    """The scale on which a key's values lie about evenly."""
    levels = np.unique(cells)
    if _spans_decades(levels) and np.median(levels) < (levels[0] + levels[-1]) / 4:  # crowded at the low end
        return "log"
    return "linear"


def _wants_log(column: str, cells: np.ndarray) -> bool:
    return column in ("outage", "max_density", "regret", "growth", "cost") and _spans_decades(cells)


def _draw_lines(
    ax: "Axes",
    columns: Mapping[str, np.ndarray],
    across: str,
    others: list[str],
    column: str,
    stderr: np.ndarray | None,
) -> None:
    """`column` against `across`, with a line for each combination of the `others`."""
    x = columns[across]
    y = columns[column]
    on_scale = _is_scale(x)
    lines: dict[Line, list[int]] = {}  # the rows of each
    for row in range(len(x)):
        line = tuple(columns[key][row] for key in others)
        lines.setdefault(line, []).append(row)

    marker_size = 4 if max(map(len, lines.values()), default=0) < 30 else 0
    styles, legend = _styles(others, list(lines), on_scale)
    for (line, rows), style in zip(lines.items(), styles, strict=True):
        if np.isnan(y[rows]).all():  # it keeps its style, so that the panels of a figure agree
            continue
        if on_scale:
            rows.sort(key=x.__getitem__)
        ax.errorbar(
            x[rows] if on_scale else [_text(cell) for cell in x[rows]],
            y[rows],
            None if stderr is None else 2 * stderr[rows],
            markersize=marker_size,
            label=", ".join(map(_text, line)),
            **style,
        )

    ax.set_ylabel(_words(column) if stderr is None else f"{_words(column)} (± 2 standard errors)")
    if column == "growth":
        ax.axhline(1, color="black", linewidth=0.8)  # the edge of stability
    ax.set_yscale("log" if _wants_log(column, y) else "linear")
    ax.grid(alpha=0.3)

    # With more lines than styles, a legend could not tell them apart.
    if others and len(lines) <= len(COLOURS) * len(_DASHES):
        if legend:
            make_line = matplotlib_module("lines").Line2D
            handles = [make_line([], [], label=name, markersize=marker_size, **style) for name, style in legend.items()]
            _legend_beside(ax, len(legend), handles=handles)
        else:
            _legend_beside(ax, len(lines), title=", ".join(map(_words, others)))


def _legend_beside(ax: "Axes", entries: int, **content: Any) -> None:
    size = "small" if entries < 16 else "xx-small"
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize=size,
        title_fontsize=size,
        frameon=False,
        handlelength=3,
        **content,
    )


def _styles(keys: list[str], lines: list[Line], joined: bool) -> tuple[list[Style], dict[str, Style]]:
    """Each line's style and, where one key sets the dashes and the rest the colour, the legend that says so."""

    def style(colour: str, pattern: int) -> Style:
        dashes = _DASHES[pattern % len(_DASHES)] if joined else "none"
        return {"color": colour, "linestyle": dashes, "marker": _MARKERS[pattern % len(_MARKERS)]}

    if len(keys) > 1 and lines:
        names = _pattern_and_colour_names(keys, lines)
        patterns = list(dict.fromkeys(pattern for pattern, _ in names))
        colours = list(dict.fromkeys(colour for _, colour in names))
        distinct = len(set(names)) == len(names)  # values that are close can have the same text
        if distinct and len(patterns) <= len(_DASHES) and len(colours) <= len(COLOURS):
            styles = [style(COLOURS[colours.index(colour)], patterns.index(pattern)) for pattern, colour in names]
            legend = {name: style(COLOURS[place], 0) for place, name in enumerate(colours)}
            legend |= {name: style("grey", place) for place, name in enumerate(patterns)}
            return styles, legend

    # Otherwise the lines go through all the colours, and then again with the next dashes.
    return [style(COLOURS[place % len(COLOURS)], place // len(COLOURS)) for place in range(len(lines))], {}


def _pattern_and_colour_names(keys: list[str], lines: list[Line]) -> list[tuple[str, str]]:
    """What each line's dashes and colour stand for. The last of the keys with the fewest values gets the dashes."""
    levels = [len(set(values)) for values in zip(*lines, strict=True)]
    dashed = min(reversed(range(len(keys))), key=lambda place: levels[place])
    names = []
    for line in lines:
        settings = [f"{_words(key)} = {_text(cell)}" for key, cell in zip(keys, line, strict=True)]
        pattern = settings.pop(dashed)
        names.append((pattern, ", ".join(settings)))
    return names


def _cell_edges(levels: np.ndarray) -> np.ndarray:
    """Halfway between the levels, on their own scale, and as far again beyond the first and the last."""
    logarithmic = _spacing(levels) == "log"
    centres = np.log(levels) if logarithmic else levels
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
    return np.exp(edges) if logarithmic else edges


def _draw_heat_map(ax: "Axes", columns: Mapping[str, np.ndarray], across: str, up: str, column: str) -> None:
    x, x_places = np.unique(columns[across], return_inverse=True)
    y, y_places = np.unique(columns[up], return_inverse=True)
    cells = np.full((len(y), len(x)), np.nan)
    cells[y_places, x_places] = columns[column]
    mesh = ax.pcolormesh(_cell_edges(x), _cell_edges(y), cells, norm="log" if _wants_log(column, cells) else "linear")
    ax.figure.colorbar(mesh, ax=ax, label=_words(column))
    ax.set(ylabel=_words(up), yscale=_spacing(y))
