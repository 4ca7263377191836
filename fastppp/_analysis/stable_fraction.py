"""The fraction of links that are stable, when each keeps its neighbours for good."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.margins import CHANCES, crossings, warned_if_hidden
from fastppp._analysis.margins import LAWS_FOR_EDGES as LAWS_FOR_EDGES
from fastppp._analysis.stability import assess_links
from fastppp._blocks import binomial_pmf
from fastppp._control.link_loops import Loops, Plants, each_link
from fastppp._control.mean_square import MeanSquare, Stability
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning
from fastppp._core.messages import notice
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray, Seed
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
from fastppp._network.laws import LinkLaw

_PROBABILITIES_AT_ONCE = 1_000_000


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
        stable = warned_if_hidden(assess_links(network, loop, plant, q, protocol, with_cost=False)).stable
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
    return crossings(growth, CHANCES)


def _verdicts(closed: MeanSquare, laws: Floats | LinkLaw) -> Stability:
    return warned_if_hidden(closed.assess(laws, with_cost=False))
