"""The q and the powers that are best for the worst of some links, once their channels are chosen.

The searches rate links quickly, in these terms:

- A link's *chance* is how well it does when it sends, from 0 to 1. A compiled `Margin` gives it. Under classical ALOHA
  it is the chance that a packet arrives. Under block ALOHA it is the mean *worth* of the slots that succeed in a block.
- Its *score* is its q times its chance, and its *level* is the logarithm of that.
- Different loops need different scores to do equally well. `Needs` converts those to one *common score*.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np
import scipy

from fastppp._core.parallel import report_chunk
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.tuning import Margin, escapes
from fastppp._network.laws import binomial_pmf
from fastppp._network.links import Nodes

EXACT = 1e-10  # the finest tolerance on a level

# Margins
_LARGEST_SEARCHED_M = 100  # the work grows as its square
_LARGEST_ANNEALED_M = 16  # a larger one ranks choices of channel in much the same way
_LARGEST_FITTED_M = 1e4
_CHANCE_EDGES = np.sin(np.linspace(0, np.pi / 2, 400)) ** 2  # closest together near 0 and 1

# Chances
_LEAST_CHANCE = 1e-300
_MOST_Q = 1 - 2.0**-53  # leaves a node that always sends a chance to receive, and so a derivative

# Raising one level for all links
_LEVEL_ROUNDING = 1e-13
_NEWTON_STEPS = 8
_LONGEST_LEVEL_STEP = 2.0
_JUMP = 0.01  # the rise in level that is tried beyond the end of a climb
_FIXED_POINT_STEPS = 200

# The quick route for convex groups
_CONVEX_STEPS = 20
_LONGEST_CONVEX_STEP = 1.0
_LAST_CONVEX_STEP = 1e-6  # it leaves an error of about its square
_MULTIPLIER_ROUNDING = 1e-12

# Powers
_SHARPNESS = (10, 30, 100, 100, 300, 300)  # of the soft maximum, in each round
_LEAST_LOG_Q = -40
_SHIFTS_BEFORE_ROUNDING = np.array([0, 0.25, 0.5, 0.75])  # of all powers together, in steps
_MOST_POWER_TRIALS = 300
_WORK_ON_POWER_TRIALS = 3e7

# Different loops
_LEAST_NEED = 1e-4  # times the common score: for a loop that would do well enough with no packet at all
_LEAST_SLOPE = 1e-3  # of the common score, so that it rises even where no need does
_LEAST_COMMON = 1e-12
_COMMON_TOLERANCE = 1e-4  # of its log odds
_MOST_SHARINGS = 8

_Scores = TypeVar("_Scores", float, Floats)


def raised_score(score: _Scores, share: float) -> _Scores:
    """Higher by a share of itself or of its shortfall from 1, whichever is less."""
    return score + share * np.minimum(score, 1 - score)


# Margins, which give a link's chance


def searched_m(nakagami_m: float) -> int:
    return max(1, round(min(nakagami_m, _LARGEST_SEARCHED_M)))


def slot_margin(nakagami_m: float) -> Margin:
    """The chance that one packet arrives."""
    return _Packet(np.arange(searched_m(nakagami_m) + 1) > 0, live_slots=False)


def quicker_margin(margin: Margin) -> Margin:
    """One that is near enough to steer an annealing, whose results are then rated by the true one."""
    if isinstance(margin, _Packet):
        return slot_margin(min(margin.top, _LARGEST_ANNEALED_M))
    return margin


def block_margin(worth: Floats, nakagami_m: float) -> Margin:
    """The mean `worth` of the success count, where the same links send throughout a block.

    That is exact under Rayleigh fading. Otherwise the block is taken as one packet, with the fading and the threshold
    that match how its worth falls with the logarithm of one interferer's odds, and of the noise.
    """
    if nakagami_m == 1:
        return Margin(worth, live_slots=True)

    # The worth rises from 0 to 1 with the chance of a slot, so its steps are a law of the chance that a block needs.
    weights = np.diff(binomial_pmf(len(worth) - 1, _CHANCE_EDGES, 1 - _CHANCE_EDGES) @ worth)
    chances = (_CHANCE_EDGES[1:] + _CHANCE_EDGES[:-1]) / 2

    # The odds of one interferer, and the noise exponent, that leave a slot each of those chances.
    m = min(nakagami_m, _LARGEST_FITTED_M)
    log_odds = -scipy.special.logit(scipy.special.betaincinv(m, m, chances))
    log_noise = np.log(scipy.special.gammainccinv(m, chances) / m)

    # For one packet, the variance of the log odds that it can bear is 2ψ'(m), which is about 2 / (m - 1/2).
    mean = weights @ log_odds
    like_m = searched_m(2 / (weights @ (log_odds - mean) ** 2) + 0.5)
    noise_scale = np.exp(scipy.special.digamma(like_m) - weights @ log_noise) / like_m
    return _BlockAsPacket(worth, like_m, np.exp(-mean), noise_scale)


class _Packet(Margin):
    """One packet, under Nakagami fading with an m of `top`."""


class _BlockAsPacket(Margin):
    def __init__(self, worth: Floats, like_m: int, odds_scale: float, noise_scale: float) -> None:
        super().__init__(slot_margin(like_m).worth, live_slots=False, odds_scale=odds_scale, noise_scale=noise_scale)
        self._worth_of_counts = worth

    def delivery_for(self, delivery: Floats) -> Floats:
        """The block survives with the mean worth that the measured losses alone would leave it."""
        survival = np.ones(delivery.shape)
        lossy = delivery[delivery < 1]
        survival[delivery < 1] = binomial_pmf(len(self._worth_of_counts) - 1, lossy, 1 - lossy) @ self._worth_of_counts
        return survival


# Rating links


@dataclass(frozen=True)
class Needs:
    """The score that each kind of link needs in order to do as well as the others.

    A merit says how well a loop does, and higher is better. For `merits[k]` a link needs `scores[kind, k]`, which is
    above 1 if it cannot do so well. The searches compare links by `common[k]`, the mean need of the kinds, which rises
    with the merit from 0 to 1 as a score does.
    """

    merits: Floats
    common: Floats
    scores: Floats
    kind_of_link: Ints

    @classmethod
    def of(cls, curves: Sequence[tuple[Floats, Floats]], kind_of_link: Ints) -> Self:
        """Each kind's curve has scores that rise from 0 to 1 in small steps, and the merit of each."""
        # Invert each curve, at every merit that any kind has.
        merits = np.unique(np.concatenate([own_merits for _, own_merits in curves]))
        scores = np.empty((len(curves), len(merits)))
        for needed, (own_scores, own_merits) in zip(scores, curves, strict=True):
            useful = slice(own_merits.argmax() + 1)  # more packets can be worse for a loop
            needed[:] = np.interp(merits, np.maximum.accumulate(own_merits[useful]), own_scores[useful], 0, 1)
        scores[:, 0] = 0
        common = (1 - _LEAST_SLOPE) * scores.mean(axis=0) + np.linspace(0, _LEAST_SLOPE, len(merits))

        # No need is 0, since the searches take logarithms.
        out_of_reach = np.array([merits > own_merits.max() for _, own_merits in curves])
        scores = np.where(out_of_reach, 1 + _LEAST_NEED * common, np.maximum(scores, _LEAST_NEED * common))
        return cls(merits, common, scores, kind_of_link)

    def only(self, links: Ints) -> Self:
        return replace(self, kind_of_link=self.kind_of_link[links])

    @property
    def are_alike(self) -> bool:
        return bool((self.kind_of_link == self.kind_of_link[0]).all())

    def common_for(self, merit: float) -> float:
        return float(np.interp(merit, self.merits, self.common))

    def at(self, common: float | Floats) -> Floats:
        """Each link's own score, at a common score for all or for each."""
        each = np.full(len(self.kind_of_link), np.maximum(common, _LEAST_COMMON))
        return self._of_own_kind([np.interp(each, self.common, scores) for scores in self.scores])

    def common_of(self, own: Floats) -> Floats:
        """The inverse of `at`."""
        return self._of_own_kind([np.interp(own, scores, self.common) for scores in self.scores])

    def _of_own_kind(self, by_kind: list[Floats]) -> Floats:
        return np.array(by_kind)[self.kind_of_link, np.arange(len(self.kind_of_link))]


