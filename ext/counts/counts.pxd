from libc.stdint cimport int64_t

from fastppp._ext.interference cimport Sources
from fastppp._ext.power_table cimport PowerTable


# Defined in thinning.pxi

# A "law" is slots + 1 probabilities: of 0, 1, ... of a block's slots being live. No two arguments may overlap.

cdef void thin(const double* law, int slots, double keep, double lose, double* out) noexcept nogil
cdef int scratch_size(int slots) noexcept nogil
cdef void compose(const double* first, const double* second, int slots, double* out, double* scratch) noexcept nogil


# Defined in neighbours.pxi

cdef extern from "counts/neighbours.h":
    ctypedef struct fp_sieve:
        double exponent, threshold, weakest_strong, scale
        PowerTable *powers
        int order


cdef struct Link:
    double squared_length
    double *strong
    int64_t strong_count


cdef class InterfererSums:
    cdef fp_sieve rule
    cdef const double[:, ::1] actuators
    cdef double[:, ::1] sums
    cdef Link *links
    cdef int64_t count
    cdef bint out_of_memory

    cdef void sift(self, const Sources *senders, int64_t link, int64_t own) noexcept nogil
