"""Whether any q for each link gives all of them their targets.

A link's figure is proportional to its own q and falls with every other. So giving each link, again and again, the q
that it needs beside the others rises to the least setting that serves all, or passes 1 if there is none.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastppp._analysis.tuning.margins import block_margin
from fastppp._analysis.tuning.plans import DenseSite
from fastppp._blocks import outcomes_given_count
from fastppp._core.errors import NoExactLaw
from fastppp._core.types import Bools, Floats
from fastppp._learning.links.goal import Goal
from fastppp._network import Access, FixedNetwork
from fastppp._network.fixed.tuned import TunedNetwork

# Aiming a little too high proves in a few rounds that a target can be met. Only aiming true can prove that it cannot.
_EXCESSES = (0.03, 0)
_TOLERANCE = 1e-6
_MOST_ROUNDS = 300
_MOST_NANOSECONDS = 1e10
_MOST_PAIRS_KEPT = 10_000_000


class Feasibility(NamedTuple):
    feasible: bool | None  # None where there is no exact law, or where it would take too long to tell
    blocked: Bools | None = None  # the first links to need a q above 1


def feasibility(network: FixedNetwork, goal: Goal, access: Access) -> Feasibility:
    """With the powers and channels of `access`. Its q is a first guess."""
    need, scale = goal.need, goal.need * (1 - goal.need)
    cost = len(network) ** 2 * network._gain_channels * (10 * network._nakagami_m + goal.trial.block_length**2)
    figures = _figures(network, goal, access)
    for excess in _EXCESSES:
        aim = need + excess * scale
        q = np.maximum(aim, access.q) if excess else aim
        for _ in range(int(min(_MOST_ROUNDS, _MOST_NANOSECONDS / cost))):
            try:
                figure = figures(q)
            except NoExactLaw:
                return Feasibility(None)
            if (figure >= need - _TOLERANCE * scale).all():
                return Feasibility(True)
            if (blocked := figure < aim * q).any():
                if excess:
                    break
                return Feasibility(False, blocked)
            q = np.minimum(aim * q / figure, 1)
    return Feasibility(None)


def _figures(network: FixedNetwork, goal: Goal, access: Access) -> Callable[[Floats], Floats]:
    """Each link's share of successful trials, given every q. Tuning's kernel is the quicker, where it is exact."""
    if network._nakagami_m == 1 and len(network) ** 2 * network._gain_channels <= _MOST_PAIRS_KEPT:
        margin, power = block_margin(outcomes_given_count(goal.trial)[0], 1), np.ones(len(network))
        group = DenseSite.of(TunedNetwork(network, access)).everyone(margin, None)
        return lambda q: np.exp(group.log_figures(q, power))

    def by_analysis(q: Floats) -> Floats:
        tuned = TunedNetwork(network, replace(access, q=q))
        return tuned._outcome_curve(goal.trial, goal.rule, 1)(np.ones(1))[0, 0]

    return by_analysis