@dataclass(frozen=True)
class Group:
    """Links that disturb each other: on channels that they keep to, or hopping together over `hops` channels.

    `odds` is (layers, links, links), and `noise` and `delivery` are (layers, links). There is one layer, unless the
    links hop over channels that differ. With `weights`, of at most 1, each link's chance is multiplied by its own.
    """

    margin: Margin
    odds: Floats
    noise: Floats
    delivery: Floats
    nodes: Nodes | None = None
    hops: int = 1
    weights: Floats | None = None

    def __len__(self) -> int:
        return self.noise.shape[1]

    @property
    def is_convex(self) -> bool:
        """Whether each link's chance is a plain product over the senders."""
        return self.margin.is_product and len(self.odds) == 1 and self.nodes is None

    def weighted(self, weights: Floats) -> Self:
        """Only their ratios count."""
        return replace(self, weights=weights / weights.max())

    def log_scores(self, q: Floats, power: Floats) -> Floats:
        return np.log(np.maximum(q, _LEAST_CHANCE)) + self.log_chances(q, power)

    def log_chances(self, q: Floats, power: Floats, links: Ints | None = None) -> Floats:
        """Of `links`, or of all."""
        everyone = np.arange(len(self))
        links = everyone if links is None else links
        (chances,) = self._mean_over_layers(q, power, links, everyone, slopes=False)
        return self._weighted_logs(chances, links)

    def chances_among(self, q: Floats, power: Floats, links: Ints) -> Floats:
        """Of `links`, when no others send on their channel."""
        (chances,) = self._mean_over_layers(q, power, links, links, slopes=False)
        return chances

    def slopes(self, q: Floats, power: Floats, links: Ints | None = None) -> tuple[Floats, Floats, Floats]:
        """The log chances of `links`, or of all, and their derivatives by every log q and by every log power."""
        everyone = np.arange(len(self))
        links = everyone if links is None else links
        chances, by_q, by_power, by_noise = self._mean_over_layers(q, power, links, everyone, slopes=True)
        # A link's own power divides all its odds, and its noise exponent.
        by_power[np.arange(len(links)), links] = -by_power.sum(axis=1) - by_noise
        by_q *= q / self.hops
        by_q /= chances[:, None]
        by_power /= chances[:, None]
        return self._weighted_logs(chances, links), by_q, by_power

    def _weighted_logs(self, chances: Floats, links: Ints) -> Floats:
        return np.log(chances if self.weights is None else chances * self.weights[links])

    def _mean_over_layers(
        self, q: Floats, power: Floats, links: Ints, senders: Ints, *, slopes: bool
    ) -> tuple[Floats, ...]:
        """What `Margin.mean_worth` gives, for links that pick their layer at random."""
        setting = q / self.hops, power, links, senders, slopes
        means = self.margin.mean_worth(self.odds[0], self.noise[0], self.delivery[0], *setting)
        for layer in range(1, len(self.odds)):
            parts = self.margin.mean_worth(self.odds[layer], self.noise[layer], self.delivery[layer], *setting)
            for mean, part in zip(means, parts, strict=True):  # running means, in place
                mean += (part - mean) / (layer + 1)
        if self.nodes is not None:
            self._allow_for_half_duplex(self.nodes, means, q, links)
        np.minimum(np.maximum(means[0], _LEAST_CHANCE), 1, out=means[0])
        report_chunk()
        return means

    def _allow_for_half_duplex(self, nodes: Nodes, means: tuple[Floats, ...], q: Floats, links: Ints) -> None:
        """Multiply the chances of `links`, and any derivatives, by the chance that their receivers are silent."""
        q = np.minimum(q, _MOST_Q)
        listening = np.exp(nodes.log_listening(q)[links])
        for mean in means:
            np.multiply(mean.T, listening, out=mean.T)
        if len(means) > 1:
            chances, by_q = means[:2]
            by_q -= nodes.deafened_by(links) * np.outer(chances, self.hops / (1 - q))  # it is by q / hops


