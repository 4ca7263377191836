"""Moments of a link's success probability."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.meta.jumps import Complexes, Jumps
from fastppp._analysis.meta.link_jumps import jump_rows, log_block_factors, log_successes, noise_exponents
from fastppp._core import checks, limits
from fastppp._core.types import AlohaProtocol, Floats, Ints, ScalarOrArray
from fastppp._network import Deployment, Network, PoissonNetwork, check_network, link_axis
from fastppp._network.poisson import Reduced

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
    check_network(network)
    access, orders, protocol = checks.probabilities("q", q), _checked_orders(order), checks.protocol(protocol)
    shape = (*checks.broadcast_shape(q=access, order=orders), *link_axis(network))
    limits.RESULT_SIZE.check("q and order", np.prod(shape, dtype=float))
    access, orders = (each.ravel() for each in np.broadcast_arrays(access, orders))
    logs = log_moments(network, access, orders, protocol)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = np.exp(np.where(np.isfinite(logs), logs, logs.real))  # a phase past float64 means nothing
    moments[~np.isfinite(moments)] = math.inf
    return moments.reshape(shape)[()]


def log_moments(network: Network, q: Floats, orders: Complexes, protocol: AlohaProtocol) -> Complexes:
    """log E[P^order] for flat arrays of one length."""
    if isinstance(network, PoissonNetwork):
        return _poisson_logs(network, q, orders, protocol)
    if protocol == "block":
        return _block_deployment_logs(network, q, orders)
    levels, inverse = np.unique(q, return_inverse=True)
    logs = log_successes(network, levels)
    # A small power of an underflowed P need not be small. Classical P is also the block moment of order 1.
    underflowed = np.isinf(logs).any(axis=1)
    if underflowed.any():
        logs[underflowed] = _block_deployment_logs(network, levels[underflowed], np.ones(underflowed.sum())).real
    return _log_power(logs[inverse], orders[:, None])


def groups(values: Floats) -> list[tuple[float, Ints]]:
    """Each distinct value of a flat array, with the indices that hold it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def _checked_orders(order: ArrayLike) -> Complexes:
    orders = checks.rectangular("order", order)
    orders = orders.astype(np.complex128) if orders.dtype.kind == "c" else checks.floats("order", orders)
    checks.every("order", orders, np.abs(orders) <= _LARGEST_ORDER, f"finite and within ±{_LARGEST_ORDER:g}")
    return orders


def _log_power(log_base: Floats, orders: Complexes) -> Complexes:
    """log(base^order), where 0^order is 1 at order 0, inf at a negative real part, and otherwise 0."""
    vanishes = np.isinf(log_base)
    at_zero = np.where(orders == 0, 0, np.where(orders.real < 0, math.inf, -math.inf))
    with np.errstate(over="ignore"):
        return np.where(vanishes, at_zero, orders * np.where(vanishes, 0, log_base))


def _with_noise(logs: Complexes, nu: Floats, orders: Complexes) -> Complexes:
    with np.errstate(invalid="ignore"):
        total = logs + _log_power(-nu, orders)
    # Only an overflow gives NaN, and it is toward inf if the real part of the order is negative.
    return np.where(np.isnan(total.real), np.where(orders.real < 0, math.inf, -math.inf), total)


def _poisson_logs(network: PoissonNetwork, q: Floats, orders: Complexes, protocol: AlohaProtocol) -> Complexes:
    logs = np.zeros(len(q), complex)
    for access, members in groups(q):
        if access == 0 or network.density == 0:
            continue
        jumps, b = Jumps.of(network, access, protocol), orders[members].astype(complex)
        diverges = (b.real <= -jumps.delta) & (jumps.w == 1)
        with np.errstate(over="ignore", invalid="ignore"):
            logs[members[~diverges]] = -jumps.exponent(b[~diverges])
        logs[members[diverges]] = math.inf
    return _with_noise(logs if np.iscomplexobj(orders) else logs.real, np.array(Reduced.of(network).nu), orders)


def _block_deployment_logs(deployment: Deployment, q: Floats, orders: Complexes) -> Complexes:
    logs = np.zeros_like(orders, shape=(len(q), len(deployment)))
    for rows, jumps in jump_rows(deployment):
        for case in np.flatnonzero((q > 0) & (orders != 0)):
            order = orders[case] if orders[case].imag else orders[case].real
            logs[case, rows] = log_block_factors(jumps, q[case], order)
    return _with_noise(logs, noise_exponents(deployment), orders[:, None])
