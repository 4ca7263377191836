# mypy: ignore-errors
"""What Numba compiles for each function of `fastppp.numba`.

Each public function here gets the types of a call's arguments and returns the code for them. Numba wants the two
signatures to be identical, and reads no annotations, so there are none.
"""

import re

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.core.errors import TypingError
from numba.extending import get_cython_function_address, overload, register_jitable

from fastppp import capi
from fastppp._core.errors import InputError

_C_TYPES = {"double": types.float64, "int": types.intc, "int64_t": types.int64}
_NUMBERS = (types.Boolean, types.Integer, types.Float)


def _external_function(name):
    """A function of `fastppp.capi` as a named symbol. Cached code can refer to a name, but not to an address."""
    # Cython names each function's capsule after its C signature.
    signature = re.search(r'"(.*) \((.*)\)"', repr(capi.__pyx_capi__[name]))
    result, *parameters = (
        types.voidptr if "*" in word else _C_TYPES[word] for word in [signature[1], *signature[2].split(", ")]
    )
    add_symbol(f"fastppp_{name}", get_cython_function_address("fastppp.capi", name))
    return types.ExternalFunction(f"fastppp_{name}", result(*parameters))


_longest_run = _external_function("longest_run")
_longest_runs = _external_function("longest_run_many")
_has_run = _external_function("has_run")
_has_runs = _external_function("has_run_many")
_first_run = _external_function("first_run")
_first_runs = _external_function("first_run_many")
_run_lengths = _external_function("run_lengths")
_interference = _external_function("interference")
_link_success = _external_function("link_success")


def _require_array(name, value, dimensions):
    if not (isinstance(value, types.Array) and isinstance(value.dtype, _NUMBERS) and value.ndim in dimensions):
        allowed = " or ".join(map(str, dimensions))
        raise TypingError(f"{name} must be an array of real numbers with ndim {allowed}, not {value}")


@register_jitable
def _whole(number):
    """-1, which no kernel accepts, for anything but a whole number in range."""
    return np.int64(number) if 0 <= number < 2**63 and number % 1 == 0 else -1


@register_jitable
def _length(length):
    if _whole(length) < 1:
        raise InputError("length must be a whole number >= 1")
    return _whole(length)


def _bools(acks):
    """`acks` as booleans, in compiled code."""


@overload(_bools)
def _bools_for(acks):
    def checked(acks):
        invalid = False
        for value in acks.flat:
            invalid |= (value != 0) & (value != 1)
        if invalid:
            raise InputError("acks must hold only 0 and 1")
        return acks != 0

    return (lambda acks: acks) if isinstance(acks.dtype, types.Boolean) else checked


@register_jitable
def _c_arguments(acks, axis):
    """The pointer and the extents that the C functions take. The pointer keeps a converted copy alive."""
    if not -acks.ndim <= axis < acks.ndim:
        raise InputError("axis is out of range for acks")
    bools = _bools(acks)
    along = axis % acks.ndim
    across = acks.ndim - 1 - along
    return bools.ctypes, bools.shape[across], bools.strides[across], bools.shape[along], bools.strides[along]


def longest_run(acks, axis=-1):
    def of_sequence(acks, axis=-1):
        data, _, _, slots, stride = _c_arguments(acks, axis)
        return _longest_run(data, slots, stride)

    def of_table(acks, axis=-1):
        data, rows, row_stride, slots, stride = _c_arguments(acks, axis)
        out = np.empty(rows, np.int64)
        _longest_runs(data, rows, row_stride, slots, stride, out.ctypes)
        return out

    _require_array("acks", acks, (1, 2))
    return of_sequence if acks.ndim == 1 else of_table


