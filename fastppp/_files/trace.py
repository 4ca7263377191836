"""Reads a packet log as one outcome a slot."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import Keyword, argument, keyword, message_of, notice
from fastppp._core.types import Bools, FilePath, Ints
from fastppp._files.table import Table
from fastppp._files.table_formats import read_content, table_in
from fastppp._files.text import path_name
from fastppp._files.traces import choice, senders, text_logs
from fastppp._files.traces.columns import (
    KINDS,
    SECONDS_PER_UNIT,
    Column,
    Deadline,
    Kind,
    delay_columns,
    kind_named,
    read_counter,
    read_flags,
    read_marks,
    seconds_spelt,
)
from fastppp._files.traces.counters import MOST_BITS, Counting
from fastppp._files.traces.senders import SeveralSendersError

__all__ = ["KINDS", "SECONDS_PER_UNIT", "Log", "Sender", "read_log", "read_trace"]

Where: TypeAlias = Mapping[Any, object]  # by heading, or by number from 1

_MOST_COLUMNS = 200  # a wider table is not searched for its trace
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
    """The log, before any trace is taken from it. The keywords are those of `read_trace`."""
    kind = None if kind is None else checks.choice("kind", kind, KINDS)
    counting = _checked_counting(kind, counter_bits, stride, restarts)
    marks = _checked_marks(lost, kind)
    limit = _checked_deadline(deadline, delay_column, delay_unit)
    if where is not None and not isinstance(where, Mapping):
        raise InputError(keyword("where") + f" must be a mapping like {{'device': 'aa01'}}, not {checks.shown(where)}")
    regex = None if pattern is None else text_logs.compiled(pattern)
    name = path_name(path)
    content = read_content(path, encoding)
    text = content if isinstance(content, str) and sheet is None else ""

    # Keywords that describe a column mean that the file is to be read as a table, even if ping wrote it.
    if all(value is None for value in (regex, column, kind, marks, counter_bits, stride)):
        pings = text_logs.read_ping(text, name, restarts, with_delays=limit is not None)
        if pings is not None:
            return Log(pings, column=1, kind="acks", deadline=limit, is_ping=True).narrowed(where or {})

    if regex is None:
        keys = [column, *(where or ()), *(limit.columns if limit else ())]
        try:
            table = _table_in(content, name, keys, decimal, sheet)
        except InputError as error:
            raise _with_pattern_advice(error, text) from None
        if column is None and not table.header:
            table = _as_one_column(table, _kind_implied(kind, counting))
    elif content and not text:
        raise InputError(
            keyword("pattern")
            + " applies to text, and not to a workbook or an array, or with "
            + keyword("sheet")
            + f": {name}"
        )
    else:
        table = text_logs.read_matches(text, name, regex)
    index = None if column is None else table.find("column", column)
    log = Log(table, index, kind, marks, counting, limit, is_captured=regex is not None, text="" if regex else text)
    return log.narrowed(where) if where else log


def _checked_counting(kind: Kind | None, bits: int | None, stride: int | None, restarts: bool | None) -> Counting:
    for name, value in ("counter_bits", bits), ("stride", stride), ("restarts", restarts):
        if value is not None and kind not in (None, "sequence"):
            raise InputError(keyword(name) + f" applies to kind 'sequence', not {checks.shown(kind)}")
    return Counting(
        None if bits is None else checks.integer("counter_bits", bits, at_least=2, at_most=MOST_BITS),
        None if stride is None else checks.integer("stride", stride, at_most=2**MOST_BITS),
        None if restarts is None else bool(checks.instance("restarts", restarts, bool, np.bool_)),
    )


def _checked_marks(lost: object, kind: Kind | None) -> list[object] | None:
    if lost is None:
        return None
    if kind is not None:
        raise InputError(keyword("lost") + " already says what the column holds; leave out " + keyword("kind"))
    return _cell_values("lost", lost)


def _cell_values(name: str, given: object) -> list[object]:
    values = list(given) if isinstance(given, list | tuple | set) else [given]
    if not values or not all(each is None or isinstance(each, str | int | float | np.generic) for each in values):
        raise InputError(
            keyword(name) + f" takes what a cell holds, or a list of such values, not {checks.shown(given)}"
        )
    return values


def _checked_deadline(deadline: object, column: object, unit: object) -> Deadline | None:
    if deadline is None:
        for name, value in ("delay_column", column), ("delay_unit", unit):
            if value is not None:
                raise InputError(keyword(name) + " applies only with " + keyword("deadline"))
        return None
    seconds = seconds_spelt(deadline) if isinstance(deadline, str) else deadline
    if seconds is None:
        raise InputError(argument("deadline") + f" must be seconds, or like '100ms', not {checks.shown(deadline)}")
    columns = tuple(column) if isinstance(column, list | tuple) else (column,)
    if len(columns) not in (1, 2):
        raise InputError(argument("delay_column") + " must be one column of delays, or two of times: sent and arrived")
    return Deadline(
        checks.real("deadline", seconds, above=0),
        () if column is None else columns,
        None if unit is None else checks.choice("delay_unit", unit, list(SECONDS_PER_UNIT)),
    )


def _kind_implied(kind: Kind | None, counting: Counting) -> Kind | None:
    """A keyword about the counter says that there is one."""
    return kind if counting == Counting() else "sequence"


def _table_in(content: str | bytes, name: str, keys: list[object], decimal: str | None, sheet: str | None) -> Table:
    """Its header is the row with the most headings that name a trace, or that are among the user's `keys`."""
    wanted = {key.strip().casefold() for key in keys if isinstance(key, str)}

    def score(headings: Sequence[str]) -> int:
        known = sum(kind_named(heading) is not None for heading in headings)
        return known + sum(heading.strip().casefold() in wanted for heading in headings)

    return table_in(content, name, score, decimal=decimal, sheet=sheet)


