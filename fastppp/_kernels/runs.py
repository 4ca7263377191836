"""Runs of successes: in sequences of acknowledgements, and their chance in independent trials."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.types import Bools, Floats, Ints, ScalarOrArray
from fastppp._ext import burst, runs
from fastppp._kernels import conventions

_CONVERTED_AT_ONCE = 2**16


def longest_run(acks: ArrayLike, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The greatest number of ones in a row along `axis`, or 0 if there are none.

    Parameters
    ----------
    acks : array_like
        Booleans, or numbers that are all 0 or 1. A Dask array gives a Dask array.
    axis : int
        The axis of time.
    out : ndarray, optional
        Where to store the result.

    Returns
    -------
    int64 or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.longest_run([[1, 1, 0, 1], [0, 1, 1, 1]])
    array([2, 3])
    """
    if out is None:
        longest = runs.small_longest_run(acks, axis)
        if longest is not None:
            return longest
    return conventions.along_axis(runs.longest_run, _to_bools, np.int64, acks, axis, out)


def has_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """Whether `length` or more ones stand in a row along `axis`.

    Parameters
    ----------
    acks : array_like
        Booleans, or numbers that are all 0 or 1. A Dask array gives a Dask array.
    length : int
        At least 1.
    axis : int
        The axis of time.
    out : ndarray, optional
        Where to store the result.

    Returns
    -------
    bool or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.has_run([[1, 1, 0, 1], [0, 1, 1, 1]], 3)
    array([False,  True])
    """
    length = conventions.run_length(length)
    if out is None:
        found = runs.small_has_run(acks, axis, length)
        if found is not None:
            return found
    return conventions.along_axis(runs.has_run, _to_bools, np.bool_, acks, axis, out, length)


def first_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The index along `axis` at which the first run of `length` or more ones starts, or -1 if there is none.

    Parameters
    ----------
    acks : array_like
        Booleans, or numbers that are all 0 or 1. A Dask array gives a Dask array.
    length : int
        At least 1.
    axis : int
        The axis of time.
    out : ndarray, optional
        Where to store the result.

    Returns
    -------
    int64 or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.first_run([[1, 1, 0, 1], [0, 1, 1, 1]], 3)
    array([-1,  1])
    """
    length = conventions.run_length(length)
    if out is None:
        first = runs.small_first_run(acks, axis, length)
        if first is not None:
            return first
    return conventions.along_axis(runs.first_run, _to_bools, np.int64, acks, axis, out, length)


def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """Where each run of ones in one sequence starts, and how long it is.

    Parameters
    ----------
    acks : array_like
        One-dimensional: booleans, or numbers that are all 0 or 1. For runs of losses, pass its negation.

    Returns
    -------
    starts, lengths : ndarray
        int64, one value for each run, in order.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.run_lengths([1, 1, 0, 1])
    (array([0, 3]), array([2, 1]))
    """
    return conventions.of_sequence(_run_lengths, _to_bools, acks)


def _run_lengths(bools: Bools) -> tuple[Ints, Ints]:
    count = runs.count_runs(bools)
    limits.RESULT_SIZE.check("acks", count)
    return runs.run_lengths(bools, count)


def _to_bools(acks: np.ndarray) -> Bools:
    """`conventions.checked_bools`, in one pass for the usual types."""
    kind = acks.dtype.kind
    if kind == "b":
        return acks
    if kind in "iu" and acks.itemsize == 1 and acks.view(np.uint8).max(initial=0) <= 1:
        return acks.view(np.bool_)
    if kind in "iuf" and acks.itemsize in (2, 4, 8):
        bools = np.empty_like(acks, np.bool_)
        if _convert(acks, bools):
            return bools
    return conventions.checked_bools(acks)


def _convert(acks: np.ndarray, bools: Bools) -> bool:
    """Fill `bools`, and say whether every number was 0 or 1. The loop compares their bits, so it serves any type."""
    one = np.array(1, acks.dtype).tobytes()
    sign = np.array(-0.0, acks.dtype).tobytes()
    if acks.size <= _CONVERTED_AT_ONCE and acks.flags.c_contiguous:
        return runs.to_bools(acks, one, sign, bools)
    with np.nditer(
        [acks, bools],
        ["external_loop", "buffered", "zerosize_ok"],
        [["readonly", "contig"], ["writeonly", "contig"]],  # type: ignore[list-item]
        buffersize=_CONVERTED_AT_ONCE,
    ) as chunks:
        return all(runs.to_bools(numbers, one, sign, into) for numbers, into in chunks)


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
    chance = burst.plain_chances(p, trials, length, False, out)
    if chance is not None:
        return chance
    return conventions.elementwise(_fill_chances, False, p, trials, length, out)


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
    chance = burst.plain_chances(p, trials, length, True, out)
    if chance is not None:
        return chance
    return conventions.elementwise(_fill_chances, True, p, trials, length, out)


def _fill_chances(p: Floats, trials: Ints, length: Ints, complement: bool, result: Floats) -> None:
    if trials.size == length.size == 1 and p.shape == result.shape:
        burst.fill_chances(np.ascontiguousarray(p), trials, length, complement, result)
        return
    # Values of p that share their trials and length share a polynomial, so the axes along which only p varies go last.
    trials, length = np.broadcast_arrays(trials, length, np.empty((1,) * result.ndim))[:2]
    order = sorted(range(result.ndim), key=lambda axis: trials.shape[axis] == 1)
    p = np.ascontiguousarray(np.broadcast_to(p, result.shape).transpose(order))
    trials, length = (np.ascontiguousarray(array.transpose(order)) for array in (trials, length))
    target = result.transpose(order)
    rows = target if target.flags.c_contiguous else np.empty(target.shape)
    burst.fill_chances(p, trials, length, complement, rows)
    target[...] = rows
