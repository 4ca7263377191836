"""Interference at receivers, and the chance that a link's packet survives it.

Each call checks its arguments, chooses between the direct sum and the tree, and shares the receivers among threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import argument, notice
from fastppp._core.parallel import map_chunks, run_chunks, slices, worker_count
from fastppp._core.types import Floats
from fastppp._ext.interference import (
    GROUP,
    MOST_FIELDS,
    DirectSum,
    Float32Sum,
    KdTree,
    Multipoles,
    TreeSum,
    small_interference,
    small_link_success,
)

_FLOAT32 = np.finfo(np.float32)

_GROUPS_PER_CHUNK = 32
_CELLS_PER_CHUNK = 256
_LEAF = {1: 64, 2: 32, 3: 192}  # by dimension
_ROUNDING = 1e-13  # the part of rtol that is left to rounding, which the tree's bounds do not count
_FLOAT32_ROUNDING = 2**-24  # of a rounded result
_FLOAT32_ERROR = 1e-5  # of a sum in float32
_FEWEST_FLOAT32_SOURCES = 64
_FEWEST_FLOAT32_RECEIVERS = 32

# Rough costs in nanoseconds, measured on uniform points. They and the orders below affect speed, never the error bound.
_EVEN_PAIR = 0.27  # at exponent 2 or 4
_TABLE_PAIR = 0.7  # through a table of powers
_OTHER_PAIR = 2.1
_MOST_TABLE_EXPONENT = 6
_TREE_START = 1.5e5
_THREADS_START = 5e5
_CHUNK = 4e6  # between checks for Ctrl-C
_TREE_SOURCE = {1: 60, 2: 90, 3: 170}
_TREE_RECEIVER = {1: 50, 2: 150, 3: 900}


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
    # Small calls with plain arguments skip the checks in Python, which would take longer than the sum.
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
        # Values of q that all transmitters share take one pass over the pairs, and other rows a pass each.
        _fill_logs(field, None, threshold, access[:, 0], noise, rows)
    else:
        for row, weights in enumerate(access):
            _fill_logs(field, weights, threshold, np.ones(1), noise, rows[row : row + 1])
    return logs


def _fill_logs(field: Field, weights: Floats | None, threshold: float, q: Floats, noise: float, out: Floats) -> None:
    method = summation(field, weights, curves=len(q))
    method.run(lambda part: method.sums.log_success(part.start, part.stop, threshold, q, noise, out))


class Field(NamedTuple):
    """Transmitters and receivers as C-contiguous (n, d) arrays, and how to sum over them."""

    tx: Floats
    rx: Floats
    exponent: float
    rtol: float
    workers: int
    float32: bool = False  # whether the result will be rounded to float32


def checked_field(
    tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, rtol: float, workers: int, dtype: DTypeLike | None = None
) -> Field:
    sources = checks.points("tx", tx)
    targets = checks.points("rx", rx)
    # An empty list does not say how many coordinates its points would have had.
    if sources.shape == (0, 1):
        sources = sources.reshape(0, targets.shape[1])
    if targets.shape == (0, 1):
        targets = targets.reshape(0, sources.shape[1])
    if sources.shape[1] != targets.shape[1]:
        raise InputError(
            f"tx and rx must have the same number of coordinates, not shapes {np.shape(tx)} and {np.shape(rx)}; "
            "a flat array is points on a line, so write one point as [[x, y]]"
        )
    return Field(
        np.ascontiguousarray(sources),
        np.ascontiguousarray(targets),
        checks.real("path_loss_exponent", path_loss_exponent, above=0),
        checks.real("rtol", rtol, at_least=0, at_most=1),
        worker_count(workers),
        is_float32(dtype),
    )


def is_float32(dtype: DTypeLike | None) -> bool:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype) == np.float32
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f'dtype must be "float64", "float32" or None, not {checks.shown(dtype)}')


def success_as(dtype: DTypeLike | None, success: Floats) -> NDArray[Any]:
    """Chances below float32's range round to 0, as those below float64's do."""
    with np.errstate(under="ignore"):
        return success.astype(np.float32) if is_float32(dtype) else success


def interference_as(dtype: DTypeLike | None, totals: Floats) -> NDArray[Any]:
    """Warns of totals that float32 cannot hold, since a mere choice of units can cause them."""
    if not is_float32(dtype):
        return totals
    with np.errstate(over="ignore", under="ignore"):
        rounded = totals.astype(np.float32)
    lost = ((rounded < _FLOAT32.tiny) | (rounded > _FLOAT32.max)) & (rounded != totals)
    if lost.any():
        notice(
            f"the interference at {np.count_nonzero(lost):,} of {len(totals):,} receivers is outside the range of "
            f"float32, first at rx[{lost.argmax()}], where it is {totals[lost.argmax()]:.3g}; leave out dtype, or "
            "change the unit of length or of power",
            AccuracyWarning,
            stacklevel=3,
        )
    return rounded


def checked_power(field: Field, power: ArrayLike | None) -> Floats | None:
    """One power for each transmitter, or None for 1 everywhere."""
    if power is None:
        return None
    powers = checks.floats("power", power)
    checks.every("power", powers, np.isfinite(powers) & (powers >= 0), "a finite number >= 0")
    count = len(field.tx)
    if powers.shape not in ((), (1,), (count,)):
        raise InputError(f"power must be one number or one for each transmitter, shape ({count},), not {powers.shape}")
    return np.ascontiguousarray(np.broadcast_to(powers, count))


def checked_link_terms(field: Field, threshold: float, q: ArrayLike, noise: float) -> tuple[float, Floats, float]:
    """The threshold, q and the noise. The last axis of q has length 1 or runs over the transmitters."""
    links = len(field.tx)
    if len(field.rx) != links:
        raise InputError(f"tx[i] serves rx[i], so both must have the same length, not {links} and {len(field.rx)}")
    access = np.atleast_1d(checks.probabilities("q", q))
    if access.shape[-1] != links and access.shape[-1] != 1:
        raise InputError(
            "the last axis of " + argument("q") + f" must have length 1 or one value for each of the {links} "
            f"transmitters, not shape {access.shape}; for a curve over q, pass q[..., None]"
        )
    limits.RESULT_SIZE.check("q", access[..., :1].size * links)
    return checks.real("threshold", threshold, above=0), access, checks.real("noise", noise, at_least=0)


class Summation(NamedTuple):
    sums: DirectSum | TreeSum
    receivers: int
    chunk: int
    workers: int
    cancel: Event | None = None

    def run(self, work: Callable[[slice], None]) -> None:
        run_chunks(work, slices(self.receivers, self.chunk), self.workers, stop=self.cancel)


def summation(field: Field, weights: Floats | None, curves: int = 0) -> Summation:
    """`curves` is how many values of q link success is wanted for, or 0 for interference."""
    receivers = len(field.rx)
    pair_cost = _pair_cost(field, curves)
    if field.rtol > 2 * _ROUNDING and _tree_is_faster(field, curves):
        cells, groups = build_trees(field, weights, _link_fields(field, curves), pair_cost)
        chunk = GROUP * max(1, _GROUPS_PER_CHUNK // max(1, curves))
        cancel = Event()
        sums = TreeSum(cells, groups, field.tx, _tree_tolerance(field), cancel)
        return Summation(sums, receivers, chunk, field.workers, cancel)
    cost = len(field.tx) * receivers * pair_cost
    workers = field.workers if cost > _THREADS_START else 1
    # Every thread gets the same number of chunks.
    chunk = math.ceil(receivers / (workers * math.ceil(cost / workers / _CHUNK)))
    direct = Float32Sum if _sums_in_float32(field) else DirectSum
    return Summation(direct(field.tx, field.rx, field.exponent, weights, curves > 0), receivers, chunk, workers)


def _sums_in_float32(field: Field) -> bool:
    """Float64 is faster for few transmitters or few receivers, and is needed for a tolerance below float32's."""
    large = len(field.tx) >= _FEWEST_FLOAT32_SOURCES and len(field.rx) >= _FEWEST_FLOAT32_RECEIVERS
    return field.float32 and large and not 0 < field.rtol < _FLOAT32_ERROR


