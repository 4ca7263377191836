from libc.stdint cimport uint64_t


cdef extern from * nogil:
    int count_ones "__builtin_popcountll"(uint64_t word)
    int low_zeros "__builtin_ctzll"(uint64_t word)
    int high_zeros "__builtin_clzll"(uint64_t word)
