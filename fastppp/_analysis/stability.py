"""Whether a plant stays stable over a network, at what cost, with what margin, and on what share of the links."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.controllability import result_shape
from fastppp._control.gains import OptimalControl, OptimalGains
from fastppp._control.mean_square import MeanSquare, Stability
from fastppp._control.plant import Plant
from fastppp._control.problem import ControlProblem, LinkLoops, Loops, Plants, each_link
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import notice
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray, Seed
from fastppp._loop import AnyLoop, Feedback, checked_block_length
from fastppp._network import (
    Access,
    AccessRule,
    LossyLink,
    Network,
    Schedule,
    checked_access,
    checked_network,
    checked_rule,
)
from fastppp._network.laws import Chain, LinkLaw, TwoLinks, binomial_pmf
from fastppp._network.lossy_link import Sensor, burst_transitions
from fastppp._network.steps import Steps

# The chances of a slot that are tried. Losses lower a loop's mean gain, and one that is only conditionally stable fails
# over a range of low gains. So towards 0 the chances fall by a constant factor.
_CHANCES = np.union1d(np.sin(np.linspace(0, np.pi / 2, 101)) ** 2, np.geomspace(1e-9, 1e-4, 11))
_FEW_CHANCES = np.union1d(np.sin(np.linspace(0, np.pi / 2, 11)) ** 2, np.geomspace(2.5e-5, 2.5e-3, 3))
_EDGE_TOLERANCE = 1e-11
_FIRST_SECANT = 1e-3  # of the stretch in which an edge lies
_MOST_SECANTS = 8
_LAWS_FOR_AN_EDGE = 15  # typical
_LONGEST_BURST = 1e6
_MOST_MARGIN_WORK = 3e10  # that is spent unasked on each kind of margin; 1e10 takes about a second
_MOST_UNKNOWNS_IN_BURSTS = 1000  # beyond which long bursts take far more work than is estimated
_NEARLY_CERTAIN = 1 - 1e-12
_PROBABILITIES_AT_ONCE = 1_000_000


class MarginSearch(NamedTuple):
    """How closely a margin is searched for."""

    chances: Floats  # the grid of deliveries
    tolerance: float  # of a delivery
    burst_ratio: float  # from one mean burst that is tried to the next
    burst_halvings: int

    @property
    def laws_for_a_delivery(self) -> int:
        return len(self.chances) + _LAWS_FOR_AN_EDGE

    @property
    def laws_for_a_burst(self) -> int:
        """Typically, if the loop fails in bursts of about 100."""
        return round(math.log(100, self.burst_ratio)) + self.burst_halvings


FINE_SEARCH = MarginSearch(_CHANCES, _EDGE_TOLERANCE, burst_ratio=1.25, burst_halvings=20)  # bursts to 1e-6, relative
ROUGH_SEARCH = MarginSearch(_FEW_CHANCES, 1e-5, burst_ratio=4, burst_halvings=10)  # and to 0.14%
LAWS_FOR_EDGES = FINE_SEARCH.laws_for_a_delivery


# Growth, cost and the best gains


def mean_square_growth(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    sensor: Sensor = None,
) -> ScalarOrArray:
    """The factor by which the state's second moment grows in one block. The loop is stable if it is below 1.

    With Φ the matrix that a block's acknowledgements apply to the state of the whole loop, this is the spectral
    radius of ``X -> E[Φ·X·Φᵀ]``, with one X for each state of a link's chain. It depends on neither the noise nor the
    target. A `PoissonNetwork` is drawn afresh in each block; for links that keep their neighbours see
    `stable_fraction`.

    Each growth is checked by bounds, and is below 1 only if they prove it. Where rounding leaves them more than 1e-4
    apart, an `AccuracyWarning` gives them.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork, SharedChannel or LossyLink
    loop : Loop, Feedback or OutputFeedback
    plant : Plant
        On a fixed network, `loop` and `plant` may each be a list with one for each link.
    q : array_like, Access or Schedule
        The access probability. On a `LossyLink` it is 1 by default. Where the steps of a schedule's frame differ, the
        growth is the geometric mean over blocks, in the long run.
    protocol : {"block", "classical"}
        On a `LossyLink` it is ``"classical"`` by default. A `Schedule` needs none.
    sensor : LossyLink or "reverse", optional
        The link that carries the sensor's readings, which by default all arrive. With ``"reverse"`` they travel back
        along the links of a fixed network, in a phase of their own, with the same settings and reciprocal gains.

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. Overflow gives ``inf``.

    Examples
    --------
    A link that delivers 90% of the packets, for a state that doubles whenever one is lost:

    >>> import fastppp
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> print(fastppp.mean_square_growth(fastppp.LossyLink(0.9), loop, plant).round(6))
    0.4
    """
    return assess_links(network, loop, plant, q, protocol, with_cost=False, sensor=sensor).warn().growth[()]


def control_cost(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    process_noise: ArrayLike,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    sensor: Sensor = None,
    sensor_noise: ArrayLike = 0,
) -> ScalarOrArray:
    """The long-run mean of ``xᵀ·Q·x + uᵀ·R·u`` in one slot, where the target is the origin.

    u is the input that the actuator takes, before any delay. A `PoissonNetwork` is drawn afresh in each block.
    Where `loop` or `plant` is a list, the noises, `Q`, `R` and `sensor` may each be a list with one for each link too.

    Parameters
    ----------
    network, loop, plant, q, protocol, sensor
        As in `mean_square_growth`.
    process_noise : array_like
        The standard deviation of the noise added in each slot, for all states or for each, or its (n, n) covariance.
    Q, R : array_like, optional
        Positive semidefinite (n, n), and positive definite (m, m); or their diagonals, or one number. By default
        they are identities.
    sensor_noise : array_like
        As `process_noise`, for the noise that is added to each reading.

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. It is ``inf`` unless the loop is
        proved stable.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> fastppp.control_cost(alone, loop, plant, [0.7, 1], protocol="classical", process_noise=1).round(6).tolist()
    [inf, 5.0]
    """
    options = {"process_noise": process_noise, "Q": Q, "R": R, "sensor": sensor, "sensor_noise": sensor_noise}
    return assess_links(network, loop, plant, q, protocol, with_cost=True, **options).warn().cost[()]


def optimal_feedback(
    network: Network,
    plant: Plant,
    q: float | Access | Schedule | None = None,
    block_length: int = 1,
    *,
    protocol: AlohaProtocol | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    link: int = 0,
) -> Feedback:
    """The stable controller of least `control_cost`, among those whose actuator applies zero without a packet.

    The successes so far in a block tell how good the link is, so the gain depends on them:
    ``K[t, k] = (R + Bᵀ·H·B)⁻¹·Bᵀ·H·A``, where H is the cost to go after one more success. With no losses every gain is
    the LQR gain. The gains are best for any noise and for either kind of sensing. With a delay they also use the
    inputs in flight. A `LossyLink` must lose its packets independently.

    Parameters
    ----------
    network, plant, protocol
        As in `mean_square_growth`.
    q : float, Access or Schedule
        Under a `Schedule`, all the steps of the link must have the same chance.
    block_length : int
    Q, R : array_like, optional
        As in `control_cost`.
    link : int
        The link of a fixed network that the gains are for.

    Returns
    -------
    Feedback
        With `K` of shape (T, T, m, n), and m more columns for each input in flight. If no controller is stable,
        an `InputError` says how near one comes.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> best = fastppp.optimal_feedback(alone, fastppp.Plant(2, 1), 0.8, 1, protocol="classical")
    >>> print(best.K.round(4))
    [[[[1.9059]]]]
    """
    if not isinstance(q, Access | Schedule) and q is not None and checks.rectangular("q", q).ndim:
        raise InputError(f"q must be one probability, since the gains are for one setting, not {checks.shown(q)}")
    slots = checked_block_length(block_length)
    return Feedback(OptimalControl(plant, slots, Q, R).gains(link_law(network, q, slots, protocol, link)), slots)


def link_law(
    network: Network, q: float | Access | Schedule | None, slots: int, protocol: AlohaProtocol | None, link: int
) -> Floats:
    """Of one link's success count, at one setting, where slots are interchangeable."""
    network, access = checked_access(network, q)
    link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
    result_shape("q", network, (slots + 1,))
    if isinstance(network, Steps):  # whose other links may have no such law
        network = network.only(np.array([link]))
        link = 0
    laws = network._count_laws(slots, checked_rule(network, protocol), 1)(access.ravel())
    return laws.reshape(network._links, -1)[link]


