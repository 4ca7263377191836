"""NumPy twins of the run-length kernels."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.types import Bools, Ints, ScalarOrArray
from fastppp._kernels import conventions
from fastppp._kernels.conventions import checked_bools

__all__ = ["first_run", "has_run", "longest_run", "run_lengths"]


def longest_run(acks: ArrayLike, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The longest run of ones, in plain NumPy.

    Parameters
    ----------
    acks, axis, out
        As in `fastppp.longest_run`.

    Returns
    -------
    int64 or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.longest_run([[1, 1, 0, 1], [0, 1, 1, 1]])
    array([2, 3])
    """
    return conventions.along_axis(_longest_run, checked_bools, np.int64, acks, axis, out)


def has_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """Whether there is a run of `length` ones, in plain NumPy.

    Parameters
    ----------
    acks, length, axis, out
        As in `fastppp.has_run`.

    Returns
    -------
    bool or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.has_run([[1, 1, 0, 1], [0, 1, 1, 1]], 3)
    array([False,  True])
    """
    return conventions.along_axis(_has_run, checked_bools, np.bool_, acks, axis, out, conventions.run_length(length))


def first_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """Where the first run of `length` ones starts, in plain NumPy.

    Parameters
    ----------
    acks, length, axis, out
        As in `fastppp.first_run`.

    Returns
    -------
    int64 or ndarray
        The shape of `acks` without `axis`.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.first_run([[1, 1, 0, 1], [0, 1, 1, 1]], 3)
    array([-1,  1])
    """
    return conventions.along_axis(_first_run, checked_bools, np.int64, acks, axis, out, conventions.run_length(length))


def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """The starts and lengths of the runs of ones, in plain NumPy.

    Parameters
    ----------
    acks
        As in `fastppp.run_lengths`.

    Returns
    -------
    starts, lengths : ndarray
        int64, one value for each run, in order.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.run_lengths([1, 1, 0, 1])
    (array([0, 3]), array([2, 1]))
    """
    return conventions.of_sequence(_run_lengths, checked_bools, acks)


def _run_lengths(acks: Bools) -> tuple[Ints, Ints]:
    changes = np.diff(acks, prepend=False, append=False)
    limits.RESULT_SIZE.check("acks", int(np.count_nonzero(changes)) // 2)
    edges = np.flatnonzero(changes).astype(np.int64)
    return edges[::2].copy(), edges[1::2] - edges[::2]


def _streaks(acks: Bools, axis: int) -> Ints:
    """Along the last axis, the length of the run that ends at each slot."""
    rows = np.moveaxis(acks, axis, -1)
    count = np.cumsum(rows, axis=-1, dtype=np.int64)
    return count - np.maximum.accumulate(np.where(rows, 0, count), axis=-1)


def _longest_run(acks: Bools, axis: int, result: Ints) -> None:
    result[...] = _streaks(acks, axis).max(axis=-1, initial=0)


def _has_run(acks: Bools, axis: int, result: Bools, length: int) -> None:
    result[...] = (_streaks(acks, axis) >= length).any(axis=-1)


def _first_run(acks: Bools, axis: int, result: Ints, length: int) -> None:
    complete = _streaks(acks, axis) >= length
    result[...] = np.where(complete.any(axis=-1), complete.argmax(axis=-1) - (length - 1), -1) if complete.size else -1
