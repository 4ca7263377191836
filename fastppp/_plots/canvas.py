"""Makes figures without touching Matplotlib's global state."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

from fastppp._core.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
    """A figure with one panel drawn by each function, in rows of at most three."""
    rows = math.ceil(len(panels) / 3)
    columns = math.ceil(len(panels) / rows)
    figure, axes = new_figure(columns, rows, shown=shown)
    for draw, ax in zip(panels, axes, strict=False):
        draw(ax)
    for ax in axes[len(panels) :]:
        ax.remove()
    return figure


def figure_bytes(figure: "Figure", file_format: str) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a label in a script that the font lacks
        figure.savefig(image, format=file_format, dpi=130)
    return image.getvalue()


def axes_or_new(ax: "Axes | None") -> "Axes":
    """For a result's `plot(ax=None)`: new axes come from pyplot, so that `plt.show()` and notebooks display them."""
    if ax is None:
        _, ax = matplotlib_module("pyplot").subplots(layout="constrained")
    return ax


def legend_below(ax: "Axes", columns: int, fontsize: str = "small") -> None:
    """Where it can hide no curve."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, fontsize=fontsize, frameon=False)


def log_y_axis(ax: "Axes", low: float, high: float) -> None:
    """A short range is labelled 0.2, 0.5, 1, 2 rather than in powers of ten."""
    ax.set(yscale="log", ylim=(low, high))
    if 3 * low < high < 1000 * low:
        ticker = matplotlib_module("ticker")
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def plain(label: str) -> str:
    """A label from a user's file, kept from being read as math text."""
    return label.replace("$", r"\$")
