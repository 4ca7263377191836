"""The law of P, the chance that a slot in which a link sends gets through. Each kind of network has its own."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fastppp._blocks import least_success
from fastppp._core.errors import AccuracyWarning
from fastppp._core.types import Complexes, Floats, Ints
from fastppp._loop import Loop
from fastppp._network.access import AccessRule

TOLERANCE = 1e-6

_EPSILON = np.finfo(np.float64).eps


class SuccessLaw(ABC):
    """Arguments are flat arrays of one length. `error` is the largest estimated error in what has been returned."""

    def __init__(self, rule: AccessRule, least_noise_exponent: float) -> None:
        self.rule, self.greatest = rule, float(np.exp(-least_noise_exponent))
        self.tolerance, self.error = TOLERANCE / 2, 0.0

    @abstractmethod
    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        """log E[P^order], with the network's link axis."""

    def log_moment(self, q: float, order: float) -> float | Floats:
        """`log_moments` of one pair, which a law may have a quicker way to."""
        return self.log_moments(np.array([q]), np.array([order]))[0]

    @abstractmethod
    def tail(self, q: Floats, x: Floats) -> Floats:
        """P(P >= x) for a link picked at random, where 0 < x <= 1."""

    def reliable_ranges(self, needed: float) -> Floats | None:
        """If each link has q·P >= `needed` on one range of q: the (2, ranges) starts and ends of those not empty."""
        return None

    def ccdf(self, q: Floats, x: Floats) -> Floats:
        """`tail` for any x >= 0."""
        chances = (x == 0).astype(float)
        inside = np.flatnonzero((x > 0) & (x <= 1))
        if len(inside):
            chances[inside] = self.tail(q[inside], x[inside])
            for _, members in groups(q[inside]):  # errors, however small, must not make a tail rise with x
                falling = inside[members[np.argsort(-x[inside[members]], kind="stable")]]
                chances[falling] = np.maximum.accumulate(chances[falling])
        return chances

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        return self.ccdf(q, needed_success(loop, self.rule, q, reliability))

    def warn_if_inaccurate(self) -> None:
        if not self.error <= TOLERANCE:
            message = f"the distribution may be off by {self.error:.1e}, which is over the tolerance of {TOLERANCE:g}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)


def needed_success(loop: Loop, rule: AccessRule, q: Floats, reliability: Floats) -> Floats:
    """The least P at which a link reaches the reliability, block·F(slot·P); above 1 where none does."""
    block, slot = rule.chances(q)
    needed, possible = np.full(len(q), math.inf), (reliability <= block) & (q > 0)
    share, level = block[possible], reliability[possible]
    with np.errstate(over="ignore"):
        needed[possible] = least_success(loop, level / share, (share - level) / share) / slot[possible]
    return np.where(reliability == 0, 0, needed)


def groups(values: Floats) -> list[tuple[float, Ints]]:
    """Each distinct value of a flat array, with the indices that hold it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def at_each_q(tail: Callable[[float, Floats], Floats], q: Floats, x: Floats) -> Floats:
    chances = np.empty(len(x))
    for access, members in groups(q):
        chances[members] = tail(access, x[members])
    return chances


def log_rounding(x: Floats, loss: Floats) -> Floats:
    """How far -log x may be from a `loss` that gave x as exp(-loss)."""
    return np.where(x < 1, _EPSILON * (2 + 8 * np.minimum(loss, 1000)), 0)


def tolerable_interference(x: Floats, nu: Floats) -> Floats:
    """-log x - ν, and exactly 0 where x is exp(-ν) to within rounding, so that the atom there counts."""
    room = -np.log(x) - nu
    return np.where((room < 0) & (room >= -log_rounding(x, nu)), 0, room)


def log_power(log_base: Floats, orders: Complexes) -> Complexes:
    """log(base^order), where 0^order is 1 at order 0, inf at a negative real part, and otherwise 0."""
    vanishes = np.isinf(log_base)
    at_zero = np.where(orders == 0, 0, np.where(orders.real < 0, math.inf, -math.inf))
    with np.errstate(over="ignore"):
        return np.where(vanishes, at_zero, orders * np.where(vanishes, 0, log_base))


def with_noise(log_moments: Complexes, nu: Floats, orders: Complexes) -> Complexes:
    with np.errstate(invalid="ignore"):
        total = log_moments + log_power(-nu, orders)
    # Only an overflow gives NaN, and it is toward inf if the real part of the order is negative.
    return np.where(np.isnan(total.real), np.where(orders.real < 0, math.inf, -math.inf), total)
