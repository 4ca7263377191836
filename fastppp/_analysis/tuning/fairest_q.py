"""The q for each link that is best for the worst one, with channels and powers given.

A link's figure rises with its own q and falls with every other. So there is a least setting that gives every link a
common level, and it rises with the level until some q is 1 or its derivative by the level is infinite. Newton's method
follows it there. Levels and settings are logarithms throughout.
"""

from collections.abc import Iterator

import numpy as np

from fastppp._analysis.tuning.convex import Point, convex_optimum
from fastppp._analysis.tuning.groups import Group
from fastppp._core.types import Bools, Floats, Ints

EXACT = 1e-10
_ROUNDING = 1e-13
_NEWTON_STEPS = 8
_LONGEST_STEP = 2.0
_LEAP = 0.01
_LEAP_STEPS = 200


def fairest_q(group: Group, power: Floats, tolerance: float = EXACT) -> Floats:
    """Links that cost the worst one less than `tolerance` of its shortfall go on to be fair among themselves."""
    q, everyone = np.ones(len(group)), np.arange(len(group))
    is_convex = group.margin.is_product and len(group.odds) == 1 and group.weights is None and group.nodes is None
    top = (convex_optimum(group, power) if is_convex else None) or _CommonLevel(group, q, power, everyone).highest()
    q[:] = np.exp(top.log_q)
    allowed = _resolution(top.level, tolerance)
    pending = list(_unhindered(everyone, top, allowed))
    raised = q.copy()
    while pending:
        links = pending.pop()
        point = _CommonLevel(group, raised, power, links).highest()
        raised[links] = np.exp(point.log_q)
        pending += _unhindered(links, point, allowed)
    least = top.level - 2 * allowed
    for candidate in np.where(raised > 1 - max(100 * EXACT, allowed), 1, raised), raised:
        if np.array_equal(candidate, q) or group.log_figures(candidate, power).min() >= least:
            return candidate
    return q


def least_q(group: Group, power: Floats, level: float) -> Floats:
    """The least q that gives every link the figure exp(level), which must be within reach."""
    log_q = np.full(len(group), level)
    for _ in range(_LEAP_STEPS):
        log_q, before = np.minimum(level - group.log_chances(np.exp(log_q), power), 0), log_q
        if (log_q - before).max() <= EXACT:
            break
    return np.exp(log_q)


def may_reach(group: Group, power: Floats, level: float) -> bool:
    """False if it soon shows that no q gives every link the figure exp(level)."""
    log_q = np.full(len(group), level)
    for _ in range(_NEWTON_STEPS):
        log_q = level - group.log_chances(np.exp(log_q), power)
        if log_q.max() > 0:
            return False
    return True


def _resolution(level: float, tolerance: float) -> float:
    return max(tolerance * min(-level, 1), _ROUNDING)


