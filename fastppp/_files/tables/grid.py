"""Turns rows of cells into a table of one width: finds the header, and passes over titles, units and totals."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._files.cells import OUTCOME_WORDS, TRUTH_WORDS, is_number, is_unit
from fastppp._files.tables.table import GAPS, SEPARATOR, PackedCells, Table

# The header and the start of the data, from the first rows.

Row: TypeAlias = tuple[int, list[str]]  # its place in the file, and its cells
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]

HEAD_ROWS = 100
_HEAD_CELLS = 5_000
_MOST_HEADINGS = 2_000
_VALUE_WORDS = {*TRUTH_WORDS, *OUTCOME_WORDS}
_DIGITS = re.compile(r"[-+]?\d[\d.,]*")


class Outline(NamedTuple):
    header: list[str] | None
    start: int  # the first row of data
    width: int
    known: int  # how many of the headings the caller knows


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.strip().lower() in _VALUE_WORDS


def first_rows(rows: Iterator[Row]) -> list[Row]:
    """As many rows as it takes to see how a table is laid out."""
    head = []
    cells = 0
    for row in rows:
        if not _is_blank(row[1]):
            head.append(row)
            cells += len(row[1])
            if len(head) == HEAD_ROWS or cells > _HEAD_CELLS:
                break
    return head


def outline(head: list[Row], comments: list[Row], score: HeaderScore) -> Outline:
    values = _count_values([cells[:_MOST_HEADINGS] for _, cells in head])
    data = [index for index, count in enumerate(values) if count]
    return _known_header(head, values, data, comments, score) or _by_shape(head, data)


def _count_values(rows: list[list[str]]) -> list[int]:
    """In each row. A word like "ack" or "y" is a value only in a column of such words, and otherwise a heading."""
    counts = [sum(map(is_number, cells)) for cells in rows]
    for family in (TRUTH_WORDS, OUTCOME_WORDS):
        columns: defaultdict[int, dict[int, str]] = defaultdict(dict)
        for index, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if (word := cell.strip().lower()) in family:
                    columns[column][index] = word
        for found in columns.values():
            rows_from_first = len(rows) - min(found)
            if len(found) < 2 or len(found) <= rows_from_first / 2:
                continue
            first, *others = found.values()
            if first not in others and len(set(others)) > 1:  # a heading, like "success" over "ok" and "fail"
                del found[min(found)]
            for index in found:
                counts[index] += 1
    return counts


def _is_blank(cells: list[str]) -> bool:
    """A lone empty cell is no blank row: it was quoted, to stand for a missing value."""
    return len(cells) != 1 and not any(map(str.strip, cells))


def _filled_width(cells: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index].strip()), 0)


def _known_header(
    head: list[Row], counts: list[int], data: list[int], comments: list[Row], score: HeaderScore
) -> Outline | None:
    """The row that names the most columns and fits the data below it. NumPy, for one, puts it in a comment.

    `counts` has the number of values in each row of `head`, and `data` lists the rows that have any.
    """
    # Each candidate is the row below it, its cells, and whether it is a comment, whose "#" may itself be a heading.
    candidates = [(index + 1, cells, False) for index, (_, cells) in enumerate(head)]
    for place, cells in comments:
        below = sum(other < place for other, _ in head)
        if data and below <= data[0]:
            candidates += [(below, cells, True), (below, ["#", *cells], True)]
    ranked = []
    for start, cells, commented in candidates:
        values = sum(map(is_number, cells)) if commented else counts[start - 1]
        if len(cells) > _MOST_HEADINGS or values == len(cells):
            continue
        known = score(cells)
        first = next((index for index in data if index >= start), None)
        fits = first is not None and len(head[first][1]) == len(cells)
        least_known = 2 if values else 1  # a row of data may hold one known word by chance
        if known < least_known or (commented and not fits) or _is_like_data(cells, head, data):
            continue
        rows_above_data = (first or 0) - start
        rank = (fits, known, -rows_above_data, not commented, -start)
        ranked.append((rank, Outline([cell.strip() for cell in cells], start, len(cells), known)))
    if not ranked:
        return None
    _, best = max(ranked, key=lambda candidate: candidate[0])
    return _with_groups_and_units(best, head)


def _is_like_data(cells: list[str], head: list[Row], data: list[int]) -> bool:
    """Whether another row of data has most of the same words in the same places, as the lines of a log do."""
    if not any(map(_DIGITS.search, cells)):
        return False
    # Numbers differ from line to line, so each is written as 0.
    worded = {column: _DIGITS.sub("0", cell) for column, cell in enumerate(cells) if any(map(str.isalpha, cell))}
    for index in data:
        _, row = head[index]
        alike = sum(_DIGITS.sub("0", cell) == worded.get(column) for column, cell in enumerate(row))
        if row != cells and alike > 1 and alike > len(worded) / 2:
            return True
    return False


def _with_groups_and_units(found: Outline, head: list[Row]) -> Outline:
    """Fold in a row of group names above (tx over x and y), and a row of units below."""
    header = found.header or []
    start = found.start
    above = head[start - 2][1] if start >= 2 else []
    names = list(filter(None, header))
    if len(set(names)) < len(names) and len(above) == found.width:
        # A group's name stands over its first column only, as a merged cell's does.
        groups: Iterator[str] = accumulate([cell.strip() for cell in above], lambda group, cell: cell or group)
        header = [f"{group} {heading}".strip() for group, heading in zip(groups, header, strict=True)]
    below = [cell.strip() for cell in head[start][1]] if start < len(head) else []
    no_units = len(below) > 1 and set(below) <= {"", "-"}
    if len(below) == found.width and (no_units or any(map(is_unit, below))) and not any(map(is_number, below)):
        units = [cell.strip("()[]-") for cell in below]
        header = [f"{heading} ({unit})" if unit else heading for heading, unit in zip(header, units, strict=True)]
        start += 1
    return found._replace(header=header, start=start)


def _by_shape(head: list[Row], data: list[int]) -> Outline:
    """With no heading known, data starts at the first row like most others, and a row of words above is a header."""
    if not data:  # a table of dates and words, perhaps
        width = max((len(cells) for _, cells in head), default=0)
        with_digits = [any(map(_DIGITS.search, cells)) for _, cells in head]
        if len(head) > 2 and len(head[0][1]) == width > 1 and with_digits == [False] + [True] * (len(head) - 1):
            return Outline([cell.strip() for cell in head[0][1]], 1, width, 0)
        return Outline(None, 0, width, 0)
    # The most usual width, with a tie going to the later rows, since titles come first.
    width = Counter(len(head[index][1]) for index in reversed(data)).most_common(1)[0][0]
    start = next(index for index in data if len(head[index][1]) == width or all(map(is_value, head[index][1])))
    first = head[start][1]
    above = head[start - 1][1] if start else []
    if len(above) == width and _filled_width(above) >= _filled_width(first) and not _is_like_data(above, head, data):
        return Outline([cell.strip() for cell in above], start, width, 0)
    if _numbers_columns(first, head[start + 1 :]):
        start += 1
    return Outline(None, start, width, 0)


def _numbers_columns(row: list[str], below: list[Row]) -> bool:
    """Whether `row` is pandas's default header, "0,1" or ",0,1", and so no data."""
    headings = row if row[0] else row[1:]
    if len(row) < 2 or headings != list(map(str, range(len(headings)))):
        return False
    return not row[0] or (len(below) > 3 and all("." in cell for _, cells in below for cell in cells))


