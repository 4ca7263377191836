"""Turns the sequence numbers of received packets into one outcome a slot."""

import re
from dataclasses import replace

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.tables import Table
from fastppp._files.text import notice

MOST_BITS = 48
_USUAL_BITS = (8, 16, 32, MOST_BITS)
_LATENESS = 32  # how far back a number may step and still be a late packet
_LONG_GAP = 100
_SHORTEST_REPLAY = 5


def _hexadecimal(cell: str) -> int | None:
    return int(cell, 16) if re.fullmatch(r"\s*0[xX][0-9a-fA-F]{1,16}\s*", cell) else None


def _are_counts(values: Floats, bits: int = MOST_BITS) -> Bools:
    return (values >= 0) & (values < 2**bits) & (values == np.floor(values))


def _steps(numbers: Ints, bits: int | None) -> tuple[Ints, int]:
    """The steps between numbers with any wrapping undone, and the counter's modulus."""
    modulus = 2 ** (bits or next(usual for usual in _USUAL_BITS if numbers.max() < 2**usual))
    lateness = min(_LATENESS, modulus // 8)
    steps = np.diff(numbers)
    if (steps < -lateness).any():
        steps = (steps + lateness) % modulus - lateness
    return steps, modulus


def _unwrapped(steps: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(steps)])


def looks_like_counter(values: Floats) -> bool:
    """Whether they climb in small steps, unlike a signal level, and not in multiples, unlike a clock."""
    if len(values) < 2 or not _are_counts(values).all():
        return False
    steps = _steps(values.astype(np.int64), None)[0]
    steps = steps[steps != 0]
    if not len(steps) or (len(steps) > 3 and (np.median(steps) > _LATENESS or np.gcd.reduce(steps) > 1)):
        return False
    new_highs = np.count_nonzero(np.diff(np.maximum.accumulate(_unwrapped(steps))))
    return bool(5 * new_highs >= 2 * len(steps))


def rough_slots(table: Table, column: int) -> Ints:
    """The column unwrapped, passing over whatever is no count: enough to judge it by."""
    values = table.numbers([column], lambda cell, *_: _hexadecimal(cell) or np.nan)[:, 0]
    numbers = values[_are_counts(values)].astype(np.int64)
    return _unwrapped(_steps(numbers, None)[0]) if len(numbers) else numbers


def deliveries(table: Table, column: int, bits: int | None) -> Bools:
    """Whether each number, from the lowest received to the highest, is in the column."""
    values = table.numbers([column], lambda cell, *_: _hexadecimal(cell))[:, 0]
    allowed = f"a whole number from 0 to 2**{bits or MOST_BITS} - 1"
    table.require(column, _are_counts(values, bits or MOST_BITS), f"a sequence number, {allowed}")
    numbers = values.astype(np.int64)
    if np.sign(np.diff(numbers)).sum() < -len(numbers) / 2:  # newest first
        numbers, table = numbers[::-1], replace(table, places=table.places[::-1])
    steps, modulus = _steps(numbers, bits)
    jumps = _Jumps(table, numbers, steps)
    jumps.refuse_strays(modulus)
    if bits is None:
        jumps.refuse_restarts(modulus)
    if len(steps):
        subject = jumps.described(int(steps.argmax()))
        limits.RESULT_SIZE.check(f"{subject}, and the trace is too long", steps.sum(dtype=float) + 1)
    slots = _unwrapped(steps)
    acks = np.zeros(np.ptp(slots) + 1, bool)
    acks[slots - slots.min()] = True
    jumps.report_long_gap()
    jumps.report_replay(slots)
    return acks


class _Jumps:
    """Tells losses from the other things that make a counter jump."""

    def __init__(self, table: Table, numbers: Ints, steps: Ints) -> None:
        self._table, self._numbers, self._steps = table, numbers, steps
        self._wraps = steps > np.diff(numbers)

    def described(self, step: int) -> str:
        before, after = self._numbers[step : step + 2]
        return f"{self._table.where(step + 1)}: the sequence number goes from {before} to {after}"

    def refuse_strays(self, modulus: int) -> None:
        """One number far from two neighbours that follow each other would otherwise add a whole lap of losses."""
        steps = self._steps
        strays = (np.minimum(steps[:-1], steps[1:]) > 1) & (abs(steps[:-1] + steps[1:] - modulus) <= modulus // 8)
        strays &= abs(self._numbers[2:] - self._numbers[:-2]) <= _LATENESS
        if strays.any():
            step = int(strays.argmax())
            raise InputError(f"{self.described(step)} and on to {self._numbers[step + 2]}; correct or remove that row")

    def refuse_restarts(self, modulus: int) -> None:
        restarts = self._wraps & (self._steps > modulus // 2)
        if restarts.any():
            raise InputError(
                f"{self.described(int(restarts.argmax()))}, which is neither a late packet nor a likely wrap of "
                f"{modulus.bit_length() - 1} bits; split the file if the sender restarted, or set counter_bits"
            )

    def report_long_gap(self) -> None:
        """A gap far beyond all the others may be a corrupt number or, if it is at a wrap, a restart."""
        if len(self._steps) > 1:
            step = int(self._steps.argmax())
            lost, others = int(self._steps[step]) - 1, np.delete(self._steps, step).max()
            if lost > 4 * others and lost > (_LATENESS if self._wraps[step] else max(_LONG_GAP, len(self._steps))):
                notice(f"{self.described(step)}, which is counted as {lost:,} losses in a row")

    def report_replay(self, slots: Ints) -> None:
        """A small restart looks like late packets, except that it goes on to repeat several numbers in order."""
        repeated = np.ones(len(slots), bool)
        repeated[np.unique(slots, return_index=True)[1]] = False
        old = np.flatnonzero(repeated[1:] & (self._steps != 0))
        reach = _SHORTEST_REPLAY - 1
        starts = old[:-reach][old[reach:] - old[:-reach] == reach]
        if len(starts):
            notice(f"{self.described(starts[0])} and repeats others; they count once, but did the sender restart?")
