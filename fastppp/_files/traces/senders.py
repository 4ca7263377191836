"""Notices when a log holds several links, and finds the rows of one.

A label is a column of a few values that recur. It tells senders apart if it splits a counter into cleaner series.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.cells import words
from fastppp._files.table import Table
from fastppp._files.traces import counters
from fastppp._files.traces.columns import MEASURES, Column, meanings, names_sender

_ANY = "*"
_MOST_LISTED = 12
# For a column of numbers to pass for names on slight evidence, it needs so many rows and so few values.
_FEWEST_ROWS = 12
_MOST_NUMBERED = 4
_SIGNIFICANT = math.log(100)  # the log-likelihood ratio at which a split is no accident
_ADDRESS = re.compile(
    r"(?:\d{1,3}\.){3}\d{1,3}|(?:[0-9a-f]{0,4}[:-]){5,}[0-9a-f]+|\S*::\S*|[0-9a-f]{16}", re.IGNORECASE
)
_NUMBERED_NAME = re.compile(r"[^\W\d]\D*\d+\w*")


class SeveralSendersError(InputError):
    """`senders` are the values that the column called `key` takes."""

    def __init__(self, message: str, key: str | int = 0, senders: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.key = key
        self.senders = senders


class _Disorder(NamedTuple):
    """How many steps of a series are out of order, in each way."""

    not_forward: int
    back: int
    far: int


class _Split(NamedTuple):
    """What it does for a `series` to take each value of `label` alone."""

    label: Column
    series: Column
    disorder_left: int
    is_cleaner: bool
    removes_jumps: bool  # which no channel, gateway or measurement would


def column_for(table: Table, key: str | int) -> int:
    """The column for a key of `where`, which may be part of a heading: "device_id" for "end_device_ids.device_id"."""
    parts = words(key) if isinstance(key, str) else []
    if parts and table.header:
        is_same = [heading.casefold() == str(key).strip().casefold() for heading in table.header]
        ends_so = [words(heading)[-len(parts) :] == parts for heading in table.header]
        has_all = [set(parts) <= set(words(heading)) for heading in table.header]
        for fits in is_same, ends_so, has_all:
            if sum(fits) == 1:
                return fits.index(True)
    return table.find("where", key)


def rows_with(column: Column, wanted: Sequence[object]) -> Bools:
    """The rows for the values of `where`, each of which must occur."""
    for value in wanted:
        if value != _ANY and not column.rows_holding([value]).any():
            raise InputError(
                f"{column.table.name}: " + keyword("where") + f" asks for {checks.shown(value)}, but {column.title} "
                f"holds only {_listed(column.levels.distinct)}"
            )
    if _ANY in wanted:
        return np.ones(len(column.table), bool)
    return column.rows_holding(wanted)


def refuse_several(
    columns: list[Column], series: list[Column], settled: list[Column], *, restarts: bool, has_outcomes: bool
) -> list[Column]:
    """Raise if one of `columns` tells senders apart, by its heading, by splitting one of `series`, or by its names.

    The user has spoken for the `settled` ones. `has_outcomes` means that the rows may be slots, not arrivals.
    Returns the columns of gateways or channels that carry the same packets.
    """
    counter = series[0] if len(series) == 1 and series[0].named_kind == "sequence" else None

    # A heading like "node" is enough, if there is more than one.
    labels = [column for column in columns if names_sender(column.heading) or _may_label(column)]
    labels = [label for label in labels if not any(_follows(label, other) for other in settled)]
    for label in labels:
        if names_sender(label.heading):
            rows = ~label.absent if counter is None else ~label.absent & ~counter.absent
            if len(label.cells_in(rows)) > 1:
                raise _several(label, rows, "a trace is of one link", counter)

    # Where restarts are expected, a label that comes in blocks may just number the sessions.
    labels = [label for label in labels if _may_label(label) and not (restarts and _comes_in_blocks(label))]
    splits = [split for each in series for split in _splits(each, labels) if split.is_cleaner or split.removes_jumps]
    _refuse_splits(splits, columns)
    # A label that splits a series and was not refused tells copies of a packet apart.
    splitting = [label for label in labels if any(split.label is label for split in splits)]
    merged = [label for label in splitting if not (label.meanings & MEASURES or label.holds_flags)]

    # A counter that runs on in order through all the rows speaks for one sender, unless it only numbers the rows.
    counts = [counter] if counter else [each for each in series if labels and each.holds_counter]
    is_counted = any(each.shows_losses or not has_outcomes for each in counts)
    numbers_slots = counter is not None or any("slot" in each.meanings for each in counts)
    for label in labels:
        if label in merged:
            _report_merged(label)
        elif not (is_counted and "repeat" in label.meanings):
            _judge_names(label, is_counted=is_counted or (numbers_slots and label.is_numeric))
    return merged


def _may_label(column: Column) -> bool:
    if column.is_clock or column.named_kind == "sequence" or (column.named_kind and column.holds_flags):
        return False
    sample = column.sample
    if sample is not column and len(sample.levels.distinct) > 0.9 * len(sample.table):
        return False
    values_recur = len(column.levels.distinct) <= len(column.table) / 2
    return column.varies and values_recur and not column.spells_outcomes


def _follows(column: Column, other: Column) -> bool:
    """Whether each value of `other` goes with one value of `column`, as a device's name does with its address."""
    pairs = other.levels.codes * len(column.levels.distinct) + column.levels.codes
    return len(np.unique(pairs)) == len(other.levels.distinct)


