"""What is computed at one point of a sweep. This is all that runs on a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fastppp._analysis.dimensioning import max_density
from fastppp._core.errors import InputError
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._evaluation.laws import no_exact_result
from fastppp._learning import learn
from fastppp._studies.learning import check_has_q, regret_entries
from fastppp._studies.loops import simulate_blocks, simulated_divergence
from fastppp._studies.scenario import Scenario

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
    method = METHODS[job.method]
    try:
        values = method.compute(job, method.defaults | job.options)
    except Exception as error:
        return failure(error)
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def failure(error: BaseException) -> Values:
    if isinstance(error, InputError | OSError):
        return {"error": str(error)}
    return {"error": f"{type(error).__name__}: {error}"}


def _at_a_setting(figures: Callable[[Job, Values, Evaluator, Evaluation], Values], job: Job, options: Values) -> Values:
    """The setting that is given or else the best, its `figures`, and a plant's growth and cost there."""
    scenario = job.scenario
    evaluator = scenario._evaluator()
    given = job.earlier or options
    q = given.get("q") if scenario.access is None else scenario.access
    found = evaluator.chosen(scenario._goal, given.get("protocol"), q, scenario.reliability)
    if job.earlier:
        values = dict(job.earlier)
    else:
        values = {key: value for key, value in found.setting_keys().items() if value is not None}
        if scenario.access is not None:
            values.pop("q", None)
        values |= figures(job, options, evaluator, found)
    if scenario.plant is not None:
        values |= _growth_and_cost(scenario, found)
    if not found.is_exact:
        values["no_exact_result"] = no_exact_result(scenario.network, found.protocol)
    return values


def _growth_and_cost(scenario: Scenario, found: Evaluation) -> Values:
    if found.obstacle and not scenario._seeks_stability:  # the point's other results stand
        return {"growth": None, "cost": None, "plant_problem": found.obstacle}
    setting = found.setting(scenario.objective)
    values: Values = {"growth": setting.growth, "cost": setting.cost}
    if scenario.network._link_axis:
        values["stable_links"] = setting.stable_links
    if found.stability.doubt:
        values["plant_problem"] = found.stability.doubt
    limited = [number for number, kind in enumerate(scenario._kinds) if kind.scenario.input_limit is not None]
    if limited:
        values["input_rms"] = max(found.kind_input_rms[number].max() for number in limited)
        values["divergence"] = max(simulated_divergence(scenario, found, number)["chance"] for number in limited)
    return values


def _exact(job: Job, options: Values, evaluator: Evaluator, found: Evaluation) -> Values:
    scenario = job.scenario
    if not scenario._has_controllability:
        return {}
    values: Values = {"controllability": found.controllability.mean(), "outage": found.outage.mean()}
    if found.is_simulated:
        values["stderr"] = found.mean_stderr
    if scenario.reliability is not None:
        values["reliable_fraction"] = evaluator.reliable_fraction(
            found.protocol, found.q_or_access, scenario.reliability
        )
    if scenario.network._link_axis:
        values["worst_controllability"] = found.controllability.min()
    if scenario.network._has_density and scenario.target is not None and found.is_exact:
        limit = max_density(
            scenario.network,
            evaluator.planned_loop,
            scenario.target,
            protocol=options["protocol"],
            reliability=scenario.reliability,
        )
        values |= {"max_density": limit.density, "max_density_protocol": limit.protocol, "max_density_q": limit.q}
    return values


def _simulated(job: Job, options: Values, evaluator: Evaluator, found: Evaluation) -> Values:
    _ = evaluator.planned_loops  # refuses loops that have no controllability
    result = simulate_blocks(job.scenario, found, blocks=options["blocks"], fading=options["fading"], rng=job.seed)
    exact = found.controllability.mean() if found.is_exact else None
    return {"controllability": result.mean, "stderr": result.mean_stderr, "exact": exact}


def _learnt(job: Job, options: Values) -> Values:
    scenario = job.scenario
    check_has_q(scenario)
    evaluator = scenario._evaluator()
    protocol = options["protocol"] or evaluator.chosen("controllability", reliability=scenario.reliability).protocol
    settings: Values = options | {"protocol": protocol}
    regret = regret_entries(learn(scenario.network, evaluator.planned_loop, **settings, rng=job.seed))
    values = {"protocol": protocol, "regret": regret["regret"], "stderr": regret["regret_stderr"]}
    values["throughput_regret"] = regret["throughput_regret"]
    if case := no_exact_result(scenario.network, protocol):
        values["no_exact_result"] = case
    return values


class Method(NamedTuple):
    compute: Callable[[Job, Values], Values]
    defaults: Values  # of the keys that it takes besides the scenario's; None asks for the best
    has_growth: bool = True


METHODS: dict[MethodName, Method] = {
    "exact": Method(partial(_at_a_setting, _exact), {"protocol": None, "q": None}),
    "simulate": Method(
        partial(_at_a_setting, _simulated), {"protocol": None, "q": None, "blocks": 100_000, "fading": "averaged"}
    ),
    "learn": Method(
        _learnt, {"protocol": None, "blocks": 5_000, "runs": 20, "policy": "model", "redraw": True}, has_growth=False
    ),
}
