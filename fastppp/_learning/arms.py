"""The access probabilities that a learner chooses among."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.arrays import frozen
from fastppp._core.errors import InputError
from fastppp._core.types import Floats

_ROUNDING = 1e-6  # covers float32
_DEFAULT_ARMS = np.frombuffer((np.arange(1, 11) / 10).tobytes())  # which nothing can make writeable


def checked_arms(arms: ArrayLike | None) -> Floats:
    """A read-only copy, in the order given. The default is 0.1, 0.2, ... 1."""
    if arms is None:
        return _DEFAULT_ARMS
    q = frozen(checks.probabilities("arms", arms))
    if q.ndim != 1 or not len(q):
        raise InputError(f"arms must be a list of one or more access probabilities, not {checks.shown(arms)}")
    limits.ARMS.check("arms", len(q))
    ordered = np.sort(q)
    repeated = ordered[1:][np.diff(ordered) == 0]
    if len(repeated):
        raise InputError(f"arms must all differ, but {repeated[0]:g} is there twice")
    return q


def arm_index(arms: Floats, q: float) -> int:
    """The index of `q`, which may be off by rounding, as 3 * 0.1 is from 0.3."""
    distances = np.abs(arms - checks.probability("q", q))
    arm = int(distances.argmin())
    if distances[arm] > _ROUNDING * arms[arm]:
        raise InputError(f"q must be one of the arms {checks.shown(arms.tolist())}, not {checks.shown(q)}")
    return arm
