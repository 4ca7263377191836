"""A plan for the links of a scenario, by tuned ALOHA or by a schedule: what `fastppp tune` and `schedule` report."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._analysis.allocation import checked_powers
from fastppp._analysis.diagnosis import diagnose, diagnose_schedule
from fastppp._analysis.scheduling import shortest_frame
from fastppp._control.problem import LinkLoops
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import recording_notices
from fastppp._core.parallel import Monitor
from fastppp._core.types import AlohaProtocol, Bools, FilePath, Floats, Ints, Report
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.scheduling import ANY_PACKET, best_schedule, remedies
from fastppp._evaluation.tuning import Fewest, Step, Tuner, fewest_channels
from fastppp._files.access import access_columns, access_table, schedule_table
from fastppp._network import FixedNetwork, SharedChannel
from fastppp._network.links import named_links
from fastppp._plots.canvas import panel_figure
from fastppp._plots.links import (
    draw_aloha_and_schedule,
    draw_before_and_after,
    draw_channel_map,
    draw_channel_rows,
    draw_frame,
    draw_stable_loops,
    draw_steps,
)
from fastppp._report import scheduling as schedule_words
from fastppp._report import tuning as tuning_words
from fastppp._report.document import Block, Document, jsonable
from fastppp._report.folder import Page, link_data, listed_links, report_html, save_results
from fastppp._report.words import channel_numbers
from fastppp._studies.findings import LoopFindings, assumptions, caveats, kind_columns, margin_columns, scenario_subject
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.gains import GAINS_BEGINNING, GAINS_FILE, gains_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINKS_FOR_Q_ALONE = 1_000
# The look at a schedule is an aside, so it is brief.
_MOST_LINKS_FOR_A_SCHEDULE = 200
_MOST_WORK_FOR_A_SCHEDULE = 2e9
_FEWEST_CHANNELS_FILE = "access_fewest_channels.csv"

_BRIEF_EFFORT = 0.1  # of a full search
_MOST_TURNS = 32  # in a default frame, where links that are far apart can share a cell
_LEAST_LEAD = 1e-3  # relative; a smaller one would not show in the figures that are printed
_NO_PERIOD = (
    "Each plant takes a step in every slot, so a link that waits for its turn misses steps. If slots are shorter than "
    "dt, give `slot_duration` under [network], or `period` under [loop]."
)


class Tuning:
    """The setting is found at once, and the fewest channels that meet the target when they are first asked for.

    `target` is the controllability that every link should have; by default it is the scenario's reliability, or else
    its target.
    """

    def __init__(
        self,
        scenario: Scenario,
        monitor: Monitor,
        *,
        protocol: AlohaProtocol | None = None,
        power_range_db: float = 0,
        target: float | None = None,
        weakest: int = 5,
        seed: int = 0,
    ) -> None:
        if not scenario.network._needs_access:
            raise InputError(
                "tuning sets each link of a layout or a survey, and a lossy link has no q, channel or power to set: "
                "`fastppp design` judges it as it is"
            )
        if scenario.sensor == "reverse":
            raise InputError(
                'tuning cannot allow for link = "reverse" under [sensor], since it scores only the way out: tune with '
                "a delivery there in its place, and then confirm the setting on both ways with `fastppp simulate`"
            )
        if not isinstance(scenario.network, FixedNetwork):
            raise InputError(
                "tuning sets each link of a layout or a survey, and a random network has only its typical link: "
                "`fastppp design` finds its best q, and `fastppp example floor` prints a scenario with a layout"
            )
        if target is None:
            target = scenario.target if scenario.reliability is None else scenario.reliability
        elif not scenario._has_controllability:
            raise InputError("the target is a level of controllability, which state feedback does not have")
        weakest = checks.integer("weakest", weakest, at_least=0)
        self.scenario = scenario
        self.network = scenario.network
        self._monitor = monitor
        self._target = None if target is None else checks.probability("target", target)
        self._loops = scenario._loops
        self._protocol = protocol
        self._seed = seed
        self._powers = checked_powers(power_range_db, scenario.power_steps_db)
        if self._powers.steps_db is not None:
            power_range_db = abs(float(self._powers.steps_db[0]))
        self._notices = list(scenario._notices)

        # Find the setting, and why its weakest links are weak.
        with recording_notices(self._notices):
            self._steps = self._take_steps()
        with recording_notices(self._notices), monitor.activity("Examining the weakest links"):
            self.before, *_, self.after = self._steps.values()
            self._caveats = caveats(self.after)
            diagnosis = diagnose(self.network, self.after.access, self.after.weakest_first()[:weakest])
            findings = LoopFindings(scenario, self.after, seed) if self._loops.has_plants else None
        self._verdict = None if findings is None else findings.verdict
        self._report = _verdict_entries(findings) | {
            "links": len(self.network),
            "channels": self.network._channels,
            "power_range_db": power_range_db,
            "seed": seed,
            "before": self.before.summary(),
            "after": self.after.summary(),
            "steps": [{"step": step} | found.summary() for step, found in self._steps.items()],
            "weakest_links": diagnosis.entries(self.network, self._columns()),
            "access": access_columns(self.network, self.after.access),
        }
        if self.network._channel_names:
            self._report["radio_channels"] = channel_numbers(self.network)

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp tune --json`` prints it. An infinite one is None."""
        further = {"target": self._target_entry, "schedule": self._schedule_entry}
        return jsonable(self._report | further | {"notes": [*self._caveats, *self._notices]})

    def save(self, folder: FilePath) -> list[Path]:
        """Write into `folder` what ``fastppp tune --out`` does, and list the files."""
        network = self.network
        diagnosis = diagnose(network, self.after.access)
        tables = {
            "access.csv": access_table(network, self.after.access),
            "links.csv": self._columns() | diagnosis.columns(network),
        }
        if self._fewest is not None and len(self._fewest.channels) != network._channels:
            site = network
            if len(self._fewest.channels) > network._channels:  # the radio's numbers for the further ones are unknown
                site = copy.copy(network)
                vars(site)["_channel_names"] = ()
            tables[_FEWEST_CHANNELS_FILE] = access_table(site, self._fewest.access)
        panels = self._panels()
        setting = f"{self.after.protocol} ALOHA and the settings in access.csv"
        links = link_data(network, self._columns(), diagnosis.only(self.after.weakest_first()), setting)
        page = Page(self._document(), self.scenario._inputs, self._notices, assumptions(self.scenario), panels)
        pictures = {"tune.png": page.picture}
        optional = {_FEWEST_CHANNELS_FILE: b"controller,", GAINS_FILE: GAINS_BEGINNING}
        gains = gains_file(self.scenario, self.after)
        return save_results(folder, tables, pictures, report_html(page, links), optional, gains)

    def _document(self) -> Document:
        def details() -> Iterator[Block]:
            if self._schedule_entry is not None:
                yield from tuning_words.schedule(self._report, self._schedule_entry)
            if self._target_entry is not None:
                yield tuning_words.target(self.network, self._report, self._target_entry)

        return Document(
            "A setting for each link",
            tuning_words.headline(self._report, self._verdict),
            tuning_words.answer(self.network, self._report),
            details(),
            scenario_subject(self.scenario),
            self._verdict,
            self._caveats,
        )

    def _tuner(self, network: FixedNetwork) -> Tuner:
        return Tuner(network, self._loops, protocol=self._protocol, powers=self._powers, rng=self._seed)

    def _take_steps(self) -> dict[Step, Evaluation]:
        tuner = self._tuner(self.network)
        steps = tuner.steps.copy()
        # Where there are channels, a q for each link is a step of its own only to show what it buys.
        if "q" not in steps and len(self.network) <= _MOST_LINKS_FOR_Q_ALONE:
            steps.insert(1, "q")
        found = {}
        for number, step in enumerate(steps, 1):
            for protocol in tuner.protocols:
                description = f"Step {number} of {len(steps)}, {tuning_words.step_words(step, steps)}, {protocol} ALOHA"
                with self._monitor.activity(description):
                    found[step] = tuner.take(step, protocol)
        return found

    @cached_property
    def _schedule_entry(self) -> Report | None:
        """What a brief search for a schedule gives, where some loops are not stable and the search is quick."""
        loops = self._loops
        if not loops.has_plants or self.after.stable.all() or len(loops) > _MOST_LINKS_FOR_A_SCHEDULE:
            return None
        loops = _stepped_loops(self.scenario)
        with suppress(InputError), self._monitor.activity("Trying a schedule"):
            # There is time for one frame. A short one does best, unless no links can share a cell.
            frames = _frames_to_try(self.network, loops)
            slots = frames[-1] if isinstance(self.network, SharedChannel) else max(frames[:2])
            if loops.work(slots) <= _MOST_WORK_FOR_A_SCHEDULE:
                evaluator = Evaluator(self.network, loops)
                steps_db = self._powers.steps_db
                found = best_schedule(evaluator, slots, power_steps_db=steps_db, rng=self._seed, effort=_BRIEF_EFFORT)
                return {"slots": slots, "stable_links": found.verdict.stable_links}
        return None

    # The target

    def _met_by(self, found: Evaluation) -> Bools:
        met = np.ones(len(self.network), bool)
        if self._loops.has_plants:
            met &= found.stable
        if self._target is not None:
            met &= found.controllability >= self._target
        return met

    @cached_property
    def _failing_alone(self) -> Ints:
        """The links that miss the target, and would on any channel with no other link to disturb them."""
        failing = ~self._met_by(self.after)
        if failing.any():
            with self._monitor.activity("Trying each link alone"):
                for found in self.scenario._evaluator().alone():
                    failing &= ~self._met_by(found)
        return np.flatnonzero(failing)

    @cached_property
    def _fewest(self) -> Fewest | None:
        def tuned(network: FixedNetwork) -> Iterator[Evaluation]:
            with self._monitor.activity(f"Trying {counted(network._channels, 'channel')} for the target"):
                yield from self._tuner(network).evaluations()

        if (self._target is None and not self._loops.has_plants) or len(self._failing_alone):
            return None
        return fewest_channels(self.network, self.after, tuned, lambda found: bool(self._met_by(found).all()))

    @cached_property
    def _target_entry(self) -> Report | None:
        if self._target is None and not self._loops.has_plants:
            return None
        met = self._met_by(self.after)
        entry: Report = {"level": self._target, "met": met.all(), "links_met": met.sum()}
        entry["failing_alone"] = [self.network.labels[link] for link in self._failing_alone]
        fewest = self._fewest
        if fewest is None:
            return entry | {"fewest_channels": None}
        count = len(fewest.channels)
        return entry | {
            "fewest_channels": count,
            "channels_used": fewest.channels,
            "with_fewest": fewest.evaluation.summary(),
            "file": "access.csv" if count == self.network._channels else _FEWEST_CHANNELS_FILE,
        }

    # Tables and pictures

    def _columns(self) -> dict[str, Any]:
        access = self.after.access
        columns = self.network._link_columns() | kind_columns(self.scenario, self.after.loops)
        columns |= access_columns(self.network, access)
        if self.network._channel_names and access.channel is not None:
            columns["radio_channel"] = np.take(channel_numbers(self.network), access.channel)
            columns["survey_channel"] = columns["radio_channel"]  # its earlier name, which scripts may use
        columns |= {f"{name}_before": values for name, values in self.before.figures().items()}
        columns |= self.after.figures()
        return columns | margin_columns(self.after) if self._loops.has_plants else columns

    def _panels(self) -> dict[str, Callable[["Axes"], None]]:
        if not self._loops.has_plants:
            measure = "controllability"
        elif self._loops.has_noise and self.before.stable.all():
            measure = "cost"
        else:
            measure = "growth"
        steps = {tuning_words.step_words(step, self._steps): found for step, found in self._steps.items()}
        values = {name: found.figures()[measure] for name, found in steps.items()}
        before, *_, after = values.values()
        bought = partial(draw_steps, measure=measure, steps=values)
        if self._loops.has_plants and not self.after.stable.all():
            counts = {name: int(found.stable.sum()) for name, found in steps.items()}
            bought = partial(draw_stable_loops, counts=counts, links=len(self.network))
        return {
            "the setting of each link": self._draw_setting,
            "each link before and after": partial(draw_before_and_after, measure=measure, before=before, after=after),
            "what each freedom bought": bought,
        }

    def _draw_setting(self, ax: "Axes") -> None:
        network = self.network
        q = np.full(len(network), self.after.access.q)
        channel = self.after.access.channel
        ends = network._link_ends()
        if ends is not None:
            draw_channel_map(ax, ends=ends, names=channel_numbers(network), q=q, channel=channel)
        else:
            draw_channel_rows(ax, labels=network.labels, names=channel_numbers(network), q=q, channel=channel)


