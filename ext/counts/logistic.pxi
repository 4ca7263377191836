# The effect of weak interferers on the logarithm of success, as a function of q.
#
# An interferer that sends with probability q, and then spoils a slot with odds s, adds φ(-log(1 + s)) to the logarithm
# of a link's success, where φ(z) = log(1 - q + q·e^z). With a polynomial for φ, the weak ones enter only through the
# power sums that neighbours.pxi finds.

import numpy as np

from libc.math cimport M_E, log1p
from libc.stdint cimport int64_t

from fastppp._ext.scratch cimport new_doubles


cdef void _taylor_coefficients(double q, int order, double *coefficients) noexcept nogil:
    """φ' is a logistic curve, whose equation gives its Taylor series about -1. That is moved to 0 and integrated."""
    cdef double logistic[FP_MOST_POWERS]
    cdef double on = q / M_E, off = 1 - q, term
    cdef int m, k
    on, off = on / (on + off), off / (on + off)
    logistic[1] = on * off
    for m in range(1, order - 1):
        term = (off - on) * logistic[m]
        for k in range(1, m):
            term -= logistic[k] * logistic[m - k]
        logistic[m + 1] = term / (m + 1)
    for m in range(1, order):
        for k in range(order - 2, max(m - 2, 0), -1):
            logistic[k] += logistic[k + 1]
    coefficients[0] = q
    for m in range(1, order):
        coefficients[m] = logistic[m] / (m + 1)


def polynomials(const double[::1] q, int order):
    """For each q, the coefficients of z, z², ... z^order in a polynomial that follows φ on the disc |z + 1| <= 1.

    The first is exactly q and the others carry a factor q(1 - q), as does the error.
    """
    if not 1 <= order <= FP_MOST_POWERS:
        raise ValueError(f"order must be from 1 to {FP_MOST_POWERS}")
    result = np.empty((q.shape[0], order))
    cdef double[:, ::1] coefficients = result
    cdef Py_ssize_t row
    with nogil:
        for row in range(q.shape[0]):
            _taylor_coefficients(q[row], order, &coefficients[row, 0])
    return result


def log_success(
    const double[::1] strong,
    const int64_t[::1] bounds,
    const double[:, ::1] sums,
    double scale,
    const double[::1] q,
    const double[:, ::1] coefficients,
):
    """The (q, links) logarithms of the chance that no interferer spoils a slot, each sending with probability q."""
    logs = np.empty((q.shape[0], sums.shape[0]))
    cdef double[:, ::1] result = logs
    memory = []
    cdef double *odds = new_doubles(memory, q.shape[0])
    cdef double *weak = new_doubles(memory, q.shape[0])
    cdef double *by_power = new_doubles(memory, q.shape[0] * sums.shape[1])
    cdef Py_ssize_t link, row, other, m
    cdef double inverse, step = -1 / scale
    with nogil:
        for m in range(sums.shape[1]):  # transposed, so that the loops over q vectorise
            for row in range(q.shape[0]):
                by_power[m * q.shape[0] + row] = coefficients[row, m]
        for link in range(sums.shape[0]):
            for row in range(q.shape[0]):
                odds[row] = weak[row] = 0
            for other in range(bounds[link], bounds[link + 1]):
                inverse = 1 / strong[other]
                for row in range(q.shape[0]):
                    odds[row] += (1 + odds[row]) * (q[row] / (inverse + (1 - q[row])))
            for m in reversed(range(sums.shape[1])):
                for row in range(q.shape[0]):
                    weak[row] = (weak[row] + by_power[m * q.shape[0] + row] * sums[link, m]) * step
            for row in range(q.shape[0]):
                result[row, link] = weak[row] - log1p(odds[row])
    return logs
