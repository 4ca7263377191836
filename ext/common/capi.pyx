"""The kernels as plain C functions, for Cython's `cimport`, the header fastppp.h and `fastppp.numba`.

There is nothing to call from Python. The file fastppp/capi.pxd declares and documents the functions.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t

from fastppp._ext cimport interference as sums
from fastppp._ext.burst cimport run_chance, run_chances
from fastppp._ext.runs cimport Acks, first_runs, has_runs, list_runs, longest_runs


cdef enum:
    BLOCK = 1024


cdef inline bint is_valid_series(double p, int64_t trials, int64_t length) noexcept nogil:
    return 0 <= p <= 1 and trials >= 0 and length >= 1


cdef inline bint is_valid_array(const void *data, int64_t count) noexcept nogil:
    return count == 0 or (count > 0 and data != NULL)


cdef inline bint is_valid_table(Acks acks, int64_t length, const void *out) noexcept nogil:
    return length >= 1 and is_valid_array(out, acks.rows) and (is_valid_array(acks.data, acks.slots) or acks.rows == 0)


cdef int fill_chances(
    const double *p, int64_t count, int64_t trials, int64_t length, bint complement, double *out
) noexcept nogil:
    """Works from a copy of each block, so that `out` may be `p` and a bad value can be replaced by 0."""
    cdef double values[BLOCK]
    cdef bint bad[BLOCK]
    cdef int status = 0 if is_valid_series(0, trials, length) else -1
    cdef int64_t size, i
    if not (is_valid_array(p, count) and is_valid_array(out, count)):
        return -1
    while count:
        size = min(count, <int64_t> BLOCK)
        for i in range(size):
            bad[i] = not is_valid_series(p[i], trials, length)
            values[i] = 0 if bad[i] else p[i]
        run_chances(values, size, max(trials, 0), max(length, 1), complement, out)
        for i in range(size):
            if bad[i]:
                out[i], status = NAN, -1
        p, out, count = p + size, out + size, count - size
    return status


cdef double run_probability(double p, int64_t trials, int64_t length) noexcept nogil:
    return run_chance(p, trials, length, False) if is_valid_series(p, trials, length) else NAN


cdef double no_run_probability(double p, int64_t trials, int64_t length) noexcept nogil:
    return run_chance(p, trials, length, True) if is_valid_series(p, trials, length) else NAN


cdef int run_probability_many(
    const double *p, int64_t count, int64_t trials, int64_t length, double *out
) noexcept nogil:
    return fill_chances(p, count, trials, length, False, out)


cdef int no_run_probability_many(
    const double *p, int64_t count, int64_t trials, int64_t length, double *out
) noexcept nogil:
    return fill_chances(p, count, trials, length, True, out)


cdef int64_t longest_run(const uint8_t *acks, int64_t slots, int64_t stride) noexcept nogil:
    cdef int64_t longest
    return -1 if longest_run_many(acks, 1, 0, slots, stride, &longest) else longest


cdef int has_run(const uint8_t *acks, int64_t slots, int64_t stride, int64_t length) noexcept nogil:
    cdef uint8_t found
    return -1 if has_run_many(acks, 1, 0, slots, stride, length, &found) else <int> found


cdef int64_t first_run(const uint8_t *acks, int64_t slots, int64_t stride, int64_t length) noexcept nogil:
    cdef int64_t start
    return -1 if first_run_many(acks, 1, 0, slots, stride, length, &start) else start


cdef int64_t run_lengths(
    const uint8_t *acks, int64_t slots, int64_t stride, int64_t capacity, int64_t *starts, int64_t *lengths
) noexcept nogil:
    if not (is_valid_array(acks, slots) and is_valid_array(starts, capacity) and is_valid_array(lengths, capacity)):
        return -1
    return list_runs(Acks(acks, 1, slots, 0, stride), capacity, starts, lengths)


cdef int longest_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t *out
) noexcept nogil:
    cdef Acks table = Acks(acks, rows, slots, row_stride, stride)
    if not is_valid_table(table, 1, out):
        return -1
    longest_runs(table, out)
    return 0


cdef int has_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t length, uint8_t *out
) noexcept nogil:
    cdef Acks table = Acks(acks, rows, slots, row_stride, stride)
    if not is_valid_table(table, length, out):
        return -1
    has_runs(table, length, out)
    return 0


cdef int first_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t length, int64_t *out
) noexcept nogil:
    cdef Acks table = Acks(acks, rows, slots, row_stride, stride)
    if not is_valid_table(table, length, out):
        return -1
    first_runs(table, length, out)
    return 0


cdef int interference(
    const double *tx,
    int64_t transmitters,
    const double *rx,
    int64_t receivers,
    int64_t dimension,
    double path_loss_exponent,
    const double *power,
    double *out,
) noexcept nogil:
    return sums.interference(tx, transmitters, rx, receivers, dimension, path_loss_exponent, power, out)


cdef int link_success(
    const double *tx,
    const double *rx,
    int64_t links,
    int64_t dimension,
    double path_loss_exponent,
    double threshold,
    double q,
    double noise,
    double *out,
) noexcept nogil:
    return sums.link_success(tx, rx, links, dimension, path_loss_exponent, threshold, q, noise, out)
