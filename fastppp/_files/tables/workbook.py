"""Excel workbooks. Formulas give the values last saved with them, and none is run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fastppp._core import checks, limits
from fastppp._core.errors import InputError, MissingExtraError
from fastppp._core.extras import require
from fastppp._files.tables import grid
from fastppp._files.tables.outline import HeaderScore, Row, first_rows, is_value, outline
from fastppp._files.tables.table import UNSAVED_FORMULA, Table, as_cell, unsaved_formula
from fastppp._files.text import notice

SIGNATURE = b"PK\x03\x04"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read(data: bytes, name: str, score: HeaderScore, sheet: str | None) -> Table:
    with _reporting_damage(name):
        sheets = {worksheet.title: worksheet for worksheet in _opened(data, name).worksheets}
        if sheet is None:
            titles = _likely_sheets(sheets, score) or list(sheets)[:1]
        else:
            titles = [checks.choice("sheet", sheet, list(sheets))]
        unsaved = _unsaved_formulas(data, name, sheets[titles[0]])
        rows = list(_rows(sheets[titles[0]], name, unsaved))
    if len(titles) > 1:
        notice(f"{name}: read sheet {titles[0]!r}; set sheet= to read another, such as {titles[1]!r}")
    name = f"{name}, sheet {titles[0]!r}"
    try:
        table = grid.arrange(name, _padded(rows), score, "row")
    except InputError:
        if not unsaved:
            raise
        raise unsaved_formula(name, next(iter(unsaved.values()))) from None
    table.has_unsaved_formulas = bool(unsaved)
    return table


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


def _opened(data: bytes, name: str, *, formulas: bool = False) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{name} is a zip archive but no .xlsx workbook; save the table as .csv, .xlsx or .npy")
    limits.FILE_SIZE.check(f"{name}, unpacked", sum(part.file_size for part in parts))
    openpyxl = require("openpyxl", extra="xlsx", purpose="reading an .xlsx workbook")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)


def _unsaved_formulas(data: bytes, name: str, worksheet: Any) -> dict[tuple[int, int], str]:
    """A stand-in, by row and column, for each formula that a program wrote and no spreadsheet has worked out."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not any(_FORMULA.search(archive.read(part)) for part in archive.namelist() if "worksheets/" in part):
            return {}
        never_calculated = _NEVER_CALCULATED.search(archive.read("xl/workbook.xml"))
    formulas = _opened(data, name, formulas=True)[worksheet.title]
    for each in (formulas, worksheet):
        each.reset_dimensions()
    pairs, size = [], 0
    for written, saved in zip(formulas.iter_rows(), worksheet.iter_rows(), strict=True):
        size += max(len(written), 1)
        limits.TABLE_SIZE.check(name, size)
        pairs += [(cell, value) for cell, value in zip(written, saved, strict=True) if cell.data_type == "f"]
    only_zeros = never_calculated and not any(value.value for _, value in pairs)  # XlsxWriter saves 0 for each
    return {
        (cell.row, cell.column): UNSAVED_FORMULA + cell.coordinate
        for cell, value in pairs
        if only_zeros or (value.value is None and value.data_type != "str")
    }


def _likely_sheets(sheets: dict[str, Any], score: HeaderScore) -> list[str]:
    """The visible sheets with the most known headings, or failing that with numbers."""
    merits = {}
    for title, worksheet in sheets.items():
        head = first_rows(_rows(worksheet, title))
        if any(is_value(cell) for _, cells in head for cell in cells):
            known = outline(list(_padded(head)), [], score).known
            merits[title] = (worksheet.sheet_state == "visible", min(known, 2))
    return [title for title, merit in merits.items() if merit == max(merits.values())]


def _rows(worksheet: Any, name: str, unsaved: dict[tuple[int, int], str] | None = None) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs record them wrongly
    size = 0
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        size += max(len(values), 1)
        limits.TABLE_SIZE.check(name, size)
        cells = list(map(as_cell, values))
        if unsaved:
            cells = [unsaved.get((number, column), cell) for column, cell in enumerate(cells, 1)]
        if "".join(cells).strip() and not cells[0].startswith("# "):
            yield number, cells


def _padded(rows: list[Row]) -> Iterator[Row]:
    """Rows of one width, without the empty columns to the left of the table."""
    width = max((len(cells) for _, cells in rows), default=0)
    margin = min((next(index for index, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return ((number, cells[margin:] + [""] * (width - len(cells))) for number, cells in rows)
