"""The chance of a run of successes in independent trials."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core.types import Floats, Ints, ScalarOrArray
from fastppp._ext import burst as _compiled
from fastppp._kernels import conventions

__all__ = ["no_run_probability", "run_probability"]


def run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The chance that `trials` independent trials, each a success with probability `p`, hold `length` in a row.

    This is f(trials), where f(t) = 0 for t < length, f(length) = p^length, and from there on
    f(t) = f(t - 1) + (1 - p) p^length (1 - f(t - length - 1)). It takes a bounded time however many the trials.

    Parameters
    ----------
    p : array_like
        The chance of a success in one trial.
    trials, length : array_like
        Whole numbers below 2**63, from 0 and from 1. They broadcast with `p`, and a Dask array gives a Dask array.
    out : ndarray, optional
        Where to store the result.

    Returns
    -------
    float64 or ndarray
        Within 1e-11, relative, unless it underflows.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.run_probability([0.5, 0.9], 20, 4).round(4)
    array([0.478 , 0.9993])
    """
    chance = _compiled.plain_chances(p, trials, length, False, out)
    if chance is not None:
        return chance
    return conventions.elementwise(_fill, False, p, trials, length, out)


def no_run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """``1 - run_probability(p, trials, length)``, accurate even where a run is all but certain.

    Parameters
    ----------
    p : array_like
        The chance of a success in one trial.
    trials, length : array_like
        Whole numbers below 2**63, from 0 and from 1. They broadcast with `p`, and a Dask array gives a Dask array.
    out : ndarray, optional
        Where to store the result.

    Returns
    -------
    float64 or ndarray
        Within 1e-11, relative, unless it underflows.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.no_run_probability([0.5, 0.9], 20, 4).round(4)
    array([0.522 , 0.0007])
    """
    chance = _compiled.plain_chances(p, trials, length, True, out)
    if chance is not None:
        return chance
    return conventions.elementwise(_fill, True, p, trials, length, out)


def _fill(p: Floats, trials: Ints, length: Ints, complement: bool, result: Floats) -> None:
    if trials.size == length.size == 1 and p.shape == result.shape:
        _compiled.fill_chances(np.ascontiguousarray(p), trials, length, complement, result)
        return
    # Values of p that share their trials and length share a polynomial, so the axes along which only p varies go last.
    trials, length = np.broadcast_arrays(trials, length, np.empty((1,) * result.ndim))[:2]
    order = sorted(range(result.ndim), key=lambda axis: trials.shape[axis] == 1)
    p = np.ascontiguousarray(np.broadcast_to(p, result.shape).transpose(order))
    trials, length = (np.ascontiguousarray(array.transpose(order)) for array in (trials, length))
    target = result.transpose(order)
    rows = target if target.flags.c_contiguous else np.empty(target.shape)
    _compiled.fill_chances(p, trials, length, complement, rows)
    target[...] = rows
