"""How many control loops fit on one channel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.meta_distribution import meta_distribution
from fastppp._analysis.optimal_access import best_controllability, best_reliable_fraction
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import argument, notice
from fastppp._core.optimum import log_odds
from fastppp._core.types import AlohaProtocol
from fastppp._loop import Loop
from fastppp._network import Network, PoissonNetwork, checked_network

_LOG_DENSITY_RANGE = 700.0
_SETTLED = 1e-8  # a relative gain in density this small ends the search, or ties two protocols
_MOST_ROUNDS = 100
_FINEST_FRACTION = 1e-7  # a hundred times the usual error of a reliable fraction


@dataclass(frozen=True)
class MaxDensity:
    """What `max_density` returns.

    Attributes
    ----------
    density : float
        The greatest density that meets the target, in controllers per m^dimension.
    protocol : {"block", "classical"}
        The ALOHA protocol under which it does.
    q : float
        The access probability at which it does.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> most = fastppp.max_density(network, fastppp.Loop("rested", 20, 4), 0.9)
    >>> most.protocol, round(most.q, 2)
    ('classical', 0.66)
    """

    density: float
    protocol: AlohaProtocol
    q: float


def max_density(
    network: Network,
    loop: Loop,
    target: float,
    *,
    protocol: AlohaProtocol | None = None,
    reliability: float | None = None,
) -> MaxDensity:
    """The greatest density at which some q still gives a controllability of at least `target`.

    Parameters
    ----------
    network : PoissonNetwork
        Gives the link, the radio and the radius. Its own density plays no part.
    loop : Loop
        What makes a block controllable.
    target : float
        The controllability needed or, with a `reliability`, the fraction of links that must reach that.
    protocol : {"block", "classical"}, optional
        By default the better one, and "block" if they tie.
    reliability : float, optional
        The controllability that a link which keeps its neighbours must have to count; see `meta_distribution`.

    Returns
    -------
    MaxDensity
        With `density`, `protocol` and `q`. The density is 0 where only an empty network will do, as for a target of 1.

    Raises
    ------
    InputError
        Where noise alone rules the target out, and where no density is too great, as for a target of 0.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> round(fastppp.max_density(network, fastppp.Loop("rested", 20, 4), 0.9).density, 4)
    0.0043
    """
    if not isinstance(network, PoissonNetwork):
        kind = type(checked_network(network)).__name__
        raise InputError(f"network must be a PoissonNetwork: a {kind} has fixed positions, so no density to vary")
    protocols = checks.protocols(protocol)
    level = None if reliability is None else checks.probability("reliability", reliability)
    goal = _Goal(network, loop, checks.probability("target", target), level)
    goal.check_reachable()
    if goal.target == 1:
        return MaxDensity(0.0, protocols[0], 1.0)
    if level is not None and min(goal.target, 1 - goal.target) < _FINEST_FRACTION:
        message = f"a target within {_FINEST_FRACTION:g} of 0 or 1 is finer than the reliable fraction is computed to"
        notice(message, AccuracyWarning, stacklevel=2)
    best = goal.densest(protocols[-1])
    if protocol is None and goal.is_met("block", best.density * (1 - _SETTLED)):
        return goal.densest("block")
    return best


@dataclass(frozen=True)
class _Goal:
    network: PoissonNetwork
    loop: Loop
    target: float
    reliability: float | None

    def check_reachable(self) -> None:
        """Alone on the channel a link does best to send always, which is the same under both protocols."""
        alone, failed = outcomes(replace(self.network, density=0), self.loop, 1.0, "block")
        name, wanted = ("target", self.target) if self.reliability is None else ("reliability", self.reliability)
        if self.target == 0 or wanted == 0:
            zero = "target" if self.target == 0 else name
            raise InputError(argument(zero) + " must be above 0: at 0 every density will do, so there is no greatest")
        if alone < wanted or (wanted == 1 and failed > 0):
            reachable = f"{alone:.6g}" if alone < 0.9999 else f"1 - {failed:.3g}"
            raise InputError(
                argument(name) + f" {wanted:.15g} is unreachable at any density: noise alone limits controllability to "
                f"{reachable}. Lower the {name}, shorten the link or raise the power"
            )

    def is_met(self, protocol: AlohaProtocol, density: float) -> bool:
        network = replace(self.network, density=density)
        return self._surplus(protocol, self._best_q(protocol, network), network) >= 0

    def densest(self, protocol: AlohaProtocol) -> MaxDensity:
        """In turn, raise the density until this q only just meets the target, and find the best q there.

        Every step is feasible, and as the density is flat in q at the optimum, they converge quadratically.
        """
        start, ceiling = self._log_density_range()
        q = 1.0
        log_density = self._raised(protocol, 1.0, start, ceiling)
        for _ in range(_MOST_ROUNDS):
            if log_density == -math.inf:
                break
            better_q = self._best_q(protocol, self._at(log_density))
            raised = log_density if better_q == q else self._raised(protocol, better_q, log_density, ceiling)
            gain = raised - log_density
            if gain > 0:
                q = better_q
                log_density = raised
            if gain < _SETTLED:
                break
        return MaxDensity(math.exp(log_density), protocol, q)

    def _at(self, log_density: float) -> PoissonNetwork:
        return replace(self.network, density=math.exp(log_density))

    def _log_density_range(self) -> tuple[float, float]:
        """Where one interferer counts, and the most that a network may have."""
        log_one = -_LOG_DENSITY_RANGE - self._at(-_LOG_DENSITY_RANGE)._reduced().log_significant_count
        ceiling = min(log_one + math.log(limits.INTERFERERS.most) - 1e-9, _LOG_DENSITY_RANGE)
        return max(-_LOG_DENSITY_RANGE, min(log_one, ceiling)), ceiling

    def _best_q(self, protocol: AlohaProtocol, network: PoissonNetwork) -> float:
        if self.reliability is None:
            return best_controllability(network, self.loop, protocol, "mean").q
        return best_reliable_fraction(network, self.loop, protocol, self.reliability).q

    def _surplus(self, protocol: AlohaProtocol, q: float, network: PoissonNetwork) -> float:
        """By how much the target is exceeded, in log odds, clipped for the root finder's sake."""
        if self.reliability is None:
            value, shortfall = outcomes(network, self.loop, q, protocol)
        else:
            value = meta_distribution(network, self.loop, q, self.reliability, protocol=protocol)
            shortfall = 1 - value
        return float(np.clip(log_odds(value, shortfall) - log_odds(self.target, 1 - self.target), -30, 30))

    def _raised(self, protocol: AlohaProtocol, q: float, start: float, ceiling: float) -> float:
        log_density = _last_surplus(cache(lambda at: self._surplus(protocol, q, self._at(at))), start, ceiling)
        if log_density == ceiling:
            raise InputError(
                argument("target") + f" {self.target:.15g} is still met at a density of {math.exp(ceiling):.3g}, "
                f"the greatest that the limit of {limits.INTERFERERS.most:,} {limits.INTERFERERS.unit} allows"
            )
        return log_density


def _last_surplus(surplus: Callable[[float], float], start: float, ceiling: float) -> float:
    """The greatest log density at which a falling function is not yet negative, or -inf."""
    from scipy.optimize import brentq

    low = high = start
    step = 0.5
    while surplus(low) < 0:
        if low == -_LOG_DENSITY_RANGE:
            return -math.inf
        high = low
        low = max(low - step, -_LOG_DENSITY_RANGE)
        step *= 2
    while surplus(high) >= 0:
        if high == ceiling:
            return ceiling
        low = high
        high = min(high + step, ceiling)
        step = 2 * step
    root = brentq(surplus, low, high, xtol=1e-11, maxiter=500)
    margin = 2e-11
    while surplus(max(low, root - margin)) < 0:
        margin *= 4
    return max(low, root - margin)
