from libc.stdint cimport int64_t

from fastppp._ext.simulation cimport Stream


# Defined in policies.pxi

cdef class Policy:
    cdef Stream *stream
    cdef object state
    cdef int64_t arms
    cdef double discount

    cdef int64_t choose(self) noexcept nogil
    cdef void start_block(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void observe(self, int64_t arm, double successes, double trials, double controllable) noexcept nogil
    cdef void end_block(self, int64_t arm) noexcept nogil
