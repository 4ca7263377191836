"""Checks of the matrices that must be symmetric and not negative: the noise's covariance, and the cost's weights."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, bounded
from fastppp._control.scaling import ROUNDING
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats

_TOLERANCE = 1e-9


def noise_factor(plant: Plant, process_noise: ArrayLike) -> Floats:
    """L, such that L·Lᵀ is the covariance of the noise."""
    noise, n = bounded("process_noise", process_noise), len(plant.A)
    if noise.shape in ((), (n,)):
        checks.every("process_noise", noise, noise >= 0, "a standard deviation >= 0")
        return noise * np.eye(n)
    if noise.shape != (n, n):
        raise InputError(
            f"process_noise must be one standard deviation, {n} of them or a ({n}, {n}) covariance, "
            f"not of shape {noise.shape}"
        )
    if (factor := _square_root(noise, -_TOLERANCE)) is None:
        raise InputError("process_noise, as a matrix, is a covariance: it must be symmetric and positive semidefinite")
    return factor


def cost_weights(plant: Plant, Q: ArrayLike | None, R: ArrayLike | None) -> tuple[Floats, Floats]:
    """Q, (n, n), and R, (m, m). Each may be given as a matrix, a diagonal, one number or None for the identity."""
    n, m = plant.B.shape
    return _weight("Q", Q, n, "state", definite=False), _weight("R", R, m, "input", definite=True)


def is_definite(matrix: Floats) -> bool:
    return _square_root(matrix, ROUNDING) is not None


def _weight(name: str, value: ArrayLike | None, size: int, of: str, *, definite: bool) -> Floats:
    if value is None:
        return np.eye(size)
    weight = bounded(name, value)
    if weight.shape not in ((), (size,), (size, size)):
        raise InputError(
            f"{name} must have shape ({size}, {size}), a row and a column for each {of} of the plant, or be its "
            f"diagonal or one number; not shape {weight.shape}"
        )
    matrix = weight if weight.ndim == 2 else weight * np.eye(size)
    if _square_root(matrix, ROUNDING if definite else -_TOLERANCE) is None:
        raise InputError(f"{name} must be symmetric and positive {'definite' if definite else 'semidefinite'}")
    return (matrix + matrix.T) / 2


def _square_root(matrix: Floats, least: float) -> Floats | None:
    """L with L·Lᵀ = `matrix`, or None unless it is symmetric with eigenvalues of at least `least` as a correlation."""
    # As a correlation, so that entries in small units keep their accuracy.
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    bound = np.outer(deviations, deviations)
    if not (np.abs(matrix) <= 2 * bound).all():
        return None
    correlation = np.divide(matrix, bound, out=np.zeros_like(bound), where=bound > 0)
    variances, axes = np.linalg.eigh(correlation)
    if np.abs(correlation - correlation.T).max() > _TOLERANCE or variances[0] < least:
        return None
    return deviations[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
