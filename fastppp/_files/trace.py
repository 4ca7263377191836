"""Reads a packet log as one outcome a slot."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, FilePath
from fastppp._files.tables import Table, read_content, table_in
from fastppp._files.text import path_name
from fastppp._files.traces import counters, lines, ping
from fastppp._files.traces.delays import checked_deadline
from fastppp._files.traces.log import Log, Sender, with_pattern_advice
from fastppp._files.traces.marks import cell_values
from fastppp._files.traces.meanings import KINDS, SECONDS_PER_UNIT, Kind, kind_named
from fastppp._files.traces.selection import Where

__all__ = ["KINDS", "SECONDS_PER_UNIT", "Sender", "read_log", "read_trace"]

_NO_NUMBER = re.compile(r"0\d|\d{8}")  # of zeros and ones, a leading zero or such a length is no sequence number


def read_trace(
    path: FilePath,
    *,
    column: str | int | None = None,
    kind: Kind | None = None,
    counter_bits: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Where | None = None,
    pattern: str | re.Pattern[str] | None = None,
    lost: object = None,
    stride: int | None = None,
    restarts: bool | None = None,
    deadline: float | str | None = None,
    delay_column: str | int | Sequence[str | int] | None = None,
    delay_unit: str | None = None,
) -> Bools:
    r"""Whether each packet of one link arrived, from a table, the output of ping, or any text log.

    What the keywords leave open is worked out from the file. A reading that the whole file does not support is
    refused, with an `InputError` that names the keyword to set; whatever is assumed is said in an `InputNotice`.

    Parameters
    ----------
    path : str or path
        Delimited text, JSON, .xlsx or .npy, or what ping or fping printed. It may be gzipped.
    column : str or int, optional
        The column to read, by its heading or its number from 1.
    kind : {"acks", "losses", "sequence"}, optional
        What that column holds. "acks": a row for each slot, with 1 or true if its packet arrived. "losses": the
        reverse. "sequence": a row for each received packet, with its sequence number. A gap is then a loss, a repeat
        counts once, and a packet may be up to 32 numbers late. Losses before the first number or after the last
        cannot be seen.
    counter_bits : int, optional
        The width of a counter that wraps, if it is not the least of 8, 16 and 32 that holds every number.
    decimal, encoding, sheet : str, optional
        As in `read_layout`.
    where : mapping, optional
        Keeps the rows in which each named column holds the given value, or one of a list, as ``{"device": "aa01"}``.
        The value ``"*"`` keeps every row, and says that the column does not tell senders apart.
    pattern : str, optional
        A regular expression whose group captures the counter in each line of a text log. Other groups need names,
        and are columns for `where`.
    lost : value or list of values, optional
        What `column` holds for a lost packet, such as ``"timeout"`` or -1. ``""`` stands for any absent value.
    stride : int, optional
        How much the counter grows from one packet to the next.
    restarts : bool, optional
        Whether the counter may start again. If true, its runs are joined end to end.
    deadline : float or str, optional
        In seconds, or with its unit, as ``"100ms"``. A packet with a longer delay counts as lost. Ping's delays are
        round trips.
    delay_column : str or int, or a pair of them, optional
        The column of delays, unless it is the only one headed like "rtt", "latency" or "delay". A pair gives the
        times of sending and of arrival.
    delay_unit : {"s", "ms", "us", "ns"}, optional
        Of those columns, if neither their headings nor their cells give it.

    Returns
    -------
    ndarray of bool, shape (slots,)

    Examples
    --------
    >>> import fastppp
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("node,seq\na,1\nb,7\na,2\nb,8\na,4\n")
    >>> fastppp.read_trace("log.csv", where={"node": "a"}).tolist()
    [True, True, False, True]
    >>> _ = Path("serial.log").write_text("boot\ngot #5, -61 dBm\ngot #6, -60 dBm\ngot #8, -63 dBm\n")
    >>> fastppp.read_trace("serial.log", pattern=r"got #(\d+)").tolist()
    [True, True, False, True]
    """
    return read_log(
        path,
        column=column,
        kind=kind,
        counter_bits=counter_bits,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        where=where,
        pattern=pattern,
        lost=lost,
        stride=stride,
        restarts=restarts,
        deadline=deadline,
        delay_column=delay_column,
        delay_unit=delay_unit,
    ).trace()


def read_log(
    path: FilePath,
    *,
    column: str | int | None,
    kind: Kind | None,
    counter_bits: int | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    where: Where | None,
    pattern: str | re.Pattern[str] | None,
    lost: object,
    stride: int | None,
    restarts: bool | None,
    deadline: float | str | None,
    delay_column: str | int | Sequence[str | int] | None,
    delay_unit: str | None,
) -> Log:
    kind = None if kind is None else checks.choice("kind", kind, KINDS)
    counting, marks = _counting(kind, counter_bits, stride, restarts), _marks(lost, kind)
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where= must be a mapping like {{'device': 'aa01'}}, not {checks.shown(where)}")
    limit = checked_deadline(deadline, delay_column, delay_unit)
    regex = None if pattern is None else lines.compiled(pattern)
    name, content = path_name(path), read_content(path, encoding)
    text = content if isinstance(content, str) and sheet is None else ""
    if regex is not None:
        if not text and content:
            raise InputError(f"pattern= applies to text, and not to a workbook or an array, or with sheet=: {name}")
        table = lines.read(text, name, regex)
    elif (column, kind, marks, counter_bits, stride) == (None,) * 5 and (
        pings := ping.read(text, name, restarts, with_delays=bool(limit))
    ):
        return Log(pings, 1, "acks", deadline=limit).narrowed(where or {})
    else:
        named = {
            key.strip().casefold()
            for key in (column, *(where or ()), *(limit.columns if limit else ()))
            if isinstance(key, str)
        }

        def score(headings: Sequence[str]) -> int:
            return sum(bool(kind_named(heading)) + (heading.strip().casefold() in named) for heading in headings)

        try:
            table = table_in(content, name, score, decimal=decimal, sheet=sheet)
        except InputError as error:
            raise with_pattern_advice(error, text) from None
        if column is None and not table.header:
            table = _as_one_column(table, kind or (None if counting == counters.Counting() else "sequence"))
    index = None if column is None else table.find("column", column)
    log = Log(table, index, kind, marks, counting, limit, captured=regex is not None, text="" if regex else text)
    return log.narrowed(where) if where else log


def _counting(kind: Kind | None, bits: int | None, stride: int | None, restarts: bool | None) -> counters.Counting:
    for keyword, value in {"counter_bits": bits, "stride": stride, "restarts": restarts}.items():
        if value is not None and kind not in (None, "sequence"):
            raise InputError(f"{keyword}= applies to kind 'sequence', not {checks.shown(kind)}")
    return counters.Counting(
        None if bits is None else checks.integer("counter_bits", bits, at_least=2, at_most=counters.MOST_BITS),
        None if stride is None else checks.integer("stride", stride, at_most=2**counters.MOST_BITS),
        None if restarts is None else bool(checks.instance("restarts", restarts, bool, np.bool_)),
    )


def _marks(lost: object, kind: Kind | None) -> list[object] | None:
    if lost is None:
        return None
    if kind is not None:
        raise InputError("lost= already says what the column holds; leave out kind=")
    return cell_values("lost=", lost)


def _as_one_column(table: Table, kind: Kind | None) -> Table:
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
