"""Runs of successes in sequences of acknowledgements."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.types import Bools, Ints, ScalarOrArray
from fastppp._ext import runs as _compiled
from fastppp._kernels import conventions

__all__ = ["first_run", "has_run", "longest_run", "run_lengths"]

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
    if out is None and (longest := _compiled.small_longest_run(acks, axis)) is not None:
        return longest
    return conventions.along_axis(_compiled.longest_run, _to_bools, np.int64, acks, axis, out)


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
    if out is None and (found := _compiled.small_has_run(acks, axis, length)) is not None:
        return found
    return conventions.along_axis(_compiled.has_run, _to_bools, np.bool_, acks, axis, out, length)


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
    if out is None and (first := _compiled.small_first_run(acks, axis, length)) is not None:
        return first
    return conventions.along_axis(_compiled.first_run, _to_bools, np.int64, acks, axis, out, length)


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
    runs = _compiled.count_runs(bools)
    limits.RESULT_SIZE.check("acks", runs)
    return _compiled.run_lengths(bools, runs)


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
    one, sign = np.array(1, acks.dtype).tobytes(), np.array(-0.0, acks.dtype).tobytes()
    if acks.size <= _CONVERTED_AT_ONCE and acks.flags.c_contiguous:
        return _compiled.to_bools(acks, one, sign, bools)
    with np.nditer(
        [acks, bools],
        ["external_loop", "buffered", "zerosize_ok"],
        [["readonly", "contig"], ["writeonly", "contig"]],  # type: ignore[list-item]
        buffersize=_CONVERTED_AT_ONCE,
    ) as chunks:
        return all(_compiled.to_bools(numbers, one, sign, into) for numbers, into in chunks)
