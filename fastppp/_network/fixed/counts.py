"""The law of each link's success count, and the outcomes that follow from it."""

import numpy as np

from fastppp._blocks import binomial_pmf, outcomes_given_count, outcomes_given_success
from fastppp._core.types import Floats
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import CountLaws, OutcomeCurve
from fastppp._network.fixed.groups import LinkGroup, LinkGroups
from fastppp._network.fixed.interferers import Accuracy
from fastppp._network.fixed.site import Site

# Below this chance of failure, the chance of success has lost too many of its digits to give the outage.
_RARE_FAILURE = 1 / 64
# Merging weak interferers errs by 1e-14 of their chance to be idle. The outage is at least that chance unless they hop.
_RARE_OUTAGE = 1e-4


def count_laws(site: Site, slots: int, rule: AccessRule, workers: int) -> CountLaws:
    """`rtol` is not used, since rare counts depend on weak interferers."""
    accuracy = Accuracy() if rule.skips_blocks else Accuracy.within(0, site.links, slots, rule)
    groups = LinkGroups(site, slots, rule, accuracy, workers)

    def laws_at(q: Floats) -> Floats:
        result = np.empty((len(q), site.links, slots + 1))
        for rows, links, laws in groups.map(_group_laws, q):
            result[rows, links] = laws
        return result

    return laws_at


def one_link_laws(site: Site, slots: int, rule: AccessRule, q: Floats, link: int) -> Floats:
    site.require_exact_law(rule)
    return _group_laws(LinkGroup(site, np.array([link]), slots, rule), q)[:, 0]


def outcome_curve(site: Site, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
    slots, weights = loop.block_length, np.array(outcomes_given_count(loop))
    accuracy = Accuracy.within(site.rtol, site.links, slots, rule)
    if hopping := rule.skips_blocks and site.channels > 1:
        accuracy = Accuracy.within(0, site.links, slots, rule)._replace(tree=accuracy.tree)
    groups = LinkGroups(site, slots, rule, accuracy, workers)

    def group_outcomes(group: LinkGroup, q: Floats) -> Floats:
        both = np.empty((2, len(q), len(group.links)))
        independent = group.independent_slots(q)
        if independent.any():
            both[:, independent] = _independent_outcomes(loop, weights, *group.slot_success(q[independent]))
        if not independent.all():
            both[:, ~independent] = _expected(weights, group.block_laws(q[~independent]))
        if hopping and group.summed and not site.rtol:
            for row in np.flatnonzero((both[1] < _RARE_OUTAGE).any(axis=1)):
                rare = both[1, row] < _RARE_OUTAGE
                unmerged = group._replace(links=group.links[rare], summed=None)
                both[:, row, rare] = _expected(weights, unmerged.block_laws(q[row : row + 1])[0])
        return np.minimum(both, 1)

    def curve(q: Floats) -> Floats:
        result = np.empty((2, len(q), site.links))
        for rows, links, both in groups.map(group_outcomes, q):
            result[:, rows, links] = both
        return result

    return curve


def _group_laws(group: LinkGroup, q: Floats) -> Floats:
    laws = np.empty((len(q), len(group.links), group.slots + 1))
    independent = group.independent_slots(q)
    if independent.any():
        laws[independent] = binomial_pmf(group.slots, *group.slot_success(q[independent]))
    if not independent.all():
        laws[~independent] = group.block_laws(q[~independent])
    return laws


def _expected(weights: Floats, laws: Floats) -> Floats:
    return np.einsum("wn,...n->w...", weights, laws)  # not BLAS, whose rounding varies with the shape


def _independent_outcomes(loop: Loop, weights: Floats, success: Floats, failure: Floats) -> Floats:
    both = np.array(outcomes_given_success(loop, success))
    rare = failure < _RARE_FAILURE
    if rare.any():
        both[:, rare] = _expected(weights, binomial_pmf(loop.block_length, success[rare], failure[rare]))
    return both
