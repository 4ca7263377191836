"""Reads a column that says, for each slot, whether its packet arrived."""

import numpy as np

from fastppp._core.types import Bools
from fastppp._files.headings import OUTCOME_WORDS, TRUTH_WORDS
from fastppp._files.numbers import parse_number
from fastppp._files.tables import Table

_ALLOWED = "0 or 1, or true or false"


def delivered(cell: str, *, marks_losses: bool = False) -> bool | None:
    """None if the cell is no flag. A word like "lost" means the same under any heading."""
    word = cell.lower()
    if word in OUTCOME_WORDS:
        return OUTCOME_WORDS[word]
    value = TRUTH_WORDS[word] if word in TRUTH_WORDS else parse_number(word.replace(",", "."))
    return bool(value) != marks_losses if value in (0, 1) else None


def deliveries(table: Table, column: int, *, marks_losses: bool) -> Bools:
    if isinstance(table.cells, np.ndarray):
        values = table.cells[column :: table.width]
        table.require(column, (values == 0) | (values == 1), _ALLOWED)
        return values != marks_losses
    cells = table.texts(column)
    meanings = {}
    for cell in dict.fromkeys(cells):
        meanings[cell] = delivered(cell, marks_losses=marks_losses)
        if meanings[cell] is None:
            raise table.bad_cell(cells.index(cell), column, _ALLOWED)
    return np.fromiter(map(meanings.__getitem__, cells), bool, len(cells))
