"""The law of a link's success probability P: its moments, its tail, and the fraction of reliable links."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastppp._analysis.controllability import result_shape
from fastppp._analysis.moment_bounds import MomentSequence, tail_bounds
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Complexes, Floats, ScalarOrArray
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, Network, checked_access, checked_network
from fastppp._network.base import SuccessLaw, at_each_q

_LARGEST_ORDER = 1e100
_PLAIN = (int, float)
_VALUES_AT_ONCE = 1_000_000

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]

_CHEBYSHEV_MARKOV_MOMENTS = 10
_MOMENT_ROUNDING = 1e-14  # of a log moment, relative to 1 + its size
_LARGEST_SHAPE = 1e14  # the variance of a narrower beta law is lost in the rounding of the moments


def success_moment(
    network: Network, q: ArrayLike | Access, order: ArrayLike, *, protocol: AlohaProtocol
) -> ScalarOrArray:
    """E[P^order], where P is the chance that a slot in which the link sends gets through.

    P is averaged over fading and, under classical ALOHA, over who else sends in the slot. The moment is over the
    positions of a Poisson network and, under block ALOHA, over the set of controllers active in the block::

        E[P^b] = exp(-bν - k ∫ (1 - (1 - w / (1 + t))^b) d(t^δ)),   (k, w) = (κq, 1) block, (κ, q) classical

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    order : array_like
        It may be negative or complex, and broadcasts with `q`. Order -1 gives the mean number of attempts that a
        packet needs; divide by q for the local delay in slots.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.

    Returns
    -------
    float, complex or numpy.ndarray
        Complex if `order` is. It is inf where the moment diverges (w = 1 and Re b <= -δ) or exceeds float64. A fixed
        network adds a last axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> fastppp.success_moment(network, 0.5, [1, 2, -1], protocol="classical").round(3)
    array([0.884, 0.806, 1.191])
    """
    if isinstance(q, _PLAIN) and isinstance(order, _PLAIN) and 0 <= q <= 1 and 0 <= order <= _LARGEST_ORDER:
        # Making arrays of two plain numbers would take longer than the moment. It is at most 1, so cannot overflow.
        law = checked_network(network)._success_law(AccessRule.named(protocol))
        return np.exp(law.log_moment(float(q), float(order)))
    network, access = checked_access(network, q)
    orders = _checked_orders(order)
    rule = AccessRule.named(protocol)
    pairs = checks.broadcast_shape(q=access, order=orders)
    moments = np.empty(result_shape("q and order", network, pairs), orders.dtype)
    law = network._success_law(rule)
    rows = moments.reshape(-1, *network._link_axis)
    access, orders = np.broadcast_arrays(access, orders)
    for part in slices(len(rows), 1 + _VALUES_AT_ONCE // network._links):
        rows[part] = _exp(law.log_moments(access.flat[part], orders.flat[part]))
    return moments[()]


def _exp(logs: Complexes) -> Complexes:
    with np.errstate(over="ignore", invalid="ignore"):
        moments = np.exp(np.where(np.isfinite(logs), logs, logs.real))  # a phase past float64 means nothing
    return np.where(np.isfinite(moments), moments, math.inf)


def _checked_orders(order: ArrayLike) -> Complexes:
    orders = checks.rectangular("order", order)
    if orders.dtype.kind == "c":
        limits.RESULT_SIZE.check("order", 2 * orders.size, "a complex number counts as two")
        orders = orders.astype(np.complex128, copy=False)
    else:
        orders = checks.floats("order", orders)
    checks.every("order", orders, np.abs(orders) <= _LARGEST_ORDER, f"finite and within ±{_LARGEST_ORDER:g}")
    return orders


def success_ccdf(
    network: Network, q: ArrayLike | Access, x: ArrayLike, *, protocol: AlohaProtocol, method: Method = "exact"
) -> ScalarOrArray:
    """P(P >= x), where P is the chance that a slot in which the link sends gets through; see `success_moment`.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    x : array_like
        Levels from 0 to 1. They broadcast with `q`.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.
    method : {"exact", "beta", "chebyshev-markov"}
        ``"exact"`` is within 1e-6, absolute, or else gives an `AccuracyWarning` with the estimated error. ``"beta"``
        is the beta law with the same two moments, and ``"chebyshev-markov"`` the midpoint of `moment_bounds` on up to
        ten moments.

    Returns
    -------
    float or numpy.ndarray
        On a fixed network the link is picked at random, so there is no axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> fastppp.success_ccdf(network, 0.5, [0.5, 0.9], protocol="classical").round(3)
    array([0.957, 0.684])
    """
    network, access = checked_access(network, q)
    law = _law(network, protocol, method)
    access, levels, shape = _flat_pairs(access, "x", x)
    chances = law.ccdf(access, levels)
    law.warn_if_inaccurate()
    return chances.reshape(shape)[()]


def meta_distribution(
    network: Network,
    loop: Loop,
    q: ArrayLike | Access,
    reliability: ArrayLike,
    *,
    protocol: AlohaProtocol,
    method: Method = "exact",
) -> ScalarOrArray:
    """The fraction of links whose chance of a controllable block is at least `reliability`.

    With P and F as in `controllability`, this is P(F(qP) >= reliability) under classical ALOHA. Under block ALOHA it
    is P(q·F(P) >= reliability), where P depends on which others are active in the block. That is 0 wherever
    q < reliability, since the link itself sends in only a fraction q of the blocks.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    loop : Loop
        What a block must deliver.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    reliability : array_like
        Levels from 0 to 1. They broadcast with `q`.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.
    method : {"exact", "beta", "chebyshev-markov"}
        As in `success_ccdf`. An `Access` needs ``"exact"``.

    Returns
    -------
    float or numpy.ndarray
        On a fixed network the link is picked at random, so there is no axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> fastppp.meta_distribution(network, loop, 0.9, [0.5, 0.9], protocol="classical").round(3)
    array([0.83 , 0.722])
    """
    network, access = checked_access(network, q)
    law = _law(network, protocol, method)
    if isinstance(q, Access) and method != "exact":
        raise InputError(
            keyword("method", method) + ' fits one law to links that share a q: with an Access, use "exact"'
        )
    access, levels, shape = _flat_pairs(access, "reliability", reliability)
    fractions = law.reliable_fraction(checks.instance("loop", loop, Loop), access, levels)
    law.warn_if_inaccurate()
    return fractions.reshape(shape)[()]


def _law(network: Network, protocol: AlohaProtocol, method: Method) -> SuccessLaw:
    exact = network._success_law(AccessRule.named(protocol))
    if checks.choice("method", method, get_args(Method)) == "exact":
        return exact
    return _MomentFit(exact, _beta_ccdf if method == "beta" else _chebyshev_markov_ccdf)


def _flat_pairs(access: Floats, name: str, level: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    levels = checks.probabilities(name, level)
    shape = checks.broadcast_shape(q=access, **{name: levels})
    limits.RESULT_SIZE.check(f"q and {name}", np.prod(shape, dtype=float))
    return np.broadcast_to(access, shape).ravel(), np.broadcast_to(levels, shape).ravel(), shape


class _MomentFit(SuccessLaw):
    """A law with the moments of `exact`, and the tail that `fit` makes of them."""

    def __init__(self, exact: SuccessLaw, fit: Callable[[SuccessLaw, float, Floats], Floats]) -> None:
        super().__init__(exact.rule, 0)
        self._exact = exact
        self._fit = fit

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._exact.log_moments(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(partial(self._fit, self), q, x)


def _beta_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The tail of the beta law with the same mean and variance."""
    _, log_mean, log_square = _log_moments(law, q, 2).tolist()
    mean = math.exp(log_mean)
    miss = -math.expm1(log_mean)
    if mean == 0:
        return np.zeros(len(x))
    # a + b = (E[P] - E[P²]) / variance, with both divided by E[P²].
    spread = -math.expm1(2 * log_mean - log_square)
    room = math.expm1(min(log_mean - log_square, 700))
    if room >= _LARGEST_SHAPE * spread:
        return (x <= mean).astype(float)
    if room * min(mean, miss) <= 0:  # all the mass is at 0 and 1
        return np.full(len(x), mean)
    return special.betaincc(mean * room / spread, miss * room / spread, x)


def _chebyshev_markov_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The midpoint of the bounds from ten moments, or from as many of them as float64 can tell apart."""
    logs = _log_moments(law, q, _CHEBYSHEV_MARKOV_MOMENTS)
    moments = np.exp(logs)
    lower, upper = tail_bounds(MomentSequence(moments, _MOMENT_ROUNDING * (1 - logs[moments > 0].min())), x)
    return (lower + upper) / 2


def _log_moments(law: SuccessLaw, q: float, highest: int) -> Floats:
    """Of orders 0 ... `highest`, for a link picked at random."""
    logs = law.log_moments(np.full(highest + 1, q), np.arange(highest + 1.0)).real.reshape(highest + 1, -1)
    return np.minimum(special.logsumexp(logs, axis=1) - math.log(logs.shape[1]), 0)
