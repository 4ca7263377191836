"""Inputs that keep a state where it is: solutions of B·u = (I - A)·x."""

import numpy as np

from fastppp._control.scaling import ROUNDING, balancing_units, largest, rescaled
from fastppp._control.solving import LeastNorm
from fastppp._core.errors import InputError
from fastppp._core.types import Floats

_TOLERANCE = 1e-9


@np.errstate(all="ignore")  # an input that overflows holds nothing
def holding_inputs(A: Floats, B: Floats, states: Floats) -> Floats | None:
    """The least input that holds each column of `states`, or None if one of them cannot be held."""
    units = balancing_units(A)[:, None]
    A, B, states = rescaled(A, units[:, 0]), B / units, states / units
    leak = np.eye(len(A)) - A
    inputs = LeastNorm(B, np.ones(len(B)), largest(B, axis=0)).solve(leak @ states)
    # The tolerance is on I - A, which is small for a quickly sampled plant; only rounding is allowed on the rest.
    terms = np.abs(B) @ np.abs(inputs) + (1 + largest(A)) * np.abs(states)
    allowed = _TOLERANCE * np.abs(leak) @ np.abs(states) + ROUNDING * terms
    drift = np.abs(leak @ states - B @ inputs)
    return inputs if (drift <= allowed.max(axis=0)).all() and np.isfinite(inputs).all() else None


def holding_input(A: Floats, B: Floats, target: Floats) -> Floats:
    inputs = holding_inputs(A, B, target[:, None])
    if inputs is None:
        nearest = np.array2string(_nearest_equilibrium(A, B, target), separator=", ", precision=12, threshold=12)
        raise InputError(
            "no input can hold the target: it is not an equilibrium, since (I - A)·target is outside the column space "
            f"of B. Choose a target that is one; the nearest is {' '.join(nearest.split()).replace('[ ', '[')}"
        )
    return inputs[:, 0]


def _nearest_equilibrium(A: Floats, B: Floats, target: Floats) -> Floats:
    from scipy.linalg import null_space

    unopposed = null_space((B / largest(B, axis=0)).T).T @ (np.eye(len(A)) - A)
    equilibria = null_space(unopposed, rcond=_TOLERANCE)
    nearest = equilibria @ (equilibria.T @ target)
    return np.where(np.abs(nearest) > ROUNDING * largest(target), nearest, 0.0)
