"""What the senders on one channel do to some links: in one slot, and in a block that the links take part in."""

import math
from functools import lru_cache
from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np

from fastppp._blocks import binomial_pmf
from fastppp._core.types import Floats, Ints
from fastppp._ext import logistic, mixtures, nakagami
from fastppp._network.access import AccessRule
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.site import Site

_ROUNDING = 1e-14
_LEAST_IDLE_CHANCE = 2.0**-53  # of any q below 1
_LEAST_NORMAL = 2.0**-1022
_TREE_ERROR_GAIN = 12  # 3 from its sums to the generating function, and 4 from there to the outage


def polynomial_error(order: int) -> float:
    """A bound on a weak interferer's error in the logarithm of a generating function, over q(1 - q)."""
    return 100 * order / math.pi ** (order + 1)


class Accuracy(NamedTuple):
    """What may be left out. The default merges nothing, so that even the rarest count keeps its relative accuracy."""

    order: int = 0  # how many power sums stand for the weak interferers
    tree: float = 0  # the tolerance on their sums
    tail: float = 0  # the share of the law of their hits to drop, over 1 - q
    cutoff: float = _LEAST_NORMAL  # the least likely transition of a strong interferer

    @classmethod
    @lru_cache
    def within(cls, rtol: float, links: int, slots: int, rule: AccessRule) -> "Accuracy":
        """Keeps controllability and outage within `rtol`, of which the four errors get a fifth each."""
        # Under classical ALOHA an error enters once for each slot, not once for the block.
        share = max(rtol, _ROUNDING) / 5 / (1 if rule.skips_blocks else slots)
        order = next(order for order in count(8) if links * polynomial_error(order) <= share)
        return cls(order, share / _TREE_ERROR_GAIN, share, share * _LEAST_IDLE_CHANCE / (links * (slots + 1)))


class SummedInterferers(NamedTuple):
    """For Rayleigh fading and one q for all. Weak interferers are merged, as `InterfererSums.collected` gives them."""

    collected: tuple[Floats, Ints, Floats]
    lone_exponent: Floats
    channels: int
    scale: int
    accuracy: Accuracy

    def log_through(self, q: Floats, stop: Event | None) -> Floats:
        """The (q, links) logarithms of the chance that a packet arrives, where senders are drawn for each slot."""
        others = q / self.channels
        logs = logistic.log_success(*self.collected, self.scale, others, self._polynomials(others))
        return logs - self.lone_exponent

    def active_laws(self, q: Floats, stop: Event | None) -> Floats:
        """The (q, links, T + 1) laws of the success count, where senders are drawn for the block and some are idle."""
        others, (_, _, tail, cutoff) = q / self.channels, self.accuracy
        start = _laws_alone(self.scale, self.lone_exponent)
        return mixtures.live_slot_laws(*self.collected, start, others, self._polynomials(others), tail, cutoff, stop)

    def _polynomials(self, q: Floats) -> Floats:
        return logistic.polynomials(q, max(self.accuracy.order, 1))


class ListedInterferers(NamedTuple):
    """The same for any fading, rule and q of each sender. Nothing is merged."""

    layer: Coupling
    odds: Floats  # the rows of `links`
    site: Site
    links: Ints
    slots: int
    rule: AccessRule

    def log_through(self, q: Floats, stop: Event | None) -> Floats:
        logs, idle = np.empty((len(q), len(self.links))), 1 - self._own_q(q)
        noise = self.layer.noise[self.links]
        for row, sending in enumerate(self.site.interfering_q(q)):
            if (m := self.site.nakagami_m) == 1:
                logs[row] = -np.log1p(_thinned(self.odds, sending)).sum(axis=1) - self.layer.lone_exponent[self.links]
                continue
            arrives, lost = nakagami.success_and_failure(self.odds, noise, sending.copy(), int(m), idle[row], stop)
            with np.errstate(divide="ignore"):
                logs[row] = np.where(lost < 0.5, np.log1p(-lost), np.log(arrives))
                logs[row] += np.log(self.layer.delivery[self.links])
        return logs

    def active_laws(self, q: Floats, stop: Event | None) -> Floats:
        laws, own = np.empty((len(q), len(self.links), self.slots + 1)), self.rule.chances(self._own_q(q)).slot
        no_weak_sums, no_polynomial = np.zeros((len(self.links), 1)), np.zeros((1, 1))
        for row, others in enumerate(self.site.interfering_q(q)):
            active, sending = self.rule.chances(others)
            odds = _thinned(self.odds, sending)
            heard = (odds > 0) & (active > 0)
            listed = odds[heard], np.append(0, heard.sum(axis=1).cumsum()), no_weak_sums
            start = _laws_alone(self.slots, self.layer.lone_exponent[self.links], own[row])
            shares = np.broadcast_to(active, heard.shape)[heard]
            laws[row] = mixtures.live_slot_laws(
                *listed, start, np.ones(1), no_polynomial, 0, _LEAST_NORMAL, stop, shares
            )
        return laws

    def _own_q(self, q: Floats) -> Floats:
        return np.broadcast_to(self.site.own_q(q, self.links), (len(q), len(self.links)))


def _laws_alone(slots: int, noise: Floats, sending: Floats | float = 1.0) -> Floats:
    return binomial_pmf(slots, sending * np.exp(-noise), (1 - sending) - sending * np.expm1(-noise))


def _thinned(odds: Floats, sending: Floats) -> Floats:
    """The odds that a slot is spoiled by a sender that uses it only with probability `sending`."""
    with np.errstate(divide="ignore", over="ignore"):
        return sending / (1 / odds + (1 - sending))
