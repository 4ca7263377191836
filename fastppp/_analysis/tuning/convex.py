"""A quick route to the fairest q where a link's chance is a product over senders, which makes the problem convex.

The settings that give all links one level form a curve, with one link's log q as its parameter. Each of Newton's steps
returns to the curve and goes along it to where the level should peak, or some q is 1. Multipliers that are not
negative then prove the optimum.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fastppp._analysis.tuning.groups import Group
from fastppp._core.progress import report_chunk
from fastppp._core.types import Floats
from fastppp._ext.slot_rates import escapes

_MOST_STEPS = 20
_LONGEST_STEP = 1.0
_LAST_STEP = 1e-6  # it leaves an error of about its square
_ROUNDING = 1e-12


class Point(NamedTuple):
    level: float
    log_q: Floats
    rise: Floats  # of log q with the level
    jacobian: Floats  # of the log figures by log q


@np.errstate(all="ignore")
def convex_optimum(group: Group, power: Floats) -> Point | None:
    """None if it is not reached and proved, as may happen where some links hardly hear the others."""
    lapack, count = scipy.linalg.lapack, len(group)
    spoils, slopes, bends = np.empty((3, count, count)).swapaxes(1, 2)  # by columns, for LAPACK
    np.divide(power[:, None], power, out=spoils)
    spoils /= group.odds[0]
    spoils += 1
    np.divide(1 / group.hops, spoils, out=spoils)
    noise, sides = group.noise[0] / power - np.log(group.delivery[0]), np.empty((2, count))
    crowds = spoils.sum(axis=1)
    log_q, pinned = np.full(count, -np.log1p(crowds.max() / 6)), int((crowds + noise).argmax())
    for _ in range(_MOST_STEPS):
        figures = log_q + np.log(escapes(spoils, np.exp(log_q), slopes, bends)) - noise
        np.fill_diagonal(slopes, 1)
        sides[0], sides[1] = -figures, -slopes[:, pinned]
        slopes[:, pinned] = -1  # the level takes its place among the unknowns
        factors, pivots, _ = lapack.dgetrf(slopes, overwrite_a=True)
        back, along = lapack.dgetrs(factors, pivots, sides.T)[0].T
        weights = lapack.dgetrs(factors, pivots, -np.eye(1, count, pinned)[0], trans=1)[0]
        level, gradient = back[pinned], along[pinned]
        back[pinned], along[pinned] = 0, 1
        curvature = np.abs(np.abs(weights) @ bends) * along
        wanted = (gradient - curvature @ back) / (curvature @ along)
        room = (-(log_q + back) / along)[along > 0].min()
        step = back + min(wanted, room) * along
        if not np.isfinite(longest := np.abs(step).max()):
            return None
        held = log_q[pinned] > -_LAST_STEP
        log_q = np.minimum(log_q + step * min(1, _LONGEST_STEP / longest), 0)
        report_chunk()
        if longest < _LAST_STEP and (wanted <= room or (held and gradient >= 0)):
            if weights.min() < -_ROUNDING:
                return None
            escapes(spoils, np.exp(log_q), slopes, bends)
            np.fill_diagonal(slopes, 1)
            return Point(min(level, 0), log_q, np.abs(along), slopes)
        pinned = int(log_q.argmax() if log_q.max() > -_LAST_STEP else np.abs(weights * along).argmax())
    return None
