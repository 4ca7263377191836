"""Reads a packet log as one outcome a slot."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, FilePath
from fastppp._files.tables import Table, read_table
from fastppp._files.traces import columns, counters, flags

_NO_NUMBER = re.compile(r"0\d|\d{8}")  # of zeros and ones, a leading zero or such a length is no sequence number


def read_trace(
    path: FilePath,
    *,
    column: str | int | None = None,
    kind: columns.Kind | None = None,
    counter_bits: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Bools:
    """Whether each packet of one link arrived, as a flat boolean array, from text, JSON, .xlsx or .npy.

    `column` is a heading or a number from 1, and `kind` is what that column holds. Both are worked out from the file
    unless it is ambiguous:

    - ``"acks"``: a row for each slot, with 1 or true if its packet arrived; ``"losses"``: the reverse;
    - ``"sequence"``: a row for each received packet, with its sequence number. A gap is a loss, a repeat counts once,
      and a packet may be up to 32 numbers late. Losses before the first number or after the last cannot be seen.

    A counter of 8, 16 or 32 bits is unwrapped; `counter_bits` gives any other width. `decimal`, `encoding` and `sheet`
    are as in `read_layout`.
    """
    if counter_bits is not None:
        counter_bits = checks.integer("counter_bits", counter_bits, at_least=2, at_most=counters.MOST_BITS)
        if kind not in (None, "sequence"):
            raise InputError(f"counter_bits applies to kind 'sequence', not {checks.shown(kind)}")
        kind = "sequence"
    if kind is not None:
        kind = checks.choice("kind", kind, columns.KINDS)
    chosen = column.strip().casefold() if isinstance(column, str) else None

    def score(headings: Sequence[str]) -> int:
        return columns.count_known(headings) + sum(heading.strip().casefold() == chosen for heading in headings)

    table = read_table(path, score, decimal=decimal, encoding=encoding, sheet=sheet)
    if column is None and not table.header:
        table = _as_one_column(table, kind)
    index, kind = columns.choose(table, column, kind)
    table.require_aligned([index])
    if kind == "sequence":
        return counters.deliveries(table, index, counter_bits)
    return flags.deliveries(table, index, marks_losses=kind == "losses")


def _as_one_column(table: Table, kind: columns.Kind | None) -> Table:
    """A trace written along a line, as 1,0,1 or as 10110011, turned to run down a column."""
    cells = table.cells
    if table.width == 1 and kind != "sequence" and not isinstance(cells, np.ndarray):
        bits = "".join(cells) if len(cells[0]) > 1 else ""
        if bits and not bits.strip("01") and (kind or any(map(_NO_NUMBER.match, table.texts(0)))):
            limits.TABLE_SIZE.check(table.name, len(bits))
            cells = list(bits)
    if cells is table.cells and (len(table) > 1 or (table.width == 2 and set(map(str, cells)) - {"0", "1"})):
        return table
    return replace(table, cells=cells, width=1, places=range(1, len(cells) + 1), place_word="value")
