"""What `fastppp trace --out` writes."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastppp._analysis.trace import TraceReport, whole_blocks
from fastppp._control import Replay
from fastppp._core.types import Bools
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._loop import Loop, Requirement
from fastppp._plots.canvas import new_figure
from fastppp._plots.trace import draw_deliveries, draw_systems
from fastppp._report.plant_run import write_trajectory


def write_trace(acks: Bools, report: TraceReport, played: Replay | None, folder: Path) -> list[Path]:
    blocks = whole_blocks(acks, report.block_length)
    loops = [Loop(system, report.block_length, report.horizon) for system in report.systems]
    outcomes: dict[str, Any] = {loop.system: Requirement.of(loop).met_by(blocks).astype(int) for loop in loops}
    rows = [{"system": system, **asdict(measured)} for system, measured in report.systems.items()]
    written = [folder / name for name in ("systems.csv", "blocks.csv", "trace.png")]
    write_csv(written[0], {key: [row[key] for row in rows] for key in rows[0]})
    write_csv(written[1], {"block": range(len(blocks)), "delivered": blocks.sum(axis=1), **outcomes})
    figure, (left, right) = new_figure(2)
    draw_deliveries(left, blocks, report.delivery_rate)
    draw_systems(right, asdict(report))
    save_figure(figure, written[2])
    return written if played is None else written + write_trajectory(played, folder)
