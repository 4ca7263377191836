"""Builds a scenario from its tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from fastppp._control import Plant
from fastppp._control.weights import cost_weights
from fastppp._core.errors import InputError
from fastppp._core.messages import Keyword, Message, message_of, notice, recording_notices
from fastppp._core.types import FilePath
from fastppp._files.cells import is_number, to_number
from fastppp._files.text import path_name, read_toml
from fastppp._network import Access, FixedNetwork, Network
from fastppp._studies.scenario.scenario import Scenario
from fastppp._studies.scenario.tables import (
    QUALIFIED_KEYS,
    TABLES,
    TRIAL_KEYS,
    Tables,
    build_loop,
    build_network,
    build_plant,
    build_radio,
    changed_loop_table,
    checked_tables,
    loop_table,
    plant_table,
    take_file,
)

_Built = TypeVar("_Built")
_Changes = tuple[tuple[str, str, object], ...]  # of table, key and value
_FILE_KEYS = ("layout", "survey", "access", "file")
_TEXT_KEYS = (*_FILE_KEYS, "sheet", "encoding", "columns", "variables", "gateways")
_CHOICE_KEYS = ("system", "objective", "setting", "on_loss", "sensing")
_NETWORKS_KEPT = 32
_PLANTS_KEPT = 128


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario. The files that it names are found relative to it.

    Parameters
    ----------
    path : str or path
        A file with the tables [radio], [network] and [loop], and optionally [plant] and [design].
        ``fastppp example paper`` prints one to start from.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import fastppp
    >>> from pathlib import Path
    >>> _ = Path("site.toml").write_text('''
    ... radio = {path_loss_exponent = 4, threshold_db = 0}
    ... network = {density = 1e-3, link_distance = 10}
    ... loop = {system = "rested", block_length = 10, horizon = 2}
    ... ''')
    >>> fastppp.read_scenario("site.toml").loop.horizon
    2
    """
    return _read(path, lambda tables: None)


def read_untuned_scenario(path: FilePath, channels: int | None) -> Scenario:
    """Without its access file, which may be out of date or not yet written, and with other `channels` if given."""

    def edit(tables: Tables) -> None:
        if tables["network"].pop("access", None) is not None:
            notice("[network] access is not used, since every link is tuned afresh")
        if channels is not None:
            tables["radio"]["channels"] = channels

    return _read(path, edit)


def _read(path: FilePath, edit: Callable[[Tables], None]) -> Scenario:
    name = path_name(path)
    folder = Path(name).absolute().parent
    notices: list[str] = []
    with recording_notices(notices):
        document = read_toml(path)
        try:
            tables = checked_tables(document)
            edit(tables)
            scenario = _build(tables, folder, _network(tables, folder), _plant(tables, folder))
        except InputError as error:
            raise InputError(f"{name}: {_in_scenario_terms(message_of(error))}") from None
    files = [table[key] for table in tables.values() for key in _FILE_KEYS if key in table]
    vars(scenario).update(_inputs=(name, *files), _notices=tuple(map(_in_scenario_terms, notices)))
    return scenario


def _in_scenario_terms(message: str) -> str:
    return Message(message).spelt(Keyword.in_a_scenario)


def as_scenario(scenario: Scenario | FilePath) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else read_scenario(scenario)


