"""The fraction of links that are stable, when each keeps its neighbours for good."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.stability import laws_for
from fastppp._blocks import binomial_pmf
from fastppp._control.mean_square import MeanSquare
from fastppp._control.plant import Plant
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray, Seed
from fastppp._loop import AnyLoop
from fastppp._network import Access, AccessRule, Network, checked_access, checked_network

_CHANCES = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2  # closest together near 0 and 1
_HALVINGS = 40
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
    ALOHA layouts are sampled, and an `AccuracyWarning` gives the standard error.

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
    closed, rule, layouts = MeanSquare(plant, loop), AccessRule.named(protocol), checks.integer("layouts", layouts)
    if checked_network(network)._link_axis:
        return (closed.growth(laws_for(closed, network, q, protocol)) < 1).mean(axis=-1)[()]
    network, access = checked_access(network, q)
    fractions, errors = typical_fraction(network, closed, rule, access.ravel(), layouts, checks.generator(rng))
    if errors.any():
        message = (
            f"the stable fraction comes from {layouts:,} sampled layouts; its standard error is {errors.max():.2g}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return fractions.reshape(access.shape)[()]


class Fractions(NamedTuple):
    values: Floats
    errors: Floats  # of sampling; 0 where there is none


def typical_fraction(
    network: Network, closed: MeanSquare, rule: AccessRule, q: Floats, layouts: int, rng: np.random.Generator
) -> Fractions:
    """For a network in which one random link stands for all."""
    fractions, errors, (block, slot) = np.zeros(len(q)), np.zeros(len(q)), rule.chances(q)
    silent = float(closed.growth(np.eye(1, closed.slots + 1)[0]))
    fractions[q == 0] = silent < 1
    if (independent := (block == 1) & (q > 0)).any():
        law, edges = network._success_law(rule), stability_edges(closed)
        fractions[independent] = silent < 1
        for turn, edge in enumerate(edges, start=int(silent < 1)):
            fractions[independent] += (-1) ** turn * law.ccdf(q[independent], edge / slot[independent])
        law.warn_if_inaccurate()
    # Where idle blocks alone are unstable, so is every link.
    if (sampled := (q > 0) & (block < 1) & (block > 1 - 1 / max(silent, 1))).any():
        closed.check_size(layouts * int(sampled.sum()))
        for _ in range(layouts):
            fractions[sampled] += closed.growth(network._static_laws(closed.slots, rule, q[sampled], 0, rng)) < 1
        shrunk = (fractions[sampled] + 1) / (layouts + 2)  # so that a sample of all alike still has an error
        errors[sampled] = np.sqrt(shrunk * (1 - shrunk) / layouts)
        fractions[sampled] /= layouts
    return Fractions(np.clip(fractions, 0, 1), errors)


def stability_edges(closed: MeanSquare) -> Floats:
    """The chances of independent slots at which the loop turns stable or unstable, in rising order."""
    from scipy.optimize import minimize_scalar

    def growth(chance: ArrayLike) -> Floats:
        return np.minimum(closed.growth(binomial_pmf(closed.slots, chance, np.subtract(1, chance))), 1e300)

    closed.check_size(LAWS_FOR_EDGES)
    chances, values = _CHANCES, growth(_CHANCES)
    # A dip below 1, or a peak above it, may lie wholly between two points.
    sides = np.where(values < 1, -1, 1)
    turns = (sides[1:-1] * (values[:-2] - values[1:-1]) > 0) & (sides[1:-1] * (values[2:] - values[1:-1]) > 0)
    for at in np.flatnonzero(turns) + 1:
        bounds, options = (_CHANCES[at - 1], _CHANCES[at + 1]), {"xatol": 1e-9}
        found = minimize_scalar(lambda p, side=sides[at]: side * growth(p), bounds=bounds, options=options)  # type: ignore[call-overload]
        chances, values = np.append(chances, found.x), np.append(values, sides[at] * found.fun)
    order = np.argsort(chances)
    chances, stable = chances[order], values[order] < 1
    before = np.flatnonzero(np.diff(stable))
    low, high = chances[before], chances[before + 1]
    for _ in range(_HALVINGS if len(before) else 0):
        middle = (low + high) / 2
        same = (growth(middle) < 1) == stable[before]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high