# The fairest q


class _Point(NamedTuple):
    """The least setting that gives some links a common level."""

    level: float
    log_q: Floats
    rise: Floats  # the derivative of log q by the level
    jacobian: Floats  # of the log scores, by log q


def fairest_q(group: Group, power: Floats, tolerance: float = EXACT) -> Floats:
    """The q for each link that is best for the worst one.

    Links that cost the worst one less than `tolerance` of its shortfall go on to be fair among themselves.
    """
    everyone = np.arange(len(group))

    # Give all links the highest level that they can have together.
    top = _convex_optimum(group, power) if group.is_convex else None
    if top is None:
        top = _CommonLevel(group, np.ones(len(group)), power, everyone).highest()
    q = np.exp(top.log_q)

    # Raise, in turn, each set of links that the limiting one cannot hear.
    allowed = _resolution(top.level, tolerance)
    pending = list(_unhindered(everyone, top, allowed))
    raised = q.copy()
    while pending:
        links = pending.pop()
        point = _CommonLevel(group, raised, power, links).highest()
        raised[links] = np.exp(point.log_q)
        pending += _unhindered(links, point, allowed)

    # Keep that unless it harms the worst link. A q that is all but 1 is better given as 1.
    rounded = np.where(raised > 1 - max(100 * EXACT, allowed), 1, raised)
    for candidate in rounded, raised:
        if np.array_equal(candidate, q) or group.log_scores(candidate, power).min() >= top.level - 2 * allowed:
            return candidate
    return q


