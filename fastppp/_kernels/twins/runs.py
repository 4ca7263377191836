"""NumPy twins of the run-length kernels."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.types import Bools, Ints, ScalarOrArray
from fastppp._kernels import conventions
from fastppp._kernels.conventions import checked_bools

__all__ = ["first_run", "has_run", "longest_run", "run_lengths"]


def longest_run(acks: ArrayLike, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The twin of `fastppp.kernels.longest_run`."""
    return conventions.along_axis(_longest_run, checked_bools, np.int64, acks, axis, out)


def has_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The twin of `fastppp.kernels.has_run`."""
    return conventions.along_axis(_has_run, checked_bools, np.bool_, acks, axis, out, conventions.run_length(length))


def first_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The twin of `fastppp.kernels.first_run`."""
    return conventions.along_axis(_first_run, checked_bools, np.int64, acks, axis, out, conventions.run_length(length))


def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """The twin of `fastppp.kernels.run_lengths`."""
    changes = np.diff(conventions.sequence(acks, checked_bools), prepend=False, append=False)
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