def assess_links(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None,
    protocol: AlohaProtocol | None,
    *,
    with_cost: bool,
    **options: Any,
) -> Stability:
    """From a user's arguments, with the shape of q and the link axis. `options` are those of `ControlProblem`."""
    if plant is None:
        checks.instance("plant", plant, Plant)
    loops = LinkLoops.listed(checked_network(network), loop, plant, **options)
    loops.check_fit()
    network, access = checked_access(network, q)
    if network._has_interchangeable_slots:  # whose laws can take long, so their number is checked first
        loops.check_size(access.size)
    result_shape("q", network, (access.size, int(loops.block_lengths.max()) + 1))
    laws = loops.laws_on(network, checked_rule(network, protocol))(access.ravel())
    found = loops.assess(laws, with_cost=with_cost)
    return found.reshaped((*access.shape, *network._link_axis))


# Margins


def least_delivery(loop: AnyLoop, plant: Plant, *, mean_burst: float | None = None, both_links: bool = False) -> float:
    """The least share of packets that a link must deliver: the loop is mean-square stable from there up to 1.

    Parameters
    ----------
    loop : Loop, Feedback or OutputFeedback
    plant : Plant
    mean_burst : float, optional
        The mean number of packets lost in a row, as in `LossyLink`. By default losses are independent. Bursts that
        short need a delivery of at least ``1 / (1 + mean_burst)``, so the result is never less.
    both_links : bool
        Whether the sensor's readings are lost in the same way, independently. By default they all arrive.

    Returns
    -------
    float
        To about 1e-9. It is 1 if any loss is too much, and ``nan`` if the loop is not stable even with none.

    Examples
    --------
    >>> import fastppp
    >>> round(fastppp.least_delivery(fastppp.Feedback(2), fastppp.Plant(2, 1)), 6)
    0.75
    """
    if not isinstance(both_links, bool | np.bool_):
        raise InputError(f"both_links must be True or False, not {checks.shown(both_links)}")
    return needed_delivery(ControlProblem(plant, loop, sensor="reverse" if both_links else None), mean_burst)