def _may_hold_names(label: Column) -> bool:
    """Whether it could hold names or node numbers, and is not known to hold something else."""
    if label.meanings & (MEASURES | {"setting", "repeat"}):
        return False
    return not label.is_numeric or bool(counters.are_counts(label.values[~np.isnan(label.values)], 64).all())


def _comes_in_blocks(label: Column) -> bool:
    return bool((np.diff(label.levels.codes) >= 0).all())


def _refuse_splits(splits: list[_Split], columns: list[Column]) -> None:
    """Raise for the best split, unless a label of gateways explains the disorder as well."""
    by_copies = [split.disorder_left for split in splits if _tells_copies_apart(split, columns)]
    left_by_copies = min(by_copies, default=math.inf)

    def rank(split: _Split) -> tuple[int, bool, bool]:
        return split.disorder_left, not _may_hold_names(split.label), split.label.is_numeric

    for split in sorted(splits, key=rank):
        if _may_hold_names(split.label):
            are_senders = split.removes_jumps or split.disorder_left < left_by_copies
        else:
            are_senders = split.removes_jumps and split.series.named_kind == "sequence"
        if are_senders:
            reason = f"{split.series.title} keeps better order for each alone"
            raise _several(split.label, ~split.series.absent, reason, split.series)


def _tells_copies_apart(split: _Split, columns: list[Column]) -> bool:
    """By its heading or by names like "gw1", or because rows with one number hold one reading at several levels."""
    label = split.label
    counter = split.series
    if "repeat" in label.meanings or all("repeat" in meanings(name) for name in label.cells_in(~label.absent)):
        return True
    copies = np.flatnonzero((np.diff(counter.values) == 0) & (np.diff(label.levels.codes) != 0))
    readings = [each for each in columns if each is not counter and each.is_numeric and not each.absent.any()]
    alike = [each for each in readings if (each.values[copies] == each.values[copies + 1]).all()]
    if not any("signal" in each.meanings for each in readings if each not in alike):
        return False
    # Two senders in step may share a time or a setting, but not a varied reading.
    payloads = [each for each in alike if each.goes_both_ways and not (each.meanings or each.holds_counter)]
    return any(len(np.unique(each.values[copies])) > _MOST_NUMBERED for each in payloads)


def _splits(series: Column, labels: list[Column]) -> Iterator[_Split]:
    labels = [label for label in labels if label is not series]
    if not labels or not series.is_numeric or series.holds_flags:
        return
    rows = np.isfinite(series.values)
    values = series.values[rows]
    is_count = not series.is_clock and bool(counters.are_counts(values).all())
    modulus = counters.Counting().modulus(values) if is_count and len(values) else 0
    before = _disorder(_steps(values, modulus), is_count)
    if not any(before):
        return
    for label in labels:
        codes = label.levels.codes[rows]
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        steps = _steps(values[order], modulus)[np.diff(codes[order]) == 0]  # within each value of the label
        if 2 * len(steps) < len(values):
            continue  # most rows would be alone, and so in order
        climbs_when_split = 5 * len(steps) >= 4 * len(values) and _runs_one_way(steps)
        if series.named_kind != "sequence" and not climbs_when_split:
            continue  # no counter or clock
        if is_count and np.gcd.reduce(steps.astype(np.int64)) == codes.max() + 1 > _MOST_NUMBERED:
            continue  # the label is the count's remainder
        after = _disorder(steps, is_count)
        is_cleaner, removes_jumps = _judge_split(label, codes, before, after, is_count)
        yield _Split(label, series, sum(after), is_cleaner, removes_jumps)


def _judge_split(label: Column, codes: Ints, before: _Disorder, after: _Disorder, is_count: bool) -> tuple[bool, bool]:
    """Whether the series is cleaner, and whether its jumps are gone, by more than an unrelated label would do."""
    # Any label hides a fault if it happens to change there.
    changes = np.count_nonzero(np.diff(codes)) / (len(codes) - 1)
    changes_if_shuffled = 1 - np.square(np.bincount(codes) / len(codes)).sum()
    chance = min(changes, changes_if_shuffled)
    is_significant = any(_is_beyond_chance(*counts, chance) for counts in zip(before, after, strict=True))
    # One sender may follow another, each with its own counter.
    steps_back_at_changes = before.back - after.back >= max(codes.max() / 2, 1)
    starts_again = _comes_in_blocks(label) and steps_back_at_changes and chance < 0.2
    # A short log gives only slight evidence. Numbers, which may be anything, must take turns and leave no fault.
    if label.is_numeric:
        takes_turns = codes.max() < _MOST_NUMBERED and len(codes) >= _FEWEST_ROWS and changes > 0.3
        is_suggestive = takes_turns and before.not_forward > before.back and not after.not_forward
    else:
        is_suggestive = before.not_forward > 0 and 4 * after.not_forward <= before.not_forward
    is_cleaner = is_significant or starts_again or (is_suggestive and is_count)
    jumps_are_gone = before.far > 0 and 4 * after.far <= before.far
    is_no_accident = _is_beyond_chance(before.far, after.far, chance) or before.far > 2 or starts_again or chance < 0.05
    return bool(is_cleaner), bool(jumps_are_gone and is_no_accident)


