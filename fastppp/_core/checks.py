"""Argument checks. Each returns the value in the form the library computes with, or raises `InputError`."""

import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Bools, Floats, Seed

_Option = TypeVar("_Option", bound=str)
_Kind = TypeVar("_Kind")
_DEEPEST_LIST = 5


def shown(value: object) -> str:
    """`value` as a message quotes it: short, and without NumPy's type names."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def suggestion(word: object, known: Iterable[str]) -> str:
    """A "did you mean" clause for a misspelt word, or nothing."""
    close = get_close_matches(str(word).lower(), list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def choice(name: str, value: object, options: Sequence[_Option]) -> _Option:
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    allowed = ", ".join(map(repr, options))
    raise InputError(argument(name) + f" must be one of {allowed}, not {shown(value)}{suggestion(value, options)}")


def protocol(value: object) -> AlohaProtocol:
    return choice("protocol", value, PROTOCOLS)


def protocols(value: object) -> tuple[AlohaProtocol, ...]:
    """The one that is named, or all for None."""
    return PROTOCOLS if value is None else (protocol(value),)


def instance(name: str, value: object, *kinds: type[_Kind]) -> _Kind:
    if not isinstance(value, kinds):
        allowed = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(argument(name) + f" must be a {allowed}, not {shown(value)}")
    return value


def _has_masked(value: Any) -> bool:
    """Also inside lists, whose masks `np.asarray` drops."""
    if type(value) is np.ndarray or "numpy.ma" not in sys.modules:
        return False
    level = [value]
    for _ in range(_DEEPEST_LIST):
        kinds = set(map(type, level))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds) and any(map(np.ma.is_masked, level)):
            return True
        if not kinds & {list, tuple}:
            break
        level = list(chain.from_iterable(item for item in level if type(item) in (list, tuple)))
    return False


def _as_number(value: Any) -> float:
    """NaN for whatever is not one real number, so that every comparison with it fails."""
    if type(value) is float:  # the usual case, without the cost of the general check
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = math.nan if _has_masked(value) else value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def real(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    or_infinity: float | None = None,
) -> float:
    """One finite number within the given bounds. `or_infinity` is `inf` or `-inf`, where that is allowed too."""
    number = _as_number(value)
    if number == or_infinity or (
        math.isfinite(number)
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (at_most is None or number <= at_most)
    ):
        return number
    bounds = {">": above, ">=": at_least, "<=": at_most}
    allowed = " and".join(f" {sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)
    infinity = "" if or_infinity is None else f", or {or_infinity}"
    raise InputError(argument(name) + f" must be a finite number{allowed}{infinity}, not {shown(value)}")


def probability(name: str, value: object) -> float:
    return real(name, value, at_least=0, at_most=1)


def integer(name: str, value: Any, *, at_least: int = 1, at_most: int = 2**63 - 1) -> int:
    """One whole number. A float such as 1e6 counts as one."""
    if type(value) is int and at_least <= value <= at_most:
        return value
    if not (_as_number(value).is_integer() and value >= at_least):
        raise InputError(argument(name) + f" must be a whole number >= {at_least:,}, not {shown(value)}")
    if int(value) > at_most:
        raise InputError(argument(name) + f" must be at most {at_most:,}, not {shown(value)}")
    return int(value)


def rectangular(name: str, value: ArrayLike) -> np.ndarray:
    """`value` as an array of whatever it holds, with no ragged rows and nothing hidden under a mask."""
    if _has_masked(value):
        raise InputError(argument(name) + " has masked values: fill or drop them first")
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(argument(name) + f" must be a rectangular array, not {shown(value)}") from None


def floats(name: str, value: ArrayLike) -> Floats:
    """An aligned, native float64 array of any shape, copied only if it has to be."""
    array = rectangular(name, value)
    limits.RESULT_SIZE.check(name, array.size)
    holds_reals = array.dtype.kind == "O" and not any(math.isnan(_as_number(item)) for item in array.flat)
    if array.dtype.kind not in "biuf" and not holds_reals:
        raise InputError(argument(name) + f" must hold real numbers, not {shown(value)}")
    array = array.astype(np.float64, copy=False)
    return array if array.flags.aligned else array.copy()


def every(name: str, array: np.ndarray, valid: np.ndarray | np.bool_, allowed: str) -> None:
    """Raise for the first element of `array` that is not `valid`, naming its index and value."""
    if not valid.all():
        raise _bad_element(name, array, int(np.argmin(valid)), allowed)


def every_number(name: str, array: np.ndarray, is_valid: Callable[[np.ndarray], Bools], allowed: str) -> None:
    """`every` for an array of any size, which is tested a piece at a time."""
    done = 0
    pieces: Any = np.nditer(array, ["external_loop", "buffered", "zerosize_ok"], order="C", buffersize=2**16)
    with np.errstate(invalid="ignore"):  # a signalling NaN is reported like any other
        for valid in map(is_valid, pieces):
            if not valid.all():
                raise _bad_element(name, array, done + int(np.argmin(valid)), allowed)
            done += valid.size


def _bad_element(name: str, array: np.ndarray, place: int, allowed: str) -> InputError:
    index = np.unravel_index(place, array.shape)
    where = f"[{', '.join(map(str, index))}]" if index else ""
    return InputError(argument(name) + f"{where} must be " + allowed + f", not {shown(array[index])}")


def finite(name: str, value: ArrayLike) -> Floats:
    array = floats(name, value)
    every(name, array, np.isfinite(array), "finite")
    return array


def probabilities(name: str, value: ArrayLike) -> Floats:
    if type(value) is float and 0 <= value <= 1:  # NumPy's checks would be a tenth of a short call
        return np.array(value)
    array = floats(name, value)
    every(name, array, (array >= 0) & (array <= 1), "a probability from 0 to 1")
    return array


def bools(name: str, value: ArrayLike) -> Bools:
    """A new boolean array, from booleans or from numbers that are all 0 or 1."""
    array = rectangular(name, value)
    if array.dtype.kind == "b":
        return array.view(np.uint8) != 0
    result = np.empty_like(array, np.bool_)  # first, so that too large an array fails at once
    if array.dtype.kind == "O":
        valid = [isinstance(item, int | float | np.number | np.bool_) and item in (0, 1) for item in array.flat]
        every(name, array, np.reshape(valid, array.shape), "0 or 1")
    elif array.dtype.kind in "iuf":
        every_number(name, array, lambda numbers: (numbers == 0) | (numbers == 1), "0 or 1")
    else:
        raise InputError(argument(name) + f" must hold booleans, or the numbers 0 and 1, not {array.dtype.name} values")
    return np.not_equal(array, 0, out=result)


def points(name: str, value: ArrayLike) -> Floats:
    """Positions as an (n, d) array with d from 1 to 3. A flat array is n points on a line."""
    array = finite(name, value)
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise InputError(argument(name) + f" must have shape (n, d) with d = 1, 2 or 3, not {array.shape}")
    return array


def broadcast_shape(**arrays: np.ndarray) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes of {shapes} do not broadcast together") from None


def generator(rng: Seed) -> "np.random.Generator":
    if isinstance(rng, np.random.Generator):  # as `default_rng` would, without its cost in a short call
        return rng
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        allowed = "a whole number >= 0, a NumPy generator or None"
        raise InputError(argument("rng") + f" must be {allowed}, not {shown(rng)}") from None