def needed_delivery(
    problem: ControlProblem, mean_burst: float | None = None, search: MarginSearch = FINE_SEARCH
) -> float:
    """As `least_delivery`. A sensor with a link of its own keeps it, and a "reverse" one loses as the actuator does."""
    burst = None if mean_burst is None else checks.real("mean_burst", mean_burst, at_least=1)
    lowest = 0.0 if burst is None else 1 / (1 + burst)
    grid = np.append(lowest + (1 - lowest) * search.chances[:-1], 1.0)
    # In bursts, the growth of a large loop can take a hundred times as long as its verdict.
    growth = _growth_on(problem, verdicts_only=burst is not None and search is ROUGH_SEARCH)
    if not growth(grid[-1:], burst)[0] < 1:
        return np.nan
    problem.check_size(search.laws_for_a_delivery, _laws(problem, grid[:2], burst))
    edges = _crossings(lambda delivery: growth(delivery, burst), grid, search.tolerance)
    return float(edges[-1]) if len(edges) else lowest


def failing_burst(problem: ControlProblem, delivery: ArrayLike, search: MarginSearch = FINE_SEARCH) -> ScalarOrArray:
    """The mean burst up to which the loop stays stable at each `delivery`, as bursts grow from independent losses.

    It is nan where independent losses are already too much, and infinite where bursts of a million are not. The sensor
    is as in `needed_delivery`.
    """
    # A delivery may only round to 1, and however rarely bursts start, long ones still decide the growth.
    given = np.minimum(checks.probabilities("delivery", delivery), _NEARLY_CERTAIN)
    chances, places = np.unique(given, return_inverse=True)
    growth = _growth_on(problem, verdicts_only=True)
    stable = growth(chances, None) < 1
    result = np.where(stable, np.inf, np.nan)
    searched = np.flatnonzero(stable & (chances > 0))
    chances = chances[searched]

    # Longer and longer bursts, until each fails.
    low = 1 / chances
    failed = np.zeros(len(chances), bool)
    while (going := ~failed & (low < _LONGEST_BURST)).any():
        failed[going] = ~(growth(chances[going], low[going] * search.burst_ratio) < 1)
        low[going & ~failed] *= search.burst_ratio

    # The edge lies between the last two.
    low = low[failed]
    high = low * search.burst_ratio
    for _ in range(search.burst_halvings if failed.any() else 0):
        middle = (low + high) / 2
        stable = growth(chances[failed], middle) < 1
        low = np.where(stable, middle, low)
        high = np.where(stable, high, middle)
    result[searched[failed]] = low
    return result[places].reshape(given.shape)[()]


