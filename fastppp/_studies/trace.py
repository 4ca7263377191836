"""A packet log, measured and replayed through a plant: what `fastppp trace` reports."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.trace import analyze_trace, whole_blocks
from fastppp._control import Replay, replay
from fastppp._control.gains import OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, message_of, notice
from fastppp._core.parallel import Monitor
from fastppp._core.types import Bools, FilePath, Report
from fastppp._evaluation import Verdict
from fastppp._files.trace import Sender
from fastppp._loop import Loop, Requirement
from fastppp._plots.canvas import new_figure, panel_figure
from fastppp._plots.packets import draw_deliveries, draw_senders, draw_systems
from fastppp._report import measurements as wording
from fastppp._report.document import Document, jsonable
from fastppp._report.folder import Columns, save_results
from fastppp._report.words import log_caveats
from fastppp._studies.findings import (
    TRAJECTORY_FILES,
    ignored_parts,
    judged_log,
    replay_entry,
    trajectory_picture,
    trajectory_table,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NOTES = 5
_UNASKED_WORK = limits.Limit(50_000_000_000, "multiplications")  # a few seconds
_SENDER_TOTALS = ("slots", "delivered", "delivery_rate", "longest_loss_run", "pattern")


class TraceQuestion(NamedTuple):
    """What to work out for each sender. With a `problem`, its plant is run from `state`, or else from all ones.

    A verdict that would take more than a few seconds is given only if it is `asked_for`.
    """

    block_length: int
    horizon: int
    confidence: float
    deadline: float | None  # in seconds; later packets were counted as lost
    problem: ControlProblem | None
    state: ArrayLike | None
    asked_for: bool = False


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
        self.verdict: Verdict | None = None
        self.caveats: list[str] = []
        if question.problem is None:
            return
        problem = _with_gains(question.problem, self._acks)
        self._played = _replayed(problem, self._acks, question.state, monitor)
        with monitor.activity("Judging the loop"):
            most_work = limits.STABILITY_WORK if question.asked_for else _UNASKED_WORK
            log = judged_log(problem, self._acks, question.confidence, most_work)
        self.verdict = Verdict(int(log["stable"] is True), int(log["stable"] is False), 1)
        self.caveats = [*log_caveats(log), *ignored_parts(problem)]
        if problem.sensor is not None:
            self.caveats.append("The verdict allows for the sensor's link, but in the replay every reading arrives.")
        if problem.input_limit is not None:
            self.caveats.append("The replay holds the inputs to their limit, but the verdict is for none.")
        self.report = {"verdict": self.verdict.to_dict(), "log": log} | self.report
        self.report |= {"plant": replay_entry(self._played), "notes": self.caveats}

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
        return Document(
            "Packet log",
            wording.headline(self.report),
            wording.answer(self.report),
            verdict=self.verdict,
            caveats=self.caveats,
        )


class SendersStudy:
    """Of several senders. One that cannot be measured, being too short, say, does not stop the others."""

    def __init__(self, senders: Sequence[Sender], question: TraceQuestion, monitor: Monitor) -> None:
        self._reports: list[Report] = []
        self._left_out: list[Report] = []
        verdicts = []
        self._caveats: list[str] = []
        for sender in senders:
            try:
                study = SenderStudy(sender, question, monitor)
                self._reports.append({"where": sender.where, **study.report})
                verdicts.append(study.report.get("log", {}).get("stable"))
                self._caveats += [caveat for caveat in study.caveats if caveat not in self._caveats]
            except InputError as error:
                self._left_out.append({"where": sender.where, "reason": message_of(error)})
        if not self._reports:
            finding = f"none of the {len(senders):,} senders can be measured"
            raise InputError(f"{finding}; for the first, " + self._left_out[0]["reason"])
        # A sender that is left out is not shown to be stable.
        self._verdict = None
        if question.problem is not None:
            self._verdict = Verdict(verdicts.count(True), verdicts.count(False), len(senders))
        for each in self._left_out[:_MOST_NOTES]:
            notice("left out " + keyword("where", each["where"]) + ": " + each["reason"])
        if len(self._left_out) > _MOST_NOTES:
            notice(f"{len(self._left_out):,} senders are left out in all; --json lists them")

    def to_dict(self) -> Report:
        verdict = {} if self._verdict is None else {"verdict": self._verdict.to_dict()}
        return jsonable(verdict | {"senders": self._reports, "left_out": self._left_out})

    def save(self, folder: FilePath) -> list[Path]:
        rows = []
        for report in self._reports:
            totals = {"sender": wording.sender_name(report)} | {key: report[key] for key in _SENDER_TOTALS}
            rows += [totals | row for row in _system_rows(report)]
        named = {wording.sender_name(report): report for report in self._reports}
        pictures = {"senders.png": lambda: panel_figure([lambda ax: draw_senders(ax, named)])}
        return save_results(folder, {"senders.csv": _columns(rows)}, pictures)

    def _document(self) -> Document:
        headline = wording.senders_headline(self._verdict)
        answer = wording.senders_answer(self._reports)
        return Document("Packet log", headline, answer, verdict=self._verdict, caveats=self._caveats)


def _with_gains(problem: ControlProblem, acks: Bools) -> ControlProblem:
    """Optimal gains are for the counts of deliveries in the log's own blocks."""
    slots = problem.loop.block_length
    counts = whole_blocks(acks, slots).sum(axis=1)
    return replace(problem, loop=problem.loop_for(np.bincount(counts, minlength=slots + 1) / len(counts)))


def _replayed(problem: ControlProblem, acks: Bools, state: ArrayLike | None, monitor: Monitor) -> Replay:
    assert not isinstance(problem.loop, OptimalGains)
    if state is None:
        state = np.ones(len(problem.plant.A))
    with monitor.counting(-(-len(acks) // problem.loop.block_length), "blocks") as progress:
        return replay(
            problem.plant, problem.loop, acks, state, problem.target, input_limit=problem.input_limit, progress=progress
        )


def _system_rows(report: Report) -> list[Report]:
    return [{"system": system, **measured} for system, measured in report["systems"].items()]


def _columns(rows: list[Report]) -> Columns:
    return {key: [row[key] for row in rows] for key in rows[0]}
