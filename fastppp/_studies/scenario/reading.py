"""Builds a scenario from its tables."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.numbers import is_number, to_number
from fastppp._files.text import path_name
from fastppp._files.toml import read_toml
from fastppp._studies.scenario.control_tables import build_loop, build_plant
from fastppp._studies.scenario.keys import (
    QUALIFIED_KEYS,
    TABLES,
    TRIAL_KEYS,
    Tables,
    checked_tables,
)
from fastppp._studies.scenario.network_tables import build_network, build_radio
from fastppp._studies.scenario.scenario import Scenario

_Built = TypeVar("_Built")
_TEXT_KEYS = ("layout", "file", "sheet", "encoding", "columns", "variables")


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario. The files that it names are found relative to it."""
    document = read_toml(path)
    try:
        return _build(checked_tables(document), Path(path_name(path)).absolute().parent)
    except InputError as error:
        raise InputError(f"{path_name(path)}: {error}") from None


def as_scenario(scenario: Scenario | FilePath) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else read_scenario(scenario)


def varied(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """The scenario as it would be with these keys changed in its file."""
    tables, folder = scenario._source or (_tables_of(scenario), Path())
    changed = {name: dict(table) for name, table in tables.items()}
    for spelling, value in changes.items():
        name, key = QUALIFIED_KEYS[spelling].split(".")
        changed.setdefault(name, {})[key] = value
    return _build(changed, folder)


def _tables_of(scenario: Scenario) -> Tables:
    design = {key: getattr(scenario, key) for key in TABLES["design"]}
    tables = scenario.network._scenario_tables() | {"loop": asdict(scenario.loop), "design": design}
    if (plant := scenario.plant) is not None:
        tables["plant"] = {"A": plant.A, "B": plant.B, "dt": plant.dt, "continuous": False}
    return tables


def _build(tables: Tables, folder: Path) -> Scenario:
    def part(name: str, build: Callable[[dict[str, Any]], _Built]) -> _Built:
        try:
            return build({key: _unquoted(key, value) for key, value in tables.get(name, {}).items()})
        except InputError as error:
            raise InputError(f"[{name}] {error}") from None

    radio = part("radio", build_radio)
    network = part("network", lambda table: build_network(table, radio, folder))
    plant = part("plant", lambda table: build_plant(table, folder)) if "plant" in tables else None
    loop = part("loop", lambda table: build_loop(table, plant))
    trial = {TRIAL_KEYS[key]: value for key, value in part("plant", dict).items() if key in TRIAL_KEYS}
    scenario = Scenario(network, loop, plant, **part("design", dict), **trial)
    vars(scenario)["_source"] = tables, folder
    return scenario


def _unquoted(key: str, value: object) -> object:
    return to_number(key, value) if isinstance(value, str) and key not in _TEXT_KEYS and is_number(value) else value