def affordable_search(
    problem: ControlProblem, *, in_bursts: bool, failing_bursts: int = 0
) -> tuple[MarginSearch, float]:
    """The closest that takes a few seconds, and its work: for one `needed_delivery`, or this many `failing_bursts`."""
    like = _laws(problem, np.array([0.8, 0.9]), 2.0 if in_bursts else None)
    searches = [FINE_SEARCH, ROUGH_SEARCH]
    if not isinstance(problem.loop, OptimalGains):
        size = problem.closed_by(problem.loop).work_for(like)
        if in_bursts and size.unknowns > _MOST_UNKNOWNS_IN_BURSTS:
            searches = []
        elif not size.is_formed:
            searches = [ROUGH_SEARCH]
    for search in searches:
        laws = failing_bursts * search.laws_for_a_burst if failing_bursts else search.laws_for_a_delivery
        if (work := problem.work(laws, like)) <= _MOST_MARGIN_WORK:
            return search, work
    raise InputError("it would take too long for a loop of this size; `fastppp.least_delivery` waits for it")


def _growth_on(problem: ControlProblem, *, verdicts_only: bool) -> Callable[[Floats, ArrayLike | None], Floats]:
    """From deliveries and mean bursts. The growth depends on neither the noise nor the target."""
    quiet = replace(problem, process_noise=0.0, sensor_noise=0.0, target=0.0)

    def growth(delivery: Floats, mean_burst: ArrayLike | None) -> Floats:
        laws = _laws(problem, delivery, mean_burst)
        found = quiet.verdicts(laws) if verdicts_only else quiet.assess(laws, with_cost=False)
        return _warned_if_hidden(found).growth

    return growth


def _laws(problem: ControlProblem, delivery: Floats, mean_burst: ArrayLike | None) -> LinkLaw:
    if mean_burst is None:
        link = Chain.of_cycle(delivery[:, None], 1 - delivery[:, None])
    else:
        stationary = np.column_stack([delivery, 1 - delivery])
        link = Chain.hidden(burst_transitions(delivery, mean_burst), np.array([1.0, 0.0]), stationary)
    return TwoLinks(link, link) if problem.sensor == "reverse" else link


