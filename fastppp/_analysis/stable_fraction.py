"""The fraction of links that are stable, when each keeps its neighbours for good."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.stability import laws_for
from fastppp._blocks import binomial_pmf
from fastppp._control.mean_square import MeanSquare, Stability
from fastppp._control.plant import Plant
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning
from fastppp._core.messages import notice
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray, Seed
from fastppp._loop import AnyLoop
from fastppp._network import Access, AccessRule, Network, checked_access, checked_network
from fastppp._network.laws import LinkLaw

_CHANCES = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2  # closest together near 0 and 1
_HALVINGS = 40
_PROBABILITIES_AT_ONCE = 1_000_000
LAWS_FOR_EDGES = len(_CHANCES) + _HALVINGS


def stable_fraction(
    network: Network,
    loop: AnyLoop,
    plant: Plant,
    q: ArrayLike | Access,
    *,
    protocol: AlohaProtocol,
    layouts: int = 4000,
    rng: Seed = 0,
) -> ScalarOrArray:
    """The fraction of links whose `mean_square_growth` is below 1, if the nodes stay where they are.

    On a fixed network the links are counted. On a `PoissonNetwork` under classical ALOHA, a link's slots succeed
    independently with chance q·P, so this is the probability that q·P is a stable chance, to within 1e-6. Under block
    ALOHA layouts are sampled, and an `AccuracyWarning` gives the standard error. A link counts only if it is proved
    stable; another warning says if rounding leaves any in doubt.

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
    closed = MeanSquare(plant, loop)
    rule = AccessRule.named(protocol)
    layouts = checks.integer("layouts", layouts)
    if checked_network(network)._link_axis:
        return _verdicts(closed, laws_for(closed, network, q, protocol)).stable.mean(axis=-1)[()]
    network, access = checked_access(network, q)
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
            fractions[sampled] += _verdicts(closed, np.array(laws)).stable.sum(axis=0)
        shrunk = (fractions[sampled] + 1) / (layouts + 2)  # so that a sample of all alike still has an error
        errors[sampled] = np.sqrt(shrunk * (1 - shrunk) / layouts)
        fractions[sampled] /= layouts
    return Fractions(np.clip(fractions, 0, 1), errors)


def stability_edges(closed: MeanSquare) -> Floats:
    """The chances of independent slots at which the loop turns stable or stops being so, in rising order."""

    def growth(chances: Floats) -> Floats:
        return _verdicts(closed, binomial_pmf(closed.slots, chances, 1 - chances)).growth

    closed.check_size(LAWS_FOR_EDGES)
    return crossings(growth, _CHANCES)


def crossings(growth: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Where a growth passes 1 along a rising `grid`, in order. Each is given from its stable side."""
    from scipy.optimize import minimize_scalar

    def signed(place: float, side: int) -> float:
        return side * min(float(growth(np.array([place]))[0]), 1e300)

    # A dip below 1, or a peak above it, may lie wholly between two points.
    places = grid
    values = np.minimum(growth(grid), 1e300)
    sides = np.where(values < 1, -1, 1)
    towards_one = sides[1:-1] * np.array([values[:-2] - values[1:-1], values[2:] - values[1:-1]])
    for at in np.flatnonzero((towards_one > 1e-9 * values[1:-1]).all(axis=0)) + 1:
        found = minimize_scalar(signed, bounds=(grid[at - 1], grid[at + 1]), args=(sides[at],), options={"xatol": 1e-9})
        places = np.append(places, found.x)
        values = np.append(values, sides[at] * found.fun)

    order = np.argsort(places)
    stable = values[order] < 1
    before = np.flatnonzero(np.diff(stable))
    low = places[order][before]
    high = places[order][before + 1]
    for _ in range(_HALVINGS if len(before) else 0):
        middle = (low + high) / 2
        as_before = (growth(middle) < 1) == stable[before]
        low = np.where(as_before, middle, low)
        high = np.where(as_before, high, middle)
    return np.where(stable[before], low, high)


def _verdicts(closed: MeanSquare, laws: Floats | LinkLaw) -> Stability:
    """With a warning if rounding hides any. The digits of a growth do not matter here."""
    found = closed.assess(laws, with_cost=False)
    if found.hidden.any():
        notice("rounding hides whether the loop is stable on some links, which count as not stable", AccuracyWarning)
    return found
