"""What the studies report and save of one run of a plant."""

from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from fastppp._control import Replay
from fastppp._core.types import Report
from fastppp._plots.trajectory import NO_NAMES, Names, trajectory_figure
from fastppp._report.folder import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a run with no plant does not write, and how each begins.
TRAJECTORY_FILES = {"trajectory.csv": b"slot,ack,state_", "trajectory.png": b"\x89PNG"}


def replay_entry(played: Replay) -> Report:
    return {
        "system": played.loop._scheme,
        "blocks": len(played.reached),
        "reached": played.reached.sum(),
        "mean_square_error": played.mean_square_error,
        "diverged": played.diverged,
    }


def trajectory_table(played: Replay | None, names: Names = NO_NAMES) -> dict[str, Columns]:
    if played is None:
        return {}
    columns = {"slot": np.arange(len(played.acks)), "ack": played.acks.astype(int)}
    for what, rows, given in ("state", played.states[:-1], names.states), ("input", played.inputs, names.inputs):
        columns |= {f"{what}_{name}": values for name, values in zip(given or count(), rows.T, strict=False)}
    return {"trajectory.csv": columns}


def trajectory_picture(played: Replay | None, names: Names = NO_NAMES) -> dict[str, Callable[[], "Figure"]]:
    return {} if played is None else {"trajectory.png": lambda: trajectory_figure(played, names)}
