"""The plant's structure, and what its shortest horizon would give."""

from collections.abc import Iterator
from dataclasses import replace

from fastppp._control import Plant
from fastppp._core.errors import InputError
from fastppp._core.optimum import better_of
from fastppp._core.types import Report
from fastppp._studies.design.access import access_entry
from fastppp._studies.design.search import Panel, Search


def entries(search: Search) -> Report:
    plant, loop = search.scenario.plant, search.scenario._planned_loop
    if plant is None:
        return {}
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
    if index is not None and index < loop.horizon:
        shortest = _plan_size(plant, index)
        gains = shortest["input_gain"], entry["input_gain"]
        entry["shortest_horizon"] = {
            "horizon": index,
            "best": access_entry(better_of(search.optima_for(replace(loop, horizon=index)))),
            **shortest,
            "input_ratio": gains[0] / gains[1] if all(gains) else None,
        }
    return {"plant": entry}


def panels(search: Search) -> Iterator[Panel]:
    return iter(())


def _plan_size(plant: Plant, horizon: int) -> Report:
    try:
        return {"input_gain": plant.input_gain(horizon), "problem": None}
    except InputError as error:
        return {"input_gain": None, "problem": str(error)}
