"""The access probability at which the most links reach a reliability."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastppp._analysis.meta.link_jumps import noise_exponents
from fastppp._analysis.meta.needed_success import needed_success
from fastppp._analysis.meta.success_law import SuccessLaw
from fastppp._analysis.optima.reliable_ranges import best_step
from fastppp._analysis.optima.search import access_grid, maximise, nearest_the_middle
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._loop import Loop
from fastppp._network import Deployment, Network
from fastppp._network.poisson import Reduced

_GRID_POINTS = 30
_MOST_LINKS_WITH_TEETH = 300  # with more, one link's steps are too small to be worth a search of their own
_SEARCH_TOLERANCE = 1e-4  # for each link; their mean comes out far closer
_ZOOMS = 3
_ROUNDS_BY_BOUND, _ROUNDS_BY_VALUE = 10, 22


class Search(NamedTuple):
    q: float
    value: float
    grid: Floats
    values: Floats


def search_reliable_fraction(network: Network, loop: Loop, protocol: AlohaProtocol, reliability: float) -> Search:
    law = SuccessLaw(network, protocol)
    needed_at_one = needed_success(loop, np.ones(1), np.array([reliability]), protocol)

    def needed(q: Floats) -> Floats:
        if protocol == "block":
            return needed_success(loop, q, np.full(len(q), reliability), protocol)
        with np.errstate(over="ignore"):
            return needed_at_one / q

    lowest = _lowest_useful(network, needed)
    if reliability == 0 or lowest == 1:
        q, grid, values = 1.0, np.ones(1), law.reliable_fraction(loop, np.ones(1), np.array([reliability]))
    elif isinstance(network, Deployment) and protocol == "classical":
        q, grid, values = best_step(network, needed_at_one.item())
    else:
        q, grid, values = _climb(law, needed, lowest)
    law.error = 0.0
    value = float(law.reliable_fraction(loop, np.array([q]), np.array([reliability]))[0])
    law.warn_if_inaccurate()
    below = np.unique([0, np.nextafter(grid[0], 0)])
    return Search(q, value, np.append(below, grid), np.append(np.full(len(below), float(reliability == 0)), values))


def _lowest_useful(network: Network, needed: Callable[[Floats], Floats]) -> float:
    """The least q at which some link would be reliable with no interference, or 1. The best q may be exactly this."""
    nu = noise_exponents(network).min() if isinstance(network, Deployment) else Reduced.of(network).nu
    low, high = 0, int(np.float64(1).view(np.int64))
    while high - low > 1:
        bits = low + np.arange(1, 16) * ((high - low) // 16 or 1)
        bits = bits[bits < high]
        short = int(np.count_nonzero(needed(bits.view(np.float64)) > np.exp(-nu)))
        low, high = [low, *bits.tolist(), high][short : short + 2]
    return float(np.int64(high).view(np.float64))


def _climb(law: SuccessLaw, needed: Callable[[Floats], Floats], lowest: float) -> tuple[float, Floats, Floats]:
    # Just above `lowest` the success needed falls on a logarithmic scale.
    grid = np.union1d(access_grid(lowest, _GRID_POINTS), lowest + (1 - lowest) * np.geomspace(1e-8, 1e-2, 7))
    final_tolerance, law.tolerance = law.tolerance, _SEARCH_TOLERANCE
    values = law.ccdf(grid, needed(grid))
    if not isinstance(law.network, Deployment):
        q = maximise(lambda q: law.ccdf(q, needed(q)), grid, values)
    elif len(law.network) <= _MOST_LINKS_WITH_TEETH:
        q, grid, values = _bisect_teeth(law, needed, grid, values, width=min(64, max(2, 200 // len(law.network))))
    else:
        q, grid, values = _zoom(lambda q: law.ccdf(q, needed(q)), grid, values)
    law.tolerance = final_tolerance
    return q, grid, values


def _best(grid: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    return nearest_the_middle(grid[values == values.max()]), grid, values


def _zoom(fraction: Callable[[Floats], Floats], grid: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """Refine a smooth peak in few calls, since each one passes over all pairs of links."""
    for _ in range(_ZOOMS):
        peak = int(values.argmax())
        closer = np.setdiff1d(np.linspace(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)], 8), grid)
        places = np.searchsorted(grid, closer)
        grid, values = np.insert(grid, places, closer), np.insert(values, places, fraction(closer))
    return _best(grid, values)


def _bisect_teeth(
    law: SuccessLaw, needed: Callable[[Floats], Floats], grid: Floats, values: Floats, width: int
) -> tuple[float, Floats, Floats]:
    """Branch and bound on a sawtooth: the fraction steps up whenever one more active set becomes tolerable.

    Between two q it is at most what the interference of the lower gives with the success needed at the higher.
    Each round halves `width` of the gaps that could hold a better q: first the most hopeful, then the highest.
    """
    needs = needed(grid)
    bounds = law.ccdf(grid[:-1], needs[1:])
    for turn in range(_ROUNDS_BY_BOUND + _ROUNDS_BY_VALUE):
        promise = bounds if turn < _ROUNDS_BY_BOUND else np.maximum(values[:-1], values[1:])
        gaps = np.flatnonzero(bounds > values.max() + 1e-9)
        gaps = np.sort(gaps[np.argsort(-promise[gaps], kind="stable")[:width]])
        if not len(gaps):
            break
        middles = (grid[gaps] + grid[gaps + 1]) / 2
        middle_needs = needed(middles)
        found = law.ccdf(middles, middle_needs)
        right = bounds[gaps]
        if turn < _ROUNDS_BY_BOUND:
            bounds[gaps], right = law.ccdf(grid[gaps], middle_needs), law.ccdf(middles, needs[gaps + 1])
        grid, needs, values, bounds = (
            np.insert(known, gaps + 1, new)
            for known, new in ((grid, middles), (needs, middle_needs), (values, found), (bounds, right))
        )
    return _best(grid, values)
