"""What one change to a scenario would give at its own best setting: to its loop, its dt or its horizon."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastppp._analysis.stable_access import Setting, stretches
from fastppp._control import Plant
from fastppp._control.problem import ControlProblem
from fastppp._control.weights import noise_factor
from fastppp._core.errors import InputError
from fastppp._core.optimum import Optimum
from fastppp._core.types import PROTOCOLS, SYSTEMS, Report
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._loop import Feedback, Loop
from fastppp._studies.scenario.tables import build_loop, changed_loop_table, loop_table

_TOO_SLOW = "too slow to try here"
_MOST_WORK_FOR_A_CHANGE = 5e10  # a few seconds
_MOST_WORK_FOR_SAMPLING = 2e11
_DT_RATIOS = np.array([2.0**power for power in range(-8, 7)])  # to the scenario's dt
_HALVINGS = 8  # of a factor of 2, which leaves 0.3%
_NEARLY_BEST = math.log(1.05)


def setting_entry(evaluator: Evaluator, evaluation: Evaluation) -> Report:
    entry = evaluation.setting(evaluator.objective)._asdict()
    if not evaluator.network._link_axis:
        del entry["stable_links"]
    return entry


def optimum_entry(optimum: Optimum) -> Report:
    entry: Report = {"protocol": optimum.protocol, "q": optimum.q}
    entry |= {"controllability": optimum.value, "outage": optimum.shortfall}
    if optimum.interval is not None:
        entry["interval"] = optimum.interval
    return entry


# Other loops


def loop_changes(evaluator: Evaluator) -> list[Report]:
    problem = evaluator.stability_search.problem
    entries = [_best_value(evaluator, key, values) for key, values in _values_to_try(problem)]
    return [entry for entry in entries if entry is not None]


def _values_to_try(problem: ControlProblem) -> Iterator[tuple[str, list[Any]]]:
    """Keys of [loop], each with the values of which the best is reported."""
    loop = problem.loop
    slots = loop.block_length
    shortest_block = 1
    if isinstance(loop, Loop):
        shortest_block = loop.horizon
        shortest = problem.plant.controllability_index or 1
        horizons = {shortest, loop.horizon - 1, loop.horizon + 1, 2 * loop.horizon} - {loop.horizon}
        yield "horizon", sorted(horizon for horizon in horizons if shortest <= horizon <= slots)
        for system in SYSTEMS:
            if system != loop.system:
                yield "system", [system]
    elif loop.sensing != "slot":
        yield "sensing", ["slot"]
    if isinstance(loop, Feedback):
        yield "on_loss", ["hold" if loop.on_loss == "zero" else "zero"]
    lengths = {max(slots // 4, shortest_block), max(slots // 2, shortest_block), 2 * slots}
    yield "block_length", sorted(lengths - {slots})
    for rule in "lqr", "optimal":
        if rule != str(loop_table(loop).get("gain")):
            yield "gain", [rule]


def _best_value(evaluator: Evaluator, key: str, values: list[Any]) -> Report | None:
    """None if the plant rules out every value."""
    problem = evaluator.stability_search.problem
    found = []
    too_slow = []
    for value in values:
        table = changed_loop_table(loop_table(problem.loop), {key: value})
        if key == "gain" and value == "optimal":
            table.pop("on_loss", None)
        try:
            loop = build_loop(table, problem.plant, problem.Q, problem.R)
            changed = evaluator.changed(loop, replace(problem, loop=loop))
            if changed.stability_search.work() > _MOST_WORK_FOR_A_CHANGE:
                too_slow.append(value)
                continue
            best = changed.most_stable()
        except InputError:
            continue
        # Blocks may differ in length, so they are compared by their growth in a slot.
        setting = best.setting(evaluator.objective)
        in_a_slot = setting._replace(growth=setting.growth ** (1 / loop.block_length))
        found.append((float(changed.stability_search.merit(in_a_slot)), value, best))
    if found:
        _, value, best = max(found, key=lambda each: each[0])
        return {"key": key, "value": value, "problem": None, **setting_entry(evaluator, best)}
    if too_slow:
        return {"key": key, "value": too_slow[0], "problem": _TOO_SLOW}
    return None


# Other sampling periods


def sampling_entry(evaluator: Evaluator) -> Report | None:
    """For a plant in continuous time: the slot lengths at which some setting is stable, and the cheapest of them."""
    search = evaluator.stability_search
    plant = search.problem.plant
    if plant.dt is None or plant._continuous is None:
        return None
    if search.work() * (len(_DT_RATIOS) + _HALVINGS) > _MOST_WORK_FOR_SAMPLING:
        return {"problem": _TOO_SLOW}
    settings = {ratio: _stable_setting(evaluator, ratio) for ratio in _DT_RATIOS.tolist()}
    stable = {ratio: setting for ratio, setting in settings.items() if setting is not None}

    def edge(low: float, high: float) -> float:
        inside, outside = (low, high) if low in stable else (high, low)
        for _ in range(_HALVINGS):
            middle = math.sqrt(inside * outside)
            if _stable_setting(evaluator, middle) is None:
                outside = middle
            else:
                inside = middle
        return inside

    ranges = stretches(_DT_RATIOS, np.isin(_DT_RATIOS, list(stable)), edge)
    entry = {"problem": None, "tried": plant.dt * _DT_RATIOS[[0, -1]], "stable_dt": plant.dt * np.array(ranges)}
    if not stable:
        return entry | {"best": None}
    # The cost often falls for ever as dt shrinks, by less and less, so the longest that is nearly best is chosen.
    merits = {ratio: float(search.merit(setting)) for ratio, setting in stable.items()}
    nearly_best = [ratio for ratio, merit in merits.items() if merit >= max(merits.values()) - _NEARLY_BEST]
    ratio = 1.0 if 1 in nearly_best else max(nearly_best)
    best = setting_entry(evaluator, _resampled(evaluator, ratio).most_stable())
    return entry | {"best": {"dt": plant.dt * ratio, "noise_scale": math.sqrt(ratio), **best}}


def _stable_setting(evaluator: Evaluator, ratio: float) -> Setting | None:
    """A rough best. None if none is stable, or the loop cannot be built, as when its plans are too ill-conditioned."""
    try:
        setting = _resampled(evaluator, ratio).stability_search.best(rough=True)
    except InputError:
        return None
    return setting if setting.stable_links == evaluator.network._links else None


def _resampled(evaluator: Evaluator, ratio: float) -> Evaluator:
    """With dt multiplied by `ratio`. So is the noise's covariance in a slot, as for white noise."""
    problem = evaluator.stability_search.problem
    assert problem.plant._continuous is not None
    assert problem.plant.dt is not None
    plant = Plant.from_continuous(*problem.plant._continuous, problem.plant.dt * ratio)
    loop = build_loop(loop_table(problem.loop), plant, problem.Q, problem.R)
    noise = noise_factor(problem.plant, problem.process_noise)
    return evaluator.changed(loop, replace(problem, plant=plant, loop=loop, process_noise=ratio * noise @ noise.T))


