"""What a study's figures rest on: the assumptions of its scenario, and the caveats of one setting."""

from contextlib import suppress

import numpy as np

from fastppp._control import Plant
from fastppp._control.gains import OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._evaluation import Evaluation
from fastppp._loop import Feedback, Loop, OutputFeedback
from fastppp._network import Access, FixedNetwork, LossyLink, Schedule, SharedChannel
from fastppp._network.radio import fading_assumption
from fastppp._report.words import channel_numbers, loop_words, subject
from fastppp._studies.loops import named_kinds
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import log_of, reads_outputs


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
    loops = evaluation.loops
    is_plain = len(loops.kinds) == 1 and not loops.has_long_steps
    loop = evaluation.loop if is_plain and isinstance(evaluation.loop, Loop) else None
    return found + evaluation.network._caveats(evaluation._slot_setting, loop, evaluation.protocol)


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
    step = "step" if loops.has_long_steps else "slot"
    lines = {}
    for name, (kinds, _) in named_kinds(scenario).items():
        lines[f"Loop {name}".rstrip()] = loop_words(scenario._kinds[kinds[0]].scenario._loop, step)
    if len(set(lines.values())) == 1 < len(lines):
        lines = {"Loops": next(iter(lines.values()))}
    if loops.period is not None and (loops.has_long_steps or scenario.slot_duration is not None):
        shortest = int(loops.period.min())
        longest = int(loops.period.max())
        lines["Steps"] = f"one every {f'{shortest:,} to ' if shortest < longest else ''}{counted(longest, 'slot')}"
        if scenario.slot_duration is not None:
            lines["Steps"] += f" of {scenario.slot_duration:g} s"
        if loops.has_long_steps:
            lines["Steps"] += "; a step's packet arrives if it does in any of its slots"
    elif scenario.slot_duration is not None and not scenario.network._link_axis:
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
    for name, (kinds, _) in named_kinds(scenario).items() if scenario.plant is not None else ():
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
