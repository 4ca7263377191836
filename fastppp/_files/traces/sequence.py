"""Reads a column of sequence numbers, in which some rows may have none."""

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats
from fastppp._files.headings import words
from fastppp._files.text import notice
from fastppp._files.traces import counters
from fastppp._files.traces.column import Column


def deliveries(counter: Column, columns: list[Column], counting: counters.Counting, arrived: Bools | None) -> Bools:
    """Whether each number, from the lowest to the highest, is in a row whose packet `arrived`: by default, any."""
    table, bits = counter.table, counting.bits or counters.MOST_BITS
    table.require_aligned([counter.index])
    if counter.is_hexadecimal:
        values = counter.values
    else:
        values = table.numbers([counter.index], lambda cell, *_: counters.hexadecimal(cell))[:, 0]
    uncounted = np.isnan(values)
    allowed = f"a sequence number, a whole number from 0 to 2**{bits} - 1"
    table.require(counter.index, counters.are_counts(values, bits) | uncounted, allowed)
    if uncounted.all():
        raise InputError(f"{table.name}: {counter.title} holds no sequence number")
    if uncounted.any():
        _restore_zeros(values, counter, columns)
    rows = np.flatnonzero(~np.isnan(values))
    if left_out := len(values) - len(rows):
        first = table.where(int(np.isnan(values).argmax()))
        notice(f"{first}: {counter.title} is empty, so the row is left out ({left_out:,} such in all)")
    slots = counters.slots(
        values[rows].astype(np.int64),
        lambda row: table.where(rows[row]),
        counting,
        among_others=counter.among_others,
        clocks=(np.nan_to_num(column.times[rows], posinf=0, neginf=0) for column in columns if column is not counter),
    )
    return counters.deliveries(slots, None if arrived is None else arrived[rows])


def _restore_zeros(values: Floats, counter: Column, columns: list[Column]) -> None:
    """LoRaWAN servers write no field that is 0. Such a record is like the counted ones, and comes where a 0 would."""
    if (values == 0).any() or not (counter.table.place_word == "record" or "fcnt" in "".join(words(counter.heading))):
        return
    counted = np.flatnonzero(~np.isnan(values))
    alike = np.isnan(values)
    for column in columns:
        if column is not counter and not column.gaps[counted].any():
            alike &= ~column.gaps
            codes = column.levels.codes
            if not column.is_numeric and np.ptp(codes[counted]) == 0:  # the kind of event, say
                alike &= codes == codes[counted[0]]
    rows = np.flatnonzero(alike)
    padded, following = np.concatenate([[np.inf], values[counted], [np.inf]]), np.searchsorted(counted, rows)
    before, after = padded[following], padded[following + 1]
    if counters.is_newest_first(values[counted]):
        before, after = after, before
    zeros = rows[(after <= counters.LATENESS) & (after < before)]
    if len(zeros):
        values[zeros] = 0
        notice(f"{counter.table.where(zeros[0])}: {counter.title} is absent, and is read as 0")
