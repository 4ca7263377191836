"""The cheapest setting under which the plant is stable."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._analysis.stable_access import Setting
from fastppp._analysis.stable_fraction import LAWS_FOR_EDGES, typical_fraction
from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS, Report
from fastppp._network import AccessRule, checked_fixed_network
from fastppp._plots.stability import draw_cost, draw_growth
from fastppp._studies.design.search import Panel, Search

_LAYOUTS = 1000
_MOST_FRACTION_WORK = 5e10


def setting_entry(search: Search, setting: Setting) -> Report:
    entry = setting._asdict()
    if not search.scenario.network._link_axis:
        del entry["stable_links"]
    return entry


def entries(search: Search) -> Report:
    scenario = search.scenario
    if scenario.plant is None:
        return {}
    entry: Report = {"neighbours": "fixed" if scenario.network._link_axis else "redrawn", "at_best": None}
    if scenario._has_controllability:
        with suppress(InputError):  # the search below fails too, and says why
            entry["at_best"] = setting_entry(search, search.stability.at(search.best.protocol, search.best.q))
    try:
        best = search.stability.best()
    except InputError as error:
        if not scenario._has_controllability:  # there is nothing else to report
            raise
        return {"recommended": None, "stability": entry | {"problem": str(error)}}
    protocols = {
        each: setting_entry(search, search.stability.best(each)) | {"stable_q": search.stability.stable_ranges(each)}
        for each in PROTOCOLS
    }
    entry |= {
        "problem": None,
        "ranked_by": "cost" if search.stability.problem.has_noise else "growth",
        "protocols": protocols,
        "nearest": None if best.growth < 1 else setting_entry(search, best),
        **(_links(search, best) if scenario.network._link_axis else {"stable_fraction": _fraction(search, best)}),
    }
    recommended = {key: getattr(best, key) for key in ("protocol", "q", "growth", "cost")}
    return {"recommended": recommended if best.growth < 1 else None, "stability": entry}


def _links(search: Search, setting: Setting) -> Report:
    table = search.links_at(setting)
    worst = np.argsort(-table["growth"], kind="stable")[: search.weakest]
    network = checked_fixed_network("network", search.scenario.network)
    return {"least_stable_links": diagnose(network, setting.q, worst, search.workers).entries(network, table)}


def _fraction(search: Search, setting: Setting) -> Report | None:
    """Of the links that are stable if they keep their neighbours, unless that is unknown or slow to find."""
    problem, rule = search.stability.problem, AccessRule.named(setting.protocol)
    with suppress(InputError):
        closed = problem.closed_by(problem.loop_for(search.stability.laws(setting.protocol, setting.q)[0]))
        if closed.work(_LAYOUTS if rule.chances(setting.q).block < 1 else LAWS_FOR_EDGES) <= _MOST_FRACTION_WORK:
            q, rng = np.array([setting.q]), np.random.default_rng(0)
            fractions, errors = typical_fraction(search.scenario.network, closed, rule, q, _LAYOUTS, rng)
            return {"fraction": fractions[0], "stderr": errors[0]}
    return None


def panels(search: Search) -> Iterator[Panel]:
    if (best := search.most_stable) is None:
        return
    scenario, stability = search.scenario, search.stability
    curves = {each: stability.curve(each) for each in PROTOCOLS}
    ranges = {each: stability.stable_ranges(each) for each in curves}
    marks = {"recommended" if best.growth < 1 else "most links stable" if best.stable_links else "nearest": best}
    if scenario._has_controllability:
        marks["most controllable"] = stability.at(search.best.protocol, search.best.q)
    drawn = {"growth": draw_growth, "cost": draw_cost}
    for name in drawn if stability.problem.has_noise and best.growth < 1 else ["growth"]:
        values = {each: (curve.q, getattr(curve, name)) for each, curve in curves.items()}
        columns = {
            "protocol": [each for each, curve in curves.items() for _ in curve.q],
            **dict(zip(("q", name), np.hstack(list(values.values())), strict=True)),
        }
        points = {label: (mark.protocol, mark.q, getattr(mark, name)) for label, mark in marks.items()}
        links = "worst link" if name == "growth" or scenario.objective == "worst" else "mean over links"
        title = f"fixed positions, {links}" if scenario.network._link_axis else "neighbours drawn afresh in each block"
        yield Panel(name, columns, partial(drawn[name], curves=values, stable=ranges, marks=points, title=title))
