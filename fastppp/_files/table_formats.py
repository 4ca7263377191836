"""Reads a table from delimited text, JSON, .xlsx or .npy, gzipped or not. The content tells them apart."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError, MissingExtraError, require
from fastppp._core.messages import keyword, notice
from fastppp._core.types import FilePath
from fastppp._files.cells import DECIMAL_MARKS, is_number
from fastppp._files.table import (
    HEAD_ROWS,
    SEPARATOR,
    UNSAVED_FORMULA,
    Grid,
    HeaderScore,
    Row,
    Table,
    arrange,
    as_cell,
    drop_summaries,
    first_rows,
    is_value,
    outline,
    unsaved_formula,
)
from fastppp._files.text import decode, parse_json, path_name, read_unpacked


def read_table(
    path: FilePath,
    score: HeaderScore,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    is_data: Callable[[list[str]], bool] = lambda cells: False,
) -> Table:
    """The table in a file.

    `score` counts the headings that the caller knows in a row, which is how the header is found. `is_data` is asked
    about the cells of a last row that looks like a summary.
    """
    content = read_content(path, encoding)
    return table_in(content, path_name(path), score, decimal=decimal, sheet=sheet, is_data=is_data)


def read_content(path: FilePath, encoding: str | None = None) -> str | bytes:
    """The text of a file, or the bytes of a workbook or an array."""
    data = read_unpacked(path)
    is_binary = data.startswith((_ZIP_SIGNATURE, NPY_SIGNATURE))
    return data if is_binary else decode(data, path_name(path), encoding)


def table_in(
    content: str | bytes,
    name: str,
    score: HeaderScore,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    is_data: Callable[[list[str]], bool] = lambda cells: False,
) -> Table:
    """The table in what `read_content` gave. A line of JSON above delimited text starts the table's `preamble`."""
    mark = None if decimal is None else checks.choice("decimal", decimal, DECIMAL_MARKS)
    if isinstance(content, bytes) and content.startswith(_ZIP_SIGNATURE):
        table = _workbook_table(content, name, score, sheet)
    elif sheet is not None:
        raise InputError(keyword("sheet") + f" applies to .xlsx workbooks, and {name} is not one")
    elif isinstance(content, bytes):
        table = _npy_table(content, name)
    else:
        table = _table_in_text(content, name, score)
    if table.may_end_in_summaries:
        drop_summaries(table, is_data)
    table.decimal = mark
    return table


def _table_in_text(content: str, name: str, score: HeaderScore) -> Table:
    description = _leading_object(content)
    if description:
        blank_lines = "\n" * description.count("\n")  # so that the rows keep their line numbers
        table = _delimited_table(blank_lines + content[len(description) :], name, score)
        table.preamble = f"{description.strip()}\n{table.preamble}".strip()
        return table
    if is_json(content, name):
        return _json_table(content, name, score)
    return _delimited_table(content, name, score)


# Text whose columns are separated by commas, semicolons, tabs, bars or spaces.

_SPACE = " "
_WIDE_SPACE = "  "  # lines up columns whose cells hold single spaces
_DELIMITERS = ("\t", ";", ",", "|", _SPACE, _WIDE_SPACE)  # the earlier wins a tie
_SAMPLE_CHARACTERS = 2**17
_FIRST_CHUNK_CHARACTERS = 2**12
_CHUNK_CHARACTERS = 2**17
_CELLS_JUDGED = 50

