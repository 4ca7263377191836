"""The [radio] and [network] tables."""

from pathlib import Path
from typing import Any

from fastppp._core.errors import InputError
from fastppp._network import Deployment, Network, PoissonNetwork, Radio
from fastppp._network.gateways import linked_nodes
from fastppp._studies.scenario.keys import BAND_KEYS, LEVEL_KEYS, NETWORK_KINDS, refuse_keys, require_keys, take_file


def build_radio(table: dict[str, Any]) -> Radio:
    require_keys(table, "path_loss_exponent", "threshold_db")
    band = [key for key in BAND_KEYS if key in table]
    if not band:
        return Radio(**table)
    refuse_keys(table, LEVEL_KEYS, beside=f"{band[0]}, since the band sets the gain and the noise")
    require_keys(table, "carrier_hz", "bandwidth_hz")
    return Radio.from_band(**table)


def build_network(table: dict[str, Any], radio: Radio, folder: Path) -> Network:
    kind = next((kind for kind in NETWORK_KINDS if kind in table), None)
    if kind is None:
        raise InputError('needs density and link_distance, or layout = "FILE", or nodes, or controllers and actuators')
    refuse_keys(table, tuple(key for key in table if key not in NETWORK_KINDS[kind]), beside=kind)
    if kind == "layout":
        from fastppp._files.layout import read_layout

        return read_layout(take_file(table, "layout", folder), radio, **table)
    if kind == "nodes":
        return linked_nodes(radio=radio, **table)
    if kind == "controllers":
        require_keys(table, "actuators")
        return Deployment(radio=radio, **table)
    require_keys(table, "link_distance")
    return PoissonNetwork(radio=radio, **table)
