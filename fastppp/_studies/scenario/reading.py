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
from fastppp._network import Access, FixedNetwork, LossyLink, Network
from fastppp._network.lossy_link import Sensor
from fastppp._studies.scenario.scenario import Scenario
from fastppp._studies.scenario.tables import (
    LINK_KINDS,
    QUALIFIED_KEYS,
    TABLES,
    TRIAL_KEYS,
    DesignBasis,
    Tables,
    build_link,
    build_loop,
    build_network,
    build_plant,
    build_radio,
    build_sensor,
    changed_loop_table,
    checked_tables,
    network_kind,
    plant_table,
    sensor_on,
    sensor_table,
    table_to_change,
    take_file,
)

_Built = TypeVar("_Built")
_Changes = tuple[tuple[str, str, object], ...]  # of table, key and value
_FILE_KEYS = ("layout", "survey", "access", "file", "trace")
_TEXT_KEYS = (
    *_FILE_KEYS,
    *("sheet", "encoding", "columns", "variables", "gateways", "column", "pattern", "lost", "delay_column"),
)
_CHOICE_KEYS = ("system", "objective", "setting", "on_loss", "sensing", "on_missing", "link")
_OTHER_UNIT = {"delay": "delay_seconds", "delay_seconds": "delay"}
_NETWORKS_KEPT = 32
_PLANTS_KEPT = 128


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario. The files that it names are found relative to it.

    Parameters
    ----------
    path : str or path
        A file with the tables [network] and [loop], [radio] unless the network is a lossy link, and optionally [plant],
        [sensor] and [design]. ``fastppp example`` lists some to start from.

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
            tables.setdefault("radio", {})["channels"] = channels

    return _read(path, edit)


def read_loop_scenario(path: FilePath) -> Scenario:
    """For its plant, loop and sensor alone. A link that loses nothing stands in for its network, if it has one."""

    def edit(tables: Tables) -> None:
        tables.pop("radio", None)
        tables.pop("design", None)
        tables["network"] = {"delivery": 1}

    return _read(path, edit, needed=("plant", "loop"))


def _read(path: FilePath, edit: Callable[[Tables], None], needed: tuple[str, ...] = ("network", "loop")) -> Scenario:
    name = path_name(path)
    folder = Path(name).absolute().parent
    notices: list[str] = []
    with recording_notices(notices):
        document = read_toml(path)
        try:
            tables = checked_tables(document, needed)
            edit(tables)
            scenario = _build(tables, folder, _network(tables, folder), _plant(tables, folder), _sensor(tables, folder))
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
        sensor = _sensor(tables, self._folder) if any(name == "sensor" for name, _, _ in changes) else self._base.sensor
        varied = any(name == "network" and key != "access" for name, key, _ in changes)
        return _build(tables, self._folder, network, plant or _plant(tables, self._folder), sensor, varied=varied)

    def _changed(self, changes: _Changes) -> Tables:
        tables = {name: dict(table) for name, table in self._tables.items()}
        for name, key, value in changes:
            table = tables.setdefault(name, {})
            table.pop(_OTHER_UNIT.get(key, ""), None)
            table[key] = value
        of_loop = {key: value for name, key, value in changes if name == "loop"}
        tables["loop"] = changed_loop_table(self._tables["loop"], of_loop)
        return tables


def _change(spelling: str, value: object) -> tuple[str, str, object]:
    table, key = QUALIFIED_KEYS[spelling].split(".")
    return table, key, value


def _tables_of(scenario: Scenario) -> Tables:
    design = {key: getattr(scenario, key) for key in TABLES["design"]}
    tables = scenario.network._scenario_tables() | {"loop": table_to_change(scenario.loop), "design": design}
    tables["sensor"] = sensor_table(scenario.sensor)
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
    keys = {key: value for key, value in tables["network"].items() if key != "access"}
    if (kind := network_kind(keys)) in LINK_KINDS:
        if tables.get("radio"):
            notice(f"[radio] is not used, since {kind} under [network] says which packets arrive")
        return _part({"network": keys}, "network", lambda table: build_link(table, folder))
    radio = _part(tables, "radio", lambda table: build_radio(table, tables["network"]))
    return _part({"network": keys}, "network", lambda table: build_network(table, radio, folder))


def _access(table: dict[str, Any], network: Network, folder: Path, varied: bool) -> Access | None:
    if isinstance(table.get("access"), Access | None):
        return table.get("access")
    if isinstance(network, LossyLink):
        raise InputError("access sets each link of a layout or a survey, and a lossy link has nothing to set")
    if not isinstance(network, FixedNetwork):
        raise InputError("access sets each link of a layout or a survey, and a random network has only a typical one")
    from fastppp._files.access import read_access

    return read_access(take_file(table, "access", folder), network, varied=varied)


def _plant(tables: Tables, folder: Path) -> Plant | None:
    return _part(tables, "plant", lambda table: build_plant(table, folder)) if "plant" in tables else None


def _sensor(tables: Tables, folder: Path) -> Sensor:
    return _part(tables, "sensor", lambda table: build_sensor(table, folder))


def _build(
    tables: Tables, folder: Path, network: Network, plant: Plant | None, sensor: Sensor, *, varied: bool = False
) -> Scenario:
    trial = {TRIAL_KEYS[key]: value for key, value in _part(tables, "plant", dict).items() if key in TRIAL_KEYS}
    if plant is not None:
        _part(tables, "plant", lambda table: cost_weights(plant, table.get("Q"), table.get("R")))
    given = {key: value for key, value in trial.items() if key in DesignBasis._fields}
    basis = DesignBasis(**given, sensor=sensor_on(network, sensor))
    loop = _part(tables, "loop", lambda table: build_loop(table, plant, basis))
    access = _part(tables, "network", lambda table: _access(table, network, folder, varied))
    scenario = Scenario(network, loop, plant, access=access, sensor=sensor, **_part(tables, "design", dict), **trial)
    vars(scenario)["_source"] = tables, folder
    return scenario


def _as_meant(key: str, value: object) -> object:
    """A number may be in quotes, and a choice in capitals."""
    if not isinstance(value, str) or key in _TEXT_KEYS:
        return value
    if key in _CHOICE_KEYS:
        return value.strip().lower()
    return to_number(key, value) if is_number(value) else value
