cdef enum:
    MOST_SUMS = 1 << 21  # in each of the two lists


cdef struct Sum:
    double total
    double weight


cdef double distinct_sums(const double *jumps, Py_ssize_t count) noexcept nogil
cdef double enumerated_chance(const double *jumps, Py_ssize_t count, double p, double limit, Sum *space) noexcept nogil
