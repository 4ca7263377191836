"""Cells in rows and columns, which know where in their file they came from."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Ints
from fastppp._files.numbers import DECIMAL_MARKS, DecimalMark, parse_number, to_ascii
from fastppp._files.tables.cells import Levels, PackedCells, levels
from fastppp._files.text import notice

# Reads a cell that is more than a number, such as "12 cm", given its column and a reader of plain numbers.
CellParser: TypeAlias = Callable[[str, int, Callable[[str], float | None]], float | None]

UNSAVED_FORMULA = "formula in "  # followed by the name of its cell
GAPS = {"", "-", "--", "—", "–", "?", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "\\n"}
_MOST_HEADINGS_SHOWN = 12
# A mark before exactly three digits may instead be grouping thousands. Any other use shows what it is.
_AMBIGUOUS = {mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\d.,eEdD])") for mark in DECIMAL_MARKS}
_HUNDREDS = re.compile(r"(?<![\d.,])\d{3}(?![\d.,])")  # 950 beside 1.200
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
        return shown + ", ..." * (self.width > _MOST_HEADINGS_SHOWN)

    def find(self, keyword: str, wanted: object) -> int:
        """The column that the user chose, by its heading or by its number from 1."""
        if not isinstance(wanted, str):
            return checks.integer(f"{keyword}, counted from 1,", wanted, at_most=self.width) - 1
        folded = [heading.casefold() for heading in self.header or []]
        if folded.count(wanted.strip().casefold()) == 1:
            return folded.index(wanted.strip().casefold())
        known = f"its columns are {self.headings()}" if self.header else "it has no header"
        raise InputError(
            f"{keyword}: {self.name} has no single column {checks.shown(wanted)}{checks.suggestion(wanted, folded)}; "
            f"{known}, and a number from 1 to {self.width} also chooses one"
        )

    def only_rows(self, rows: Ints) -> "Table":
        indices = (rows[:, None] * self.width + np.arange(self.width)).ravel()
        indexable = isinstance(self.cells, np.ndarray | PackedCells)
        cells = self.cells[indices] if indexable else [self.cells[index] for index in indices.tolist()]  # type: ignore[call-overload]
        is_short = self.short_row is not None and rows[-1] >= self.short_row
        short_row = int(np.searchsorted(rows, self.short_row or 0)) if is_short else None
        return replace(self, cells=cells, places=[self.places[row] for row in rows.tolist()], short_row=short_row)

    def column_head(self, column: int, rows: int) -> "Table":
        """The first rows of one column."""
        cells, header = self.cells[column : rows * self.width : self.width], self.header and [self.header[column]]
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
        cells = self.cells[column : None if rows is None else rows * self.width : self.width]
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
        return np.column_stack(
            [self._parse(found[column].distinct, column, mark, parser)[found[column].codes] for column in columns]
        )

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
        for column in columns if self.has_unsaved_formulas else ():
            for cell in self.levels(column).distinct:
                if cell.startswith(UNSAVED_FORMULA):
                    raise unsaved_formula(self.name, cell)

    def _decimal_mark(self, texts: dict[int, list[str]]) -> DecimalMark:
        joined = to_ascii("\n".join("\n".join(cells) for cells in texts.values()))
        if "," not in joined and self.usual_decimal != ",":
            return "."
        proven = [mark for mark in DECIMAL_MARKS if _DECIMAL_USE[mark].search(joined)]
        doubtful = [mark for mark in DECIMAL_MARKS if proven != [mark] and _AMBIGUOUS[mark].search(joined)]
        if not doubtful:
            return proven[0] if proven else ","
        mark = doubtful[-1]
        row, cell = next(
            (row, found[0])
            for row, cells in enumerate(zip(*map(self.texts, texts), strict=True))
            if (found := _AMBIGUOUS[mark].search(to_ascii("\n".join(cells))))
        )
        fraction, whole = cell.replace(",", "."), cell.replace(mark, "")
        beside_hundreds = mark == "." and _HUNDREDS.search(joined)
        if proven or len(doubtful) > 1 or self.usual_decimal != "," or beside_hundreds:
            raise InputError(
                f"{self.where(row)}: {cell!r} may mean {fraction} or {whole}; "
                "set decimal= to '.' or ',', whichever marks decimals in this file"
            )
        notice(f"{self.where(row)}: {cell!r} is read as {fraction}, not {whole}; set decimal= to '.' or ',' to be sure")
        return mark

    def _parse(self, cells: list[str], column: int, mark: DecimalMark, parser: CellParser | None) -> Floats:
        other: DecimalMark = "," if mark == "." else "."
        joined = "".join(cells)
        if other not in joined and "_" not in joined:  # float() would take 1_0 for ten
            with suppress(ValueError):
                plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
                return np.fromiter(map(float, plain), np.float64, len(cells))

        def number(text: str) -> float | None:
            value = parse_number(text, mark)
            return parse_number(text, other) if value is None else value

        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell.lower() not in GAPS:
                value = number(cell)
                if value is None and (parser is None or (value := parser(cell, column, number)) is None):
                    raise self.bad_cell(self.texts(column).index(cell), column, "a number")
                values[index] = value
        return values
