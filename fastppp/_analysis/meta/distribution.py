"""The distribution of a link's success probability, and the fraction of control loops that are reliable."""

from __future__ import annotations

from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.meta.moment_fits import MomentFit, beta_ccdf, chebyshev_markov_ccdf
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, Network, checked_access
from fastppp._network.success import SuccessLaw

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]
_FITS = {"beta": beta_ccdf, "chebyshev-markov": chebyshev_markov_ccdf}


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
        raise InputError(f'method={method!r} fits one law to links that share a q: with an Access, use "exact"')
    access, levels, shape = _flat_pairs(access, "reliability", reliability)
    fractions = law.reliable_fraction(checks.instance("loop", loop, Loop), access, levels)
    law.warn_if_inaccurate()
    return fractions.reshape(shape)[()]


def _law(network: Network, protocol: AlohaProtocol, method: Method) -> SuccessLaw:
    exact = network._success_law(AccessRule.named(protocol))
    return exact if checks.choice("method", method, get_args(Method)) == "exact" else MomentFit(exact, _FITS[method])


def _flat_pairs(access: Floats, name: str, level: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    levels = checks.probabilities(name, level)
    shape = checks.broadcast_shape(q=access, **{name: levels})
    limits.RESULT_SIZE.check(f"q and {name}", np.prod(shape, dtype=float))
    return np.broadcast_to(access, shape).ravel(), np.broadcast_to(levels, shape).ravel(), shape
