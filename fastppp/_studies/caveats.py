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
from fastppp._network import LossyLink
from fastppp._report.words import subject
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import log_of, reads_outputs


def caveats(evaluation: Evaluation) -> list[str]:
    """In whole sentences."""
    found = []
    has_growth = evaluation.problem is not None and evaluation.obstacle is None
    if not evaluation.is_exact:
        found.append(f"The figures at this setting are {evaluation.method}.")
    if has_growth and evaluation.is_simulated:
        found.append(
            "Growth and cost are for every chance of success at the low end of its 95% interval. So they err on the "
            "high side, and more may be stable than is shown."
        )
    if has_growth and (doubt := evaluation.stability.doubt):
        found.append(f"{doubt[0].upper()}{doubt[1:].removesuffix('.')}.")
    if evaluation.problem is not None:
        found += ignored_parts(evaluation.problem)
    if has_growth and isinstance(evaluation.loop, OptimalGains) and not evaluation.network._has_interchangeable_slots:
        found.append("Under bursts the optimal gains are good ones, and not the best. Their figures are exact.")
    sensor = None if evaluation.problem is None else evaluation.problem.sensor
    if sensor is not evaluation.network and (acks := log_of(sensor)) is not None:
        found.append(f"The sensor's link is a chain fitted to {counted(len(acks), 'packet')}, and is taken as exact.")
    loop = evaluation.loop if isinstance(evaluation.loop, Loop) else None
    return found + evaluation.network._caveats(evaluation.q_or_access, loop, evaluation.protocol)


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


def scenario_subject(scenario: Scenario) -> dict[str, str]:
    return subject(scenario.network, scenario.loop, scenario.sensor)


def assumptions(scenario: Scenario) -> dict[str, str]:
    """By subject."""
    network = scenario.network
    found = {name: f"{words.removesuffix('.')}." for name, words in scenario_subject(scenario).items()}
    with suppress(InputError):  # a network need not have scenario keys
        if keys := network._scenario_tables().get("radio"):
            found["Radio"] = ", ".join(f"{key} = {value:.4g}" for key, value in keys.items())
    if (plant := scenario.plant) is not None:
        states, inputs = plant.B.shape
        period = f", sampled every {plant.dt:g} s" if plant.dt else ""
        found["Plant"] = (
            f"linear, with {counted(states, 'state')} and {counted(inputs, 'input')}{period}; process_noise = "
            f"{scenario.process_noise}. {_sensing_words(scenario, plant)} {_input_words(scenario, plant)}"
        )
    needs_acknowledgements = not isinstance(scenario.loop, OutputFeedback)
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


def _sensing_words(scenario: Scenario, plant: Plant) -> str:
    read = "The whole state is measured"
    if plant.C is not None and reads_outputs(scenario.loop):
        read = f"The sensor reads {counted(len(plant.C), 'output')}"
    noise = f"with sensor_noise = {scenario.sensor_noise}" if np.any(scenario.sensor_noise) else "with no noise"
    arrival = "every reading arrives" if scenario.sensor is None else "readings can be lost"
    return f"{read}, {noise}, and {arrival}."


def _input_words(scenario: Scenario, plant: Plant) -> str:
    delay = f"a constant delay of {plant.delay:g} in steps" if plant.delay else "no delay"
    if scenario.input_limit is None:
        return f"Inputs have {delay} and no bound."
    return f"Inputs have {delay}. Their limit of {scenario.input_limit} is simulated, and left out of growth and cost."
