"""What every study says of a scenario's loops at its setting: the verdict, the margins, and the size of the inputs."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fastppp._analysis.log_stability import LogGrowth, growth_on_log
from fastppp._control import Replay
from fastppp._control.gains import NoStableController
from fastppp._control.problem import ControlProblem
from fastppp._control.weights import checked_input_limit
from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval
from fastppp._core.types import Bools, Progress, Report, Seed
from fastppp._evaluation import Evaluation
from fastppp._loop import AnyLoop
from fastppp._simulation.closed_loop import simulate_plant
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import log_of

_RUNS = 200
_FEWEST_RUNS = 20
_SLOTS_IN_A_RUN = 2_000
_MOST_SIMULATED_WORK = 1e9  # in all the runs; a few seconds
_MOST_UNASKED_RMS_WORK = 3e9
_LOG_CONFIDENCE = 0.95


class LoopFindings:
    """`entries` are for the report. The `verdict` is the evaluation's, unless saturation or a short log overrules it.

    Saturation is simulated on one `link`, which is by default the one whose inputs are largest.
    """

    def __init__(self, scenario: Scenario, found: Evaluation, link: int | None = None, seed: int = 0) -> None:
        self.verdict = found.verdict
        self.entries: Report = {}
        if found.obstacle is not None:
            return
        self.entries["margins"] = _margins_entry(found)
        if (inputs := _inputs_entry(scenario, found, link, seed)) is not None:
            self.entries["inputs"] = inputs
        if (log := _log_entry(scenario, found)) is not None:
            self.entries["log"] = log

        stable_links, unstable_links, _ = self.verdict
        run = None if inputs is None else inputs["divergence"]
        if run is not None and run["diverged"] and found.stable[run["link"]]:
            self.verdict = self.verdict._replace(stable_links=stable_links - 1, unstable_links=unstable_links + 1)
        elif log is not None and log["stable"] is not self.verdict.stable:
            self.verdict = self.verdict._replace(stable_links=0, unstable_links=int(log["stable"] is False))


def _margins_entry(found: Evaluation) -> Report:
    margins = found.margins
    weakest = int(margins.delivery.argmin())
    entry: Report = margins._asdict()
    entry |= {"delivery": margins.delivery[weakest], "failing_burst": margins.failing_burst[weakest]}
    if found.network._link_axis:
        entry["links"] = margin_columns(found)
    return entry


def margin_columns(found: Evaluation) -> Report:
    """For a table of the links."""
    margins = found.margins
    return {
        "delivery": margins.delivery,
        "least_delivery": np.full(len(margins.delivery), margins.least_delivery),
        "failing_burst": margins.failing_burst,
    }


def _inputs_entry(scenario: Scenario, found: Evaluation, link: int | None, seed: int) -> Report | None:
    """With no limit to compare it with, the RMS is given only where there is noise and it is quick to find."""
    problem = scenario._control_problem
    limit = checked_input_limit(problem.plant, problem.input_limit)
    if limit is None:
        work = problem.plant.B.shape[1] * problem.work(found.network._links, found.link_laws)
        if not problem.has_noise or work > _MOST_UNASKED_RMS_WORK:
            return None
    entry: Report = {"rms": None, "limit": limit, "warning": None, "divergence": None}
    if not found.stable.any():
        return entry
    entry["rms"] = found.input_rms[found.stable].max(axis=0)
    entry["warning"] = problem.saturation_note(found.input_rms)
    if limit is not None:
        entry["divergence"] = simulated_divergence(scenario, found, link, seed)
    return entry


def simulated_divergence(scenario: Scenario, found: Evaluation, link: int | None = None, seed: int = 0) -> Report:
    """The share of some runs from the scenario's state that diverge, with the inputs held to their limit."""
    problem = scenario._control_problem
    if link is None:
        nearness = (found.input_rms / checked_input_limit(problem.plant, problem.input_limit)).max(axis=1)
        # With no noise, every RMS is the same, and the weakest link is the likeliest to be overrun.
        link = int(np.lexsort((found.growth, np.nan_to_num(nearness), found.stable))[-1])
    blocks = math.ceil(_SLOTS_IN_A_RUN / problem.loop.block_length)
    slots = blocks * problem.loop.block_length
    work = slots * ((2 * len(problem.plant._undelayed.A)) ** 2 + 10 * found.network._links)
    runs = int(np.clip(_MOST_SIMULATED_WORK / work, _FEWEST_RUNS, _RUNS))
    diverged = runs  # where no gains are stable, there are none to run
    with suppress(NoStableController):
        loop = problem.loop_for(found.link_laws[link])
        streams = np.random.SeedSequence(seed).spawn(runs)
        diverged = sum(run_plant(scenario, found, loop, link, blocks, stream).diverged for stream in streams)
    entry = {"link": link, "runs": runs, "slots": slots, "diverged": diverged, "chance": diverged / runs}
    return entry | {"interval": binomial_interval(diverged, runs)}


def run_plant(
    scenario: Scenario,
    found: Evaluation,
    loop: AnyLoop,
    link: int,
    blocks: int,
    rng: Seed,
    *,
    from_target: bool = False,
    progress: Progress | None = None,
) -> Replay:
    """At the setting that was evaluated, from the scenario's state or else from all ones."""
    problem = scenario._control_problem
    state = scenario.plant_target if from_target else scenario.plant_state
    return simulate_plant(
        scenario.network,
        loop,
        problem.plant,
        found.access if found.access is scenario.access else found.q_or_access,
        protocol=found.protocol,
        blocks=blocks,
        state=np.ones(len(problem.plant.A)) if state is None else state,
        target=problem.target,
        process_noise=problem.process_noise,
        sensor=problem.sensor,
        sensor_noise=problem.sensor_noise,
        input_limit=problem.input_limit,
        link=link,
        rng=rng,
        progress=progress,
    )


def _log_entry(scenario: Scenario, found: Evaluation) -> Report | None:
    """A chain that was fitted to a log has no error bars, so the verdict is the log's own."""
    acks = log_of(scenario.network)
    if acks is None or not found.has_no_setting:
        return None
    problem = scenario._control_problem
    try:
        loop = problem.loop_for(found.link_laws[0])
    except NoStableController as error:
        return log_entry(acks, _LOG_CONFIDENCE, None) | {"problem": str(error)}
    sensor = "reverse" if problem.sensor is scenario.network else problem.sensor
    return judged_log(replace(problem, loop=loop, sensor=sensor), acks, _LOG_CONFIDENCE, limits.STABILITY_WORK)


def judged_log(problem: ControlProblem, acks: Bools, confidence: float, most_work: limits.Limit) -> Report:
    """The loop must have its gains."""
    try:
        return log_entry(acks, confidence, growth_on_log(problem, acks, confidence, most_work))
    except InputError as error:
        return log_entry(acks, confidence, None) | {"problem": str(error)}


def log_entry(acks: Bools, confidence: float, found: LogGrowth | None) -> Report:
    entry: Report = {"stable": None, "packets": len(acks), "confidence": confidence}
    if found is None:
        return entry
    entry["stable"] = None if found.stable == found.unstable else found.stable
    figures = {key: getattr(found, key) for key in ("growth", "low", "high", "loss_runs", "has_spells")}
    return entry | figures | {"problem": None}
