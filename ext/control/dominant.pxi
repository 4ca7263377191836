# Dominant eigenvalues by repeated squaring, which is many times quicker than finding all the eigenvalues, and the
# linear algebra that checks them.

from libc.string cimport memcpy


cdef extern from "control/dominant.h" nogil:
    double dominant "FP_CHOOSE(fp_dominant)"(double* matrix, int order, double tolerance, double* work)
    double resolve "FP_CHOOSE(fp_resolve)"(
        const double* matrix, int order, double rate, const double* right, double* x, double* work
    )


def dominant_eigenvalues(const double[:, :, ::1] matrices, double tolerance):
    """For a stack of matrices. Infinite where no positive eigenvalue is shown to dominate, to `tolerance`."""
    cdef int order = matrices.shape[1], wide = padded_size(order), row
    cdef double[:, :, ::1] work = np.empty((3, wide, wide))
    cdef double[::1] values = np.empty(matrices.shape[0])
    cdef Py_ssize_t which
    with nogil:
        for which in range(matrices.shape[0]):
            memset(&work[0, 0, 0], 0, wide * wide * sizeof(double))
            for row in range(order):
                memcpy(&work[0, row, 0], &matrices[which, row, 0], order * sizeof(double))
            values[which] = dominant(&work[0, 0, 0], order, tolerance, &work[1, 0, 0])
    return np.asarray(values)


def solve_resolvents(
    const double[:, :, ::1] matrices, const int64_t[::1] chosen, const double[::1] rates, const double[:, ::1] right
):
    """x[i] = matrices[chosen[i]]·x[i]/rates[i] + right[i], and the residuals' norms. One `right` may serve for all."""
    cdef int order = matrices.shape[1]
    cdef double[:, ::1] work = np.empty((order, padded_size(order + 1)))
    cdef double[:, ::1] x = np.empty((chosen.shape[0], order))
    cdef double[::1] residuals = np.empty(chosen.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(chosen.shape[0]):
            residuals[i] = resolve(
                &matrices[chosen[i], 0, 0], order, rates[i], &right[i % right.shape[0], 0], &x[i, 0], &work[0, 0]
            )
    return np.asarray(x), np.asarray(residuals)


def sides_of_growth(const double[:, ::1] moments, const double[::1] residuals, const double[::1] rounding, int order):
    """For solutions of X = Φ(X)/rate + I: 1 where the rate is above the growth of Φ, -1 where it is not, or else 0.

    Suppose that X - Φ(X)/rate is positive definite. Then the growth is below the rate if X is positive definite too,
    and is otherwise at least the rate, since a smaller growth would make X a sum of definite terms. The supposition
    holds if the residual and the `rounding` of Φ/rate, which is relative to X, are well below the identity.
    """
    cdef Py_ssize_t entries = order * (order + 1) // 2, which, entry, part
    cdef double[::1] work = np.empty(entries), sides = np.zeros(moments.shape[0])
    cdef double largest
    with nogil:
        for which in range(moments.shape[0]):
            largest = 0
            for entry in range(moments.shape[1]):
                largest = max(largest, abs(moments[which, entry]))
            if not residuals[which] + largest * rounding[which] < 0.5:
                continue
            sides[which] = 1
            for part in range(moments.shape[1] // entries):
                memcpy(&work[0], &moments[which, part * entries], entries * sizeof(double))
                if not has_positive_pivots(&work[0], order):
                    sides[which] = -1
    return np.asarray(sides)


cdef bint has_positive_pivots(double* triangle, int order) noexcept nogil:
    """Symmetric elimination from the last row up, which leaves a leading triangle each time."""
    cdef int last, row, column
    cdef double* pivots
    cdef double factor
    for last in reversed(range(order)):
        pivots = triangle + last * (last + 1) // 2
        if not pivots[last] > 0:
            return False
        for row in range(last):
            factor = pivots[row] / pivots[last]
            for column in range(row + 1):
                triangle[row * (row + 1) // 2 + column] -= factor * pivots[column]
    return True