def _search(acks, one, many, dtype):
    def of_sequence(acks, length, axis=-1):
        data, _, _, slots, stride = _c_arguments(acks, axis)
        return dtype(one(data, slots, stride, _length(length)))

    def of_table(acks, length, axis=-1):
        data, rows, row_stride, slots, stride = _c_arguments(acks, axis)
        out = np.empty(rows, dtype)
        many(data, rows, row_stride, slots, stride, _length(length), out.ctypes)
        return out

    _require_array("acks", acks, (1, 2))
    return of_sequence if acks.ndim == 1 else of_table


def has_run(acks, length, axis=-1):
    return _search(acks, _has_run, _has_runs, np.bool_)


def first_run(acks, length, axis=-1):
    return _search(acks, _first_run, _first_runs, np.int64)


def run_lengths(acks):
    def compiled(acks):
        data, _, _, slots, stride = _c_arguments(acks, 0)
        runs = _run_lengths(data, slots, stride, 0, 0, 0)
        starts, lengths = np.empty(runs, np.int64), np.empty(runs, np.int64)
        _run_lengths(data, slots, stride, runs, starts.ctypes, lengths.ctypes)
        return starts, lengths

    _require_array("acks", acks, (1,))
    return compiled


def _chance(name):
    one = _external_function(name)
    many = _external_function(f"{name}_many")

    def of_scalar(p, trials, length):
        return one(np.float64(p), _whole(trials), _whole(length))

    def of_array(p, trials, length):
        out = np.empty(p.shape)
        many(_doubles(p).ctypes, p.size, _whole(trials), _whole(length), out.ctypes)
        return out

    def choose(p, trials, length):
        if not (isinstance(trials, _NUMBERS) and isinstance(length, _NUMBERS)):
            raise TypingError(f"trials and length must be single numbers, not {trials} and {length}")
        return of_array if isinstance(p, types.Array) else of_scalar

    return choose


run_probability = _chance("run_probability")
no_run_probability = _chance("no_run_probability")


@register_jitable
def _doubles(array):
    return np.ascontiguousarray(np.asarray(array, np.float64))


@register_jitable
def _dimension(tx, rx):
    dimension = 1 if tx.ndim == 1 else tx.shape[-1]
    if dimension != (1 if rx.ndim == 1 else rx.shape[-1]):
        raise InputError("tx and rx must have the same number of coordinates")
    return dimension


def interference(tx, rx, path_loss_exponent, power=None):
    def compiled(tx, rx, path_loss_exponent, power=None):
        powers = np.ones(len(tx))
        out = np.empty(len(rx))
        if power is not None:
            if np.asarray(power).size not in (1, len(tx)):
                raise InputError("power must be one number, or one for each transmitter")
            powers = powers * power
        sources, targets = _doubles(tx).ctypes, _doubles(rx).ctypes
        dimension = _dimension(tx, rx)
        if _interference(sources, len(tx), targets, len(rx), dimension, path_loss_exponent, powers.ctypes, out.ctypes):
            raise InputError(
                "interference needs finite points in 1 to 3 dimensions, path_loss_exponent > 0 and power >= 0"
            )
        return out

    _require_array("tx", tx, (1, 2))
    _require_array("rx", rx, (1, 2))
    return compiled


def link_success(tx, rx, path_loss_exponent, threshold, q=1.0, noise=0.0):
    def compiled(tx, rx, path_loss_exponent, threshold, q=1.0, noise=0.0):
        if len(tx) != len(rx):
            raise InputError("tx and rx must have one row for each link")
        sources, targets = _doubles(tx).ctypes, _doubles(rx).ctypes
        dimension = _dimension(tx, rx)
        out = np.empty(len(rx))
        if _link_success(sources, targets, len(rx), dimension, path_loss_exponent, threshold, q, noise, out.ctypes):
            raise InputError(
                "link_success needs finite points in 1 to 3 dimensions, path_loss_exponent > 0, threshold > 0, "
                "q from 0 to 1 and noise >= 0"
            )
        return out

    _require_array("tx", tx, (1, 2))
    _require_array("rx", rx, (1, 2))
    return compiled
