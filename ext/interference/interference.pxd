# Direct sums on row-major (count, dimension) positions, in the calling thread. Each checks its arguments as the
# Python function does and returns 0, or -1 for bad arguments or no memory. `power` may be NULL, for 1 everywhere.

from libc.stdint cimport int64_t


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
