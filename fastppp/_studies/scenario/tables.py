"""The tables of a scenario file: the keys that each may hold, and what is built from them."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, feedback_with, gain_of
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._core.types import SYSTEMS
from fastppp._loop import Loop
from fastppp._network import Deployment, GainNetwork, Network, PoissonNetwork, Radio
from fastppp._network.deployment import linked_nodes
from fastppp._network.factory import KINDS, indoor_factory
from fastppp._network.fixed.coupling import nearest_exact_m

VERSION = 1

BAND_KEYS = ("carrier_hz", "bandwidth_hz", "noise_figure_db")
LEVEL_KEYS = ("path_gain_db", "noise_dbm")
FACTORY_KEYS = ("indoor_factory", "shadowing_seed", "clutter_density", "clutter_size", "clutter_height", "heights")
SURVEY_READING_KEYS = ("columns", "rows", "unit", "unheard", "reciprocal", "decimal", "encoding", "sheet")
# Each way to describe a network, by the key that marks it.
NETWORK_KINDS = {
    "received_dbm": ("received_dbm", "labels", "nodes", "delivery"),  # first, since its nodes are names, not positions
    "layout": ("layout", "columns", "unit", "decimal", "encoding", "sheet", "gateways", "rtol", *FACTORY_KEYS),
    "nodes": ("nodes", "labels", "gateways", "rtol", *FACTORY_KEYS),
    "controllers": ("controllers", "actuators", "labels", "rtol", *FACTORY_KEYS),
    "density": ("density", "link_distance", "radius", "dimension"),
    "survey": ("survey", "links", "delivery", *SURVEY_READING_KEYS),
}
# The [plant] keys that say how to run and judge it, and the attribute of `Scenario` that holds each.
TRIAL_KEYS = {"state": "plant_state", "target": "plant_target", "process_noise": "process_noise", "Q": "Q", "R": "R"}
FEEDBACK_KEYS = ("gain", "on_loss", "sensing")
TABLES = {
    "radio": ("path_loss_exponent", "threshold_db", "power_dbm", "nakagami_m", "channels", *LEVEL_KEYS, *BAND_KEYS),
    "network": (*dict.fromkeys(key for keys in NETWORK_KINDS.values() for key in keys), "access"),
    "loop": ("system", "block_length", "horizon", *FEEDBACK_KEYS),
    "plant": ("file", "A", "B", "E", "dt", "variables", "continuous", "encoding", *TRIAL_KEYS),
    "design": ("reliability", "target", "objective", "setting"),
}
# Both spellings of every key, to "table.key". A bare "target" is the design's, which comes last.
QUALIFIED_KEYS = {
    spelling: f"{table}.{key}" for table, keys in TABLES.items() for key in keys for spelling in (key, f"{table}.{key}")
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


def checked_tables(document: Mapping[str, Any]) -> Tables:
    """The document's tables, once every name in it is known to be right."""
    version = checks.integer("version", document.get("version", VERSION))
    if version > VERSION:
        raise InputError(f"the scenario has version {version} and this fastppp reads up to {VERSION}: upgrade it")
    tables = {name: table for name, table in document.items() if name != "version"}
    for name, table in tables.items():
        if name not in TABLES:
            known = ", ".join(f"[{known}]" for known in TABLES)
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
    for name in ("radio", "network", "loop"):
        if name not in tables:
            raise InputError(f"the table [{name}] is missing; `fastppp example paper` prints a whole scenario")
    return tables


def _home(key: str) -> str:
    """A hint at the table that a misplaced key belongs in, or nothing."""
    homes = [f"[{table}]" for table, keys in TABLES.items() if key in keys]
    return f" (it belongs under {' or '.join(homes)})" if homes else ""


def require_keys(table: Mapping[str, Any], *keys: str) -> None:
    missing = [key for key in keys if key not in table]
    if missing:
        verb = "is" if len(missing) == 1 else "are"
        raise InputError(f"{' and '.join(missing)} {verb} missing")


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


class RadioTable(NamedTuple):
    """The checked radio, and the keys as they were given: a survey has defaults of its own."""

    radio: Radio
    given: dict[str, Any]


def build_radio(given: dict[str, Any], network_keys: Collection[str]) -> RadioTable:
    table = dict(given)
    source = next((key for key in _UNUSED_WITH if key in network_keys), None)
    if source is not None:
        unused = [key for key in _UNUSED_WITH[source] if key in table]
        if unused:
            notice(f"[radio] {' and '.join(unused)}: not used, since {source} gives the received levels")
        if source == "indoor_factory":
            require_keys(table, "carrier_hz")
        if source == "survey" and isinstance(table.get("channels"), list):
            del table["channels"]  # a Radio takes only a count; the survey gets the list from `given`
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