def _as_one_column(table: Table, kind: Kind | None) -> Table:
    """A trace written along a line, as 1,0,1 or as 10110011, turned to run down a column."""
    cells = table.cells
    bits = _bit_string(table, kind)
    if bits:
        limits.TABLE_SIZE.check(table.name, len(bits))
        cells = list(bits)
    elif len(table) > 1:
        return table
    elif table.width == 2 and not set(map(str, cells)) <= {"0", "1"}:
        return table  # one packet, with its number and its level
    return replace(table, cells=cells, width=1, places=range(1, len(cells) + 1), place_word="value")


def _bit_string(table: Table, kind: Kind | None) -> str:
    """The cells run together, if they are strings of 0 and 1 and not sequence numbers such as 10, 11 and 100."""
    if table.width > 1 or kind == "sequence" or isinstance(table.cells, np.ndarray) or len(table.cells[0]) < 2:
        return ""
    bits = "".join(table.cells)
    if bits.strip("01") or not (kind or any(map(_NO_NUMBER.match, table.texts(0)))):
        return ""
    return bits


def _with_pattern_advice(error: InputError, text: str) -> InputError:
    advice = text_logs.proposal(text)
    if not advice and text_logs.is_prose(text):
        advice = keyword("pattern") + " to capture each line's counter or outcome"
    if not advice:
        return InputError(message_of(error))
    return InputError(message_of(error) + "; or, to read it as lines of text, set " + advice)


class Sender(NamedTuple):
    where: dict[str | int, str]
    trace: Bools | InputError  # or the reason why it has none


