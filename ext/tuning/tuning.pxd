from libc.stdint cimport int64_t


# Defined in margins.pxi

cdef extern from "tuning/margins.h" nogil:
    ctypedef struct Rule "fp_margin":
        int top, live_slots
        const double *worth
        double cutoff, odds_scale, noise_scale

    ctypedef struct Sharing "fp_sharing":
        const double *odds
        const double *noise
        const double *delivery
        const double *q
        const double *power
        int64_t links
        const int64_t *senders
        int64_t count


cdef class Margin:
    cdef Rule rule
    cdef readonly object worth
    cdef readonly int top
    cdef readonly bint is_product
    cdef double[::1] work

    cdef double *aligned_work(self, int64_t senders) except NULL
