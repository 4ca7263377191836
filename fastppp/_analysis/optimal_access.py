"""The best ALOHA protocol and q for all links to share, and the greatest density that those allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fastppp._analysis.controllability import outcome_curve, outcomes
from fastppp._analysis.meta_distribution import meta_distribution
from fastppp._control.problem import LinkLoops, planned_loops
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.optimum import OptimalAccess, Optimum, better_of, log_odds
from fastppp._core.parallel import report_chunk, reporting_chunks, slices
from fastppp._core.types import OBJECTIVES, AlohaProtocol, Bools, Floats, Ints, Objective, Progress
from fastppp._loop import Loop, least_probability
from fastppp._network import AccessRule, Network, PoissonNetwork, checked_network
from fastppp._network.base import SuccessLaw, needed_success

_GRID_POINTS = 100
_SLOTS_FOR_A_FULL_GRID = 256
_LONGEST_STRIDE = 8
_VALUES_AT_ONCE = 16_000_000

_RELIABILITY_GRID_POINTS = 30
_PLOT_POINTS = 400
_MOST_LINKS_WITH_STEPS = 300  # with more, one link's steps are too small to be worth a search of their own
_SEARCH_TOLERANCE = 1e-4  # for each link; their mean comes out far closer
_ZOOMS = 3
_ROUNDS_BY_BOUND = 10
_ROUNDS_BY_VALUE = 22

_PEAKS_REFINED = 4
_SAME_POINT = 1e-12
RELATIVE_STEP = 1e-7  # a smooth peak is flat to rounding over about this much

_LOG_DENSITY_RANGE = 700.0
_SETTLED = 1e-8  # a relative gain in density this small ends the search, or ties two protocols
_MOST_ROUNDS = 100
_FINEST_FRACTION = 1e-7  # a hundred times the usual error of a reliable fraction


def optimal_access(
    network: Network,
    loop: Loop | Sequence[Loop],
    *,
    protocol: AlohaProtocol | None = None,
    reliability: float | None = None,
    objective: Objective = "mean",
    workers: int = 1,
    progress: Progress | None = None,
) -> OptimalAccess:
    """The q in (0, 1] with the highest controllability, under the better protocol unless one is given.

    Protocols that tie, as both do at q = 1, give "block". Where a whole range of q is best, its middle is returned.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links, which all use the same q. `tune_links` gives each link of a fixed network its own.
    loop : Loop or list of Loop
        What makes a block controllable. On a fixed network each link may have its own, but not with a `reliability`.
    protocol : {"block", "classical"}, optional
        By default both are tried. Loops with different block lengths allow only "classical".
    reliability : float, optional
        Maximise the fraction of links that reach it, `meta_distribution`, in place of the controllability.
    objective : {"mean", "worst"}
        On a fixed network, the mean over the links or the worst link.
    workers : int
        Threads, or -1 for all cores. They never change the result.
    progress : callable, optional
        Called with 1 after each short piece of work. Their number is not known in advance. It can raise an
        exception to stop the search.

    Returns
    -------
    OptimalAccess
        With `protocol`, `q` and the `value` that was maximised.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> best = fastppp.optimal_access(network, fastppp.Loop("restless", 20, 4))
    >>> best.protocol, round(best.q, 2), round(best.value, 3)
    ('block', 0.56, 0.335)
    """
    loops = planned_loops(checked_network(network), loop)
    protocols = loops.protocols(protocol)
    objective = checks.choice("objective", objective, OBJECTIVES)
    if reliability is not None and objective != "mean":
        raise InputError(
            keyword("objective", "worst") + " does not go with a reliability, which counts links: give one or the other"
        )
    with reporting_chunks(progress):
        if reliability is None:
            best = better_of(best_controllability(network, loops, each, objective, workers) for each in protocols)
        else:
            level = checks.probability("reliability", reliability)
            shared_loop = checks.instance("loop", loop, Loop)
            best = better_of(best_reliable_fraction(network, shared_loop, each, level) for each in protocols)
    return best.without_curve()


def best_controllability(
    network: Network, loop: Loop | LinkLoops, protocol: AlohaProtocol, objective: Objective, workers: int = 1
) -> Optimum:
    per_link = outcome_curve(network, loop, protocol, workers)

    def over_links(q: Floats) -> Floats:
        controllable, failed = (side.reshape(len(q), -1) for side in per_link(q))
        if objective == "worst":
            return np.stack([controllable.min(axis=1), failed.max(axis=1)])
        return np.stack([controllable.mean(axis=1), failed.mean(axis=1)])

    def curve(q: Floats) -> Floats:
        batch = _VALUES_AT_ONCE // network._links
        return np.hstack([over_links(q[rows]) for rows in slices(len(q), batch)])

    rule = AccessRule.named(protocol)
    grid = access_grid(0, _GRID_POINTS)
    sides = np.empty((2, len(grid)))
    known = np.zeros(len(grid), bool)
    # A value of q costs about T², unless slots are independent. So long blocks get a coarse grid, refined near peaks.
    slots = int(loop.block_slots.max()) if isinstance(loop, LinkLoops) else loop.block_length
    stride = 1
    if not network._has_independent_slots(rule):
        stride = min(math.ceil(slots / _SLOTS_FOR_A_FULL_GRID), _LONGEST_STRIDE)
    chances_to_send = rule.decisions_in(slots)
    wanted = coarse_points(grid, grid > 0.0099, stride)
    while len(wanted):
        sides[:, wanted] = curve(grid[wanted])
        known[wanted] = True
        # A link that never sends fails, so smaller q, which dense networks need, are tried only while they could win.
        smallest = grid[known][0]
        least_useful = sides[0, known].max() / chances_to_send / 2
        wanted = coarse_points(grid, (grid < smallest) & (grid >= max(least_useful, smallest / 30)), stride)
        if not len(wanted):
            wanted = promising_points(grid, np.flatnonzero(known), log_odds(*sides[:, known]))

    @cache
    def at(q: float) -> Floats:
        return curve(np.array([q]))[:, 0] if q not in grid[known] else sides[:, np.searchsorted(grid, q)]

    q = maximise(lambda q: log_odds(*at(q.item()))[None], grid[known], log_odds(*sides[:, known]))
    value, shortfall = at(q).tolist()
    return Optimum(protocol, q, value, shortfall, grid[known], *sides[:, known])


def best_reliable_fraction(network: Network, loop: Loop, protocol: AlohaProtocol, reliability: float) -> Optimum:
    rule = AccessRule.named(protocol)
    law = checked_network(network)._success_law(rule)
    needed_at_one = needed_success(loop, rule, np.ones(1), np.array([reliability]))

    @np.errstate(over="ignore")
    def needed(q: Floats) -> Floats:
        report_chunk()
        return needed_success(loop, rule, q, np.full(len(q), reliability)) if rule.skips_blocks else needed_at_one / q

    # The least q at which some link would be reliable with no interference. The best q may be exactly this.
    lowest = least_probability(lambda q: needed(q[0])[None] > law.greatest, 1).item()
    if reliability == 0 or lowest == 1:
        q = 1.0
        grid = np.ones(1)
        values = law.reliable_fraction(loop, np.ones(1), np.array([reliability]))
    elif (ranges := law.reliable_ranges(needed_at_one.item())) is not None:
        q, grid, values = _most_overlapped(ranges[0], ranges[1], network._links)
    else:
        q, grid, values = _search_grid(network, law, needed, lowest)
    law.error = 0.0
    value = float(law.reliable_fraction(loop, np.array([q]), np.array([reliability]))[0])
    law.warn_if_inaccurate()
    below = np.unique([0, np.nextafter(grid[0], 0)])
    values = np.append(np.full(len(below), float(reliability == 0)), values)
    return Optimum(protocol, q, value, 1 - value, np.append(below, grid), values, 1 - values)


def _search_grid(
    network: Network, law: SuccessLaw, needed: Callable[[Floats], Floats], lowest: float
) -> tuple[float, Floats, Floats]:
    # Just above `lowest` the success needed falls on a logarithmic scale.
    grid = np.union1d(
        access_grid(lowest, _RELIABILITY_GRID_POINTS), lowest + (1 - lowest) * np.geomspace(1e-8, 1e-2, 7)
    )
    final_tolerance = law.tolerance
    law.tolerance = _SEARCH_TOLERANCE
    values = law.ccdf(grid, needed(grid))
    if not network._link_axis:
        q = maximise(lambda q: law.ccdf(q, needed(q)), grid, values)
    elif network._links <= _MOST_LINKS_WITH_STEPS:
        q, grid, values = _branch_and_bound(law, needed, grid, values, width=min(64, max(2, 200 // network._links)))
    else:
        q, grid, values = _zoom(lambda q: law.ccdf(q, needed(q)), grid, values)
    law.tolerance = final_tolerance
    return q, grid, values


def _best(grid: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    return nearest_the_middle(grid[values == values.max()]), grid, values


def _zoom(fraction: Callable[[Floats], Floats], grid: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """Refine a smooth peak in few calls, since each one passes over all pairs of links."""
    for _ in range(_ZOOMS):
        peak = int(values.argmax())
        closer = np.setdiff1d(np.linspace(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)], 8), grid)
        places = np.searchsorted(grid, closer)
        grid = np.insert(grid, places, closer)
        values = np.insert(values, places, fraction(closer))
    return _best(grid, values)


def _branch_and_bound(
    law: SuccessLaw, needed: Callable[[Floats], Floats], grid: Floats, values: Floats, width: int
) -> tuple[float, Floats, Floats]:
    """The fraction falls with q, but steps up whenever one more active set becomes tolerable.

    Between two q it is at most what the interference of the lower gives with the success needed at the higher.
    Each round halves `width` of the gaps that could hold a better q: first by their bounds, then by their values.
    """
    needs = needed(grid)
    bounds = law.ccdf(grid[:-1], needs[1:])
    for turn in range(_ROUNDS_BY_BOUND + _ROUNDS_BY_VALUE):
        priority = bounds if turn < _ROUNDS_BY_BOUND else np.maximum(values[:-1], values[1:])
        gaps = np.flatnonzero(bounds > values.max() + 1e-9)
        gaps = np.sort(gaps[np.argsort(-priority[gaps], kind="stable")[:width]])
        if not len(gaps):
            break
        middles = (grid[gaps] + grid[gaps + 1]) / 2
        middle_needs = needed(middles)
        found = law.ccdf(middles, middle_needs)
        right = bounds[gaps]
        if turn < _ROUNDS_BY_BOUND:
            bounds[gaps] = law.ccdf(grid[gaps], middle_needs)
            right = law.ccdf(middles, needs[gaps + 1])
        grid, needs, values, bounds = (
            np.insert(known, gaps + 1, new)
            for known, new in ((grid, middles), (needs, middle_needs), (values, found), (bounds, right))
        )
    return _best(grid, values)


def _most_overlapped(starts: Floats, ends: Floats, links: int) -> tuple[float, Floats, Floats]:
    """The middle of the widest stretch that lies in the most ranges, and the share of links in range on a grid."""
    starts, ends = np.sort(starts), np.sort(ends)

    def share(q: Floats) -> Floats:
        return (np.searchsorted(starts, q, side="right") - np.searchsorted(ends, q)) / links

    grid = np.linspace(0, 1, _PLOT_POINTS + 1)[1:]
    if not len(starts):
        return 1.0, grid, share(grid)
    stops = ends[np.searchsorted(ends, starts)]
    best = np.lexsort((stops - starts, share(starts)))[-1]
    return float(starts[best] + stops[best]) / 2, grid, share(grid)


def access_grid(lowest: float, points: int) -> Floats:
    """`points` even steps from `lowest` to 1, with closer ones where q is small and just inside both ends."""
    step = (1 - lowest) / points
    even = 1 - step * np.arange(points)
    start = max(lowest, 1e-12)
    knee = 5 * step
    geometric = np.geomspace(start, knee, int(np.log(knee / start) / 0.2) + 2) if start < knee else [start]
    inside = step * np.array([1e-1, 1e-2, 1e-4])
    grid = np.unique(np.concatenate([even, geometric, 1 - inside, start * (1 + inside)]).clip(start, 1))
    # A point that differs from its neighbour by rounding alone would leave a peak there bracketed on one side only.
    return grid[(np.diff(grid, prepend=0) > _SAME_POINT * grid) | (grid == 1)]


def coarse_points(grid: Floats, among: Bools, stride: int) -> Ints:
    """Every `stride`-th index `among` some of the grid, and the last. Neighbours stay within a factor of about 2."""
    points = np.flatnonzero(among)
    keep = (np.arange(len(points)) % stride == 0) | (np.diff(np.floor(np.log2(grid[points])), prepend=-np.inf) > 0)
    keep[-1:] = True
    return points[keep]


def promising_points(grid: Floats, known: Ints, scores: Floats) -> Ints:
    """The middle index of each gap between `known` indices that could hold a score above all of `scores`.

    Within a gap the score is taken to rise above its ends by no more than either end lies off the chord between its
    own neighbours. That is four times what a parabola would do. A gap whose ends are equal is taken to be flat.
    """
    x = np.log(grid[known])
    chords = scores[:-2] + (scores[2:] - scores[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bends = np.pad(np.abs(scores[1:-1] - chords), 1)
    highest = np.maximum(scores[:-1], scores[1:]) + np.maximum(bends[:-1], bends[1:])
    gaps = (np.diff(known) > 1) & (highest >= scores.max()) & (scores[:-1] != scores[1:])
    return (known[:-1] + known[1:])[gaps] // 2


def maximise(
    score: Callable[[Floats], Floats], grid: Floats, scores: Floats, resolution: float = RELATIVE_STEP
) -> float:
    """The best q, given the scores on an ascending grid. Its highest peaks are refined; the ends count too.

    Where the best score holds over a stretch of the grid, the middle of the stretch is the safest answer. A peak
    is placed to within `resolution` of its q, relative.
    """
    starts = np.flatnonzero(np.append(True, scores[1:] != scores[:-1]))
    stops = np.append(starts[1:], len(grid))
    levels = scores[starts]
    padded = np.concatenate([[-np.inf], levels, [-np.inf]])
    peaks = np.flatnonzero((levels > padded[:-2]) & (levels > padded[2:]))
    candidates = []
    for peak in peaks[np.argsort(-levels[peaks], kind="stable")][:_PEAKS_REFINED]:
        first, last = starts[peak], stops[peak] - 1
        candidates.append((levels[peak], nearest_the_middle(grid[first : last + 1])))
        if first == last and 0 < first < len(grid) - 1:
            candidates.append(_refine(score, grid[first - 1], grid[first + 1], resolution))
    return float(max(candidates, key=lambda candidate: candidate[0])[1])


def nearest_the_middle(ascending: Floats) -> float:
    return float(ascending[np.abs(ascending - (ascending[0] + ascending[-1]) / 2).argmin()])


def _refine(score: Callable[[Floats], Floats], low: float, high: float, resolution: float) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda q: -score(np.array([q]))[0], bounds=(low, high), options={"xatol": resolution * high}
    )
    return -found.fun, found.x


# How many control loops fit on one channel.


@dataclass(frozen=True)
class MaxDensity:
    """What `max_density` returns.

    Attributes
    ----------
    density : float
        The greatest density that meets the target, in controllers per m^dimension.
    protocol : {"block", "classical"}
        The ALOHA protocol under which it does.
    q : float
        The access probability at which it does.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> most = fastppp.max_density(network, fastppp.Loop("rested", 20, 4), 0.9)
    >>> most.protocol, round(most.q, 2)
    ('classical', 0.66)
    """

    density: float
    protocol: AlohaProtocol
    q: float


def max_density(
    network: Network,
    loop: Loop,
    target: float,
    *,
    protocol: AlohaProtocol | None = None,
    reliability: float | None = None,
) -> MaxDensity:
    """The greatest density at which some q still gives a controllability of at least `target`.

    Parameters
    ----------
    network : PoissonNetwork
        Gives the link, the radio and the radius. Its own density plays no part.
    loop : Loop
        What makes a block controllable.
    target : float
        The controllability needed or, with a `reliability`, the fraction of links that must reach that.
    protocol : {"block", "classical"}, optional
        By default the better one, and "block" if they tie.
    reliability : float, optional
        The controllability that a link which keeps its neighbours must have to count; see `meta_distribution`.

    Returns
    -------
    MaxDensity
        With `density`, `protocol` and `q`. The density is 0 where only an empty network will do, as for a target of 1.

    Raises
    ------
    InputError
        Where noise alone rules the target out, and where no density is too great, as for a target of 0.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> round(fastppp.max_density(network, fastppp.Loop("rested", 20, 4), 0.9).density, 4)
    0.0043
    """
    if not isinstance(network, PoissonNetwork):
        kind = type(checked_network(network)).__name__
        raise InputError(f"network must be a PoissonNetwork: a {kind} has fixed positions, so no density to vary")
    protocols = checks.protocols(protocol)
    level = None if reliability is None else checks.probability("reliability", reliability)
    goal = _Goal(network, loop, checks.probability("target", target), level)
    goal.check_reachable()
    if goal.target == 1:
        return MaxDensity(0.0, protocols[0], 1.0)
    if level is not None and min(goal.target, 1 - goal.target) < _FINEST_FRACTION:
        message = f"a target within {_FINEST_FRACTION:g} of 0 or 1 is finer than the reliable fraction is computed to"
        notice(message, AccuracyWarning, stacklevel=2)
    best = goal.densest(protocols[-1])
    if protocol is None and goal.is_met("block", best.density * (1 - _SETTLED)):
        return goal.densest("block")
    return best


@dataclass(frozen=True)
class _Goal:
    network: PoissonNetwork
    loop: Loop
    target: float
    reliability: float | None

    def check_reachable(self) -> None:
        """Alone on the channel a link does best to send always, which is the same under both protocols."""
        alone, failed = outcomes(replace(self.network, density=0), self.loop, 1.0, "block")
        name = "target" if self.reliability is None else "reliability"
        wanted = self.target if self.reliability is None else self.reliability
        if self.target == 0 or wanted == 0:
            zero = "target" if self.target == 0 else name
            raise InputError(argument(zero) + " must be above 0: at 0 every density will do, so there is no greatest")
        if alone < wanted or (wanted == 1 and failed > 0):
            reachable = f"{alone:.6g}" if alone < 0.9999 else f"1 - {failed:.3g}"
            raise InputError(
                argument(name) + f" {wanted:.15g} is unreachable at any density: noise alone limits controllability to "
                f"{reachable}. Lower the {name}, shorten the link or raise the power"
            )

    def is_met(self, protocol: AlohaProtocol, density: float) -> bool:
        network = replace(self.network, density=density)
        return self._surplus(protocol, self._best_q(protocol, network), network) >= 0

    def densest(self, protocol: AlohaProtocol) -> MaxDensity:
        """In turn, raise the density until this q only just meets the target, and find the best q there.

        Every step is feasible, and as the density is flat in q at the optimum, they converge quadratically.
        """
        start, ceiling = self._log_density_range()
        q = 1.0
        log_density = self._raised(protocol, 1.0, start, ceiling)
        for _ in range(_MOST_ROUNDS):
            if log_density == -math.inf:
                break
            better_q = self._best_q(protocol, self._at(log_density))
            raised = log_density if better_q == q else self._raised(protocol, better_q, log_density, ceiling)
            gain = raised - log_density
            if gain > 0:
                q = better_q
                log_density = raised
            if gain < _SETTLED:
                break
        return MaxDensity(math.exp(log_density), protocol, q)

    def _at(self, log_density: float) -> PoissonNetwork:
        return replace(self.network, density=math.exp(log_density))

    def _log_density_range(self) -> tuple[float, float]:
        """Where one interferer counts, and the most that a network may have."""
        log_one = -_LOG_DENSITY_RANGE - self._at(-_LOG_DENSITY_RANGE)._reduced.log_significant_count
        ceiling = min(log_one + math.log(limits.INTERFERERS.most) - 1e-9, _LOG_DENSITY_RANGE)
        return max(-_LOG_DENSITY_RANGE, min(log_one, ceiling)), ceiling

    def _best_q(self, protocol: AlohaProtocol, network: PoissonNetwork) -> float:
        if self.reliability is None:
            return best_controllability(network, self.loop, protocol, "mean").q
        return best_reliable_fraction(network, self.loop, protocol, self.reliability).q

    def _surplus(self, protocol: AlohaProtocol, q: float, network: PoissonNetwork) -> float:
        """By how much the target is exceeded, in log odds, clipped for the root finder's sake."""
        if self.reliability is None:
            value, shortfall = outcomes(network, self.loop, q, protocol)
        else:
            value = meta_distribution(network, self.loop, q, self.reliability, protocol=protocol)
            shortfall = 1 - value
        return float(np.clip(log_odds(value, shortfall) - log_odds(self.target, 1 - self.target), -30, 30))

    def _raised(self, protocol: AlohaProtocol, q: float, start: float, ceiling: float) -> float:
        log_density = _last_surplus(cache(lambda at: self._surplus(protocol, q, self._at(at))), start, ceiling)
        if log_density == ceiling:
            raise InputError(
                argument("target") + f" {self.target:.15g} is still met at a density of {math.exp(ceiling):.3g}, "
                f"the greatest that the limit of {limits.INTERFERERS.most:,} {limits.INTERFERERS.unit} allows"
            )
        return log_density


def _last_surplus(surplus: Callable[[float], float], start: float, ceiling: float) -> float:
    """The greatest log density at which a falling function is not yet negative, or -inf."""
    from scipy.optimize import brentq

    low = high = start
    step = 0.5
    while surplus(low) < 0:
        if low == -_LOG_DENSITY_RANGE:
            return -math.inf
        high = low
        low = max(low - step, -_LOG_DENSITY_RANGE)
        step *= 2
    while surplus(high) >= 0:
        if high == ceiling:
            return ceiling
        low = high
        high = min(high + step, ceiling)
        step = 2 * step
    root = brentq(surplus, low, high, xtol=1e-11, maxiter=500)
    margin = 2e-11
    while surplus(max(low, root - margin)) < 0:
        margin *= 4
    return max(low, root - margin)
