"""Reads a column that says, for each row, whether its packet arrived."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools
from fastppp._files.headings import OUTCOME_WORDS, TRUTH_WORDS
from fastppp._files.numbers import parse_number
from fastppp._files.tables import Table

_MOST_MARKS = 6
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
    distinct, codes = table.levels(column)
    outcomes = []
    for code, cell in enumerate(distinct):
        outcomes.append(delivered(cell, marks_losses=marks_losses))
        if outcomes[-1] is None:
            error = table.bad_cell(int(np.argmax(codes == code)), column, _ALLOWED)
            read = {each: delivered(each, marks_losses=marks_losses) for each in distinct[:_MOST_MARKS]}
            zero_is_success = True not in read.values()  # as beside error codes
            lost = [each for each, arrived in read.items() if arrived is None or not (arrived or zero_is_success)]
            advice = f"; if that marks a loss, set column={column + 1} and lost={lost!r}"
            raise InputError(f"{error}{advice * (len(distinct) <= _MOST_MARKS)}")
    return np.array(outcomes, bool)[codes]
