"""Interference at receivers, and the chance that a link's packet survives it."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core.types import Floats
from fastppp._ext.interference import small_interference, small_link_success
from fastppp._kernels.interference_arguments import Field, checked_field, checked_link_terms, checked_power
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
) -> Floats:
    """The mean power that reaches each receiver: ``Σ_j power[j] · |tx[j] - rx[i]|**-path_loss_exponent``.

    `tx` is (n, d) and `rx` is (m, d), with d from 1 to 3; a flat array is points on a line. The result is (m,).
    `power` is linear: one number or one for each transmitter, 1 by default. A transmitter on top of a receiver
    gives infinity, unless its power is 0. There is no fading, and no transmitter is left out.

    With ``rtol=0`` every pair is summed. Otherwise large inputs go through a tree, in about n log n time, and the
    relative error is at most `rtol` at every receiver. `workers` threads share the receivers (-1 for all cores)
    and never change the result.
    """
    out = small_interference(tx, rx, path_loss_exponent, power, rtol, workers)
    if out is not None:
        return out
    field = checked_field(tx, rx, path_loss_exponent, rtol, workers)
    powers = checked_power(field, power)
    totals = np.zeros(len(field.rx))
    if len(field.tx) and len(field.rx):
        method = summation(field, powers)
        method.run(lambda part: method.sums.interference(part.start, part.stop, totals))
    return totals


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
) -> Floats:
    """The chance that each link's packet is decoded under Rayleigh fading, given that the link transmits.

    ``tx[i]`` serves ``rx[i]``; both are (n, d). With r_ji the distance from ``tx[j]`` to ``rx[i]``, link i gets::

        exp(-threshold · noise · r_ii**α) · Π_{j ≠ i} (1 - q_j / (1 + (r_ji / r_ii)**α / threshold))

    `threshold` is the SINR needed and `noise` is the noise power over the power received at 1 m, both linear, as
    `Radio.threshold` and `Radio.noise` give them. An interferer on top of the receiver gives the factor 1 - q_j.

    `q` is the chance that an interferer transmits, and broadcasts against the last axis of links. One number gives
    (n,). So do n numbers, one for each transmitter, such as a 0/1 mask of those that are active. Shape (m, 1) gives
    m curves, (m, n), in one pass.

    With ``rtol > 0`` large inputs go through a tree, and every link's success and failure probabilities are both
    within `rtol`, relative. `workers` is as in `interference`.
    """
    out = small_link_success(tx, rx, path_loss_exponent, threshold, q, noise, rtol, workers)
    if out is not None:
        return out
    logs = log_link_success(tx, rx, path_loss_exponent, threshold, q=q, noise=noise, rtol=rtol, workers=workers)
    with np.errstate(under="ignore"):
        return np.exp(logs, out=logs)


def log_link_success(
    tx: ArrayLike,
    rx: ArrayLike,
    path_loss_exponent: float,
    threshold: float,
    *,
    q: ArrayLike = 1.0,
    noise: float = 0.0,
    rtol: float = 0.0,
    workers: int = 1,
) -> Floats:
    """The logarithm of `link_success` to full relative accuracy, so that ``-expm1`` of it gives tiny failure rates.

    It may be -inf where success is below 1e-308. With `rtol`, its error is at most ``rtol · min(1, |logarithm|)``.
    """
    field = checked_field(tx, rx, path_loss_exponent, rtol, workers)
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
