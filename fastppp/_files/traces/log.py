"""A packet log that has been read once, from which the trace of any link can be taken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools
from fastppp._files.tables import Table
from fastppp._files.text import notice
from fastppp._files.traces import choice, flags, lines, marks, selection, senders, sequence, totals
from fastppp._files.traces.column import Column
from fastppp._files.traces.counters import Counting
from fastppp._files.traces.delays import Deadline, delay_columns
from fastppp._files.traces.meanings import Kind
from fastppp._files.traces.selection import Where
from fastppp._files.traces.senders import SeveralSendersError

_MOST_COLUMNS = 200


class Sender(NamedTuple):
    where: dict[str | int, str]
    trace: Bools | InputError  # or the reason why it has none


@dataclass(frozen=True)
class Log:
    table: Table
    column: int | None = None  # what the user chose, or the format implies
    kind: Kind | None = None
    lost: Sequence[object] | None = None
    counting: Counting = field(default_factory=Counting)
    deadline: Deadline | None = None
    captured: bool = False  # the first column is what a pattern captured
    text: str = ""  # where a pattern might do better than the table
    settled: frozenset[int] = frozenset()  # the columns that `where` named
    row_numbers: frozenset[int] | None = None  # the columns that numbered the rows, if some rows have been left out

    def narrowed(self, where: Where) -> "Log":
        """Only the rows that hold these values."""
        chosen = {selection.find(self.table, key): value for key, value in where.items()}
        self.table.require_aligned(list(chosen) or [0])
        rows = np.ones(len(self.table), bool)
        for index, value in chosen.items():
            rows &= selection.rows_with(Column(self.table, index), value)
        if not rows.any():
            raise InputError(f"{self.table.name}: no one row holds all that where= asks for")
        return self._only(np.flatnonzero(rows), frozenset(chosen), self._numbering())

    def senders(self) -> Iterator[Sender]:
        """Every link in the log. If there is only one, its `where` is empty."""
        try:
            outcome: Bools | InputError = self.trace()
        except InputError as error:
            outcome = error
        if not isinstance(outcome, SeveralSendersError):
            yield Sender({}, outcome)
            return
        index, numbering = self.table.find("where=", outcome.key), self._numbering()
        distinct, codes = self.table.levels(index)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows = dict(zip(distinct, groups, strict=True))
        for sender in outcome.senders:
            own = self._only(rows[sender], frozenset([index]), numbering)
            # Every message starts with the table's name, and so comes to name the sender.
            word = outcome.key if isinstance(outcome.key, str) else "sender"
            own = replace(own, table=replace(own.table, name=f"{self.table.name}, {word} {sender!r}"))
            for where, trace in own.senders():
                yield Sender({outcome.key: sender, **where}, trace)

    def _numbering(self) -> frozenset[int]:
        """A row number has gaps once other senders' rows are gone, and would then pass for a counter."""
        if self.row_numbers is not None or self.column is not None:
            return self.row_numbers or frozenset()
        return frozenset(
            column.index
            for column in self._columns()
            if (np.diff(column.sample.values) == 1).all() and (np.diff(column.values) == 1).all()
        )

    def _only(self, rows: np.ndarray, settled: frozenset[int], numbering: frozenset[int]) -> "Log":
        if len(rows) == len(self.table):
            return replace(self, settled=self.settled | settled)
        return replace(self, table=self.table.only_rows(rows), settled=self.settled | settled, row_numbers=numbering)

    def _columns(self) -> list[Column]:
        return [self._column(index) for index in range(self.table.width)] if self.table.width <= _MOST_COLUMNS else []

    def _column(self, index: int) -> Column:
        numbering = self.row_numbers
        return Column(self.table, index, among_others=numbering is not None, numbers_rows=index in (numbering or ()))

    def trace(self) -> Bools:
        try:
            return self._trace()
        except InputError as error:
            if isinstance(error, SeveralSendersError) and not self._is_text():
                raise
            if isinstance(error, choice.UnclearError) or not self.table.header or self.table.short_row is not None:
                raise with_pattern_advice(error, self.text) from None
            raise

    def _is_text(self) -> bool:
        return not self.table.header and lines.is_prose(self.text) and bool(lines.proposal(self.text))

    def _trace(self) -> Bools:
        table, columns = self.table, self._columns()
        chosen = None if self.column is None else columns[self.column] if columns else self._column(self.column)
        if self.lost is not None:
            return self._marked(chosen or self._holder_of_marks(columns), columns)
        if chosen is None and (self.captured or (table.width == 1 and self.kind)):
            chosen = columns[0]
        labels = self._refuse_several_senders(chosen, columns)
        counts = self.counting != Counting()
        kind = self.kind or ("sequence" if counts else None)
        if not (self.captured or (chosen and kind)):
            totals.refuse_totals(chosen, columns)
        if chosen is None:
            chosen = self._guess(columns, kind)
        elif kind is None and self.captured and chosen.index == 0:
            kind = "sequence" if chosen.is_numeric else "acks"
        elif kind is None and not (chosen.named or chosen.holds_flags or chosen.holds_counts):
            raise choice.unclear(table, [chosen], found=f"{chosen.title} holds neither flags nor a plain counter")
        kind = kind or chosen.kind
        if kind != "sequence":
            table.require_aligned([chosen.index])
            return self._in_time(flags.deliveries(table, chosen.index, marks_losses=kind == "losses"), columns)
        arrived = None if self.kind else marks.arrivals_beside(chosen, columns, labels)
        if self.deadline:
            arrived = self._in_time(~chosen.gaps if arrived is None else arrived & ~chosen.gaps, columns)
        acks = sequence.deliveries(chosen, columns, self.counting, arrived)
        if acks.all() and self.captured and table.preamble:
            notice(f"{table.name}: pattern= finds no loss, but {table.preamble}; it may capture the outcome instead")
        elif acks.all() and not (self.kind or counts or self.captured) and self.column is None:
            choice.report_no_losses(chosen, columns)
        return acks

    def _guess(self, columns: list[Column], kind: Kind | None) -> Column:
        try:
            return choice.guess(self.table, columns, kind)
        except choice.UnclearError as error:
            delays = [each.key for each in delay_columns(columns)]
            if self.deadline is None or "lost=" in str(error) or not (delays or self.deadline.columns):
                raise
            key = (self.deadline.columns or delays)[-1]
            raise choice.UnclearError(
                f"{error}; or, if every packet has a row, set column={key!r} and lost=''"
            ) from None

    def _in_time(self, arrived: Bools, columns: list[Column]) -> Bools:
        return self.deadline.met(self.table, columns, arrived) if self.deadline else arrived

    def _refuse_several_senders(self, chosen: Column | None, columns: list[Column]) -> list[Column]:
        """Returns the columns that hold names, but not of senders."""
        is_counter = chosen is not None and self.kind in (None, "sequence") and not chosen.holds_flags
        series = [chosen] if chosen and is_counter else choice.named_counters(columns) or columns
        labels = [each for each in columns if each is not chosen and each.index not in self.settled]
        settled = [each for each in columns if each.index in self.settled]
        has_outcomes = self.lost is not None or any(each.holds_flags and each.varies for each in columns)
        return settled + senders.refuse_several(
            labels, series, settled, restarts=bool(self.counting.restarts), has_outcomes=has_outcomes
        )

    def _holder_of_marks(self, columns: list[Column]) -> Column:
        if self.captured or len(columns) == 1:
            return columns[0]
        holders = [(column, rows) for column in columns if (rows := marks.matching(column, self.lost or ())).any()]
        if not holders or any((rows != holders[0][1]).any() for _, rows in holders):
            raise InputError(f"{self.table.name}: set column= to the column in which to look for what lost= lists")
        return holders[0][0]

    def _marked(self, marked: Column, columns: list[Column]) -> Bools:
        """Each row is a slot, unless a counter says which slot it is."""
        others = [column for column in columns if column is not marked]
        counters = (
            others[:1] if self.captured and marked.index else [] if self.captured else choice.named_counters(others)
        )
        self._refuse_several_senders(counters[0] if len(counters) == 1 else None, others)
        arrived = marks.arrivals_as_told(marked, self.lost or ())
        if len(counters) == 1 and not (counters[0].gaps & ~arrived).any():
            in_time = self._in_time(arrived & ~counters[0].gaps, columns)
            return sequence.deliveries(counters[0], columns, self.counting, in_time)
        choice.report_uneven_rows(self.table, others)
        return self._in_time(arrived, columns)


def with_pattern_advice(error: InputError, text: str) -> InputError:
    pattern = lines.proposal(text) or "pattern= to capture each line's counter or outcome" * lines.is_prose(text)
    return InputError(f"{error}; or, to read it as lines of text, set {pattern}" if pattern else str(error))
