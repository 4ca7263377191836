"""Decides which column of a packet log is the trace. A guess stands only if no other column speaks against it."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.messages import Message, keyword, notice
from fastppp._core.types import Bools, Floats
from fastppp._files.cells import words
from fastppp._files.table import Table
from fastppp._files.traces import text_logs
from fastppp._files.traces.columns import (
    LOSS_WORDS,
    MEASURES,
    Column,
    Kind,
    Marks,
    flag_in,
    kind_named,
    names_packet_count,
)

_READ_AS = {"acks": "1 for a delivered packet", "losses": "1 for a lost packet", "sequence": "sequence numbers"}
_TO_CONFIRM = "set " + keyword("column") + " and " + keyword("kind") + " to confirm or change that"
_MOST_OUTCOMES = 4  # a column with more values holds something else
_FEWEST_MEASUREMENTS = 5
_FEWEST_SUMMED = 3  # a status of 2 or 1 beside a flag adds up to 2 by chance
_FEWEST_BYTES = 8  # of a packet
_USUAL_CODES = (-9999, -999, -1, 0, 9999, 65535)  # that loggers write for a measurement they lack


class UnclearError(InputError):
    """No one column is the trace."""


def guess(table: Table, columns: list[Column], kind: Kind | None) -> Column:
    candidates = _candidates(columns, kind)
    if len(candidates) != 1:
        raise _no_one_candidate(table, columns, candidates)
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


def named_counters(columns: list[Column]) -> list[Column]:
    """Those that are called a sequence, or failing that those that number packets."""
    named = [column for column in columns if column.named_kind == "sequence" and not column.absent.all()]
    return [column for column in named if "sequence" in column.meanings] or named


def _candidates(columns: list[Column], kind: Kind | None) -> list[Column]:
    """Named columns before unnamed ones, and one that shows losses before one that merely numbers the rows."""
    flags = [] if kind == "sequence" else [column for column in columns if column.holds_flags]
    if kind is None:
        flags = [column for column in flags if _may_be_outcomes(column, columns) and not _counts_gaps(column, columns)]
    named_flags = [column for column in flags if column.named_kind]
    if not named_flags:  # "ok" and "lost" are as good as a heading
        named_flags = [column for column in flags if column.spells_outcomes and column.varies]
    if len(named_flags) > 1:
        return named_flags

    # A counter under an unknown heading is considered only if no column is named as a trace.
    may_count = columns if kind in (None, "sequence") else []
    named = named_counters(may_count)
    counters = _distinct(named if named or named_flags else _unnamed_counters(may_count))
    if named_flags:
        flags = named_flags
    elif len(counters) > 1:
        return counters
    elif any(column.shows_losses for column in named):
        return named
    elif named:  # beside a counter, flags under most headings are about something else: retries, say
        flags = [column for column in flags if "outcome" in column.meanings or column.spells_outcomes]

    contenders = flags + counters
    if len(contenders) == 1:
        return contenders
    return [column for column in contenders if column.shows_losses] or contenders[:1]


def _unnamed_counters(columns: list[Column]) -> list[Column]:
    """A Unix time climbs as a counter does, and is taken for one only if nothing else is."""
    counters = [column for column in columns if column.holds_counter]
    return [column for column in counters if column.named_kind or not column.is_unix_time] or counters


def _distinct(counters: list[Column]) -> list[Column]:
    """Counters that go in step give one trace."""
    first_of: dict[tuple[bytes, bytes], Column] = {}
    for counter in counters:
        first_of.setdefault((counter.absent.tobytes(), counter.rough_slots.tobytes()), counter)
    return list(first_of.values())


def _may_be_outcomes(flags: Column, columns: list[Column]) -> bool:
    if flags.named_kind or flags.spells_outcomes or len(columns) == 1:
        return True
    if flags.varies:
        return "setting" not in flags.meanings
    # A column that never changes could be anything, and 0 is as often the code for success as for a loss.
    is_bare_pair = not flags.heading and len(columns) == 2
    return not flags.shows_losses and ("outcome" in flags.meanings or is_bare_pair)


def _counts_gaps(column: Column, columns: list[Column]) -> bool:
    """Whether it says how many packets were lost before each one that arrived."""
    return column.named_kind == "losses" and any(
        counter.shows_losses and np.array_equal(np.diff(counter.rough_slots) - 1, column.values[1:])
        for counter in named_counters(columns)
    )


def _refuse_log_of_arrivals(chosen: Column, columns: list[Column]) -> None:
    """The lines of a log may all say "received", and keep their counter inside the text or have none."""
    table = chosen.table
    if "sequence" in chosen.meanings:
        return
    worded = [column for column in columns if not column.sample.is_numeric and not column.is_clock]
    texts = zip(*(table.texts(column.index, text_logs.LINES_JUDGED) for column in worded), strict=True)
    if text_logs.counter_pattern(list(map(" ".join, texts)), with_gaps=True):
        raise unclear(table, f"{chosen.title} shows no loss, but a number in the text climbs with gaps", [])
    if not table.header and chosen.spells_outcomes and table.width > 2:
        raise unclear(table, f"{chosen.title} never changes, so this may be a log of arrivals alone", [])


def _check_counter(chosen: Column, columns: list[Column]) -> None:
    """Under an unknown heading, a counter with no gaps most likely numbers the rows."""
    table = chosen.table
    if not table.header or chosen.named_kind:
        return
    if not chosen.shows_losses and not chosen.among_others:
        raise _no_one_candidate(table, columns, [])
    notice(f"{table.name}: {chosen.title} is read as {_READ_AS['sequence']}; " + _TO_CONFIRM)


def _check_flags(chosen: Column, columns: list[Column]) -> None:
    table = chosen.table
    others = [column for column in columns if column is not chosen]
    lost = chosen.flagged_lost
    for column in columns:
        if _speaks_against(column, chosen, lost):
            found = f"{column.title} speaks against reading {chosen.title} as {_READ_AS[chosen.kind]}"
            raise unclear(table, found, others)
    first_loss = int(lost.argmax())
    never_recovers = first_loss > 0 and lost[first_loss:].all() and lost.sum() >= _FEWEST_MEASUREMENTS
    if never_recovers and chosen.named_kind == "losses" and chosen.is_numeric:
        notice(
            f"{table.where(first_loss)}: {chosen.title} is 1 from here on, and each such row counts as a loss; "
            "that is wrong if it is a running total"
        )
    # A narrow table with no header holds little but its trace. In any other, unnamed flags may be about anything.
    if (table.header or table.width > 3) and not chosen.named_kind:
        subject = _other_subject(chosen, columns)
        if subject is not None:
            beside = "" if subject is chosen else f", in a log of {subject.title}"
            raise UnclearError(
                f"{table.where(0)}: nothing shows that {chosen.title} is about packets{beside}; if it is, set "
                + keyword("column", chosen.key)
                + " and "
                + keyword("kind", "acks")
                + ", or "
                + keyword("kind", "losses")
                + " if 1 marks a loss"
            )
        notice(f"{table.name}: {chosen.title} is read as {_READ_AS[chosen.kind]}; " + _TO_CONFIRM)
    elif not table.header and kind_named(chosen.levels.distinct[0]):
        notice(f"{table.where(0)}: {chosen.levels.distinct[0]!r} is counted as a slot; if it is a heading, remove it")


def _speaks_against(column: Column, flags: Column, lost: Bools) -> bool:
    """Whether this column shows that `flags` do not say what became of the packets."""
    if not lost.any() and "losses" in column.meanings and not column.named_kind:
        return True  # a rate of loss, so each row sums up many packets
    if column is flags or not column.is_numeric or column.holds_flags:
        return False
    absent = ~np.isfinite(column.values)
    is_measure = bool(column.meanings & MEASURES)
    if absent.any() and (absent == ~lost).all() and (is_measure or not flags.named_kind):
        return True  # only the "lost" packets were measured, so the flags are the other way up
    is_status = "outcome" in flags.meanings and lost.mean() <= 0.5  # one that is mostly 0 may be an error code
    is_trusted = flags.spells_outcomes or (flags.varies and (flags.named_kind or is_status))
    if is_trusted or not is_measure:
        return False
    # Flags of unknown meaning must agree with the measurements about which packets arrived.
    unmeasured = absent | _coded_rows(column)
    if not lost.any():
        return bool(unmeasured.any())
    return not unmeasured[lost].any() and not _is_weaker(column, lost)


def _other_subject(flags: Column, columns: list[Column]) -> Column | None:
    """A measurement that goes on whatever these flags say, so that they may as well be a door's or a GPS fix."""
    if flags.spells_outcomes or (flags.varies and flags.meanings & {"outcome", "arrival"}):
        return None
    for column in columns:
        if "world" in column.meanings:
            return column
    lost = flags.flagged_lost
    measured = [column for column in columns if column.is_numeric and not column.holds_flags and column.varies]
    if any(_bears_out(column, lost) for column in measured):
        return None
    for column in measured:
        is_about_radio = column.is_clock or column.meanings & {"setting", "repeat", "slot"}
        if not is_about_radio and column.goes_both_ways and not column.holds_counter:
            return column
    return None


