"""A survey as a matrix of levels, with a row and a column for each node."""

from collections.abc import Sequence

import numpy as np

from fastppp._core import checks
from fastppp._core.types import Floats, Ints
from fastppp._files.headings import words
from fastppp._files.numbers import is_number
from fastppp._files.surveys import levels
from fastppp._files.surveys.columns import NAME_WORDS, RECEIVER_WORDS, SENDER_WORDS
from fastppp._files.surveys.readings import Readings, node_name, numbered
from fastppp._files.tables import Table
from fastppp._files.text import notice

ROWS = ("senders", "receivers")

_END_NAMED = dict.fromkeys(SENDER_WORDS, ROWS[0]) | dict.fromkeys(RECEIVER_WORDS, ROWS[1])
_NO_LEVEL = {"", "-", "x", "na", "n/a"}


def _are_names(cells: Sequence[str]) -> bool:
    names = list(map(node_name, cells))
    valid = all(name.isdecimal() or not (name.lower() in _NO_LEVEL or is_number(name.split()[0])) for name in names)
    return valid and len(set(names)) == len(names) > 1


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row is a corner, empty or like "tx/rx", and then the names of nodes."""
    is_corner = set(words(cells[0])) <= {*_END_NAMED, *NAME_WORDS} and not is_number(cells[0])
    return is_corner and _are_names(cells[1:] if cells[-1] else cells[1:-1])


def read(table: Table, rows: str | None, unit: str | None, unheard: float | None) -> Readings | None:
    """None if the table is no such matrix."""
    ends_in_delimiter = table.width > len(table) and not any(table.levels(table.width - 1).distinct)
    width = table.width - (ends_in_delimiter and not (table.header and table.header[-1]))
    layout = _layout(table, width)
    if layout is None:
        return None
    row_names, column_names = layout
    top, left = len(table) - len(row_names), width - len(column_names)
    columns = dict(zip(range(left, width), column_names, strict=True))
    remarks = [index for index, name in columns.items() if name not in row_names and _is_remark(table, index, top)]
    if len(remarks) == len(columns):
        remarks = []  # then they are levels that cannot be read, and the first is named below
    if remarks:
        notice(f"{table.name}: these columns hold no levels: {checks.shown([columns.pop(each) for each in remarks])}")
    column_names = list(columns.values())
    table.require_aligned([max(columns, default=0)])
    if odd := sorted(set(row_names) ^ set(column_names)):
        notice(f"{table.name}: these nodes have only a row or only a column: {checks.shown(odd)}")
    nodes = tuple(dict.fromkeys(row_names + column_names))
    of_row, of_column = numbered(row_names, nodes), numbered(column_names, nodes)
    levels.refuse_percentages(table, columns, f"{table.name}: the matrix")
    values = table.numbers(list(columns), levels.parse_with_unit)[top:]
    between_two = of_row[:, None] != of_column
    down, across = np.nonzero(between_two)
    count = len(down)
    rssi = levels.to_dbm(
        values[between_two],
        np.zeros(count, bool),
        unit,
        unheard,
        f"{table.name}: the matrix",
        lambda index: f"{table.where(top + down[index])}, {table.title(list(columns)[across[index]])}",
    )
    diagonal = values[~between_two]
    if len(np.unique(diagonal[np.isfinite(diagonal)])) > 1:
        notice(
            f"{table.name}: the diagonal is ignored, as a node does not hear itself; "
            "a matrix with a row and a column for each link is for GainNetwork"
        )
    senders, receivers = of_row[down], of_column[across]
    corner = (table.header or table.texts(0, 1))[0] if left and (table.header or top) else ""
    rows = rows or next(iter(_ends_named(corner)), None)
    if rows == "receivers":
        senders, receivers = receivers, senders
    elif rows is None and not _is_symmetric(senders, receivers, rssi):
        notice(
            f"{table.name}: the matrix is not symmetric, and each row is taken as a sender and each column as a "
            "receiver; set rows='senders' to confirm that, or rows='receivers'"
        )
    one_channel = (0,), np.ones((1, 1), bool), np.zeros(count, np.int64)
    return Readings(nodes, senders, receivers, rssi, np.full(count, np.nan), np.ones(count), *one_channel)


def _is_remark(table: Table, column: int, top: int) -> bool:
    """Whether it is empty or mostly text, as a column of notes or of rooms is."""
    cells = [cell.lower().removesuffix("dbm") for cell in table.texts(column)[top:] if cell.lower() not in _NO_LEVEL]
    return 2 * sum(map(is_number, cells)) <= len(cells)


def _is_symmetric(senders: Ints, receivers: Ints, rssi: Floats) -> bool:
    forward, backward = np.stack([senders, receivers, rssi]), np.stack([receivers, senders, rssi])
    return np.array_equal(forward[:, np.lexsort(forward[:2])], backward[:, np.lexsort(backward[:2])], equal_nan=True)


def _ends_named(corner: str) -> list[str]:
    """What the corner says that the rows are, and then the columns."""
    return [_END_NAMED[word] for word in words(corner) if word in _END_NAMED]


def _layout(table: Table, width: int) -> tuple[list[str], list[str]] | None:
    """The names of the rows of levels and of their columns. Either may be in the file, or both, or neither."""
    height = len(table)
    if width > 2 * height + 1 or height > 2 * width + 1:
        return None
    first_column = list(map(node_name, table.texts(0)))
    first_row = list(map(node_name, table.header or [table.texts(column, 1)[0] for column in range(width)]))[:width]
    below = first_column if table.header else first_column[1:]
    if len(spellings := {name.casefold(): name for name in below}) == len(below):  # headings may be in capitals
        first_row = [spellings.get(name.casefold(), name) for name in first_row]
    if _are_names(first_row[1:]) and _are_names(below):
        overlap = 2 * len(set(below) & set(first_row[1:])) >= min(len(below), width - 1)
        if overlap or len(set(_ends_named(first_row[0]))) == 2:
            return below, first_row[1:]
    if len(below) == width and _are_names(first_row) and not _are_names(below):
        return first_row, first_row
    if not table.header and height == width - 1 and _are_names(first_column):
        return first_column, first_column
    if not table.header and height == width > 1 and not _ends_named(first_row[0]):
        numbers = list(map(str, range(width)))
        return numbers, numbers
    return None
