"""The tables of a scenario file: the keys that each may hold, and what is built from them."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, feedback_with, gain_of, observer_gain
from fastppp._control.problem import ControlProblem
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import message_of, notice
from fastppp._core.types import SYSTEMS, Bools, Floats
from fastppp._loop import Loop, OutputFeedback
from fastppp._network import (
    Deployment,
    FixedNetwork,
    GainNetwork,
    LossyLink,
    Network,
    PoissonNetwork,
    Radio,
    SharedChannel,
)
from fastppp._network.coupling import nearest_exact_m
from fastppp._network.deployment import linked_nodes
from fastppp._network.factory import KINDS, indoor_factory
from fastppp._network.fixed_network import with_channel_numbers
from fastppp._network.lossy_link import Sensor
from fastppp._report.words import list_words

VERSION = 1

BAND_KEYS = ("carrier_hz", "bandwidth_hz", "noise_figure_db")
LEVEL_KEYS = ("path_gain_db", "noise_dbm")
FACTORY_KEYS = ("indoor_factory", "shadowing_seed", "clutter_density", "clutter_size", "clutter_height", "heights")
SURVEY_READING_KEYS = ("columns", "rows", "unit", "unheard", "reciprocal", "decimal", "encoding", "sheet")
TRACE_READING_KEYS = (
    *("column", "kind", "where", "pattern", "lost", "counter_bits", "stride", "restarts"),
    *("deadline", "delay_column", "delay_unit", "decimal", "encoding", "sheet"),
)
# Each way to describe a link that has no radio, and then any network, by the key that marks it.
LINK_KINDS = {
    "trace": ("trace", *TRACE_READING_KEYS),
    "transitions": ("transitions", "delivery"),
    "delivery": ("delivery", "mean_burst"),
}
NETWORK_KINDS = {
    "received_dbm": ("received_dbm", "labels", "nodes", "delivery"),  # first, since its nodes are names, not positions
    "layout": (
        "layout",
        "columns",
        "unit",
        "decimal",
        "encoding",
        "sheet",
        "gateways",
        "loop_column",
        "rtol",
        *FACTORY_KEYS,
    ),
    "nodes": ("nodes", "labels", "gateways", "rtol", *FACTORY_KEYS),
    "controllers": ("controllers", "actuators", "labels", "rtol", *FACTORY_KEYS),
    "density": ("density", "link_distance", "radius", "dimension"),
    "survey": ("survey", "links", "delivery", *SURVEY_READING_KEYS),
    "links": ("links", "delivery"),  # a count of them, on a shared channel
    **LINK_KINDS,  # last, since gains may have a delivery too
}
# The [plant] keys that say how to run and judge it, and the attribute of `Scenario` that holds each.
TRIAL_KEYS = {"state": "plant_state", "target": "plant_target"} | {
    key: key for key in ("process_noise", "Q", "R", "sensor_noise", "input_limit", "state_names", "input_names")
}
# The [network] keys that say how it is used, and so leave the network itself as it is.
USE_KEYS = ("access", "schedule", "gains", "slot_duration")
ASSIGNING_KEYS = ("links", "count")  # which a kind of loop has beside those of [plant] and [loop]
OTHER_UNIT = {"delay": "delay_seconds", "delay_seconds": "delay"}
MODEL_KEYS = ("file", "A", "B", "E", "C", "numerator", "denominator", "variables", "encoding")
FEEDBACK_KEYS = ("gain", "on_loss", "sensing")
EVERY_LOOP_KEYS = ("system", "block_length", "period")
# The keys of each system, besides those.
SYSTEM_KEYS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(SYSTEMS, ("horizon",)),
    "feedback": (*FEEDBACK_KEYS, "observer"),
    "output_feedback": ("controller", "on_loss", "on_missing"),
}
CONTROLLER_KEYS = ("A", "B", "C", "D", "numerator", "denominator", "continuous", "dt")
TABLES = {
    "radio": (
        "path_loss_exponent",
        "threshold_db",
        "power_dbm",
        "nakagami_m",
        "channels",
        *LEVEL_KEYS,
        *BAND_KEYS,
        "preset",
        "power_steps_db",
    ),
    "network": (*dict.fromkeys(key for keys in NETWORK_KINDS.values() for key in keys), *USE_KEYS),
    "sensor": ("link", *dict.fromkeys(key for keys in LINK_KINDS.values() for key in keys)),
    "loop": (*EVERY_LOOP_KEYS, *dict.fromkeys(key for keys in SYSTEM_KEYS.values() for key in keys)),
    "plant": (*MODEL_KEYS, "dt", "continuous", "delay", "delay_seconds", *TRIAL_KEYS),
    "design": ("reliability", "target", "objective", "setting"),
}
# Both spellings of every key, to "table.key". A bare key that two tables have is that of the later one here.
QUALIFIED_KEYS = {
    spelling: f"{table}.{key}"
    for table in ("sensor", "radio", "network", "loop", "plant", "design")
    for key in TABLES[table]
    for spelling in (key, f"{table}.{key}")
}

Tables = dict[str, dict[str, Any]]

_PATH_KEYS = ("path_loss_exponent", "path_gain_db")
# The [network] keys that bring gains of their own, and the [radio] keys that each leaves unused.
_UNUSED_WITH = {
    "survey": (*_PATH_KEYS, "power_dbm"),
    "received_dbm": (*_PATH_KEYS, "power_dbm"),
    "indoor_factory": _PATH_KEYS,
}
_MOST_ROUNDING = 0.1  # of a fitted m, which is never known that well


def checked_tables(document: Mapping[str, Any], needed: tuple[str, ...] = ("network", "loop")) -> Tables:
    """The document's tables, once every name in it is known to be right."""
    version = checks.integer("version", document.get("version", VERSION))
    if version > VERSION:
        raise InputError(f"the scenario has version {version} and this fastppp reads up to {VERSION}: upgrade it")
    tables = {name: table for name, table in document.items() if name != "version"}
    for name, table in tables.items():
        if name == "loops":
            _check_kinds(table)
            continue
        if name not in TABLES:
            known = ", ".join(f"[{known}]" for known in (*TABLES, "loops.NAME"))
            hint = _home(name) or checks.suggestion(name, TABLES)
            raise InputError(f"unknown table or key {checks.shown(name)}{hint}; the tables are {known}")
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table: put [{name}] on a line of its own, above its keys")
        for key in table:
            if key not in TABLES[name]:
                hint = _home(key) or checks.suggestion(key, TABLES[name])
                raise InputError(
                    f"[{name}] has no key {checks.shown(key)}{hint}; its keys are {', '.join(TABLES[name])}"
                )
    if "network" in needed and network_kind(tables.get("network", ())) not in (*LINK_KINDS, "links"):
        needed = ("radio", *needed)
    for name in needed:
        if name not in tables and not (name in ("loop", "plant") and "loops" in tables):
            raise InputError(f"the table [{name}] is missing; `fastppp example paper` prints a whole scenario")
    return tables


