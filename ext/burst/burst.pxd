from libc.stdint cimport int64_t


# The chance of `length` successes in a row among `trials`, or of no such run if `complement`.
# These need 0 <= p <= 1, trials >= 0 and length >= 1, and `out` must not overlap `p`.
cdef double run_chance(double p, int64_t trials, int64_t length, bint complement) noexcept nogil
cdef void run_chances(
    const double *p, int64_t count, int64_t trials, int64_t length, bint complement, double *out
) noexcept nogil
