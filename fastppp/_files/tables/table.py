"""Cells in rows and columns, which know where in their file they came from."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Floats, Ints
from fastppp._files.cells import DECIMAL_MARKS, DecimalMark, parse_number, to_ascii

# How cells are stored.

SEPARATOR = "\0"  # decoded text never holds one
_KEY_BYTES = 8


class Levels(NamedTuple):
    """A column: its distinct cells in order of first appearance, and which of them each row holds."""

    distinct: list[str]
    codes: Ints


class PackedCells(Sequence[str]):
    """Cells kept as one buffer, so that a long table makes few Python objects."""

    def __init__(self, data: bytes, starts: Ints, ends: Ints) -> None:
        self.data = data
        self.starts = starts
        self.ends = ends

    @classmethod
    def joining(cls, parts: list[bytes]) -> "PackedCells":
        """Of pieces of UTF-8 with `SEPARATOR` between their cells."""
        # The padding lets `levels` read a whole key at the last cell.
        data = SEPARATOR.encode().join([b"", *parts, b" " * _KEY_BYTES])
        separators = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        return cls(data, separators[:-1] + 1, separators[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice | np.ndarray):
            return PackedCells(self.data, self.starts[index], self.ends[index])
        return self.data[self.starts[index] : self.ends[index]].decode()

    def __iter__(self) -> Iterator[str]:
        data = self.data
        return (data[start:end].decode() for start, end in zip(self.starts.data, self.ends.data, strict=True))


def levels(cells: Collection[str] | np.ndarray) -> Levels:
    if isinstance(cells, np.ndarray):
        first, codes = _factorized(cells)
        return Levels([str(value).removesuffix(".0") for value in cells[first].tolist()], codes)
    if isinstance(cells, PackedCells):
        lengths = cells.ends - cells.starts
        if lengths.max(initial=0) <= _KEY_BYTES:
            # A short cell is its own key: the eight bytes at its start as one integer, less those past its end.
            overlapping = np.ndarray(len(cells.data) - _KEY_BYTES + 1, "<u8", cells.data, strides=(1,))
            masks = np.array([256**length - 1 for length in range(_KEY_BYTES + 1)], np.uint64)
            first, codes = _factorized(overlapping[cells.starts] & masks[lengths])
            return Levels(list(cells[first]), codes)
    code_of: dict[str, int] = {}
    codes = np.fromiter((code_of.setdefault(cell, len(code_of)) for cell in cells), np.int64, len(cells))
    return Levels(list(code_of), codes)


def _factorized(keys: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, in order, and the number in that order of every key."""
    distinct, sorted_codes = np.unique(keys, return_inverse=True)
    first = np.full(len(distinct), len(keys))
    np.minimum.at(first, sorted_codes, np.arange(len(keys)))
    rank_by_appearance = np.argsort(np.argsort(first))
    return np.sort(first), rank_by_appearance[sorted_codes]


# The table.

# Reads a cell that is more than a number, such as "12 cm", given its column and a reader of plain numbers.
CellParser: TypeAlias = Callable[[str, int, Callable[[str], float | None]], float | None]

UNSAVED_FORMULA = "formula in "  # followed by the name of its cell
GAPS = {"", "-", "--", "—", "–", "?", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "\\n"}
_MOST_HEADINGS_SHOWN = 12
# A mark before exactly three digits may instead be grouping thousands. Any other use shows what it is.
_AMBIGUOUS = {mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\d.,eEdD])") for mark in DECIMAL_MARKS}
_HUNDREDS = re.compile(r"(?<![\d.,])\d{3}(?![\d.,])")  # 950 beside 1.200
# A mark is a decimal one before any other number of digits, after four digits or a lone 0, or after another grouping.
_DECIMAL_USE = {
    mark: re.compile(rf"[{mark}](?:(?!\d{{3}}(?![\deE]))|(?<=\d{{4}}.)|(?<=\b0.)|(?<=[{other} ']\d{{3}}.))\d")
    for mark, other in (".,", ",.")
}


def as_cell(value: object) -> str:
    """A typed value, from JSON or a workbook, as text that no decimal mark can misread."""
    if isinstance(value, float):
        return f"{value}0" if _AMBIGUOUS["."].search(str(value)) else str(value)
    return "" if value is None else str(value)