def build_network(table: dict[str, Any], radio_table: RadioTable, folder: Path) -> Network:
    radio, given = radio_table
    kind = next((kind for kind in NETWORK_KINDS if kind in table), None)
    if kind is None:
        raise InputError(
            'needs density and link_distance, or layout = "FILE", or nodes, or controllers and actuators, '
            'or survey = "FILE", or received_dbm'
        )
    refuse_keys(table, tuple(key for key in table if key not in NETWORK_KINDS[kind]), beside=kind)
    if kind == "density":
        require_keys(table, "link_distance")
        return PoissonNetwork(radio=radio, **table)
    if kind == "survey":
        return _surveyed(table, radio_table, folder)
    if kind == "received_dbm":
        table |= {"noise_dbm": radio.noise_dbm, "nakagami_m": radio.nakagami_m, "channels": given.get("channels")}
        return GainNetwork(threshold_db=radio.threshold_db, **table)
    # What is left are positions, with a power law or in a factory hall.
    hall = {key: table.pop(key) for key in FACTORY_KEYS if key in table}
    if not hall:
        return _positions(kind, table, radio, folder)
    require_keys(hall, "indoor_factory")
    refuse_keys(table, ("rtol",), beside="indoor_factory")
    seed = checks.integer("shadowing_seed", hall.pop("shadowing_seed", 0), at_least=0)
    hall_kind = checks.choice("indoor_factory", str(hall.pop("indoor_factory")).strip().upper(), KINDS)
    return indoor_factory(_positions(kind, table, radio, folder), hall_kind, given["carrier_hz"], rng=seed, **hall)


def _positions(kind: str, table: dict[str, Any], radio: Radio, folder: Path) -> Deployment:
    if kind == "layout":
        from fastppp._files.layout import read_layout

        return read_layout(take_file(table, "layout", folder), radio, **table)
    if kind == "nodes":
        return linked_nodes(radio=radio, **table)
    require_keys(table, "actuators")
    return Deployment(radio=radio, **table)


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


def build_plant(table: dict[str, Any], folder: Path) -> Plant:
    from fastppp._files.plant import inline_plant, read_plant

    table = {key: value for key, value in table.items() if key not in TRIAL_KEYS}
    if "file" in table:
        refuse_keys(table, ("A", "B", "E"), beside="file")
        return read_plant(take_file(table, "file", folder), **table)
    if "A" not in table or "B" not in table:
        raise InputError('needs file = "FILE", or both A and B')
    refuse_keys(table, ("variables", "encoding"), beside="A and B")
    return inline_plant(**table)


def plant_table(plant: Plant) -> dict[str, Any]:
    A, B = plant._continuous or (plant.A, plant.B)
    return {"A": A, "B": B, "dt": plant.dt, "continuous": plant._continuous is not None}


def build_loop(table: dict[str, Any], plant: Plant | None, Q: Any = None, R: Any = None) -> LoopOrRule:
    """`Q` and `R` are the weights for a gain that comes from a rule."""
    if "gain" in table:
        table = {"system": "feedback"} | table
    require_keys(table, "system", "block_length")
    system = checks.choice("system", table["system"], (*SYSTEMS, "feedback"))
    refuse_keys(table, _keys_not_of(system), beside=f'system = "{system}"')
    if system == "feedback":
        if plant is None:
            raise InputError("state feedback needs a [plant]")
        options = {key: table[key] for key in ("on_loss", "sensing") if key in table}
        return feedback_with(table.get("gain", "lqr"), table["block_length"], plant, Q, R, **options)
    if "horizon" in table:
        return Loop(**table)
    if plant is None:
        raise InputError("horizon is missing; it may be left out only where there is a [plant]")
    return Loop(**table, horizon=default_horizon(plant, table["block_length"]))


def loop_table(loop: LoopOrRule) -> dict[str, Any]:
    if isinstance(loop, Loop):
        return asdict(loop)
    options = {key: getattr(loop, key) for key in ("block_length", "on_loss", "sensing")}
    return {"system": "feedback", "gain": np.asarray(gain_of(loop)).tolist(), **options}


def changed_loop_table(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A change of system, which a gain implies, drops the keys that the new one does not take."""
    system = changes.get("system", "feedback" if "gain" in changes else None)
    if system is None:
        return table | changes
    dropped = _keys_not_of(str(system).strip().lower())
    return {key: value for key, value in (table | changes | {"system": system}).items() if key not in dropped}


def _keys_not_of(system: str) -> tuple[str, ...]:
    return ("horizon",) if system == "feedback" else FEEDBACK_KEYS


def default_horizon(plant: Plant, block_length: int) -> int:
    degree, index = plant.minimal_polynomial_degree, plant.controllability_index
    if degree > checks.integer("block_length", block_length):
        shorter = "" if index is None or index > block_length else f", or set a horizon from {index} to {block_length}"
        raise InputError(
            f"the default horizon, the plant's minimal-polynomial degree of {degree}, does not fit in block_length "
            f"{block_length}: lengthen the block{shorter}"
        )
    return degree
