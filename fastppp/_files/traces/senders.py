"""Notices when a log holds several links: some column then splits its counter into cleaner series."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.text import notice
from fastppp._files.traces import counters
from fastppp._files.traces.column import MEASURES, Column
from fastppp._files.traces.meanings import meanings, names_sender
from fastppp._files.traces.selection import ANY, listed

_FEWEST_ROWS, _MOST_NUMBERED = 12, 4  # for a column of numbers to pass for names on slight evidence
_SIGNIFICANT = math.log(100)  # the log-likelihood ratio at which a split is no accident
_ADDRESS = re.compile(
    r"(?:\d{1,3}\.){3}\d{1,3}|(?:[0-9a-f]{0,4}[:-]){5,}[0-9a-f]+|\S*::\S*|[0-9a-f]{16}", re.IGNORECASE
)
_NUMBERED_NAME = re.compile(r"[^\W\d]\D*\d+\w*")


class SeveralSendersError(InputError):
    """`senders` are the values that the column called `key` takes."""

    def __init__(self, message: str, key: str | int = 0, senders: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.key, self.senders = key, senders


class _Split(NamedTuple):
    """How much cleaner `series` is once `column` has split it."""

    column: Column
    series: Column
    left: int  # steps that are still out of order
    cleaner: bool
    removes_jumps: bool  # which no channel, gateway or measurement would


def refuse_several(
    columns: list[Column], series: list[Column], settled: list[Column], *, restarts: bool, has_outcomes: bool
) -> list[Column]:
    """Raise if one of `columns` tells senders apart, by its heading, by splitting one of `series`, or by its names.

    The user has spoken for the `settled` ones. `has_outcomes` means that the rows may be slots, not arrivals.
    Returns the columns of gateways or channels that carry the same packets.
    """
    counter = series[0] if len(series) == 1 and series[0].named == "sequence" else None
    labels = [column for column in columns if names_sender(column.heading) or _may_label(column)]
    labels = [column for column in labels if not any(_follows(column, other) for other in settled)]
    for column in labels:
        if names_sender(column.heading) and len(column.cells_in(rows := ~column.gaps & ~(counter or column).gaps)) > 1:
            raise _several(column, rows, "a trace is of one link", counter)
    labels = [column for column in labels if _may_label(column) and not (restarts and _comes_in_blocks(column))]
    splits = [split for each in series for split in _splits(each, labels) if split.cleaner or split.removes_jumps]
    explained = min((split.left for split in splits if _tells_copies_apart(split, columns)), default=math.inf)
    for split in sorted(splits, key=lambda split: (split.left, not _identifies(split.column), split.column.is_numeric)):
        jumps = split.removes_jumps and (split.series.named == "sequence" or _identifies(split.column))
        if jumps or (_identifies(split.column) and split.left < explained):
            reason = f"{split.series.title} keeps better order for each alone"
            raise _several(split.column, ~split.series.gaps, reason, split.series)
    counts = [counter] if counter else [each for each in series if labels and each.holds_counts]
    is_counted = any(each.shows_losses or not has_outcomes for each in counts)
    numbers_slots = counter is not None or any("slot" in each.meanings for each in counts)
    splitting = [column for column in labels if any(split.column is column for split in splits)]
    merged = [column for column in splitting if not (column.meanings & MEASURES or column.holds_flags)]
    for column in labels:
        if column in merged:
            _report_merged(column)
        elif "repeat" not in column.meanings or not is_counted:
            _judge_names(column, is_counted=is_counted or (numbers_slots and column.is_numeric))
    return merged


def _tells_copies_apart(split: _Split, columns: list[Column]) -> bool:
    """By its heading or by names like "gw1", or because rows with one number hold one reading at several levels."""
    column, counter = split.column, split.series
    if "repeat" in column.meanings or all("repeat" in meanings(name) for name in column.cells_in(~column.gaps)):
        return True
    copies = np.flatnonzero((np.diff(counter.values) == 0) & (np.diff(column.levels.codes) != 0))
    readings = [each for each in columns if each is not counter and each.is_numeric and not each.gaps.any()]
    alike = [each for each in readings if (each.values[copies] == each.values[copies + 1]).all()]
    if not any("signal" in each.meanings for each in readings if each not in alike):
        return False
    payloads = [each for each in alike if each.goes_both_ways and not (each.meanings or each.holds_counts)]
    return any(len(np.unique(each.values[copies])) > _MOST_NUMBERED for each in payloads)


def _may_label(column: Column) -> bool:
    if column.is_clock or column.named == "sequence" or (column.named and column.holds_flags):
        return False
    if column.sample is not column and len(column.sample.levels.distinct) > 0.9 * len(column.sample.table):
        return False
    return column.varies and len(column.levels.distinct) <= len(column.table) / 2 and not column.spells_outcomes


def _follows(column: Column, other: Column) -> bool:
    """Whether each value of `other` goes with one value of `column`, as a device's name does with its address."""
    pairs = other.levels.codes * len(column.levels.distinct) + column.levels.codes
    return len(np.unique(pairs)) == len(other.levels.distinct)


