"""All that `fastppp tune` reports, as an object."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Bools, FilePath, Ints, Report
from fastppp._files.access import access_columns, write_access
from fastppp._files.figure import save_figure
from fastppp._files.output import write_atomically, write_csv
from fastppp._network import FixedNetwork
from fastppp._plots.canvas import panel_figure
from fastppp._plots.tuning import (
    draw_before_and_after,
    draw_channel_map,
    draw_channel_rows,
    draw_stable_loops,
    draw_steps,
)
from fastppp._report.html import Page, assumptions, link_data, report_html
from fastppp._report.text import jsonable
from fastppp._report.tune_text import step_words, tune_text, tuning_verdict
from fastppp._studies.scenario import Scenario
from fastppp._studies.tuning.fewest import Fewest, fewest_channels
from fastppp._studies.tuning.judge import Judge, Outcome
from fastppp._studies.tuning.tuner import Step, Tuner

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Activity: TypeAlias = Callable[[str], AbstractContextManager[object]]

_MOST_LINKS_FOR_Q_ALONE = 1_000  # where there are channels, that step is only for comparison


class Tuning:
    """A setting for each link of a scenario, and what it bought. ``print`` gives it in words, as the command does.

    `target` is the controllability that every link should have; by default it is the scenario's reliability, or else
    its target. `activity` is entered, with a description, around each long part of the work.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        protocol: AlohaProtocol | None = None,
        power_range_db: float = 0,
        target: float | None = None,
        weakest: int = 5,
        seed: int = 0,
        activity: Activity = nullcontext,
    ) -> None:
        if not isinstance(scenario.network, FixedNetwork):
            raise InputError(
                "tuning sets each link of a layout or a survey, and a random network has only its typical link: "
                "`fastppp design` finds its best q, and `fastppp example floor` prints a scenario with a layout"
            )
        if target is None:
            target = scenario.target if scenario.reliability is None else scenario.reliability
        elif not scenario._has_controllability:
            raise InputError("the target is a level of controllability, which state feedback does not have")
        self.scenario, self.network, self._activity = scenario, scenario.network, activity
        self._target = None if target is None else checks.probability("target", target)
        self._problem = None if scenario.plant is None else scenario._control_problem
        self._options: dict[str, Any] = {"protocol": protocol, "power_range_db": power_range_db, "rng": seed}
        self._steps = self._take_steps()
        self.before, *_, self.after = self._steps.values()
        reasons = diagnose(self.network, self.after.access, self.after.weakest_first()[:weakest])
        self._report: Report = {
            "links": len(self.network),
            "channels": self.network._channels,
            "power_range_db": power_range_db,
            "seed": seed,
            "before": self.before.summary(self.network),
            "after": self.after.summary(self.network),
            "steps": [{"step": step} | outcome.summary(self.network) for step, outcome in self._steps.items()],
            "weakest_links": reasons.entries(self.network, self._columns()),
            "target": self._target_entry(),
            "access": access_columns(self.network, self.after.access),
        }

    def to_dict(self) -> Report:
        """Every figure, as ``fastppp tune --json`` prints it. An infinite one is None."""
        return jsonable(self._report)

    def plot(self) -> "Figure":
        """Draw the settings, each link before and after, and what each freedom bought, in a new pyplot figure."""
        return panel_figure([*self._panels().values()], shown=True)

    def save(self, folder: FilePath) -> list[Path]:
        """Write into `folder` what ``fastppp tune --out`` does, and list the files."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        written = [Path(folder, name) for name in ("access.csv", "links.csv", "tune.png", "report.html")]
        write_access(written[0], self.network, self.after.access)
        diagnosis, panels = diagnose(self.network, self.after.access), self._panels()
        write_csv(written[1], self._columns() | diagnosis.columns(self.network))
        save_figure(panel_figure([*panels.values()]), written[2])
        scenario, ranked = self.scenario, diagnosis.only(self.after.weakest_first())
        assumed = assumptions(self.network, scenario.loop, scenario.plant, scenario.process_noise)
        page = Page("A setting for each link", tuning_verdict(self._report), assumed, str(self), panels)
        setting = f"{self.after.protocol} ALOHA and the settings in access.csv"
        write_atomically(written[3], report_html(page, link_data(self.network, self._columns(), ranked, setting)))
        if (fewest := self._fewest) and len(fewest.channels) != self.network._channels:
            written.append(Path(folder, self._report["target"]["file"]))
            write_access(written[-1], self.network, fewest.access)
        return written

    def __str__(self) -> str:
        return tune_text(self.network, self.scenario.loop, self._report)

    def __repr__(self) -> str:
        return f"<Tuning of {counted(len(self.network), 'link')}, {self.after.protocol} ALOHA>"

    def _tuner(self, network: FixedNetwork) -> Tuner:
        return Tuner(network, self.scenario.loop, self._problem, **self._options)

    def _take_steps(self) -> dict[Step, Outcome]:
        tuner, found = self._tuner(self.network), {}
        steps = tuner.steps.copy()
        if "q" not in steps and len(self.network) <= _MOST_LINKS_FOR_Q_ALONE:
            steps.insert(1, "q")
        for number, step in enumerate(steps, 1):
            for protocol in tuner.protocols:
                with self._activity(f"Step {number} of {len(steps)}, {step_words(step, steps)}, {protocol} ALOHA"):
                    found[step] = tuner.take(step, protocol)
        return found

    def _met_by(self, outcome: Outcome) -> Bools:
        met = np.ones(len(self.network), bool) if self._problem is None else outcome.stable
        return met if self._target is None else met & (outcome.figures()["controllability"] >= self._target)

    @cached_property
    def _failing_alone(self) -> Ints:
        """The links that miss the target, and would on any channel with no other link to disturb them."""
        failing = ~self._met_by(self.after)
        for outcome in Judge(self.network, self.scenario.loop, self._problem, 0).alone() if failing.any() else ():
            failing &= ~self._met_by(outcome)
        return np.flatnonzero(failing)

    @cached_property
    def _fewest(self) -> Fewest | None:
        def outcomes(network: FixedNetwork) -> Iterator[Outcome]:
            with self._activity(f"Trying {counted(network._channels, 'channel')} for the target"):
                yield from self._tuner(network).outcomes()

        if (self._target is None and self._problem is None) or len(self._failing_alone):
            return None
        return fewest_channels(self.network, self.after, outcomes, lambda outcome: bool(self._met_by(outcome).all()))

    def _target_entry(self) -> Report | None:
        if self._target is None and self._problem is None:
            return None
        met, alone = self._met_by(self.after), [self.network.labels[link] for link in self._failing_alone]
        entry: Report = {"level": self._target, "met": met.all(), "links_met": met.sum(), "failing_alone": alone}
        if (fewest := self._fewest) is None:
            return entry | {"fewest_channels": None}
        count = len(fewest.channels)
        return entry | {
            "fewest_channels": count,
            "channels_used": fewest.channels,
            "with_fewest": fewest.outcome.summary(self.network),
            "file": "access.csv" if count == self.network._channels else "access_fewest_channels.csv",
        }

    def _columns(self) -> dict[str, Any]:
        columns = self.network._link_columns() | access_columns(self.network, self.after.access)
        if (names := self.network._channel_names) and self.after.access.channel is not None:
            columns["survey_channel"] = np.take(names, self.after.access.channel)
        for suffix, outcome in ("_before", self.before), ("", self.after):
            columns |= {name + suffix: values for name, values in outcome.figures().items()}
        return columns

    def _panels(self) -> dict[str, Callable[["Axes"], None]]:
        network, measure = self.network, "controllability"
        if self._problem is not None:
            measure = "cost" if self._problem.has_noise and self.before.stable.all() else "growth"
        steps = {step_words(step, self._steps): outcome.figures()[measure] for step, outcome in self._steps.items()}
        before, *_, after = steps.values()
        setting: dict[str, Any] = {
            "q": np.full(len(network), self.after.access.q),
            "channel": self.after.access.channel,
        }
        if (ends := network._link_ends()) is None:
            names, controllers = network._channel_names or range(network._channels), [c for c, _ in network.labels]
            draw = partial(draw_channel_rows, controllers=controllers, names=names, **setting)
        else:
            draw = partial(draw_channel_map, ends=ends, channels=network._channels, **setting)
        changes = partial(draw_before_and_after, measure=measure, before=before, after=after)
        bought = partial(draw_steps, measure=measure, steps=steps)
        if self._problem is not None and not self.after.stable.all():
            counts = {step_words(step, self._steps): int(outcome.stable.sum()) for step, outcome in self._steps.items()}
            bought = partial(draw_stable_loops, counts=counts, links=len(network))
        return {
            "the setting of each link": draw,
            "each link before and after": changes,
            "what each freedom bought": bought,
        }
