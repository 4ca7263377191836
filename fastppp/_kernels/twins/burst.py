"""Twins of the burst kernels, with arithmetic of their own: a recurrence, or many decimal digits for long series."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core.types import Floats, Ints, ScalarOrArray
from fastppp._kernels import conventions

__all__ = ["no_run_probability", "run_probability"]

_MOST_STEPS = 5_000
_VALUES_AT_ONCE = 1_000
_MANY_RUNS = 30  # expected; with more, only the dominant root matters
_DIGITS = decimal.Context(380, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])


def run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The chance of a run of successes, in plain NumPy.

    Parameters
    ----------
    p, trials, length, out
        As in `fastppp.run_probability`.

    Returns
    -------
    float64 or ndarray
        Within 1e-11, relative, unless it underflows.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.run_probability([0.5, 0.9], 20, 4).round(4)
    array([0.478 , 0.9993])
    """
    return conventions.elementwise(_fill, False, p, trials, length, out)


def no_run_probability(
    p: ArrayLike, trials: ArrayLike, length: ArrayLike, *, out: np.ndarray | None = None
) -> ScalarOrArray:
    """The chance of no run of successes, in plain NumPy.

    Parameters
    ----------
    p, trials, length, out
        As in `fastppp.no_run_probability`.

    Returns
    -------
    float64 or ndarray
        Within 1e-11, relative, unless it underflows.

    Examples
    --------
    >>> import fastppp.reference
    >>> fastppp.reference.no_run_probability([0.5, 0.9], 20, 4).round(4)
    array([0.522 , 0.0007])
    """
    return conventions.elementwise(_fill, True, p, trials, length, out)


def _fill(p: Floats, trials: Ints, length: Ints, complement: bool, result: Floats) -> None:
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
    weight, run = p**length, Decimal(0)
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
