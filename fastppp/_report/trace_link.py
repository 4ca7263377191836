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

    @property
    def name(self) -> str:
        return ", ".join(self.where.values())

    def summary(self) -> dict[str, Any]:
        return asdict(self.report) | ({} if self.played is None else {"plant": plant_report(self.played)})
