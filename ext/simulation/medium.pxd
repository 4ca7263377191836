cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from fastppp._ext.draws cimport Stream
from fastppp._ext.reception cimport Receivers, Reception
from fastppp._ext.senders cimport Senders


@cython.final
cdef class Medium:
    cdef:
        Senders senders
        Reception reception
        Receivers receivers
        int64_t links, only
        bint explicit, faded, use_neighbours, chances_known, bounded
        Stream *stream
        object state
        uint8_t[::1] success
        int32_t[::1] undecided, undecided_links
        double[::1] totals, draws, low, high

    # For other kernels: draws one block, with q[link] for each link. `per_block` is block ALOHA. It overwrites `acks`,
    # which has (slots + 63) // 64 words for each link followed, slot 0 in the lowest bit. It checks for Ctrl-C.
    cdef int draw_block(self, const double *q, bint per_block, int64_t slots, uint64_t *acks) except -1 nogil

    cdef void list_receivers(self) noexcept nogil
    cdef bint neighbours_help(self) noexcept nogil
    cdef int total_undecided(self, int64_t count) except -1 nogil
    cdef int bound_chances(self) except -1 nogil
    cdef int draw_from_chances(self) except -1 nogil
    cdef int draw_with_same_senders(self, int64_t slots, uint64_t *acks) except -1 nogil
    cdef int draw_sinrs(self) except -1 nogil
    cdef int draw_neighbours_first(self) except -1 nogil
    cdef void lose_packets(self) noexcept nogil
    cdef int draw_slot(self) except -1 nogil
