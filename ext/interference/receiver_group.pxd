from libc.stdint cimport int64_t

from fastppp._ext.multipole cimport Multipoles, View, fp_receivers
from fastppp._ext.pairwise cimport Sources


cdef class ReceiverGroup:
    cdef Multipoles sources
    cdef double tolerance
    cdef const double *rx
    cdef int64_t count
    cdef double low[3]
    cdef double high[3]
    cdef double reach  # transmitters this close are summed directly
    cdef double level
    cdef fp_receivers receivers
    cdef Sources near
    cdef View *far
    cdef int64_t far_count
    cdef int64_t pairs  # summed directly for these receivers

    cdef void place(self, const double *rx, int64_t count) noexcept nogil
    cdef void sum_all(self) noexcept nogil
    cdef bint is_far(self, int64_t cell, View *view) noexcept nogil
    cdef void sort_cells(self, int64_t cell) noexcept nogil
    cdef double refine(self, int64_t cell, const View *view, double allowed) noexcept nogil
    cdef void gather(self, int64_t cell) noexcept nogil
    cdef void flush(self) noexcept nogil

    # What interference and link success do differently.
    cdef void note_gathered(self, int64_t start, int64_t count) noexcept nogil
    cdef void sum_near(self) noexcept nogil
    cdef double least_total(self, double far) noexcept nogil
