"""What every study says of a scenario at one setting: the verdict and margins, runs of the plant, and the caveats."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from fastppp._analysis.trace import LogGrowth, growth_on_log
from fastppp._control import Plant, Replay
from fastppp._control.gains import NoStableController, OptimalGains
from fastppp._control.plant import checked_input_limit
from fastppp._control.problem import ControlProblem, LinkLoops, counted_loop
from fastppp._core import limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval
from fastppp._core.types import Bools, Ints, Progress, Report, Seed
from fastppp._evaluation import Evaluation, Verdict
from fastppp._loop import AnyLoop, Feedback, Loop, OutputFeedback
from fastppp._network import Access, FixedNetwork, LossyLink, Network, Schedule, SharedChannel, checked_access
from fastppp._network.radio import fading_assumption
from fastppp._plots.packets import NO_NAMES, Names, trajectory_figure
from fastppp._report.folder import Columns
from fastppp._report.words import channel_numbers, loop_words, subject
from fastppp._simulation.monte_carlo import Simulation, simulate, simulate_plant
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import log_of, reads_outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS = 200
_FEWEST_RUNS = 20
_SLOTS_IN_A_RUN = 2_000
_MOST_SIMULATED_WORK = 1e9  # in all the runs; a few seconds
_MOST_UNASKED_RMS_WORK = 3e9
_LOG_CONFIDENCE = 0.95

# What a run with no plant does not write, and how each begins.
TRAJECTORY_FILES = {"trajectory.csv": b"slot,ack,state_", "trajectory.png": b"\x89PNG"}


# The verdict, the margins and the inputs


class LoopFindings:
    """`entries` are for the report. The `verdict` is the evaluation's, unless saturation or a short log overrules it.

    Saturation is simulated on one link of each kind of loop, the one whose inputs are largest.
    """

    def __init__(self, scenario: Scenario, found: Evaluation, seed: int = 0) -> None:
        self.verdict = found.verdict
        self.entries: Report = {}
        if found.loops.has_long_steps:
            self.entries["period"] = found.loops.period
        if _has_one_packet_in_a_step(scenario):
            self.entries["slot_duration"] = scenario.slot_duration
        if found.obstacle is not None:
            return
        kinds = range(len(found.loops.kinds))
        self.entries["margins"] = _margins_entry(found, _tightest(found, kinds))
        if found.network._link_axis:
            self.entries["margins"]["links"] = margin_columns(found)
        inputs = [_inputs_entry(scenario, found, kind, seed) for kind in kinds]
        if len(kinds) > 1:
            self.entries["kinds"] = _kind_entries(scenario, found, inputs)
        elif inputs[0] is not None:
            self.entries["inputs"] = inputs[0]
        if (log := _log_entry(scenario, found)) is not None:
            self.entries["log"] = log

        stable_links, unstable_links, _ = self.verdict
        runs = [entry["divergence"] for entry in inputs if entry is not None and entry["divergence"] is not None]
        overrun = sum(bool(run["diverged"] and found.stable[run["link"]]) for run in runs)
        if overrun:
            self.verdict = Verdict(stable_links - overrun, unstable_links + overrun, self.verdict.links)
        elif log is not None and log["stable"] is not self.verdict.stable:
            self.verdict = self.verdict._replace(stable_links=0, unstable_links=int(log["stable"] is False))


def _has_one_packet_in_a_step(scenario: Scenario) -> bool:
    """However many slots the step lasts, as on a lossy link or a Poisson network."""
    return scenario.slot_duration is not None and not scenario.network._link_axis


def _tightest(found: Evaluation, kinds: Sequence[int]) -> int:
    """The one of these whose weakest link has the least delivery to spare."""

    def spare(kind: int) -> float:
        margins = found.kind_margins[kind]
        return float(np.nan_to_num(margins.delivery.min() - margins.least_delivery, nan=-1))

    return min(kinds, key=spare)


def _margins_entry(found: Evaluation, kind: int) -> Report:
    margins = found.kind_margins[kind]
    weakest = int(margins.delivery.argmin())
    return margins._asdict() | {"delivery": margins.delivery[weakest], "failing_burst": margins.failing_burst[weakest]}


def margin_columns(found: Evaluation) -> Report:
    """For a table of the links."""
    kinds = found.kind_margins
    return {
        "delivery": found.loops.joined([margins.delivery for margins in kinds]),
        "least_delivery": np.array([margins.least_delivery for margins in kinds])[found.loops.kind_of_link],
        "failing_burst": found.loops.joined([margins.failing_burst for margins in kinds]),
    }


def kind_columns(scenario: Scenario, loops: LinkLoops) -> Report:
    """For a table of the links: those in which they may differ."""
    columns: Report = {}
    if scenario._several_kinds:
        columns["kind"] = [scenario._several_kinds[number].name for number in loops.kind_of_link]
    if loops.has_long_steps:
        columns["period"] = loops.period
    return columns


def named_kinds(scenario: Scenario) -> dict[str, tuple[list[int], Ints]]:
    """The kinds that share each name, and their links. They differ where each link has gains of its own."""
    numbers: dict[str, list[int]] = {}
    for number, kind in enumerate(scenario._kinds):
        numbers.setdefault(kind.name, []).append(number)
    return {
        name: (kinds, np.sort(np.concatenate([scenario._kinds[kind].links for kind in kinds])))
        for name, kinds in numbers.items()
    }


def _kind_entries(scenario: Scenario, found: Evaluation, inputs: list[Report | None]) -> list[Report]:
    def divergence(entry: Report) -> tuple[float, float]:
        chance = entry["divergence"]["chance"] if entry["divergence"] else 0
        return chance, 0 if entry["rms"] is None else entry["rms"].max()

    entries = []
    for name, (kinds, links) in named_kinds(scenario).items():
        entry: Report = {"name": name, "links": len(links), "stable_links": int(found.stable[links].sum())}
        entry["periods"] = [1] if found.loops.period is None else np.unique(found.loops.period[links]).tolist()
        entry |= {"growth": found.growth[links].max(), "cost": found.cost[links].max()}
        entry["margins"] = _margins_entry(found, _tightest(found, kinds))
        entry["inputs"] = max(filter(None, (inputs[kind] for kind in kinds)), key=divergence, default=None)
        entries.append(entry)
    return entries


def _inputs_entry(scenario: Scenario, found: Evaluation, kind: int, seed: int) -> Report | None:
    """With no limit to compare it with, the RMS is given only where there is noise and it is quick to find."""
    _, own, links = scenario._kinds[kind]
    problem = found.loops.problems[kind]
    limit = checked_input_limit(problem.plant, problem.input_limit)
    if limit is None:
        if not problem.has_noise:
            return None
        pairs = zip(found.loops.kinds, found.loops.problems, found.kind_laws, strict=True)
        work = sum(each.plant.B.shape[1] * each.work(len(of.links), laws) for of, each, laws in pairs)
        if work > _MOST_UNASKED_RMS_WORK:
            return None
    entry: Report = {"rms": None, "limit": limit, "warning": None, "divergence": None}
    if own.input_names is not None:
        entry["names"] = own._input_names
    if not found.stable[links].any():
        return entry
    rms = found.kind_input_rms[kind]
    entry["rms"] = rms[found.stable[links]].max(axis=0)
    entry["warning"] = problem.saturation_note(rms, own._input_names)
    if limit is not None:
        entry["divergence"] = simulated_divergence(scenario, found, kind, seed)
    return entry


def simulated_divergence(scenario: Scenario, found: Evaluation, kind: int = 0, seed: int = 0) -> Report:
    """The share of some runs from the scenario's state that diverge, with the inputs held to their limit."""
    problem = found.loops.problems[kind]
    links = found.loops.kinds[kind].links
    limit = checked_input_limit(problem.plant, problem.input_limit)
    assert limit is not None
    nearness = (found.kind_input_rms[kind] / limit).max(axis=1)
    # With no noise, every RMS is the same, and the weakest link is the likeliest to be overrun.
    link = int(links[np.lexsort((found.growth[links], np.nan_to_num(nearness), found.stable[links]))[-1]])
    blocks = math.ceil(_SLOTS_IN_A_RUN / problem.loop.block_length)
    slots = blocks * problem.loop.block_length
    work = slots * ((2 * len(problem.plant._undelayed.A)) ** 2 + 10 * found.network._links)
    runs = int(np.clip(_MOST_SIMULATED_WORK / work, _FEWEST_RUNS, _RUNS))
    diverged = runs  # where no gains are stable, there are none to run
    with suppress(NoStableController):
        loop = found.loop_of(link)
        streams = np.random.SeedSequence(seed).spawn(runs)
        diverged = sum(run_plant(scenario, found, loop, link, blocks, stream).diverged for stream in streams)
    entry = {"link": link, "runs": runs, "slots": slots, "diverged": diverged, "chance": diverged / runs}
    return entry | {"interval": binomial_interval(diverged, runs)}