def fairest_q_for(needs: Needs, group: Group, power: Floats, weights: Floats, tolerance: float) -> Floats:
    """As `fairest_q`, for the worst common score. `weights` multiply the links' own scores."""
    common = 0.5 if needs.are_alike else _highest_common_score(needs, group, power, weights)

    # Share out what is left in proportion to the needs. That gains much only if the bisection stopped at a jump, and
    # then the needs have changed.
    for _ in range(_MOST_SHARINGS):
        q = fairest_q(group.weighted(weights / needs.at(common)), power, tolerance)
        reached = needs.common_of(np.exp(group.log_scores(q, power)) * weights).min()
        if needs.are_alike or reached <= raised_score(common, 2 * _COMMON_TOLERANCE):
            break
        common = reached
    return q


def _highest_common_score(needs: Needs, group: Group, power: Floats, weights: Floats) -> float:
    """By bisection on its log odds. The least q for one score is the start for a higher one."""
    low = scipy.special.logit(_LEAST_COMMON)
    high = -low
    log_q = np.full(len(group), -np.inf)
    while high - low > _COMMON_TOLERANCE:
        middle = (low + high) / 2
        levels = np.log(needs.at(scipy.special.expit(middle)) / weights)
        found = least_log_q(group, power, levels, np.maximum(log_q, levels))
        if found is None:
            high = middle
        else:
            low = middle
            log_q = found
    return scipy.special.expit(low)


def least_log_q(group: Group, power: Floats, levels: Floats, start: Floats) -> Floats | None:
    """That gives each link its own level, by Newton's method from a `start` below it. None if that finds none.

    This is quick even near the highest levels. Unlike `may_reach` it can miss a setting that lies beyond a jump.
    """
    if levels.max() > 0:
        return None
    # The weights turn the links' own levels into one for all.
    level = levels.min()
    weights = np.exp(level - levels)
    if group.weights is not None:
        weights *= group.weights
    search = _CommonLevel(replace(group, weights=weights), np.ones(len(group)), power, np.arange(len(group)))
    point = search.reach(level, start, _resolution(levels.max(), _COMMON_TOLERANCE))
    return None if point is None else point.log_q


def least_q(group: Group, power: Floats, level: float | Floats) -> Floats:
    """The least q that gives every link its level, which must be within reach."""
    log_q = np.full(len(group), level)
    for _ in range(_FIXED_POINT_STEPS):
        before = log_q
        log_q = np.minimum(level - group.log_chances(np.exp(log_q), power), 0)
        if (log_q - before).max() <= EXACT:
            break
    return np.exp(log_q)


def may_reach(group: Group, power: Floats, level: float | Floats) -> bool:
    """False if it soon shows that no q gives every link its level."""
    log_q = np.full(len(group), level)
    for _ in range(_NEWTON_STEPS):
        log_q = level - group.log_chances(np.exp(log_q), power)
        if log_q.max() > 0:
            return False
    return True


def _resolution(level: float, tolerance: float) -> float:
    """A change of level that is `tolerance` of the shortfall from a score of 1."""
    return max(tolerance * min(-level, 1), _LEVEL_ROUNDING)


