"""Laws of the number of live slots in a block, as interferers spoil them. Every sum has non-negative terms only."""

import numpy as np

from libc.math cimport exp, frexp, ldexp, sqrt
from libc.string cimport memcpy, memset

from fastppp._ext.cpu cimport adopt_vector_path


cdef extern from "counts/thinning.h" nogil:
    void compose_in_place "FP_CHOOSE(fp_compose)"(const double* first, double* second, int slots, double* out)
    void thin_loop "FP_CHOOSE(fp_thin)"(const double* law, int slots, double keep, double lose, double* out)


adopt_vector_path()

cdef enum:
    SERIES_TERMS = 9


cdef void thin(const double* law, int slots, double keep, double lose, double* out) noexcept nogil:
    """Each live slot stays live with probability `keep`. `lose` is 1 - keep, given apart to keep its digits."""
    thin_loop(law, slots, keep, lose, out)


cdef void compose(const double* first, const double* second, int slots, double* out, double* scratch) noexcept nogil:
    """The law after two independent disturbances, each given by the law that it leaves of a whole block."""
    memcpy(scratch, second, (slots + 1) * sizeof(double))
    compose_in_place(first, scratch, slots, out)


cdef double total(const double* values, int count) noexcept nogil:
    cdef double result = 0
    cdef int i
    for i in range(count):
        result += values[i]
    return result


cdef void scale(const double* values, int count, double factor, double* out) noexcept nogil:
    cdef int i
    for i in range(count):
        out[i] = values[i] * factor


cdef int halvings(double mean) noexcept nogil:
    """How often to halve the interferers so that SERIES_TERMS arrivals in each piece are all that matter.

    Even the rarest outcome that float64 can hold comes from at most `most` arrivals. Spread over 16 times as many
    pieces, they put more than 9 into any one piece with a probability of 3e-19.
    """
    cdef double most = mean + 38 * sqrt(mean) + 170
    cdef int exponent
    frexp(16 * most, &exponent)
    return exponent


cdef void compound_poisson(const double* jump, int slots, double mean, double* law, double* work) noexcept nogil:
    """The law after a Poisson number of disturbances, by scaling and squaring. `work` holds two laws."""
    cdef int size = slots + 1, squarings = halvings(mean), step
    cdef double piece = ldexp(mean, -squarings)
    cdef double* scratch = work + size
    memset(law, 0, size * sizeof(double))
    law[slots] = 1
    for step in range(SERIES_TERMS, 0, -1):
        compose(law, jump, slots, work, scratch)
        scale(work, size, piece / step, law)
        law[slots] += 1
    scale(law, size, exp(-piece), law)
    for _ in range(squarings):
        compose(law, law, slots, work, scratch)
        scale(work, size, 1 / total(work, size), law)  # or each squaring would double the rounding in the total


def poisson_count_laws(
    const double[::1] spoil_rates,
    const double[::1] active,
    const double[::1] per_slot,
    const double[::1] keep,
    const double[::1] lose,
):
    """One law for each row of the last four arguments.

    spoil_rates[j] is the mean number of interferers that, sending in every slot, would spoil exactly j. A share
    `active` of them is there, and each sends in a slot with probability `per_slot`. Last, the link keeps each live
    slot with probability `keep`.
    """
    cdef int slots = spoil_rates.shape[0] - 1, j
    cdef Py_ssize_t row
    cdef double mean
    laws = np.empty((active.shape[0], slots + 1))
    cdef double[:, ::1] out = laws
    cdef double[:, ::1] buffers = np.empty((4, slots + 1))
    cdef double* jump = &buffers[0, 0]
    cdef double* law = &buffers[1, 0]
    cdef double* work = &buffers[2, 0]
    with nogil:
        for row in range(active.shape[0]):
            thin(&spoil_rates[0], slots, per_slot[row], 1 - per_slot[row], work)
            mean = total(work + 1, slots)
            for j in range(1, slots + 1):
                jump[slots - j] = work[j] / mean if mean > 0 else 0
            jump[slots] = 0
            compound_poisson(jump, slots, active[row] * mean, law, work)
            thin(law, slots, keep[row], lose[row], &out[row, 0])
    return laws
