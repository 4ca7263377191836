"""Gathers rows of cells into a table of one width, past repeated headers and totals."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._files.numbers import is_number
from fastppp._files.tables.cells import SEPARATOR, PackedCells
from fastppp._files.tables.outline import (
    MOST_HEADINGS,
    HeaderScore,
    Row,
    filled_width,
    first_rows,
    is_blank,
    is_value,
    outline,
)
from fastppp._files.tables.table import GAPS, Table
from fastppp._files.text import notice

_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def arrange(name: str, rows: Iterator[Row], score: HeaderScore, place_word: str) -> Table:
    grid = Grid(name, first_rows(rows), score, place_word=place_word)
    grid.add(rows)
    return grid.finished()


class Grid:
    """A table in the making. `comments` fills as rows are read; `spaced` means that an empty cell leaves no trace."""

    def __init__(
        self,
        name: str,
        head: list[Row],
        score: HeaderScore,
        *,
        comments: list[Row] | None = None,
        spaced: bool = False,
        place_word: str = "line",
    ) -> None:
        self._comments, self._spaced = [] if comments is None else comments, spaced
        header, start, self.width, _ = outline(head, self._comments, score)
        preamble = "\n".join(" ".join(cells) for _, cells in head[: max(start - 1, 0)] + self._comments)
        self._packed: list[bytes] = []
        self._cells: list[str] = []  # those after the packed ones
        self._places = array("q")
        self._table = Table(name, header, self._cells, self.width, self._places, place_word, preamble)
        self._header_row = head[start - 1][1] if header and start else [""]
        self._titles = head[: max(start - 1, 0) if header else start]
        self._is_empty = not head
        self.add(head[start:])

    def __len__(self) -> int:
        return len(self._places)

    def add(self, rows: Iterable[Row]) -> None:
        width, header_row, most_rows = self.width, self._header_row, limits.TABLE_SIZE.most // max(self.width, 1)
        for place, row in rows:
            if len(row) != width or not row[0].strip() or row[0] == header_row[0]:
                if is_blank(row) or (self._table.header and row == header_row):  # joined files repeat their header
                    continue
                row = _fitted(self._table, place, row, self._spaced)
            self._cells += row
            self._places.append(place)
            if len(self._places) > most_rows:
                limits.TABLE_SIZE.check(self._table.name, width * len(self))

    def add_packed(self, first_place: int, rows: int, cells: bytes) -> bool:
        """Add consecutive rows, each of full width and none blank, unless one may repeat the header."""
        if self._table.header and SEPARATOR.join(self._header_row).encode() in cells:
            return False
        self._pack()
        self._packed.append(cells)
        self._places.frombytes(np.arange(first_place, first_place + rows, dtype=np.int64).tobytes())
        limits.TABLE_SIZE.check(self._table.name, self.width * len(self))
        return True

    def _pack(self) -> None:
        if self._cells:
            self._packed.append(SEPARATOR.join(self._cells).encode())
            self._cells.clear()

    def finished(self) -> Table:
        table = self._table
        if self._packed:
            self._pack()
            table.cells = PackedCells.joining(self._packed)
        table.may_end_in_summaries = True
        if self._is_empty and not self._comments:
            raise InputError(f"{table.name} is empty")
        _require_rows(table)
        _report_skipped_data(table, self._titles, self._comments)
        return table


def _fitted(table: Table, place: int, row: list[str], spaced: bool) -> list[str]:
    """`row` at the table's width. Only a last column of free text may spill over."""
    width = table.width
    if len(row) < width and spaced and table.short_row is None:
        table.short_row = len(table)
    if (filled := filled_width(row)) <= width:
        return row[:width] + [""] * (width - len(row))
    if table.header and not is_value(row[width - 1]) and not any(map(is_value, row[width:][-1:])):
        return [*row[: width - 1], " ".join(row[width - 1 :])]
    raise InputError(
        f"{table.name}, {table.place_word} {place}: {filled} cells where the table has {width}, in "
        f"{checks.shown(row)}; a cell that holds the delimiter, like a decimal comma, needs quotes"
    )


def _require_rows(table: Table) -> None:
    if not len(table):
        raise InputError(f"{table.name} has no rows of data, with a number or a flag in a cell of its own")


def drop_summaries(table: Table, is_data: Callable[[list[str]], bool]) -> None:
    """Leave out the last rows that are headed "Total" or the like, unless the caller knows their cells as data."""
    rows = len(table)
    while rows:
        cells = [cell.strip() for cell in table.cells[(rows - 1) * table.width : rows * table.width]]
        first = next(filter(None, cells), "")
        if not _SUMMARY.fullmatch(first) or is_data(cells):
            break
        rows -= 1
        notice(f"{table.where(rows)}: left out, as a summary of the rows above")
    if rows < len(table):
        table.cells = table.cells[: rows * table.width]
        table.places = table.places[:rows]
        if table.short_row is not None and table.short_row >= rows:
            table.short_row = None
        _require_rows(table)


def as_label(name: str) -> str:
    """`name` for a cell, behind an apostrophe if it would be taken for a comment, a gap, a summary or a formula."""
    return f"'{name}" if _needs_apostrophe(name) else name


def from_label(cell: str) -> str:
    """The name that `as_label` was given."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell) else cell


def _needs_apostrophe(name: str) -> bool:
    bare = name.lstrip("'").strip()
    return bare.startswith(tuple("#%/=+-@")) or bool(_SUMMARY.fullmatch(bare)) or bare.lower() in GAPS - {""}


def _report_skipped_data(table: Table, titles: list[Row], comments: list[Row]) -> None:
    """Say so if a row that was passed over might have been data."""
    pattern = [is_value(str(cell)) for cell in table.cells[1 : min(table.width, MOST_HEADINGS)]]
    lookalikes = [
        place
        for place, cells in titles + [row for row in comments if not row[1][0].startswith(" ")]
        if len(cells) == table.width and any(pattern) and list(map(is_value, cells[1:])) == pattern
    ]
    if not table.header:
        lookalikes += [place for place, cells in titles if any(map(is_number, cells))]
    if lookalikes:
        notice(f"{table.name}, {table.place_word} {min(lookalikes)}: holds numbers, but is taken as a title or comment")
