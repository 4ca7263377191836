"""Notices a table whose rows sum up many packets. A count of losses that stays below 2 would pass for flags."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.types import Floats
from fastppp._files.traces.column import Column
from fastppp._files.traces.meanings import names_packet_count

_FEWEST_SUMMED = 3  # a status of 2 or 1 beside a flag adds up to 2 by chance


def refuse_totals(chosen: Column | None, columns: list[Column]) -> None:
    """Raise if the rows are running totals, or counts for intervals of time. `chosen` is the user's column."""
    if any("sequence" in column.meanings and column.shows_losses for column in columns):
        return  # a receiver's log, which may well keep totals beside each packet
    tallies = [column for column in columns if column.holds_tallies]
    for part in tallies:
        for whole in tallies:
            if chosen in (None, part, whole) and (rows := _rows_summed(part, whole, tallies)):
                shown_by = part.title if whole is part else f"{part.title} and {whole.title}"
                raise InputError(
                    f"{part.table.name}: the rows are {rows}, to judge by {shown_by}, and counts do not show which "
                    "packets were lost. Give a log with a row for each packet, with its sequence number or its "
                    "outcome. Only if each row is one packet after all, say what to read with "
                    + keyword("column")
                    + " and "
                    + keyword("kind")
                )


def _rows_summed(part: Column, whole: Column, tallies: list[Column]) -> str:
    """What the rows are, if `part` counts some of many packets and `whole` counts them all, or the rest."""
    if whole is part:
        # Beside flags, a total is only a remark on each packet.
        is_alone = not any(other.holds_flags or other.named == "sequence" for other in tallies if other is not part)
        is_total = "total" in part.meanings and part.meanings & {"acks", "losses", "arrival"}
        counts_up = part.named == "losses" and part.values.max() > 1 and part.holds_counts
        return "running totals" if is_alone and (is_total or counts_up) and _climbs(part.values) else ""
    order = -1 if _climbs(whole.values[::-1]) else 1  # the newest row may come first
    parts, wholes = part.values[::order], whole.values[::order]
    is_cumulative = _climbs(wholes)
    if is_cumulative:
        goes_on = np.diff(wholes) >= 0  # and is not reset
        parts, wholes = np.diff(parts)[goes_on], np.diff(wholes)[goes_on]
    if (parts < 0).any():
        return ""  # flags beside a clock or a counter
    # A packet may be sent several times, but most often once.
    if not wholes.any() or np.quantile(wholes[wholes > 0], 0.1) <= 1:
        return ""
    if part.named == "losses" or (part.holds_flags and part.varies and not part.named):
        is_summed = _counts_losses(parts, wholes, whole, is_cumulative) or _adds_up(part, whole, tallies)
        is_summed = is_summed and not _is_all_or_nothing(part, tallies)
    else:
        counts_arrivals = part.meanings & {"acks", "arrival"} and not part.holds_flags
        is_fewer = (parts <= wholes).all() and ((parts > 0) & (parts < wholes)).any()
        is_summed = bool(counts_arrivals and is_fewer and _counts_packets(whole, is_cumulative))
    if not is_summed:
        return ""
    return "running totals" if is_cumulative else "counts for intervals"


def _climbs(values: Floats) -> bool:
    """As a total does, but for a rare reset. Counts for intervals stay level, or fall as often as they rise."""
    steps = np.diff(values)
    return np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps < 0)


def _counts_packets(column: Column, is_cumulative: bool) -> bool:
    """By its heading. A plain "tx" or "rx" that does not climb is as often a node's number or a power."""
    heading = column.heading
    if column.table.place_word == "record":
        heading = heading.rpartition(" ")[2]  # the innermost key
    return names_packet_count(heading) or (is_cumulative and heading.casefold() in ("tx", "rx"))


def _counts_losses(losses: Floats, others: Floats, whole: Column, is_cumulative: bool) -> bool:
    """By the heading of `whole`, or in any language because it falls short of a round just where there are losses."""
    rounds = losses + others
    fills_rounds = np.ptp(losses) > 0 and np.ptp(rounds) == 0 and rounds[0] >= _FEWEST_SUMMED
    return bool(fills_rounds) or _counts_packets(whole, is_cumulative)


def _adds_up(losses: Column, sent: Column, tallies: list[Column]) -> bool:
    """Whether some column holds the packets received, which are those sent less those lost."""
    received = sent.values - losses.values
    return losses.varies and any(np.array_equal(other.values, received) for other in tallies if other is not losses)


def _is_all_or_nothing(flags: Column, tallies: list[Column]) -> bool:
    """Whether a count, of bytes for instance, is 0 in just the flagged rows, as it is if each row is one packet."""
    flagged = flags.values == 1
    return flags.varies and any(np.array_equal(other.values == 0, flagged) for other in tallies)