def _bears_out(measured: Column, lost: Bools) -> bool:
    """Whether a measurement is lacking, or weaker, in just the `lost` rows."""
    if lost.any():
        return _lacks_just(measured, lost) or _is_weaker(measured, lost)
    return _lacks_just(measured, lost) and _needs_arrival(measured)


def _lacks_just(measured: Column, rows: Bools) -> bool:
    return np.array_equal(~np.isfinite(measured.values) | _coded_rows(measured), rows)


def _is_weaker(signal: Column, lost: Bools) -> bool:
    """Whether the level is lower in the lost rows by two standard errors, as in a simulator's log of every slot."""
    weak = signal.values[lost]
    strong = signal.values[~lost & np.isfinite(signal.values)]
    if "signal" not in signal.meanings or not len(strong):
        return False
    return bool(strong.mean() - weak.mean() > 2 * np.sqrt(weak.var() / len(weak) + strong.var() / len(strong)))


def report_no_losses(counter: Column, columns: list[Column]) -> None:
    """A counter with no gaps may number the rows, while another column marks the losses."""
    if counter.shows_losses or counter.table.width == 1:
        return
    measured = [each for each in columns if each is not counter and each.sample.is_numeric and not each.holds_flags]
    found = f"no number is missing from {counter.title}, so every packet counts as delivered"
    notice(f"{counter.table.name}: {found}; " + _TO_CONFIRM + _advice_on_marks(measured))


