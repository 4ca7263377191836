"""A table of cells that know their place in the file, and how rows of any width become one."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Floats, Ints
from fastppp._files.cells import (
    DECIMAL_MARKS,
    OUTCOME_WORDS,
    TRUTH_WORDS,
    DecimalMark,
    is_number,
    is_unit,
    parse_number,
    to_ascii,
)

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
        starts = np.ascontiguousarray(cells.starts)  # a column's are spread over the whole table's
        lengths = cells.ends - starts
        if lengths.max(initial=0) <= _KEY_BYTES:
            # A short cell is its own key: the eight bytes at its start as one integer, less those past its end.
            overlapping = np.ndarray(len(cells.data) - _KEY_BYTES + 1, "<u8", cells.data, strides=(1,))
            masks = np.array([256**length - 1 for length in range(_KEY_BYTES + 1)], np.uint64)
            first, codes = _factorized(overlapping[starts] & masks[lengths])
            return Levels(list(cells[first]), codes)
    code_of: dict[str, int] = {}
    codes = np.fromiter((code_of.setdefault(cell, len(code_of)) for cell in cells), np.int64, len(cells))
    return Levels(list(code_of), codes)


def _factorized(keys: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, in order, and the number in that order of every key."""
    # Neighbouring rows often repeat a key, so only the first of each run is sorted.
    starts_run = np.ones(len(keys), bool)
    starts_run[1:] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(starts_run)
    distinct, sorted_codes = np.unique(keys[starts], return_inverse=True)
    first = np.full(len(distinct), len(keys))
    np.minimum.at(first, sorted_codes, starts)
    rank_by_appearance = np.argsort(np.argsort(first))
    return np.sort(first), np.repeat(rank_by_appearance[sorted_codes], np.diff(starts, append=len(keys)))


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
