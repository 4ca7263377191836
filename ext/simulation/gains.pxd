cimport cython
from libc.stdint cimport int32_t, int64_t

from fastppp._ext.draws cimport Stream
from fastppp._ext.interrupts cimport InterruptCheck


cdef extern from "simulation/gains.h":
    enum:
        FP_DRAWS

    ctypedef struct Layout "fp_layout":
        int64_t links
        const double *controllers
        const double *actuators
        double path_loss_exponent, threshold
        const double *table


cdef struct Bounds:
    double low, high


@cython.final
cdef class Gains:
    cdef:
        Layout layout
        bint prepared, has_neighbours
        const double[:, :, ::1] positions
        const double[::1] noise, noise_success
        double[:, ::1] table, neighbour_gains
        int32_t[:, ::1] neighbours
        double[::1] far_success

    cdef int totals(self, const int32_t *senders, int64_t sending, const int32_t *receivers, int64_t receiving,
                    Stream *fades, double *out, InterruptCheck *interrupts) except -1 nogil
    cdef Bounds bounds(self, int64_t link, const double *sends) noexcept nogil
    cdef int scan_pairs(self, bint tabled, bint bounded) except -1
