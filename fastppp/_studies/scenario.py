"""Scenario files: a network, a loop and optionally a plant, in TOML."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import OBJECTIVES, FilePath, Objective
from fastppp._files.numbers import is_number, to_number
from fastppp._files.text import path_name
from fastppp._files.toml import read_toml
from fastppp._loop import Loop
from fastppp._network import Deployment, Network, PoissonNetwork, Radio, check_network
from fastppp._studies.scenario_keys import (
    BAND_KEYS,
    LEVEL_KEYS,
    NETWORK_KINDS,
    QUALIFIED_KEYS,
    Tables,
    checked_tables,
    refuse_keys,
    require_keys,
)

if TYPE_CHECKING:
    from fastppp._control import Plant

_Built = TypeVar("_Built")
_TEXT_KEYS = ("layout", "file", "sheet", "encoding", "columns", "variables")
_TRIAL_KEYS = {"state": "plant_state", "target": "plant_target", "process_noise": "process_noise"}


@dataclass(frozen=True)
class Scenario:
    """What a scenario file describes.

    `reliability`, `target` and `objective` are its [design] table. `plant_state` (None: all ones), `plant_target` and
    `process_noise` are what ``fastppp simulate`` runs the plant with.
    """

    network: Network
    loop: Loop
    plant: "Plant | None" = None
    _: KW_ONLY
    reliability: float | None = None
    target: float | None = None
    objective: Objective = "mean"
    plant_state: ArrayLike | None = None
    plant_target: ArrayLike = 0.0
    process_noise: ArrayLike = 0.0
    _source: tuple[Tables, Path] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_network(self.network)
        checks.instance("loop", self.loop, Loop)
        checks.choice("objective", self.objective, OBJECTIVES)
        for name in ("reliability", "target"):
            if vars(self)[name] is not None:
                vars(self)[name] = checks.probability(name, vars(self)[name])
        if self.plant is not None:
            from fastppp._control import Actuator

            Actuator(self.plant, self.loop, self.plant_target)  # refuses a system or target that the plant rules out


def read_scenario(path: FilePath) -> Scenario:
    """Read a TOML scenario. The files that it names are found relative to it."""
    document = read_toml(path)
    try:
        return _build(checked_tables(document), Path(path_name(path)).absolute().parent)
    except InputError as error:
        raise InputError(f"{path_name(path)}: {error}") from None


def varied(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """The scenario as it would be with these keys changed in its file."""
    tables, folder = scenario._source or (_tables_of(scenario), Path())
    changed = {name: dict(table) for name, table in tables.items()}
    for spelling, value in changes.items():
        name, key = QUALIFIED_KEYS[spelling].split(".")
        changed.setdefault(name, {})[key] = value
    return _build(changed, folder)


def _tables_of(scenario: Scenario) -> Tables:
    network, plant = scenario.network, scenario.plant
    keys = NETWORK_KINDS["controllers" if isinstance(network, Deployment) else "density"]
    tables = {
        "radio": asdict(network.radio),
        "network": {key: getattr(network, key) for key in keys},
        "loop": asdict(scenario.loop),
        "design": {key: getattr(scenario, key) for key in ("reliability", "target", "objective")},
    }
    if plant is not None:
        tables["plant"] = {"A": plant.A, "B": plant.B, "dt": plant.dt, "continuous": False}
    return tables


def _build(tables: Tables, folder: Path) -> Scenario:
    def part(name: str, build: Callable[[dict[str, Any]], _Built]) -> _Built:
        try:
            return build({key: _unquoted(key, value) for key, value in tables.get(name, {}).items()})
        except InputError as error:
            raise InputError(f"[{name}] {error}") from None

    radio = part("radio", _radio)
    network = part("network", lambda table: _network(table, radio, folder))
    plant = part("plant", lambda table: _plant(table, folder)) if "plant" in tables else None
    loop = part("loop", lambda table: _loop(table, plant))
    trial = {_TRIAL_KEYS[key]: value for key, value in part("plant", dict).items() if key in _TRIAL_KEYS}
    scenario = Scenario(network, loop, plant, **part("design", dict), **trial)
    vars(scenario)["_source"] = tables, folder
    return scenario


def _unquoted(key: str, value: object) -> object:
    return to_number(key, value) if isinstance(value, str) and key not in _TEXT_KEYS and is_number(value) else value


def _radio(table: dict[str, Any]) -> Radio:
    require_keys(table, "path_loss_exponent", "threshold_db")
    band = [key for key in BAND_KEYS if key in table]
    if not band:
        return Radio(**table)
    refuse_keys(table, LEVEL_KEYS, beside=f"{band[0]}, since the band sets the gain and the noise")
    require_keys(table, "carrier_hz", "bandwidth_hz")
    return Radio.from_band(**table)


def _network(table: dict[str, Any], radio: Radio, folder: Path) -> Network:
    kind = next((kind for kind in NETWORK_KINDS if kind in table), None)
    if kind is None:
        raise InputError('needs density and link_distance, or layout = "FILE", or nodes, or controllers and actuators')
    refuse_keys(table, tuple(key for key in table if key not in NETWORK_KINDS[kind]), beside=kind)
    if kind == "layout":
        from fastppp._files.layout import read_layout

        return read_layout(_file(table, "layout", folder), radio, **table)
    if kind == "nodes":
        return Deployment.from_nodes(radio=radio, **table)
    if kind == "controllers":
        require_keys(table, "actuators")
        return Deployment(radio=radio, **table)
    require_keys(table, "link_distance")
    return PoissonNetwork(radio=radio, **table)


def _file(table: dict[str, Any], key: str, folder: Path) -> Path:
    """Takes the key out of the table. A path typed on Windows works elsewhere too."""
    name = table.pop(key)
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"{key} must be the name of a file, not {checks.shown(name)}")
    path = folder / name
    return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()


def _plant(table: dict[str, Any], folder: Path) -> "Plant":
    from fastppp._files.plant import inline_plant, read_plant

    table = {key: value for key, value in table.items() if key not in _TRIAL_KEYS}
    if "file" in table:
        refuse_keys(table, ("A", "B"), beside="file")
        return read_plant(_file(table, "file", folder), **table)
    if "A" not in table or "B" not in table:
        raise InputError('needs file = "FILE", or both A and B')
    refuse_keys(table, ("variables", "encoding"), beside="A and B")
    return inline_plant(**table)


def _loop(table: dict[str, Any], plant: "Plant | None") -> Loop:
    require_keys(table, "system", "block_length")
    if "horizon" in table:
        return Loop(**table)
    if plant is None:
        raise InputError("horizon is missing; it may be left out only where there is a [plant]")
    return Loop(**table, horizon=default_horizon(plant, table["block_length"]))


def default_horizon(plant: "Plant", block_length: int) -> int:
    degree, index = plant.minimal_polynomial_degree, plant.controllability_index
    if degree > checks.integer("block_length", block_length):
        shorter = "" if index is None or index > block_length else f", or set a horizon from {index} to {block_length}"
        raise InputError(
            f"the default horizon, the plant's minimal-polynomial degree of {degree}, does not fit in block_length "
            f"{block_length}: lengthen the block{shorter}"
        )
    return degree
