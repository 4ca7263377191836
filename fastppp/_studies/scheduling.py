"""A scenario's schedule, beside the best ALOHA with the same slots and channels: what `fastppp schedule` reports."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._analysis.diagnosis import diagnose_schedule
from fastppp._control.link_loops import LinkLoops
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import recording_notices
from fastppp._core.parallel import Monitor
from fastppp._core.types import FilePath, Floats, Report
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.scheduling import ANY_PACKET, best_schedule, remedies
from fastppp._files.access import schedule_table
from fastppp._network import FixedNetwork, SharedChannel
from fastppp._network.links import named_links
from fastppp._plots.canvas import panel_figure
from fastppp._plots.tuning import draw_aloha_and_schedule, draw_frame
from fastppp._report import scheduling as wording
from fastppp._report.document import Block, Document, jsonable
from fastppp._report.folder import save_results
from fastppp._report.html import Page, link_data, listed_links, report_html
from fastppp._report.words import channel_numbers
from fastppp._studies.caveats import assumptions, caveats, scenario_subject
from fastppp._studies.loops import LoopFindings, kind_columns, margin_columns
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.gains import GAINS_BEGINNING, GAINS_FILE, gains_file
from fastppp._studies.tuning.tuner import Tuner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BRIEF_EFFORT = 0.1  # of a full search
_MOST_TURNS = 32  # in a default frame, where links that are far apart can share a cell
_LEAST_LEAD = 1e-3  # relative; a smaller one would not show in the figures that are printed
_NO_PERIOD = (
    "Each plant takes a step in every slot, so a link that waits for its turn misses steps. If slots are shorter than "
    "dt, give `slot_duration` under [network], or `period` under [loop]."
)


def stepped_loops(scenario: Scenario) -> LinkLoops:
    """A plant takes a step in every slot unless the scenario says otherwise, as it does under ALOHA.

    With no plants only delivery counts, and a step that has no period is the whole frame.
    """
    if scenario.plant is None:
        return LinkLoops.same(scenario.network._links, ANY_PACKET, period=scenario._periods)
    return scenario._loops.with_period(1 if scenario._periods is None else scenario._periods)


def frames_to_try(network: FixedNetwork, loops: LinkLoops) -> list[int]:
    """In slots, rising to the shortest frame in which every link can have a turn. Every period divides each.

    A longer frame could repeat a shorter one, but a brief search does worse the more steps it has to arrange.
    """
    unit = 1 if loops.period is None else math.lcm(*set(loops.period.tolist()))
    # A gateway serves one link in a slot.
    busiest = 1 if network._nodes is None else int(np.bincount(np.concatenate(network._nodes)).max())
    turns = math.ceil(len(network) / network._channels)
    if not isinstance(network, SharedChannel):
        turns = min(turns, _MOST_TURNS)
    longest = unit * math.ceil(max(turns, busiest) / unit)
    if loops.period is None:  # a step is the frame, so frames of different lengths cannot be compared
        return [longest]
    frames = [unit * math.ceil(busiest / unit)]
    while frames[-1] < longest:
        frames.append(min(2 * frames[-1], longest))
    return frames


def _best_of_frames(evaluator: Evaluator, frames: list[int], **options: Any) -> Evaluation:
    """A brief search in each chooses the frame for a full one."""
    if len(frames) == 1:
        return best_schedule(evaluator, frames[0], **options)
    brief = best_evaluation(*(best_schedule(evaluator, slots, effort=BRIEF_EFFORT, **options) for slots in frames))
    assert brief.schedule is not None
    return best_evaluation(best_schedule(evaluator, brief.schedule.slots, **options), brief)


class Scheduling:
    """The schedule is found at once. The best ALOHA, and what else would help, are found when first asked for."""

    def __init__(
        self,
        scenario: Scenario,
        monitor: Monitor,
        *,
        slots: int | None = None,
        hopping: bool = False,
        weakest: int = 5,
        seed: int = 0,
    ) -> None:
        if not isinstance(scenario.network, FixedNetwork):
            raise InputError(
                "a schedule gives cells to the links of a layout, a survey or a shared channel, and this network has "
                "only one link: `fastppp example hall` prints a scenario with many"
            )
        weakest = checks.integer("weakest", weakest, at_least=0)
        self.scenario = scenario
        self.network = network = scenario.network
        self._monitor = monitor
        self._seed = seed
        self._steps_db = 0 if scenario.power_steps_db is None else scenario.power_steps_db
        self._notices = list(scenario._notices)
        loops = stepped_loops(scenario)
        frames = frames_to_try(network, loops) if slots is None else [slots]
        with recording_notices(self._notices), monitor.activity("Searching for a schedule"):
            options: dict[str, Any] = {"power_steps_db": self._steps_db, "hopping": hopping, "rng": seed}
            self.found = _best_of_frames(Evaluator(network, loops), frames, **options)
            self._caveats = caveats(self.found)
            if loops.has_plants and scenario._periods is None:
                self._caveats.append(_NO_PERIOD)
            if (silent := self.found.silent).any():
                self._caveats.append(f"The schedule has no cell for the {named_links(network.labels, silent)}.")
            findings = LoopFindings(scenario, self.found, seed) if loops.has_plants else None
        assert self.found.schedule is not None
        self.schedule = self.found.schedule
        self._verdict = None if findings is None else findings.verdict
        self._report: Report = {} if findings is None else {"verdict": findings.verdict.to_dict(), **findings.entries}
        columns = self._columns()
        self._report |= {
            "links": len(network),
            "slots": self.schedule.slots,
            "channels": network._channels,
            "radio_channels": channel_numbers(network) if network._channel_names else None,
            "hopping": hopping,
            "seed": seed,
            "period": self.found.loops.period,
            "schedule": _summary(self.found),
            "weakest_links": [
                {name: column[link] for name, column in columns.items()}
                for link in self.found.weakest_first()[:weakest]
            ],
            "cells": self.schedule.cells,
            "power_db": columns["power_db"],
        }

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp schedule --json`` prints it. An infinite one is None."""
        further = self._comparison | {"remedies": self._remedies}
        return jsonable(self._report | further | {"notes": [*self._caveats, *self._notices]})

    def save(self, folder: FilePath) -> list[Path]:
        """Write into `folder` what ``fastppp schedule --out`` does, and list the files."""
        network = self.network
        columns = self._columns()
        diagnosis = diagnose_schedule(network, self.schedule, listed_links(self.found.weakest_first()))
        links = link_data(network, columns, diagnosis, "the cells in schedule.csv")
        panels = {"the frame": self._draw_frame, "each link under ALOHA and the schedule": self._comparison_panel()}
        document = self._document(wording.frame(network, self.schedule))
        page = Page(document, self.scenario._inputs, self._notices, assumptions(self.scenario, self.schedule), panels)
        return save_results(
            folder,
            {"schedule.csv": schedule_table(network, self.schedule), "links.csv": columns},
            {"schedule.png": partial(panel_figure, [self._draw_frame])},
            report_html(page, links),
            {GAINS_FILE: GAINS_BEGINNING},
            gains_file(self.scenario, self.found),
        )

    def _document(self, details: Iterator[Block] | None = None) -> Document:
        def answer() -> Iterator[Block]:
            yield from wording.answer(self._report)
            yield wording.comparison(self._report | self._comparison)
            if self._remedies is not None:
                yield wording.remedies(self._report, self._remedies, self.scenario.slot_duration)

        return Document(
            "A schedule",
            wording.headline(self._report, self._verdict),
            answer(),
            details or (),
            scenario_subject(self.scenario, self.schedule),
            self._verdict,
            self._caveats,
        )

    @cached_property
    def _aloha(self) -> Evaluation | str:
        """Tuned for the same loops, periods, channels and powers; or why it cannot be."""
        if self.scenario.sensor == "reverse":
            return "its tuning cannot allow for readings that go back along the same link"
        steps_db = self.scenario.power_steps_db
        try:
            with recording_notices(self._notices), self._monitor.activity("Tuning ALOHA, to compare"):
                return Tuner(self.network, self.found.loops, None, None, 0, self._seed, power_steps_db=steps_db).best()
        except InputError as error:
            return str(error)

    @cached_property
    def _comparison(self) -> Report:
        aloha = self._aloha
        if isinstance(aloha, str):
            return {"aloha": {"problem": aloha}, "winner": None}
        leads = self.found._rank() - aloha._rank()
        lead = next((lead for lead in leads if abs(lead) > _LEAST_LEAD), 0)
        winner = {1: "schedule", 0: "tie", -1: "aloha"}[int(np.sign(lead))]
        notes = [caveat for caveat in caveats(aloha) if caveat not in self._caveats]
        return {"aloha": _summary(aloha) | {"problem": None, "notes": notes}, "winner": winner}

    @cached_property
    def _remedies(self) -> Report | None:
        if self.found.works.all():
            return None
        with recording_notices(self._notices), self._monitor.activity("Looking for what would help"):
            found = remedies(self.found, power_steps_db=self._steps_db, rng=self._seed)
        entry = found._asdict()
        for key in "never_stable", "too_weak", "crowded_out":
            entry[key] = [self.network.labels[link] for link in entry[key]]
        return entry

    def _columns(self) -> dict[str, Any]:
        links = len(self.network)
        columns = self.network._link_columns() | kind_columns(self.scenario, self.found.loops)
        columns["cells"] = np.bincount(self.schedule.cells[:, 0], minlength=links)
        columns["power_db"] = np.full(links, self.schedule.power_db)
        columns |= _figures(self.found)
        return columns | margin_columns(self.found) if self.found.loops.has_plants else columns

    def _draw_frame(self, ax: "Axes") -> None:
        network = self.network
        kinds = kind_columns(self.scenario, self.found.loops).get("kind", [""] * len(network))
        rows = wording.channel_headings(network, self.schedule)
        draw_frame(ax, self.schedule.slots, self.schedule.cells, network.labels, kinds, rows)

    def _comparison_panel(self) -> Callable[["Axes"], None]:
        measure = "growth" if self.found.loops.has_plants else "delivery"
        aloha = None if isinstance(self._aloha, str) else _figures(self._aloha)[measure]
        return partial(draw_aloha_and_schedule, measure=measure, aloha=aloha, schedule=_figures(self.found)[measure])


def _figures(found: Evaluation) -> dict[str, Floats]:
    figures = {"delivery": found.delivery}
    return figures | found.figures() if found.loops.has_plants else figures


def _summary(found: Evaluation) -> Report:
    entry = found.summary() | {"delivery": {"worst": found.delivery.min(), "mean": found.delivery.mean()}}
    if not found.loops.has_plants:  # those of the loop that stands for delivery
        del entry["controllability"], entry["outage"]
    return entry
