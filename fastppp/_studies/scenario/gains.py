"""A scenario's loops as the entries of gains.json, and back."""

from contextlib import suppress
from typing import Any

import numpy as np

from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, NoStableController, OptimalGains
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Report
from fastppp._evaluation import Evaluation
from fastppp._files.access import gains_text
from fastppp._loop import AnyLoop, Feedback
from fastppp._network import checked_fixed_network
from fastppp._studies.scenario.scenario import Scenario
from fastppp._studies.scenario.tables import TABLES, DesignBasis, build_loop, loop_table, require_keys

GAINS_FILE = "gains.json"
GAINS_BEGINNING = b'{"version"'
_SAME_MODEL = 1e-9  # relative to a matrix's largest entry; machines differ in the last digits of a sampled plant


def gains_file(scenario: Scenario, found: Evaluation) -> dict[str, str]:
    """By its name, unless there is no plant. Optimal gains are those for each link at the setting that was `found`."""
    if scenario.plant is None:
        return {}
    network = checked_fixed_network("network", scenario.network)
    periods = np.full(len(network), 1 if found.loops.period is None else found.loops.period).tolist()
    entries: dict[int, Report] = {}
    for name, own, links in scenario._kinds:
        plant = own._control_problem.plant
        about: Report = {"kind": name or None, "dt": plant.dt, "delay": plant.delay}
        about |= {"states": own._state_names, "inputs": own._input_names, "model": _model(plant)}
        for link in links.tolist():
            table = None  # where no gains are stable
            with suppress(NoStableController):
                table = _table_with_numbers(found.loop_of(link))
            entries[link] = about | {"period": periods[link], "loop": table}
    return {GAINS_FILE: gains_text(network, [entries[link] for link in range(len(network))])}


def _model(plant: Plant) -> Report:
    """In discrete time, as an estimator or a plan needs it. Inputs in flight are further states."""
    whole = plant._undelayed
    return {name: None if getattr(whole, name) is None else getattr(whole, name).tolist() for name in "ABC"}


def _table_with_numbers(loop: AnyLoop) -> Report:
    return loop_table(loop) | {"gain": loop.K.tolist()} if isinstance(loop, Feedback) else loop_table(loop)


def saved_loop(entry: Report, own: Scenario, *, varied: bool) -> LoopOrRule:
    """To run in place of the loop of `own`. A plant that is `varied` on purpose may differ from the entry's model."""
    problem = own._control_problem
    if not varied and "model" in entry and not _is_same_model(entry["model"], _model(problem.plant)):
        raise InputError(
            "its model is not the scenario's plant, so it was made for another: run `fastppp schedule` or "
            '`fastppp tune` again, or to try these gains on this plant, delete the entry\'s "model"'
        )
    for key in () if varied else ("dt", "delay"):
        actual = getattr(problem.plant, key)
        if entry.get(key, actual) != actual:
            raise InputError(
                f"its {key} is {checks.shown(entry[key])} and the scenario's plant has {actual}: make them agree, or "
                f'to try these gains on this plant, delete the entry\'s "{key}"'
            )
    if entry["loop"] is None:
        return problem.loop
    for key in entry["loop"]:
        checks.choice("each key of its loop", key, tuple(key for key in TABLES["loop"] if key != "period"))
    if entry["loop"].get("system") == "feedback":
        require_keys(entry["loop"], "gain")  # or one would be designed, which no device has
        for key in "gain", "observer":
            checks.finite(key, entry["loop"].get(key, 0))
    loop = build_loop({"observer": "none"} | entry["loop"], problem.plant, DesignBasis.of(problem))
    # The scenario's own knows the rule that its gain came from.
    return problem.loop if not isinstance(problem.loop, OptimalGains) and problem.loop == loop else loop


def _is_same_model(saved: Any, model: Report) -> bool:
    if not isinstance(saved, dict):
        return False
    for name, matrix in model.items():
        if matrix is None or saved.get(name) is None:
            if matrix != saved.get(name):
                return False
            continue
        given = checks.finite(f"its model's {name}", saved[name])
        if given.shape != np.shape(matrix) or np.abs(given - matrix).max() > _SAME_MODEL * np.abs(matrix).max():
            return False
    return True
