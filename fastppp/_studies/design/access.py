"""The most controllable protocol and q."""

from collections.abc import Iterator
from functools import partial

from fastppp._core.optimum import Optimum
from fastppp._core.types import Report
from fastppp._plots.design import draw_access_curves
from fastppp._studies.design.search import Panel, Search, curve_columns, interval_entry

_MEASURES = {"mean": "mean controllability", "worst": "controllability of the worst link"}


def access_entry(optimum: Optimum) -> Report:
    figures = {"controllability": optimum.value, "outage": optimum.shortfall, **interval_entry(optimum)}
    return {"protocol": optimum.protocol, "q": optimum.q, **figures}


def entries(search: Search) -> Report:
    protocols = {optimum.protocol: access_entry(optimum) for optimum in search.optima}
    return {"best": access_entry(search.best), "protocols": protocols}


def panels(search: Search) -> Iterator[Panel]:
    scenario, loop = search.scenario, search.scenario._planned_loop
    measure = _MEASURES[scenario.objective] if scenario.network._link_axis else "controllability"
    title = f"{loop.system} loop, T = {loop.block_length}, v = {loop.horizon}"
    if scenario.plant is not None:
        title += ", ignoring stability"
    draw = partial(draw_access_curves, optima=search.optima, measure=measure, title=title)
    yield Panel("curves", curve_columns(search.optima, controllability="values", outage="shortfalls"), draw)
