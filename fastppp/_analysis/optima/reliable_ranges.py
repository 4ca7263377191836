"""Under classical ALOHA each link of a deployment is reliable on one range of q. The best q is in the most ranges."""

from collections.abc import Callable

import numpy as np

from fastppp._analysis.meta.link_jumps import noise_exponents, ranked_rows
from fastppp._core.types import Bools, Floats
from fastppp._network import Deployment

_PLOT_POINTS = 400
_WEAK = 0.02  # interferers that spoil fewer slots than this enter by a power series
_SERIES_POWERS = np.arange(1, 9)
_BISECTIONS = 50


def best_step(deployment: Deployment, needed: float) -> tuple[float, Floats, Floats]:
    """The q at which the most links have q·P >= `needed`, and a grid of q with the share of links that do."""
    levels = np.log(needed) + noise_exponents(deployment)
    ranges = [_concave_ranges(-np.expm1(-jumps), levels[rows], needed) for rows, jumps in ranked_rows(deployment)]
    starts, ends = np.hstack(ranges)
    return _most_overlapped(starts, ends, len(deployment))


def _concave_ranges(spoils: Floats, levels: Floats, lowest: float) -> Floats:
    """For each row y, in falling order, where the concave log q + Σ log(1 - q·y) is at least its level."""
    strong = spoils[:, : np.count_nonzero(spoils.max(axis=0) > _WEAK)]
    weak = power = spoils[:, strong.shape[1] :]
    sums = np.empty((len(spoils), len(_SERIES_POWERS)))
    for column in sums.T:
        column[:], power = power.sum(axis=1), power * weak

    def rising(q: Floats) -> Bools:
        spoilt = q[:, None] * strong
        return (spoilt / (1 - spoilt)).sum(axis=1) + (sums * q[:, None] ** _SERIES_POWERS).sum(axis=1) < 1

    def reliable(q: Floats) -> Bools:
        far = (sums * q[:, None] ** _SERIES_POWERS / _SERIES_POWERS).sum(axis=1)
        return np.log(q) + np.log1p(-q[:, None] * strong).sum(axis=1) - far >= levels

    low, high = np.full(len(spoils), lowest), np.ones(len(spoils))
    with np.errstate(divide="ignore"):
        peaks = _last(rising, low, high)
        return np.stack([_last(reliable, peaks, low), _last(reliable, peaks, high)])[:, reliable(peaks)]


def _last(holds: Callable[[Floats], Bools], inside: Floats, outside: Floats) -> Floats:
    """How far from `inside` toward `outside` a condition holds."""
    inside = np.where(holds(outside), outside, inside)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(inside) * np.sqrt(outside)
        passed = holds(middle)
        inside, outside = np.where(passed, middle, inside), np.where(passed, outside, middle)
    return inside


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
