"""Counts a packet that misses its deadline as lost."""

import re
from dataclasses import dataclass

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Bools, Floats
from fastppp._files.headings import words
from fastppp._files.numbers import parse_number
from fastppp._files.tables import Table
from fastppp._files.traces.column import Column
from fastppp._files.traces.meanings import SECONDS_PER_UNIT, time_unit_named

_DURATION = re.compile(r"<? ?(?P<number>[\d.,]+(?:e[-+]?\d+)?) ?(?P<unit>[^\W\d]*)")
_ROUNDING = 1e-12  # so that a delay of 9 ms meets a deadline of 0.009 s


@dataclass(frozen=True)
class Deadline:
    """The longest useful delay, and what the user said of the log's delays."""

    seconds: float
    columns: tuple[object, ...] = ()  # that of the delays, or those of the times of sending and of arrival
    unit: str | None = None

    def met(self, table: Table, columns: list[Column], arrived: Bools) -> Bools:
        """Which of the rows whose packets `arrived` were in time."""
        chosen = [table.find("delay_column", wanted) for wanted in self.columns] or [_delay_column(table, columns)]
        table.require_aligned(chosen)
        if not arrived.any():
            return arrived
        rows = table.only_rows(np.flatnonzero(arrived))
        for index in chosen:
            known = ~Column(rows, index).gaps
            rows.require(index, known, "given for each packet that arrived, to hold it to a deadline")
        if len(chosen) == 2:
            delays = self._time_between(Column(rows, chosen[0]), Column(rows, chosen[1]))
            rows.require(chosen[1], delays >= 0, f"no earlier than {table.title(chosen[0])}")
        else:
            delays = self._seconds(Column(rows, chosen[0]))
            rows.require(chosen[0], delays >= 0, "a delay of 0 or more")
        in_time = delays <= self.seconds * (1 + _ROUNDING)
        is_bound = Column(rows, chosen[-1]).rows_where(lambda cell: cell.startswith("<"))
        rows.require(chosen[-1], in_time | ~is_bound, "exact enough to compare with the deadline")
        if self.seconds >= 1 and delays.max() < self.seconds / 10:
            notice(
                f"{table.name}: "
                + argument("deadline")
                + f" is {self.seconds:g} seconds, and the longest delay only {delays.max():g}; for milliseconds, set "
                + keyword("deadline", f"{self.seconds:g}ms")
            )
        met = arrived.copy()
        met[arrived] = in_time
        return met

    def _time_between(self, sent: Column, received: Column) -> Floats:
        if sent.dates is None or received.dates is None:
            sent_at, received_at = self._seconds(sent), self._seconds(received)
        else:
            sent_at, received_at = sent.dates, received.dates
        # Rounding in a large time must not make a packet late that came on the dot.
        delays = received_at - sent_at
        return np.where(abs(delays - self.seconds) <= 2 * np.spacing(received_at), self.seconds, delays)

    def _seconds(self, column: Column) -> Floats:
        """The unit is the cell's own, or else the user's, or else the heading's. It is never guessed."""
        table = column.table
        in_heading = next(filter(None, map(time_unit_named, reversed(words(column.heading)))), None)
        if self.unit and in_heading and self.unit != in_heading:
            raise InputError(argument("delay_unit") + f" is {self.unit!r}, but {column.title} says {in_heading!r}")

        def without_unit(cell: str, _: int, number: object) -> float | None:
            parts = _DURATION.fullmatch(cell)
            return number(parts["number"]) if parts else None  # type: ignore[operator]

        numbers = table.numbers([column.index], without_unit)[:, 0]
        scales = []
        for code, cell in enumerate(column.levels.distinct):
            parts = _DURATION.fullmatch(cell)
            unit = time_unit_named(parts["unit"]) if parts and parts["unit"] else self.unit or in_heading
            if unit is None and parts and parts["unit"]:
                row = int(np.argmax(column.levels.codes == code))
                raise table.bad_cell(row, column.index, f"a time in one of {', '.join(SECONDS_PER_UNIT)}")
            if unit is None:
                raise InputError(
                    f"{table.name}: nothing gives the unit of {column.title}; set "
                    + keyword("delay_unit", "ms")
                    + " if it is milliseconds, or else to 's', 'us' or 'ns'"
                )
            scales.append(SECONDS_PER_UNIT[unit])
        return numbers * np.array(scales)[column.levels.codes]


def checked_deadline(deadline: object, column: object, unit: object) -> Deadline | None:
    if deadline is None:
        for name, value in ("delay_column", column), ("delay_unit", unit):
            if value is not None:
                raise InputError(keyword(name) + " applies only with " + keyword("deadline"))
        return None
    if isinstance(deadline, str):
        parts = _DURATION.fullmatch(deadline.strip())
        number = parse_number(parts["number"]) if parts and "," not in deadline else None
        own_unit = time_unit_named(parts["unit"] or "s") if parts else None
        if number is None or own_unit is None:
            raise InputError(argument("deadline") + f" must be seconds, or like '100ms', not {checks.shown(deadline)}")
        deadline = number * SECONDS_PER_UNIT[own_unit]
    columns = tuple(column) if isinstance(column, list | tuple) else (column,)
    if len(columns) not in (1, 2):
        raise InputError(argument("delay_column") + " must be one column of delays, or two of times: sent and arrived")
    return Deadline(
        checks.real("deadline", deadline, above=0),
        () if column is None else columns,
        None if unit is None else checks.choice("delay_unit", unit, list(SECONDS_PER_UNIT)),
    )


def delay_columns(columns: list[Column]) -> list[Column]:
    """Those headed as delays. Beside another, "ping" is the number of the request."""
    named = [column for column in columns if "delay" in column.meanings and not column.named]
    return [column for column in named if words(column.heading) != ["ping"]] or named


def _delay_column(table: Table, columns: list[Column]) -> int:
    found = delay_columns(columns)
    if len(found) == 1:
        return found[0].index
    if found:
        raise InputError(
            f"{table.name}: {found[0].title} and {found[1].title} could each be the delay; choose one, as in "
            + keyword("delay_column", found[0].key)
        )
    among = f" among {table.headings()}" if table.header else ""
    raise InputError(
        f"{table.name}: a deadline needs each packet's delay, and no column is headed as one{among}; set "
        + keyword("delay_column")
        + " to the column of delays, or to two: the times of sending and of arrival"
    )