def _log_entry(scenario: Scenario, found: Evaluation) -> Report | None:
    """A chain that was fitted to a log has no error bars, so the verdict is the log's own."""
    acks = log_of(scenario.network)
    if acks is None or not found.has_no_setting:
        return None
    if found.loops.has_long_steps:
        raise InputError("a log is judged with one packet for each step: leave out period and slot_duration")
    problem = scenario._control_problem
    try:
        loop = found.loop_of(0)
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


# Runs at the setting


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
    own = scenario._kind_of(link).scenario
    problem = own._control_problem
    state = own.plant_target if from_target else own.plant_state
    network, q = _in_steps(scenario, found)
    return simulate_plant(
        network,
        loop,
        problem.plant,
        q,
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


def simulate_blocks(scenario: Scenario, found: Evaluation, **options: Any) -> Simulation:
    """Of every link, at the setting that was evaluated. `options` are those of `simulate`."""
    network, q = _in_steps(scenario, found)
    loops: Any = found.loops if network is not scenario.network else counted_loop(found.loops.one_kind.loop)
    return simulate(network, loops, q, protocol=found.protocol, **options)


def _in_steps(scenario: Scenario, found: Evaluation) -> tuple[Network, float | Access | Schedule]:
    """A network and a q to simulate, on which each link has its own period and blocks."""
    if found.schedule is None and found.loops.has_plain_blocks:
        return scenario.network, found.access if found.access is scenario.access else found.q_or_access
    network, q = checked_access(scenario.network, found._slot_setting)
    return found.loops.in_steps(network), float(q)


def replay_entry(played: Replay) -> Report:
    return {
        "system": played.loop._scheme,
        "blocks": len(played.reached),
        "reached": played.reached.sum(),
        "mean_square_error": played.mean_square_error,
        "diverged": played.diverged,
    }


def trajectory_table(played: Replay | None, names: Names = NO_NAMES) -> dict[str, Columns]:
    if played is None:
        return {}
    columns = {"slot": np.arange(len(played.acks)), "ack": played.acks.astype(int)}
    for what, rows, given in ("state", played.states[:-1], names.states), ("input", played.inputs, names.inputs):
        columns |= {f"{what}_{name}": values for name, values in zip(given or count(), rows.T, strict=False)}
    return {"trajectory.csv": columns}


def trajectory_picture(played: Replay | None, names: Names = NO_NAMES) -> dict[str, Callable[[], "Figure"]]:
    return {} if played is None else {"trajectory.png": lambda: trajectory_figure(played, names)}


# What the figures rest on


def caveats(evaluation: Evaluation) -> list[str]:
    """In whole sentences."""
    found = []
    has_growth = evaluation.loops.has_plants and evaluation.obstacle is None
    if not evaluation.is_exact:
        found.append(f"The figures at this setting are {evaluation.method}.")
    if has_growth and evaluation.is_simulated:
        found.append(
            "Growth and cost are for every chance of success at the low end of its 95% interval. So they err on the "
            "high side, and more may be stable than is shown."
        )
    if has_growth and (doubt := evaluation.stability.doubt):
        found.append(f"{doubt[0].upper()}{doubt[1:].removesuffix('.')}.")
    problems = evaluation.loops.problems
    found += dict.fromkeys(caveat for problem in problems for caveat in ignored_parts(problem))
    has_optimal_gains = has_growth and any(isinstance(problem.loop, OptimalGains) for problem in problems)
    if has_optimal_gains and not evaluation.network._has_interchangeable_slots:
        found.append("Under bursts the optimal gains are good ones, and not the best. Their figures are exact.")
    sensor = problems[0].sensor if problems else None
    if sensor is not evaluation.network and (acks := log_of(sensor)) is not None:
        found.append(f"The sensor's link is a chain fitted to {counted(len(acks), 'packet')}, and is taken as exact.")
    loop = evaluation.loops.kinds[0].loop
    planned = loop if evaluation.loops.has_plain_blocks and isinstance(loop, Loop) else None
    return found + evaluation.network._caveats(evaluation._slot_setting, planned, evaluation.protocol)


def ignored_parts(problem: ControlProblem) -> list[str]:
    """Caveats on what the plant has and its loop does not use."""
    plant = problem.plant
    loop = problem.loop
    found = []
    if plant.C is not None and not reads_outputs(loop):
        way = 'set observer = "kalman"' if not isinstance(loop, Loop) else "use feedback with an observer"
        found.append(
            "The plant's C is not used: this loop reads the whole state, which flatters it. To read only the outputs, "
            f"{way}, or give a controller."
        )
    if plant.delay and isinstance(loop, Feedback) and loop.K.shape[-1] == len(plant.A):
        found.append(
            "The figures include the plant's delay, but the gain does not allow for it, since it acts on the state "
            'alone. The gains "lqr" and "optimal" do.'
        )
    return found


def scenario_subject(scenario: Scenario, setting: Access | Schedule | None = None) -> dict[str, str]:
    """A `setting` may bring the periods, as the scenario's own `access` does."""
    setting = setting or scenario.access
    loops = scenario._loops if setting is None else scenario._loops.under(setting)
    step = "step" if loops.has_long_steps or _has_one_packet_in_a_step(scenario) else "slot"
    lines = {}
    for name, (kinds, _) in named_kinds(scenario).items():
        lines[f"Loop {name}".rstrip()] = loop_words(scenario._kinds[kinds[0]].scenario._loop, step)
    if len(set(lines.values())) == 1 < len(lines):
        lines = {"Loops": next(iter(lines.values()))}
    if loops.period is not None and (loops.has_long_steps or scenario.slot_duration is not None):
        shortest = int(loops.period.min())
        longest = int(loops.period.max())
        period = counted(longest, "slot")
        if shortest < longest:
            period = f"{shortest:,} to {period}"
        lines["Steps"] = f"one every {period}"
        if scenario.slot_duration is not None:
            lines["Steps"] += f" of {scenario.slot_duration:g} s"
        if loops.has_long_steps:
            lines["Steps"] += "; a step's packet arrives if it does in any of its slots"
    elif _has_one_packet_in_a_step(scenario):
        lines["Steps"] = f"one packet in each, however many slots of {scenario.slot_duration:g} s it lasts"
    return subject(scenario.network, lines, scenario.sensor)


def assumptions(scenario: Scenario, setting: Access | Schedule | None = None) -> dict[str, str]:
    """By subject."""
    network = scenario.network
    found = {name: f"{words.removesuffix('.')}." for name, words in scenario_subject(scenario, setting).items()}
    with suppress(InputError):  # a network need not have scenario keys
        if keys := network._scenario_tables().get("radio"):
            found["Radio"] = ", ".join(f"{key} = {value:.4g}" for key, value in keys.items())
            if "threshold_db" in keys:
                found["Fading"] = fading_assumption(keys["threshold_db"], network._nakagami_m)
    if isinstance(network, FixedNetwork) and network._channel_names:
        found["Channels"] = f"{', '.join(map(str, channel_numbers(network)))}, by the radio's own numbers."
    if scenario.plant is not None:
        for name, (kinds, _) in named_kinds(scenario).items():
            found[f"Plant {name}".rstrip()] = _plant_words(scenario._kinds[kinds[0]].scenario)
    needs_acknowledgements = not all(isinstance(kind.scenario.loop, OutputFeedback) for kind in scenario._kinds)
    if isinstance(network, SharedChannel):
        found["Packets"] = (
            "two that are sent in one slot on one channel are both lost. Other losses are independent, and "
            "acknowledgements are never lost. An idle slot counts as a loss."
        )
        return found
    if isinstance(network, LossyLink):
        found["Packets"] = "the link loses packets in the same way at all times, whatever the loop does."
        if needs_acknowledgements:
            found["Packets"] += " Acknowledgements are never lost."
        return found
    fading = "Rayleigh fading" if network._nakagami_m == 1 else "Any fading"
    found["Packets"] = (
        f"a packet arrives if its SINR exceeds the threshold. {fading} is independent from slot to slot, channels do "
        "not disturb each other, and acknowledgements are never lost. An idle slot counts as a loss."
    )
    return found


def _plant_words(scenario: Scenario) -> str:
    plant = scenario._control_problem.plant
    states = counted(plant.B.shape[0], "state")
    if scenario.state_names is not None:
        states += f" ({', '.join(scenario.state_names)})"
    inputs = counted(plant.B.shape[1], "input")
    if scenario.input_names is not None:
        inputs += f" ({', '.join(scenario.input_names)})"
    period = f", sampled every {plant.dt:g} s" if plant.dt else ""
    return (
        f"linear, with {states} and {inputs}{period}; process_noise = {scenario.process_noise}. "
        f"{_sensing_words(scenario, plant)} {_input_words(scenario, plant)}"
    )


def _sensing_words(scenario: Scenario, plant: Plant) -> str:
    read = "The whole state is measured"
    if plant.C is not None and reads_outputs(scenario._loop):
        read = f"The sensor reads {counted(len(plant.C), 'output')}"
    noise = f"with sensor_noise = {scenario.sensor_noise}" if np.any(scenario.sensor_noise) else "with no noise"
    arrival = "every reading arrives" if scenario.sensor is None else "readings can be lost"
    return f"{read}, {noise}, and {arrival}."


def _input_words(scenario: Scenario, plant: Plant) -> str:
    delay = f"a constant delay of {plant.delay:g} in steps" if plant.delay else "no delay"
    if scenario.input_limit is None:
        return f"Inputs have {delay} and no bound."
    return f"Inputs have {delay}. Their limit of {scenario.input_limit} is simulated, and left out of growth and cost."