def _warned_if_hidden(found: Stability) -> Stability:
    """For a search that needs only verdicts, and not the digits of each growth."""
    if found.hidden.any():
        notice("rounding hides whether the loop is stable on some links, which count as not stable", AccuracyWarning)
    return found


def _crossings(growth: Callable[[Floats], Floats], grid: Floats, tolerance: float) -> Floats:
    """Where a growth passes 1 along a rising `grid`, in order. Each is given from its stable side."""
    from scipy.optimize import minimize_scalar

    def at_one(place: float) -> float:
        return min(float(growth(np.array([place]))[0]), 1e300)

    def signed(place: float, side: int) -> float:
        return side * at_one(place)

    # A dip below 1, or a peak above it, may lie wholly between two points.
    places = grid
    values = np.minimum(growth(grid), 1e300)
    sides = np.where(values < 1, -1, 1)
    towards_one = sides[1:-1] * np.array([values[:-2] - values[1:-1], values[2:] - values[1:-1]])
    for at in np.flatnonzero((towards_one > 1e-9 * values[1:-1]).all(axis=0)) + 1:
        found = minimize_scalar(signed, bounds=(grid[at - 1], grid[at + 1]), args=(sides[at],), options={"xatol": 1e-9})
        places = np.append(places, found.x)
        values = np.append(values, sides[at] * found.fun)

    known = dict(zip(places.tolist(), values.tolist(), strict=True))
    neighbours = itertools.pairwise(sorted(known.items()))
    changes = [dict(pair) for pair in neighbours if (pair[0][1] < 1) != (pair[1][1] < 1)]
    return np.array([edge_of_stability(at_one, ends, tolerance) for ends in changes])


def edge_of_stability(growth: Callable[[float], float], ends: dict[float, float], tolerance: float) -> float:
    """A stable place within `tolerance` of an unstable one. `ends` has the growth at a place of each kind."""
    from scipy.optimize import brentq

    stable, unstable = sorted(ends, key=lambda place: not ends[place] < 1)
    known = dict(ends)

    def growth_at(place: float) -> float:
        if place not in known:
            known[place] = growth(place)
        return min(max(known[place], 1e-300), 1e300)

    # On the stable side a slow mode of the plant often keeps the growth flat, and just below 1, until very near the
    # edge. So the secant method approaches from the other side, where the growth is also quicker to find.
    towards = math.copysign(1, stable - unstable)
    distance = _FIRST_SECANT * abs(stable - unstable)
    for _ in range(_MOST_SECANTS):
        # Each step stops just short of its aim, until one within the tolerance crosses the edge.
        distance = max(distance - 0.45 * tolerance, 0.9 * tolerance)
        if distance >= abs(stable - unstable):
            break
        place = unstable + towards * distance
        before = growth_at(unstable)
        after = growth_at(place)
        if after < 1:
            stable = place
            break
        unstable = place
        if not after < before:
            break
        distance *= (after - 1) / (before - after)

    # Brent's method finishes. It would end at a value of 0, but a growth of exactly 1 is not stable.
    edge = brentq(lambda place: math.log(growth_at(place)) + 1e-17, stable, unstable, xtol=tolerance, maxiter=1000)
    return min((place for place in known if known[place] < 1), key=lambda place: abs(place - edge))


# The share of links that are stable


