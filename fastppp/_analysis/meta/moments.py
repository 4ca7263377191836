"""Moments of a link's success probability."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.controllability import result_shape
from fastppp._core import checks, limits
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Complexes, ScalarOrArray
from fastppp._network import Access, AccessRule, Network, checked_access, checked_network

_LARGEST_ORDER = 1e100
_PLAIN = (int, float)
_VALUES_AT_ONCE = 1_000_000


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
    (network, access), orders, rule = checked_access(network, q), _checked_orders(order), AccessRule.named(protocol)
    pairs = checks.broadcast_shape(q=access, order=orders)
    moments = np.empty(result_shape("q and order", network, pairs), orders.dtype)
    law, rows = network._success_law(rule), moments.reshape(-1, *network._link_axis)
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
