"""Turns sequence numbers into slots, telling losses from the other things that make a counter jump."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.types import Bools, Floats, Ints

MOST_BITS = 48
LATENESS = 32  # how far back a number may step and still be a late packet
_LONG_GAP = 100
_SHORTEST_REPLAY = 5  # late copies seldom come in a longer row, or from further back
_FEWEST_STRIDES = 5  # fewer steps may all be multiples by chance
_UNLIKELY = 1e-3  # a chance too small to put down to losses
_DOUBTFUL = 0.15  # a chance small enough to mention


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
        if (steps >= -lateness).all():
            return steps
        return (steps + lateness) % modulus - lateness


def are_counts(values: Floats, bits: int = MOST_BITS) -> Bools:
    return (values >= 0) & (values < 2**bits) & (values == np.floor(values))


def is_newest_first(numbers: Ints | Floats) -> bool:
    """Whether more than three quarters of the steps go down."""
    signs = np.sign(np.diff(numbers))
    return bool(signs.sum() < -max(np.count_nonzero(signs) / 2, 1))


def _unwrapped(steps: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(steps)])


def looks_like_counter(values: Floats, *, among_others: bool = False) -> bool:
    """`among_others` means that other senders' rows were left out, and those may have taken every other number."""
    if len(values) < 2 or not are_counts(values).all():
        return False
    steps = Counting().steps(values.astype(np.int64))
    steps = steps[steps != 0]
    if not len(steps):
        return False
    if len(steps) > 3:
        # A clock climbs too, but in long steps, of which even the least is long or divides all the others.
        usual = np.median(steps)
        has_short_steps = usual <= LATENESS and abs(steps).min() <= max(2, usual / 3)
        if not has_short_steps or np.gcd.reduce(steps) > (2 if among_others else 1):
            return False
    # A signal level moves in small steps, but seldom to a new high.
    new_highs = np.count_nonzero(np.diff(np.maximum.accumulate(_unwrapped(steps))))
    return bool(5 * new_highs >= 2 * len(steps))


def rough_slots(values: Floats) -> Ints:
    """The values unwrapped, passing over whatever is no count: enough to judge a column by."""
    numbers = values[are_counts(values)].astype(np.int64)
    if not len(numbers):
        return numbers
    if is_newest_first(numbers):
        numbers = numbers[::-1]
    return _unwrapped(Counting().steps(numbers))


def has_gaps(values: Floats) -> bool:
    return bool((np.diff(np.sort(rough_slots(values))) > 1).any())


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
        steps = _Steps(numbers[::-1], lambda row: where(len(numbers) - 1 - row), counting)
        return steps.slots(among_others, (times[::-1] for times in clocks))[::-1]
    return _Steps(numbers, where, counting).slots(among_others, clocks)