def report_uneven_rows(table: Table, columns: list[Column]) -> None:
    for column in columns:
        numbers_slots = column.named_kind == "sequence" or column.meanings - {"number"} == {"slot"}
        if numbers_slots and (np.diff(column.rough_slots) != 1).any():
            notice(f"{table.name}: {column.title} does not count up by one, but each row is the next slot")


def unclear(table: Table, found: str, may_mark_losses: list[Column], *, beside_gaps: bool = False) -> UnclearError:
    table.require_saved(range(table.width))  # formulas with no values are the likelier cause
    return UnclearError(
        f"{table.where(0)}: {found}; set "
        + keyword("column")
        + " to a heading or a number from 1, and "
        + keyword("kind")
        + " to 'acks', 'losses' or 'sequence'"
        + _advice_on_marks(may_mark_losses, beside_gaps)
    )


def _no_one_candidate(table: Table, columns: list[Column], rivals: list[Column]) -> UnclearError:
    if rivals:
        found = f"{rivals[0].title} and {rivals[1].title} could each be the trace"
        has_counter = any(column.named_kind == "sequence" for column in rivals)
        return unclear(table, found, rivals if has_counter else [], beside_gaps=True)
    among = f" among {table.headings()}" if table.header else ""
    return unclear(table, f"found no column of 0 and 1, true and false, or sequence numbers with gaps{among}", columns)


def _advice_on_marks(columns: list[Column], beside_gaps: bool = False) -> Message:
    suspects = _suspect_marks(columns)
    if not suspects:
        return Message()
    what = "gaps and that column both mark" if beside_gaps else f"{suspects[0].column.title} marks"
    return f"; or, if {what} the losses, set " + suspects[0].advice()


# Losses that have rows of their own, marked by an absent value, a word such as "timeout", or a code.


def arrivals_beside(counter: Column, columns: list[Column], labels: list[Column]) -> Bools | None:
    """Whether the packet in each row arrived, or None if nothing suggests that the log lists lost packets too.

    The `labels` are known to hold names, of gateways for instance.
    """
    found = _marks_beside(counter, columns, labels)
    if not found:
        return None
    first = found[0]
    has_readings = any(_has_readings(column, first.rows) for column in columns if column is not counter)
    if has_readings and not (first.worded or first.coded or _needs_arrival(first.column)):
        return None  # one sensor's value is missing from a packet that brought others
    is_clear = first.worded or (_needs_arrival(first.column) and not has_readings)
    all_agree = all((marks.rows == first.rows).all() for marks in found if _needs_arrival(marks.column) or marks.worded)
    if is_clear and all_agree and not first.coded:
        notice(
            f"{first.described()}, and such rows count as losses; set "
            + keyword("kind", "sequence")
            + " if their packets arrived"
        )
        return ~first.rows
    raise InputError(
        f"{first.described()}, which may mark a lost packet; set "
        + first.advice()
        + " if it does, or "
        + keyword("column", counter.key)
        + " and "
        + keyword("kind", "sequence")
        + " if every row is of a packet that arrived"
    )


