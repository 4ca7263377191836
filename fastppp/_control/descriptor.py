"""Models with a mass matrix: E·dx/dt = A·x + B·u."""

import numpy as np

from fastppp._control.scaling import largest
from fastppp._core.errors import InputError
from fastppp._core.types import Floats

_WORST_CONDITION = 1e12  # which leaves four digits


def without_mass_matrix(E: Floats, A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """E⁻¹·A and E⁻¹·B. Whether E is singular does not depend on the units of the states or of the equations."""
    E = np.atleast_2d(E)
    if E.shape != A.shape:
        raise InputError(f"the mass matrix E must have the shape of A, {A.shape}, not {E.shape}")
    rows = largest(E, axis=1)[:, None]
    columns = largest(E / rows, axis=0)
    scaled = E / rows / columns
    if not np.linalg.cond(scaled) < _WORST_CONDITION:
        raise InputError(
            "the mass matrix E is singular, or too nearly so, which makes some equations algebraic: eliminate "
            "those, as MATLAB's ss(model, 'explicit') does"
        )
    with np.errstate(all="ignore"):  # Plant refuses what overflows
        solved = np.linalg.solve(scaled, np.hstack([A, B]) / rows) / columns[:, None]
    return solved[:, : len(A)], solved[:, len(A) :]
