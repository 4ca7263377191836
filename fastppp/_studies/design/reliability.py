"""What fraction of the links is reliable, and how many links fit."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

import numpy as np

from fastppp._analysis.meta.distribution import meta_distribution
from fastppp._analysis.optima.dimensioning import max_density
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.types import Report
from fastppp._plots.design import draw_access_curves, draw_meta_distribution
from fastppp._studies.design.search import Panel, Search, curve_columns, interval_entry

_RELIABILITIES = np.arange(1, 200) / 200


def entries(search: Search) -> Report:
    asked = {"reliability": _reliability, "target": _target}
    levels = {key: getattr(search.scenario, key) for key in asked}
    return {key: asked[key](search, level) for key, level in levels.items() if level is not None}


def _reliability(search: Search, level: float) -> Report:
    def entry(optimum: Optimum) -> Report:
        return {"protocol": optimum.protocol, "q": optimum.q, "fraction": optimum.value, **interval_entry(optimum)}

    network, loop, best = search.estimated, search.scenario._planned_loop, search.best
    return {
        "level": level,
        "best": entry(better_of(search.reliable_optima)),
        "protocols": {optimum.protocol: entry(optimum) for optimum in search.reliable_optima},
        "fraction_at_best_controllability": meta_distribution(network, loop, best.q, level, protocol=best.protocol),
    }


def _target(search: Search, level: float) -> Report:
    scenario, best = search.scenario, better_of(search.reliable_optima or search.optima)
    entry: Report = {"level": level, "achieved": best.value, "met": best.value >= level, **interval_entry(best)}
    if not scenario.network._has_density:
        return entry
    try:
        limit = max_density(scenario.network, scenario._planned_loop, level, reliability=scenario.reliability)
    except NoExactLaw:
        problem = "greatest density has no exact result under this fading, but `fastppp sweep` can vary the density"
        return entry | {"max_density": None, "problem": problem}
    except InputError as error:  # that no density will do is an answer, not a mistake
        return entry | {"max_density": None, "problem": str(error)}
    return entry | {"max_density": asdict(limit), "problem": None}


def panels(search: Search) -> Iterator[Panel]:
    scenario, level = search.scenario, search.scenario.reliability
    if optima := search.reliable_optima:
        title = f"links controllable with probability ≥ {level}"
        draw = partial(draw_access_curves, optima=optima, measure="reliable fraction of links", title=title)
        yield Panel("reliable_fraction", curve_columns(optima, fraction="values"), draw)
    if level is not None or scenario.target is not None:
        optima = optima or search.optima
        fractions = [
            meta_distribution(search.estimated, scenario._planned_loop, each.q, _RELIABILITIES, protocol=each.protocol)
            for each in optima
        ]
        columns = {
            "protocol": np.repeat([each.protocol for each in optima], len(_RELIABILITIES)),
            "q": np.repeat([each.q for each in optima], len(_RELIABILITIES)),
            "reliability": np.tile(_RELIABILITIES, len(optima)),
            "fraction": np.concatenate(fractions),
        }
        draw = partial(draw_meta_distribution, optima=optima, levels=_RELIABILITIES, fractions=fractions, chosen=level)
        yield Panel("meta_distribution", columns, draw)