def _check_kinds(kinds: object) -> None:
    if not isinstance(kinds, dict) or not kinds or not all(isinstance(table, dict) for table in kinds.values()):
        raise InputError("each kind of loop needs a name, as in [loops.pendulum]; one loop for all links is [loop]")
    known = (*ASSIGNING_KEYS, *TABLES["plant"], *TABLES["loop"])
    for name, table in kinds.items():
        if not name.strip():
            raise InputError("the name of a kind of loop must not be empty")
        for key in table:
            if key not in known:
                hint = _home(key) or checks.suggestion(key, known)
                raise InputError(
                    f"[loops.{name}] has no key {checks.shown(key)}{hint}; it takes links or count, and the keys of "
                    "[plant] and [loop]"
                )


def qualified_keys(tables: Tables) -> dict[str, str]:
    """As `QUALIFIED_KEYS`, and with the keys of each kind of loop that these tables name."""
    found = dict(QUALIFIED_KEYS)
    for name in tables.get("loops", ()):
        for key in (*TABLES["plant"], *TABLES["loop"], "count"):
            found[f"loops.{name}.{key}"] = f"loops.{name}.{key}"
            found.setdefault(f"{name}.{key}", f"loops.{name}.{key}")
    return found


def network_kind(keys: Collection[str]) -> str | None:
    return next((kind for kind in NETWORK_KINDS if kind in keys), None)


def _home(key: str) -> str:
    """A hint at the table that a misplaced key belongs in, or nothing."""
    homes = [f"[{table}]" for table, keys in TABLES.items() if key in keys]
    return f" (it belongs under {' or '.join(homes)})" if homes else ""