_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^"\n])"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_TRAILING_COMMENT = re.compile(r'(?<=\d)[ \t]++#[ \t][^"#\n]*+$', re.MULTILINE)
_COMMENT = re.compile(r"\s*(?:#++(?!N/A|[A-Z/0]+[!?])|%+|//)")  # but #DIV/0! is a spreadsheet's damaged cell
_COMMENT_BESIDE_LABELS = re.compile(r"\s*(?:#+(?!\w)|%+|//)")
_HASH_LABEL = re.compile(r"^#\w+[,;\t ]+[-+.\d]", re.MULTILINE)
_BLANK_OR_RULE = re.compile(r"\s*|(?=.*?(?:---|===))[-=+|:\s]+")
_SPECIAL_STARTS = frozenset(["", *"#%/-=+| \t\u00a0"])
# A line that starts like a comment, or holds only delimiters, quotes and the characters of a rule.
_MAY_BE_NO_ROW = re.compile(r"""\n(?!\w)(?:[^\S\n]*+[#%/]|(?:[-=+|:,;"]|[^\S\n])*+\n)""")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++(?: ?[(\[][^\d\s()\[\]]++[)\]])?)')  # "x (m)" is one cell
_QUOTED = re.compile(r'"[^"]*"')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_SPACE_AFTER_QUOTE = re.compile(r'" ++(?=[,;\t|]|$)')


def _delimited_table(text: str, name: str, score: HeaderScore) -> Table:
    line_count = text.count("\n") + (not text.endswith("\n"))
    limits.TABLE_SIZE.check(name, line_count - 1)
    declared = _DECLARED_DELIMITER.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    sample = text[:_SAMPLE_CHARACTERS]
    # Where most lines start like "#7,1.5", the # belongs to a label and starts no comment.
    labelled_by_hash = "#" in sample and 2 * len(_HASH_LABEL.findall(sample)) > sample.count("\n") - 1
    comment = _COMMENT_BESIDE_LABELS if labelled_by_hash else _COMMENT
    delimiter = declared[1] if declared else _likeliest_delimiter(sample, comment, score)
    if "#" in text:
        text = _without_trailing_comments(text, delimiter, comment)
    comments: list[Row] = []
    lines = _Lines(text, name)
    rows = _rows(iter(lines), name, delimiter, comment, comments)
    head = first_rows(rows)
    grid = Grid(name, head, score, comments=comments, spaced=delimiter in (_SPACE, _WIDE_SPACE))
    # Refuse a table that is too large before reading the rest, allowing for empty lines and comments.
    if head and grid.width * line_count > limits.TABLE_SIZE.most:
        below = line_count - head[-1][0] - sum(text.count(f"\n{start}") for start in "\n#%/")
        limits.TABLE_SIZE.check(name, grid.width * (len(grid) + below))
    lines.shortcut = partial(_add_plain_lines, grid, delimiter)
    grid.add(rows)
    table = grid.finished()
    table.usual_decimal = "," if delimiter == ";" else None
    return table


def _likeliest_delimiter(sample: str, comment: re.Pattern[str], score: HeaderScore) -> str:
    """The one that makes every row as wide as the header, then shows most known headings, then most digits.

    Spaces inside cells can fit the header by chance, so they lose to a delimiter that fits it as well.
    """

    def merit(delimiter: str) -> tuple[bool, int, bool, int]:
        bare = _without_trailing_comments(sample, delimiter, comment) if "#" in sample else sample
        comments: list[Row] = []
        head: list[Row] = []
        for text in (bare, bare.replace('"', "")):  # the sample may end inside quotes
            try:
                head = first_rows(_rows(iter(_Lines(text, "")), "", delimiter, comment, comments))
                break
            except InputError:
                comments.clear()
        found = outline(head, comments, score)
        rows = [cells for _, cells in head if len(cells) == found.width]
        values = [cell for cells in rows for cell in cells[:_CELLS_JUDGED] if is_value(cell)]
        judged = head[found.start :] if found.known > 1 else head  # titles may stand above a header that is known
        widths = {len(cells) for _, cells in judged}
        is_regular = bool(found.header and values) and widths == {found.width} and found.width != 1
        is_marked = is_regular and delimiter not in (_SPACE, _WIDE_SPACE)
        known = found.known if values else 0
        digits = sum(map(str.isalnum, "".join(values)))
        return is_regular, known, is_marked, digits

    present = [delimiter for delimiter in _DELIMITERS if delimiter in sample or delimiter == _SPACE]
    return max(present, key=merit) if len(present) > 1 else _SPACE


