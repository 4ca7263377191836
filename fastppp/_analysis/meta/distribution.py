"""The distribution of a link's success probability, and the fraction of control loops that are reliable."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp import _checks, _limits
from fastppp._analysis.blocks import outcomes_given_success
from fastppp._analysis.controllability import outcome_curve
from fastppp._analysis.meta.inversion import distribution
from fastppp._analysis.meta.jumps import Jumps
from fastppp._analysis.meta.link_jumps import RankedJumps, block_chances, log_successes, noise_exponents
from fastppp._analysis.meta.moment_fits import beta_ccdf, chebyshev_markov_ccdf
from fastppp._analysis.meta.moments import groups
from fastppp._errors import AccuracyWarning
from fastppp._loop import Loop
from fastppp._network import Deployment, Network, PoissonNetwork, check_network
from fastppp._network.poisson import Reduced
from fastppp._parallel import slices
from fastppp._types import AlohaProtocol, Floats, ScalarOrArray

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]
METHODS: tuple[Method, ...] = get_args(Method)
TOLERANCE = 1e-6

_EPSILON = np.finfo(np.float64).eps
_NOISE_FLOOR = 1e-9  # the inversion cannot tell smaller chances from 0
_CANDIDATES_AT_ONCE = 256
_LINK_VALUES_AT_ONCE = 4_000_000


def success_ccdf(
    network: Network, q: ArrayLike, x: ArrayLike, *, protocol: AlohaProtocol, method: Method = "exact"
) -> ScalarOrArray:
    """P(P >= x), where P is the chance that a slot in which the link sends gets through; see `success_moment`.

    On a `Deployment` the link is picked at random, so there is no link axis. `q` and `x` broadcast. `method` is

    - ``"exact"``: within 1e-6, absolute, or else with an `AccuracyWarning` that gives the estimated error;
    - ``"beta"``: the beta law with the same two moments;
    - ``"chebyshev-markov"``: the midpoint of `moment_bounds` on up to ten moments.
    """
    law = SuccessLaw(network, protocol, method)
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
    law = SuccessLaw(network, protocol, method)
    access, levels, shape = _flat_pairs(q, "reliability", reliability)
    fractions = law.reliable_fraction(_checks.instance("loop", loop, Loop), access, levels)
    law.warn_if_inaccurate()
    return fractions.reshape(shape)[()]


def _flat_pairs(q: ArrayLike, name: str, level: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    access, levels = _checks.probabilities("q", q), _checks.probabilities(name, level)
    shape = _checks.broadcast_shape(q=access, **{name: levels})
    _limits.RESULT_SIZE.check(f"q and {name}", np.prod(shape, dtype=float))
    return np.broadcast_to(access, shape).ravel(), np.broadcast_to(levels, shape).ravel(), shape


class SuccessLaw:
    """The law of P at any q, for flat arrays. `error` is the largest estimated error in what it has returned."""

    def __init__(self, network: Network, protocol: AlohaProtocol, method: Method = "exact") -> None:
        check_network(network)
        self.network, self.protocol = network, _checks.protocol(protocol)
        self.method = _checks.choice("method", method, METHODS)
        self.tolerance, self.error = TOLERANCE / 2, 0.0

    def warn_if_inaccurate(self) -> None:
        if not self.error <= TOLERANCE:
            message = f"the distribution may be off by {self.error:.1e}, which is over the tolerance of {TOLERANCE:g}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        if isinstance(self.network, Deployment) and (self.protocol, self.method) == ("classical", "exact"):
            curve = outcome_curve(self.network, loop, self.protocol)
            return _share_of_links(lambda access: curve(access)[0], q, reliability, len(self.network))
        return self.ccdf(q, needed_success(loop, q, reliability, self.protocol))

    def ccdf(self, q: Floats, x: Floats) -> Floats:
        """P(P >= x), where x may exceed 1."""
        chances = (x == 0).astype(float)
        inside = (x > 0) & (x <= 1)
        if inside.any():
            chances[inside] = self._inside(q[inside], x[inside])
        return chances

    def _inside(self, q: Floats, x: Floats) -> Floats:
        network, chances = self.network, np.empty(len(q))
        if isinstance(network, Deployment) and self.method == "exact":
            if self.protocol == "classical":
                lowered = np.log(x) - _rounding(x, -np.log(x))
                return _share_of_links(lambda access: log_successes(network, access), q, lowered, len(network))
            for rows in slices(len(q), 1 + _LINK_VALUES_AT_ONCE // len(network)):
                limits = room_for_jumps(x[rows, None], noise_exponents(network))
                chances[rows], error = block_chances(self.ranked_jumps, q[rows], limits, self.tolerance)
                self.error = max(self.error, error)
        for access, members in groups(q):
            members = members[np.argsort(-x[members], kind="stable")]
            if self.method != "exact":
                fit = beta_ccdf if self.method == "beta" else chebyshev_markov_ccdf
                chances[members] = fit(network, access, x[members], self.protocol)
            elif isinstance(network, PoissonNetwork):
                chances[members] = self._invert(network, access, x[members])
            chances[members] = np.maximum.accumulate(chances[members])
        return chances

    @cached_property
    def ranked_jumps(self) -> RankedJumps:
        assert isinstance(self.network, Deployment)
        return RankedJumps(self.network)

    def _invert(self, network: PoissonNetwork, q: float, x: Floats) -> Floats:
        room = room_for_jumps(x, np.array(Reduced.of(network).nu))
        if q == 0 or network.density == 0:
            return (room >= 0).astype(float)
        jumps = Jumps.of(network, q, self.protocol)
        chances, error = distribution(jumps, room)
        self.error = max(self.error, error)
        chances[chances > 1 - _NOISE_FLOOR] = 1
        return np.where(chances < _NOISE_FLOOR, np.minimum(chances, math.exp(-jumps.count)), chances)


def _rounding(x: Floats, loss: Floats) -> Floats:
    """How far -log x may be from a `loss` that gave x as exp(-loss)."""
    return np.where(x < 1, _EPSILON * (2 + 8 * np.minimum(loss, 1000)), 0)


def room_for_jumps(x: Floats, nu: Floats) -> Floats:
    """-log x - ν, and exactly 0 where x is exp(-ν) to within rounding, so that the atom there counts."""
    room = -np.log(x) - nu
    return np.where((room < 0) & (room >= -_rounding(x, nu)), 0, room)


def _share_of_links(per_link: Callable[[Floats], Floats], q: Floats, levels: Floats, links: int) -> Floats:
    """The share of the links whose value at each q is at least its level."""
    shares, cases = np.empty(len(q)), groups(q)
    for rows in slices(len(cases), 1 + _LINK_VALUES_AT_ONCE // links):
        values = np.sort(per_link(np.array([access for access, _ in cases[rows]])))
        for ranked, (_, members) in zip(values, cases[rows], strict=True):
            shares[members] = (links - np.searchsorted(ranked, levels[members])) / links
    return shares


def needed_success(loop: Loop, q: Floats, reliability: Floats, protocol: AlohaProtocol) -> Floats:
    """The least P at which a link reaches the reliability; above 1 where none does."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if protocol == "classical":
            levels, inverse = np.unique(reliability, return_inverse=True)
            needed = _invert_block_chance(loop, levels, 1 - levels)[inverse] / q
        else:
            needed, possible = np.full(len(q), math.inf), (reliability <= q) & (q > 0)
            share, level = q[possible], reliability[possible]
            needed[possible] = _invert_block_chance(loop, level / share, (share - level) / share)
    return np.where(reliability == 0, 0, needed)


def _invert_block_chance(loop: Loop, level: Floats, shortfall: Floats) -> Floats:
    """The least p > 0 with F(p) >= level, where `shortfall` is 1 - level. Positive floats sort as their bits do."""
    low, high = np.zeros(len(level), np.int64), np.ones(len(level)).view(np.int64)
    parts = max(2, _CANDIDATES_AT_ONCE // max(1, len(level)))
    span = int(high.max(initial=0))
    while span > 1:
        span = -(-span // parts)
        candidates = np.minimum(low[:, None] + span * np.arange(1, parts), high[:, None])
        controllable, outage = outcomes_given_success(loop, candidates.view(np.float64))
        too_low = np.where(level[:, None] < 0.5, controllable < level[:, None], outage > shortfall[:, None])
        low += span * too_low.sum(axis=1)
    return np.where(shortfall == 0, 1, np.minimum(low + 1, high).view(np.float64))
