# The kernels as plain C functions: `from fastppp.capi cimport run_probability`.
#
# None needs the GIL, raises or keeps state. Bad arguments give NaN or -1. These signatures never change.

from libc.stdint cimport int64_t, uint8_t


# The chance of `length` successes in a row among `trials`, or of no such run.
# NaN unless 0 <= p <= 1, trials >= 0 and length >= 1.
cdef double run_probability(double p, int64_t trials, int64_t length) noexcept nogil
cdef double no_run_probability(double p, int64_t trials, int64_t length) noexcept nogil

# The same for `count` values of p, in vectors; `out` may be `p`. These return 0, or -1 if any argument is bad.
# Wherever the function above would give NaN, `out` gets NaN.
cdef int run_probability_many(
    const double *p, int64_t count, int64_t trials, int64_t length, double *out
) noexcept nogil
cdef int no_run_probability_many(
    const double *p, int64_t count, int64_t trials, int64_t length, double *out
) noexcept nogil

# One sequence: slot t is acks[t * stride], a truth value as in C, so any byte but 0 is a success.
# Each gives -1 if slots < 0, length < 1, capacity < 0 or a pointer that is needed is NULL.
cdef int64_t longest_run(const uint8_t *acks, int64_t slots, int64_t stride) noexcept nogil
# 1 or 0. Compare it with 1, since -1 is true as well.
cdef int has_run(const uint8_t *acks, int64_t slots, int64_t stride, int64_t length) noexcept nogil
# The slot at which the run starts; -1 also if there is none.
cdef int64_t first_run(const uint8_t *acks, int64_t slots, int64_t stride, int64_t length) noexcept nogil
# The number of runs, which is at most (slots + 1) / 2. Only the first `capacity` of them are stored.
cdef int64_t run_lengths(
    const uint8_t *acks, int64_t slots, int64_t stride, int64_t capacity, int64_t *starts, int64_t *lengths
) noexcept nogil

# Many sequences, in vectors: slot t of row i is acks[i * row_stride + t * stride], and its answer is out[i].
# These return 0, or -1 with `out` untouched.
cdef int longest_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t *out
) noexcept nogil
cdef int has_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t length, uint8_t *out
) noexcept nogil
cdef int first_run_many(
    const uint8_t *acks, int64_t rows, int64_t row_stride, int64_t slots, int64_t stride, int64_t length, int64_t *out
) noexcept nogil

# Direct sums over row-major (count, dimension) positions. `power` may be NULL, for 1 everywhere.
# These return 0, or -1 for arguments that the Python functions would refuse or if scratch memory runs out.
cdef int interference(
    const double *tx,
    int64_t transmitters,
    const double *rx,
    int64_t receivers,
    int64_t dimension,
    double path_loss_exponent,
    const double *power,
    double *out,
) noexcept nogil
cdef int link_success(
    const double *tx,
    const double *rx,
    int64_t links,
    int64_t dimension,
    double path_loss_exponent,
    double threshold,
    double q,
    double noise,
    double *out,
) noexcept nogil
