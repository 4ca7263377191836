"""Losses that have rows of their own, marked by an absent value, a word such as "timeout", or a code."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools
from fastppp._files.tables.table import GAPS
from fastppp._files.text import notice
from fastppp._files.traces import flags
from fastppp._files.traces.column import MEASURES, Column, number_in
from fastppp._files.traces.meanings import LOSS_WORDS

_MOST_MARKS, _MOST_LISTED = 4, 20
_FEWEST_MEASUREMENTS = 5
_NEARLY_A_NUMBER = re.compile(r"[^>#\d]*\d")  # "<1" and "5 ms" were measured; ">999" and "#DIV/0!" were not
_CODES = (-9999, -999, -1, 0, 9999, 65535)  # that loggers write for a measurement they lack


class Marks(NamedTuple):
    """Rows that a column sets apart, perhaps as losses."""

    column: Column
    rows: Bools
    worded: bool = False  # they say so
    coded: bool = False  # by a value that might also be data

    def keywords(self) -> str:
        cells = dict.fromkeys("" if cell.lower() in GAPS else cell for cell in self.column.cells_in(self.rows))
        lost = list(cells)[:_MOST_LISTED]
        more = " with all the others like them" * (len(cells) > len(lost))
        return f"column={self.column.key!r} and lost={lost[0] if len(lost) == 1 else lost!r}{more}"

    def described(self) -> str:
        row = int(self.rows.argmax())
        cell = self.column.levels.distinct[self.column.levels.codes[row]]
        return f"{self.column.table.where(row)}: {self.column.title} is {checks.shown(cell) if cell else 'empty'}"


def cell_values(keyword: str, given: object) -> list[object]:
    values = list(given) if isinstance(given, list | tuple | set) else [given]
    if not values or not all(each is None or isinstance(each, str | int | float | np.generic) for each in values):
        raise InputError(f"{keyword} takes what a cell holds, or a list of such values, not {checks.shown(given)}")
    return values


def matching(column: Column, wanted: Sequence[object]) -> Bools:
    """The rows that hold any of these values."""
    return np.logical_or.reduce([_holding(column, str(value).strip()) for value in wanted])


def _holding(column: Column, text: str) -> Bools:
    """As it is spelt or, failing that, as a number or in any case. "" stands for every way to write no value."""
    if text.lower() in GAPS:
        return column.gaps
    if text in column.levels.distinct:
        return column.rows_where(text.__eq__)
    if (number := number_in(text)) is not None and abs(number) < 2**53:
        return column.values == number
    return column.rows_where(lambda cell: cell.casefold() == text.casefold())


def arrivals_as_told(column: Column, lost: Sequence[object]) -> Bools:
    """Whether each row holds none of the `lost` marks. What is neither those nor like the rest is refused."""
    table, rows = column.table, matching(column, lost)
    table.require_aligned([column.index])
    only_marks_are_written = rows.any() and (rows | column.gaps).all()
    unclear = column.gaps | column.rows_where(LOSS_WORDS.search)
    if column.is_numeric and not column.holds_flags:
        unclear |= _unmeasured(column)
    if (unclear & ~rows).any() and not (only_marks_are_written and column.named == "losses"):
        raise InputError(f"{Marks(column, unclear & ~rows).described()}, which lost= does not list; add it")
    if not rows.any():
        if table.width == 1 and table.places[-1] - table.places[0] >= len(table):
            raise InputError(f"{table.name}: empty lines are passed over, so they cannot mark losses; write NA in them")
        notice(f"{table.name}: {column.title} holds nothing that lost= lists, so no row is marked as lost")
    return ~rows


def _unmeasured(column: Column) -> Bools:
    rows = ~np.isfinite(column.values)
    if (rows & ~column.gaps).any():
        rows &= column.rows_where(lambda cell: LOSS_WORDS.search(cell) or not _NEARLY_A_NUMBER.match(cell))
    return rows


def suspects(columns: list[Column]) -> list[Marks]:
    """Whatever may mark losses, the likeliest first."""
    found = [marks for column in columns if (marks := _marks(column)) is not None and marks.rows.any()]
    found = [marks for marks in found if not _is_a_phase(marks)]
    return sorted(found, key=lambda marks: (not marks.worded, not _measures(marks.column), marks.coded))


def _is_a_phase(marks: Marks) -> bool:
    """Whether nothing but one change in a column of unknown meaning sets the rows apart, as when a GPS gets its fix."""
    column, changes = marks.column, np.count_nonzero(np.diff(marks.rows))
    if changes != 1 or not marks.coded or np.count_nonzero(marks.rows) == 1:
        return False
    return not (column.meanings - {"world"} or column.holds_flags or column.rows_where(LOSS_WORDS.search).any())


def _measures(column: Column) -> bool:
    return bool(column.meanings & (MEASURES | {"arrival"}))


def _marks(column: Column) -> Marks | None:
    if column.meanings & {"setting", "repeat"} and not _measures(column):
        return None
    if column.holds_flags and column.varies:
        return Marks(column, column.marked_lost, worded=column.spells_outcomes, coded=not column.spells_outcomes)
    is_status_code = "outcome" in column.meanings and len(column.levels.distinct) <= _MOST_MARKS
    if column.is_numeric and not (is_status_code and not _measures(column)):
        absent, coded = _unmeasured(column), _coded(column)
        worded = absent.any() and all(map(LOSS_WORDS.search, column.cells_in(absent)))
        return Marks(column, absent | coded, worded=bool(worded and not coded.any()), coded=bool(coded.any()))
    if _measures(column) and column.gaps.any():
        return Marks(column, column.gaps, coded=bool(column.gaps.all()))
    if column.named == "losses" and column.gaps.any():  # the text of each error
        return Marks(column, ~column.gaps, coded=True)
    if (said := column.rows_where(LOSS_WORDS.search)).any() and (column.meanings & MEASURES or not said.all()):
        return Marks(column, said, coded=True)
    distinct, codes = column.levels
    if 0 < 2 * np.count_nonzero(column.gaps) < len(codes):
        return Marks(column, column.gaps, coded=True)
    are_names = not is_status_code and any(map(str.isdigit, "".join(distinct)))
    if 1 < len(distinct) <= min(_MOST_MARKS, len(codes) / 2) and not are_names:
        good = [code for code, cell in enumerate(distinct) if flags.delivered(cell)] or [
            int(np.bincount(codes).argmax())
        ]
        return Marks(column, ~np.isin(codes, good), coded=True)  # outcomes in another language, perhaps
    return None


def _coded(column: Column) -> Bools:
    """The rows with one value that lies apart from all the measurements. It is a usual code, or it recurs."""
    values = column.values
    distinct = np.unique(values[np.isfinite(values)])
    for code, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])) if len(distinct) > 1 else ():
        rows, distance, spread = values == code, abs(others - code).min(), np.ptp(others)
        is_usual, is_impossible = code in _CODES, code < 0 <= others[0]
        if is_usual and _measures(column):
            is_code = distance > max(min(spread, 5), 1) or (is_impossible and "delay" in column.meanings)
        else:
            recurs = np.count_nonzero(rows) > 1 and len(others) >= _FEWEST_MEASUREMENTS
            is_apart = recurs and distance > 4 * np.median(np.diff(others))
            is_code = is_apart and (distance > spread / 2 or (is_usual and code <= 0 <= others[0]))
        if is_code:
            return rows
    return np.zeros(len(values), bool)


def arrivals_beside(counter: Column, columns: list[Column], labels: list[Column]) -> Bools | None:
    """Whether the packet in each row arrived, or None if nothing suggests that the log lists lost packets too.

    The `labels` are known to hold names, of gateways for instance.
    """
    others = [each for each in columns if each is not counter and (each not in labels or each.spells_outcomes)]
    if counter.shows_losses:  # most likely a receiver's log, so that only a delay or a word can speak against it
        others = [each for each in others if "delay" in each.meanings or each.sample.is_numeric]
        others = [each for each in others if "delay" in each.meanings or each.sample.rows_where(str.isalpha).any()]
    counted = ~counter.gaps
    found = [marks._replace(rows=marks.rows & counted) for marks in suspects(others)]
    marked = {marks.column for marks in found if marks.rows.any()}
    always_heard = any(_measures(each) and each not in marked and _is_reading(each) for each in columns)
    found = [
        marks
        for marks in found
        if marks.rows.any()
        and ("delay" in marks.column.meanings or not always_heard or _names_outcomes(marks))
        and ("delay" in marks.column.meanings or marks.worded or not counter.shows_losses)
    ]
    if not found:
        return None
    first = found[0]
    readings = [each for each in columns if each is not counter and _is_reading(each, first.rows)]
    if readings and not (first.worded or first.coded or _measures(first.column)):
        return None  # one sensor's value is missing from a packet that brought others
    agree = all((marks.rows == first.rows).all() for marks in found if _measures(marks.column) or marks.worded)
    if agree and not first.coded and (first.worded or (_measures(first.column) and not readings)):
        notice(f"{first.described()}, and such rows count as losses; set kind='sequence' if their packets arrived")
        return ~first.rows
    raise InputError(
        f"{first.described()}, which may mark a lost packet; set {first.keywords()} if it does, "
        f"or column={counter.key!r} and kind='sequence' if every row is of a packet that arrived"
    )


def _names_outcomes(marks: Marks) -> bool:
    column = marks.column
    is_status = bool(column.named) or column.meanings & {"outcome", "repeat", "arrival"} == {"outcome"}
    return marks.worded or (is_status and not column.is_numeric and not column.gaps[marks.rows].any())


def _is_reading(column: Column, rows: Bools | None = None) -> bool:
    """Whether these rows, or all, hold what only a packet could have brought: no constant, clock or setting."""
    if not (column.is_numeric or _measures(column)) or column.holds_flags or not column.varies:
        return False
    if rows is None:
        return True
    values = column.values[rows]
    if column.is_clock or "setting" in column.meanings or np.isnan(values).any():
        return False
    return column.goes_both_ways


def contradiction(chosen: Column, columns: list[Column]) -> Column | None:
    """A column of measurements that speaks against these flags being what became of the packets."""
    lost = chosen.marked_lost
    for column in columns:
        if not lost.any() and "losses" in column.meanings and not column.named:
            return column  # a rate of loss, so each row sums up many packets
        if column is chosen or not column.is_numeric or column.holds_flags:
            continue
        absent = ~np.isfinite(column.values)
        is_measure = bool(column.meanings & MEASURES)
        if absent.any() and (absent == ~lost).all() and (is_measure or not chosen.named):
            return column
        is_status = (
            "outcome" in chosen.meanings and lost.mean() <= 0.5
        )  # a status that is mostly 0 may be an error code
        trusted = chosen.spells_outcomes or (chosen.varies and (chosen.named or is_status))
        if is_measure and not trusted:
            unmeasured = absent | _coded(column)
            if not lost.any() and unmeasured.any():
                return column
            if lost.any() and not unmeasured[lost].any() and not _is_weaker(column, lost):
                return column
    return None


def other_subject(flagged: Column, columns: list[Column]) -> Column | None:
    """A measurement that goes on whatever these flags say, so that they may as well be a door's or a GPS fix.

    There is none if the flags speak for themselves, or if another measurement is lacking just where they are 0.
    """
    if flagged.spells_outcomes or (flagged.varies and flagged.meanings & {"outcome", "arrival"}):
        return None
    if sensors := [column for column in columns if "world" in column.meanings]:
        return sensors[0]
    lost = flagged.marked_lost
    measured = [each for each in columns if each.is_numeric and not each.holds_flags and each.varies]
    for column in measured:
        lacking = np.array_equal(~np.isfinite(column.values) | _coded(column), lost)
        if (lacking and (lost.any() or _measures(column))) or (lost.any() and _is_weaker(column, lost)):
            return None
    unknown = [each for each in measured if not (each.is_clock or each.meanings & {"setting", "repeat", "slot"})]
    return next((each for each in unknown if each.goes_both_ways and not each.holds_counts), None)


def _is_weaker(signal: Column, lost: Bools) -> bool:
    """Whether the level is clearly lower in the lost rows, as it is in a simulator's log of every slot."""
    weak, strong = signal.values[lost], signal.values[~lost & np.isfinite(signal.values)]
    if "signal" not in signal.meanings or not len(strong):
        return False
    return bool(strong.mean() - weak.mean() > 2 * np.sqrt(weak.var() / len(weak) + strong.var() / len(strong)))
