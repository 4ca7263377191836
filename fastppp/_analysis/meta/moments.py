"""Moments of a link's success probability."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.controllability import result_shape
from fastppp._core import checks
from fastppp._core.types import AlohaProtocol, Complexes, ScalarOrArray
from fastppp._network import AccessRule, Network

_LARGEST_ORDER = 1e100


def success_moment(network: Network, q: ArrayLike, order: ArrayLike, *, protocol: AlohaProtocol) -> ScalarOrArray:
    """E[P^order], where P is the chance that a slot in which the link sends gets through.

    P is averaged over fading and, under classical ALOHA, over who else sends in the slot. The moment is over the
    positions of a Poisson network and, under block ALOHA, over the set of controllers active in the block:

        E[P^b] = exp(-bν - k ∫ (1 - (1 - w / (1 + t))^b) d(t^δ)),   (k, w) = (κq, 1) block, (κ, q) classical.

    `order` may be negative or complex, and the result is complex if it is. Order -1 gives the mean number of
    attempts a packet needs; divide by q for the local delay in slots. The result is inf where the moment diverges
    (w = 1 and Re b <= -δ) or exceeds float64. `q` and `order` broadcast. A `Deployment` adds a last axis of links.
    """
    access, orders, rule = checks.probabilities("q", q), _checked_orders(order), AccessRule.named(protocol)
    shape = result_shape("q and order", network, checks.broadcast_shape(q=access, order=orders))
    access, orders = (each.ravel() for each in np.broadcast_arrays(access, orders))
    logs = network._success_law(rule).log_moments(access, orders)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = np.exp(np.where(np.isfinite(logs), logs, logs.real))  # a phase past float64 means nothing
    moments[~np.isfinite(moments)] = math.inf
    return moments.reshape(shape)[()]


def _checked_orders(order: ArrayLike) -> Complexes:
    orders = checks.rectangular("order", order)
    orders = orders.astype(np.complex128) if orders.dtype.kind == "c" else checks.floats("order", orders)
    checks.every("order", orders, np.abs(orders) <= _LARGEST_ORDER, f"finite and within ±{_LARGEST_ORDER:g}")
    return orders
