

# Defined in subset_lists.pxi

cdef enum:
    MOST_SUMS = 1 << 21  # in each of the two lists


cdef struct Jump:
    double size
    double p


cdef struct Sum:
    double total
    double weight


cdef double distinct_sums(const Jump *jumps, Py_ssize_t count) noexcept nogil
cdef double enumerated_chance(const Jump *jumps, Py_ssize_t count, double limit, Sum *space) noexcept nogil
