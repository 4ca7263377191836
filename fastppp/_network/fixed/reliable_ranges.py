"""Under classical ALOHA each link of a fixed network is reliable on one range of q."""

from collections.abc import Callable

import numpy as np

from fastppp._core.types import Bools, Floats

_WEAK = 0.02  # interferers that spoil fewer slots than this enter by a power series
_SERIES_POWERS = np.arange(1, 9)
_BISECTIONS = 50


def concave_ranges(spoils: Floats, levels: Floats, lowest: float) -> Floats:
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