@dataclass(frozen=True)
class Log:
    """A packet log that has been read once, from which the trace of any link can be taken."""

    table: Table
    column: int | None = None  # what the user chose, or the format implies
    kind: Kind | None = None
    lost: Sequence[object] | None = None
    counting: Counting = field(default_factory=Counting)
    deadline: Deadline | None = None
    is_ping: bool = False
    is_captured: bool = False  # the first column is what a pattern captured
    text: str = ""  # where a pattern might do better than the table
    settled: frozenset[int] = frozenset()  # the columns that `where` named
    row_numbers: frozenset[int] | None = None  # the columns that numbered the rows, if some rows have been left out

    def narrowed(self, where: Where) -> Log:
        """Only the rows that hold these values."""
        wanted = {senders.column_for(self.table, key): value for key, value in where.items()}
        self.table.require_aligned(list(wanted) or [0])
        rows = np.ones(len(self.table), bool)
        for index, value in wanted.items():
            rows &= senders.rows_with(Column(self.table, index), _cell_values("where", value))
        if not rows.any():
            raise InputError(f"{self.table.name}: no one row holds all that " + keyword("where") + " asks for")
        return self._only(np.flatnonzero(rows), frozenset(wanted), self._row_numbers())

    def senders(self) -> Iterator[Sender]:
        """Every link in the log. If there is only one, its `where` is empty."""
        try:
            outcome: Bools | InputError = self.trace()
        except InputError as error:
            outcome = error
        if not isinstance(outcome, SeveralSendersError):
            yield Sender({}, outcome)
            return
        index = self.table.find("where", outcome.key)
        row_numbers = self._row_numbers()
        # The rows of each sender, in one pass.
        distinct, codes = self.table.levels(index)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows_of = dict(zip(distinct, groups, strict=True))
        word = outcome.key if isinstance(outcome.key, str) else "sender"
        for sender in outcome.senders:
            own = self._only(rows_of[sender], frozenset([index]), row_numbers)
            # Every message starts with the table's name, and so comes to name the sender.
            own = replace(own, table=replace(own.table, name=f"{self.table.name}, {word} {sender!r}"))
            for where, trace in own.senders():  # another column may split these rows again
                yield Sender({outcome.key: sender, **where}, trace)

    def trace(self) -> Bools:
        """Of the one link in the log."""
        try:
            return self._trace()
        except InputError as error:
            if self._may_be_no_table(error):
                raise _with_pattern_advice(error, self.text) from None
            raise

    def notice_unused_delays(self) -> None:
        """For those who judge a loop by the log, since a loop has no use for a late packet."""
        if self.deadline is None and (self.is_ping or delay_columns(self._columns())):
            notice(
                f"{self.table.name}: the log has delays, but every packet that arrived counts as in time, however "
                "late; to count late ones as lost, set " + keyword("deadline")
            )

    def _may_be_no_table(self, error: InputError) -> bool:
        """Whether the cause may be that lines of text were cut into columns."""
        if isinstance(error, SeveralSendersError):
            return not self.table.header and text_logs.is_prose(self.text) and bool(text_logs.proposal(self.text))
        return isinstance(error, choice.UnclearError) or not self.table.header or self.table.short_row is not None

    def _row_numbers(self) -> frozenset[int]:
        """A row number has gaps once other senders' rows are gone, and would then pass for a counter."""
        if self.row_numbers is not None or self.column is not None:
            return self.row_numbers or frozenset()
        return frozenset(
            column.index
            for column in self._columns()
            if (np.diff(column.sample.values) == 1).all() and (np.diff(column.values) == 1).all()
        )

    def _only(self, rows: Ints, settled: frozenset[int], row_numbers: frozenset[int]) -> Log:
        log = replace(self, settled=self.settled | settled)
        if len(rows) == len(self.table):
            return log
        return replace(log, table=self.table.only_rows(rows), row_numbers=row_numbers)

    def _columns(self) -> list[Column]:
        if self.table.width > _MOST_COLUMNS:
            return []
        return [self._column(index) for index in range(self.table.width)]

    def _column(self, index: int) -> Column:
        if self.row_numbers is None:
            return Column(self.table, index)
        return Column(self.table, index, among_others=True, numbers_rows=index in self.row_numbers)

    def _trace(self) -> Bools:
        columns = self._columns()
        chosen = None
        if self.column is not None:
            chosen = columns[self.column] if columns else self._column(self.column)
        if self.lost is not None:
            return self._from_marks(chosen or self._holder_of_marks(columns), columns)
        if chosen is None and (self.is_captured or (self.table.width == 1 and self.kind)):
            chosen = columns[0]

        # The rows must be single packets of one link.
        labels = self._refuse_several_senders(chosen, columns)
        kind = _kind_implied(self.kind, self.counting)
        is_settled_by_user = self.is_captured or (chosen and kind)
        if not is_settled_by_user:
            choice.refuse_totals(chosen, columns)

        # What the user left open is worked out from the table.
        if chosen is None:
            chosen = self._guess(columns, kind)
            kind = kind or chosen.kind
        elif kind is None:
            kind = self._kind_of(chosen)
        if kind == "sequence":
            return self._from_counter(chosen, columns, labels)
        return self._in_time(read_flags(chosen, marks_losses=kind == "losses"), columns)

    def _refuse_several_senders(self, chosen: Column | None, columns: list[Column]) -> list[Column]:
        """Returns the columns that hold names, but not of senders."""
        if chosen is not None and self.kind in (None, "sequence") and not chosen.holds_flags:
            series = [chosen]
        else:
            series = choice.named_counters(columns) or columns
        settled = [column for column in columns if column.index in self.settled]
        others = [column for column in columns if column is not chosen and column not in settled]
        has_outcomes = self.lost is not None or any(column.holds_flags and column.varies for column in columns)
        restarts = bool(self.counting.restarts)
        return settled + senders.refuse_several(others, series, settled, restarts=restarts, has_outcomes=has_outcomes)

    def _guess(self, columns: list[Column], kind: Kind | None) -> Column:
        try:
            return choice.guess(self.table, columns, kind)
        except choice.UnclearError as error:
            # With a deadline, a column of delays is a trace by itself, but only if no lost packet lacks a row.
            message = message_of(error)
            advises_marks = any(isinstance(part, Keyword) and part.name == "lost" for part in message.parts)
            if self.deadline is None or advises_marks:
                raise
            keys = self.deadline.columns or [column.key for column in delay_columns(columns)]
            if not keys:
                raise
            advice = keyword("column", keys[-1]) + " and " + keyword("lost", "")
            raise choice.UnclearError(message + "; or, if every packet has a row, set " + advice) from None

    def _kind_of(self, chosen: Column) -> Kind:
        """Of a column that the user chose, without saying what it holds."""
        if self.is_captured and chosen.index == 0:
            return "sequence" if chosen.is_numeric else "acks"
        if not (chosen.named_kind or chosen.holds_flags or chosen.holds_counter):
            raise choice.unclear(self.table, f"{chosen.title} holds neither flags nor a plain counter", [chosen])
        return chosen.kind

    def _from_counter(self, counter: Column, columns: list[Column], labels: list[Column]) -> Bools:
        arrived = None if self.kind else choice.arrivals_beside(counter, columns, labels)
        if self.deadline:
            numbered = ~counter.absent
            arrived = self._in_time(numbered if arrived is None else arrived & numbered, columns)
        acks = read_counter(counter, columns, self.counting, arrived)
        if not acks.all():
            return acks
        # A counter with no gaps is also what the wrong column or pattern would give.
        if self.is_captured and self.table.preamble:
            notice(
                f"{self.table.name}: "
                + keyword("pattern")
                + f" finds no loss, but {self.table.preamble}; it may capture the outcome instead"
            )
        elif not self.is_captured and self.column is None and _kind_implied(self.kind, self.counting) is None:
            choice.report_no_losses(counter, columns)
        return acks

    def _holder_of_marks(self, columns: list[Column]) -> Column:
        if self.is_captured or len(columns) == 1:
            return columns[0]
        marked = {column: column.rows_holding(self.lost or ()) for column in columns}
        holders = [column for column in columns if marked[column].any()]
        if not holders or any((marked[column] != marked[holders[0]]).any() for column in holders):
            raise InputError(
                f"{self.table.name}: set "
                + keyword("column")
                + " to the column in which to look for what "
                + keyword("lost")
                + " lists"
            )
        return holders[0]

    def _from_marks(self, marked: Column, columns: list[Column]) -> Bools:
        """Each row is a slot, unless a counter says which slot it is."""
        others = [column for column in columns if column is not marked]
        if not self.is_captured:
            counters = choice.named_counters(others)
        elif marked.index == 0:
            counters = []  # the pattern captured the marks themselves
        else:
            counters = others[:1]
        counter = counters[0] if len(counters) == 1 else None
        self._refuse_several_senders(counter, others)
        arrived = read_marks(marked, self.lost or ())
        if counter is None or (counter.absent & ~arrived).any():  # a loss with no number has only its row
            choice.report_uneven_rows(self.table, others)
            return self._in_time(arrived, columns)
        if self.deadline:
            arrived = self._in_time(arrived & ~counter.absent, columns)
        return read_counter(counter, columns, self.counting, arrived)

    def _in_time(self, arrived: Bools, columns: list[Column]) -> Bools:
        return self.deadline.met(self.table, columns, arrived) if self.deadline else arrived
