"""A scenario simulated beside its exact values: what `fastppp simulate` reports."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._control import Replay
from fastppp._control.gains import NoStableController
from fastppp._control.plant import cost_weights
from fastppp._core import checks
from fastppp._core.digits import q_words
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice, recording_notices
from fastppp._core.parallel import Monitor
from fastppp._core.types import AlohaProtocol, FilePath, Ints, Report
from fastppp._evaluation.evaluation import interval_of_a_mean
from fastppp._loop import AnyLoop
from fastppp._network import Schedule
from fastppp._plots.access import draw_success_counts
from fastppp._plots.canvas import panel_figure
from fastppp._plots.packets import Names
from fastppp._report import simulation as wording
from fastppp._report.document import Document, jsonable
from fastppp._report.folder import save_results
from fastppp._report.words import log_caveats
from fastppp._simulation.monte_carlo import Fading
from fastppp._studies.findings import (
    TRAJECTORY_FILES,
    LoopFindings,
    caveats,
    named_kinds,
    replay_entry,
    run_plant,
    scenario_subject,
    simulate_blocks,
    trajectory_picture,
    trajectory_table,
)
from fastppp._studies.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_BLOCKS = 100_000
_DEFAULT_LINK_PAIRS = 1e8  # on a layout, a block costs about as much as it has pairs of links
_MOST_COST_VALUES = 12_000_000  # 100 MB
_MOST_COST_WORK = 500_000_000  # a second
_COST_PARTS = 50


class SimulationStudy:
    """The best of whichever of `protocol` and `q` is not given is used. A plant is run on one `link`."""

    def __init__(
        self,
        scenario: Scenario,
        monitor: Monitor,
        *,
        protocol: AlohaProtocol | None,
        q: float | None,
        blocks: int | None,
        fading: Fading,
        plant_blocks: int,
        link: int,
        seed: int,
        workers: int,
    ) -> None:
        network = scenario.network
        if scenario.access is not None and q is not None:
            raise InputError(
                argument("q")
                + " does not go with access under [network], or a schedule, which sets each link: drop one of them"
            )
        if isinstance(scenario.access, Schedule) and protocol is not None:
            raise InputError(argument("protocol") + " is a kind of ALOHA, so it does not go with a schedule: drop it")
        if link and not (network._link_axis and scenario.plant):
            raise InputError(
                argument("link") + " says which link of a layout carries the plant, so it needs a layout and a [plant]"
            )
        given = q if scenario.access is None else scenario.access
        self._scenario = scenario
        self._monitor = monitor
        self._seed = seed
        self._link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
        self._blocks = _default_blocks(scenario) if blocks is None else checks.integer("blocks", blocks)
        self._notices = list(scenario._notices)
        self._played: Replay | None = None
        with recording_notices(self._notices):
            with monitor.activity("Finding the exact value"):
                self._found = scenario._evaluator(workers).chosen(scenario._goal, protocol, given)
                findings = None if scenario.plant is None else LoopFindings(scenario, self._found, seed=seed)
                self._verdict = None if findings is None else findings.verdict
                self._caveats = caveats(self._found)
            was_searched = scenario._seeks_stability and given is None and network._needs_access
            if was_searched and not self._found.verdict.stable:
                notice(f"no {'q' if protocol else 'protocol and no q'} is shown to be stable, so the nearest is used")
            self._report = self._setting_entries(fading) | ({} if findings is None else findings.entries)
            if "log" in self._report:
                self._caveats += log_caveats(self._report["log"])
            plant = None if scenario.plant is None else self._plant_entry(checks.integer("plant_blocks", plant_blocks))
            with monitor.counting(self._blocks, "blocks") as progress:
                options = {"blocks": self._blocks, "fading": fading, "rng": seed, "workers": workers}
                self._simulation = simulate_blocks(scenario, self._found, **options, progress=progress)
            self._report |= self._comparison()
            if scenario.plant is not None:
                self._report["plant"] = plant
                self._add_stability_of_all_links()
            if "kinds" in self._report:
                with monitor.activity("Running a plant of each kind"):
                    self._add_runs_of_each_kind()

    def to_dict(self) -> Report:
        return jsonable(self._report | {"notes": [*self._caveats, *self._notices]})

    def save(self, folder: FilePath) -> list[Path]:
        slots = int(self._found.loops.block_lengths.max())
        simulated = self._simulation.success_count_histogram.reshape(slots + 1, -1).mean(axis=1) / self._blocks
        exact = self._found.laws.mean(axis=0) if self._found.is_exact else None
        counts: dict[str, Any] = {"successes": range(slots + 1)}
        if exact is not None:
            counts["exact"] = exact
        counts["simulated"] = simulated

        def draw(ax: "Axes") -> None:
            draw_success_counts(ax, exact, simulated)
            q = self._report["q"]
            setting = "tuned links" if q is None else f"q = {q_words(q)}"
            access = "" if self._found.has_no_setting else f"{self._found.protocol} ALOHA, {setting}, "
            if self._found.schedule is not None:
                access = "the schedule, "
            ax.set_title(f"{access}{self._blocks:,} blocks")

        own = self._scenario._kind_of(self._link).scenario
        names = Names(own.state_names, own.input_names)
        tables = {"success_counts.csv": counts, **trajectory_table(self._played, names)}
        pictures = {"success_counts.png": lambda: panel_figure([draw]), **trajectory_picture(self._played, names)}
        return save_results(folder, tables, pictures, optional_files=TRAJECTORY_FILES)

    def _document(self) -> Document:
        network = self._scenario.network
        return Document(
            "Simulation",
            wording.headline(network, self._report, self._verdict),
            wording.answer(network, self._report),
            subject=scenario_subject(self._scenario),
            verdict=self._verdict,
            caveats=self._caveats,
        )

    def _setting_entries(self, fading: Fading) -> Report:
        found = self._found
        report: Report = {} if self._verdict is None else {"verdict": self._verdict.to_dict()}
        report |= found.setting_keys()
        if self._scenario.access:
            report["q"] = None
        report |= {"blocks": self._blocks, "fading": fading, "seed": self._seed, "method": str(found.method)}
        if found.network._channels > 1:
            report["channels"] = found.network._channels
        if not found.is_exact:
            report["problem"] = f"there is no exact value for {found.method.no_exact_result}"
        return report

    def _comparison(self) -> Report:
        result = self._simulation
        network = self._scenario.network
        exact = self._found.controllability if self._found.is_exact else None
        report: Report = {"exact": None if exact is None else exact.mean()}
        report |= {"simulated": result.mean, "stderr": result.mean_stderr}
        low, high = result.interval()
        if not network._link_axis:
            return report | {"interval": [low, high]}
        if exact is None:
            report["interval"] = interval_of_a_mean(result.mean, result.mean_stderr, result.blocks, network._links)
        return report | {"links": {"exact": exact, "simulated": result.controllability, "low": low, "high": high}}

    def _add_stability_of_all_links(self) -> None:
        found = self._found
        if found.network._has_density:
            self._report["stable_fraction"] = found.stable_fraction
        elif found.network._link_axis and found.obstacle is None:
            self._report["links"] |= {"growth": found.growth, "cost": found.cost, "stable": found.stable}

    def _add_runs_of_each_kind(self) -> None:
        """On the link of each whose growth is worst, among the stable ones if there are any."""
        found = self._found
        for entry, (_, links) in zip(self._report["kinds"], named_kinds(self._scenario).values(), strict=True):
            link = int(links[np.lexsort((found.growth[links], found.stable[links]))[-1]])
            entry["run"] = None
            with suppress(NoStableController):
                simulated = self._simulated_cost(found.loop_of(link), link)
                entry["run"] = {"link": link, "cost": found.cost[link], "diverged": not simulated} | simulated

    def _plant_entry(self, blocks: int) -> Report | None:
        """A run from the scenario's state, with the link's growth and cost. None if the link has no gains to run."""
        try:
            loop = self._found.loop_of(self._link)
        except NoStableController as error:
            where = f" on link {self._link}" if self._scenario.network._link_axis else ""
            self._caveats.append(f"The plant{where} was not run, since {error}.")
            return None
        with self._monitor.counting(blocks, "blocks") as progress:
            self._played = self._run(loop, self._link, blocks, progress=progress)
        entry = replay_entry(self._played) | {"link": self._link} | self._growth_and_cost()
        if 0 < (entry["cost"] or 0) < math.inf:
            with self._monitor.activity("Simulating the cost"):
                entry |= self._simulated_cost(loop, self._link)
        return entry

    def _growth_and_cost(self) -> Report:
        """Of the link that is run, which may be within reach where all the links together are not."""
        found = self._found
        link = self._link
        try:
            stability = found.stability if found.obstacle is None else found.stability_of(slice(link, link + 1))
        except InputError as error:
            return {"growth": None, "cost": None, "known_unbounded": found.unstable[link], "problem": str(error)}
        row = link if found.obstacle is None else 0
        growth = stability.growth[row]
        is_unbounded = stability.unstable[row] and growth > 1
        return {"growth": growth, "cost": stability.cost[row], "known_unbounded": is_unbounded, "problem": None}

    def _simulated_cost(self, loop: AnyLoop, link: int) -> Report:
        """From a long run that starts at the target, with the standard error of the means of its parts."""
        scenario = self._scenario._kind_of(link).scenario
        plant = scenario._control_problem.plant
        values_a_block = loop.block_length * sum(plant.B.shape)
        affordable = min(_MOST_COST_VALUES // values_a_block, _MOST_COST_WORK // (values_a_block * len(plant.A)))
        blocks = max(min(self._blocks, affordable), 1)
        played = self._run(loop, link, blocks, from_target=True)

        if played.diverged:  # as it can once its inputs saturate
            return {}

        Q, R = cost_weights(plant, scenario.Q, scenario.R)
        holding_input = plant.holding_input(played.target)

        def mean_cost(some_blocks: Ints) -> float:
            slots = slice(some_blocks[0] * loop.block_length, (some_blocks[-1] + 1) * loop.block_length)
            states = played.states[slots] - played.target
            inputs = played.inputs[slots] - holding_input
            return float(np.vdot(states @ Q, states) + np.vdot(inputs @ R, inputs)) / len(states)

        parts = np.array_split(np.arange(blocks), min(_COST_PARTS, blocks))
        means = [mean_cost(part) for part in parts]
        cost = np.average(means, weights=[len(part) for part in parts])
        stderr = np.std(means, ddof=1) / np.sqrt(len(parts)) if blocks > 1 else np.inf
        return {"simulated_cost": cost, "cost_stderr": stderr, "cost_blocks": blocks}

    def _run(self, loop: AnyLoop, link: int, blocks: int, **options: Any) -> Replay:
        return run_plant(self._scenario, self._found, loop, link, blocks, self._seed, **options)


def _default_blocks(scenario: Scenario) -> int:
    affordable = _DEFAULT_LINK_PAIRS / scenario.network._links**2
    loops = scenario._loops if scenario.access is None else scenario._loops.under(scenario.access)
    if loops.period is not None:  # a block then takes that many more slots
        affordable = min(affordable, _DEFAULT_BLOCKS) / math.sqrt(loops.period.max())
    return int(np.clip(10 ** np.round(np.log10(affordable)), 100, _DEFAULT_BLOCKS))