def _stepped_loops(scenario: Scenario) -> LinkLoops:
    """A plant takes a step in every slot unless the scenario says otherwise, as it does in every command.

    If a step were the frame, as `schedule_links` has it, choosing a longer frame would silently shorten the slots.
    With no plants only delivery counts, and a step that has no period is the whole frame.
    """
    if scenario.plant is None:
        return LinkLoops.same(scenario.network._links, ANY_PACKET, period=scenario._periods)
    return scenario._loops.with_period(1 if scenario._periods is None else scenario._periods)


def _frames_to_try(network: FixedNetwork, loops: LinkLoops) -> list[int]:
    """In slots, rising to the shortest frame in which every link can have a turn. Every period divides each.

    A longer frame could repeat a shorter one, but a brief search does worse the more steps it has to arrange.
    """
    unit = shortest_frame(loops)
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
    brief = best_evaluation(*(best_schedule(evaluator, slots, effort=_BRIEF_EFFORT, **options) for slots in frames))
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
        network = scenario.network
        self.network = network
        self._monitor = monitor
        self._seed = seed
        self._notices = list(scenario._notices)
        loops = _stepped_loops(scenario)
        frames = _frames_to_try(network, loops) if slots is None else [slots]
        with recording_notices(self._notices), monitor.activity("Searching for a schedule"):
            options: dict[str, Any] = {"power_steps_db": scenario.power_steps_db, "hopping": hopping, "rng": seed}
            self.found = _best_of_frames(Evaluator(network, loops), frames, **options)
            self._caveats = caveats(self.found)
            if loops.has_plants and scenario._periods is None:
                self._caveats.append(_NO_PERIOD)
            silent = self.found.silent
            if silent.any():
                self._caveats.append(f"The schedule has no cell for the {named_links(network.labels, silent)}.")
            findings = LoopFindings(scenario, self.found, seed) if loops.has_plants else None
        assert self.found.schedule is not None
        self.schedule = self.found.schedule
        self._verdict = None if findings is None else findings.verdict
        columns = self._columns()
        self._report = _verdict_entries(findings) | {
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
        document = self._document(schedule_words.frame(network, self.schedule))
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
            yield from schedule_words.answer(self._report)
            yield schedule_words.comparison(self._report | self._comparison)
            if self._remedies is not None:
                yield schedule_words.remedies(self._report, self._remedies, self.scenario.slot_duration)

        return Document(
            "A schedule",
            schedule_words.headline(self._report, self._verdict),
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
        powers = checked_powers(0, self.scenario.power_steps_db)
        try:
            with recording_notices(self._notices), self._monitor.activity("Tuning ALOHA, to compare"):
                return Tuner(self.network, self.found.loops, protocol=None, powers=powers, rng=self._seed).best()
        except InputError as error:
            return str(error)

    @cached_property
    def _comparison(self) -> Report:
        aloha = self._aloha
        if isinstance(aloha, str):
            return {"aloha": {"problem": aloha}, "winner": None}
        notes = [caveat for caveat in caveats(aloha) if caveat not in self._caveats]
        return {"aloha": _summary(aloha) | {"problem": None, "notes": notes}, "winner": _winner(self.found, aloha)}

    @cached_property
    def _remedies(self) -> Report | None:
        if self.found.works.all():
            return None
        with recording_notices(self._notices), self._monitor.activity("Looking for what would help"):
            found = remedies(self.found, power_steps_db=self.scenario.power_steps_db, rng=self._seed)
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
        rows = schedule_words.channel_headings(network, self.schedule)
        draw_frame(ax, self.schedule.slots, self.schedule.cells, network.labels, kinds, rows)

    def _comparison_panel(self) -> Callable[["Axes"], None]:
        measure = "growth" if self.found.loops.has_plants else "delivery"
        aloha = None if isinstance(self._aloha, str) else _figures(self._aloha)[measure]
        return partial(draw_aloha_and_schedule, measure=measure, aloha=aloha, schedule=_figures(self.found)[measure])


def _winner(schedule: Evaluation, aloha: Evaluation) -> str:
    """By the number of links that work, then by the worst among them, and then by the mean."""
    for lead in schedule._rank() - aloha._rank():
        if abs(lead) > _LEAST_LEAD:
            return "schedule" if lead > 0 else "aloha"
    return "tie"


def _verdict_entries(findings: LoopFindings | None) -> Report:
    """With plants, a report opens with these."""
    if findings is None:
        return {}
    return {"verdict": findings.verdict.to_dict(), **findings.entries}


def _figures(found: Evaluation) -> dict[str, Floats]:
    figures = {"delivery": found.delivery}
    return figures | found.figures() if found.loops.has_plants else figures


def _summary(found: Evaluation) -> Report:
    entry = found.summary() | {"delivery": {"worst": found.delivery.min(), "mean": found.delivery.mean()}}
    if not found.loops.has_plants:  # those of the loop that stands for delivery
        del entry["controllability"], entry["outage"]
    return entry
