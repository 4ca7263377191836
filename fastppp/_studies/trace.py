"""A packet log, measured and replayed through a plant: what `fastppp trace` reports."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.trace import analyze_trace, whole_blocks
from fastppp._control import Replay, replay
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, message_of, notice
from fastppp._core.progress import Monitor
from fastppp._core.types import Bools, FilePath, Report
from fastppp._files.trace import Sender
from fastppp._loop import Loop, Requirement
from fastppp._plots.canvas import new_figure, panel_figure
from fastppp._plots.trace import draw_deliveries, draw_senders, draw_systems
from fastppp._report import trace as wording
from fastppp._report.document import Document, jsonable
from fastppp._report.folder import Columns, save_results
from fastppp._studies.replays import TRAJECTORY_FILES, replay_entry, trajectory_picture, trajectory_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NOTES = 5
_SENDER_TOTALS = ("slots", "delivered", "delivery_rate", "longest_loss_run", "pattern")


class TraceQuestion(NamedTuple):
    """What to work out for each sender. With a `problem`, its plant is run from `state`, or else from all ones."""

    block_length: int
    horizon: int
    confidence: float
    deadline: float | None  # in seconds; later packets were counted as lost
    problem: ControlProblem | None
    state: ArrayLike | None


class SenderStudy:
    """Of one sender's packets."""

    def __init__(self, sender: Sender, question: TraceQuestion, monitor: Monitor) -> None:
        if isinstance(sender.trace, InputError):
            raise sender.trace
        self._acks = sender.trace
        measured = analyze_trace(self._acks, question.block_length, question.horizon, confidence=question.confidence)
        self.report = asdict(measured)
        if question.deadline is not None:
            self.report["deadline"] = question.deadline
        self._played = None
        if question.problem is not None:
            self._played = _replayed(question.problem, self._acks, question.state, monitor)
            self.report["plant"] = replay_entry(self._played)

    def to_dict(self) -> Report:
        return jsonable(self.report)

    def save(self, folder: FilePath) -> list[Path]:
        report = self.report
        blocks = whole_blocks(self._acks, report["block_length"])
        columns = {"block": range(len(blocks)), "delivered": blocks.sum(axis=1)}
        for system in report["systems"]:
            loop = Loop(system, report["block_length"], report["horizon"])
            columns[system] = Requirement.of(loop).met_by(blocks).astype(int)

        def figure() -> "Figure":
            figure, (left, right) = new_figure(2)
            draw_deliveries(left, blocks, report["delivery_rate"])
            draw_systems(right, report)
            return figure

        tables = {
            "systems.csv": _columns(_system_rows(report)),
            "blocks.csv": columns,
            **trajectory_table(self._played),
        }
        pictures = {"trace.png": figure, **trajectory_picture(self._played)}
        return save_results(folder, tables, pictures, optional_files=TRAJECTORY_FILES)

    def _document(self) -> Document:
        return Document("Packet log", wording.headline(self.report), wording.answer(self.report))


class SendersStudy:
    """Of several senders. One that cannot be measured, being too short, say, does not stop the others."""

    def __init__(self, senders: Sequence[Sender], question: TraceQuestion, monitor: Monitor) -> None:
        self._reports: list[Report] = []
        self._left_out: list[Report] = []
        for sender in senders:
            try:
                self._reports.append({"where": sender.where, **SenderStudy(sender, question, monitor).report})
            except InputError as error:
                self._left_out.append({"where": sender.where, "reason": message_of(error)})
        if not self._reports:
            finding = f"none of the {len(senders):,} senders can be measured"
            raise InputError(f"{finding}; for the first, " + self._left_out[0]["reason"])
        for each in self._left_out[:_MOST_NOTES]:
            notice("left out " + keyword("where", each["where"]) + ": " + each["reason"])
        if len(self._left_out) > _MOST_NOTES:
            notice(f"{len(self._left_out):,} senders are left out in all; --json lists them")

    def to_dict(self) -> Report:
        return jsonable({"senders": self._reports, "left_out": self._left_out})

    def save(self, folder: FilePath) -> list[Path]:
        rows = []
        for report in self._reports:
            totals = {"sender": wording.sender_name(report)} | {key: report[key] for key in _SENDER_TOTALS}
            rows += [totals | row for row in _system_rows(report)]
        named = {wording.sender_name(report): report for report in self._reports}
        pictures = {"senders.png": lambda: panel_figure([lambda ax: draw_senders(ax, named)])}
        return save_results(folder, {"senders.csv": _columns(rows)}, pictures)

    def _document(self) -> Document:
        return Document("Packet log", "", wording.senders_answer(self._reports))


def _replayed(problem: ControlProblem, acks: Bools, state: ArrayLike | None, monitor: Monitor) -> Replay:
    slots = problem.loop.block_length
    counts = whole_blocks(acks, slots).sum(axis=1)
    loop = problem.loop_for(np.bincount(counts, minlength=slots + 1) / len(counts))
    if state is None:
        state = np.ones(len(problem.plant.A))
    with monitor.counting(-(-len(acks) // slots), "blocks") as progress:
        return replay(problem.plant, loop, acks, state, problem.target, progress=progress)


def _system_rows(report: Report) -> list[Report]:
    return [{"system": system, **measured} for system, measured in report["systems"].items()]


def _columns(rows: list[Report]) -> Columns:
    return {key: [row[key] for row in rows] for key in rows[0]}
