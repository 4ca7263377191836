"""Names the columns of a layout that has no header, where only one reading is likely."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._files.numbers import is_number
from fastppp._files.tables import Table
from fastppp._files.text import notice

_ROWS_JUDGED = 50
_MOST_COLUMNS = 50
_FEWEST_NUMBERED_ROWS = 4  # 0, 1, 2 may as well be metres


def is_numeric(table: Table, column: int) -> bool:
    filled = list(filter(None, table.texts(column, _ROWS_JUDGED)))
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def guess_headings(table: Table) -> list[str]:
    if table.width > _MOST_COLUMNS:
        raise InputError(f"{table.where(0)}: {table.width:,} columns and no header; a layout has a row for each node")
    numeric = [column for column in range(table.width) if is_numeric(table, column)]
    texts = [column for column in range(table.width) if column not in numeric and any(table.texts(column, 1))]
    if not numeric or (len(numeric) == 1 and len(texts) > 1):
        raise InputError(f"{table.where(0)}: found neither a header that names x and y nor columns of coordinates")
    headings = [""] * table.width
    for column, heading in zip(numeric, _numeric_headings(table, table.numbers(numeric), bool(texts)), strict=True):
        headings[column] = heading
    if texts and "label" not in headings:
        headings[texts[0]] = "label"
    return headings


def _numeric_headings(table: Table, values: Floats, labelled: bool) -> list[str]:
    count = values.shape[1]
    counting = [_counts_rows(column) for column in values.T]
    plain, numbered = ["x", "y", "z"][:count], ["label", "x", "y", "z"][:count]
    if table.width == 1 and "," in "".join(table.texts(0, _ROWS_JUDGED)):
        raise InputError(f"{table.where(0)}: with no header, the commas may separate columns or mark decimals; add one")
    if count == 1 or (count == 2 and not counting[0]):
        return plain
    if count == 2:
        return _assumed(table, plain, numbered)
    if count <= 4 and counting[0] and not any(counting[1:]):
        return _assumed(table, numbered, plain if count == 3 else ["tx_x", "tx_y", "rx_x", "rx_y"])
    if count == 3 and not any(counting) and (labelled or not _may_be_ids(values)):
        return plain if isinstance(table.cells, np.ndarray) else _assumed(table, plain, ["x", "y", ""])
    pairs = [f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz"[: count // 2]]
    readings = [plain, numbered] if count == 3 else [["label"] * (count % 2) + pairs, ["label", "x", "y", "z"]]
    raise InputError(
        f"{table.where(0)}: with no header, {count} columns of numbers can be read in more than one way; add a "
        f"header, or set columns= to a name for each, such as {readings[0]} or {readings[1]}"
    )


def _assumed(table: Table, headings: list[str], alternative: list[str]) -> list[str]:
    notice(
        f"{table.name} has no header, so its numbers are read as {', '.join(headings)}; "
        f"set columns= to confirm that, or to another reading such as {alternative}"
    )
    return headings


def _counts_rows(column: Floats) -> bool:
    return len(column) >= _FEWEST_NUMBERED_ROWS and column[0] in (0, 1) and bool((column[1:] == column[:-1] + 1).all())


def _may_be_ids(values: Floats) -> bool:
    """Whether the first column holds distinct whole numbers that rise, or that stand beside fractions."""
    first, whole = values[:, 0], values == np.round(values)
    if not whole[:, 0].all() or first.min() < 0 or len(np.unique(first)) < len(first):
        return False
    return bool((first[1:] > first[:-1]).all() or not whole.all())
