from libc.stdint cimport int64_t, uint8_t


cdef extern from "runs/runs.h":
    ctypedef struct Acks "fp_acks":
        const uint8_t *data
        int64_t rows, slots
        int64_t row_stride, slot_stride


# Any byte but 0 is a success. `length` is at least 1, and `out` has one element a row.
cdef void longest_runs(Acks acks, int64_t *out) noexcept nogil
cdef void first_runs(Acks acks, int64_t length, int64_t *out) noexcept nogil
cdef void has_runs(Acks acks, int64_t length, uint8_t *out) noexcept nogil
cdef int64_t list_runs(Acks row, int64_t capacity, int64_t *starts, int64_t *lengths) noexcept nogil
