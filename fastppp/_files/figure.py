"""Saves a Matplotlib figure."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fastppp._core.types import FilePath
from fastppp._files.output import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure_bytes(figure: "Figure", file_format: str) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a label in a script that the font lacks
        figure.savefig(image, format=file_format, dpi=130)
    return image.getvalue()


def save_figure(figure: "Figure", path: FilePath) -> None:
    write_atomically(path, figure_bytes(figure, Path(path).suffix[1:]))
