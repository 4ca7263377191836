"""Checks of what goes with a plant: the noise's covariance, the cost's weights and the limits on its inputs."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.linear_algebra import ROUNDING
from fastppp._control.plant import Plant, bounded
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import Floats

_TOLERANCE = 1e-9


def noise_factor(plant: Plant, process_noise: ArrayLike) -> Floats:
    """L, such that L·Lᵀ is the covariance of the process noise."""
    return covariance_factor("process_noise", process_noise, len(plant.A))


def covariance_factor(name: str, value: ArrayLike, size: int) -> Floats:
    """The same for any noise, given as one standard deviation, as one for each entry or as a covariance."""
    noise = bounded(name, value)
    if noise.shape in ((), (size,)):
        checks.every(name, noise, noise >= 0, "a standard deviation >= 0")
        return noise * np.eye(size)
    if noise.shape != (size, size):
        raise InputError(
            f"{name} must be one standard deviation, {size} of them or a ({size}, {size}) covariance, "
            f"not of shape {noise.shape}"
        )
    if (factor := _square_root(noise, -_TOLERANCE)) is None:
        raise InputError(f"{name}, as a matrix, is a covariance: it must be symmetric and positive semidefinite")
    return factor


def checked_input_limit(plant: Plant, input_limit: ArrayLike | None) -> Floats | None:
    """The largest size of each input, shape (m,), or None if none is limited."""
    if input_limit is None:
        return None
    limit = checks.floats("input_limit", input_limit)
    inputs = plant.B.shape[1]
    if limit.shape not in ((), (inputs,)):
        raise InputError(
            f"input_limit must be one number, or {inputs} with one for each input, not of shape {limit.shape}"
        )
    checks.every("input_limit", limit, limit > 0, "a size > 0")
    return None if np.isinf(limit).all() else np.full(inputs, limit)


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
            argument(name) + f" must have shape ({size}, {size}), a row and a column for each {of} of the plant, or be "
            f"its diagonal or one number; not shape {weight.shape}"
        )
    matrix = weight if weight.ndim == 2 else weight * np.eye(size)
    if _square_root(matrix, ROUNDING if definite else -_TOLERANCE) is None:
        kind = "definite" if definite else "semidefinite"
        raise InputError(argument(name) + f" must be symmetric and positive {kind}")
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
