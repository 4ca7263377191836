"""Interference and link success in plain NumPy.

Every pair is summed in float64, in one thread, whatever `rtol` and `workers`. Only the result takes `dtype`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastppp._core.parallel import slices
from fastppp._core.types import Floats
from fastppp._kernels.interference_arguments import (
    checked_field,
    checked_link_terms,
    checked_power,
    interference_as,
    success_as,
)

__all__ = ["interference", "link_success"]

_PAIRS_AT_ONCE = 2**16


def interference(
    tx: ArrayLike,
    rx: ArrayLike,
    path_loss_exponent: float,
    *,
    power: ArrayLike | None = None,
    rtol: float = 0.0,
    workers: int = 1,
    dtype: DTypeLike | None = None,
) -> NDArray[Any]:
    """The interference at each receiver, in plain NumPy.

    Parameters
    ----------
    tx, rx, path_loss_exponent, power, rtol, workers, dtype
        As in `fastppp.interference`. Every pair is summed in float64, in one thread.

    Returns
    -------
    ndarray
        The mean power at each receiver.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.interference([0, 3], [1, 5], 2).round(4)
    array([1.25, 0.29])
    """
    field = checked_field(tx, rx, path_loss_exponent, rtol, workers, dtype)
    powers = checked_power(field, power)
    if powers is None:
        powers = np.ones(len(field.tx))
    sources, powers = field.tx[powers > 0], powers[powers > 0]
    totals = np.zeros(len(field.rx))
    with np.errstate(all="ignore"):
        for part in slices(len(totals), 1 + _PAIRS_AT_ONCE // (1 + len(sources))):
            mantissa, exponent = _distances(sources, field.rx[part, None])
            totals[part] = np.exp2(np.log2(powers) - field.exponent * (np.log2(mantissa) + exponent)).sum(axis=1)
    return interference_as(dtype, totals)


def link_success(
    tx: ArrayLike,
    rx: ArrayLike,
    path_loss_exponent: float,
    threshold: float,
    *,
    q: ArrayLike = 1.0,
    noise: float = 0.0,
    rtol: float = 0.0,
    workers: int = 1,
    dtype: DTypeLike | None = None,
) -> NDArray[Any]:
    """Each link's chance of success, in plain NumPy.

    Parameters
    ----------
    tx, rx, path_loss_exponent, threshold, q, noise, rtol, workers, dtype
        As in `fastppp.link_success`. Every pair is summed in float64, in one thread.

    Returns
    -------
    ndarray
        The chance that each link's packet is decoded, given that it transmits.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.link_success([0, 3], [1, 2], 2, 1).round(4)
    array([0.8, 0.8])
    """
    field = checked_field(tx, rx, path_loss_exponent, rtol, workers, dtype)
    threshold, access, noise = checked_link_terms(field, threshold, q, noise)
    success = np.ones((*access.shape[:-1], len(field.rx)))
    idle = 1 - access[..., None, :]
    with np.errstate(all="ignore"):
        own_mantissa, own_exponent = _distances(field.tx, field.rx)
        for part in slices(len(field.rx), 1 + _PAIRS_AT_ONCE // (1 + success.size)):
            mantissa, exponent = _distances(field.tx, field.rx[part, None])
            log_ratio = np.log2(mantissa / own_mantissa[part, None]) + (exponent - own_exponent[part, None])
            loss = np.where(mantissa == 0, 0, np.exp2(field.exponent * log_ratio - np.log2(threshold)))
            np.fill_diagonal(loss[:, part], np.inf)
            success[..., part] = np.where(loss == np.inf, 1, (loss + idle) / (loss + 1)).prod(axis=-1)
        if noise > 0:
            log_own = np.log2(own_mantissa) + own_exponent
            success *= np.exp(-np.exp2(field.exponent * log_own + np.log2(threshold) + np.log2(noise)))
    return success_as(dtype, success)


def _distances(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Distances as mantissa · 2**exponent, since they and their squares may lie outside the range of float64."""
    halved = np.isinf(a - b).any(axis=-1)
    steps = np.where(np.expand_dims(halved, -1), a / 2 - b / 2, a - b)
    exponent = np.frexp(np.abs(steps).max(axis=-1))[1]
    return np.linalg.norm(np.ldexp(steps, -exponent[..., None]), axis=-1), exponent + halved
