"""How the commands report a run of a plant."""

from pathlib import Path
from typing import Any

import numpy as np

from fastppp._control import Replay
from fastppp._core.digits import amount, counted
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._plots.trajectory import trajectory_figure


def plant_report(closed: Replay) -> dict[str, Any]:
    return {
        "system": closed.loop._scheme,
        "blocks": len(closed.reached),
        "reached": closed.reached.sum(),
        "mean_square_error": closed.mean_square_error,
        "diverged": closed.diverged,
    }


def plant_words(report: dict[str, Any]) -> str:
    outcome = (
        "It diverged: it grew faster than the packets that got through could bring it back."
        if report["diverged"]
        else f"Its mean-square error over those blocks was {amount(report['mean_square_error'])}."
    )
    reached = f"{report['reached']:,} of {counted(report['blocks'], 'block')}"
    if report["system"] == "feedback":
        return f"the feedback loop got a packet through in {reached}. {outcome}"
    return f"the {report['system']} loop took the plant to its target in {reached}. {outcome}"


def write_trajectory(closed: Replay, folder: Path) -> list[Path]:
    written = [folder / "trajectory.csv", folder / "trajectory.png"]
    states = {f"state_{index}": values for index, values in enumerate(closed.states[:-1].T)}
    inputs = {f"input_{index}": values for index, values in enumerate(closed.inputs.T)}
    write_csv(written[0], {"slot": np.arange(len(closed.acks)), "ack": closed.acks.astype(int), **states, **inputs})
    save_figure(trajectory_figure(closed._trajectory()), written[1])
    return written
