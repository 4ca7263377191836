"""The tables and keys that a scenario may hold."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastppp._core import checks
from fastppp._core.errors import InputError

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
