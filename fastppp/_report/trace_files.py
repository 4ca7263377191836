"""What `fastppp trace --out` writes."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastppp._analysis.trace import whole_blocks
from fastppp._files.figure import save_figure
from fastppp._files.output import write_csv
from fastppp._loop import Loop, Requirement
from fastppp._plots.canvas import new_figure
from fastppp._plots.trace import draw_deliveries, draw_senders, draw_systems
from fastppp._report.plant_run import write_trajectory
from fastppp._report.trace_link import MeasuredLink


def write_trace(link: MeasuredLink, folder: Path) -> list[Path]:
    report, played = link.report, link.played
    blocks = whole_blocks(link.acks, report.block_length)
    loops = [Loop(system, report.block_length, report.horizon) for system in report.systems]
    outcomes: dict[str, Any] = {loop.system: Requirement.of(loop).met_by(blocks).astype(int) for loop in loops}
    written = [folder / name for name in ("systems.csv", "blocks.csv", "trace.png")]
    _write_rows(written[0], _systems(link))
    write_csv(written[1], {"block": range(len(blocks)), "delivered": blocks.sum(axis=1), **outcomes})
    figure, (left, right) = new_figure(2)
    draw_deliveries(left, blocks, report.delivery_rate)
    draw_systems(right, asdict(report))
    save_figure(figure, written[2])
    return written if played is None else written + write_trajectory(played, folder)


def write_senders(links: Sequence[MeasuredLink], folder: Path) -> list[Path]:
    written = [folder / "senders.csv", folder / "senders.png"]
    totals = ("slots", "delivered", "delivery_rate", "longest_loss_run", "pattern")
    rows = [
        {"sender": link.name, **{key: getattr(link.report, key) for key in totals}, **row}
        for link in links
        for row in _systems(link)
    ]
    _write_rows(written[0], rows)
    figure, (ax,) = new_figure()
    draw_senders(ax, {link.name: asdict(link.report) for link in links})
    save_figure(figure, written[1])
    return written


def _systems(link: MeasuredLink) -> list[dict[str, Any]]:
    return [{"system": system, **asdict(measured)} for system, measured in link.report.systems.items()]


def _write_rows(path: Path, rows: list[dict[str, Any]]) -> None:
    write_csv(path, {key: [row[key] for row in rows] for key in rows[0]})
