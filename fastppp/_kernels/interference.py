"""Interference at receivers, and the chance that a link's packet survives it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastppp._core.types import Floats
from fastppp._ext.interference import small_interference, small_link_success
from fastppp._kernels.interference_arguments import (
    Field,
    checked_field,
    checked_link_terms,
    checked_power,
    interference_as,
    success_as,
)
from fastppp._kernels.summation import summation

__all__ = ["interference", "link_success"]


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
    """The mean power that reaches each receiver: ``Σ_j power[j] · |tx[j] - rx[i]|**-path_loss_exponent``.

    There is no fading, and no transmitter is left out. A transmitter on top of a receiver gives infinity, unless its
    power is 0.

    Parameters
    ----------
    tx, rx : array_like
        Positions, (n, d) and (m, d), with d from 1 to 3. A flat array is points on a line.
    path_loss_exponent : float
        Above 0.
    power : array_like, optional
        Linear: one number or one for each transmitter, 1 by default.
    rtol : float
        With 0 every pair is summed. Otherwise large inputs go through a tree, in about n log n time, and the relative
        error is at most `rtol` at every receiver.
    workers : int
        Threads that share the receivers, or -1 for all cores. They never change the result.
    dtype : {"float64", "float32"}, optional
        "float32" is faster and within 1e-5, relative, however large the coordinates. A total outside its range gives
        an `AccuracyWarning`. The default is float64, whatever the type of the positions.

    Returns
    -------
    ndarray
        Shape (m,), in the unit of `power`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.interference([[0, 0], [3, 0]], [[1, 0], [2, 0]], 2, power=[4, 8]).round(6)
    array([6., 9.])
    """
    totals = small_interference(tx, rx, path_loss_exponent, power, rtol, workers)
    if totals is None:
        field = checked_field(tx, rx, path_loss_exponent, rtol, workers, dtype)
        totals = _interference(field, checked_power(field, power))
    return totals if dtype is None else interference_as(dtype, totals)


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
    """The chance that each link's packet is decoded under Rayleigh fading, given that the link transmits.

    With r_ji the distance from ``tx[j]`` to ``rx[i]``, link i gets::

        exp(-threshold · noise · r_ii**α) · Π_{j ≠ i} (1 - q_j / (1 + (r_ji / r_ii)**α / threshold))

    An interferer on top of the receiver gives the factor 1 - q_j.

    Parameters
    ----------
    tx, rx : array_like
        Positions, both (n, d). ``tx[i]`` serves ``rx[i]``.
    path_loss_exponent : float
        α, above 0.
    threshold : float
        The SINR needed, linear, as `Radio.threshold` gives it.
    q : array_like
        The chance that an interferer transmits. It broadcasts against a last axis of links: one number, n numbers such
        as a 0/1 mask of the active transmitters, or shape (m, 1) for m curves in one pass.
    noise : float
        The noise power over the power received at 1 m, linear, as `Radio.noise` gives it.
    rtol : float
        Above 0, large inputs go through a tree, and every link's success and failure probabilities are both within
        `rtol`, relative.
    workers : int
        As in `interference`.
    dtype : {"float64", "float32"}, optional
        "float32" is faster, and success is within 1e-5, relative, down to 1e-38. It is too coarse for small failure
        probabilities.

    Returns
    -------
    ndarray
        Shape (n,), after any leading axes of `q`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.link_success([0, 3], [1, 2], 2, threshold=1, q=[[0.5], [1]]).round(6)
    array([[0.9, 0.9],
           [0.8, 0.8]])
    """
    success = small_link_success(tx, rx, path_loss_exponent, threshold, q, noise, rtol, workers)
    if success is None:
        logs = _log_success(checked_field(tx, rx, path_loss_exponent, rtol, workers, dtype), threshold, q, noise)
        with np.errstate(under="ignore"):
            success = np.exp(logs, out=logs)
    return success if dtype is None else success_as(dtype, success)


def _interference(field: Field, powers: Floats | None) -> Floats:
    totals = np.zeros(len(field.rx))
    if len(field.tx) and len(field.rx):
        method = summation(field, powers)
        method.run(lambda part: method.sums.interference(part.start, part.stop, totals))
    return totals


def _log_success(field: Field, threshold: float, q: ArrayLike, noise: float) -> Floats:
    threshold, access, noise = checked_link_terms(field, threshold, q, noise)
    logs = np.zeros((*access.shape[:-1], len(field.rx)))
    if logs.size == 0:
        return logs
    rows = logs.reshape(-1, len(field.rx))
    access = np.ascontiguousarray(access).reshape(len(rows), -1)
    if access.shape[1] == 1:
        _fill_logs(field, None, threshold, access[:, 0], noise, rows)
    else:
        for row, weights in enumerate(access):
            _fill_logs(field, weights, threshold, np.ones(1), noise, rows[row : row + 1])
    return logs


def _fill_logs(field: Field, weights: Floats | None, threshold: float, q: Floats, noise: float, out: Floats) -> None:
    method = summation(field, weights, curves=len(q))
    method.run(lambda part: method.sums.log_success(part.start, part.stop, threshold, q, noise, out))