def _marks_beside(counter: Column, columns: list[Column], labels: list[Column]) -> list[Marks]:
    """The marks in numbered rows that have to be taken seriously, the likeliest first."""
    others = [each for each in columns if each is not counter and (each not in labels or each.spells_outcomes)]
    if counter.shows_losses:  # most likely a receiver's log, so that only a delay or a word can speak against it
        others = [each for each in others if "delay" in each.meanings or _mixes_numbers_and_words(each.sample)]
    found = [marks._replace(rows=marks.rows & ~counter.absent) for marks in _suspect_marks(others)]
    found = [marks for marks in found if marks.rows.any()]
    # A signal level in every row shows that every packet was heard, whatever else is missing.
    unmarked = [column for column in columns if all(marks.column is not column for marks in found)]
    all_were_heard = any(_needs_arrival(column) and _is_measured(column) for column in unmarked)

    def is_serious(marks: Marks) -> bool:
        if "delay" in marks.column.meanings or marks.worded:
            return True
        return not counter.shows_losses and (not all_were_heard or _is_worded_status(marks))

    return list(filter(is_serious, found))


def _mixes_numbers_and_words(column: Column) -> bool:
    return column.is_numeric and bool(column.rows_where(str.isalpha).any())


def _is_worded_status(marks: Marks) -> bool:
    column = marks.column
    is_status = bool(column.named_kind) or column.meanings & {"outcome", "repeat", "arrival"} == {"outcome"}
    return is_status and not column.is_numeric and not column.absent[marks.rows].any()


def _needs_arrival(column: Column) -> bool:
    """Whether only a packet that arrived has a value in it."""
    return bool(column.meanings & (MEASURES | {"arrival"}))


def _is_measured(column: Column) -> bool:
    return (column.is_numeric or _needs_arrival(column)) and not column.holds_flags and column.varies


def _has_readings(column: Column, rows: Bools) -> bool:
    """Whether these rows hold what only a packet could have brought: no constant, clock or setting."""
    if not _is_measured(column) or column.is_clock or "setting" in column.meanings:
        return False
    return not np.isnan(column.values[rows]).any() and column.goes_both_ways


def _suspect_marks(columns: list[Column]) -> list[Marks]:
    """Whatever may mark losses, the likeliest first."""
    found = [marks for marks in map(_marks_in, columns) if marks and marks.rows.any() and not _is_a_phase(marks)]
    return sorted(found, key=lambda marks: (not marks.worded, not _needs_arrival(marks.column), marks.coded))


def _marks_in(column: Column) -> Marks | None:
    """The rows that this column sets apart: by flags, by a lack of measurement, by words, or by rare values."""
    needs_arrival = _needs_arrival(column)
    if column.meanings & {"setting", "repeat"} and not needs_arrival:
        return None
    if column.holds_flags and column.varies:
        return Marks(column, column.flagged_lost, worded=column.spells_outcomes, coded=not column.spells_outcomes)
    distinct, codes = column.levels
    is_status_code = "outcome" in column.meanings and len(distinct) <= _MOST_OUTCOMES
    if column.is_numeric and (needs_arrival or not is_status_code):
        coded = _coded_rows(column)
        says_lost = column.unmeasured.any() and all(map(LOSS_WORDS.search, column.cells_in(column.unmeasured)))
        has_codes = bool(coded.any())
        return Marks(column, column.unmeasured | coded, worded=bool(says_lost and not has_codes), coded=has_codes)
    if needs_arrival and column.absent.any():  # the date of arrival, say
        return Marks(column, column.absent, coded=bool(column.absent.all()))
    if column.named_kind == "losses" and column.absent.any():  # the text of each error
        return Marks(column, ~column.absent, coded=True)
    worded = column.rows_where(LOSS_WORDS.search)
    if worded.any() and (column.meanings & MEASURES or not worded.all()):
        return Marks(column, worded, coded=True)
    if 0 < 2 * np.count_nonzero(column.absent) < len(codes):  # some text that most packets bring
        return Marks(column, column.absent, coded=True)
    # A few words that recur may be outcomes in another language. If none is known, the commonest is the success.
    are_names = not is_status_code and any(map(str.isdigit, "".join(distinct)))
    if 1 < len(distinct) <= min(_MOST_OUTCOMES, len(codes) / 2) and not are_names:
        successes = [code for code, cell in enumerate(distinct) if flag_in(cell)]
        return Marks(column, ~np.isin(codes, successes or np.bincount(codes).argmax()), coded=True)
    return None


