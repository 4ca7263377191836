"""From continuous to discrete time."""

import numpy as np

from fastppp._control.scaling import balancing_units, largest, rescaled
from fastppp._core.types import Floats


def zero_order_hold(A: Floats, B: Floats, dt: float) -> tuple[Floats, Floats]:
    """exp(A·dt) and the integral of exp(A·t)·B from 0 to dt, both read off one matrix exponential."""
    from scipy.linalg import expm
    from scipy.sparse.csgraph import shortest_path

    n, m = B.shape
    joint = np.block([[A, B], [np.zeros((m, n + m))]])
    with np.errstate(all="ignore"):
        state_units = balancing_units(A)
        units = np.concatenate([state_units, 1 / (dt * largest(B / state_units[:, None], axis=0))])
        sampled = rescaled(expm(rescaled(joint, units) * dt), 1 / units)
    # Rounding must not couple states that nothing couples.
    sampled[np.isinf(shortest_path(joint != 0, unweighted=True))] = 0.0
    return sampled[:n, :n], sampled[:n, n:]
