"""For a plant in continuous time: the slot lengths at which some setting is stable, and the cheapest of them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastppp._analysis.stable_access import Setting, StabilitySearch, stretches
from fastppp._control import Plant
from fastppp._control.weights import noise_factor
from fastppp._core.errors import InputError
from fastppp._core.types import Report
from fastppp._studies.design.search import Panel, Search
from fastppp._studies.design.stability import setting_entry
from fastppp._studies.scenario.control_tables import build_loop, loop_table

_RATIOS = np.array([2.0**power for power in range(-8, 7)])  # to the scenario's dt
_HALVINGS = 8  # of a factor of 2, which leaves 0.3%
_NEARLY_BEST = math.log(1.05)
_MOST_WORK = 2e11


def entries(search: Search) -> Report:
    plant = search.scenario.plant
    if plant is None or plant.dt is None or plant._continuous is None or search.most_stable is None:
        return {}
    if search.stability.work() * (len(_RATIOS) + _HALVINGS) > _MOST_WORK:
        return {"sampling": {"problem": "too slow to try here"}}
    settings = {ratio: _rough_best(search, ratio) for ratio in _RATIOS.tolist()}
    stable = {ratio: setting for ratio, setting in settings.items() if setting and setting.growth < 1}

    def edge(low: float, high: float) -> float:
        inside, outside = (low, high) if low in stable else (high, low)
        for _ in range(_HALVINGS):
            setting = _rough_best(search, middle := math.sqrt(inside * outside))
            inside, outside = (middle, outside) if setting and setting.growth < 1 else (inside, middle)
        return inside

    ranges = stretches(_RATIOS, np.isin(_RATIOS, list(stable)), edge)
    entry = {"problem": None, "tried": plant.dt * _RATIOS[[0, -1]], "stable_dt": plant.dt * np.array(ranges)}
    if not stable:
        return {"sampling": entry | {"best": None}}
    # The cost often falls for ever as dt shrinks, by less and less, so the longest that is nearly best is chosen.
    merits = {ratio: float(search.stability.merit(setting)) for ratio, setting in stable.items()}
    good = [ratio for ratio, merit in merits.items() if merit >= max(merits.values()) - _NEARLY_BEST]
    ratio = 1.0 if 1 in good else max(good)
    best = setting_entry(search, _resampled(search, ratio).best())
    return {"sampling": entry | {"best": {"dt": plant.dt * ratio, "noise_scale": math.sqrt(ratio), **best}}}


def panels(search: Search) -> Iterator[Panel]:
    return iter(())


def _rough_best(search: Search, ratio: float) -> Setting | None:
    """None where the loop cannot be built, as when its plans are too ill-conditioned."""
    try:
        return _resampled(search, ratio).best(rough=True)
    except InputError:
        return None


def _resampled(search: Search, ratio: float) -> StabilitySearch:
    """With dt multiplied by `ratio`. So is the noise's covariance in a slot, as for white noise."""
    problem = search.stability.problem
    assert problem.plant._continuous is not None
    assert problem.plant.dt is not None
    plant = Plant.from_continuous(*problem.plant._continuous, problem.plant.dt * ratio)
    loop = build_loop(loop_table(problem.loop), plant, problem.Q, problem.R)
    noise = noise_factor(problem.plant, problem.process_noise)
    return search.stability_of(replace(problem, plant=plant, loop=loop, process_noise=ratio * noise @ noise.T))