def _identifies(column: Column) -> bool:
    """Whether it could hold names or node numbers, and is not known to hold something else."""
    if column.meanings & (MEASURES | {"setting", "repeat"}):
        return False
    return not column.is_numeric or bool(counters.are_counts(column.values[~np.isnan(column.values)], 64).all())


def _comes_in_blocks(column: Column) -> bool:
    return bool((np.diff(column.levels.codes) >= 0).all())


def _splits(series: Column, labels: list[Column]) -> Iterator[_Split]:
    """Compare the disorder that each label removes with what a label unrelated to the series would remove."""
    labels = [column for column in labels if column is not series]
    if not labels or not series.is_numeric or series.holds_flags:
        return
    rows = np.isfinite(series.values)
    values = series.values[rows]
    is_count = not series.is_clock and bool(counters.are_counts(values).all())
    modulus = counters.Counting().modulus(values) if is_count and len(values) else 0
    merged = _disorder(_steps(values, modulus), is_count)
    for column in labels if merged.any() else ():
        codes = column.levels.codes[rows]
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        steps = _steps(values[order], modulus)[np.diff(codes[order]) == 0]
        is_series = series.named == "sequence" or (5 * len(steps) >= 4 * len(values) and _runs_one_way(steps))
        if 2 * len(steps) < len(values) or not is_series:
            continue
        if is_count and np.gcd.reduce(steps.astype(np.int64)) == codes.max() + 1 > _MOST_NUMBERED:
            continue  # the label is the count's remainder
        left = _disorder(steps, is_count)
        changes = np.count_nonzero(np.diff(codes)) / (len(codes) - 1)
        chance = min(changes, 1 - np.square(np.bincount(codes) / len(codes)).sum())
        clear = [_is_beyond_chance(*counts, chance) for counts in zip(merged, left, strict=True)]
        starts_again = _comes_in_blocks(column) and merged[1] - left[1] >= max(codes.max() / 2, 1) and chance < 0.2
        if column.is_numeric:  # a few repeats are slight evidence, so it must remove them all, and take turns
            few = codes.max() < _MOST_NUMBERED and len(codes) >= _FEWEST_ROWS
            slight = few and changes > 0.3 and merged[0] > merged[1] and not left[0]
        else:
            slight = merged[0] > 0 and 4 * left[0] <= merged[0]
        no_accident = clear[2] or merged[2] > 2 or starts_again or chance < 0.05
        jumps = merged[2] > 0 and 4 * left[2] <= merged[2] and no_accident
        cleaner = any(clear) or starts_again or (slight and is_count)
        yield _Split(column, series, int(left.sum()), bool(cleaner), bool(jumps))