def _is_a_phase(marks: Marks) -> bool:
    """Whether nothing but one change in a column of unknown meaning sets the rows apart, as when a GPS gets its fix."""
    changes_once = np.count_nonzero(np.diff(marks.rows)) == 1 and np.count_nonzero(marks.rows) > 1
    if not (changes_once and marks.coded):
        return False
    column = marks.column
    return not (column.meanings - {"world"} or column.holds_flags or column.rows_where(LOSS_WORDS.search).any())


def _coded_rows(column: Column) -> Bools:
    """The rows with the lowest or the highest value, if that is a code for "not measured"."""
    distinct = np.unique(column.values[np.isfinite(column.values)])
    if len(distinct) > 1:
        for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            if _is_code(column, value, others):
                return column.values == value
    return np.zeros(len(column.values), bool)


def _is_code(column: Column, value: float, others: Floats) -> bool:
    """Whether it lies apart from all the measurements. A usual code needs less evidence than another value."""
    distance = abs(others - value).min()
    spread = np.ptp(others)
    if value in _USUAL_CODES and _needs_arrival(column):
        is_negative_delay = "delay" in column.meanings and value < 0 <= others[0]
        return bool(is_negative_delay or distance > max(min(spread, 5), 1))
    recurs = np.count_nonzero(column.values == value) > 1
    if not recurs or len(others) < _FEWEST_MEASUREMENTS:
        return False
    usual_spacing = np.median(np.diff(others))
    is_usual_code_below_all = value in _USUAL_CODES and value <= 0 <= others[0]
    return bool(distance > 4 * usual_spacing and (distance > spread / 2 or is_usual_code_below_all))


# Rows that sum up many packets. A count of losses that stays below 2 would pass for flags.


def refuse_totals(chosen: Column | None, columns: list[Column]) -> None:
    """Raise if the rows are running totals, or counts for intervals of time. `chosen` is the user's column."""
    if any("sequence" in column.meanings and column.shows_losses for column in columns):
        return  # a receiver's log, which may well keep totals beside each packet
    if any(column.named_kind == "acks" and column.holds_flags and column.varies for column in columns):
        return  # of many packets, more than one would arrive
    tallies = [column for column in columns if column.holds_tallies]
    if _has_times_of_flight(tallies):
        return
    for part in filter(_may_count_outcomes, tallies):
        if _shows_single_packets(part, tallies, columns):
            continue
        for whole in tallies:
            if chosen not in (None, part, whole):
                continue
            if whole is part:
                if _is_lone_total(part, tallies):
                    raise _summed("running totals", part.title, part.table)
            elif _is_part_of(part, whole, tallies):
                if _add_up(part, whole, tallies) or not _may_describe_one_packet(part, whole, columns):
                    rows = "running totals" if _direction(whole.tallies) else "counts for intervals"
                    raise _summed(rows, f"{part.title} and {whole.title}", part.table)
                notice(
                    f"{part.table.name}: each row is read as one packet, which is wrong if {whole.title} counts "
                    "packets; set " + keyword("column") + " and " + keyword("kind") + " to confirm it"
                )


def _summed(rows: str, evidence: str, table: Table) -> InputError:
    return InputError(
        f"{table.name}: the rows are {rows}, to judge by {evidence}, and counts do not show which packets were lost. "
        "Give a log with a row for each packet, with its sequence number or its outcome. Only if each row is one "
        "packet after all, say what to read with " + keyword("column") + " and " + keyword("kind")
    )


def _has_times_of_flight(tallies: list[Column]) -> bool:
    """Whether "received" is always more than "sent", so that they are each packet's times and no counts."""
    plain = [column for column in tallies if not column.meanings & {"packets", "total"}]
    sent = [column for column in plain if "sent" in column.meanings or column.heading.casefold() == "tx"]
    received = [column for column in plain if "arrival" in column.meanings]
    return bool(sent and received and (received[0].tallies > sent[0].tallies).all())


def _may_count_losses(column: Column) -> bool:
    """Of many packets, so few as 0 or 1 can only be the lost ones, in whatever language they are headed."""
    return column.named_kind == "losses" or (not column.named_kind and column.holds_flags and column.varies)


