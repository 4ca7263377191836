# Matrices are stored by rows, with zeros that pad both dimensions to multiples of 4.

cdef inline int padded_size(int size) noexcept nogil:
    return (size + 3) // 4 * 4


cdef padded(matrices)
cdef void product(
    const double* a, bint transpose, const double* b, int rows, int inner, int columns, double scale, bint add,
    double* out,
) noexcept nogil
