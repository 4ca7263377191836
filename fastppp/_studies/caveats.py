"""What a study's figures rest on: the assumptions of its scenario, and the caveats of one setting."""

from contextlib import suppress

from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._evaluation import Evaluation
from fastppp._loop import Loop
from fastppp._report.words import subject
from fastppp._studies.scenario import Scenario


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
    loop = evaluation.loop if isinstance(evaluation.loop, Loop) else None
    return found + evaluation.network._caveats(evaluation.q_or_access, loop, evaluation.protocol)


def assumptions(scenario: Scenario) -> dict[str, str]:
    """By subject."""
    network = scenario.network
    found = {name: f"{words.removesuffix('.')}." for name, words in subject(network, scenario.loop).items()}
    with suppress(InputError):  # a network need not have scenario keys
        keys = network._scenario_tables()["radio"]
        found["Radio"] = ", ".join(f"{key} = {value:.4g}" for key, value in keys.items())
    if (plant := scenario.plant) is not None:
        states, inputs = plant.B.shape
        period = f", sampled every {plant.dt:g} s" if plant.dt else ""
        found["Plant"] = (
            f"linear, with {counted(states, 'state')} and {counted(inputs, 'input')}{period}; process_noise = "
            f"{scenario.process_noise}. The whole state is measured, and inputs have no delay and no bound."
        )
    fading = "Rayleigh fading" if network._nakagami_m == 1 else "Any fading"
    found["Packets"] = (
        f"a packet arrives if its SINR exceeds the threshold. {fading} is independent from slot to slot, channels do "
        "not disturb each other, and acknowledgements are never lost. An idle slot counts as a loss."
    )
    return found
