"""Simulating a scenario, beside its exact values."""

from functools import cache
from typing import Any

import numpy as np

from fastppp._analysis.stability import link_law
from fastppp._control import Replay
from fastppp._control.gains import OptimalGains
from fastppp._control.stability import unstable_from_empty_blocks
from fastppp._control.weights import cost_weights
from fastppp._core.errors import InputError
from fastppp._core.optimum import better_of
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Progress, Report, Seed
from fastppp._files.text import notice
from fastppp._loop import AnyLoop, Loop
from fastppp._report.plant_run import plant_report
from fastppp._simulation.closed_loop import simulate_plant
from fastppp._simulation.estimated import EstimatedNetwork, missing_route
from fastppp._simulation.monte_carlo import Simulation
from fastppp._studies.estimates import interval_over_links, most_controllable, outcomes_at
from fastppp._studies.scenario import Scenario

_DEFAULT_BLOCKS = 100_000
_DEFAULT_LINK_PAIRS = 1e8  # on a layout, a block costs about as much as it has pairs of links
_MOST_COST_VALUES, _MOST_COST_WORK = 12_000_000, 500_000_000  # 100 MB, and a second
_COST_PARTS = 50


def default_blocks(scenario: Scenario) -> int:
    affordable = _DEFAULT_LINK_PAIRS / scenario.network._links**2
    return int(np.clip(10 ** np.round(np.log10(affordable)), 100, _DEFAULT_BLOCKS))


def chosen_access(
    scenario: Scenario, protocol: AlohaProtocol | None, q: float | None, workers: int
) -> tuple[AlohaProtocol, float]:
    """The best of whichever is not given."""
    if protocol is not None and q is not None:
        return protocol, q
    if scenario._seeks_stability:
        setting = scenario._stability_search(workers).best(protocol, q)
        if q is None and setting.growth >= 1:
            notice(f"no {'q' if protocol else 'protocol and no q'} would be stable, so the nearest setting is used")
        return setting.protocol, setting.q
    network, loop = scenario.network, scenario._planned_loop
    if q is None:
        estimated, protocols = EstimatedNetwork(network, workers), PROTOCOLS if protocol is None else (protocol,)
        best = better_of(most_controllable(estimated, loop, each, scenario.objective) for each in protocols)
        return best.protocol, best.q

    def shortfall(protocol: AlohaProtocol) -> float:
        return outcomes_at(network, loop, protocol, q, workers).over_links(scenario.objective)[1]

    return min(PROTOCOLS, key=shortfall), q


def judged_loop(scenario: Scenario) -> Loop:
    """Whose controllable blocks are counted. For state feedback they are the blocks in which a packet arrives."""
    return scenario._planned_loop if scenario._has_controllability else Loop("rested", scenario.loop.block_length, 1)


def run_plant(
    scenario: Scenario,
    protocol: AlohaProtocol,
    q: float,
    link: int,
    *,
    blocks: int,
    rng: Seed,
    progress: Progress | None,
) -> tuple[Replay, Report]:
    """A run from the scenario's state, with the link's exact growth and cost."""
    problem, state = scenario._control_problem, scenario.plant_state
    cautious = EstimatedNetwork(scenario.network).at_end("low")
    law = cache(lambda: link_law(cautious, q, scenario.loop.block_length, protocol, link))
    loop = problem.loop_for(law()) if isinstance(scenario.loop, OptimalGains) else scenario.loop
    state = np.ones(len(problem.plant.A)) if state is None else state
    closed = _run(scenario, loop, protocol, q, link, state=state, blocks=blocks, rng=rng, progress=progress)
    if case := missing_route(scenario.network, protocol):
        unknown = {"growth": None, "cost": None, "known_unbounded": False, "problem": f"there is none for {case}"}
        return closed, plant_report(closed) | unknown
    try:
        growth, cost = map(float, problem.closed_by(loop).growth_and_cost(law()))
        exact: Report = {"growth": growth, "cost": cost, "known_unbounded": growth > 1, "problem": None}
    except InputError as error:
        unbounded = unstable_from_empty_blocks(problem.plant, loop, law()[0])
        exact = {"growth": None, "cost": None, "known_unbounded": unbounded, "problem": str(error)}
    return closed, plant_report(closed) | exact


def simulated_cost(
    scenario: Scenario, loop: AnyLoop, protocol: AlohaProtocol, q: float, link: int, *, blocks: int, rng: Seed
) -> Report:
    """From a long run that starts at the target, with the standard error of the means of its parts."""
    plant = scenario._control_problem.plant
    size = loop.block_length * sum(plant.B.shape)
    blocks = max(min(blocks, _MOST_COST_VALUES // size, _MOST_COST_WORK // (size * len(plant.A))), 1)
    closed = _run(scenario, loop, protocol, q, link, state=scenario.plant_target, blocks=blocks, rng=rng)
    deviations = closed.states[:-1] - closed.target, closed.inputs - plant.holding_input(closed.target)
    weights = cost_weights(plant, scenario.Q, scenario.R)
    costs = sum(np.einsum("ti,ti->t", each @ weight, each) for each, weight in zip(deviations, weights, strict=True))
    means = [part.mean() for part in np.array_split(np.reshape(costs, (blocks, -1)), min(_COST_PARTS, blocks))]
    stderr = np.std(means, ddof=1) / np.sqrt(len(means)) if blocks > 1 else np.inf
    return {"simulated_cost": np.mean(costs), "cost_stderr": stderr, "cost_blocks": blocks}


def _run(scenario: Scenario, loop: AnyLoop, protocol: AlohaProtocol, q: float, link: int, **settings: Any) -> Replay:
    settings |= {"target": scenario.plant_target, "process_noise": scenario.process_noise}
    plant = scenario._control_problem.plant
    return simulate_plant(scenario.network, loop, plant, q, protocol=protocol, link=link, **settings)


def comparison(result: Simulation, exact: Any) -> Report:
    """`exact` is None where there is none."""
    low, high = result.interval()
    report: Report = {"exact": None if exact is None else exact.mean()}
    report |= {"simulated": result.mean, "stderr": result.mean_stderr}
    if np.ndim(low) == 0:
        return report | {"interval": [low, high]}
    if exact is None:
        report["interval"] = interval_over_links(result, "mean")
    return report | {"links": {"exact": exact, "simulated": result.controllability, "low": low, "high": high}}