def _tree_tolerance(field: Field) -> float:
    """What is left of `rtol` after rounding."""
    if field.float32:
        return max(field.rtol - 2 * _FLOAT32_ROUNDING, _FLOAT32_ROUNDING)
    return field.rtol - _ROUNDING


def _digits(field: Field) -> float:
    return -math.log10(field.rtol)


def _pair_cost(field: Field, curves: int) -> float:
    if field.exponent in (2, 4):
        first = _EVEN_PAIR
    elif field.exponent <= _MOST_TABLE_EXPONENT:
        first = _TABLE_PAIR
    else:
        first = _OTHER_PAIR
    # Further values of q use the same powers again.
    return first + _EVEN_PAIR * max(0, curves - 1)


def _link_fields(field: Field, curves: int) -> int:
    """Terms of the series for the logarithm of success, enough that it holds a few cells from the receiver.

    A second term costs little, and saves much wherever some links are far longer than the rest.
    """
    dimension = field.tx.shape[1]
    needed = dimension / field.exponent * (1 + _digits(field) / (dimension + 0.7)) - 1
    return math.ceil(min(max(needed, 2), MOST_FIELDS)) if curves else 0


def _tree_is_faster(field: Field, curves: int) -> bool:
    sources, dimension = field.tx.shape
    receivers = len(field.rx)
    pair = _pair_cost(field, curves)
    building = sources * _TREE_SOURCE[dimension]
    walking = receivers * _TREE_RECEIVER[dimension] * 0.8 * (1 + pair)
    fields = max(1, _link_fields(field, curves))
    return _TREE_START + (building + walking) * fields * (1 + _digits(field) / 3) < sources * receivers * pair


def build_trees(
    field: Field, weights: Floats | None, link_fields: int, pair_cost: float = _OTHER_PAIR
) -> tuple[Multipoles, KdTree]:
    """The expanded cells of the transmitters, and the tree that puts the receivers in groups."""
    dimension = field.tx.shape[1]
    jobs = [(field.tx, _LEAF[dimension]), (field.rx, GROUP)]
    sources, receivers = map_chunks(lambda job: KdTree(*job), jobs, field.workers)
    cells = Multipoles(
        sources,
        None if weights is None else weights[sources.order],
        field.exponent,
        link_fields,
        order=round(1.5 * dimension + 1.7 * _digits(field)),
        terms_per_point=4 + 7 * pair_cost,
    )
    run_chunks(lambda part: cells.expand(part.start, part.stop), slices(sources.size, _CELLS_PER_CHUNK), field.workers)
    return cells, receivers