# The shortest horizon


def plant_entry(evaluator: Evaluator, plant: Plant) -> Report:
    """The plant's structure, and the controllability that its shortest horizon would give."""
    loop = evaluator.planned_loop
    index = plant.controllability_index
    entry: Report = {
        "states": plant.B.shape[0],
        "inputs": plant.B.shape[1],
        "reachable_dimension": plant.reachable_dimension,
        "minimal_polynomial_degree": plant.minimal_polynomial_degree,
        "controllability_index": index,
        **_plan_size(plant, loop.horizon),
        "shortest_horizon": None,
    }
    if index is None or index >= loop.horizon:
        return entry
    changed = evaluator.changed(replace(loop, horizon=index))
    best = changed.better_of(changed.most_controllable(protocol) for protocol in PROTOCOLS)
    shortest = {"horizon": index, "best": optimum_entry(best), **_plan_size(plant, index), "input_ratio": None}
    if shortest["input_gain"] and entry["input_gain"]:
        shortest["input_ratio"] = shortest["input_gain"] / entry["input_gain"]
    return entry | {"shortest_horizon": shortest}


def _plan_size(plant: Plant, horizon: int) -> Report:
    try:
        return {"input_gain": plant.input_gain(horizon), "problem": None}
    except InputError as error:
        return {"input_gain": None, "problem": str(error)}
