"""Tables whose cells have types of their own: JSON, Excel workbooks and NumPy arrays."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError, MissingExtraError, require
from fastppp._core.messages import keyword, notice
from fastppp._files.tables.grid import HEAD_ROWS, HeaderScore, Row, arrange, first_rows, is_value, outline
from fastppp._files.tables.table import UNSAVED_FORMULA, Table, as_cell, unsaved_formula
from fastppp._files.text import parse_json

# JSON: records, columns, rows, JSON Lines or GeoJSON points.

_JSON_START = re.compile(r'(?:\s|//.*)*+(?:\{\s*["}/]|\[\s*(?:[-\d"\[\]{/]|true|false))')
_JSON_LINES = re.compile(r"(?:\s|//.*)*+(?:\{.*\}[ \t]*\n\s*\{|\[.*\][ \t]*\n\s*\[)")
_LEADING_OBJECT = re.compile(r'\s*+\{[ \t]*".*\}(?=[ \t]*\n\s*+(?:[\w#%]|"[^"\n]*"[,;\t][^:\n]*\n))')
_DEEPEST_NESTING = 4


def leading_object(text: str) -> str:
    """A first line of JSON that describes the delimited text below it, as in a K7 survey. Empty if there is none."""
    found = _LEADING_OBJECT.match(text)
    return found[0] if found and text.find("{", found.end()) < 0 else ""


def is_json(text: str, name: str) -> bool:
    """By content, unless that is a title like "[2024] survey" in a file named as something else."""
    if name.lower().removesuffix(".gz").endswith((".json", ".geojson")):
        return text.lstrip().startswith(("{", "[", "//"))
    return bool(_JSON_START.match(text)) and (text.rstrip().endswith(("]", "}")) or "{" in text[:100])


def parse(text: str, name: str) -> Any:
    """JSON, or JSON Lines as one array."""
    return parse_json(_as_one_array(text) if _JSON_LINES.match(text) else text, name)


def json_table(text: str, name: str, score: HeaderScore) -> Table:
    items, notes = _items(parse(text, name), name, score)
    if not items:
        raise InputError(f"{name} has no rows of data")
    if all(isinstance(item, dict) for item in items):
        table = _from_records([dict(flattened(_without_geometry(item))) for item in items], name)
    else:
        rows = (list(map(as_cell, item)) if isinstance(item, list) else [as_cell(item)] for item in items)
        table = arrange(name, enumerate(rows, 1), score, "record")
    table.preamble = "\n".join(notes)
    return table


def _as_one_array(lines: str) -> str:
    """JSON Lines, with every value left on its line."""
    return "[" + re.sub(r"(?<=[\]}])(?=[ \t]*\n)", ",", lines) + "]"


def _items(document: Any, name: str, score: HeaderScore, depth: int = 0) -> tuple[list[Any], list[str]]:
    """The rows in a document, and the single values that stood beside them."""
    if isinstance(document, list):
        return document, []
    if not isinstance(document, dict):
        return [], []
    notes = [f"{key}: {value}" for key, value in document.items() if isinstance(value, str)]
    members = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if isinstance(members.get("columns"), list) and isinstance(members.get("data"), list):  # pandas's "split"
        return [members["columns"], *members["data"]], notes
    first_row = {key: next(iter(_values(value)), None) for key, value in members.items()}
    # An object of columns, under headings that are known.
    cells = {key: value for key, value in first_row.items() if not _is_records(value)}
    if len(members) <= HEAD_ROWS and score([key for key, _ in flattened(cells)]):
        by_column = _transposed(members, name, score)
        if by_column is not None:
            return by_column, notes
    # An object of rows, under their labels.
    tables = [key for key, value in first_row.items() if isinstance(value, list | dict)]
    if len(members) > 1 and len(members) == len(document) and _are_rows(members, tables):
        return [{"label": key, **_as_record(value)} for key, value in members.items()], notes
    # Otherwise one member holds the table, and the others describe it.
    known = [key for key in tables if score([key for key, _ in flattened(first_row[key])])]
    choices = known or tables or list(members)
    if len(choices) != 1 or depth > _DEEPEST_NESTING:
        raise InputError(f"{name} must hold one list of records, not an object of {checks.shown(list(document))}")
    items, inner_notes = _items(members[choices[0]], name, score, depth + 1)
    beside = {key: value for key, value in members.items() if key != choices[0] and isinstance(value, dict)}
    return items, notes + inner_notes + [f"{key}: {value}" for key, value in flattened(beside)]


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _values(member: list[Any] | dict[str, Any]) -> Any:
    return member.values() if isinstance(member, dict) else member


def _are_rows(members: dict[str, Any], tables: Sequence[str]) -> bool:
    """Whether each member is one node under its name: a short list of numbers, or a record like the others."""
    if all(isinstance(value, list) for value in members.values()):
        return not tables and all(len(value) <= 3 for value in members.values())
    if all(isinstance(value, dict) for value in members.values()):
        return bool(set.intersection(*map(set, members.values())))
    return False


def _as_record(value: list[Any] | dict[str, Any]) -> dict[str, Any]:
    return value if isinstance(value, dict) else dict(zip("xyz", value, strict=False))


def _transposed(members: dict[str, Any], name: str, score: HeaderScore) -> list[dict[str, Any]] | None:
    """Records from an object of columns, each a list or a mapping from row names. None if it is no such object."""
    first = {key: next(iter(_values(value)), None) for key, value in members.items()}
    if any(isinstance(value, dict) for value in first.values()):
        return None
    known = [key for key in members if score([heading for heading, _ in flattened({key: first[key]})])]
    if not known or any(isinstance(members[key], dict) and score(list(members[key])) for key in known):
        return None
    lengths = {key: len(members[key]) for key in known}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{name}: the columns must have one length, not {checks.shown(lengths)}")
    columns = {
        key: value if isinstance(value, dict) else dict(enumerate(value))
        for key, value in members.items()
        if len(value) == lengths[known[0]]
    }
    return [{key: column.get(row) for key, column in columns.items()} for row in columns[known[0]]]


def _without_geometry(record: dict[str, Any]) -> dict[str, Any]:
    """A GeoJSON feature as a plain record. Its coordinates are longitude first."""
    with suppress(KeyError, TypeError):
        position = dict(zip(("longitude", "latitude", "altitude"), record["geometry"]["coordinates"], strict=False))
        identity = {"id": record["id"]} if "id" in record else {}
        properties = record.get("properties") or {}
        return {**identity, **properties, **position}
    return record


def flattened(value: Any, heading: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Nested values under headings such as "position x", whether that was {"x": 1} or the first of [1, 2]."""
    if isinstance(value, dict | list):
        if depth < _DEEPEST_NESTING and (isinstance(value, dict) or len(value) <= 3 or _is_records(value)):
            for key, inner in _as_record(value).items():
                yield from flattened(inner, f"{heading} {key}".strip(), depth + 1)
    else:
        yield heading, value


