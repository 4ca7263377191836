"""Simulating a scenario, beside its exact values."""

from typing import Any

import numpy as np

from fastppp._analysis.controllability import outage, success_count_pmf
from fastppp._analysis.optima.access import optimal_access
from fastppp._control import Plant, Replay
from fastppp._control.stability import outgrows_silence
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Report
from fastppp._report.plant_run import plant_report
from fastppp._simulation.closed_loop import simulate_plant
from fastppp._simulation.monte_carlo import Simulation
from fastppp._studies.scenario import Scenario

_DEFAULT_BLOCKS = 100_000
_DEFAULT_LINK_PAIRS = 1e8  # on a layout, a block costs about as much as it has pairs of links


def default_blocks(scenario: Scenario) -> int:
    affordable = _DEFAULT_LINK_PAIRS / scenario.network._links**2
    return int(np.clip(10 ** np.round(np.log10(affordable)), 100, _DEFAULT_BLOCKS))


def chosen_access(
    scenario: Scenario, protocol: AlohaProtocol | None, q: float | None, workers: int
) -> tuple[AlohaProtocol, float]:
    """The best of whichever is not given."""
    network, loop = scenario.network, scenario.loop
    if q is None:
        best = optimal_access(network, loop, protocol=protocol, objective=scenario.objective, workers=workers)
        return best.protocol, best.q

    def shortfall(protocol: AlohaProtocol) -> float:
        outages = outage(network, loop, q, protocol=protocol, workers=workers)
        return outages.max() if scenario.objective == "worst" else outages.mean()

    if protocol is None:
        return min(PROTOCOLS, key=shortfall), q
    return protocol, q


def run_plant(
    scenario: Scenario, plant: Plant, protocol: AlohaProtocol, q: float, link: int, **settings: Any
) -> tuple[Replay, Report]:
    """`settings` are the other keywords of `simulate_plant`."""
    network, loop = scenario.network, scenario.loop
    state = np.ones(len(plant.A)) if scenario.plant_state is None else scenario.plant_state
    settings |= {"state": state, "target": scenario.plant_target, "process_noise": scenario.process_noise}
    closed = simulate_plant(network, loop, plant, q, protocol=protocol, link=link, **settings)
    silence = success_count_pmf(network, q, loop.block_length, protocol=protocol)[0].flat[link]
    return closed, plant_report(closed) | {"known_unbounded": outgrows_silence(plant, loop, silence)}


def comparison(result: Simulation, exact: Any) -> Report:
    low, high = result.interval()
    report = {"exact": exact.mean(), "simulated": result.mean, "stderr": result.mean_stderr}
    if exact.ndim == 0:
        return report | {"interval": [low, high]}
    return report | {"links": {"exact": exact, "simulated": result.controllability, "low": low, "high": high}}
