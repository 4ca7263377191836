"""The distribution of a link's success probability, and the fraction of control loops that are reliable."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.meta.moment_fits import MomentFit, beta_ccdf, chebyshev_markov_ccdf
from fastppp._core import checks, limits
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network, checked_network
from fastppp._network.success import SuccessLaw

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]
_FITS = {"beta": beta_ccdf, "chebyshev-markov": chebyshev_markov_ccdf}


def success_ccdf(
    network: Network, q: ArrayLike, x: ArrayLike, *, protocol: AlohaProtocol, method: Method = "exact"
) -> ScalarOrArray:
    """P(P >= x), where P is the chance that a slot in which the link sends gets through; see `success_moment`.

    On a `Deployment` the link is picked at random, so there is no link axis. `q` and `x` broadcast. `method` is

    - ``"exact"``: within 1e-6, absolute, or else with an `AccuracyWarning` that gives the estimated error;
    - ``"beta"``: the beta law with the same two moments;
    - ``"chebyshev-markov"``: the midpoint of `moment_bounds` on up to ten moments.
    """
    law = _law(network, protocol, method)
    access, levels, shape = _flat_pairs(q, "x", x)
    chances = law.ccdf(access, levels)
    law.warn_if_inaccurate()
    return chances.reshape(shape)[()]


def meta_distribution(
    network: Network,
    loop: Loop,
    q: ArrayLike,
    reliability: ArrayLike,
    *,
    protocol: AlohaProtocol,
    method: Method = "exact",
) -> ScalarOrArray:
    """The fraction of links whose chance of a controllable block is at least `reliability`.

    With P and F as in `controllability`, this is P(F(qP) >= reliability) under classical ALOHA. Under block ALOHA it
    is P(q·F(P) >= reliability), where P depends on which others are active in the block. That is 0 wherever
    q < reliability, since the link itself sends in only a fraction q of the blocks.

    On a `Deployment` the link is picked at random, so there is no link axis. `q` and `reliability` broadcast.
    `method` is as in `success_ccdf`.
    """
    law = _law(network, protocol, method)
    access, levels, shape = _flat_pairs(q, "reliability", reliability)
    fractions = law.reliable_fraction(checks.instance("loop", loop, Loop), access, levels)
    law.warn_if_inaccurate()
    return fractions.reshape(shape)[()]


def _law(network: Network, protocol: AlohaProtocol, method: Method) -> SuccessLaw:
    exact = checked_network(network)._success_law(AccessRule.named(protocol))
    return exact if checks.choice("method", method, get_args(Method)) == "exact" else MomentFit(exact, _FITS[method])


def _flat_pairs(q: ArrayLike, name: str, level: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    access, levels = checks.probabilities("q", q), checks.probabilities(name, level)
    shape = checks.broadcast_shape(q=access, **{name: levels})
    limits.RESULT_SIZE.check(f"q and {name}", np.prod(shape, dtype=float))
    return np.broadcast_to(access, shape).ravel(), np.broadcast_to(levels, shape).ravel(), shape
