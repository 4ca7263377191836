"""The law of each link's success count, and the outcomes that follow from it."""

import math

import numpy as np

from fastppp._blocks import binomial_pmf, outcomes_given_count, outcomes_given_success, with_idle_blocks
from fastppp._core.types import Floats
from fastppp._ext.arm_laws import fixed_link_law
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import CountLaws, OutcomeCurve
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.interferers import Accuracy, Interferers, LinkGroup

# Below this chance of failure, the chance of success has lost too many of its digits to give the outage.
_RARE_FAILURE = 1 / 64


def count_laws(coupling: Coupling, slots: int, rule: AccessRule, workers: int) -> CountLaws:
    """`rtol` is not used, since rare counts depend on weak interferers."""
    accuracy = Accuracy() if rule.skips_blocks else Accuracy.within(0, len(coupling), slots, rule)
    interferers = Interferers(coupling, slots, rule, accuracy, workers)

    def group_laws(group: LinkGroup, q: Floats) -> Floats:
        laws = np.empty((len(q), len(group.noise), slots + 1))
        independent = rule.chances(q).block == 1
        laws[independent] = binomial_pmf(slots, *group.slot_success(q[independent]))
        if not independent.all():
            laws[~independent] = group.block_laws(q[~independent])
        return laws

    def laws_at(q: Floats) -> Floats:
        result = np.empty((len(q), len(coupling), slots + 1))
        for rows, links, laws in interferers.map(group_laws, q):
            result[rows, links] = laws
        return result

    return laws_at


def outcome_curve(coupling: Coupling, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
    accuracy = Accuracy.within(coupling.rtol, len(coupling), loop.block_length, rule)
    interferers = Interferers(coupling, loop.block_length, rule, accuracy, workers)
    weights = np.stack(outcomes_given_count(loop))

    def group_outcomes(group: LinkGroup, q: Floats) -> Floats:
        both = np.empty((2, len(q), len(group.noise)))
        independent = rule.chances(q).block == 1
        if independent.any():
            both[:, independent] = _independent_outcomes(loop, weights, *group.slot_success(q[independent]))
        if not independent.all():
            both[:, ~independent] = _expected(weights, group.block_laws(q[~independent]))
        return np.minimum(both, 1)

    def curve(q: Floats) -> Floats:
        result = np.empty((2, len(q), len(coupling)))
        for rows, links, both in interferers.map(group_outcomes, q):
            result[:, rows, links] = both
        return result

    return curve


def one_link_laws(
    spoils: Floats, beats_noise: float, slots: int, rule: AccessRule, q: Floats, far_load: float = 0
) -> Floats:
    """The (q, slots + 1) laws of a link whose interferers spoil a slot that they use with probabilities `spoils`."""
    laws = np.empty((len(q), slots + 1))
    for law, access in zip(laws, q.tolist(), strict=True):
        block, slot = rule.chances(access)
        law[:] = fixed_link_law(slot * spoils, block, slots, slot * beats_noise * math.exp(-access * far_load))
    return with_idle_blocks(laws, rule.chances(q).block)


def _expected(weights: Floats, laws: Floats) -> Floats:
    return np.einsum("wn,...n->w...", weights, laws)  # not BLAS, whose rounding varies with the shape


def _independent_outcomes(loop: Loop, weights: Floats, success: Floats, failure: Floats) -> Floats:
    both = np.stack(outcomes_given_success(loop, success))
    rare = failure < _RARE_FAILURE
    if rare.any():
        both[:, rare] = _expected(weights, binomial_pmf(loop.block_length, success[rare], failure[rare]))
    return both
