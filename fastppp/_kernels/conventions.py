"""NumPy's calling conventions (`axis`, broadcasting, `out`, Dask), shared by the run kernels and their twins."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints, ScalarOrArray

ToBools = Callable[[np.ndarray], Bools]
FillChances = Callable[[Floats, Ints, Ints, bool, Floats], None]

_CHANCES_AT_ONCE = 2**22


def checked_bools(acks: np.ndarray) -> Bools:
    return checks.bools("acks", acks)


def of_sequence(find: Callable[[Bools], tuple[Ints, Ints]], to_bools: ToBools, acks: ArrayLike) -> tuple[Ints, Ints]:
    array = checks.rectangular("acks", acks)
    if array.ndim != 1:
        raise InputError(f"acks must be one-dimensional, not of shape {array.shape}")
    try:
        return find(to_bools(array))
    except MemoryError:
        raise _too_many_acks(array) from None


def run_length(length: int) -> int:
    if type(length) is int and 0 < length < 2**63:  # the usual case, without the cost of the general check
        return length
    return checks.integer("length", length)


def along_axis(
    fill: Callable[..., None],
    to_bools: ToBools,
    dtype: DTypeLike,
    acks: ArrayLike,
    axis: int,
    out: np.ndarray | None,
    *extra: int,
) -> ScalarOrArray:
    """Reduce one axis of `acks` by calling `fill(booleans, axis, result, *extra)`."""
    if type(acks) is not np.ndarray:
        if out is None and _is_dask(acks):
            return _dask_along_axis(
                lambda block: along_axis(fill, to_bools, dtype, block, -1, None, *extra), dtype, acks, axis
            )
        acks = checks.rectangular("acks", acks)
    axis = _checked_axis(axis, acks.ndim)
    result = _result_buffer("acks", acks.shape[:axis] + acks.shape[axis + 1 :], dtype, out, acks)
    try:
        fill(to_bools(acks), axis, result, *extra)
    except MemoryError:
        raise _too_many_acks(acks) from None
    return _store_result(result, out)


def elementwise(
    fill: FillChances,
    complement: bool,
    p: ArrayLike,
    trials: ArrayLike,
    length: ArrayLike,
    out: np.ndarray | None = None,
) -> ScalarOrArray:
    """Call `fill(p, trials, length, complement, result)` with arrays that broadcast to the shape of `result`."""
    if out is None and (_is_dask(p) or _is_dask(trials) or _is_dask(length)):
        return _dask_elementwise(partial(elementwise, fill, complement), p, trials, length)
    p = checks.probabilities("p", p)
    trials = _whole_numbers("trials", trials, at_least=0)
    length = _whole_numbers("length", length, at_least=1)
    shape = p.shape
    if trials.ndim or length.ndim:
        shape = checks.broadcast_shape(p=p, trials=trials, length=length)
    if isinstance(out, np.ndarray) and _broadcasts_to(shape, out.shape):
        shape = out.shape
    result = _result_buffer("p, trials and length", shape, np.float64, out, p, trials, length)
    _fill_in_pieces(fill, complement, result, p, trials, length)
    return _store_result(result, out)


def _fill_in_pieces(fill: FillChances, complement: bool, result: Floats, *arguments: np.ndarray) -> None:
    """Halve the first axis longer than 1, until converting and broadcasting the arguments takes little memory."""
    if result.size <= _CHANCES_AT_ONCE:
        p, trials, length = arguments
        fill(p, trials.astype(np.int64), length.astype(np.int64), complement, result)
        return
    axis = next(axis for axis in range(-result.ndim, 0) if result.shape[axis] > 1)
    for half in (slice(result.shape[axis] // 2), slice(result.shape[axis] // 2, None)):
        index: Any = (..., half, *[slice(None)] * (-1 - axis))
        # An argument that is broadcast along this axis serves both halves whole.
        halves = (array[index] if array.ndim >= -axis and array.shape[axis] > 1 else array for array in arguments)
        _fill_in_pieces(fill, complement, result[index], *halves)


def _too_many_acks(acks: np.ndarray) -> InputError:
    return InputError(
        f"acks: working on {acks.size:,} values of type {acks.dtype} is over the limit of the memory available; "
        "pass fewer at a time, or booleans to the compiled kernels, which read them in place"
    )


def _checked_axis(axis: int, dimensions: int) -> int:
    if dimensions == 0:
        raise InputError("acks must be a sequence or an array, not a single value")
    if type(axis) is int and -dimensions <= axis < dimensions:
        return axis % dimensions
    return checks.integer("axis", axis, at_least=-dimensions, at_most=dimensions - 1) % dimensions


def _whole_numbers(name: str, value: ArrayLike, *, at_least: int) -> np.ndarray:
    """An array whose values fit int64. A numeric one keeps its type, and is not copied."""
    if type(value) is int and at_least <= value < 2**63:
        return np.array(value, np.int64)
    array = checks.rectangular(name, value)
    limits.RESULT_SIZE.check(name, array.size)
    if array.ndim == 0 or array.dtype.kind not in "iuf":
        numbers = [checks.integer(name, item, at_least=at_least) for item in array.flat]
        return np.array(numbers, np.int64).reshape(array.shape)

    def is_valid(numbers: np.ndarray) -> Bools:
        whole = numbers.astype(np.int64)
        # Some processors clip a float that is too large to the largest integer, which compares equal to 2.0**63.
        fits = numbers < np.float64(2**63) if numbers.dtype.kind == "f" else True
        return (whole == numbers) & (whole >= at_least) & fits

    checks.every_number(name, array, is_valid, f"a whole number from {at_least} to 2**63 - 1")
    return array


def _broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    return len(shape) <= len(target) and all(a in (1, b) for a, b in zip(shape[::-1], target[::-1], strict=False))


def _result_buffer(
    subject: str, shape: tuple[int, ...], dtype: DTypeLike, out: np.ndarray | None, *inputs: np.ndarray
) -> np.ndarray:
    """A C-contiguous array to compute into: `out` itself where that is safe."""
    if out is not None:
        _check_out(out, shape, np.dtype(dtype))
        plain = type(out) is np.ndarray and out.dtype == dtype and out.flags.carray
        if plain and not any(np.may_share_memory(out, array) for array in inputs):
            return out
    limits.RESULT_SIZE.check(subject, math.prod(shape))
    return np.empty(shape, dtype)


def _check_out(out: np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if not isinstance(out, np.ndarray):
        raise InputError(f"out must be a NumPy array, not {checks.shown(out)}")
    if out.shape != shape:
        raise InputError(f"out must have shape {shape}, not {out.shape}")
    if out.dtype.kind not in "biufc" or not np.can_cast(dtype, out.dtype, "same_kind"):
        raise InputError(f"out must be able to hold {dtype} values, which {out.dtype} cannot")
    if not out.flags.writeable:
        raise InputError("out must be writeable")


def _store_result(result: np.ndarray, out: np.ndarray | None) -> ScalarOrArray:
    if out is None:
        return result if result.ndim else result[()]
    if out is not result:
        if out.dtype.kind == result.dtype.kind == "i" and result.max(initial=0) > np.iinfo(out.dtype).max:
            raise InputError(f"out must be able to hold {result.max()}, which {out.dtype} cannot")
        out[...] = result
    return out


def _is_dask(value: object) -> bool:
    # Whoever holds a Dask array has imported its module, so there is no need to import it here.
    return isinstance(value, getattr(sys.modules.get("dask.array"), "Array", ()))


def _dask_along_axis(reduce: Callable[[np.ndarray], Any], dtype: DTypeLike, acks: Any, axis: int) -> Any:
    rows = np.moveaxis(acks, _checked_axis(axis, acks.ndim), -1).rechunk({-1: -1})
    return rows.map_blocks(reduce, drop_axis=acks.ndim - 1, meta=np.empty((0,) * (acks.ndim - 1), dtype))


def _dask_elementwise(function: Callable[..., Any], p: Any, trials: Any, length: Any) -> Any:
    # Arguments that are not Dask arrays can be checked at once.
    if not _is_dask(p):
        p = checks.probabilities("p", p)
    if not _is_dask(trials):
        trials = _whole_numbers("trials", trials, at_least=0)
    if not _is_dask(length):
        length = _whole_numbers("length", length, at_least=1)
    checks.broadcast_shape(p=p, trials=trials, length=length)
    return sys.modules["dask.array"].core.elemwise(function, p, trials, length, dtype=np.float64)
