"""What the studies ask of a network: exactly where that can be done, and else by simulation, with an interval."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.meta.distribution import meta_distribution
from fastppp._analysis.optima.access import best_controllability
from fastppp._analysis.optima.reliable_access import best_reliable_fraction
from fastppp._core import checks
from fastppp._core.interval import binomial_interval
from fastppp._core.optimum import Interval, Optimum
from fastppp._core.types import AlohaProtocol, Floats, Objective
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network
from fastppp._simulation.estimated import EstimatedNetwork, affordable_blocks, missing_route
from fastppp._simulation.monte_carlo import Simulation, simulate

_NANOSECONDS = 2e8
_SEED = 0  # not that of the search, whose best point is flattered by chance


class Outcomes(NamedTuple):
    """The controllability and the outage of each link, and the simulation behind them if there was one."""

    controllable: Floats
    failed: Floats
    simulation: Simulation | None = None

    def over_links(self, objective: Objective) -> tuple[float, float]:
        if objective == "worst":
            return float(self.controllable.min()), float(self.failed.max())
        return float(self.controllable.mean()), float(self.failed.mean())


def outcomes_at(network: Network, loop: Loop, protocol: AlohaProtocol, q: float, workers: int = 1) -> Outcomes:
    if not missing_route(network, protocol):
        controllable, failed = map(np.atleast_1d, outcomes(network, loop, q, protocol, workers))
        return Outcomes(controllable, failed)
    q = checks.probability("q", q)
    blocks = affordable_blocks(network, AccessRule.named(protocol), loop.block_length, q, _NANOSECONDS)
    result = simulate(network, loop, q, protocol=protocol, blocks=blocks, rng=_SEED, workers=workers)
    controllable = np.atleast_1d(result.controllability)
    return Outcomes(controllable, 1 - controllable, result)


def interval_over_links(result: Simulation, objective: Objective) -> Interval:
    """At 95%. The mean counts as a share of as many independent trials as would give its standard error."""
    links, mean = np.size(result.controllability), float(result.mean)
    if objective == "worst":
        low, high = result.interval(1 - 0.05 / links)
    else:
        trials = mean * (1 - mean) / result.mean_stderr**2 if result.mean_stderr > 0 else 0
        trials = np.clip(trials, result.blocks, result.blocks * links)
        low, high = binomial_interval(mean * trials, trials)
    return float(np.min(low)), float(np.min(high))


def most_controllable(
    estimated: EstimatedNetwork, loop: Loop, protocol: AlohaProtocol, objective: Objective
) -> Optimum:
    optimum = best_controllability(estimated, loop, protocol, objective, estimated.workers)
    if not missing_route(estimated.network, protocol):
        return optimum
    q = float(f"{optimum.q:.2g}")
    found = outcomes_at(estimated.network, loop, protocol, q, estimated.workers)
    assert found.simulation is not None
    value, shortfall = found.over_links(objective)
    return replace(
        optimum, q=q, value=value, shortfall=shortfall, interval=interval_over_links(found.simulation, objective)
    )


def most_reliable(estimated: EstimatedNetwork, loop: Loop, protocol: AlohaProtocol, level: float) -> Optimum:
    optimum = best_reliable_fraction(estimated, loop, protocol, level)
    if not missing_route(estimated.network, protocol):
        return optimum
    low, high = (
        float(meta_distribution(estimated.at_end(end), loop, optimum.q, level, protocol=protocol))
        for end in ("low", "high")
    )
    return replace(optimum, interval=(low, high))
