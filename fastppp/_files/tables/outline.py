"""Finds the header and the start of the data in the first rows of a table, past titles and units."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from fastppp._files.headings import OUTCOME_WORDS, TRUTH_WORDS, is_unit
from fastppp._files.numbers import is_number

Row: TypeAlias = tuple[int, list[str]]  # its place in the file, and its cells
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]

HEAD_ROWS = 100
_HEAD_CELLS = 5_000
MOST_HEADINGS = 2_000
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
    head, cells = [], 0
    for row in rows:
        if not is_blank(row[1]):
            head.append(row)
            cells += len(row[1])
            if len(head) == HEAD_ROWS or cells > _HEAD_CELLS:
                break
    return head


def outline(head: list[Row], comments: list[Row], score: HeaderScore) -> Outline:
    values = _count_values([cells[:MOST_HEADINGS] for _, cells in head])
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
            if len(found) > 1 and 2 * len(found) > len(rows) - min(found):
                first, *others = found.values()
                is_heading = first not in others and len(set(others)) > 1  # "success", over "ok" and "fail"
                for index in list(found)[is_heading:]:
                    counts[index] += 1
    return counts


def is_blank(cells: list[str]) -> bool:
    """A lone empty cell is no blank row: it was quoted, to stand for a missing value."""
    return len(cells) != 1 and not any(map(str.strip, cells))


def filled_width(cells: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index].strip()), 0)


def _known_header(
    head: list[Row], counts: list[int], data: list[int], comments: list[Row], score: HeaderScore
) -> Outline | None:
    """The row that names the most columns and fits the data below it. NumPy, for one, puts it in a comment."""
    candidates = [(index + 1, cells, False) for index, (_, cells) in enumerate(head)]
    for place, cells in comments:
        below = sum(other < place for other, _ in head)
        if data and below <= data[0]:
            candidates += [(below, cells, True), (below, ["#", *cells], True)]
    best, best_rank = None, None
    for start, cells, commented in candidates:
        values = sum(map(is_number, cells)) if commented else counts[start - 1]
        if len(cells) > MOST_HEADINGS or values == len(cells):
            continue
        known = score(cells)
        first = next((index for index in data if index >= start), None)
        fits = first is not None and len(head[first][1]) == len(cells)
        if known > min(values, 1) and (fits or not commented) and not _is_like_data(cells, head, data):
            rank = (fits, known, start - (first or 0), not commented, -start)
            if best_rank is None or rank > best_rank:
                best, best_rank = Outline([cell.strip() for cell in cells], start, len(cells), known), rank
    return best and _with_groups_and_units(best, head)


def _is_like_data(cells: list[str], head: list[Row], data: list[int]) -> bool:
    """Whether another row of data has most of the same words in the same places, as the lines of a log do."""
    worded = {column: _DIGITS.sub("0", cell) for column, cell in enumerate(cells) if any(map(str.isalpha, cell))}
    if not any(map(_DIGITS.search, cells)):
        return False
    return any(
        2 * sum(_DIGITS.sub("0", cell) == worded.get(column) for column, cell in enumerate(row)) > max(len(worded), 2)
        for row in (head[index][1] for index in data)
        if row != cells
    )


def _with_groups_and_units(found: Outline, head: list[Row]) -> Outline:
    """Fold in a row of group names above (tx over x and y), and a row of units below."""
    header, start = found.header or [], found.start
    above = head[start - 2][1] if start >= 2 else []
    names = list(filter(None, header))
    if len(set(names)) < len(names) and len(above) == found.width:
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
    width = Counter(len(head[index][1]) for index in reversed(data)).most_common(1)[0][0]
    start = next(index for index in data if len(head[index][1]) == width or all(map(is_value, head[index][1])))
    first = head[start][1]
    above = head[start - 1][1] if start else []
    if len(above) == width and filled_width(above) >= filled_width(first) and not _is_like_data(above, head, data):
        return Outline([cell.strip() for cell in above], start, width, 0)
    return Outline(None, start + _numbers_columns(first, head[start + 1 :]), width, 0)


def _numbers_columns(row: list[str], below: list[Row]) -> bool:
    """Whether `row` is pandas's default header, "0,1" or ",0,1", and so no data."""
    headings = row if row[0] else row[1:]
    if len(row) < 2 or headings != list(map(str, range(len(headings)))):
        return False
    return not row[0] or (len(below) > 3 and all("." in cell for _, cells in below for cell in cells))
