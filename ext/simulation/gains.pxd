cimport cython
from libc.stdint cimport int32_t, int64_t, uintptr_t

from fastppp._ext.power_table cimport PowerTable
from fastppp._ext.senders cimport Group


cdef extern from "simulation/gains.h":
    enum:
        FP_DRAWS

    ctypedef struct Layout "fp_layout":
        int64_t links
        const double *controllers
        const double *actuators
        double path_loss_exponent, threshold
        bint extreme
        const double *table
        PowerTable *powers


cdef enum:
    NEIGHBOURS = 32


@cython.final
cdef class Gains:
    cdef readonly int64_t channels
    cdef readonly double nakagami_m
    cdef:
        Layout layout
        int64_t rows_per_channel
        bint prepared, has_neighbours, has_delivery, has_nodes
        list tables
        uintptr_t[::1] table_addresses
        const double[:, :, ::1] positions
        # A link's row on a channel is `channel * rows_per_channel + link`.
        const double[::1] noise, noise_success, delivery
        const int64_t[::1] sending_node, receiving_node
        double[:, ::1] neighbour_gains
        int32_t[:, ::1] neighbours
        double[::1] far_sum, far_success

    cdef int set_radio(self, double threshold, noise, int64_t channels, double nakagami_m) except -1
    cdef int set_tables(self, list tables) except -1
    cdef int scan_pairs(self, bint tabled, bint bounded) except -1
    cdef Layout layout_on(self, int64_t channel) noexcept nogil
    cdef void totals(
        self, int64_t channel, Group senders, const int32_t *receivers, int64_t count, const double *fades, double *out
    ) noexcept nogil