def unsaved_formula(name: str, stand_in: str) -> InputError:
    return InputError(
        f"{name}: cell {stand_in.removeprefix(UNSAVED_FORMULA)} holds a formula with no saved value, and formulas are "
        "never run; open the workbook in a spreadsheet program and save it again, or write values instead"
    )


@dataclass
class Table:
    name: str
    header: list[str] | None
    cells: Sequence[str] | np.ndarray  # row by row
    width: int
    places: Sequence[int]  # of each row in the file
    place_word: str = "line"
    preamble: str = ""  # titles, comments and other text around the table
    usual_decimal: DecimalMark | None = None  # what the delimiter suggests
    decimal: DecimalMark | None = None  # what the user said
    short_row: int | None = None  # the first row that lacks a cell, where spaces cannot show which
    has_unsaved_formulas: bool = False
    may_end_in_summaries: bool = False  # as rows that people edit may, and records and arrays do not

    def __len__(self) -> int:
        return len(self.places)

    def where(self, row: int) -> str:
        return f"{self.name}, {self.place_word} {self.places[row]}"

    def title(self, column: int) -> str:
        heading = self.header[column] if self.header else ""
        return f"column {checks.shown(heading) if heading else column + 1}"

    def headings(self) -> str:
        """The header, as a message lists it."""
        shown = ", ".join(map(checks.shown, (self.header or [])[:_MOST_HEADINGS_SHOWN]))
        return f"{shown}, ..." if self.width > _MOST_HEADINGS_SHOWN else shown

    def find(self, name: str, wanted: object) -> int:
        """The column that the user chose, by its heading or by its number from 1. `name` is the argument's."""
        plain_name, bracket, index = name.partition("[")
        blamed = argument(plain_name) + bracket + index
        if not isinstance(wanted, str):
            try:
                return checks.integer("counted from 1,", wanted, at_most=self.width) - 1
            except InputError as error:
                raise InputError(blamed + f", {error}") from None
        folded = [heading.casefold() for heading in self.header or []]
        if folded.count(wanted.strip().casefold()) == 1:
            return folded.index(wanted.strip().casefold())
        known = f"its columns are {self.headings()}" if self.header else "it has no header"
        raise InputError(
            blamed + f": {self.name} has no single column {checks.shown(wanted)}{checks.suggestion(wanted, folded)}; "
            f"{known}, and a number from 1 to {self.width} also chooses one"
        )

    def only_rows(self, rows: Ints) -> "Table":
        indices = (rows[:, None] * self.width + np.arange(self.width)).ravel()
        if isinstance(self.cells, np.ndarray | PackedCells):
            cells = self.cells[indices]
        else:
            cells = [self.cells[index] for index in indices.tolist()]
        short_row = None
        if self.short_row is not None and rows[-1] >= self.short_row:
            short_row = int(np.searchsorted(rows, self.short_row))
        return replace(self, cells=cells, places=[self.places[row] for row in rows.tolist()], short_row=short_row)

    def column_head(self, column: int, rows: int) -> "Table":
        """The first rows of one column."""
        cells = self.cells[column : rows * self.width : self.width]
        header = [self.header[column]] if self.header else None
        return replace(self, header=header, cells=cells, width=1, places=self.places[:rows], short_row=None)

    def levels(self, column: int) -> Levels:
        """A column as its distinct cells, which is the quick way to judge or convert a long one."""
        distinct, codes = levels(self.cells[column :: self.width])
        stripped = list(map(str.strip, distinct))
        if stripped == distinct:
            return Levels(distinct, codes)
        merged = levels(stripped)
        return Levels(merged.distinct, merged.codes[codes])

    def texts(self, column: int, rows: int | None = None) -> list[str]:
        """A column's cells, or those of its first `rows` rows."""
        end = None if rows is None else rows * self.width
        cells = self.cells[column : end : self.width]
        if isinstance(cells, list):
            return list(map(str.strip, cells))
        distinct, codes = levels(cells)
        return np.array(list(map(str.strip, distinct)), object)[codes].tolist()

    def numbers(self, columns: Sequence[int], parser: CellParser | None = None) -> Floats:
        """Columns that share a decimal mark, as a (rows, columns) array with NaN in the gaps."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.reshape(-1, self.width)[:, columns].astype(np.float64)
        found = {column: self.levels(column) for column in columns}
        mark = self.decimal or self._decimal_mark({column: found[column].distinct for column in found})
        numbers = []
        bad_cells = []
        for column in columns:
            distinct, codes = found[column]
            values, bad = _parsed(distinct, column, mark, parser)
            numbers.append(values[codes])
            if bad is not None:
                bad_cells.append((int(np.argmax(codes == bad)), column))
        if bad_cells:
            raise self.bad_cell(*min(bad_cells), "a number")
        return np.column_stack(numbers)

    def require(self, column: int, valid: np.ndarray, allowed: str) -> None:
        """Raise for the first row of `column` that is not `valid`."""
        if not valid.all():
            raise self.bad_cell(int(np.argmin(valid)), column, allowed)

    def bad_cell(self, row: int, column: int, allowed: str) -> InputError:
        cell: Any = self.cells[row * self.width + column]
        if self.has_unsaved_formulas and cell.startswith(UNSAVED_FORMULA):
            return unsaved_formula(self.name, cell)
        found = checks.shown(cell) if str(cell).strip() else "empty"
        return InputError(f"{self.where(row)}: {self.title(column)} must be {allowed}, not {found}")

    def require_aligned(self, used: Sequence[int]) -> None:
        """Raise if a gap in an unused column could have shifted the `used` ones, or if those lack saved values."""
        self.require_saved(used)
        if self.short_row is not None and len(set(used)) <= max(used):
            raise InputError(
                f"{self.where(self.short_row)}: fewer than {self.width} cells, and spaces do not show which is "
                "missing; fill the gap with NA, or separate the columns with commas"
            )

    def require_saved(self, columns: Sequence[int]) -> None:
        if not self.has_unsaved_formulas:
            return
        for column in columns:
            for cell in self.levels(column).distinct:
                if cell.startswith(UNSAVED_FORMULA):
                    raise unsaved_formula(self.name, cell)

    def _decimal_mark(self, texts: dict[int, list[str]]) -> DecimalMark:
        """The mark that the cells show, by column. A cell like 1,234 shows nothing, and needs others to settle it."""
        joined = to_ascii("\n".join("\n".join(cells) for cells in texts.values()))
        if "," not in joined and self.usual_decimal != ",":
            return "."
        proven = [mark for mark in DECIMAL_MARKS if _DECIMAL_USE[mark].search(joined)]
        doubtful = [mark for mark in DECIMAL_MARKS if proven != [mark] and _AMBIGUOUS[mark].search(joined)]
        if not doubtful:
            return proven[0] if proven else ","
        mark = doubtful[-1]
        rows = zip(*map(self.texts, texts), strict=True)
        matches = (_AMBIGUOUS[mark].search(to_ascii("\n".join(cells))) for cells in rows)
        row, cell = next((row, match[0]) for row, match in enumerate(matches) if match)
        fraction = cell.replace(",", ".")
        whole = cell.replace(mark, "")
        advice = "set " + keyword("decimal") + " to '.' or ','"
        # Only between semicolons, with nothing against it, is the mark likely enough to be a decimal one.
        beside_hundreds = mark == "." and _HUNDREDS.search(joined)
        if proven or len(doubtful) > 1 or self.usual_decimal != "," or beside_hundreds:
            raise InputError(
                f"{self.where(row)}: {cell!r} may mean {fraction} or {whole}; "
                + advice
                + ", whichever marks decimals in this file"
            )
        notice(f"{self.where(row)}: {cell!r} is read as {fraction}, not {whole}; " + advice + " to be sure")
        return mark


def _parsed(cells: list[str], column: int, mark: DecimalMark, parser: CellParser | None) -> tuple[Floats, int | None]:
    """The cells as numbers, and the index of the first that is neither a number nor a gap, if there is one."""
    other: DecimalMark = "," if mark == "." else "."
    joined = "".join(cells)
    # Plain numbers, by far the most usual, go straight to float(). But that would take 1_0 for ten.
    if other not in joined and "_" not in joined:
        with suppress(ValueError):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return np.fromiter(map(float, plain), np.float64, len(cells)), None

    def number(text: str) -> float | None:
        value = parse_number(text, mark)
        return parse_number(text, other) if value is None else value

    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if cell.lower() in GAPS:
            continue
        value = number(cell)
        if value is None and parser is not None:
            value = parser(cell, column, number)
        if value is None:
            return values, index
        values[index] = value
    return values, None