def stable_fraction(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    layouts: int = 4000,
    rng: Seed = 0,
) -> ScalarOrArray:
    """The fraction of links whose `mean_square_growth` is below 1, if the nodes stay where they are.

    A link counts only if it is proved stable, and an `AccuracyWarning` says if rounding leaves any in doubt. On a fixed
    network the links are counted, and a `LossyLink` gives 0 or 1.

    On a `PoissonNetwork` under classical ALOHA, a link's slots succeed independently with chance q·P, so this is the
    probability that q·P is a stable chance, to within 1e-6. Under block ALOHA layouts are sampled, and an
    `AccuracyWarning` gives the standard error.

    Parameters
    ----------
    network, loop, plant, q, protocol
        As in `mean_square_growth`.
    layouts : int
        How many to sample, where that is needed. The standard error is at most ``0.5 / sqrt(layouts)``.
    rng : int or numpy.random.Generator
        Draws them. The default makes the result repeatable.

    Returns
    -------
    float or ndarray
        With the shape of `q`.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(2e-4, 10, fastppp.Radio(4, 0))
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> fastppp.stable_fraction(network, loop, plant, [0.7, 1], protocol="classical").round(3).tolist()
    [0.0, 0.89]
    """
    layouts = checks.integer("layouts", layouts)
    if checked_network(network)._link_axis or isinstance(network, LossyLink):
        stable = _warned_if_hidden(assess_links(network, loop, plant, q, protocol, with_cost=False)).stable
        return stable.mean(axis=tuple(range(-len(network._link_axis), 0)))[()]
    closed = MeanSquare(each_link("plant", plant, network)[0], each_link("loop", loop, network)[0])
    network, access = checked_access(network, q)
    rule = checked_rule(network, protocol)
    fractions, errors = typical_fraction(network, closed, rule, access.ravel(), layouts, checks.generator(rng))
    if errors.any():
        message = (
            f"the stable fraction comes from {layouts:,} sampled layouts; its standard error is {errors.max():.2g}"
        )
        notice(message, AccuracyWarning, stacklevel=2)
    return fractions.reshape(access.shape)[()]


class Fractions(NamedTuple):
    values: Floats
    errors: Floats  # of sampling; 0 where there is none


def typical_fraction(
    network: Network, closed: MeanSquare, rule: AccessRule, q: Floats, layouts: int, rng: np.random.Generator
) -> Fractions:
    """For a network in which one random link stands for all."""
    fractions = np.zeros(len(q))
    errors = np.zeros(len(q))
    block, slot = rule.chances(q)
    silent = closed.assess(np.eye(1, closed.slots + 1)[0], with_cost=False)
    fractions[q == 0] = silent.stable

    # With independent slots a link is stable on some stretches of its success probability.
    if (independent := (block == 1) & (q > 0)).any():
        law = network._success_law(rule)
        fractions[independent] = silent.stable
        for turn, edge in enumerate(stability_edges(closed), start=int(silent.stable)):
            fractions[independent] += (-1) ** turn * law.ccdf(q[independent], edge / slot[independent])
        law.warn_if_inaccurate()

    # Where idle blocks alone are unstable, so is every link.
    sampled = (q > 0) & (block < 1) & (block > 1 - 1 / max(float(silent.lower), 1))
    if sampled.any():
        closed.check_size(layouts * int(sampled.sum()))
        for some in slices(layouts, 1 + _PROBABILITIES_AT_ONCE // (len(q) * (closed.slots + 1))):
            laws = [network._static_laws(closed.slots, rule, q[sampled], 0, rng) for _ in range(some.start, some.stop)]
            fractions[sampled] += _warned_if_hidden(closed.verdicts(np.array(laws))).stable.sum(axis=0)
        shrunk = (fractions[sampled] + 1) / (layouts + 2)  # so that a sample of all alike still has an error
        errors[sampled] = np.sqrt(shrunk * (1 - shrunk) / layouts)
        fractions[sampled] /= layouts
    return Fractions(np.clip(fractions, 0, 1), errors)


def stability_edges(closed: MeanSquare) -> Floats:
    """The chances of independent slots at which the loop turns stable or stops being so, in rising order."""

    def growth(chances: Floats) -> Floats:
        laws = binomial_pmf(closed.slots, chances, 1 - chances)
        return _warned_if_hidden(closed.assess(laws, with_cost=False)).growth

    closed.check_size(LAWS_FOR_EDGES)
    return _crossings(growth, _CHANCES, _EDGE_TOLERANCE)
