"""Builds a scenario from its tables, and again with some of their keys changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastppp._control import Plant
from fastppp._control.plant import cost_weights
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import Keyword, Message, message_of, notice, recording_notices
from fastppp._core.types import FilePath, Ints
from fastppp._files.cells import is_number, to_number
from fastppp._files.text import path_name, read_toml
from fastppp._network import Access, FixedNetwork, LossyLink, Network, Schedule
from fastppp._network.links import named_links
from fastppp._network.lossy_link import Sensor
from fastppp._studies.scenario.scenario import KIND_FIELDS, OneForEachLink, Scenario
from fastppp._studies.scenario.tables import (
    ASSIGNING_KEYS,
    LINK_KINDS,
    OTHER_UNIT,
    TABLES,
    TRIAL_KEYS,
    USE_KEYS,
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
    layout_cells_of,
    names_in_plant_file,
    network_kind,
    plant_table,
    qualified_keys,
    refuse_keys,
    sensor_on,
    sensor_table,
    table_to_change,
    take_file,
)

_Built = TypeVar("_Built")
_FILE_KEYS = ("layout", "survey", "access", "schedule", "gains", "file", "trace")
_TEXT_KEYS = (
    *_FILE_KEYS,
    *("sheet", "encoding", "columns", "variables", "gateways", "column", "pattern", "lost", "delay_column"),
    *("loop_column", "preset"),
)
_CHOICE_KEYS = ("system", "objective", "setting", "on_loss", "sensing", "on_missing", "link")
_PLAN_FILES = {"schedule": "schedule.csv", "access": "access.csv", "gains": "gains.json"}
_PRESET_KEYS = ("threshold_db", "nakagami_m")
_NETWORKS_KEPT = 32
_PLANTS_KEPT = 128

_NONE = -1  # the kind of a link that has none yet
_MODEL_FORMS = ({"file", "variables", "encoding"}, {"A", "B", "E"}, {"numerator", "denominator"})


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario. The files that it names are found relative to it.

    Parameters
    ----------
    path : str or path
        A file with the tables [network] and [loop], [radio] unless the network is a lossy link, and optionally [plant],
        [sensor] and [design]. Different loops are tables [loops.NAME]. ``fastppp example`` lists some to start from.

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


def read_untuned_scenario(path: FilePath, channels: int | None, power_steps_db: object) -> Scenario:
    """Without the files of a plan, which may be out of date or not yet written, and with any other radio given."""
    if channels is not None:
        checks.integer("channels", channels)

    def edit(tables: Tables) -> None:
        for key in _PLAN_FILES:
            if tables["network"].pop(key, None) is not None:
                notice(f"[network] {key} is not used, since every link is tuned afresh")
        if channels is not None:
            radio = tables.setdefault("radio", {})
            numbers = radio.get("channels")
            keeps_numbers = isinstance(numbers, list) and channels <= len(numbers) and "survey" not in tables["network"]
            radio["channels"] = radio["channels"][:channels] if keeps_numbers else channels

    scenario = _read(path, edit)
    return scenario if power_steps_db is None else scenario._with_flags(power_steps_db=power_steps_db)


def read_planned_scenario(path: FilePath, plan: Path) -> Scenario:
    """With the files that `fastppp schedule` or `fastppp tune` left in the folder `plan`, in place of its own."""
    files = {key: str(plan.absolute() / name) for key, name in _PLAN_FILES.items() if (plan / name).is_file()}
    if "schedule" in files and "access" in files:
        raise InputError(f"{plan} holds both schedule.csv and access.csv: keep each plan in a folder of its own")
    if "schedule" not in files and "access" not in files:
        raise InputError(f"{plan} holds no schedule.csv or access.csv: `fastppp schedule --out` writes one")

    def edit(tables: Tables) -> None:
        tables["network"] = {key: value for key, value in tables["network"].items() if key not in _PLAN_FILES} | files

    return _read(path, edit)


def read_loop_scenario(path: FilePath) -> Scenario:
    """For its plant, loop and sensor alone. A link that loses nothing stands in for its network, if it has one."""

    def edit(tables: Tables) -> None:
        if "loops" in tables:
            raise InputError("a log is of one link, so it needs one [plant] and [loop], and not [loops]")
        tables.get("loop", {}).pop("period", None)  # a log has a packet for each step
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
            network = _network(tables, folder)
            plants = {kind: _plant(own, kind, folder) for kind, own in kind_tables(tables).items()}
            scenario = _build(tables, folder, network, plants, _sensor(tables, folder))
        except InputError as error:
            raise InputError(f"{name}: {_in_scenario_terms(message_of(error))}") from None
    keyed = [*(table for name, table in tables.items() if name != "loops"), *tables.get("loops", {}).values()]
    files = dict.fromkeys(table[key] for table in keyed for key in _FILE_KEYS if key in table)
    vars(scenario).update(_inputs=(name, *files), _notices=tuple(map(_in_scenario_terms, notices)))
    return scenario


def _in_scenario_terms(message: str) -> str:
    return Message(message).spelt(Keyword.in_a_scenario)


def as_scenario(scenario: Scenario | FilePath) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else read_scenario(scenario)


class _Change(NamedTuple):
    table: str
    key: str
    value: object

    @classmethod
    def of(cls, qualified_key: str, value: object) -> _Change:
        table, _, key = qualified_key.rpartition(".")
        return cls(table, key, value)

    @property
    def rebuilds_the_network(self) -> bool:
        return self.table in ("radio", "network") and self.key not in USE_KEYS

    @property
    def rebuilds_a_plant(self) -> bool:
        is_of_a_plant = self.key in TABLES["plant"] and self.table not in ("design", "sensor")
        return is_of_a_plant and self.key not in TRIAL_KEYS


class Variations:
    """Gives a scenario as it would be with some keys changed in its file.

    Scenarios share a network or a plant wherever its keys agree: reading the one or analysing the other takes seconds.
    """

    def __init__(self, base: Scenario) -> None:
        self._base = base
        self._tables, self._folder = base._source or (_tables_of(base), Path())
        self._network = lru_cache(_NETWORKS_KEPT)(lambda changes: _network(self._changed(changes), self._folder))
        self._plant = lru_cache(_PLANTS_KEPT)(
            lambda kind, changes: _plant(kind_tables(self._changed(changes))[kind], kind, self._folder)
        )
        self.keys = qualified_keys(self._tables)

    def with_keys(self, values: Mapping[str, object]) -> Scenario:
        """A key of [plant] or [loop] changes every kind of loop, unless it is spelt with the name of one."""
        if not values:
            return self._base
        changes = tuple(_Change.of(self.keys[spelling], value) for spelling, value in values.items())
        of_network = tuple(change for change in changes if change.rebuilds_the_network)
        of_plant = tuple(change for change in changes if change.rebuilds_a_plant)
        network = self._network(of_network) if of_network else self._base.network
        tables = self._changed(changes)
        if "gains" in tables["network"] and any(key in TABLES["loop"] and key != "period" for _, key, _ in changes):
            raise InputError("gains under [network] fixes each link's loop, so no key of a loop can be swept")
        plants = {}
        for kind in kind_tables(tables):
            is_the_base = not (kind or of_plant) and isinstance(self._base.plant, Plant)
            plants[kind] = self._base.plant if is_the_base else self._plant(kind, of_plant)
        sensor = _sensor(tables, self._folder) if any(name == "sensor" for name, _, _ in changes) else self._base.sensor
        varied = bool(of_plant) or any(name == "network" for name, _, _ in of_network)
        return _build(tables, self._folder, network, plants, sensor, varied=varied)

    def _changed(self, changes: tuple[_Change, ...]) -> Tables:
        tables = {name: dict(table) for name, table in self._tables.items()}
        if any(key == "preset" for _, key, _ in changes):  # or the figures that it stands for would beat it
            tables["radio"] = {key: value for key, value in tables.get("radio", {}).items() if key not in _PRESET_KEYS}
        kinds = kind_tables(tables)
        for name, key, value in changes:
            if key == "count":
                kind = name.removeprefix("loops.")
                tables["loops"][kind] = tables["loops"][kind] | {key: value}
            elif name not in ("plant", "loop") and not name.startswith("loops."):
                tables.setdefault(name, {})[key] = value
        for kind, own in kinds.items():
            keys = {key: value for name, key, value in changes if name in ("plant", "loop")}
            keys |= {key: value for name, key, value in changes if name == f"loops.{kind}"}
            own["loop"] = changed_loop_table(own["loop"], {key: keys[key] for key in keys if key in TABLES["loop"]})
            for key in [key for key in keys if key in TABLES["plant"]]:
                own.setdefault("plant", {}).pop(OTHER_UNIT.get(key, ""), None)
                own["plant"][key] = keys[key]
        return with_kinds(tables, kinds)


def _tables_of(scenario: Scenario) -> Tables:
    design = {key: getattr(scenario, key) for key in TABLES["design"]}
    tables = scenario.network._scenario_tables() | {"design": design, "sensor": sensor_table(scenario.sensor)}
    if scenario.power_steps_db is not None:
        tables.setdefault("radio", {})["power_steps_db"] = scenario.power_steps_db
    for key in "access", "slot_duration":
        if getattr(scenario, key) is not None:
            tables["network"][key] = getattr(scenario, key)

    # A table has one period, and one name for one loop, so links that differ in either get tables of their own.
    periods = scenario._periods if scenario.period is not None else None
    kinds: dict[str, Tables] = {}
    loops = {}
    for name, own, links in scenario._kinds:
        for period in [None] if periods is None else np.unique(periods[links]).tolist():
            kind: Tables = {"loop": table_to_change(own._loop) | ({} if period is None else {"period": period})}
            if own.plant is not None:
                trial = {key: getattr(own, attribute) for key, attribute in TRIAL_KEYS.items()}
                kind["plant"] = plant_table(own._control_problem.plant) | trial
            alike = links if periods is None else links[periods[links] == period]
            label = name or "loop"
            if label in kinds:
                label += f" {len(kinds) + 1}"
            kinds[label] = kind
            loops[label] = {"links": [{"link": link} for link in alike.tolist()]}
    if len(kinds) == 1:
        return tables | kind
    return with_kinds(tables | {"loops": loops}, kinds)


# From tables to objects


def _part(tables: Tables, name: str, build: Callable[[dict[str, Any]], _Built], kind: str = "") -> _Built:
    """The table may be that of a named `kind` of loop."""
    try:
        return build({key: _as_meant(key, value) for key, value in tables.get(name, {}).items()})
    except InputError as error:
        where = f"loops.{kind}" if kind else name
        raise InputError(f"[{where}] {_in_scenario_terms(message_of(error))}") from None


def _network(tables: Tables, folder: Path) -> Network:
    keys = {key: value for key, value in tables["network"].items() if key not in USE_KEYS}
    if "loop_column" in keys and "loops" not in tables:
        raise InputError("[network] loop_column names each link's kind of loop, and there is no table [loops.NAME]")
    if (kind := network_kind(keys)) in LINK_KINDS:
        if tables.get("radio"):
            notice(f"[radio] is not used, since {kind} under [network] says which packets arrive")
        return _part({"network": keys}, "network", lambda table: build_link(table, folder))
    radio = _part(tables, "radio", lambda table: build_radio(table, tables["network"]))
    return _part({"network": keys}, "network", lambda table: build_network(table, radio, folder))


def _with_links_to_set(network: Network, key: str) -> FixedNetwork:
    if isinstance(network, LossyLink):
        raise InputError(f"{key} sets each link of a layout or a survey, and a lossy link has nothing to set")
    if not isinstance(network, FixedNetwork):
        raise InputError(f"{key} sets each link of a layout or a survey, and a random network has only a typical one")
    return network


def _access(table: dict[str, Any], network: Network, folder: Path, varied: bool) -> Access | Schedule | None:
    key = "schedule" if "schedule" in table else "access"
    if key == "schedule" and "access" in table:
        raise InputError("access does not go with schedule: keep one of them")
    if isinstance(table.get(key), Access | Schedule | None):
        return table.get(key)
    site = _with_links_to_set(network, key)
    from fastppp._files.access import read_access, read_schedule

    read = read_schedule if key == "schedule" else read_access
    return read(take_file(table, key, folder), site, varied=varied)


def _plant(own: Tables, kind: str, folder: Path) -> Plant | None:
    return _part(own, "plant", lambda table: build_plant(table, folder), kind) if "plant" in own else None


def _sensor(tables: Tables, folder: Path) -> Sensor:
    return _part(tables, "sensor", lambda table: build_sensor(table, folder))


def _loop_fields(own: Tables, kind: str, folder: Path, plant: Plant | None, sensor: Sensor) -> dict[str, Any]:
    """The arguments of `Scenario` that describe one kind of loop."""
    trial = _part(own, "plant", lambda table: names_in_plant_file(table, folder), kind)
    trial |= {TRIAL_KEYS[key]: value for key, value in _part(own, "plant", dict, kind).items() if key in TRIAL_KEYS}
    if plant is not None:
        _part(own, "plant", lambda table: cost_weights(plant, table.get("Q"), table.get("R")), kind)
    basis = DesignBasis(**{key: value for key, value in trial.items() if key in DesignBasis._fields}, sensor=sensor)
    loop = _part(own, "loop", lambda table: build_loop(table, plant, basis), kind)
    fields: dict[str, Any] = {"loop": loop, "plant": plant}
    if "period" in own["loop"]:
        fields["period"] = _part(own, "loop", lambda table: checks.integer("period", table["period"]), kind)
    return fields | trial


def _build(
    tables: Tables, folder: Path, network: Network, plants: Mapping[str, Any], sensor: Sensor, *, varied: bool = False
) -> Scenario:
    """`plants` has that of each kind of loop, or None."""
    kinds = {
        kind: _loop_fields(own, kind, folder, plants[kind], sensor_on(network, sensor))
        for kind, own in kind_tables(tables).items()
    }
    fields: dict[str, Any] = _fields_of_each_link(tables, network, kinds, sensor) if "loops" in tables else kinds[""]
    scenario = Scenario(
        network,
        access=_part(tables, "network", lambda table: _access(table, network, folder, varied)),
        power_steps_db=None if isinstance(network, LossyLink) else tables.get("radio", {}).get("power_steps_db"),
        sensor=sensor,
        slot_duration=_part(tables, "network", dict).get("slot_duration"),
        **_part(tables, "design", dict),
        **fields,
    )
    if "gains" in tables["network"]:
        scenario = _part(tables, "network", lambda table: _with_gains(scenario, table, folder, varied))
    vars(scenario)["_source"] = tables, folder
    return scenario


def _fields_of_each_link(
    tables: Tables, network: Network, kinds: dict[str, dict[str, Any]], sensor: Sensor
) -> dict[str, OneForEachLink]:
    kind_of_link = kind_of_each_link(network, tables["loops"])
    complete = []
    for name, fields in kinds.items():
        try:
            complete.append(Scenario(network, sensor=sensor, loop_names=name, **fields))
        except InputError as error:
            raise InputError(f"[loops.{name}] " + message_of(error)) from None
    return _spread([complete[number] for number in kind_of_link], ("loop", "plant", "loop_names", "period"))


def _spread(of_link: list[Scenario], names: tuple[str, ...]) -> dict[str, OneForEachLink]:
    """These fields and the `KIND_FIELDS`, from a scenario for each link."""
    return {name: OneForEachLink(getattr(own, name) for own in of_link) for name in (*names, *KIND_FIELDS)}


def _with_gains(scenario: Scenario, table: dict[str, Any], folder: Path, varied: bool) -> Scenario:
    from fastppp._files.access import read_gains
    from fastppp._studies.scenario.gains import saved_loop

    if scenario.plant is None:
        raise InputError("gains are those of a plant's controller, and there is no plant")
    network = _with_links_to_set(scenario.network, "gains")
    path = take_file(table, "gains", folder)
    of_link = [scenario] * len(network)
    for place, (entry, links) in enumerate(read_gains(path, network), 1):
        for _, own, kind_links in scenario._kinds:
            if not len(shared := np.intersect1d(links, kind_links)):
                continue
            try:
                loop = saved_loop(entry, own, varied=varied)
                changed = replace(
                    own, loop=loop, loop_names=own.loop_names or "loop", access=None, reliability=None, target=None
                )
            except InputError as error:
                raise InputError(f'{path_name(path)}, entry {place} of "loops": ' + message_of(error)) from None
            for link in shared:
                of_link[link] = changed
    fields: dict[str, Any] = _spread(of_link, ("loop", "plant", "loop_names"))
    return replace(scenario, **fields)


def _as_meant(key: str, value: object) -> object:
    """A number may be in quotes, and a choice in capitals."""
    if not isinstance(value, str) or key in _TEXT_KEYS:
        return value
    if key in _CHOICE_KEYS:
        return value.strip().lower()
    return to_number(key, value) if is_number(value) else value


# The kinds of loop that a file names as [loops.NAME]: the keys of each, and which links run it


def kind_tables(tables: Tables) -> dict[str, Tables]:
    """The [loop] and any [plant] of each kind, by its name. A scenario that names none has one, called ""."""
    if "loops" not in tables:
        return {"": {name: dict(tables[name]) for name in ("loop", "plant") if name in tables}}
    return {name: _with_shared_keys(own, tables) for name, own in tables["loops"].items()}


def _with_shared_keys(own: dict[str, Any], tables: Tables) -> Tables:
    """What [loop] and [plant] say holds for every kind that does not say otherwise."""
    loop = {key: value for key, value in own.items() if key in TABLES["loop"]}
    implied: dict[str, Any] = {key: loop[key] for key in ("system", "gain") if key in loop}
    if "controller" in loop:
        implied.setdefault("system", "output_feedback")
    kind = {"loop": changed_loop_table(tables.get("loop", {}), implied) | loop}

    plant = {key: value for key, value in own.items() if key in TABLES["plant"]}
    replaced = {OTHER_UNIT[key] for key in plant if key in OTHER_UNIT}
    for form in _MODEL_FORMS:
        if plant.keys() & form:
            replaced.update(*(other for other in _MODEL_FORMS if other != form))
    if plant or "plant" in tables:
        kind["plant"] = {key: value for key, value in tables.get("plant", {}).items() if key not in replaced} | plant
    return kind


def with_kinds(tables: Tables, kinds: dict[str, Tables]) -> Tables:
    """The tables from which `kind_tables` would give these."""
    others = {name: table for name, table in tables.items() if name not in ("loop", "plant")}
    if "loops" not in tables:
        return others | kinds[""]
    loops = {}
    for name, kind in kinds.items():
        assigning = {key: value for key, value in tables["loops"][name].items() if key in ASSIGNING_KEYS}
        loops[name] = assigning | kind["loop"] | kind.get("plant", {})
    return others | {"loops": loops}


def kind_of_each_link(network: Network, kinds: dict[str, dict[str, Any]]) -> Ints:
    """Their places in `kinds`. A kind's `links` come first, then the layout's column, then each `count`."""
    if not isinstance(network, FixedNetwork):
        raise InputError(
            "[loops] gives each link of a layout, a survey or a shared channel its own loop, and this network has only "
            "one link: use [plant] and [loop]"
        )
    names = list(kinds)
    found = np.full(len(network), _NONE)
    counts = {}
    for number, (name, table) in enumerate(kinds.items()):
        try:
            if "count" in table:
                refuse_keys(table, ("links",), beside="count")
                counts[number] = checks.integer("count", table["count"], at_least=0)
            chosen = np.isin(np.arange(len(network)), _links_named(network, table.get("links", [])))
            if (taken := chosen & (found != _NONE)).any():
                other = names[found[taken][0]]
                shared = named_links(network.labels, taken & (found == found[taken][0]))
                raise InputError(f"links: [loops.{other}] already has the {shared}, and a link runs one loop")
        except InputError as error:
            raise InputError(f"[loops.{name}] " + message_of(error)) from None
        found[chosen] = number

    in_column = _kinds_in_column(network, names, found == _NONE)
    found = np.where(found == _NONE, in_column, found)
    for number, count in counts.items():
        free = np.flatnonzero(found == _NONE)
        if count > len(free):
            left = counted(len(free), "link")
            raise InputError(f"[loops.{names[number]}] count is {count:,}, but the other kinds leave {left}")
        found[free[:count]] = number

    if (found == _NONE).any():
        takers = [name for name, table in kinds.items() if not table.keys() & ASSIGNING_KEYS]
        takers = [name for name in takers if names.index(name) not in in_column]
        if len(takers) != 1:
            raise InputError(
                f"no kind of loop has the {named_links(network.labels, found == _NONE)}: name them in the `links` of "
                "one, or leave exactly one kind with no `links` and no `count`, which then takes the rest"
            )
        found[found == _NONE] = names.index(takers[0])
    for number, name in enumerate(names):
        if number not in found and number not in counts:
            notice(f"[loops.{name}] is not used, since no link is of that kind")
    return found


def _links_named(network: FixedNetwork, entries: object) -> list[int]:
    """An entry is an actuator, or else a controller, or a [controller, actuator] pair, or {link = number}."""
    controllers = defaultdict[str, list[int]](list)
    actuators = defaultdict[str, list[int]](list)
    for link, (controller, actuator) in enumerate(network.labels):
        controllers[controller].append(link)
        actuators[actuator].append(link)

    def matching(nodes: dict[str, list[int]], name: object) -> list[int]:
        if isinstance(name, bool) or not isinstance(name, str | int):
            raise InputError(
                'links must hold names like "pump" or "pump*", or pairs like ["gateway", "pump"], not '
                + checks.shown(name)
            )
        if str(name) in nodes:
            return nodes[str(name)]
        return [link for node, links in nodes.items() if fnmatchcase(node, str(name)) for link in links]

    found: list[int] = []
    for entry in entries if isinstance(entries, list) else [entries]:
        if isinstance(entry, dict) and entry.keys() == {"link"}:
            links = [checks.integer("link", entry["link"], at_least=0, at_most=len(network) - 1)]
        elif isinstance(entry, list) and len(entry) == 2:
            links = list({*matching(controllers, entry[0])} & {*matching(actuators, entry[1])})
        else:
            links = matching(actuators, entry) or matching(controllers, entry)
        if not links:
            hint = checks.suggestion(entry, [*actuators, *controllers]) if isinstance(entry, str) else ""
            there = named_links(network.labels, np.ones(len(network), bool))
            raise InputError(f"links: no link is called {checks.shown(entry)}{hint}; the network has the {there}")
        found += links
    return found


def _kinds_in_column(network: FixedNetwork, names: list[str], is_open: np.ndarray) -> Ints:
    """A link is of the kind in its actuator's row or, if that names none, in its controller's."""
    found = np.full(len(network), _NONE)
    numbers = {name.casefold(): number for number, name in enumerate(names)}
    for link, (at_controller, at_actuator) in enumerate(layout_cells_of(network) or ()):
        found[link] = numbers.get(at_actuator.casefold(), numbers.get(at_controller.casefold(), _NONE))
        if found[link] == _NONE and at_actuator and is_open[link]:
            raise InputError(
                f"[network] loop_column says {checks.shown(at_actuator)} for {network.labels[link][1]!r}, and there is "
                f"no such kind{checks.suggestion(at_actuator, names)}; the kinds are {', '.join(names)}"
            )
    return found