def require_keys(table: Mapping[str, Any], *keys: str) -> None:
    missing = [key for key in keys if key not in table]
    if missing:
        verb = "is" if len(missing) == 1 else "are"
        raise InputError(f"{list_words(missing)} {verb} missing")


def refuse_keys(table: Mapping[str, Any], keys: tuple[str, ...], beside: str) -> None:
    for key in keys:
        if key in table:
            raise InputError(f"{key} does not go with {beside}: keep one of them")


def take_file(table: dict[str, Any], key: str, folder: Path) -> Path:
    """Takes the key out of the table. A path typed on Windows works elsewhere too."""
    name = table.pop(key)
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"{key} must be the name of a file, not {checks.shown(name)}")
    path = folder / name
    return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()


# [radio], [network] and [sensor]


class RadioTable(NamedTuple):
    """The checked radio, and the keys as they were given: a survey has defaults of its own."""

    radio: Radio
    given: dict[str, Any]


def build_radio(given: dict[str, Any], network_keys: Collection[str]) -> RadioTable:
    given = {key: value for key, value in given.items() if key != "power_steps_db"}
    if network_kind(network_keys) == "links":
        if unused := [key for key in given if key != "channels"]:
            notice(f"[radio] {list_words(unused)}: not used, since on a shared channel any two packets collide")
        return RadioTable(Radio(2, 0, channels=_channel_count(given.get("channels", 1))), given)
    if "preset" in given:  # keys that are given beside it win
        given = Radio.preset(given.pop("preset")) | given
    table = dict(given)
    if "channels" in table:
        table["channels"] = _channel_count(table["channels"])
    source = next((key for key in _UNUSED_WITH if key in network_keys), None)
    if source is not None:
        unused = [key for key in _UNUSED_WITH[source] if key in table]
        if unused:
            notice(f"[radio] {list_words(unused)}: not used, since {source} gives the received levels")
        if source == "indoor_factory":
            require_keys(table, "carrier_hz")
        if source == "survey" and isinstance(given.get("channels"), list):
            del table["channels"]  # the survey checks the list itself
        if table.keys() & BAND_KEYS == {"carrier_hz"}:
            del table["carrier_hz"]  # alone it sets no noise, and the gain is not needed
        table["path_loss_exponent"] = 2  # any will do
    require_keys(table, "path_loss_exponent", "threshold_db")
    band = [key for key in BAND_KEYS if key in table]
    if not band:
        return RadioTable(Radio(**table), given)
    refuse_keys(table, LEVEL_KEYS, beside=f"{band[0]}, since the band sets the gain and the noise")
    require_keys(table, "carrier_hz", "bandwidth_hz")
    return RadioTable(Radio.from_band(**table), given)


def _channel_count(channels: Any) -> Any:
    """They are a count, or a list of the radio's own numbers for them."""
    return len(channels) if isinstance(channels, list) else channels


def build_network(table: dict[str, Any], radio_table: RadioTable, folder: Path) -> Network:
    network = _unnumbered_network(table, radio_table, folder)
    channels = radio_table.given.get("channels")
    if isinstance(channels, list) and isinstance(network, FixedNetwork) and not network._channel_names:
        return with_channel_numbers(network, channels)
    return network


