# Laws of the number of live slots in a block, as interferers spoil them. Every sum has non-negative terms only.

import numpy as np

from libc.math cimport exp, frexp, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fastppp._ext.scratch cimport new_bytes, new_doubles


cdef extern from "counts/thinning.h" nogil:
    enum:
        FP_LAW_PADDING
        FP_SHORT_BLOCK

    void compose_in_place "FP_CHOOSE(fp_compose)"(const double* first, double* second, int slots, double* out)
    void thin_loop "FP_CHOOSE(fp_thin)"(const double* law, int slots, double keep, double lose, double* out)
    void compound_short "FP_CHOOSE(fp_compound_short)"(
        double* laws, const double* means, const int* squarings, int64_t rows, int slots
    )


cdef enum:
    SERIES_TERMS = 9


cdef void thin(const double* law, int slots, double keep, double lose, double* out) noexcept nogil:
    """Each live slot stays live with probability `keep`. `lose` is 1 - keep, given apart to keep its digits."""
    thin_loop(law, slots, keep, lose, out)


cdef inline int padded(int slots) noexcept nogil:
    return FP_LAW_PADDING * (slots // FP_LAW_PADDING + 2)


cdef int scratch_size(int slots) noexcept nogil:
    return 2 * padded(slots) + FP_LAW_PADDING


cdef void compose(const double* first, const double* second, int slots, double* out, double* scratch) noexcept nogil:
    """The law after two independent disturbances, each given by the law that it leaves of a whole block."""
    scratch += -<size_t>scratch // sizeof(double) % FP_LAW_PADDING  # to the start of a cache line
    cdef double* composed = scratch + padded(slots)
    memset(scratch, 0, 2 * padded(slots) * sizeof(double))
    memcpy(scratch, second, (slots + 1) * sizeof(double))
    compose_in_place(first, scratch, slots, composed)
    memcpy(out, composed, (slots + 1) * sizeof(double))


cdef double law_total(const double* values, int count) noexcept nogil:
    cdef double result = 0
    cdef int i
    for i in range(count):
        result += values[i]
    return result


cdef void scale_law(const double* values, int count, double factor, double* out) noexcept nogil:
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


cdef void exponential_series(
    const double* jump, int slots, double mean, double* law, double* work, double* scratch
) noexcept nogil:
    """The sum of mean^k / k! times the law after k jumps, for k up to 9. `work` holds three laws.

    As a polynomial in the law after three jumps (Paterson and Stockmeyer), it takes four compositions.
    """
    cdef int size = slots + 1, k, n
    cdef double* twice = work + size
    cdef double* thrice = work + 2 * size
    compose(jump, jump, slots, twice, scratch)
    compose(twice, jump, slots, thrice, scratch)
    memcpy(work, thrice, size * sizeof(double))
    for k in range(SERIES_TERMS - 3, -1, -3):
        for n in range(size):
            law[n] = mean / (k + 1) * (jump[n] + mean / (k + 2) * (twice[n] + mean / (k + 3) * work[n]))
        law[slots] += 1
        if k:
            compose(thrice, law, slots, work, scratch)


cdef void compound_poisson(
    const double* jump, int slots, double mean, double* law, double* work, double* scratch
) noexcept nogil:
    """The law after a Poisson number of disturbances, by scaling and squaring. `work` holds three laws."""
    cdef int size = slots + 1, squarings = halvings(mean)
    cdef double piece = ldexp(mean, -squarings)
    exponential_series(jump, slots, piece, law, work, scratch)
    scale_law(law, size, exp(-piece), law)
    for _ in range(squarings):
        compose(law, law, slots, work, scratch)
        scale_law(work, size, 1 / law_total(work, size), law)  # or each squaring would double the rounding in the total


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
    cdef Py_ssize_t rows = active.shape[0], row
    cdef double mean
    laws = np.empty((rows, slots + 1))
    cdef double[:, ::1] out = laws
    memory = []
    cdef double *law = new_doubles(memory, slots + 1)
    cdef double *work = new_doubles(memory, 3 * (slots + 1))
    cdef double *scratch = new_doubles(memory, scratch_size(slots))
    cdef double *means = new_doubles(memory, rows + 1)
    cdef int *squarings = <int *>new_bytes(memory, (rows + 1) * sizeof(int))
    with nogil:
        for row in range(rows):  # first, the law after one interferer that spoils something
            thin(&spoil_rates[0], slots, per_slot[row], 1 - per_slot[row], work)
            mean = law_total(work + 1, slots)
            for j in range(1, slots + 1):
                out[row, slots - j] = work[j] / mean if mean > 0 else 0
            out[row, slots] = 0
            means[row] = active[row] * mean
            squarings[row] = halvings(active[row] * mean)
        if rows and slots <= FP_SHORT_BLOCK:
            compound_short(&out[0, 0], means, squarings, rows, slots)
        for row in range(rows):
            if slots <= FP_SHORT_BLOCK:
                memcpy(law, &out[row, 0], (slots + 1) * sizeof(double))
            else:
                compound_poisson(&out[row, 0], slots, means[row], law, work, scratch)
            thin(law, slots, keep[row], lose[row], &out[row, 0])
    return laws
