# Matrices in the layout of products.h.

import numpy as np


cdef extern from "control/products.h" nogil:
    int padded_size "fp_padded"(int size)

    ctypedef void (*fp_congruence_loop)(const double*, const double*, int, int, double*, double*) noexcept
    fp_congruence_loop large_congruence "FP_CHOOSE_WIDEST(fp_large_congruence)"
    void congruence "fp_congruence"(
        fp_congruence_loop large, const double* F, const double* X, int size, int order, double* half, double* out
    )
    void add_multiple "fp_add_multiple"(double factor, const double* values, int size, double* out)


cdef padded(matrices):
    """A copy whose last two axes are padded."""
    *batch, rows, columns = matrices.shape
    copy = np.zeros((*batch, padded_size(rows), padded_size(columns)))
    copy[..., :rows, :columns] = matrices
    return copy


cdef extern from "<math.h>" nogil:
    double fma(double a, double b, double c)


def accurate_product(const double[:, :] left, const double[:, :] right):
    """left·right, as if worked out in twice the precision and then rounded."""
    cdef double[:, ::1] result = np.empty((left.shape[0], right.shape[1]))
    cdef double total, lost, term, after, taken
    cdef Py_ssize_t row, column, k
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            total = 0
            lost = 0
            for k in range(left.shape[1]):
                # Both the product and the sum give up exactly what their rounding lost.
                term = left[row, k] * right[k, column]
                after = total + term
                taken = after - total
                lost += fma(left[row, k], right[k, column], -term) + ((total - (after - taken)) + (term - taken))
                total = after
            result[row, column] = total + lost
    return np.asarray(result)


def stein_series(start, transposes, const double[::1] weights):
    """From a symmetric `start`, X becomes X + weight·P·X·Pᵀ for each weight and each matrix P in turn."""
    cdef int order = len(start), area = padded_size(order) ** 2, step
    cdef double[:, :, ::1] factors = padded(transposes)
    cdef double[:, ::1] total = padded(start), work = np.empty((2, area))
    with nogil:
        for step in range(weights.shape[0]):
            congruence(large_congruence, &factors[step, 0, 0], &total[0, 0], order, order, &work[0, 0], &work[1, 0])
            add_multiple(weights[step], &work[1, 0], area, &total[0, 0])
    return np.asarray(total)[:order, :order]