def _from_records(records: list[dict[str, Any]], name: str) -> Table:
    header = list({key: None for record in records for key in record})
    if not header:
        raise InputError(f"{name} has no rows of data")
    limits.TABLE_SIZE.check(name, len(header) * len(records))
    cells = [as_cell(record.get(key)) for record in records for key in header]
    return Table(name, header, cells, len(header), range(1, len(records) + 1), "record")


# Excel workbooks. Formulas give the values last saved with them, and none is run.

ZIP_SIGNATURE = b"PK\x03\x04"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def workbook_table(data: bytes, name: str, score: HeaderScore, sheet: str | None) -> Table:
    with _reporting_damage(name):
        sheets = {worksheet.title: worksheet for worksheet in _opened(data, name).worksheets}
        if sheet is None:
            titles = _likely_sheets(sheets, score) or list(sheets)[:1]
        else:
            titles = [checks.choice("sheet", sheet, list(sheets))]
        unsaved = _unsaved_formulas(data, name, sheets[titles[0]])
        rows = list(_sheet_rows(sheets[titles[0]], name, unsaved))
    if len(titles) > 1:
        notice(
            f"{name}: read sheet {titles[0]!r}; set " + keyword("sheet") + f" to read another, such as {titles[1]!r}"
        )
    name = f"{name}, sheet {titles[0]!r}"
    try:
        table = arrange(name, _padded(rows), score, "row")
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
    pairs = []
    size = 0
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
        head = first_rows(_sheet_rows(worksheet, title))
        if any(is_value(cell) for _, cells in head for cell in cells):
            known = outline(list(_padded(head)), [], score).known
            merits[title] = (worksheet.sheet_state == "visible", min(known, 2))
    return [title for title, merit in merits.items() if merit == max(merits.values())]


def _sheet_rows(worksheet: Any, name: str, unsaved: dict[tuple[int, int], str] | None = None) -> Iterator[Row]:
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


# NumPy's .npy files. Nothing is unpickled.

NPY_SIGNATURE = b"\x93NUMPY"


def npy_table(data: bytes, name: str) -> Table:
    array = read_array(data, name)
    if array.ndim not in (1, 2) or not array.size or (array.dtype.names and array.ndim == 2):
        raise InputError(f"{name} must hold one column or a table of rows, not an array of shape {array.shape}")
    places = range(1, len(array) + 1)
    header = list(array.dtype.names) if array.dtype.names else None
    width = len(header) if header else array.size // len(array)
    limits.TABLE_SIZE.check(name, width * len(array))
    if array.dtype.kind in "biuf":
        return Table(name, None, array.ravel(), width, places, "row")
    try:
        cells = [
            as_cell(value.decode(errors="replace") if isinstance(value, bytes) else value)
            for row in (array if header else array.reshape(-1, width)).tolist()
            for value in row
        ]
    except (ValueError, SystemError):
        raise InputError(f"{name} is a damaged .npy file: it holds text that is not Unicode") from None
    return Table(name, header, cells, width, places, "row")


def read_array(data: bytes, name: str) -> np.ndarray:
    """Not `np.load`, which would allocate whatever size the header claims."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers in older styles
            first_version = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
        if not dtype.hasobject:
            flat = np.frombuffer(data, dtype, math.prod(shape), file.tell())
            return flat.reshape(shape, order="F" if fortran_order else "C")
    except Exception as error:  # the header is Python syntax, whose parser fails in many ways
        raise InputError(f"{name} is a damaged .npy file ({error})") from None
    raise InputError(f"{name} holds pickled Python objects, which are never loaded; save an array of numbers")
