"""The [radio] and [network] tables."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._network import Deployment, GainNetwork, Network, PoissonNetwork, Radio
from fastppp._network.factory import KINDS, indoor_factory
from fastppp._network.fixed.site import nearest_exact_m
from fastppp._network.gateways import linked_nodes
from fastppp._studies.scenario.keys import (
    BAND_KEYS,
    FACTORY_KEYS,
    LEVEL_KEYS,
    NETWORK_KINDS,
    SURVEY_READING_KEYS,
    refuse_keys,
    require_keys,
    take_file,
)

_PATH_KEYS = ("path_loss_exponent", "path_gain_db")
# The [network] keys that bring gains of their own, and the [radio] keys that each leaves unused.
_UNUSED_WITH = {
    "survey": (*_PATH_KEYS, "power_dbm"),
    "received_dbm": (*_PATH_KEYS, "power_dbm"),
    "indoor_factory": _PATH_KEYS,
}
_MOST_ROUNDING = 0.1  # of a fitted m, which is never known that well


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
