"""What is computed at one point of a sweep. This is all that runs on a worker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.meta.distribution import meta_distribution
from fastppp._analysis.optima.dimensioning import max_density
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.optimum import better_of
from fastppp._core.types import AlohaProtocol
from fastppp._learning import learn
from fastppp._simulation.estimated import EstimatedNetwork, missing_route
from fastppp._simulation.monte_carlo import simulate
from fastppp._studies.estimates import most_controllable, most_reliable, outcomes_at
from fastppp._studies.scenario import Scenario
from fastppp._studies.tuning.saved import with_own_settings

MethodName: TypeAlias = Literal["exact", "simulate", "learn"]
Values: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Job:
    method: MethodName
    scenario: Scenario
    options: Values
    seed: np.random.SeedSequence
    earlier: Values | None = None  # saved results that lack only the growth and the cost


def evaluate(job: Job) -> Values:
    """The point's results or, under "error", why it has none: one bad point must not end the sweep."""
    method, tuned = METHODS[job.method], job.scenario.access is not None
    try:
        if tuned:
            scenario, protocol = with_own_settings(job.scenario, job.options.get("protocol"))
            job = replace(job, scenario=scenario, options=job.options | {"protocol": protocol, "q": 1.0})
        values = job.earlier or method.compute(job, method.defaults | job.options)
        if method.judges_plant and job.scenario.plant is not None:
            values = values | _growth_and_cost(job.scenario, values["protocol"], values.get("q", 1.0))
        if case := missing_route(job.scenario.network, values["protocol"]):
            values = values | {"no_exact_result": case}
    except Exception as error:
        return failure(error)
    values = {name: value for name, value in values.items() if not (tuned and name == "q")}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def failure(error: BaseException) -> Values:
    return {"error": str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"}


def _growth_and_cost(scenario: Scenario, protocol: AlohaProtocol, q: float) -> Values:
    try:
        setting = scenario._stability_search(1).at(protocol, q)
    except InputError as error:
        if scenario._seeks_stability:
            raise
        return {"growth": None, "cost": None, "plant_problem": str(error)}  # the point's other results stand
    links = {"stable_links": setting.stable_links} if scenario.network._link_axis else {}
    return {"growth": setting.growth, "cost": setting.cost, **links}


def _access(scenario: Scenario, options: Values) -> tuple[AlohaProtocol, float]:
    if options.get("q") is not None:
        return options["protocol"], options["q"]
    if scenario._seeks_stability:
        return scenario._stability_search(1).best(options["protocol"])[:2]
    return _most_controllable(scenario, options)


def _most_controllable(scenario: Scenario, options: Values) -> tuple[AlohaProtocol, float]:
    estimated, loop, level = EstimatedNetwork(scenario.network), scenario._planned_loop, scenario.reliability
    protocols = checks.protocols(options["protocol"])
    if level is None:
        best = better_of(most_controllable(estimated, loop, each, scenario.objective) for each in protocols)
    else:
        best = better_of(most_reliable(estimated, loop, each, level) for each in protocols)
    return best.protocol, best.q


def _exact(job: Job, options: Values) -> Values:
    protocol, q = _access(job.scenario, options)
    if not job.scenario._has_controllability:
        return {"protocol": protocol, "q": q}
    network, loop, reliability = job.scenario.network, job.scenario._planned_loop, job.scenario.reliability
    controllable, failed, simulation = outcomes_at(network, loop, protocol, q)
    values = {"protocol": protocol, "q": q, "controllability": controllable.mean(), "outage": failed.mean()}
    if simulation is not None:
        values["stderr"] = simulation.mean_stderr
    if reliability is not None:
        values["reliable_fraction"] = meta_distribution(
            EstimatedNetwork(network), loop, q, reliability, protocol=protocol
        )
    if network._link_axis:
        values["worst_controllability"] = controllable.min()
    if network._has_density and job.scenario.target is not None and simulation is None:
        limit = max_density(
            network,
            loop,
            job.scenario.target,
            protocol=options["protocol"],
            reliability=reliability,
        )
        values |= {"max_density": limit.density, "max_density_protocol": limit.protocol, "max_density_q": limit.q}
    return values


def _simulate(job: Job, options: Values) -> Values:
    network, loop = job.scenario.network, job.scenario._planned_loop
    protocol, q = _access(job.scenario, options)
    settings: Values = options | {"protocol": protocol, "q": q}
    result = simulate(network, loop, **settings, rng=job.seed)
    exact = None if missing_route(network, protocol) else outcomes(network, loop, q, protocol)[0].mean()
    return {"protocol": protocol, "q": q, "controllability": result.mean, "stderr": result.mean_stderr, "exact": exact}


def _learn(job: Job, options: Values) -> Values:
    protocol = options["protocol"] or _most_controllable(job.scenario, options)[0]
    settings: Values = options | {"protocol": protocol}
    result = learn(job.scenario.network, job.scenario._planned_loop, **settings, rng=job.seed)
    regret = result.regret[:, -1]
    return {
        "protocol": protocol,
        "regret": regret.mean(),
        "stderr": regret.std(ddof=1) / np.sqrt(len(regret)) if len(regret) > 1 else None,
        "throughput_regret": result.throughput_regret[:, -1].mean(),
    }


class Method(NamedTuple):
    compute: Callable[[Job, Values], Values]
    defaults: Values  # of the keys that it takes besides the scenario's; None asks for the best
    judges_plant: bool = True


METHODS: dict[MethodName, Method] = {
    "exact": Method(_exact, {"protocol": None, "q": None}),
    "simulate": Method(_simulate, {"protocol": None, "q": None, "blocks": 100_000, "fading": "averaged"}),
    "learn": Method(
        _learn, {"protocol": None, "blocks": 5_000, "runs": 20, "policy": "model", "redraw": True}, judges_plant=False
    ),
}
