"""Makes figures without touching Matplotlib's global state."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastppp._core.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Pixels: TypeAlias = NDArray[np.uint8]  # [row, column, RGBA]

_DPI = 130
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
PROTOCOL_COLOURS = {"block": COLOURS[0], "classical": COLOURS[1]}


def matplotlib_module(name: str = "figure") -> ModuleType:
    return require(f"matplotlib.{name}", extra="plot", purpose="drawing a figure")


def new_figure(columns: int = 1, rows: int = 1, *, shown: bool = False) -> tuple["Figure", list["Axes"]]:
    """A figure with its panels row by row. Unless it is to be `shown`, by pyplot, it needs no display."""
    make = matplotlib_module("pyplot").figure if shown else matplotlib_module().Figure
    figure = make(figsize=(5.6 * columns, 4.2 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def panel_figure(panels: Sequence[Callable[["Axes"], object]], *, shown: bool = False) -> "Figure":
    """A figure with one panel drawn by each function."""
    rows, columns = _grid_shape(len(panels))
    figure, axes = new_figure(columns, rows, shown=shown)
    for draw, ax in zip(panels, axes, strict=False):
        draw(ax)
    for ax in axes[len(panels) :]:
        ax.remove()
    return figure


def _grid_shape(panels: int) -> tuple[int, int]:
    """Rows and columns, with at most three panels in a row."""
    rows = math.ceil(panels / 3)
    return rows, math.ceil(panels / rows)


def pixels_of(figure: "Figure") -> Pixels:
    """It draws the figure once, where `savefig` would draw it twice."""
    figure.set_dpi(_DPI)
    canvas = matplotlib_module("backends.backend_agg").FigureCanvasAgg(figure)
    with _ignoring_missing_glyphs():
        canvas.draw()
    return np.array(canvas.buffer_rgba())


def side_by_side(panels: Sequence[Pixels]) -> Pixels:
    """Panels that are drawn already, in the places that `panel_figure` would give them."""
    rows, columns = _grid_shape(len(panels))
    height, width, colours = np.max([panel.shape for panel in panels], axis=0)
    whole = np.full((rows * height, columns * width, colours), 255, np.uint8)
    for place, panel in enumerate(panels):
        row, column = divmod(place, columns)
        whole[row * height :, column * width :][: panel.shape[0], : panel.shape[1]] = panel
    return whole


def picture_bytes(picture: "Figure | Pixels", file_format: str) -> bytes:
    file = io.BytesIO()
    if isinstance(picture, np.ndarray):
        matplotlib_module("image").imsave(file, picture, format=file_format, dpi=_DPI)
    elif file_format == "png":
        return picture_bytes(pixels_of(picture), file_format)
    else:
        with _ignoring_missing_glyphs():
            picture.savefig(file, format=file_format, dpi=_DPI)
    return file.getvalue()


@contextmanager
def _ignoring_missing_glyphs() -> Iterator[None]:
    """A label may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def axes_or_new(ax: "Axes | None") -> "Axes":
    """For a result's `plot(ax=None)`: new axes come from pyplot, so that `plt.show()` and notebooks display them."""
    if ax is None:
        _, ax = matplotlib_module("pyplot").subplots(layout="constrained")
    return ax


def legend_below(ax: "Axes", columns: int, fontsize: str = "small") -> None:
    """Where it can hide no curve."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, fontsize=fontsize, frameon=False)


def log_y_axis(ax: "Axes", low: float, high: float) -> None:
    """A short range is labelled in even steps, a longer one 0.2, 0.5, 1, 2, and a long one in powers of ten."""
    ax.set(yscale="log", ylim=(low, high))
    # Minor ticks and labels in math text would take most of the time that a figure takes to draw.
    ticker = matplotlib_module("ticker")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    if high < 5 * low:  # too few of 1, 2 and 5 would be in view
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=(1, 2, 5, 10)))
        ax.yaxis.set_major_formatter("{x:g}")
    elif high < 1000 * low:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
    else:
        ax.yaxis.set_major_formatter(_power_of_ten)


def _power_of_ten(value: float, position: float) -> str:
    if not 0 < value < math.inf:  # ticks are made beyond the ends of the axis, and may overflow
        return ""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def plain(label: str) -> str:
    """A label from a user's file, kept from being read as math text."""
    return label.replace("$", r"\$")
