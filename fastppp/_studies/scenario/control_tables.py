"""The [plant] and [loop] tables."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, feedback_with, gain_of
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import SYSTEMS
from fastppp._loop import Loop
from fastppp._studies.scenario.keys import FEEDBACK_KEYS, TRIAL_KEYS, refuse_keys, require_keys, take_file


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
