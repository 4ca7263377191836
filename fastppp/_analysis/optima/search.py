"""Global maximisation of a function of the access probability."""

from collections.abc import Callable

import numpy as np

from fastppp._core.types import Bools, Floats, Ints

_PEAKS_REFINED = 4
_SAME_POINT = 1e-12
_RELATIVE_STEP = 1e-7  # a smooth peak is flat to rounding over about this much


def access_grid(lowest: float, points: int) -> Floats:
    """`points` even steps from `lowest` to 1, with closer ones where q is small and just inside both ends."""
    step = (1 - lowest) / points
    even = 1 - step * np.arange(points)
    start, knee = max(lowest, 1e-12), 5 * step
    geometric = np.geomspace(start, knee, int(np.log(knee / start) / 0.2) + 2) if start < knee else [start]
    inside = step * np.array([1e-1, 1e-2, 1e-4])
    grid = np.unique(np.concatenate([even, geometric, 1 - inside, start * (1 + inside)]).clip(start, 1))
    # A point that differs from its neighbour by rounding alone would leave a peak there bracketed on one side only.
    return grid[(np.diff(grid, prepend=0) > _SAME_POINT * grid) | (grid == 1)]


def coarse_points(grid: Floats, among: Bools, stride: int) -> Ints:
    """Every `stride`-th index `among` some of the grid, and the last. Neighbours stay within a factor of about 2."""
    points = np.flatnonzero(among)
    keep = (np.arange(len(points)) % stride == 0) | (np.diff(np.floor(np.log2(grid[points])), prepend=-np.inf) > 0)
    keep[-1:] = True
    return points[keep]


def promising_points(grid: Floats, known: Ints, scores: Floats) -> Ints:
    """The middle index of each gap between `known` indices that could hold a score above all of `scores`.

    Within a gap the score is taken to rise above its ends by no more than either end lies off the chord between its
    own neighbours. That is four times what a parabola would do. A gap whose ends are equal is taken to be flat.
    """
    x = np.log(grid[known])
    chords = scores[:-2] + (scores[2:] - scores[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bends = np.pad(np.abs(scores[1:-1] - chords), 1)
    highest = np.maximum(scores[:-1], scores[1:]) + np.maximum(bends[:-1], bends[1:])
    gaps = (np.diff(known) > 1) & (highest >= scores.max()) & (scores[:-1] != scores[1:])
    return (known[:-1] + known[1:])[gaps] // 2


def maximise(score: Callable[[Floats], Floats], grid: Floats, scores: Floats) -> float:
    """The best q, given the scores on an ascending grid. Its highest peaks are refined; the ends count too.

    Where the best score holds over a stretch of the grid, the middle of the stretch is the safest answer.
    """
    starts = np.flatnonzero(np.append(True, scores[1:] != scores[:-1]))
    stops, levels = np.append(starts[1:], len(grid)), scores[starts]
    padded = np.concatenate([[-np.inf], levels, [-np.inf]])
    peaks = np.flatnonzero((levels > padded[:-2]) & (levels > padded[2:]))
    candidates = []
    for peak in peaks[np.argsort(-levels[peaks], kind="stable")][:_PEAKS_REFINED]:
        first, last = starts[peak], stops[peak] - 1
        candidates.append((levels[peak], nearest_the_middle(grid[first : last + 1])))
        if first == last and 0 < first < len(grid) - 1:
            candidates.append(_refine(score, grid[first - 1], grid[first + 1]))
    return float(max(candidates, key=lambda candidate: candidate[0])[1])


def nearest_the_middle(ascending: Floats) -> float:
    return float(ascending[np.abs(ascending - (ascending[0] + ascending[-1]) / 2).argmin()])


def _refine(score: Callable[[Floats], Floats], low: float, high: float) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda q: -score(np.array([q]))[0], bounds=(low, high), options={"xatol": _RELATIVE_STEP * high}
    )
    return -found.fun, found.x
