"""A setting for each link of a scenario, and what it bought: what `fastppp tune` reports."""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import recording_notices
from fastppp._core.parallel import Monitor
from fastppp._core.types import AlohaProtocol, Bools, FilePath, Ints, Report
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._evaluation.scheduling import best_schedule
from fastppp._files.access import access_columns, access_table
from fastppp._network import FixedNetwork, SharedChannel
from fastppp._plots.canvas import panel_figure
from fastppp._plots.tuning import (
    draw_before_and_after,
    draw_channel_map,
    draw_channel_rows,
    draw_stable_loops,
    draw_steps,
)
from fastppp._report import tuning as wording
from fastppp._report.document import Block, Document, jsonable
from fastppp._report.folder import save_results
from fastppp._report.html import Page, link_data, report_html
from fastppp._report.words import channel_numbers
from fastppp._studies.caveats import assumptions, caveats, scenario_subject
from fastppp._studies.loops import LoopFindings, kind_columns, margin_columns
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.gains import GAINS_BEGINNING, GAINS_FILE, gains_file
from fastppp._studies.scheduling import BRIEF_EFFORT, frames_to_try, stepped_loops
from fastppp._studies.tuning.tuner import Fewest, Step, Tuner, checked_powers, fewest_channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINKS_FOR_Q_ALONE = 1_000  # where there are channels, that step is only for comparison
# The look at a schedule is an aside, so it is brief.
_MOST_LINKS_FOR_A_SCHEDULE = 200
_MOST_WORK_FOR_A_SCHEDULE = 2e9
_FEWEST_CHANNELS_FILE = "access_fewest_channels.csv"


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
        self._options: dict[str, Any] = {"protocol": protocol, "power_range_db": power_range_db, "rng": seed}
        self._options["power_steps_db"] = scenario.power_steps_db
        self._steps_db = checked_powers(power_range_db, scenario.power_steps_db).steps_db
        if self._steps_db is not None:
            power_range_db = float(-self._steps_db[0])
        self._notices = list(scenario._notices)
        with recording_notices(self._notices):
            self._steps = self._take_steps()
            self.before, *_, self.after = self._steps.values()
            self._caveats = caveats(self.after)
            diagnosis = diagnose(self.network, self.after.access, self.after.weakest_first()[:weakest])
            findings = LoopFindings(scenario, self.after, seed) if self._loops.has_plants else None
        self._verdict = None if findings is None else findings.verdict
        self._report: Report = {} if findings is None else {"verdict": findings.verdict.to_dict(), **findings.entries}
        self._report |= {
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
        pictures = {"tune.png": partial(panel_figure, [*panels.values()])}
        optional = {_FEWEST_CHANNELS_FILE: b"controller,", GAINS_FILE: GAINS_BEGINNING}
        gains = gains_file(self.scenario, self.after)
        return save_results(folder, tables, pictures, report_html(page, links), optional, gains)

    def _document(self) -> Document:
        def details() -> Iterator[Block]:
            if self._schedule_entry is not None:
                yield from wording.schedule(self._report, self._schedule_entry)
            if self._target_entry is not None:
                yield wording.target(self.network, self._report, self._target_entry)

        return Document(
            "A setting for each link",
            wording.headline(self._report, self._verdict),
            wording.answer(self.network, self._report),
            details(),
            scenario_subject(self.scenario),
            self._verdict,
            self._caveats,
        )

    def _tuner(self, network: FixedNetwork) -> Tuner:
        return Tuner(network, self._loops, None, **self._options)

    def _take_steps(self) -> dict[Step, Evaluation]:
        tuner = self._tuner(self.network)
        steps = tuner.steps.copy()
        if "q" not in steps and len(self.network) <= _MOST_LINKS_FOR_Q_ALONE:
            steps.insert(1, "q")
        found = {}
        for number, step in enumerate(steps, 1):
            for protocol in tuner.protocols:
                description = f"Step {number} of {len(steps)}, {wording.step_words(step, steps)}, {protocol} ALOHA"
                with self._monitor.activity(description):
                    found[step] = tuner.take(step, protocol)
        return found

    @cached_property
    def _schedule_entry(self) -> Report | None:
        """What a brief search for a schedule gives, where some loops are not stable and the search is quick."""
        loops = self._loops
        if not loops.has_plants or self.after.stable.all() or len(loops) > _MOST_LINKS_FOR_A_SCHEDULE:
            return None
        loops = stepped_loops(self.scenario)
        with suppress(InputError), self._monitor.activity("Trying a schedule"):
            # There is time for one frame. A short one does best, unless no links can share a cell.
            frames = frames_to_try(self.network, loops)
            slots = frames[-1] if isinstance(self.network, SharedChannel) else max(frames[:2])
            if loops.work(slots) <= _MOST_WORK_FOR_A_SCHEDULE:
                options = {"rng": self._options["rng"], "effort": BRIEF_EFFORT}
                found = best_schedule(Evaluator(self.network, loops), slots, **options)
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
        if (fewest := self._fewest) is None:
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
        steps = {wording.step_words(step, self._steps): found for step, found in self._steps.items()}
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
        if (ends := network._link_ends()) is not None:
            draw_channel_map(ax, ends=ends, names=channel_numbers(network), q=q, channel=channel)
        else:
            draw_channel_rows(ax, labels=network.labels, names=channel_numbers(network), q=q, channel=channel)