def _unnumbered_network(table: dict[str, Any], radio_table: RadioTable, folder: Path) -> Network:
    radio, given = radio_table
    kind = network_kind(table)
    if kind is None:
        raise InputError(
            'needs density and link_distance, or layout = "FILE", or nodes, or controllers and actuators, '
            'or survey = "FILE", or received_dbm; or, with no radio, a count of links, or delivery, or trace = "FILE"'
        )
    refuse_keys(table, tuple(key for key in table if key not in NETWORK_KINDS[kind]), beside=kind)
    if kind == "density":
        require_keys(table, "link_distance")
        return PoissonNetwork(radio=radio, **table)
    if kind == "links":
        if isinstance(table["links"], list):
            raise InputError('links are pairs of nodes only beside survey = "FILE"; alone, it is a count of links')
        return SharedChannel(channels=radio.channels, **table)
    if kind == "survey":
        return _surveyed(table, radio_table, folder)
    if kind == "received_dbm":
        table |= {"noise_dbm": radio.noise_dbm, "nakagami_m": radio.nakagami_m}
        table["channels"] = _channel_count(given.get("channels"))
        return GainNetwork(threshold_db=radio.threshold_db, **table)
    # What is left are positions, with a power law or in a factory hall.
    hall = {key: table.pop(key) for key in FACTORY_KEYS if key in table}
    if not hall:
        return _positions(kind, table, radio, folder)
    require_keys(hall, "indoor_factory")
    refuse_keys(table, ("rtol",), beside="indoor_factory")
    seed = checks.integer("shadowing_seed", hall.pop("shadowing_seed", 0), at_least=0)
    hall_kind = checks.choice("indoor_factory", str(hall.pop("indoor_factory")).strip().upper(), KINDS)
    positions = _positions(kind, table, radio, folder)
    network = indoor_factory(positions, hall_kind, given["carrier_hz"], rng=seed, **hall)
    vars(network).update(_layout_cells=layout_cells_of(positions))
    return network


def _positions(kind: str, table: dict[str, Any], radio: Radio, folder: Path) -> Deployment:
    if kind == "layout":
        from fastppp._files.layout import read_layout_and_column

        path = take_file(table, "layout", folder)
        network, cells = read_layout_and_column(path, radio, table.pop("loop_column", None), **table)
        vars(network).update(_layout_cells=cells)
        return network
    if kind == "nodes":
        return linked_nodes(radio=radio, **table)
    require_keys(table, "actuators")
    return Deployment(radio=radio, **table)


def layout_cells_of(network: Network) -> list[tuple[str, str]] | None:
    """What the scenario's `loop_column` holds for the two nodes of each link, if it has one."""
    return getattr(network, "_layout_cells", None)


def _surveyed(table: dict[str, Any], radio_table: RadioTable, folder: Path) -> GainNetwork:
    from fastppp._files.survey import read_survey

    radio, given = radio_table
    reading = {key: table[key] for key in SURVEY_READING_KEYS if key in table}
    survey = read_survey(take_file(table, "survey", folder), **reading)
    noise_dbm = radio.noise_dbm if given.keys() & {"noise_dbm", "bandwidth_hz"} else None
    fading_and_noise = survey._radio(radio.threshold_db, given.get("nakagami_m"), noise_dbm)
    # The measured losses are relative to the curve, so m is rounded before the network is built.
    fitted = fading_and_noise["nakagami_m"]
    whole = None if "nakagami_m" in given else nearest_exact_m(fitted)
    is_rounded = whole is not None and 0 < abs(whole - fitted) <= _MOST_ROUNDING * fitted
    if is_rounded:
        notice(f"the fitted nakagami_m of {fitted:g} is rounded to {whole}, since only a whole m has exact results")
        fading_and_noise["nakagami_m"] = whole
    network = survey.network(
        radio.threshold_db,
        links=table.get("links"),
        channels=given.get("channels"),
        delivery=table.get("delivery"),
        **fading_and_noise,
    )
    if is_rounded:
        vars(network).update(_fitted_m=fitted)
    return network


def build_link(table: dict[str, Any], folder: Path) -> LossyLink:
    kind = next((kind for kind in LINK_KINDS if kind in table), None)
    if kind is None:
        raise InputError('needs delivery, or trace = "FILE", or link = "reverse"')
    refuse_keys(table, tuple(key for key in table if key not in LINK_KINDS[kind]), beside=kind)
    if kind == "delivery":
        return LossyLink(**table)
    if kind == "transitions":
        require_keys(table, "delivery")
        return LossyLink.markov(**table)
    from fastppp._files.trace import read_log

    path = take_file(table, "trace", folder)
    log = read_log(path, **(dict.fromkeys(TRACE_READING_KEYS) | table))
    acks = log.trace()
    log.notice_unused_delays()
    link = LossyLink.from_trace(acks)
    vars(link).update(_log=acks)
    return link


def log_of(link: object) -> Bools | None:
    """The packets that a scenario's link was fitted to, if it was."""
    return getattr(link, "_log", None)


def build_sensor(table: dict[str, Any], folder: Path) -> Sensor:
    if not table:
        return None
    if "link" not in table:
        return build_link(table, folder)
    refuse_keys(table, tuple(key for key in table if key != "link"), beside="link")
    return "reverse" if checks.choice("link", table["link"], ("reverse", "wired")) == "reverse" else None


