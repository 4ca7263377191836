"""Plain NumPy twins of `fastppp.kernels`: the same signatures, results and errors, without the speed.

They share only the checks of arguments with the kernels. Their arithmetic is their own, so each tests the other.
"""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastppp._core import limits
from fastppp._core.parallel import slices
from fastppp._core.types import Bools, Floats, Ints, ScalarOrArray
from fastppp._kernels import conventions
from fastppp._kernels import interference as compiled_sums
from fastppp._kernels import runs as compiled_runs
from fastppp._kernels.conventions import checked_bools
from fastppp._kernels.docstrings import like
from fastppp._kernels.interference import (
    checked_field,
    checked_link_terms,
    checked_power,
    interference_as,
    success_as,
)

__all__ = [
    "first_run",
    "has_run",
    "interference",
    "link_success",
    "longest_run",
    "no_run_probability",
    "run_lengths",
    "run_probability",
]


_MOST_STEPS = 5_000
_VALUES_AT_ONCE = 1_000
_MANY_RUNS = 30  # expected; with more, only the dominant root matters
_DIGITS = decimal.Context(380, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])


_PAIRS_AT_ONCE = 2**16


@like(compiled_runs.longest_run)
def longest_run(acks: ArrayLike, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """The longest run of ones, in plain NumPy."""
    return conventions.along_axis(_longest_run, checked_bools, np.int64, acks, axis, out)


@like(compiled_runs.has_run)
def has_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """Whether there is a run of `length` ones, in plain NumPy."""
    return conventions.along_axis(_has_run, checked_bools, np.bool_, acks, axis, out, conventions.run_length(length))


@like(compiled_runs.first_run)
def first_run(acks: ArrayLike, length: int, axis: int = -1, *, out: np.ndarray | None = None) -> ScalarOrArray:
    """Where the first run of `length` ones starts, in plain NumPy."""
    return conventions.along_axis(_first_run, checked_bools, np.int64, acks, axis, out, conventions.run_length(length))


@like(compiled_runs.run_lengths)
def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """The starts and lengths of the runs of ones, in plain NumPy."""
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
    if complete.size == 0:
        result[...] = -1
    else:
        result[...] = np.where(complete.any(axis=-1), complete.argmax(axis=-1) - (length - 1), -1)


@like(compiled_runs.run_probability)
def run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The chance of a run of successes, in plain NumPy."""
    return conventions.elementwise(_fill_chances, False, p, trials, length, out)


@like(compiled_runs.no_run_probability)
def no_run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The chance of no run of successes, in plain NumPy."""
    return conventions.elementwise(_fill_chances, True, p, trials, length, out)


def _fill_chances(p: Floats, trials: Ints, length: Ints, complement: bool, result: Floats) -> None:
    """By a recurrence, or in many decimal digits where the series is too long for one."""
    p = np.broadcast_to(p, result.shape).ravel()
    trials, length = (np.broadcast_to(array, result.shape).ravel() for array in (trials, length))
    flat = result.reshape(-1)
    for count, run in set(zip(trials.tolist(), length.tolist(), strict=True)):
        places = np.flatnonzero((trials == count) & (length == run))
        if run > count:
            flat[places] = complement
        elif count <= _MOST_STEPS:
            for part in np.array_split(places, 1 + len(places) // _VALUES_AT_ONCE):
                flat[part] = _by_recurrence(p[part], count, run)[complement]
        else:
            flat[places] = [_in_decimal(value, count, run)[complement] for value in p[places].tolist()]


def _by_recurrence(p: Floats, trials: int, length: int) -> tuple[Floats, Floats]:
    """Both tails from `fresh[t]`, the chance that t trials hold no run and leave no streak, without subtracting."""
    with np.errstate(under="ignore"):
        streaks = p ** np.arange(length - 1, -1, -1)[:, None]
        fresh = np.zeros((length + trials, len(p)))  # the first length - 1 rows stand for negative t
        fresh[length - 1] = 1
        for t in range(trials):
            fresh[t + length] = (1 - p) * (streaks * fresh[t : t + length]).sum(axis=0)
        run = p**length * fresh[:trials].sum(axis=0)
        return np.minimum(run, 1) + 0.0, np.minimum((streaks * fresh[trials:]).sum(axis=0), 1)


def _in_decimal(p: float, trials: int, length: int) -> tuple[float, float]:
    """Both tails, with enough digits that one minus either is exact down to the smallest float."""
    if p in (0, 1):
        return abs(p), 1 - p
    with decimal.localcontext(_DIGITS):
        if p**length * (trials - length) * (1 - p) > _MANY_RUNS:
            run = 1 - _none_by_dominant_root(Decimal(p), trials, length)
        else:
            with decimal.localcontext(prec=60):  # far quicker, and enough unless a run is all but certain
                run = _run_by_de_moivre(Decimal(p), trials, length)
            if 1 - run < Decimal("1e-25"):
                run = _run_by_de_moivre(Decimal(p), trials, length)
        return float(run), abs(float(1 - run))


def _run_by_de_moivre(p: Decimal, trials: int, length: int) -> Decimal:
    weight = p**length
    run = Decimal(0)
    ratio = (p - 1) * weight
    for runs in range(1, (trials + 1) // (length + 1) + 1):
        free = trials - runs * length
        term = weight * math.comb(free, runs - 1) * (1 + (1 - p) * (free - runs + 1) / runs)
        if run + term == run:
            break
        run += term
        weight *= ratio
    return run


def _none_by_dominant_root(p: Decimal, trials: int, length: int) -> Decimal:
    """Bisection for the x at which Σ (1 - p) p^(j - 1) x^-j, over j = 1 … length, is 1."""
    with decimal.localcontext(prec=120):
        p *= 1 - Decimal("1e-36")  # avoids p = length / (length + 1), where the last line is 0 / 0
        root = step = Decimal("0.5")
        for _ in range(180):
            step /= 2
            root += step if (1 - p) * (1 - (p / root) ** length) / (root - p) > 1 else -step
        return root ** (trials + 1) * (root - p) / (((length + 1) * root - length) * (1 - p))


@like(compiled_sums.interference)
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

    Every pair is summed in float64, in one thread, whatever `rtol` and `workers`. Only the result takes `dtype`.
    """
    field = checked_field(tx, rx, path_loss_exponent, rtol, workers, dtype)
    powers = checked_power(field, power)
    if powers is None:
        powers = np.ones(len(field.tx))
    sources = field.tx[powers > 0]
    powers = powers[powers > 0]
    totals = np.zeros(len(field.rx))
    with np.errstate(all="ignore"):
        for part in slices(len(totals), 1 + _PAIRS_AT_ONCE // (1 + len(sources))):
            mantissa, exponent = _distances(sources, field.rx[part, None])
            totals[part] = np.exp2(np.log2(powers) - field.exponent * (np.log2(mantissa) + exponent)).sum(axis=1)
    return interference_as(dtype, totals)


@like(compiled_sums.link_success)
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

    Every pair is summed in float64, in one thread, whatever `rtol` and `workers`. Only the result takes `dtype`.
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
