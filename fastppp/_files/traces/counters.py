"""Turns sequence numbers into slots, telling losses from the other things that make a counter jump."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.text import notice

MOST_BITS = 48
LATENESS = 32  # how far back a number may step and still be a late packet
_LONG_GAP = 100
_SHORTEST_REPLAY = 5
_FEWEST_STRIDES = 5  # fewer steps may all be multiples by chance
_UNLIKELY, _DOUBTFUL = 1e-3, 0.15  # chances that the numbers missing at every wrap were simply lost


@dataclass(frozen=True)
class Counting:
    """What the user or the format says of a counter. None leaves it to the numbers."""

    bits: int | None = None
    stride: int | None = None
    restarts: bool | None = None
    usual_bits: tuple[int, ...] = (8, 16, 32, MOST_BITS)
    lateness: int = LATENESS

    def modulus(self, numbers: Ints | Floats) -> int:
        return 2 ** (self.bits or next(bits for bits in self.usual_bits if numbers.max() < 2**bits))

    def steps(self, numbers: Ints) -> Ints:
        """Between numbers, with every long step back taken for a wrap."""
        modulus = self.modulus(numbers)
        lateness = min(self.lateness, modulus // 8)
        steps = np.diff(numbers)
        return (steps + lateness) % modulus - lateness if (steps < -lateness).any() else steps


def hexadecimal(cell: str) -> int | None:
    return int(cell, 16) if re.fullmatch(r"\s*0[xX][0-9a-fA-F]{1,16}\s*", cell) else None


def are_counts(values: Floats, bits: int = MOST_BITS) -> Bools:
    return (values >= 0) & (values < 2**bits) & (values == np.floor(values))


def _unwrapped(steps: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(steps)])


def is_newest_first(numbers: Ints | Floats) -> bool:
    signs = np.sign(np.diff(numbers))
    return bool(signs.sum() < -max(np.count_nonzero(signs) / 2, 1))


def looks_like_counter(values: Floats, *, among_others: bool = False) -> bool:
    """Whether they climb in small steps, unlike a signal level, and some by the least step, unlike a clock."""
    if len(values) < 2 or not are_counts(values).all():
        return False
    steps = Counting().steps(values.astype(np.int64))
    steps = steps[steps != 0]
    if not len(steps):
        return False
    usual, least = np.median(steps), abs(steps).min()
    if len(steps) > 3 and (usual > LATENESS or least > max(2, usual / 3) or np.gcd.reduce(steps) > 1 + among_others):
        return False
    new_highs = np.count_nonzero(np.diff(np.maximum.accumulate(_unwrapped(steps))))
    return bool(5 * new_highs >= 2 * len(steps))


def rough_slots(values: Floats) -> Ints:
    """The values unwrapped, passing over whatever is no count: enough to judge a column by."""
    numbers = values[are_counts(values)].astype(np.int64)
    if not len(numbers):
        return numbers
    return _unwrapped(Counting().steps(numbers[::-1] if is_newest_first(numbers) else numbers))


def has_gaps(values: Floats) -> bool:
    return bool((np.diff(np.sort(rough_slots(values))) > 1).any())


def deliveries(slots: Ints, arrived: Bools | None = None) -> Bools:
    """A slot is delivered if any of its rows `arrived`."""
    acks = np.zeros(slots.max() + 1, bool)
    acks[slots if arrived is None else slots[arrived]] = True
    return acks


def slots(
    numbers: Ints,
    where: Callable[[int], str],
    counting: Counting,
    *,
    among_others: bool = False,
    clocks: Iterable[Floats] = (),
) -> Ints:
    """The slot of each number, from 0. `where` names a number's place, and any of `clocks` may tell its time."""
    if len(numbers) == 1:
        return np.zeros(1, np.int64)
    if is_newest_first(numbers):
        jumps = _Jumps(numbers[::-1], lambda row: where(len(numbers) - 1 - row), counting)
        return jumps.slots(among_others, (times[::-1] for times in clocks))[::-1]
    return _Jumps(numbers, where, counting).slots(among_others, clocks)


def _starts_again(before: list[int], after: list[int], *, to_start: bool, expected: bool) -> bool:
    """Whether a short step back begins a new run. After a late packet, the counter goes on from where it was."""
    last = before[-1]
    distinct = list(dict.fromkeys(after))  # copies of a packet show nothing
    old = list(takewhile(lambda number: number <= last, distinct))
    repeats = len(set(old).intersection(before))
    if not to_start:
        return repeats >= _SHORTEST_REPLAY
    is_deep = last - old[0] >= _SHORTEST_REPLAY if old else False
    if is_deep and repeats >= 3:
        return True
    resumes = last + 1 in distinct[len(old) : len(old) + 1]
    if (
        is_deep
        and expected
        and (len(old) >= 3 or (repeats == len(old) and not resumes and len(old) in (2, len(distinct))))
    ):
        return True
    # Otherwise the next three numbers, or the log's last two, must be old ones in order, as late packets seldom are.
    following = distinct[:3]
    if len(following) < 2 or following != sorted(following) or following[-1] > last:
        return False
    all_repeat = set(following) <= set(before)
    if is_deep:
        return all_repeat or len(following) == 3
    return all_repeat and len(following) == 3 and max(before[-LATENESS - 1 :]) < LATENESS