def sensor_table(sensor: Sensor) -> dict[str, Any]:
    if sensor is None:
        return {}
    return {"link": sensor} if isinstance(sensor, str) else sensor._scenario_tables()["network"]


def sensor_on(network: Network, sensor: Sensor) -> Sensor:
    """The way back along a link with no radio is another link that is just like it."""
    return network if sensor == "reverse" and isinstance(network, LossyLink) else sensor


# [plant]


def build_plant(table: dict[str, Any], folder: Path) -> Plant:
    from fastppp._files.plant import inline_plant, read_plant, transfer_function_plant

    table = {key: value for key, value in table.items() if key not in TRIAL_KEYS}
    if "file" in table:
        refuse_keys(table, ("A", "B", "E", "numerator", "denominator"), beside="file")
        return read_plant(take_file(table, "file", folder), **table)
    if "numerator" in table or "denominator" in table:
        require_keys(table, "numerator", "denominator")
        refuse_keys(table, ("A", "B", "E", "C", "variables", "encoding"), beside="numerator and denominator")
        return transfer_function_plant(**table)
    if "A" not in table or "B" not in table:
        raise InputError('needs file = "FILE", or both A and B, or numerator and denominator')
    refuse_keys(table, ("variables", "encoding"), beside="A and B")
    return inline_plant(**table)