class Variations:
    """Gives a scenario as it would be with some keys changed in its file.

    Scenarios share a network or a plant wherever its keys agree: reading the one or analysing the other takes seconds.
    """

    def __init__(self, base: Scenario) -> None:
        self._base = base
        self._tables, self._folder = base._source or (_tables_of(base), Path())
        self._network = lru_cache(_NETWORKS_KEPT)(lambda changes: _network(self._changed(changes), self._folder))
        self._plant = lru_cache(_PLANTS_KEPT)(lambda changes: _plant(self._changed(changes), self._folder))

    def with_keys(self, values: Mapping[str, object]) -> Scenario:
        if not values:
            return self._base
        changes = tuple(_change(spelling, value) for spelling, value in values.items())
        of_network = tuple(change for change in changes if change[0] in ("radio", "network"))
        of_plant = tuple(change for change in changes if change[0] == "plant" and change[1] not in TRIAL_KEYS)
        network = self._network(of_network) if of_network else self._base.network
        plant = self._plant(of_plant) if of_plant else self._base.plant
        tables = self._changed(changes)
        varied = any(name == "network" and key != "access" for name, key, _ in changes)
        return _build(tables, self._folder, network, plant or _plant(tables, self._folder), varied=varied)

    def _changed(self, changes: _Changes) -> Tables:
        tables = {name: dict(table) for name, table in self._tables.items()}
        for name, key, value in changes:
            tables.setdefault(name, {})[key] = value
        of_loop = {key: value for name, key, value in changes if name == "loop"}
        tables["loop"] = changed_loop_table(self._tables["loop"], of_loop)
        return tables


def _change(spelling: str, value: object) -> tuple[str, str, object]:
    table, key = QUALIFIED_KEYS[spelling].split(".")
    return table, key, value


def _tables_of(scenario: Scenario) -> Tables:
    design = {key: getattr(scenario, key) for key in TABLES["design"]}
    tables = scenario.network._scenario_tables() | {"loop": loop_table(scenario.loop), "design": design}
    if scenario.access is not None:
        tables["network"]["access"] = scenario.access
    if (plant := scenario.plant) is not None:
        trial = {key: getattr(scenario, attribute) for key, attribute in TRIAL_KEYS.items()}
        tables["plant"] = plant_table(plant) | trial
    return tables


def _part(tables: Tables, name: str, build: Callable[[dict[str, Any]], _Built]) -> _Built:
    try:
        return build({key: _as_meant(key, value) for key, value in tables.get(name, {}).items()})
    except InputError as error:
        raise InputError(f"[{name}] {_in_scenario_terms(message_of(error))}") from None


def _network(tables: Tables, folder: Path) -> Network:
    radio = _part(tables, "radio", lambda table: build_radio(table, tables["network"]))
    keys = {key: value for key, value in tables["network"].items() if key != "access"}
    return _part({"network": keys}, "network", lambda table: build_network(table, radio, folder))


def _access(table: dict[str, Any], network: Network, folder: Path, varied: bool) -> Access | None:
    if isinstance(table.get("access"), Access | None):
        return table.get("access")
    if not isinstance(network, FixedNetwork):
        raise InputError("access sets each link of a layout or a survey, and a random network has only a typical one")
    from fastppp._files.access import read_access

    return read_access(take_file(table, "access", folder), network, varied=varied)


def _plant(tables: Tables, folder: Path) -> Plant | None:
    return _part(tables, "plant", lambda table: build_plant(table, folder)) if "plant" in tables else None


def _build(tables: Tables, folder: Path, network: Network, plant: Plant | None, *, varied: bool = False) -> Scenario:
    trial = {TRIAL_KEYS[key]: value for key, value in _part(tables, "plant", dict).items() if key in TRIAL_KEYS}
    if plant is not None:
        _part(tables, "plant", lambda table: cost_weights(plant, table.get("Q"), table.get("R")))
    loop = _part(tables, "loop", lambda table: build_loop(table, plant, trial.get("Q"), trial.get("R")))
    access = _part(tables, "network", lambda table: _access(table, network, folder, varied))
    scenario = Scenario(network, loop, plant, access=access, **_part(tables, "design", dict), **trial)
    vars(scenario)["_source"] = tables, folder
    return scenario


def _as_meant(key: str, value: object) -> object:
    """A number may be in quotes, and a choice in capitals."""
    if not isinstance(value, str) or key in _TEXT_KEYS:
        return value
    if key in _CHOICE_KEYS:
        return value.strip().lower()
    return to_number(key, value) if is_number(value) else value
