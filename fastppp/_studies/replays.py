"""What the studies report and save of one run of a plant."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fastppp._control import Replay
from fastppp._core.types import Report
from fastppp._plots.trajectory import trajectory_figure
from fastppp._report.folder import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a run with no plant does not write, and how each begins.
TRAJECTORY_FILES = {"trajectory.csv": b"slot,ack,state_0", "trajectory.png": b"\x89PNG"}


def replay_entry(played: Replay) -> Report:
    return {
        "system": played.loop._scheme,
        "blocks": len(played.reached),
        "reached": played.reached.sum(),
        "mean_square_error": played.mean_square_error,
        "diverged": played.diverged,
    }


def trajectory_table(played: Replay | None) -> dict[str, Columns]:
    if played is None:
        return {}
    columns = {"slot": np.arange(len(played.acks)), "ack": played.acks.astype(int)}
    columns |= {f"state_{index}": values for index, values in enumerate(played.states[:-1].T)}
    columns |= {f"input_{index}": values for index, values in enumerate(played.inputs.T)}
    return {"trajectory.csv": columns}


def trajectory_picture(played: Replay | None) -> dict[str, Callable[[], "Figure"]]:
    return {} if played is None else {"trajectory.png": lambda: trajectory_figure(played)}
