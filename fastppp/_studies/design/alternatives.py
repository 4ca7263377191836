"""What one change to the loop would do for stability and cost, each at its own best setting."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.types import SYSTEMS, Report
from fastppp._loop import Feedback, Loop
from fastppp._studies.design.search import Panel, Search
from fastppp._studies.design.stability import setting_entry
from fastppp._studies.scenario.control_tables import build_loop, changed_loop_table, loop_table

_MOST_WORK = 5e10  # for one change: a few seconds


def entries(search: Search) -> Report:
    if search.most_stable is None:
        return {}
    problem = search.stability.problem
    tried = (_best_value(search, key, values) for key, values in _changes(problem))
    return {"alternatives": [entry for entry in tried if entry]}


def panels(search: Search) -> Iterator[Panel]:
    return iter(())


def _changes(problem: ControlProblem) -> Iterator[tuple[str, list[Any]]]:
    """Keys of [loop], each with the values of which the best is reported."""
    loop, slots = problem.loop, problem.loop.block_length
    if isinstance(loop, Loop):
        shortest = problem.plant.controllability_index or 1
        horizons = {shortest, loop.horizon - 1, loop.horizon + 1, 2 * loop.horizon} - {loop.horizon}
        yield "horizon", sorted(each for each in horizons if shortest <= each <= slots)
        yield from (("system", [each]) for each in SYSTEMS if each != loop.system)
    else:
        yield "sensing", ["slot"] * (loop.sensing != "slot")
        if isinstance(loop, Feedback):
            yield "on_loss", ["hold" if loop.on_loss == "zero" else "zero"]
    least = loop.horizon if isinstance(loop, Loop) else 1
    yield "block_length", sorted({max(slots // 4, least), max(slots // 2, least), 2 * slots} - {slots})
    yield from (("gain", [rule]) for rule in ("lqr", "optimal") if rule != str(loop_table(loop).get("gain")))


def _best_value(search: Search, key: str, values: list[Any]) -> Report | None:
    """None if the plant rules out every value."""
    problem, found, too_slow = search.stability.problem, [], []
    for value in values:
        table = changed_loop_table(loop_table(problem.loop), {key: value})
        if key == "gain" and value == "optimal":
            table.pop("on_loss", None)
        try:
            loop = build_loop(table, problem.plant, problem.Q, problem.R)
            changed = search.stability_of(replace(problem, loop=loop))
            if changed.work() > _MOST_WORK:
                too_slow.append(value)
                continue
            best = changed.best()
        except InputError:
            continue
        in_a_slot = best._replace(growth=best.growth ** (1 / loop.block_length))  # since blocks may differ in length
        found.append((float(changed.merit(in_a_slot)), value, best))
    if found:
        _, value, best = max(found, key=lambda each: each[0])
        return {"key": key, "value": value, "problem": None, **setting_entry(search, best)}
    return {"key": key, "value": too_slow[0], "problem": "too slow to try here"} if too_slow else None
