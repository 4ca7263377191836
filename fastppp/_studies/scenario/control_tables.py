"""The [plant] and [loop] tables."""

from pathlib import Path
from typing import Any

from fastppp._control import Plant
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._loop import Loop
from fastppp._studies.scenario.keys import TRIAL_KEYS, refuse_keys, require_keys, take_file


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


def build_loop(table: dict[str, Any], plant: Plant | None) -> Loop:
    require_keys(table, "system", "block_length")
    if "horizon" in table:
        return Loop(**table)
    if plant is None:
        raise InputError("horizon is missing; it may be left out only where there is a [plant]")
    return Loop(**table, horizon=default_horizon(plant, table["block_length"]))


def default_horizon(plant: Plant, block_length: int) -> int:
    degree, index = plant.minimal_polynomial_degree, plant.controllability_index
    if degree > checks.integer("block_length", block_length):
        shorter = "" if index is None or index > block_length else f", or set a horizon from {index} to {block_length}"
        raise InputError(
            f"the default horizon, the plant's minimal-polynomial degree of {degree}, does not fit in block_length "
            f"{block_length}: lengthen the block{shorter}"
        )
    return degree