class _CommonLevel:
    """Gives `links` one level, while the rest of the group keeps its q."""

    def __init__(self, group: Group, q: Floats, power: Floats, links: Ints) -> None:
        self._group, self._q, self._power, self._links = group, q.copy(), power, links

    def highest(self) -> Point:
        count = len(self._links)
        chances = self._log_chances(np.full(count, -np.log(4 * count * self._group.margin.top)))
        if count == 1:
            return Point(chances[0], np.zeros(1), np.ones(1), np.ones((1, 1)))
        level, point = chances.min() - np.log(4 * count), None
        while point is None:
            point = self.reach(level, level - chances, 1e-3)
            level -= _LONGEST_STEP
        point = self._climb(point)
        while self._group.margin.top > 1 and (further := self._leap(point)):
            point = self._climb(further)
        return point

    def reach(self, level: float, log_q: Floats, tolerance: float) -> Point | None:
        """Newton's method from `log_q`. It gives up where it leaves the least settings, on which every q rises."""
        for _ in range(_NEWTON_STEPS):
            log_q = np.minimum(log_q, 0)
            self._q[self._links] = np.exp(log_q)
            chances, jacobian, _ = self._group.slopes(self._q, self._power, self._links)
            if len(self._links) < len(self._q):
                jacobian = jacobian[:, self._links]
            np.fill_diagonal(jacobian, 1)
            shortfall = level - log_q - chances
            try:
                rise, step = np.linalg.solve(jacobian, np.stack([np.ones(len(log_q)), shortfall], axis=1)).T
            except np.linalg.LinAlgError:
                return None
            if not rise.min() > 0:
                return None
            if np.abs(shortfall).max() <= tolerance:
                missed = shortfall.max()  # the level must be one that is truly met
                return Point(level - missed, np.minimum(log_q + step - missed * rise, 0), rise, jacobian)
            if ((log_q == 0) & (step > 0)).any():
                return None
            log_q = log_q + step
        return None

    def _climb(self, point: Point) -> Point:
        """Near its end a log q goes as the square root of the distance, so `bend` is 1 over that distance."""
        bend, spare, longest = np.zeros(len(self._links)), 0.5, _LONGEST_STEP
        while True:
            straight = -point.log_q / point.rise
            turn = np.minimum(straight * bend / 2, 1)
            room = np.where(turn < 1, straight * (1 - turn / 2), 1 / np.maximum(bend, 1e-300)).min()
            finest = _resolution(point.level, EXACT)
            step = min(room * (1 - spare), longest)
            if step <= finest:
                return self.reach(point.level, point.log_q, finest) or point
            guess = point.log_q + point.rise * (2 * step / (1 + np.sqrt(1 - step * bend)))
            reached = self.reach(point.level + step, guess, max(0.1 * spare * min(step, 1), _ROUNDING / 10))
            if reached is None or reached.level <= point.level:
                spare, longest = min(10 * spare, 0.5), step / 2
            else:
                bend = np.maximum((reached.rise / point.rise) ** 2 - 1, 0) / (reached.level - point.level)
                point, spare, longest = reached, max(spare / 2, 1e-2), min(2 * longest, _LONGEST_STEP)

    def _leap(self, point: Point) -> Point | None:
        """The least setting can jump, unless log figures are concave, as they are with a margin of 1.

        Giving each link the q that it needs for a slightly higher level, again and again, passes 1 or finds the jump.
        """
        gain, log_q = _resolution(point.level, _LEAP), point.log_q
        for _ in range(_LEAP_STEPS):
            chances = self._log_chances(log_q)
            if (log_q + chances).min() > point.level + gain / 2:
                return self.reach(point.level + gain / 2, log_q, max(gain / 100, _ROUNDING / 10))
            log_q = point.level + gain - chances
            if log_q.max() > 0:
                break
        return None

    def _log_chances(self, log_q: Floats) -> Floats:
        self._q[self._links] = np.exp(log_q)
        return self._group.log_chances(self._q, self._power, self._links)


def _unhindered(links: Ints, point: Point, allowed: float) -> Iterator[Ints]:
    """The sets of links that could still rise, as the link that ended the climb hears none, even indirectly."""
    hears = np.abs(point.jacobian) > np.exp(point.log_q) * (allowed / len(links))
    if hears.all():
        return
    if point.log_q.max() > -100 * EXACT:
        limiting = point.log_q.argmax()
    else:
        nearly_singular = point.jacobian.T + EXACT * np.eye(len(links))
        limiting = np.argmax(point.rise * np.linalg.solve(nearly_singular, np.ones(len(links))))
    free = ~_reached(hears, int(limiting))
    linked = (hears | hears.T) & free
    while free.any():
        part = _reached(linked, int(free.argmax()))
        free &= ~part
        yield links[part]


def _reached(edges: Bools, start: int) -> Bools:
    reached = newest = np.arange(len(edges)) == start
    while newest.any():
        newest = edges[newest].any(axis=0) & ~reached
        reached = reached | newest
    return reached
