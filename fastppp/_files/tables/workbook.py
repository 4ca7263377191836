"""Excel workbooks. Formulas give the values last saved with them, and none is run."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fastppp._core import checks, limits
from fastppp._core.errors import InputError, MissingExtraError
from fastppp._core.extras import require
from fastppp._files.tables import grid
from fastppp._files.tables.grid import HeaderScore, Row
from fastppp._files.tables.table import Table, as_cell
from fastppp._files.text import notice

SIGNATURE = b"PK\x03\x04"


def read(data: bytes, name: str, score: HeaderScore, sheet: str | None) -> Table:
    with _reporting_damage(name):
        sheets = {worksheet.title: worksheet for worksheet in _opened(data, name).worksheets}
        if sheet is None:
            titles = _likely_sheets(sheets, score) or list(sheets)[:1]
        else:
            titles = [checks.choice("sheet", sheet, list(sheets))]
        rows = list(_rows(sheets[titles[0]], name))
    if len(titles) > 1:
        notice(f"{name}: read sheet {titles[0]!r}; set sheet to read another, such as {titles[1]!r}")
    return grid.arrange(f"{name}, sheet {titles[0]!r}", _padded(rows), score, place_word="row")


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other things that it skips
            yield
    except (InputError, MissingExtraError):
        raise
    except Exception as error:  # the zip, XML and workbook readers each fail in ways of their own
        raise InputError(f"{name} is a damaged .xlsx workbook ({type(error).__name__}: {error})") from None


def _opened(data: bytes, name: str) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{name} is a zip archive but no .xlsx workbook; save the table as .csv, .xlsx or .npy")
    limits.FILE_SIZE.check(f"{name}, unpacked", sum(part.file_size for part in parts))
    openpyxl = require("openpyxl", extra="xlsx", purpose="reading an .xlsx workbook")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)


def _likely_sheets(sheets: dict[str, Any], score: HeaderScore) -> list[str]:
    """The visible sheets with the most known headings, or failing that with numbers."""
    merits = {}
    for title, worksheet in sheets.items():
        head = grid.first_rows(_rows(worksheet, title))
        if any(grid.is_value(cell) for _, cells in head for cell in cells):
            known = grid.outline(list(_padded(head)), [], score).known
            merits[title] = (worksheet.sheet_state == "visible", min(known, 2))
    return [title for title, merit in merits.items() if merit == max(merits.values())]


def _rows(worksheet: Any, name: str) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs record them wrongly
    size = 0
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        size += max(len(values), 1)
        limits.TABLE_SIZE.check(name, size)
        cells = list(map(as_cell, values))
        if "".join(cells).strip() and not cells[0].startswith("# "):
            yield number, cells


def _padded(rows: list[Row]) -> Iterator[Row]:
    """Rows of one width, without the empty columns to the left of the table."""
    width = max((len(cells) for _, cells in rows), default=0)
    margin = min((next(index for index, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return ((number, cells[margin:] + [""] * (width - len(cells))) for number, cells in rows)