def _without_trailing_comments(text: str, delimiter: str, comment: re.Pattern[str]) -> str:
    """A # after a number starts a comment, unless the row needs the cells beyond it to be as wide as the others."""
    if delimiter in (_SPACE, _WIDE_SPACE):
        return _TRAILING_COMMENT.sub("", text)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if delimiter in line and not comment.match(line)]
    # How many delimiters the lines without such a comment have.
    usual = Counter(_QUOTED.sub('""', line).count(delimiter) for line in lines if not _TRAILING_COMMENT.search(line))

    def kept(found: re.Match[str]) -> str:
        before = _QUOTED.sub('""', text[text.rfind("\n", 0, found.start()) + 1 : found.start()])
        if usual:
            in_cell = before.count(delimiter) < usual.most_common(1)[0][0] <= (before + found[0]).count(delimiter)
        else:
            in_cell = delimiter in found[0] and not is_number(before.rpartition(delimiter)[2])
        return found[0] if in_cell else ""

    return _TRAILING_COMMENT.sub(kept, text)


class _Lines:
    """Numbered lines, split a little at a time. `shortcut` is offered each chunk, and says how many lines it took."""

    def __init__(self, text: str, name: str) -> None:
        self._text = text
        self._name = name
        self.shortcut: Callable[[int, str], int] = lambda *_: 0

    def __iter__(self) -> Iterator[tuple[int, str]]:
        text = self._text
        start = 0
        number = 1
        quotes = 0  # after an odd number, a chunk starts inside a cell
        while start < len(text):
            # Chunks start small, so that little is split before the header is found, and then double.
            end = text.find("\n", start + min(start + _FIRST_CHUNK_CHARACTERS, _CHUNK_CHARACTERS))
            chunk = text[start:].removesuffix("\n") if end < 0 else text[start:end]
            if len(chunk) > limits.TABLE_SIZE.most:  # one endless line
                limits.TABLE_SIZE.check(self._name, max(map(chunk.count, _DELIMITERS)))
            taken = 0 if quotes % 2 else self.shortcut(number, chunk)
            lines = [] if taken else chunk.split("\n")
            yield from enumerate(lines, number)
            start += len(chunk) + 1
            number += taken + len(lines)
            if '"' in chunk:  # much quicker than counting
                quotes += chunk.count('"')


def _add_plain_lines(grid: Grid, delimiter: str, number: int, chunk: str) -> int:
    """Add all the lines at once, which is ten times faster, if each is simply a row of the table's width."""
    if delimiter == _WIDE_SPACE or not delimiter.isascii() or _MAY_BE_NO_ROW.search(f"\n{chunk}\n"):
        return 0
    if delimiter == _SPACE:
        if any(mark in chunk for mark in '"(['):
            return 0
        chunk = "\n".join(map(" ".join, map(str.split, chunk.split("\n"))))
    elif '"' in chunk:
        lines = _SPACE_AFTER_QUOTE.sub('"', chunk).split("\n")
        try:
            rows = list(map(SEPARATOR.join, csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)))
        except csv.Error:
            return 0
        if len(rows) != len(lines):
            return 0
        chunk = "\n".join(rows)
        delimiter = SEPARATOR
    # Find the end of every cell, and check that each line has as many as the table is wide.
    data = np.frombuffer(f"{chunk}\n".encode(), np.uint8).copy()
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
    line_ends = np.flatnonzero(data[ends] == ord("\n"))
    if (np.diff(line_ends, prepend=-1) != grid.width).any():
        return 0
    data[ends] = ord(SEPARATOR)
    is_added = grid.add_packed(number, len(line_ends), data[:-1].tobytes())
    return len(line_ends) if is_added else 0


