"""Runs of successes along one axis of a boolean array."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t

from fastppp._ext.cpu cimport adopt_vector_path

import numpy as np


cdef extern from "runs/runs.h" nogil:
    void fp_longest_runs "FP_CHOOSE(fp_longest_runs)"(Acks acks, int64_t *out)
    void fp_first_runs "FP_CHOOSE(fp_first_runs)"(Acks acks, int64_t length, int64_t *out)
    void fp_has_runs "FP_CHOOSE(fp_has_runs)"(Acks acks, int64_t length, uint8_t *out)
    int64_t fp_count_runs "FP_CHOOSE(fp_count_runs)"(Acks acks)
    int64_t fp_list_runs "FP_CHOOSE(fp_list_runs)"(Acks acks, int64_t capacity, int64_t *starts, int64_t *lengths)
    bint fp_to_bools "FP_CHOOSE(fp_to_bools)"(
        const char *numbers, int64_t count, int size, const char *one, const char *sign, uint8_t *out
    )


cnp.import_array()
adopt_vector_path()

cdef enum:
    SLOTS_BETWEEN_SIGNALS = 1 << 26
    SMALL = 1 << 16

cdef enum Query:
    LONGEST
    FIRST
    ANY


cdef void longest_runs(Acks acks, int64_t *out) noexcept nogil:
    fp_longest_runs(acks, out)


cdef void first_runs(Acks acks, int64_t length, int64_t *out) noexcept nogil:
    fp_first_runs(acks, length, out)


cdef void has_runs(Acks acks, int64_t length, uint8_t *out) noexcept nogil:
    fp_has_runs(acks, length, out)


cdef int64_t list_runs(Acks row, int64_t capacity, int64_t *starts, int64_t *lengths) noexcept nogil:
    return fp_list_runs(row, capacity, starts, lengths) if capacity else fp_count_runs(row)


cdef void scan_table(Query kind, Acks acks, int64_t length, void *out, int64_t first_row) noexcept nogil:
    if kind == LONGEST:
        longest_runs(acks, <int64_t *> out + first_row)
    elif kind == FIRST:
        first_runs(acks, length, <int64_t *> out + first_row)
    else:
        has_runs(acks, length, <uint8_t *> out + first_row)


cdef int scan_tables(Query kind, cnp.ndarray tables, int64_t length, cnp.ndarray out) except -1:
    """`tables` has shape (tables, rows, slots)."""
    cdef int64_t rows = tables.shape[1], slots = tables.shape[2], table_stride = tables.strides[0]
    cdef int64_t total = tables.shape[0] * rows, done = 0, next_check
    cdef const uint8_t *data = <const uint8_t *> tables.data
    cdef void *answers = out.data
    cdef Acks part = Acks(data, 0, slots, tables.strides[1], tables.strides[2])
    while done < total:
        next_check = min(total, done + 1 + SLOTS_BETWEEN_SIGNALS // (slots + 1))
        with nogil:
            while done < next_check:
                part.data = data + done // rows * table_stride + done % rows * part.row_stride
                part.rows = min(rows - done % rows, next_check - done)
                scan_table(kind, part, length, answers, done)
                done += part.rows
        PyErr_CheckSignals()
    return 0


cdef int scan(Query kind, cnp.ndarray acks, int axis, int64_t length, cnp.ndarray out) except -1:
    """Fill `out`, which is C-contiguous and has the shape of `acks` without `axis`."""
    cdef int64_t before = cnp.PyArray_MultiplyList(acks.shape, axis)
    cdef int64_t after = cnp.PyArray_MultiplyList(acks.shape + axis + 1, acks.ndim - axis - 1)
    cdef cnp.ndarray tables = acks.reshape(before, acks.shape[axis], after)
    if after >= before or after >= 16:
        return scan_tables(kind, cnp.PyArray_SwapAxes(tables, 1, 2), length, out)
    if after == 1:
        return scan_tables(kind, tables.transpose(2, 0, 1), length, out)
    # A few tall tables are quicker than many tables of a few rows.
    transposed = np.empty((after, before), out.dtype)
    scan_tables(kind, tables.transpose(2, 0, 1), length, transposed)
    out.reshape(before, after)[...] = transposed.T
    return 0


def longest_run(acks, axis, out):
    scan(LONGEST, acks, axis, 1, out)


def first_run(acks, axis, out, length):
    scan(FIRST, acks, axis, length, out)


def has_run(acks, axis, out, length):
    scan(ANY, acks, axis, length, out)


cdef object scan_small(Query kind, acks, axis, int64_t length):
    """The result for a small sequence or table of booleans and a valid axis, or else None."""
    if not cnp.PyArray_CheckExact(acks) or type(axis) is not int:
        return None
    cdef cnp.ndarray table = acks, out
    if cnp.PyArray_TYPE(table) != cnp.NPY_BOOL or table.ndim > 2 or not 0 < cnp.PyArray_SIZE(table) <= SMALL:
        return None
    if not -table.ndim <= axis < table.ndim:
        return None
    cdef int along = (<int> axis + table.ndim) % table.ndim, across = table.ndim - 1 - along
    cdef cnp.npy_intp rows = table.shape[across] if table.ndim == 2 else 1
    cdef const uint8_t *data = <const uint8_t *> table.data
    cdef Acks whole = Acks(data, rows, table.shape[along], table.strides[across], table.strides[along])
    out = cnp.PyArray_EMPTY(1, &rows, cnp.NPY_BOOL if kind == ANY else cnp.NPY_INT64, 0)
    with nogil:
        scan_table(kind, whole, length, out.data, 0)
    return out if table.ndim == 2 else out[0]


def small_longest_run(acks, axis):
    return scan_small(LONGEST, acks, axis, 1)


def small_first_run(acks, axis, length):
    return scan_small(FIRST, acks, axis, length)


def small_has_run(acks, axis, length):
    return scan_small(ANY, acks, axis, length)


cdef Acks single_row(cnp.ndarray acks) noexcept:
    return Acks(<const uint8_t *> acks.data, 1, acks.shape[0], 0, acks.strides[0])


def count_runs(cnp.ndarray acks):
    cdef Acks row = single_row(acks)
    cdef int64_t runs
    with nogil:
        runs = fp_count_runs(row)
    return runs


def run_lengths(cnp.ndarray acks, int64_t runs):
    cdef Acks row = single_row(acks)
    cdef cnp.ndarray starts = np.empty(runs, np.int64), lengths = np.empty(runs, np.int64)
    with nogil:
        list_runs(row, runs, <int64_t *> starts.data, <int64_t *> lengths.data)
    return starts, lengths


def to_bools(cnp.ndarray numbers, const char *one, const char *sign, cnp.ndarray out):
    """Copy contiguous `numbers` to the booleans `out`, and say whether all had the bytes of `one`, 0 or `sign`."""
    cdef int64_t count = cnp.PyArray_SIZE(numbers)
    cdef int size = cnp.PyArray_ITEMSIZE(numbers)
    cdef bint valid
    with nogil:
        valid = fp_to_bools(numbers.data, count, size, one, sign, <uint8_t *> out.data)
    return valid
