"""The one source of awkward arrays: the same values, laid out in memory in every way a caller might hand over."""

import numpy as np
from hypothesis import strategies

# Around every vector width and word size, in bytes and in doubles.
LENGTHS = (0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129)
NOT_FINITE = (np.nan, np.inf, -np.inf)


def _placed(array, target):
    target[...] = array
    return target


def _hostile(shape, dtype):
    """Memory with all bits set (NaN, -1 or an odd True), so that reading a gap changes the answer."""
    return np.full(int(np.prod(shape)) * dtype.itemsize, 255, np.uint8).view(dtype).reshape(shape)


def _sliced(array, grow, index):
    whole = _hostile([grow(size) for size in array.shape], array.dtype)
    return _placed(array, whole[(..., *[index] * array.ndim)])


def _unaligned(array):
    return _placed(array, np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape))


def _record_field(array):
    return _placed(array, _hostile(array.shape, np.dtype([("pad", "u1"), ("value", array.dtype)]))["value"])


def _read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


LAYOUTS = {
    "contiguous": lambda array: array.copy(),
    "fortran": lambda array: array.copy("F"),
    "strided": lambda array: _sliced(array, lambda size: 2 * size, slice(None, None, 2)),
    "reversed": lambda array: _sliced(array, lambda size: size, slice(None, None, -1)),
    "window": lambda array: _sliced(array, lambda size: size + 3, slice(1, -2)),
    "unaligned": _unaligned,
    "record field": _record_field,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
    "read-only": _read_only,
}


def layouts(array):
    """Yield `(name, copy)` for each layout. Every copy has the shape and the values of `array`."""
    for name, arrange in LAYOUTS.items():
        yield name, arrange(np.asarray(array))


lengths = strategies.sampled_from(LENGTHS)


def laid_out(arrays):
    """A Hypothesis strategy: an array drawn from the strategy `arrays`, in any layout."""
    return strategies.builds(lambda array, name: LAYOUTS[name](array), arrays, strategies.sampled_from(list(LAYOUTS)))