def names_in_plant_file(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Those of the states and the inputs, which a JSON file may hold beside its matrices."""
    from fastppp._files.text import read_json

    if "file" not in table or (path := take_file(dict(table), "file", folder)).suffix.lower() != ".json":
        return {}
    with suppress(InputError):  # its contents may be of another format
        if isinstance(document := read_json(path), dict):
            return {key: document[key] for key in ("state_names", "input_names") if key in document}
    return {}


def plant_table(plant: Plant) -> dict[str, Any]:
    A, B = plant._continuous or (plant.A, plant.B)
    table = {"A": A, "B": B, "dt": plant.dt, "continuous": plant._continuous is not None}
    if plant.C is not None:
        table["C"] = plant.C
    if plant.delay:
        table["delay"] = plant.delay
    return table


# [loop]


class DesignBasis(NamedTuple):
    """What a gain or an observer that comes from a rule is designed for."""

    Q: Any = None
    R: Any = None
    process_noise: Any = 0.0
    sensor_noise: Any = 0.0
    sensor: Sensor = None

    @classmethod
    def of(cls, problem: ControlProblem) -> "DesignBasis":
        return cls._make(getattr(problem, name) for name in cls._fields)

    def observer(self, plant: Plant) -> Floats:
        delivery = self.sensor.delivery if isinstance(self.sensor, LossyLink) else 1.0
        return observer_gain(plant, self.process_noise, self.sensor_noise, delivery)


def build_loop(table: dict[str, Any], plant: Plant | None, basis: DesignBasis) -> LoopOrRule:
    table = {key: value for key, value in table.items() if key != "period"}
    if "gain" in table or "controller" in table:
        table = {"system": "feedback" if "gain" in table else "output_feedback"} | table
    require_keys(table, "system")
    system = checks.choice("system", table["system"], tuple(SYSTEM_KEYS))
    if system != "feedback" and _is_word(table.get("observer"), "none"):
        table = {key: value for key, value in table.items() if key != "observer"}
    refuse_keys(table, _keys_not_of(system), beside=f'system = "{system}"')
    if system in SYSTEMS:
        require_keys(table, "block_length")
        if "horizon" in table:
            return Loop(**table)
        if plant is None:
            raise InputError("horizon is missing; it may be left out only where there is a [plant]")
        return Loop(**table, horizon=default_horizon(plant, table["block_length"]))

    if plant is None:
        raise InputError(f"{'state' if system == 'feedback' else 'output'} feedback needs a [plant]")
    slots = table.get("block_length", 1)
    options = {key: table[key] for key in ("on_loss", "sensing", "on_missing") if key in table}
    if system == "output_feedback":
        require_keys(table, "controller")
        return _output_feedback(table["controller"], block_length=slots, **options)
    gain = table.get("gain", "lqr")
    observer = table.get("observer", "kalman" if isinstance(gain, str) and plant.C is not None else "none")
    if isinstance(observer, str):
        rule = checks.choice("observer, unless it is a matrix,", observer.strip().lower(), ("kalman", "none"))
        observer = basis.observer(plant) if rule == "kalman" else None
    return feedback_with(gain, slots, plant, basis.Q, basis.R, observer=observer, **options)


def _is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


def _output_feedback(controller: object, **options: Any) -> OutputFeedback:
    from fastppp._files.plant import realisation

    if not isinstance(controller, dict):
        raise InputError(
            "controller must be a table, like {numerator = [2, -1], denominator = [1, 0], continuous = false} or "
            f"{{A = 1, B = 0.1, C = 1, D = 2}}, not {checks.shown(controller)}"
        )
    try:
        for key in controller:
            checks.choice("each key", key, CONTROLLER_KEYS)
        if "numerator" in controller or "denominator" in controller:
            require_keys(controller, "numerator", "denominator")
            refuse_keys(controller, ("A", "B", "C", "D"), beside="numerator and denominator")
            if "continuous" not in controller and "dt" not in controller:
                raise InputError("say whether the powers are of s or of z, with continuous = true or false")
            matrices = realisation(controller["numerator"], controller["denominator"])
        else:
            require_keys(controller, "A", "B", "C", "D")
            matrices = controller["A"], controller["B"], controller["C"], controller["D"]
        period = checks.real("dt", controller["dt"], above=0) if "dt" in controller else True
        if checks.instance("continuous", controller.get("continuous", False), bool):
            refuse_keys(controller, ("dt",), beside="continuous = true, since it is sampled at the plant's")
            period = 0
    except InputError as error:
        raise InputError("controller: " + message_of(error)) from None
    return OutputFeedback(SimpleNamespace(**dict(zip("ABCD", matrices, strict=True)), dt=period), **options)


def loop_table(loop: LoopOrRule) -> dict[str, Any]:
    if isinstance(loop, Loop):
        return asdict(loop)
    if isinstance(loop, OutputFeedback):
        controller: dict[str, Any] = {name: getattr(loop, name).tolist() for name in "ABCD"}
        controller |= {"dt": loop.dt} if loop.dt else {"continuous": loop.dt == 0}
        options = {key: getattr(loop, key) for key in ("block_length", "on_loss", "on_missing")}
        return {"system": "output_feedback", "controller": controller, **options}
    options = {key: getattr(loop, key) for key in ("block_length", "on_loss", "sensing")}
    if loop.observer is not None:
        options["observer"] = np.asarray(loop.observer).tolist()
    return {"system": "feedback", "gain": np.asarray(gain_of(loop)).tolist(), **options}


def reads_outputs(loop: LoopOrRule) -> bool:
    """Whether its sensor reads the plant's C·x, and not the whole state."""
    return isinstance(loop, OutputFeedback) or (not isinstance(loop, Loop) and loop.observer is not None)


def table_to_change(loop: LoopOrRule) -> dict[str, Any]:
    """As `loop_table`. A loop that reads the whole state goes on doing so, whatever gain it is given."""
    return loop_table(loop) if reads_outputs(loop) else loop_table(loop) | {"observer": "none"}


def changed_loop_table(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A change of system, which a gain implies, drops the keys that the new one does not take."""
    system = changes.get("system", "feedback" if "gain" in changes else None)
    if system is None:
        return table | changes
    dropped = _keys_not_of(str(system).strip().lower())
    return {key: value for key, value in (table | changes | {"system": system}).items() if key not in dropped}


def _keys_not_of(system: str) -> tuple[str, ...]:
    return tuple(key for key in TABLES["loop"] if key not in (*EVERY_LOOP_KEYS, *SYSTEM_KEYS.get(system, ())))


def default_horizon(plant: Plant, block_length: int) -> int:
    degree = plant.minimal_polynomial_degree
    index = plant.controllability_index
    if degree > checks.integer("block_length", block_length):
        shorter = "" if index is None or index > block_length else f", or set a horizon from {index} to {block_length}"
        raise InputError(
            f"the default horizon, the plant's minimal-polynomial degree of {degree}, does not fit in block_length "
            f"{block_length}: lengthen the block{shorter}"
        )
    return degree
