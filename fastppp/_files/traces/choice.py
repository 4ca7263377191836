"""Decides which column of a packet log is the trace. A guess stands only if no other column speaks against it."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._files.tables import Table
from fastppp._files.text import notice
from fastppp._files.traces import lines, marks
from fastppp._files.traces.column import Column
from fastppp._files.traces.meanings import Kind, kind_named

_MEANS = {"acks": "1 for a delivered packet", "losses": "1 for a lost packet", "sequence": "sequence numbers"}
_ADVICE = "set column= and kind= to confirm or change that"


class UnclearError(InputError):
    """No one column is the trace."""


def named_counters(columns: list[Column]) -> list[Column]:
    """Those that are called a sequence, or failing that those that number packets."""
    named = [column for column in columns if column.named == "sequence" and not column.gaps.all()]
    return [column for column in named if "sequence" in column.meanings] or named


def guess(table: Table, columns: list[Column], kind: Kind | None) -> Column:
    candidates = _candidates(columns, kind)
    if len(candidates) != 1:
        raise unclear(table, columns, candidates)
    (chosen,) = candidates
    if not chosen.shows_losses:
        table.require_saved(range(table.width))
        _refuse_log_of_arrivals(chosen, columns)
    if kind is None and chosen.kind == "sequence":
        _check_counter(chosen, columns)
    elif kind is None:
        _check_flags(chosen, columns)
    if chosen.kind != "sequence":
        report_uneven_rows(table, columns)
    return chosen


def _candidates(columns: list[Column], kind: Kind | None) -> list[Column]:
    """Named columns before unnamed ones, and one that shows losses before one that merely numbers the rows."""
    flagged = [column for column in columns if kind != "sequence" and column.holds_flags]
    flagged = [column for column in flagged if kind or _may_be_outcomes(column, columns)]
    flagged = [column for column in flagged if kind or not _counts_gaps(column, columns)]
    named_flags = [column for column in flagged if column.named] or [
        column for column in flagged if column.spells_outcomes and column.varies
    ]
    counted = columns if kind in (None, "sequence") else []
    named_counts = named_counters(counted)
    counts = named_counts or ([] if named_flags else [column for column in counted if column.holds_counts])
    counts = _distinct([column for column in counts if column.named or not column.is_unix_time] or counts)
    if len(counts) > 1 and not named_flags:
        return counts
    if len(named_flags) > 1:
        return named_flags
    if not named_flags and any(column.shows_losses for column in named_counts):
        return named_counts
    if named_counts:  # beside these, flags under most headings are about something else: retries, say
        flagged = [column for column in flagged if "outcome" in column.meanings or column.spells_outcomes]
    contenders = (named_flags or flagged) + counts
    if len(contenders) == 1:
        return contenders
    return [column for column in contenders if column.shows_losses] or contenders[:1]


def _distinct(counters: list[Column]) -> list[Column]:
    """Counters that go in step give one trace."""
    first_of = {(each.gaps.tobytes(), each.rough_slots.tobytes()): each for each in reversed(counters)}
    return [each for each in counters if each in first_of.values()]


def _may_be_outcomes(column: Column, columns: list[Column]) -> bool:
    """A column that never changes could be anything, and 0 is as often the code for success as for a loss."""
    if column.named or column.spells_outcomes or len(columns) == 1:
        return True
    if column.varies:
        return "setting" not in column.meanings
    return not column.shows_losses and ("outcome" in column.meanings or (not column.heading and len(columns) == 2))


def _counts_gaps(column: Column, columns: list[Column]) -> bool:
    """Whether it says how many packets were lost before each one that arrived."""
    return column.named == "losses" and any(
        counter.shows_losses and np.array_equal(np.diff(counter.rough_slots) - 1, column.values[1:])
        for counter in named_counters(columns)
    )


def _check_counter(chosen: Column, columns: list[Column]) -> None:
    table = chosen.table
    if table.header and not chosen.named:
        if not chosen.shows_losses and not chosen.among_others:
            raise unclear(table, columns)
        notice(f"{table.name}: {chosen.title} is read as {_MEANS['sequence']}; {_ADVICE}")


def report_no_losses(counter: Column, columns: list[Column]) -> None:
    if not counter.shows_losses and counter.table.width > 1:
        found = f"no number is missing from {counter.title}, so every packet counts as delivered"
        measured = [each for each in columns if each is not counter and each.sample.is_numeric and not each.holds_flags]
        notice(f"{counter.table.name}: {found}; {_ADVICE}{_other_way(measured)}")


def _check_flags(chosen: Column, columns: list[Column]) -> None:
    table = chosen.table
    if witness := marks.contradiction(chosen, columns):
        found = f"{witness.title} speaks against reading {chosen.title} as {_MEANS[chosen.kind]}"
        raise unclear(table, [each for each in columns if each is not chosen], found=found)
    if (table.header or table.width > 3) and not chosen.named:
        if other := marks.other_subject(chosen, columns):
            beside = f", in a log of {other.title}" * (other is not chosen)
            raise UnclearError(
                f"{table.where(0)}: nothing shows that {chosen.title} is about packets{beside}; "
                f"if it is, set column={chosen.key!r} and kind='acks', or kind='losses' if 1 marks a loss"
            )
        notice(f"{table.name}: {chosen.title} is read as {_MEANS[chosen.kind]}; {_ADVICE}")
    elif not table.header and kind_named(first := chosen.levels.distinct[0]):
        notice(f"{table.where(0)}: {first!r} is counted as a slot; if it is a heading, remove it")


def _refuse_log_of_arrivals(chosen: Column, columns: list[Column]) -> None:
    """The lines of a log may all say "received", and keep their counter inside the text or have none."""
    table = chosen.table
    if chosen.named == "sequence" and "sequence" in chosen.meanings:
        return
    worded = [column for column in columns if not column.sample.is_numeric and not column.is_clock]
    texts = zip(*(table.texts(column.index, lines.LINES_JUDGED) for column in worded), strict=True)
    if lines.suggested_pattern(list(map(" ".join, texts)), with_gaps=True):
        raise unclear(table, [], found=f"{chosen.title} shows no loss, but a number in the text climbs with gaps")
    if not table.header and chosen.spells_outcomes and table.width > 2:
        raise unclear(table, [], found=f"{chosen.title} never changes, so this may be a log of arrivals alone")


def report_uneven_rows(table: Table, columns: list[Column]) -> None:
    for column in columns:
        numbers_slots = column.named == "sequence" or column.meanings - {"number"} == {"slot"}
        if numbers_slots and (np.diff(column.rough_slots) != 1).any():
            notice(f"{table.name}: {column.title} does not count up by one, but each row is the next slot")


def unclear(table: Table, columns: list[Column], rivals: list[Column] | None = None, found: str = "") -> InputError:
    table.require_saved(range(table.width))
    advice = "set column= to a heading or a number from 1, and kind= to 'acks', 'losses' or 'sequence'"
    if rivals:
        found = " and ".join(column.title for column in rivals[:2]) + " could each be the trace"
        columns = rivals if any(column.named == "sequence" for column in rivals) else []
    elif not found:
        among = f" among {table.headings()}" if table.header else ""
        found = f"found no column of 0 and 1, true and false, or sequence numbers with gaps{among}"
    return UnclearError(f"{table.where(0)}: {found}; {advice}{_other_way(columns, beside_gaps=bool(rivals))}")


def _other_way(columns: list[Column], *, beside_gaps: bool = False) -> str:
    for suspect in marks.suspects(columns):
        what = "gaps and that column both mark" if beside_gaps else f"{suspect.column.title} marks"
        return f"; or, if {what} the losses, set {suspect.keywords()}"
    return ""