class _Jumps:
    def __init__(self, numbers: Ints, where: Callable[[int], str], counting: Counting) -> None:
        self._numbers, self._where, self._counting = numbers, where, counting
        self._modulus, self._steps = counting.modulus(numbers), counting.steps(numbers)
        self._wraps = self._steps > np.diff(numbers)
        self._widest = int(self._steps[~self._wraps].max(initial=1))  # of the steps that are surely forward
        self._likely = min(2 * self._widest + 4, self._modulus // 2)

    def slots(self, among_others: bool, clocks: Iterable[Floats]) -> Ints:
        self._refuse_mixture()
        self._refuse_strays()
        self._shorten_laps()
        restarts = self._restarts(clocks)
        self._steps[restarts] = 0
        self._steps //= self._stride(among_others)
        steps = self._steps
        subject = f"{self._described(int(steps.argmax()))}, and the trace is too long"
        limits.RESULT_SIZE.check(subject, steps.sum(dtype=float) + len(restarts) + 1)
        slots, starts = _unwrapped(steps), np.concatenate([[0], restarts + 1])
        lowest, highest = np.minimum.reduceat(slots, starts), np.maximum.reduceat(slots, starts)
        slots += np.repeat(_unwrapped(highest - lowest + 1)[:-1] - lowest, np.diff(starts, append=len(slots)))
        self._report_long_gap()
        self._report_replay(slots)
        return slots

    def _described(self, step: int) -> str:
        before, after = self._numbers[step : step + 2]
        return f"{self._where(step + 1)}: the sequence number goes from {before} to {after}"

    def _refuse_mixture(self) -> None:
        """Two senders' numbers, with nothing to tell them apart, step well back every other row."""
        back = np.diff(self._numbers) < -_SHORTEST_REPLAY
        trusted = self._counting.restarts is False or self._counting.bits
        if not trusted and np.count_nonzero(back) > max(len(back) / 5, _SHORTEST_REPLAY):
            raise InputError(
                f"{self._described(int(back.argmax()))}, and steps back {np.count_nonzero(back):,} times in all, as "
                "several senders' numbers would; set where= to pick one, sort the rows by time, or set restarts=False "
                "if the packets are only late"
            )

    def _refuse_strays(self) -> None:
        """One number far from two neighbours that follow each other would otherwise add a whole lap of losses."""
        steps, modulus = self._steps, self._modulus
        strays = (np.minimum(steps[:-1], steps[1:]) > 1) & (abs(steps[:-1] + steps[1:] - modulus) <= modulus // 8)
        strays &= abs(self._numbers[2:] - self._numbers[:-2]) <= LATENESS
        distances = abs(np.diff(self._numbers))
        strays &= np.minimum(distances[:-1], distances[1:]) > min(LATENESS, modulus // 8)
        if strays.any():
            step = int(strays.argmax())
            raise InputError(f"{self._described(step)} and on to {self._numbers[step + 2]}; correct or remove that row")

    def _shorten_laps(self) -> None:
        """Numbers that are missing at every wrap, on a link that loses too few for that, are never sent."""
        low, high, wraps = int(self._numbers.min()), int(self._numbers.max()), np.flatnonzero(self._wraps)
        unseen = self._modulus - 1 - high + low
        slack = self._widest if len(wraps) > 2 or unseen < self._likely else 0  # two restarts may be alike by chance
        laps_agree = self._counting.bits is None and (self._steps[wraps] <= unseen + 1 + slack).all()
        if not (len(wraps) and unseen and (unseen == 1 or laps_agree)):
            return
        forward = self._steps[~self._wraps & (self._steps > 0)]
        chance = (((forward - unseen).clip(0).sum() + 1) / (forward.sum() + 1)) ** len(wraps)
        if len(wraps) > 1 and chance < _UNLIKELY:
            notice(f"{self._described(wraps[0])}; it is taken to run from {low} to {high} only, as it does every time")
            self._steps[wraps] -= unseen
        elif unseen == 1 and (chance < _DOUBTFUL or self._numbers[0] == low == 1):
            skipped = 0 if low else high + 1
            notice(f"{self._described(wraps[0])}; {skipped} counts as lost at each wrap, but some counters skip it")

    def _restarts(self, clocks: Iterable[Floats]) -> Ints:
        """The steps back that would take an unlikely run of losses to be wraps, and are no late packets either."""
        counting, numbers, steps = self._counting, self._numbers, self._steps
        if counting.restarts is False or (counting.bits and not counting.restarts):
            return steps[:0]
        after, near = numbers[1:], min(self._likely, LATENESS)  # a restart would have lost the numbers below `after`
        starts_low = after <= (near if counting.restarts else min(near, self._widest + 2))
        longest = np.where(starts_low, self._likely, 4 * np.maximum(after, max(self._widest, LATENESS // 4)))
        found = self._wraps & (steps > longest.clip(self._modulus * _UNLIKELY, self._modulus // 2))
        for times in clocks if found.any() else ():
            found &= ~self._on_time(times)
        # A short step back may be a late packet. Unless restarts are expected, only one to the start is suspect.
        to_start = (after - numbers.min() <= near) & (steps < -1)
        suspects = to_start | (steps <= 1 - _SHORTEST_REPLAY) if counting.restarts else to_start
        for step in np.flatnonzero(suspects).tolist():
            first = max(step - 2 * LATENESS, 0)
            if found[first:step].any():  # the numbers of an earlier run are not repeated by this one
                first += int(np.flatnonzero(found[first:step])[-1]) + 1
            before, later = numbers[first : step + 1].tolist(), after[step : step + 2 * LATENESS].tolist()
            found[step] = _starts_again(before, later, to_start=to_start[step], expected=bool(counting.restarts))
        if found.any() and not counting.restarts:
            raise InputError(
                f"{self._described(int(found.argmax()))}, which is neither a late packet nor a likely wrap of "
                f"{self._modulus.bit_length() - 1} bits; set restarts=True if the sender restarted, "
                f"counter_bits={max(int(numbers.max()).bit_length(), 2)} if not, or where= if there are several senders"
            )
        return np.flatnonzero(found)

    def _on_time(self, times: Floats) -> Bools:
        """The steps that took as long as their packets would, if nearly all do. A restart would not."""
        waits, forward = np.diff(times), ~self._wraps & (self._steps > 0)
        period = np.median(waits[forward] / self._steps[forward]) if forward.any() else 0
        fits = abs(waits - period * self._steps) < period * (0.5 + self._steps / 50)
        return fits & bool(period > 0 and fits[forward].mean() > 0.9)

    def _stride(self, among_others: bool) -> int:
        """Every other packet lost is also how two senders that take turns look, so there it is only noticed."""
        steps, stride = self._steps, self._counting.stride
        if stride is not None:
            if (uneven := steps % stride != 0).any():
                raise InputError(f"{self._described(int(uneven.argmax()))}, which does not fit stride={stride}")
            return stride
        forward = steps[steps > 0]
        if len(forward) < 2:
            return 1
        usual = max(int(np.gcd.reduce(steps)), 1)
        if usual == 1 and len(forward) >= 4 * _FEWEST_STRIDES:
            usual = int(np.quantile(forward, 0.1, method="higher"))
            usual = usual if usual > 2 and np.mean(forward % usual == 0) >= 0.9 else 1
        if usual > 1:
            every = not (steps % usual).any()
            finding = (
                f"{self._described(int(np.argmax(steps > 0)))}, and {'every' if every else 'nearly every'} step is a "
                f"multiple of {usual}; set stride={usual} if that is how it counts, or stride=1 if the rest were lost"
            )
            if every and len(forward) >= _FEWEST_STRIDES and usual > 1 + among_others:
                raise InputError(finding)
            notice(f"{finding}, as is assumed")
        return 1

    def _report_long_gap(self) -> None:
        """A gap far beyond all the others may be a corrupt number or, if it is at a wrap, a restart."""
        if len(self._steps) > 1:
            step = int(self._steps.argmax())
            lost, others = int(self._steps[step]) - 1, np.delete(self._steps, step).max()
            if lost > 4 * others and lost > (self._likely if self._wraps[step] else max(_LONG_GAP, len(self._steps))):
                notice(f"{self._described(step)}, which is counted as {lost:,} losses in a row")

    def _report_replay(self, slots: Ints) -> None:
        if (self._steps >= 0).all():
            return
        repeated = np.ones(len(slots), bool)
        repeated[np.unique(slots, return_index=True)[1]] = False
        old = np.flatnonzero(repeated[1:] & (self._steps != 0))
        reach = _SHORTEST_REPLAY - 1
        starts = old[:-reach][old[reach:] - old[:-reach] == reach]
        if len(starts) and self._counting.restarts is not False:
            notice(
                f"{self._described(starts[0])} and repeats others; they count once, but did the sender restart? "
                "If so, set restarts=True"
            )
