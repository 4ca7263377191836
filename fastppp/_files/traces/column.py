"""What one column of a packet log holds, worked out only as far as it is asked for."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cached_property, partial
from string import hexdigits

import numpy as np

from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.headings import OUTCOME_WORDS, words
from fastppp._files.numbers import parse_number
from fastppp._files.tables import Table
from fastppp._files.tables.cells import Levels
from fastppp._files.tables.table import GAPS
from fastppp._files.traces import counters, flags
from fastppp._files.traces.meanings import Kind, kind_named, meanings

_ROWS_SAMPLED = 2_000


class Column:
    """`among_others` means that the table is some rows of a larger one, in which this column may number the rows."""

    def __init__(self, table: Table, index: int, *, among_others: bool = False, numbers_rows: bool = False) -> None:
        self.table, self.index, self.among_others = table, index, among_others
        self.heading = table.header[index] if table.header else ""
        self.title = table.title(index)
        self.key = self.heading if self.heading and (table.header or []).count(self.heading) == 1 else index + 1
        self.meanings = meanings(self.heading)
        self.named = None if numbers_rows and "sequence" not in self.meanings else kind_named(self.heading)
        timed = "time" in self.meanings or bool(table.header and not words(self.heading))
        self.is_clock = timed or (numbers_rows and not self.named)

    @cached_property
    def sample(self) -> "Column":
        """The first rows. They can rule a reading out cheaply, but only the whole column can bear it out."""
        if len(self.table) <= _ROWS_SAMPLED:
            return self
        head = self.table.column_head(self.index, _ROWS_SAMPLED)
        return Column(head, 0, among_others=self.among_others)

    @cached_property
    def levels(self) -> Levels:
        return self.table.levels(self.index)

    def rows_where(self, test: Callable[[str], object]) -> Bools:
        return np.fromiter(map(bool, map(test, self.levels.distinct)), bool)[self.levels.codes]

    def cells_in(self, rows: Bools) -> list[str]:
        """The distinct ones."""
        return [self.levels.distinct[code] for code in np.unique(self.levels.codes[rows])]

    @cached_property
    def gaps(self) -> Bools:
        return self.rows_where(lambda cell: cell.lower() in GAPS)

    @cached_property
    def is_hexadecimal(self) -> bool:
        """Of a counter written without 0x: its cells have one width, and some end in a letter."""
        if self.named != "sequence" or isinstance(self.table.cells, np.ndarray):
            return False
        cells = self.levels.distinct
        if len(set(map(len, cells))) > 1 or len(cells[0]) > 8:
            return False
        return not "".join(cells).strip(hexdigits) and any(cell[-1:].isalpha() for cell in cells)

    @cached_property
    def values(self) -> Floats:
        """Good enough to judge the column by, with NaN for whatever is no number."""
        if isinstance(self.table.cells, np.ndarray):
            return self.table.numbers([self.index])[:, 0]
        try:
            read = partial(int, base=16) if self.is_hexadecimal else float
            distinct = np.fromiter(map(read, self.levels.distinct), np.float64)
        except ValueError:
            distinct = np.array(list(map(number_in, self.levels.distinct)), np.float64)
        return distinct[self.levels.codes]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds numbers, beside at most a few markers such as "timeout"."""
        if self.sample is not self and not self.sample.is_numeric and not self.sample.gaps.all():
            return False
        worded = np.isnan(self.values) & ~self.gaps
        return not np.isnan(self.values).all() and (
            len(self.cells_in(worded)) <= 3 or bool(2 * worded.sum() < (~self.gaps).sum())
        )

    @cached_property
    def is_unix_time(self) -> bool:
        """In seconds or milliseconds, from 2001 to 2039."""
        return any(((self.values > unit) & (self.values < 2.2 * unit)).all() for unit in (1e9, 1e12))

    @cached_property
    def dates(self) -> Floats | None:
        """ISO dates, in seconds from 1970. None if any cell is something else."""
        if self.is_numeric:
            return None
        try:
            dates = list(map(datetime.fromisoformat, self.levels.distinct))
        except ValueError:
            return None
        return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])[self.levels.codes]

    @property
    def times(self) -> Floats:
        return self.values if self.dates is None else self.dates

    @cached_property
    def holds_tallies(self) -> bool:
        """Whether it could count packets: it has whole numbers, and is not headed as something else."""
        is_other = self.is_clock or self.meanings & (MEASURES | {"sequence", "setting", "repeat", "share", "slot"})
        if is_other or (self.sample is not self and not self.sample.holds_tallies):
            return False
        return bool(counters.are_counts(self.values).all()) and not self.is_unix_time

    @cached_property
    def goes_both_ways(self) -> bool:
        """As a measurement does, and a clock does not."""
        steps = np.diff(self.values[~np.isnan(self.values)])
        return bool((steps < 0).any() and (steps > 0).any())

    @cached_property
    def varies(self) -> bool:
        return len(self.cells_in(~self.gaps)) > 1

    @cached_property
    def holds_flags(self) -> bool:
        """A few cells that are no flags are taken for damage, and refused later, unless the column reads otherwise."""
        if self.named == "sequence" or self.is_clock:
            return False
        if self.sample is not self and not (self.sample.holds_flags or self.sample.gaps.all()):
            return False
        flagged, filled = self.rows_where(lambda cell: flags.delivered(cell) is not None), self.rows_where(bool)
        if 3 * np.count_nonzero(flagged) <= 2 * np.count_nonzero(filled):
            return False
        is_measure = self.meanings & (MEASURES | {"share"})
        return bool((flagged == filled).all() or self.named or not (self._climbs or is_measure))

    @cached_property
    def spells_outcomes(self) -> bool:
        return self.holds_flags and all(cell.lower() in OUTCOME_WORDS for cell in self.levels.distinct)

    @cached_property
    def _climbs(self) -> bool:
        numbers = self.values[~np.isnan(self.values)] if self.is_numeric else self.values[:0]
        return counters.looks_like_counter(numbers, among_others=self.among_others)

    @property
    def holds_counts(self) -> bool:
        return not self.is_clock and not self.holds_flags and self._climbs

    @property
    def kind(self) -> Kind:
        if self.named in ("acks", "losses") and not self.holds_counts:
            return self.named
        return "acks" if self.holds_flags else "sequence"

    @cached_property
    def rough_slots(self) -> Ints:
        return counters.rough_slots(self.values)

    @cached_property
    def shows_losses(self) -> bool:
        if self.kind == "sequence":
            return counters.has_gaps(self.values)
        return bool(self.marked_lost.any())

    @property
    def marked_lost(self) -> Bools:
        return self.rows_where(lambda cell: flags.delivered(cell, marks_losses=self.kind == "losses") is False)


MEASURES = {"delay", "signal"}  # of a packet that arrived


def number_in(cell: str) -> float | None:
    number = parse_number(cell)
    number = parse_number(cell, ",") if number is None else number
    return counters.hexadecimal(cell) if number is None else number