def _may_count_outcomes(column: Column) -> bool:
    return _may_count_losses(column) or bool(column.meanings & {"acks", "arrival"})


def _direction(values: Floats) -> int:
    """1 for a total, which climbs but for a rare reset, -1 if its newest row comes first, and 0 for anything else."""
    steps = np.diff(values)
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    if rises > 10 * falls:
        return 1
    return -1 if falls > 10 * rises else 0


def _is_lone_total(column: Column, tallies: list[Column]) -> bool:
    """Whether it is a total by itself. Beside flags or a counter, a total is only a remark on each packet."""
    if any(other.holds_flags or other.named_kind == "sequence" for other in tallies if other is not column):
        return False
    is_headed_so = "total" in column.meanings and column.meanings & {"acks", "losses", "arrival"}
    counts_losses_up = column.named_kind == "losses" and column.holds_counter
    return bool(is_headed_so or counts_losses_up) and _direction(column.tallies) == 1


def _shows_single_packets(part: Column, tallies: list[Column], columns: list[Column]) -> bool:
    """Whether no more than one packet arrives in a row, or none in a row with a loss."""
    if not _may_count_losses(part):
        return _direction(part.tallies) == 1 and np.diff(part.tallies).max() == 1
    # Just the rows with a loss have no bytes, or no delay or level.
    lost = part.tallies == 1
    if not (part.varies and lost.any()):
        return False
    if any(np.array_equal(other.tallies == 0, lost) for other in tallies):
        return True
    return any(_lacks_just(column, lost) for column in columns if column.meanings & MEASURES)


def _counts_in_each_row(part: Column, whole: Column) -> tuple[Floats, Floats]:
    """If `whole` is a running total, these are what each row adds to the two."""
    direction = _direction(whole.tallies)
    if not direction:
        return part.tallies, whole.tallies
    parts = direction * np.diff(part.tallies)
    wholes = direction * np.diff(whole.tallies)
    is_no_reset = wholes >= 0
    return parts[is_no_reset], wholes[is_no_reset]


def _is_part_of(part: Column, whole: Column, tallies: list[Column]) -> bool:
    """Whether in each row `part` counts some of many packets, and `whole` counts them all, or the rest."""
    parts, wholes = _counts_in_each_row(part, whole)
    if (parts < 0).any():
        return False  # flags beside a clock or a counter
    if not wholes.any() or np.quantile(wholes[wholes > 0], 0.1) <= 1:
        return False  # single packets, or the attempts that each took
    is_headed_so = _is_headed_as_packets(whole, is_total=bool(_direction(whole.tallies)))
    if _may_count_losses(part):
        return is_headed_so or _add_up(part, whole, tallies)
    some_arrived = ((parts > 0) & (parts < wholes)).any() and (parts <= wholes).all()
    return is_headed_so and not part.holds_flags and bool(some_arrived)


def _add_up(losses: Column, others: Column, tallies: list[Column]) -> bool:
    """In any language, losses and arrivals add up: to the same number in each row, or to a third column."""
    lost, rest = _counts_in_each_row(losses, others)
    sums = lost + rest
    if np.ptp(lost) > 0 and np.ptp(sums) == 0 and sums[0] >= _FEWEST_SUMMED:
        return True
    arrivals = others.tallies - losses.tallies
    return losses.varies and any(np.array_equal(third.tallies, arrivals) for third in tallies if third is not losses)


def _may_describe_one_packet(part: Column, whole: Column, columns: list[Column]) -> bool:
    """Whether a column like "sent", beside flags, may as well hold a packet's size or time, or the run's length."""
    if not part.holds_flags or part.meanings & {"packets", "total"}:
        return False
    if len(words(whole.heading)) > 1:
        return False  # "n_packets" is a count beyond doubt
    if _direction(whole.tallies) and part.varies:
        return False  # the flags never go back to 0
    if any(column.named_kind == "sequence" or "slot" in column.meanings for column in columns):
        return True
    # People choose a round number of packets for an interval.
    size = whole.tallies[0]
    return not whole.varies and size >= _FEWEST_BYTES and size % 5 != 0


def _is_headed_as_packets(column: Column, *, is_total: bool) -> bool:
    """A plain "tx" or "rx" that does not climb is as often a node's number or a power."""
    heading = column.heading
    if column.table.place_word == "record":
        heading = heading.rpartition(" ")[2]  # the innermost key
    return names_packet_count(heading) or (is_total and heading.casefold() in ("tx", "rx"))
