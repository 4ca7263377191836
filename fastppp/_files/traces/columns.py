"""Decides which column of a packet log is the trace, and of what kind."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from fastppp._core.errors import InputError
from fastppp._files.headings import words
from fastppp._files.numbers import parse_number
from fastppp._files.tables import Table
from fastppp._files.text import notice
from fastppp._files.traces import counters, flags

Kind: TypeAlias = Literal["acks", "losses", "sequence"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_WORDS = {
    meaning: set(spellings.split())
    for meaning, spellings in {
        "acks": "ack acks acked acknowledged acknowledgement acknowledgment received recv arrived delivered "
        "delivery success successful succeeded ok decoded",
        "losses": "lost loss losses drop drops dropped fail failed failure error err missed missing timeout nack",
        "outcome": "status state result outcome value flag rx",
        "sequence": "seq seqno seqnum seqnr seqid sequence sqn sn dsn counter fcnt",
        "negation": "not no non",
        "packet": "packet pkt frame message msg",
        "number": "id no nr num number index count cnt",
        "time": "time timestamp ts t s ms us sec seconds epoch date unnamed",
        "sender": "node nodeid mote moteid src source sender link device mac",
    }.items()
}
_ROWS_JUDGED = 200
_MOST_COLUMNS = 200
_MEANS = {"acks": "1 for a delivered packet", "losses": "1 for a lost packet", "sequence": "sequence numbers"}


def _kind_named(heading: str) -> Kind | None:
    parts = words(heading)
    has = {meaning for meaning, spellings in _WORDS.items() if not spellings.isdisjoint([*parts, "".join(parts)])}
    if "sequence" in has or ("packet" in has and set(parts) <= _WORDS["packet"] | _WORDS["number"]):
        return "sequence"
    if has & {"acks", "losses"}:
        return "losses" if ("losses" in has) != (parts[0] in _WORDS["negation"]) else "acks"
    return None


def count_known(headings: Sequence[str]) -> int:
    return sum(_kind_named(heading) is not None for heading in headings)


class _Column:
    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index = table, index
        self.heading = table.header[index] if table.header else ""
        self.words = set(words(self.heading))
        self.named = _kind_named(self.heading)
        self.sample = list(filter(None, table.texts(index, _ROWS_JUDGED)))
        numbers = [number for text in self.sample if (number := parse_number(text)) is not None]
        is_clock = bool(table.header and (self.words & _WORDS["time"] or not self.words))
        climbs = 2 * len(numbers) > len(self.sample) and counters.looks_like_counter(np.array(numbers))
        flagged = sum(flags.delivered(text) is not None for text in self.sample)
        self.holds_flags = self.named != "sequence" and 3 * flagged > 2 * len(self.sample) and not is_clock
        self.holds_counts = not self.holds_flags and climbs and not is_clock

    @property
    def kind(self) -> Kind:
        if self.named in ("acks", "losses") and not self.holds_counts:
            return self.named
        return "acks" if self.holds_flags else "sequence"

    @cached_property
    def shows_losses(self) -> bool:
        if self.kind == "sequence":
            return bool((np.diff(np.sort(counters.rough_slots(self.table, self.index))) > 1).any())
        cells = set(self.table.texts(self.index))
        return any(flags.delivered(cell, marks_losses=self.kind == "losses") is False for cell in cells)


def choose(table: Table, column: str | int | None, kind: Kind | None) -> tuple[int, Kind]:
    if column is not None:
        chosen = _Column(table, table.find("column", column))
        if kind is None and not (chosen.named or chosen.holds_flags or chosen.holds_counts):
            raise _unclear(table, [])
    elif table.width == 1 and kind:
        return 0, kind
    elif table.width > _MOST_COLUMNS:
        raise _unclear(table, [])
    else:
        columns = [_Column(table, index) for index in range(table.width)]
        candidates = _candidates(columns, kind)
        if len(candidates) != 1:
            raise _unclear(table, candidates)
        (chosen,) = candidates
        _refuse_several_senders(columns)
        if kind is None:
            _report_doubts(table, chosen)
        if chosen.kind != "sequence":
            _report_uneven_rows(table, columns)
    return chosen.index, kind or chosen.kind


def _report_doubts(table: Table, chosen: _Column) -> None:
    title, advice = table.title(chosen.index), "set column and kind to confirm or change that"
    may_number_rows = chosen.kind == "sequence" and not chosen.shows_losses
    if table.header and not chosen.named:
        if may_number_rows:
            raise _unclear(table, [])
        notice(f"{table.name}: {title} is read as {_MEANS[chosen.kind]}; {advice}")
    elif not table.header and chosen.kind == "acks" and _kind_named(chosen.sample[0]):
        notice(f"{table.where(0)}: {chosen.sample[0]!r} is counted as a slot; if it is a heading, remove it")
    elif may_number_rows and table.width > 1:
        notice(f"{table.name}: no number is missing from {title}, so every packet counts as delivered; {advice}")


def _candidates(columns: list[_Column], kind: Kind | None) -> list[_Column]:
    """Named columns before unnamed ones, and one that shows losses before one that merely numbers the rows."""
    flagged = [column for column in columns if column.holds_flags and kind != "sequence"]
    named_flags = [column for column in flagged if column.named]
    counted = [column for column in columns if column.kind == "sequence" and kind in (None, "sequence")]
    named_counts = [column for column in counted if column.named and column.sample]
    named_counts = [column for column in named_counts if column.words & _WORDS["sequence"]] or named_counts
    counts = named_counts or ([] if named_flags else [column for column in counted if column.holds_counts])
    if len(counts) > 1 and not named_flags:
        return counts
    if len(named_flags) > 1:
        return named_flags
    if not named_flags and any(column.shows_losses for column in named_counts):
        return named_counts
    if named_counts:  # beside these, flags under most headings are about something else: retries, say
        flagged = [column for column in flagged if column.words & _WORDS["outcome"]]
    contenders = (named_flags or flagged) + counts
    if len(contenders) == 1:
        return contenders
    return [column for column in contenders if column.shows_losses] or contenders[:1]


def _report_uneven_rows(table: Table, columns: list[_Column]) -> None:
    for column in columns:
        numbers_slots = column.named == "sequence" or column.words - _WORDS["number"] == {"slot"}
        if numbers_slots and (np.diff(counters.rough_slots(table, column.index)) != 1).any():
            notice(f"{table.name}: {table.title(column.index)} does not count up by one, but each row is the next slot")


def _refuse_several_senders(columns: list[_Column]) -> None:
    for column in columns:
        if column.words & _WORDS["sender"] and column.words <= _WORDS["sender"] | {"id", "addr", "address", "name"}:
            cells = column.table.texts(column.index)
            other = next((row for row, cell in enumerate(cells) if cell and cell != column.sample[0]), None)
            if column.sample and other is not None:
                raise InputError(
                    f"{column.table.where(other)}: {column.table.title(column.index)} changes to {cells[other]!r}, "
                    "but a trace is of one link; keep one link's rows, or set column to read them all as one"
                )


def _unclear(table: Table, candidates: list[_Column]) -> InputError:
    table.require_saved(range(table.width))
    if candidates:
        found = " and ".join(table.title(column.index) for column in candidates[:2]) + " could each be the trace"
    else:
        among = f" among {table.headings()}" if table.header else ""
        found = f"found no column of 0 and 1, true and false, or sequence numbers with gaps{among}"
    return InputError(
        f"{table.where(0)}: {found}; set column to a heading or a number from 1, "
        "and kind to 'acks', 'losses' or 'sequence'"
    )
