"""Products of small matrices, for the recursions of this folder."""

import numpy as np

from fastppp._ext.cpu cimport adopt_vector_path


cdef extern from "control/products.h" nogil:
    void product_loop "FP_CHOOSE(fp_product)"(
        const double* a, int down, int across, const double* b, int rows, int inner, int columns, double scale, int add,
        double* out,
    )


adopt_vector_path()


cdef padded(matrices):
    """A copy whose last two axes are padded."""
    *batch, rows, columns = matrices.shape
    copy = np.zeros((*batch, padded_size(rows), padded_size(columns)))
    copy[..., :rows, :columns] = matrices
    return copy


cdef void product(
    const double* a, bint transpose, const double* b, int rows, int inner, int columns, double scale, bint add,
    double* out,
) noexcept nogil:
    """Set `out` to scale·a·b, or to scale·aᵀ·b, or `add` that to it. The sizes are those before padding."""
    rows, columns = padded_size(rows), padded_size(columns)
    if transpose:
        product_loop(a, 1, rows, b, rows, inner, columns, scale, add, out)
    else:
        product_loop(a, padded_size(inner), 1, b, rows, inner, columns, scale, add, out)
