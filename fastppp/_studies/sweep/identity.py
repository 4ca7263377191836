"""Tells whether a saved sweep is the one being asked for."""

import json
from typing import Any

import numpy as np

from fastppp._control.weights import cost_weights
from fastppp._core import checks
from fastppp._core.digest import digest
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.control_tables import loop_table, plant_table
from fastppp._studies.sweep.journal import Header

ADVICE = "it was left as it is: save this sweep somewhere else, or delete it to start again"


def _rounded(value: Any) -> Any:
    """Derived numbers, such as a gain from a carrier frequency, may differ in the last bit between machines."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def describe(scenario: Scenario) -> dict[str, Any]:
    """All that results depend on. Saved sweeps hold these keys, so they must not change."""
    described = scenario.network._identity() | _loop_keys(scenario)
    described |= {key: getattr(scenario, key) for key in ("reliability", "target", "objective")}
    if scenario.setting != "best":
        described["setting"] = scenario.setting
    if (access := scenario.access) is not None:
        described["access"] = _numbers_digest(access.q, access.power_db, access.channel)
    return {key: _rounded(value) for key, value in described.items()}


def _loop_keys(scenario: Scenario) -> dict[str, Any]:
    table = loop_table(scenario.loop)
    return table | {"gain": _numbers_digest(table["gain"])} if isinstance(table.get("gain"), list) else table


def _numbers_digest(*arrays: Any) -> str:
    return digest(json.dumps([list(map(_rounded, np.ravel(each).tolist())) for each in arrays], default=str).encode())


def plant_digest(scenario: Scenario) -> str:
    """Of all else that growth and cost depend on. It is kept apart, since points saved without them have none."""
    if scenario.plant is None:
        return ""
    model = plant_table(scenario.plant)
    weights = cost_weights(scenario.plant, scenario.Q, scenario.R)
    return _numbers_digest(*model.values(), *weights, scenario.process_noise, scenario.plant_target)


def scenario_digest(scenario: Scenario) -> str:
    return digest(json.dumps(describe(scenario), sort_keys=True).encode())


def check_same_sweep(path: FilePath, saved: Header, wanted: Header) -> None:
    differences = [
        f"the {key}"
        if key in ("layout", "access")
        else f"{key} (was {saved.scenario.get(key)}, is {wanted.scenario.get(key)})"
        for key in saved.scenario | wanted.scenario
        if saved.scenario.get(key) != wanted.scenario.get(key)
    ]
    if saved.method != wanted.method:
        differences.append(f"the method (was {saved.method})")
    if _rounded_grid(saved) != _rounded_grid(wanted):
        was = ", ".join(f"{key}={checks.shown(values)}" for key, values in saved.grid.items())
        differences.append(f"the grid (was {was})")
    if saved.entropy != wanted.entropy:
        differences.append("the seed")
    if differences:
        raise InputError(f"{path} holds a sweep that differs in {' and '.join(differences)}; {ADVICE}")


def _rounded_grid(header: Header) -> list[tuple[str, list[Any]]]:
    return [(key, list(map(_rounded, values))) for key, values in header.grid.items()]
