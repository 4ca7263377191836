"""What one change to a scenario would give at its own best setting: to its loop, its dt or its horizon."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fastppp._analysis.stable_access import Setting, stretches
from fastppp._control import Plant
from fastppp._control.link_loops import LinkLoops
from fastppp._control.problem import ControlProblem
from fastppp._control.weights import noise_factor
from fastppp._core.errors import InputError
from fastppp._core.optimum import Optimum
from fastppp._core.types import PROTOCOLS, SYSTEMS, Report
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._loop import Feedback, Loop, OutputFeedback
from fastppp._network import LossyLink
from fastppp._studies.scenario.tables import (
    DesignBasis,
    build_loop,
    changed_loop_table,
    loop_table,
    reads_outputs,
    table_to_change,
)

_TOO_SLOW = "too slow to try here"
_MOST_WORK_FOR_A_CHANGE = 5e10  # a few seconds
_MOST_WORK_FOR_SAMPLING = 2e11
_DT_RATIOS = np.array([2.0**power for power in range(-8, 7)])  # to the scenario's dt
SHORTEST_SLOT = 1e-3  # seconds; about a short packet and its acknowledgement on a low-power radio
_LONGEST_PERIOD = 256  # slots, that are tried for a step
_HALVINGS = 8  # of a factor of 2, which leaves 0.3%
_NEARLY_BEST = math.log(1.05)


def setting_entry(evaluator: Evaluator, evaluation: Evaluation) -> Report:
    entry = evaluation.setting(evaluator.objective)._asdict()
    if evaluation.has_no_setting:
        entry |= evaluation.setting_keys()
    if not evaluator.network._link_axis:
        del entry["stable_links"]
    return entry


def optimum_entry(optimum: Optimum) -> Report:
    entry: Report = {"protocol": optimum.protocol, "q": optimum.q}
    entry |= {"controllability": optimum.value, "outage": optimum.shortfall}
    if optimum.interval is not None:
        entry["interval"] = optimum.interval
    return entry


def most_controllable_entry(evaluator: Evaluator) -> Report:
    if evaluator.network._needs_access:
        return optimum_entry(evaluator.better_of(evaluator.most_controllable(each) for each in PROTOCOLS))
    found = evaluator.chosen("controllability")
    controllability, outage = found.over_links(evaluator.objective)
    return found.setting_keys() | {"controllability": controllability, "outage": outage}


# Other loops


def loop_changes(evaluator: Evaluator) -> list[Report]:
    problem = evaluator.stability_search.problem
    entries = [_best_value(evaluator, key, values) for key, values in _values_to_try(evaluator, problem)]
    return [entry for entry in entries if entry is not None]


def _values_to_try(evaluator: Evaluator, problem: ControlProblem) -> Iterator[tuple[str, list[Any]]]:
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
    senses_each_slot = reads_outputs(loop) or loop_table(loop).get("sensing") == "slot"
    if not (isinstance(loop, Loop) or senses_each_slot) and slots > 1:
        yield "sensing", ["slot"]
    if isinstance(loop, Feedback | OutputFeedback):
        yield "on_loss", ["hold" if loop.on_loss == "zero" else "zero"]
    if isinstance(loop, OutputFeedback) and problem.sensor is not None:
        yield "on_missing", ["hold" if loop.on_missing == "skip" else "skip"]
    lengths = {max(slots // 4, shortest_block), max(slots // 2, shortest_block), 2 * slots}
    if evaluator.network._needs_access or not (senses_each_slot or slots == 1):  # or no length could do better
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
        table = changed_loop_table(_table_of(problem), {key: value})
        if key == "gain" and value == "optimal":
            table.pop("on_loss", None)
        try:
            loop = build_loop(table, problem.plant, DesignBasis.of(problem))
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


def _table_of(problem: ControlProblem) -> dict[str, Any]:
    """An observer that is the one which fastppp would design is designed again for each change."""
    table = table_to_change(problem.loop)
    if isinstance(table.get("observer"), list):
        with suppress(InputError):
            if np.array_equal(table["observer"], DesignBasis.of(problem).observer(problem.plant)):
                table["observer"] = "kalman"
    return table


# Other sampling periods


def sampling_entry(evaluator: Evaluator, slot_duration: float | None = None) -> Report | None:
    """For a plant in continuous time: the dt at which some setting is stable, and the cheapest of them.

    With a `slot_duration`, a step takes more or fewer whole slots. Without, the slots shrink or grow with it.
    """
    search = evaluator.stability_search
    plant = search.problem.plant
    if plant.dt is None or plant._continuous is None:
        return None
    # A given controller is for one dt, and bursts that are counted in packets would shrink with it.
    links = [link for link in (evaluator.network, search.problem.sensor) if isinstance(link, LossyLink)]
    if isinstance(search.problem.loop, OutputFeedback) or not all(link._has_interchangeable_slots for link in links):
        return None
    # A scenario whose own dt is shorter than a usual slot has a radio that is that fast.
    period = 1 if evaluator.loops.period is None else int(evaluator.loops.period.max())
    if slot_duration is not None:
        period = round(plant.dt / slot_duration)
    least = min(SHORTEST_SLOT * period / plant.dt, 1)
    in_slots = slot_duration is not None

    def possible(ratio: Any) -> Any:
        return np.clip(np.rint(ratio * period), 1, max(period, _LONGEST_PERIOD)) / period if in_slots else ratio

    ratios = np.unique(possible(_DT_RATIOS) if in_slots else np.maximum(_DT_RATIOS, least))
    if search.work() * (len(ratios) + _HALVINGS) > _MOST_WORK_FOR_SAMPLING:
        return {"problem": _TOO_SLOW}
    settings = {ratio: _stable_setting(evaluator, ratio, in_slots) for ratio in ratios.tolist()}
    stable = {ratio: setting for ratio, setting in settings.items() if setting is not None}

    def edge(low: float, high: float) -> float:
        inside, outside = (low, high) if low in stable else (high, low)
        for _ in range(_HALVINGS):
            middle = float(possible(math.sqrt(inside * outside)))
            if middle in (inside, outside):
                break
            if _stable_setting(evaluator, middle, in_slots) is None:
                outside = middle
            else:
                inside = middle
        return inside

    ranges = stretches(ratios, np.isin(ratios, list(stable)), edge)
    entry: Report = {"problem": None, "tried": plant.dt * ratios[[0, -1]], "stable_dt": plant.dt * np.array(ranges)}
    if in_slots:
        entry["slot_duration"] = slot_duration
    if not stable:
        return entry | {"best": None}
    # The cost often falls for ever as dt shrinks, by less and less, so the longest that is nearly best is chosen.
    merits = {ratio: float(search.merit(setting)) for ratio, setting in stable.items()}
    nearly_best = [ratio for ratio, merit in merits.items() if merit >= max(merits.values()) - _NEARLY_BEST]
    ratio = 1.0 if 1 in nearly_best else max(nearly_best)
    best = setting_entry(evaluator, _resampled(evaluator, ratio, in_slots).most_stable())
    return entry | {"best": {"dt": plant.dt * ratio, "noise_scale": math.sqrt(ratio), **best}}


def _stable_setting(evaluator: Evaluator, ratio: float, in_slots: bool) -> Setting | None:
    """A rough best. None if none is stable, or the loop cannot be built, as when its plans are too ill-conditioned."""
    try:
        changed = _resampled(evaluator, ratio, in_slots)
        if evaluator.network._needs_access:
            setting = changed.stability_search.best(rough=True)
        else:
            setting = changed.most_stable().setting(evaluator.objective)
    except InputError:
        return None
    return setting if setting.stable_links == evaluator.network._links else None


def _resampled(evaluator: Evaluator, ratio: float, in_slots: bool) -> Evaluator:
    """With dt multiplied by `ratio`, and so the noise's covariance in a slot. The delay keeps its seconds."""
    problem = evaluator.stability_search.problem
    assert problem.plant.dt is not None
    noise = noise_factor(problem.plant, problem.process_noise)
    plant = problem.plant._resampled(problem.plant.dt * ratio)
    changed = replace(problem, plant=plant, process_noise=ratio * noise @ noise.T)
    loop = build_loop(_table_of(problem), plant, DesignBasis.of(changed))
    period = evaluator.loops.period
    if in_slots and period is not None:
        period = np.rint(period * ratio)
    return evaluator.changed(LinkLoops.same(evaluator.network._links, loop, replace(changed, loop=loop), period))


# The shortest horizon


def plant_entry(evaluator: Evaluator, plant: Plant) -> Report:
    """The plant's structure, and the controllability that its shortest horizon would give."""
    loop = evaluator.planned_loops.one_kind.loop
    assert isinstance(loop, Loop)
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
    shortest = {
        "horizon": index,
        "best": most_controllable_entry(changed),
        **_plan_size(plant, index),
        "input_ratio": None,
    }
    if shortest["input_gain"] and entry["input_gain"]:
        shortest["input_ratio"] = shortest["input_gain"] / entry["input_gain"]
    return entry | {"shortest_horizon": shortest}


def _plan_size(plant: Plant, horizon: int) -> Report:
    try:
        return {"input_gain": plant.input_gain(horizon), "problem": None}
    except InputError as error:
        return {"input_gain": None, "problem": str(error)}
