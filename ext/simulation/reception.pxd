cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from fastppp._ext.draws cimport Stream
from fastppp._ext.gains cimport Gains
from fastppp._ext.interrupts cimport InterruptCheck
from fastppp._ext.senders cimport Group, Senders


cdef struct Receivers:
    const int32_t *links  # all of them send, and they are in the order of `Senders.listed`
    int64_t count


@cython.final
cdef class Reception:
    cdef:
        Gains gains
        Senders senders
        InterruptCheck interrupts
        object stop
        double pairs
        double[::1] sent_power, fades
        int32_t[::1] place
        uint8_t[::1] node_sends

    cdef int64_t row(self, int64_t link) noexcept nogil
    cdef void mark(self, Group group, bint sending) noexcept nogil
    cdef int totals(self, Receivers receivers, Stream *stream, bint far_only, double *out) except -1 nogil
    cdef void drop_neighbours(self, Receivers receivers, Group group) noexcept nogil
    cdef int chances(self, Receivers receivers, double *out) except -1 nogil
    cdef int bounds(self, Receivers receivers, Stream *stream, double *low, double *high) except -1 nogil
    cdef void bound_chances(self, Receivers receivers, double *low, double *high) noexcept nogil
    cdef void bound_sums(self, Receivers receivers, Stream *stream, double *low, double *high) noexcept nogil
    cdef void add_noise(self, Receivers receivers, double *sums) noexcept nogil
    cdef void mark_sending_nodes(self) noexcept nogil
    cdef bint listens(self, int64_t link) noexcept nogil
    cdef double delivery(self, int64_t link) noexcept nogil
    cdef double lone_success(self, int64_t link) noexcept nogil