class _CommonLevel:
    """Gives `links` one level, while the rest of the group keeps its q.

    A link's score rises with its own q and falls with every other. So there is a least setting that gives every link a
    common level, and it rises with the level until some q is 1 or its derivative by the level is infinite. Newton's
    method follows it there: that is a *climb*. Where chances are not plain products, a higher level may still be within
    reach at much larger q: that is a *jump*.
    """

    def __init__(self, group: Group, q: Floats, power: Floats, links: Ints) -> None:
        self._group = group
        self._q = q.copy()
        self._power = power
        self._links = links

    def highest(self) -> _Point:
        count = len(self._links)
        chances = self._log_chances(np.full(count, -np.log(4 * count * self._group.margin.top)))
        if count == 1:
            return _Point(chances[0], np.zeros(1), np.ones(1), np.ones((1, 1)))

        # Start at a level so low that the links hardly disturb each other.
        level = chances.min() - np.log(4 * count)
        point = None
        while point is None:
            point = self.reach(level, level - chances, 1e-3)
            level -= _LONGEST_LEVEL_STEP
        point = self._climb(point)

        # With a margin of 1 the log scores are concave, and the least setting cannot jump.
        if self._group.margin.top > 1:
            while (further := self._beyond_a_jump(point)) is not None:
                point = self._climb(further)
        return point

    def reach(self, level: float, log_q: Floats, tolerance: float) -> _Point | None:
        """Newton's method from `log_q`. It gives up where it leaves the least settings, on which every q rises."""
        for _ in range(_NEWTON_STEPS):
            log_q = np.minimum(log_q, 0)
            self._q[self._links] = np.exp(log_q)
            chances, jacobian, _ = self._group.slopes(self._q, self._power, self._links)
            if len(self._links) < len(self._q):
                jacobian = jacobian[:, self._links]
            np.fill_diagonal(jacobian, 1)
            shortfall = level - log_q - chances

            # One solve gives Newton's step, and the derivative of log q by the level.
            try:
                rise, step = np.linalg.solve(jacobian, np.stack([np.ones(len(log_q)), shortfall], axis=1)).T
            except np.linalg.LinAlgError:
                return None
            if not rise.min() > 0:
                return None
            if np.abs(shortfall).max() <= tolerance:
                missed = shortfall.max()  # the level must be one that is truly met
                return _Point(level - missed, np.minimum(log_q + step - missed * rise, 0), rise, jacobian)
            if ((log_q == 0) & (step > 0)).any():  # a link needs a q above 1
                return None
            log_q = log_q + step
        return None

    def _climb(self, point: _Point) -> _Point:
        """Raise the level as far as it goes without a jump."""
        # Near the end a log q goes as the square root of the distance to it. `bend` estimates 1 over that distance.
        bend = np.zeros(len(self._links))
        spare = 0.5  # the share of the estimated room that a step leaves
        longest = _LONGEST_LEVEL_STEP
        while True:
            # How far the level can rise before a q is 1, or its curve turns back.
            straight = -point.log_q / point.rise
            turn = np.minimum(straight * bend / 2, 1)
            room = np.where(turn < 1, straight * (1 - turn / 2), 1 / np.maximum(bend, 1e-300)).min()
            step = min(room * (1 - spare), longest)
            finest = _resolution(point.level, EXACT)
            if step <= finest:
                return self.reach(point.level, point.log_q, finest) or point

            # Step along the estimated curve. The step is halved after a failure, and grows bolder after a success.
            guess = point.log_q + point.rise * (2 * step / (1 + np.sqrt(1 - step * bend)))
            reached = self.reach(point.level + step, guess, max(0.1 * spare * min(step, 1), _LEVEL_ROUNDING / 10))
            if reached is None or reached.level <= point.level:
                spare = min(10 * spare, 0.5)
                longest = step / 2
            else:
                bend = np.maximum((reached.rise / point.rise) ** 2 - 1, 0) / (reached.level - point.level)
                point = reached
                spare = max(spare / 2, 1e-2)
                longest = min(2 * longest, _LONGEST_LEVEL_STEP)

    def _beyond_a_jump(self, point: _Point) -> _Point | None:
        """Giving each link the q that it needs for a slightly higher level, again and again, passes 1 or finds one."""
        gain = _resolution(point.level, _JUMP)
        log_q = point.log_q
        for _ in range(_FIXED_POINT_STEPS):
            chances = self._log_chances(log_q)
            if (log_q + chances).min() > point.level + gain / 2:
                return self.reach(point.level + gain / 2, log_q, max(gain / 100, _LEVEL_ROUNDING / 10))
            log_q = point.level + gain - chances
            if log_q.max() > 0:
                break
        return None

    def _log_chances(self, log_q: Floats) -> Floats:
        self._q[self._links] = np.exp(log_q)
        return self._group.log_chances(self._q, self._power, self._links)