def _rows(
    lines: Iterator[tuple[int, str]], name: str, delimiter: str, comment: re.Pattern[str], comments: list[Row]
) -> Iterator[Row]:
    """Each row of cells with its line number. Comments go, split likewise, to `comments`."""
    spaced = delimiter in (_SPACE, _WIDE_SPACE)
    for number, line in lines:
        if line[:1] in _SPECIAL_STARTS:
            if _BLANK_OR_RULE.fullmatch(line):
                continue
            marker = comment.match(line)
            if marker:
                _keep_comment(comments, number, line[marker.end() :], delimiter)
                continue
        if spaced:
            yield number, _spaced_cells(line, delimiter)
        elif '"' in line:
            yield number, _quoted_cells(line, lines, delimiter, f"{name}, line {number}")
        else:
            yield number, line.split(delimiter)


def _keep_comment(comments: list[Row], number: int, text: str, delimiter: str) -> None:
    if len(comments) < HEAD_ROWS and text.strip():
        cells = _spaced_cells(text, delimiter) if delimiter in (_SPACE, _WIDE_SPACE) else text.split(delimiter)
        if text.startswith(" "):  # "# 7" is a comment beyond doubt, and "#7" may be a label
            cells[0] = f" {cells[0]}"
        comments.append((number, cells))


def _spaced_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _WIDE_SPACE:
        return _WIDE_GAP.split(line.strip())
    if '"' in line or "(" in line or "[" in line:
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def _quoted_cells(line: str, lines: Iterator[tuple[int, str]], delimiter: str, where: str) -> list[str]:
    """One row, taking more of `lines` if a cell holds a line break."""
    if '" ' in line:
        line = _SPACE_AFTER_QUOTE.sub('"', line)
    source = chain([line + "\n"], (more + "\n" for _, more in lines))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader)
    except csv.Error as error:
        if reader.line_num == 1 and line.count('"') % 2 == 0:  # a quoted word inside a title, say
            return line.split(delimiter)
        raise InputError(f"{where}: a quote opens here and is not properly closed ({error})") from None


# JSON: records, columns, rows, JSON Lines or GeoJSON points.

_JSON_START = re.compile(r'(?:\s|//.*)*+(?:\{\s*["}/]|\[\s*(?:[-\d"\[\]{/]|true|false))')
_JSON_LINES = re.compile(r"(?:\s|//.*)*+(?:\{.*\}[ \t]*\n\s*\{|\[.*\][ \t]*\n\s*\[)")
_LEADING_OBJECT = re.compile(r'\s*+\{[ \t]*".*\}(?=[ \t]*\n\s*+(?:[\w#%]|"[^"\n]*"[,;\t][^:\n]*\n))')
_DEEPEST_NESTING = 4


def _leading_object(text: str) -> str:
    """A first line of JSON that describes the delimited text below it, as in a K7 survey. Empty if there is none."""
    found = _LEADING_OBJECT.match(text)
    return found[0] if found and text.find("{", found.end()) < 0 else ""


def is_json(text: str, name: str) -> bool:
    """By content, unless that is a title like "[2024] survey" in a file named as something else."""
    if name.lower().removesuffix(".gz").endswith((".json", ".geojson")):
        return text.lstrip().startswith(("{", "[", "//"))
    return bool(_JSON_START.match(text)) and (text.rstrip().endswith(("]", "}")) or "{" in text[:100])


def parse_json_or_lines(text: str, name: str) -> Any:
    """JSON, or JSON Lines as one array."""
    return parse_json(_as_one_array(text) if _JSON_LINES.match(text) else text, name)


def _json_table(text: str, name: str, score: HeaderScore) -> Table:
    items, notes = _items(parse_json_or_lines(text, name), name, score)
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

_ZIP_SIGNATURE = b"PK\x03\x04"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def _workbook_table(data: bytes, name: str, score: HeaderScore, sheet: str | None) -> Table:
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


def _npy_table(data: bytes, name: str) -> Table:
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