def _steps(values: Floats, modulus: int) -> Floats:
    """The shorter way round, for a counter."""
    steps = np.diff(values)
    return (steps + modulus // 2) % modulus - modulus // 2 if modulus else steps


def _runs_one_way(steps: Floats) -> bool:
    return len(steps) > 3 and abs(np.sign(steps).sum()) >= 0.6 * len(steps)


def _disorder(steps: Floats, is_count: bool) -> Ints:
    """How many steps do not go forward, how many go back, and how many jump far."""
    back = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    far = np.count_nonzero(abs(steps) > counters.LATENESS) if is_count else 0
    return np.array([back + np.count_nonzero(steps == 0), back, far])


def _is_beyond_chance(before: int, after: int, chance: float) -> bool:
    """Whether so few of `before` faults remain, if each goes with this `chance`: a binomial likelihood ratio."""
    if not before or not 0 < chance < 1 or 2 * after > before * (1 - chance):
        return False
    outcomes = ((before - after, chance), (after, 1 - chance))
    return sum(count * math.log(count / (before * each)) for count, each in outcomes if count) > _SIGNIFICANT


def _judge_names(column: Column, *, is_counted: bool) -> None:
    """For what looks like a name. A counter that runs on in order through all the rows speaks for one sender."""
    cells, codes = column.cells_in(~column.gaps), column.levels.codes
    is_prose = not column.table.header and column.table.width > 4
    if is_prose or column.holds_flags or column.meanings & (MEASURES | {"setting"}):
        return
    named = "name" in column.meanings or all(
        _ADDRESS.fullmatch(cell) or _NUMBERED_NAME.fullmatch(cell) for cell in cells
    )
    takes_turns = len(codes) >= _FEWEST_ROWS and (codes == np.arange(len(codes)) % len(column.levels.distinct)).all()
    may_be_place_in_block = column.is_numeric and len(cells) > _MOST_NUMBERED
    if (named or (takes_turns and not may_be_place_in_block)) and not is_counted and _identifies(column):
        raise _several(column, ~column.gaps, "a trace is of one link")
    if named or takes_turns or not (column.is_numeric or is_counted):
        _report_merged(column)


def _report_merged(column: Column) -> None:
    cells = column.cells_in(~column.gaps)
    notice(
        f"{column.table.name}: {column.title} takes the values {listed(cells)}, and all rows are read as one link; "
        f"set where={{{column.key!r}: {cells[0]!r}}} to keep only one"
    )


def _example(column: Column, senders: list[str], counter: Column | None) -> tuple[str, str]:
    """The value to propose, and any remark. They may be kinds of event, and those of sending would show no loss."""
    for each in senders:
        if meanings(each) & {"arrival", "acks"} or each == "r":  # as ns-2 and ns-3 write it
            return each, ""
    if counter is not None:
        first = column.rows_where(senders[0].__eq__)
        sent, others = counter.values[first], counter.values[~first & ~counter.gaps]
        if (np.diff(counters.rough_slots(sent)) == 1).all() and np.isin(others, sent).all():
            return senders[1], f" ({senders[0]!r} has every number, as a record of what was sent would)"
    return senders[0], ""


def _several(column: Column, rows: Bools, reason: str, counter: Column | None = None) -> SeveralSendersError:
    codes = column.levels.codes
    named = np.flatnonzero(rows & ~column.gaps)
    senders = column.cells_in(rows & ~column.gaps)
    example, remark = _example(column, senders, counter if len(senders) > 1 else None)
    change = int(named[np.argmax(codes[named] != codes[named[0]])])
    return SeveralSendersError(
        f"{column.table.where(change)}: {column.title} changes, and {reason}; the senders are {listed(senders)}"
        f"{remark}: set where={{{column.key!r}: {example!r}}} to pick one, or where={{{column.key!r}: {ANY!r}}} if "
        "all the rows are of one link, as when several gateways hear one sender",
        column.key,
        tuple(senders),
    )