def _unhindered(links: Ints, point: _Point, allowed: float) -> Iterator[Ints]:
    """The sets of links that could still rise, as the link that ended the climb hears none, even indirectly."""
    hears = np.abs(point.jacobian) > np.exp(point.log_q) * (allowed / len(links))
    if hears.all():
        return
    if point.log_q.max() > -100 * EXACT:
        limiting = point.log_q.argmax()
    else:
        # The Jacobian is singular, and the limiting link leads its null vectors on both sides.
        nearly_singular = point.jacobian.T + EXACT * np.eye(len(links))
        limiting = np.argmax(point.rise * np.linalg.solve(nearly_singular, np.ones(len(links))))

    # Split the links that it does not hear into sets that do not hear each other.
    free = ~_reachable(hears, int(limiting))
    linked = (hears | hears.T) & free
    while free.any():
        part = _reachable(linked, int(free.argmax()))
        free &= ~part
        yield links[part]


def _reachable(edges: Bools, start: int) -> Bools:
    reached = np.arange(len(edges)) == start
    newest = reached
    while newest.any():
        newest = edges[newest].any(axis=0) & ~reached
        reached = reached | newest
    return reached


@np.errstate(all="ignore")
def _convex_optimum(group: Group, power: Floats) -> _Point | None:
    """A quick route for a convex group. None if it proves no optimum, as where some links hardly hear the others.

    The settings that give all links one level form a curve, with one pinned link's log q as its parameter. Each of
    Newton's steps returns to the curve, and goes along it to where the level should peak or some q is 1. Multipliers
    that are not negative then prove the optimum.
    """
    lapack = scipy.linalg.lapack
    count = len(group)
    spoils, slopes, bends = np.empty((3, count, count)).swapaxes(1, 2)  # by columns, for LAPACK

    # spoils[i, j] is the chance that j, if it sends, spoils the packet of i.
    np.divide(power[:, None], power, out=spoils)
    spoils /= group.odds[0]
    spoils += 1
    np.divide(1 / group.hops, spoils, out=spoils)
    lone_exponents = group.noise[0] / power - np.log(group.delivery[0])

    # Start from low q, and pin the link that is likely to be the worst.
    crowds = spoils.sum(axis=1)
    log_q = np.full(count, -np.log1p(crowds.max() / 6))
    if group.weights is not None:
        lone_exponents -= np.log(group.weights)
        log_q -= np.log(group.weights / group.weights.min())
    pinned = int((crowds + lone_exponents).argmax())
    sides = np.empty((2, count))
    for _ in range(_CONVEX_STEPS):
        log_scores = log_q + np.log(escapes(spoils, np.exp(log_q), slopes, bends)) - lone_exponents
        np.fill_diagonal(slopes, 1)

        # Solve for the step back to the curve, the direction along it, and the multipliers.
        sides[0] = -log_scores
        sides[1] = -slopes[:, pinned]
        slopes[:, pinned] = -1  # the level takes the pinned link's place among the unknowns
        factors, pivots, _ = lapack.dgetrf(slopes, overwrite_a=True)
        back, along = lapack.dgetrs(factors, pivots, sides.T)[0].T
        multipliers = lapack.dgetrs(factors, pivots, -np.eye(1, count, pinned)[0], trans=1)[0]
        level = back[pinned]
        gradient = along[pinned]
        back[pinned] = 0
        along[pinned] = 1

        # Go to the peak of the level, unless some q passes 1 first.
        curvature = np.abs(np.abs(multipliers) @ bends) * along
        wanted = (gradient - curvature @ back) / (curvature @ along)
        room = (-(log_q + back) / along)[along > 0].min()
        step = back + min(wanted, room) * along
        longest = np.abs(step).max()
        if not np.isfinite(longest):
            return None
        held_at_one = log_q[pinned] > -_LAST_CONVEX_STEP and gradient >= 0
        log_q = np.minimum(log_q + step * min(1, _LONGEST_CONVEX_STEP / longest), 0)
        report_chunk()

        # Stop at the peak, or where a q of 1 holds the level back.
        if longest < _LAST_CONVEX_STEP and (wanted <= room or held_at_one):
            if multipliers.min() < -_MULTIPLIER_ROUNDING:
                return None
            escapes(spoils, np.exp(log_q), slopes, bends)
            np.fill_diagonal(slopes, 1)
            return _Point(min(level, 0), log_q, np.abs(along), slopes)

        # Pin the link that the level depends on most, unless some q is 1.
        pinned = int(np.abs(multipliers * along).argmax())
        if log_q.max() > -_LAST_CONVEX_STEP:
            pinned = int(log_q.argmax())
    return None


