from libc.stdint cimport int64_t

from fastppp._ext.multipole cimport Multipoles, FarCell, fp_receivers
from fastppp._ext.pairwise cimport Sources


cdef class ReceiverGroup:
    cdef Multipoles sources
    cdef double tolerance
    cdef double budget  # the error still allowed at the most sensitive receiver
    cdef const double *rx
    cdef int64_t count
    cdef double low[3]
    cdef double high[3]
    cdef double near_distance  # transmitters this close are summed directly
    cdef double level
    cdef fp_receivers receivers
    cdef Sources near
    cdef FarCell *far
    cdef int64_t far_count
    cdef int64_t pairs  # summed directly for these receivers

    cdef void set_receivers(self, const double *rx, int64_t count) noexcept nogil
    cdef void sum_all(self) noexcept nogil
    cdef void set_budget(self) noexcept nogil
    cdef bint is_far(self, int64_t cell, FarCell *far) noexcept nogil
    cdef void classify_cells(self, int64_t cell) noexcept nogil
    cdef void add_far_cell(self, int64_t cell, const FarCell *far, double share) noexcept nogil
    cdef void add_near_cell(self, int64_t cell) noexcept nogil
    cdef void flush_near(self) noexcept nogil

    # What interference and link success do differently.
    cdef void find_own_transmitters(self, int64_t start, int64_t count) noexcept nogil
    cdef void sum_near(self) noexcept nogil
    cdef double least_total(self, int64_t receiver, double far) noexcept nogil
