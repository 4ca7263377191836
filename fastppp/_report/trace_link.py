"""All that `fastppp trace` works out for one link."""

from dataclasses import asdict
from typing import Any, NamedTuple

from fastppp._analysis.trace import TraceReport
from fastppp._control import Replay
from fastppp._core.types import Bools
from fastppp._report.plant_run import plant_report


class MeasuredLink(NamedTuple):
    where: dict[str | int, str]  # what tells it from the log's other senders
    acks: Bools
    report: TraceReport
    played: Replay | None
    deadline: float | None = None  # in seconds; later packets were counted as lost

    @property
    def name(self) -> str:
        return ", ".join(self.where.values())

    def summary(self) -> dict[str, Any]:
        summary = asdict(self.report)
        if self.deadline is not None:
            summary["deadline"] = self.deadline
        if self.played is not None:
            summary["plant"] = plant_report(self.played)
        return summary