class _Steps:
    """The steps from each number to the next, which are corrected in turn until they count slots."""

    def __init__(self, numbers: Ints, where: Callable[[int], str], counting: Counting) -> None:
        self._numbers = numbers
        self._where = where
        self._counting = counting
        self._modulus = counting.modulus(numbers)
        self._steps = counting.steps(numbers)
        self._wraps = self._steps > np.diff(numbers)
        # The steps that are surely forward show how many packets this link loses in a row.
        self._longest_step = int(self._steps[~self._wraps].max(initial=1))
        self._longest_likely = min(2 * self._longest_step + 4, self._modulus // 2)

    def slots(self, among_others: bool, clocks: Iterable[Floats]) -> Ints:
        self._refuse_mixture()
        self._refuse_strays()
        self._shorten_laps()
        restarts = self._restarts(clocks)
        self._steps[restarts] = 0
        self._steps //= self._stride(among_others)
        subject = f"{self._described(int(self._steps.argmax()))}, and the trace is too long"
        limits.RESULT_SIZE.check(subject, self._steps.sum(dtype=float) + len(restarts) + 1)
        slots = _runs_end_to_end(_unwrapped(self._steps), restarts)
        self._report_long_gap()
        self._report_replay(slots)
        return slots

    def _described(self, step: int) -> str:
        before, after = self._numbers[step : step + 2]
        return f"{self._where(step + 1)}: the sequence number goes from {before} to {after}"

    def _forward(self) -> Bools:
        return ~self._wraps & (self._steps > 0)

    def _refuse_mixture(self) -> None:
        """Two senders' numbers, with nothing to tell them apart, step well back every other row."""
        if self._counting.restarts is False or self._counting.bits:
            return
        back = np.diff(self._numbers) < -_SHORTEST_REPLAY
        if back.sum() > max(len(back) / 5, _SHORTEST_REPLAY):
            raise InputError(
                f"{self._described(int(back.argmax()))}, and steps back {back.sum():,} times in all, as several "
                "senders' numbers would; set "
                + keyword("where")
                + " to pick one, sort the rows by time, or set "
                + keyword("restarts", False)
                + " if the packets are only late"
            )

    def _refuse_strays(self) -> None:
        """One number far from two neighbours that follow each other would otherwise add a whole lap of losses."""
        into = self._steps[:-1]
        out_of = self._steps[1:]
        distances = abs(np.diff(self._numbers))
        adds_a_lap = (np.minimum(into, out_of) > 1) & (abs(into + out_of - self._modulus) <= self._modulus // 8)
        neighbours_are_close = abs(self._numbers[2:] - self._numbers[:-2]) <= LATENESS
        is_far_from_both = np.minimum(distances[:-1], distances[1:]) > min(LATENESS, self._modulus // 8)
        strays = adds_a_lap & neighbours_are_close & is_far_from_both
        if strays.any():
            step = int(strays.argmax())
            raise InputError(f"{self._described(step)} and on to {self._numbers[step + 2]}; correct or remove that row")

    def _shorten_laps(self) -> None:
        """Numbers that are missing at every wrap, on a link that loses too few for that, are never sent."""
        low = int(self._numbers.min())
        high = int(self._numbers.max())
        unseen = self._modulus - 1 - high + low  # numbers of each lap
        wraps = np.flatnonzero(self._wraps)
        if not len(wraps) or not unseen:
            return
        if unseen > 1 and not self._laps_agree(wraps, unseen):
            return
        # How often this link loses so many packets in a row, to the power of the number of wraps.
        forward = self._steps[self._forward()]
        chance_at_one_wrap = ((forward - unseen).clip(0).sum() + 1) / (forward.sum() + 1)
        chance = chance_at_one_wrap ** len(wraps)
        if len(wraps) > 1 and chance < _UNLIKELY:
            notice(f"{self._described(wraps[0])}; it is taken to run from {low} to {high} only, as it does every time")
            self._steps[wraps] -= unseen
        elif unseen == 1 and (chance < _DOUBTFUL or self._numbers[0] == low == 1):
            skipped = 0 if low else high + 1
            notice(f"{self._described(wraps[0])}; {skipped} counts as lost at each wrap, but some counters skip it")

    def _laps_agree(self, wraps: Ints, unseen: int) -> bool:
        """Whether every wrap goes from about the highest number to about the lowest."""
        if self._counting.bits:
            return False
        # Two restarts may be nearly alike by chance, so two long jumps must be exactly alike.
        may_be_restarts = len(wraps) <= 2 and unseen >= self._longest_likely
        slack = 0 if may_be_restarts else self._longest_step
        return bool((self._steps[wraps] <= unseen + 1 + slack).all())

    def _restarts(self, clocks: Iterable[Floats]) -> Ints:
        """The steps back that are neither wraps nor late packets."""
        expected = self._counting.restarts
        if expected is False or (self._counting.bits and not expected):
            return self._steps[:0]
        found = self._unlikely_wraps()
        if found.any():
            for times in clocks:
                found &= ~self._on_time(times)
        self._mark_short_restarts(found)
        if found.any() and not expected:
            bits = max(int(self._numbers.max()).bit_length(), 2)
            raise InputError(
                f"{self._described(int(found.argmax()))}, which is neither a late packet nor a likely wrap of "
                f"{self._modulus.bit_length() - 1} bits; set " + keyword("restarts", True) + " if the sender "
                "restarted, "
                + keyword("counter_bits", bits)
                + " if not, or "
                + keyword("where")
                + " if there are several senders"
            )
        return np.flatnonzero(found)

    def _unlikely_wraps(self) -> Bools:
        """Those that would take far more losses than a restart, which loses only the numbers below the next one."""
        after = self._numbers[1:]
        low = min(self._longest_likely, LATENESS)  # a number at which a new run may first be heard
        if not self._counting.restarts:
            low = min(low, self._longest_step + 2)
        losses_at_restart = np.maximum(after, max(self._longest_step, LATENESS // 4))
        longest_wrap = np.where(after <= low, self._longest_likely, 4 * losses_at_restart)
        # A restart is unlikely to fall in the last thousandth of a lap, and an outage to last half a lap.
        return self._wraps & (self._steps > longest_wrap.clip(self._modulus * _UNLIKELY, self._modulus // 2))

    def _on_time(self, times: Floats) -> Bools:
        """The steps that took as long as their packets would, if nearly all do. A restart would not."""
        waits = np.diff(times)
        forward = self._forward()
        period = np.median(waits[forward] / self._steps[forward]) if forward.any() else 0
        fits = abs(waits - period * self._steps) < period * (0.5 + self._steps / 50)  # jitter, and 2% of drift
        is_clock = period > 0 and fits[forward].mean() > 0.9
        return fits & bool(is_clock)

    def _mark_short_restarts(self, found: Bools) -> None:
        """Decide in `found` on the steps back that are short enough to be late packets."""
        numbers = self._numbers
        expected = bool(self._counting.restarts)
        to_start = (numbers[1:] - numbers.min() <= min(self._longest_likely, LATENESS)) & (self._steps < -1)
        suspects = to_start
        if expected:  # the first packets of the new run may be lost, or its counter restored from an older value
            suspects = to_start | (self._steps <= 1 - _SHORTEST_REPLAY)
        for step in np.flatnonzero(suspects).tolist():
            first = max(step - 2 * LATENESS, 0)
            if found[first:step].any():  # the numbers of an earlier run are not repeated by this one
                first += int(np.flatnonzero(found[first:step])[-1]) + 1
            before = numbers[first : step + 1].tolist()
            after = numbers[step + 1 : step + 1 + 2 * LATENESS].tolist()
            found[step] = _starts_again(before, after, to_start=to_start[step], expected=expected)

    def _stride(self, among_others: bool) -> int:
        """The user's, or else 1. A counter that seems to have another is never given it unasked."""
        steps = self._steps
        if stride := self._counting.stride:
            uneven = steps % stride != 0
            if uneven.any():
                described = self._described(int(uneven.argmax()))
                raise InputError(f"{described}, which does not fit " + keyword("stride", stride))
            return stride
        stride = _apparent_stride(steps)
        if stride == 1:
            return 1
        fits_all = not (steps % stride).any()
        finding = (
            f"{self._described(int(np.argmax(steps > 0)))}, and {'every' if fits_all else 'nearly every'} step is a "
            f"multiple of {stride}; set "
            + keyword("stride", stride)
            + " if that is how it counts, or "
            + keyword("stride", 1)
            + " if the rest were lost"
        )
        may_take_turns = among_others and stride == 2  # as two senders do that share a counter
        if fits_all and np.count_nonzero(steps > 0) >= _FEWEST_STRIDES and not may_take_turns:
            raise InputError(finding)
        notice(finding + ", as is assumed")
        return 1

    def _report_long_gap(self) -> None:
        """A gap far beyond all the others may be a corrupt number or, if it is at a wrap, a restart."""
        if len(self._steps) < 2:
            return
        step = int(self._steps.argmax())
        lost = int(self._steps[step]) - 1
        ordinary = self._longest_likely if self._wraps[step] else max(_LONG_GAP, len(self._steps))
        if lost > ordinary and lost > 4 * np.delete(self._steps, step).max():
            notice(f"{self._described(step)}, which is counted as {lost:,} losses in a row")

    def _report_replay(self, slots: Ints) -> None:
        """Several old numbers in a row may be packets that were sent again, or a restart."""
        if self._counting.restarts is False or (self._steps >= 0).all():
            return
        repeated = np.ones(len(slots), bool)
        repeated[np.unique(slots, return_index=True)[1]] = False
        to_old = np.flatnonzero(repeated[1:] & (self._steps != 0))
        # The steps to old numbers that begin an unbroken row of such steps.
        reach = _SHORTEST_REPLAY - 1
        starts = to_old[:-reach][to_old[reach:] - to_old[:-reach] == reach]
        if len(starts):
            notice(
                f"{self._described(starts[0])} and repeats others; they count once, but did the sender restart? "
                "If so, set " + keyword("restarts", True)
            )


def _starts_again(before: list[int], after: list[int], *, to_start: bool, expected: bool) -> bool:
    """Whether a short step back begins a new run. After a late packet, the counter goes on from where it was."""
    last = before[-1]
    distinct = list(dict.fromkeys(after))  # copies of a packet show nothing
    depth = last - after[0]  # of the step back
    # The old numbers end where the counter passes its last, or falls so much further that the restart is there.
    old = list(takewhile(lambda number: last - 2 * depth <= number <= last, distinct))
    repeats = len(set(old).intersection(before))
    if not to_start or repeats >= _SHORTEST_REPLAY:
        return repeats >= _SHORTEST_REPLAY
    ends_log = old == distinct
    rises = old[:3] == sorted(old[:3])  # as late packets seldom do
    # Where other packets are late too, they explain a short step, unless the very next rows are old and in order.
    late = _count_late(before) + _count_late(after[: LATENESS // 2])
    goes_on_in_order = rises and after[:3] == old[:3]
    if late > 1 and depth < 2 * _SHORTEST_REPLAY and not goes_on_in_order:
        return False
    all_repeat = set(old[:3]) <= set(before)
    if not old or depth < _SHORTEST_REPLAY:
        # So short a step says little. It takes every other sign, an orderly link, and no wrap just before.
        is_orderly = late <= 1 and max(before[-LATENESS - 1 :]) < LATENESS
        return len(old) >= 3 and rises and all_repeat and is_orderly
    if len(old) >= 3:
        return expected or rises or repeats >= 3
    if len(old) == 2 and expected:
        return all_repeat and (ends_log or distinct[2] != last + 1)
    # With fewer old numbers, only the end of the log can explain why no more follow.
    return ends_log and all_repeat and (expected or (len(old) == 2 and rises))


def _count_late(numbers: list[int]) -> int:
    return sum(-LATENESS <= later - earlier < 0 for earlier, later in pairwise(numbers))


def _apparent_stride(steps: Ints) -> int:
    """The number that divides every step or, in a longer log with a few odd ones, nine in ten."""
    forward = steps[steps > 0]
    if len(forward) < 2:
        return 1
    common = int(np.gcd.reduce(steps))
    if common > 1 or len(forward) < 4 * _FEWEST_STRIDES:
        return common
    short_step = int(np.quantile(forward, 0.1, method="higher"))
    if short_step > 2 and np.mean(forward % short_step == 0) >= 0.9:
        return short_step
    return 1


def _runs_end_to_end(positions: Ints, restarts: Ints) -> Ints:
    """Shift each run of the counter so that its lowest number follows the highest of the run before."""
    starts = np.concatenate([[0], restarts + 1])
    lowest = np.minimum.reduceat(positions, starts)
    highest = np.maximum.reduceat(positions, starts)
    first_slots = _unwrapped(highest - lowest + 1)[:-1]
    return positions + np.repeat(first_slots - lowest, np.diff(starts, append=len(positions)))