# All the rows.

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
        self._comments = [] if comments is None else comments
        self._spaced = spaced
        header, start, self.width, _ = outline(head, self._comments, score)
        above_header = head[: max(start - 1, 0)]
        preamble = "\n".join(" ".join(cells) for _, cells in above_header + self._comments)
        self._packed: list[bytes] = []
        self._cells: list[str] = []  # those after the packed ones
        self._places = array("q")
        self._table = Table(name, header, self._cells, self.width, self._places, place_word, preamble)
        self._header_row = head[start - 1][1] if header and start else [""]
        self._titles = above_header if header else head[:start]
        self._is_empty = not head
        self.add(head[start:])

    def __len__(self) -> int:
        return len(self._places)

    def add(self, rows: Iterable[Row]) -> None:
        width = self.width
        header_row = self._header_row
        most_rows = limits.TABLE_SIZE.most // max(width, 1)
        for place, row in rows:
            # A quick test, which lets nearly every row skip the slower ones.
            if len(row) != width or not row[0].strip() or row[0] == header_row[0]:
                if _is_blank(row) or (self._table.header and row == header_row):  # joined files repeat their header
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
    filled = _filled_width(row)
    if filled <= width:
        return row[:width] + [""] * (width - len(row))
    if table.header and not is_value(row[width - 1]) and not is_value(row[-1]):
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
    pattern = [is_value(str(cell)) for cell in table.cells[1 : min(table.width, _MOST_HEADINGS)]]
    doubtful_comments = [(place, cells) for place, cells in comments if not cells[0].startswith(" ")]  # such as "#7"
    lookalikes = [
        place
        for place, cells in titles + doubtful_comments
        if len(cells) == table.width and any(pattern) and list(map(is_value, cells[1:])) == pattern
    ]
    if not table.header:
        lookalikes += [place for place, cells in titles if any(map(is_number, cells))]
    if lookalikes:
        notice(f"{table.name}, {table.place_word} {min(lookalikes)}: holds numbers, but is taken as a title or comment")