# The fairest powers


def fairest_powers(group: Group, q: Floats, power: Floats, least_power: float, evaluations: int) -> Floats:
    """Powers at a local optimum for the worst link, found together with q by the exponential method of multipliers.

    Each round minimises a weighted soft maximum of the links' shortfalls, and passes its weights on to the next.
    """
    count = len(group)
    unit = min(max(-group.log_scores(q, power).min(), 1e-12), 1)  # of shortfalls, and so of useful changes in log q

    def setting(variables: Floats) -> tuple[Floats, Floats]:
        """The variables are each log q, in that unit, and then each log power."""
        return np.exp(variables[:count] * unit), np.exp(variables[count:])

    def soft_maximum(variables: Floats, log_weights: Floats, sharpness: float) -> tuple[float, Floats]:
        chances, by_q, by_power = group.slopes(*setting(variables))
        terms = log_weights - sharpness * (variables[:count] + chances / unit)
        shares = np.exp(terms - terms.max())
        total = shares.sum()
        gradient = np.concatenate([shares + shares @ by_q, shares @ by_power / unit])
        return (terms.max() + np.log(total)) / sharpness, gradient / -total

    variables = np.concatenate([np.log(q) / unit, np.log(power)])
    log_weights = np.zeros(count)
    bounds = scipy.optimize.Bounds(np.repeat([_LEAST_LOG_Q / unit, np.log(least_power)], count), 0)
    options = {"maxfun": evaluations // len(_SHARPNESS), "ftol": 1e-10, "gtol": 1e-7}
    for sharpness in _SHARPNESS:
        variables = scipy.optimize.minimize(  # type: ignore[call-overload]
            soft_maximum, variables, (log_weights, sharpness), "L-BFGS-B", jac=True, bounds=bounds, options=options
        ).x
        terms = log_weights - sharpness * group.log_scores(*setting(variables)) / unit
        log_weights = np.maximum(scipy.special.log_softmax(terms), -np.log(1e3 * count))  # forget no link
    return np.exp(variables[count:] - variables[count:].max())  # raising all alike only helps against noise


def powers_on_steps(group: Group, power: Floats, steps: Floats, tolerance: float) -> Floats:
    """Powers from among the rising `steps`, near these. Each choice is judged with its own fairest q."""
    midpoints = np.log(steps[1:] * steps[:-1]) / 2

    def level(choice: Ints) -> float:
        return group.log_scores(fairest_q(group, steps[choice], tolerance), steps[choice]).min()

    # Interference depends only on the ratios of the powers, and a common shift may let rounding keep those better.
    shifts = _SHIFTS_BEFORE_ROUNDING * np.log(steps[-1] / steps[-2])
    rounded = np.unique([np.searchsorted(midpoints, np.log(power) - shift) for shift in shifts], axis=0)[::-1]
    levels = [level(choice) for choice in rounded]
    best = rounded[np.argmax(levels)]
    best_level = max(levels)

    # Then move one link by one step at a time, until a whole round of such moves has gained nothing.
    count = len(group)
    work = group.odds.size * (count + group.margin.top**2)
    last_gain = 0
    for trial in range(min(_MOST_POWER_TRIALS, int(_WORK_ON_POWER_TRIALS / work))):
        if trial - last_gain >= 2 * count:
            break
        link, upwards = divmod(trial % (2 * count), 2)
        choice = best.copy()
        choice[link] += 1 if upwards else -1
        wanted = best_level + _resolution(best_level, tolerance)
        own_levels = np.full(count, wanted)
        if not 0 <= choice[link] < len(steps) or least_log_q(group, steps[choice], own_levels, own_levels) is None:
            continue
        found = level(choice)
        if found > wanted:
            best = choice
            best_level = found
            last_gain = trial
    return steps[best]
