"""The tail of a link's success probability P, by whichever method suits the network and the protocol."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from fastppp._analysis.controllability import outcome_curve
from fastppp._analysis.meta.inversion import distribution
from fastppp._analysis.meta.jumps import Jumps
from fastppp._analysis.meta.link_jumps import RankedJumps, block_chances, log_successes, noise_exponents
from fastppp._analysis.meta.moment_fits import beta_ccdf, chebyshev_markov_ccdf
from fastppp._analysis.meta.moments import groups
from fastppp._analysis.meta.needed_success import needed_success
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._loop import Loop
from fastppp._network import Deployment, Network, PoissonNetwork, check_network
from fastppp._network.poisson import Reduced

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]
METHODS: tuple[Method, ...] = get_args(Method)
TOLERANCE = 1e-6

_EPSILON = np.finfo(np.float64).eps
_NOISE_FLOOR = 1e-9  # the inversion cannot tell smaller chances from 0
_LINK_VALUES_AT_ONCE = 4_000_000


class SuccessLaw:
    """The law of P at any q, for flat arrays. `error` is the largest estimated error in what it has returned."""

    def __init__(self, network: Network, protocol: AlohaProtocol, method: Method = "exact") -> None:
        check_network(network)
        self.network, self.protocol = network, checks.protocol(protocol)
        self.method = checks.choice("method", method, METHODS)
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
        network, cases = self.network, groups(q)
        if self.method != "exact":
            fit = beta_ccdf if self.method == "beta" else chebyshev_markov_ccdf
            chances = _at_each_q(lambda access, levels: fit(network, access, levels, self.protocol), cases, x)
        elif isinstance(network, PoissonNetwork):
            chances = _at_each_q(partial(self._invert, network), cases, x)
        elif self.protocol == "block":
            chances = self._over_active_sets(network, q, x)
        else:
            lowered = np.log(x) - _rounding(x, -np.log(x))
            return _share_of_links(partial(log_successes, network), q, lowered, len(network))
        for _, members in cases:  # errors, however small, must not make a tail rise with x
            falling = members[np.argsort(-x[members], kind="stable")]
            chances[falling] = np.maximum.accumulate(chances[falling])
        return chances

    def _over_active_sets(self, deployment: Deployment, q: Floats, x: Floats) -> Floats:
        chances = np.empty(len(q))
        for rows in slices(len(q), 1 + _LINK_VALUES_AT_ONCE // len(deployment)):
            limits = _room_for_jumps(x[rows, None], noise_exponents(deployment))
            chances[rows], error = block_chances(self._ranked_jumps, q[rows], limits, self.tolerance)
            self.error = max(self.error, error)
        return chances

    @cached_property
    def _ranked_jumps(self) -> RankedJumps:
        assert isinstance(self.network, Deployment)
        return RankedJumps(self.network)

    def _invert(self, network: PoissonNetwork, q: float, x: Floats) -> Floats:
        room = _room_for_jumps(x, np.array(Reduced.of(network).nu))
        if q == 0 or network.density == 0:
            return (room >= 0).astype(float)
        jumps = Jumps.of(network, q, self.protocol)
        chances, error = distribution(jumps, room)
        self.error = max(self.error, error)
        chances[chances > 1 - _NOISE_FLOOR] = 1
        return np.where(chances < _NOISE_FLOOR, np.minimum(chances, math.exp(-jumps.count)), chances)


def _at_each_q(tail: Callable[[float, Floats], Floats], cases: list[tuple[float, Ints]], x: Floats) -> Floats:
    chances = np.empty(len(x))
    for access, members in cases:
        chances[members] = tail(access, x[members])
    return chances


def _rounding(x: Floats, loss: Floats) -> Floats:
    """How far -log x may be from a `loss` that gave x as exp(-loss)."""
    return np.where(x < 1, _EPSILON * (2 + 8 * np.minimum(loss, 1000)), 0)


def _room_for_jumps(x: Floats, nu: Floats) -> Floats:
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
