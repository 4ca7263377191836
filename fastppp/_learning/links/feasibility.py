"""Whether any q for each link gives all of them their targets.

A link's figure is proportional to its own q and falls with every other. So giving each link, again and again, the q
that it needs beside the others rises to the least setting that serves all, or passes 1 if there is none.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastppp._core.errors import NoExactLaw
from fastppp._core.types import Bools
from fastppp._learning.links.goal import Goal
from fastppp._network import Access, FixedNetwork
from fastppp._network.fixed.tuned import TunedNetwork

# Aiming a little too high proves in a few rounds that a target can be met. Only aiming true can prove that it cannot.
_EXCESSES = (0.03, 0)
_TOLERANCE = 1e-6
_MOST_ROUNDS = 300
_MOST_NANOSECONDS = 1e10


class Feasibility(NamedTuple):
    feasible: bool | None  # None where there is no exact law, or where it would take too long to tell
    blocked: Bools | None = None  # the first links to need a q above 1


def feasibility(network: FixedNetwork, goal: Goal, access: Access) -> Feasibility:
    """With the powers and channels of `access`. Its q is a first guess."""
    need, scale = goal.need, goal.need * (1 - goal.need)
    cost = len(network) ** 2 * network._gain_channels * (10 * network._nakagami_m + goal.trial.block_length**2)
    for excess in _EXCESSES:
        aim = need + excess * scale
        q = np.maximum(aim, access.q) if excess else aim
        for _ in range(int(min(_MOST_ROUNDS, _MOST_NANOSECONDS / cost))):
            try:
                curve = TunedNetwork(network, replace(access, q=q))._outcome_curve(goal.trial, goal.rule, 1)
            except NoExactLaw:
                return Feasibility(None)
            figure = curve(np.ones(1))[0, 0]
            if (figure >= need - _TOLERANCE * scale).all():
                return Feasibility(True)
            if (blocked := figure < aim * q).any():
                if excess:
                    break
                return Feasibility(False, blocked)
            q = np.minimum(aim * q / figure, 1)
    return Feasibility(None)
