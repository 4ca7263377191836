"""Saves a study's tables, pictures and report into a folder, so that they always belong together."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from fastppp._core.errors import MissingExtraError
from fastppp._core.messages import notice
from fastppp._core.types import FilePath
from fastppp._files.output import csv_text, write_together
from fastppp._plots.canvas import figure_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns: TypeAlias = Mapping[str, Any]


class Panel(NamedTuple):
    """A part of a figure, and its numbers, which are saved as `name`.csv."""

    name: str
    columns: Columns
    draw: Callable[["Axes"], None]


def save_results(
    folder: FilePath,
    tables: Mapping[str, Columns],
    pictures: Mapping[str, Callable[[], "Figure"]],
    report: str | None = None,
    optional_files: Mapping[str, bytes] | None = None,
    texts: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write all the files or none, and list them.

    `optional_files` gives the first bytes of each file that the study writes only sometimes. One that an
    earlier run left is removed, and a file of the same name that begins otherwise is the user's.
    """
    contents: dict[str, str | bytes] = {name: csv_text(columns) for name, columns in tables.items()}
    contents |= texts or {}
    try:
        contents |= {name: figure_bytes(draw(), Path(name).suffix[1:]) for name, draw in pictures.items()}
    except MissingExtraError as error:
        left_out = [*pictures, "the report's pictures"] if report else pictures
        notice(f"{', '.join(left_out)}: left out, since {error}")
    if report is not None:
        contents["report.html"] = report

    Path(folder).mkdir(parents=True, exist_ok=True)
    written = {Path(folder, name): content for name, content in contents.items()}
    write_together(written)
    beginnings = dict.fromkeys(pictures, b"") | dict(optional_files or {})
    for name, beginning in beginnings.items():
        if name not in contents and _begins_with(Path(folder, name), beginning):
            Path(folder, name).unlink()
    return list(written)


def _begins_with(path: Path, beginning: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(beginning)) == beginning
