"""The access probability at which the most links reach a reliability."""

from collections.abc import Callable

import numpy as np

from fastppp._analysis.optima.search import access_grid, maximise, nearest_the_middle
from fastppp._blocks import least_probability
from fastppp._core.optimum import Optimum
from fastppp._core.progress import report_chunk
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network, checked_network
from fastppp._network.success import SuccessLaw, needed_success

_GRID_POINTS = 30
_PLOT_POINTS = 400
_MOST_LINKS_WITH_STEPS = 300  # with more, one link's steps are too small to be worth a search of their own
_SEARCH_TOLERANCE = 1e-4  # for each link; their mean comes out far closer
_ZOOMS = 3
_ROUNDS_BY_BOUND, _ROUNDS_BY_VALUE = 10, 22


def best_reliable_fraction(network: Network, loop: Loop, protocol: AlohaProtocol, reliability: float) -> Optimum:
    rule = AccessRule.named(protocol)
    law = checked_network(network)._success_law(rule)
    needed_at_one = needed_success(loop, rule, np.ones(1), np.array([reliability]))

    @np.errstate(over="ignore")
    def needed(q: Floats) -> Floats:
        report_chunk()
        return needed_success(loop, rule, q, np.full(len(q), reliability)) if rule.skips_blocks else needed_at_one / q

    # The least q at which some link would be reliable with no interference. The best q may be exactly this.
    lowest = least_probability(lambda q: needed(q[0])[None] > law.greatest, 1).item()
    if reliability == 0 or lowest == 1:
        q, grid, values = 1.0, np.ones(1), law.reliable_fraction(loop, np.ones(1), np.array([reliability]))
    elif (ranges := law.reliable_ranges(needed_at_one.item())) is not None:
        q, grid, values = _most_overlapped(ranges[0], ranges[1], network._links)
    else:
        q, grid, values = _search_grid(network, law, needed, lowest)
    law.error = 0.0
    value = float(law.reliable_fraction(loop, np.array([q]), np.array([reliability]))[0])
    law.warn_if_inaccurate()
    below = np.unique([0, np.nextafter(grid[0], 0)])
    values = np.append(np.full(len(below), float(reliability == 0)), values)
    return Optimum(protocol, q, value, 1 - value, np.append(below, grid), values, 1 - values)


def _search_grid(
    network: Network, law: SuccessLaw, needed: Callable[[Floats], Floats], lowest: float
) -> tuple[float, Floats, Floats]:
    # Just above `lowest` the success needed falls on a logarithmic scale.
    grid = np.union1d(access_grid(lowest, _GRID_POINTS), lowest + (1 - lowest) * np.geomspace(1e-8, 1e-2, 7))
    final_tolerance, law.tolerance = law.tolerance, _SEARCH_TOLERANCE
    values = law.ccdf(grid, needed(grid))
    if not network._link_axis:
        q = maximise(lambda q: law.ccdf(q, needed(q)), grid, values)
    elif network._links <= _MOST_LINKS_WITH_STEPS:
        q, grid, values = _branch_and_bound(law, needed, grid, values, width=min(64, max(2, 200 // network._links)))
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


def _branch_and_bound(
    law: SuccessLaw, needed: Callable[[Floats], Floats], grid: Floats, values: Floats, width: int
) -> tuple[float, Floats, Floats]:
    """The fraction falls with q, but steps up whenever one more active set becomes tolerable.

    Between two q it is at most what the interference of the lower gives with the success needed at the higher.
    Each round halves `width` of the gaps that could hold a better q: first by their bounds, then by their values.
    """
    needs = needed(grid)
    bounds = law.ccdf(grid[:-1], needs[1:])
    for turn in range(_ROUNDS_BY_BOUND + _ROUNDS_BY_VALUE):
        priority = bounds if turn < _ROUNDS_BY_BOUND else np.maximum(values[:-1], values[1:])
        gaps = np.flatnonzero(bounds > values.max() + 1e-9)
        gaps = np.sort(gaps[np.argsort(-priority[gaps], kind="stable")[:width]])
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


def _most_overlapped(starts: Floats, ends: Floats, links: int) -> tuple[float, Floats, Floats]:
    """The middle of the widest stretch that lies in the most ranges, and the share of links in range on a grid."""
    starts, ends = np.sort(starts), np.sort(ends)

    def share(q: Floats) -> Floats:
        return (np.searchsorted(starts, q, side="right") - np.searchsorted(ends, q)) / links

    grid = np.linspace(0, 1, _PLOT_POINTS + 1)[1:]
    if not len(starts):
        return 1.0, grid, share(grid)
    stops = ends[np.searchsorted(ends, starts)]
    best = np.lexsort((stops - starts, share(starts)))[-1]
    return float(starts[best] + stops[best]) / 2, grid, share(grid)
