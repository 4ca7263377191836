from libc.stdint cimport int64_t

from fastppp._ext.pairwise cimport Links, OddsTable, Sources


cdef class DirectSum:
    cdef Sources sources
    cdef const double[:, ::1] tx, rx
    cdef double exponent

    cdef void sum_interference(self, const double *rx, int64_t receivers, double *totals) noexcept nogil
    cdef void sum_odds(self, const Links *links, const OddsTable *table) noexcept nogil


# Direct sums on row-major (count, dimension) positions, in the calling thread. Each checks its arguments as the
# Python function does and returns 0, or -1 for bad arguments or no memory. `power` may be NULL, for 1 everywhere.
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