def _steps(values: Floats, modulus: int) -> Floats:
    """The shorter way round, for a counter."""
    steps = np.diff(values)
    return (steps + modulus // 2) % modulus - modulus // 2 if modulus else steps


def _runs_one_way(steps: Floats) -> bool:
    return len(steps) > 3 and abs(np.sign(steps).sum()) >= 0.6 * len(steps)


def _disorder(steps: Floats, is_count: bool) -> _Disorder:
    back = int(min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)))  # the newest row may come first
    far = int(np.count_nonzero(abs(steps) > counters.LATENESS)) if is_count else 0
    return _Disorder(back + int(np.count_nonzero(steps == 0)), back, far)


def _is_beyond_chance(before: int, after: int, chance: float) -> bool:
    """Whether so few of `before` faults remain, if each goes with this `chance`: a binomial likelihood ratio."""
    if not before or not 0 < chance < 1 or 2 * after > before * (1 - chance):
        return False
    outcomes = ((before - after, chance), (after, 1 - chance))
    return sum(count * math.log(count / (before * each)) for count, each in outcomes if count) > _SIGNIFICANT


def _judge_names(label: Column, *, is_counted: bool) -> None:
    """For a label that splits nothing. Values that look like names, or take turns, may be senders all the same."""
    is_prose = not label.table.header and label.table.width > 4
    if is_prose or label.holds_flags or label.meanings & (MEASURES | {"setting"}):
        return
    cells = label.cells_in(~label.absent)
    distinct, codes = label.levels
    are_names = "name" in label.meanings or all(
        _ADDRESS.fullmatch(cell) or _NUMBERED_NAME.fullmatch(cell) for cell in cells
    )
    take_turns = len(codes) >= _FEWEST_ROWS and (codes == np.arange(len(codes)) % len(distinct)).all()
    may_be_places_in_block = label.is_numeric and len(cells) > _MOST_NUMBERED
    are_senders = are_names or (take_turns and not may_be_places_in_block)
    if are_senders and not is_counted and _may_hold_names(label):
        raise _several(label, ~label.absent, "a trace is of one link")
    if are_names or take_turns or not (label.is_numeric or is_counted):
        _report_merged(label)


def _report_merged(label: Column) -> None:
    cells = label.cells_in(~label.absent)
    notice(
        f"{label.table.name}: {label.title} takes the values {_listed(cells)}, and all rows are read as one link; set "
        + keyword("where", {label.key: cells[0]})
        + " to keep only one"
    )


def _several(label: Column, rows: Bools, reason: str, counter: Column | None = None) -> SeveralSendersError:
    named = rows & ~label.absent
    senders = label.cells_in(named)
    codes = label.levels.codes[named]
    first_change = int(np.flatnonzero(named)[np.argmax(codes != codes[0])])
    example, remark = _sender_to_propose(label, senders, counter)
    return SeveralSendersError(
        f"{label.table.where(first_change)}: {label.title} changes, and {reason}; the senders are {_listed(senders)}"
        f"{remark}: set "
        + keyword("where", {label.key: example})
        + " to pick one, or "
        + keyword("where", {label.key: _ANY})
        + " if all the rows are of one link, as when several gateways hear one sender",
        label.key,
        tuple(senders),
    )


def _sender_to_propose(label: Column, senders: list[str], counter: Column | None) -> tuple[str, str]:
    """A value, and any remark. The values may be kinds of event, and those of sending would show no loss."""
    for sender in senders:
        if meanings(sender) & {"arrival", "acks"} or sender == "r":  # as ns-2 and ns-3 write it
            return sender, ""
    if counter is not None and len(senders) > 1:
        first = label.rows_where(senders[0].__eq__)
        sent = counter.values[first]
        others = counter.values[~first & ~counter.absent]
        if (np.diff(counters.rough_slots(sent)) == 1).all() and np.isin(others, sent).all():
            return senders[1], f" ({senders[0]!r} has every number, as a record of what was sent would)"
    return senders[0], ""


def _listed(cells: list[str]) -> str:
    listed = ", ".join(repr(cell[:60]) for cell in cells[:_MOST_LISTED])
    if len(cells) > _MOST_LISTED:
        listed += f" and {len(cells) - _MOST_LISTED:,} more"
    return listed
