"""Sorts the interferers of each link into strong ones, kept singly, and weak ones, kept as power sums.

An interferer that is sending spoils a slot with odds s. Its strength is scale · log(1 + s), and it is weak if that
is at most 1. Sending with probability q, it adds φ(-log(1 + s)) to the logarithm of the link's success, where
φ(z) = log(1 - q + q·e^z). With a polynomial for φ, the weak ones enter only through the power sums of their
strengths, which do not depend on q.
"""

import numpy as np

from libc.math cimport M_E, expm1, log1p
from libc.stdint cimport int64_t

from fastppp._ext.cpu cimport adopt_vector_path


cdef extern from "vector/neighbours.h" nogil:
    enum:
        FP_NEIGHBOUR_BATCH
        FP_MOST_POWERS
    void spoiling_odds "FP_CHOOSE(fp_spoiling_odds)"(
        const double *senders, int64_t count, const double *receiver, double squared_length, double exponent,
        double threshold, double *odds)
    void power_sums "FP_CHOOSE(fp_power_sums)"(const double *odds, int64_t count, double scale, int order, double *sums)


adopt_vector_path()


def by_axis(positions):
    """Positions as three rows of coordinates, padded to whole batches."""
    count, dimension = positions.shape
    rows = np.zeros((3, count + (FP_NEIGHBOUR_BATCH - 1) - (count + FP_NEIGHBOUR_BATCH - 1) % FP_NEIGHBOUR_BATCH))
    rows[:dimension, :count] = positions.T
    return rows


def split(
    const double[:, ::1] controllers,
    const double[:, ::1] actuators,
    int64_t links,
    int64_t start,
    int64_t stop,
    double exponent,
    double threshold,
    double scale,
    int order,
):
    """(strong, bounds, sums) of links start ... stop - 1, for positions from `by_axis`.

    The odds of the k-th link's strong interferers are strong[bounds[k]:bounds[k + 1]], and sums[k] holds the power
    sums 1 ... order of its weak ones. With order 0 all count as strong.
    """
    if order > FP_MOST_POWERS:
        raise ValueError(f"order must be at most {FP_MOST_POWERS}")
    cdef int64_t padded = controllers.shape[1], link, other, found = 0
    cdef double weakest_strong = expm1(1 / scale) if order else 0, squared_length
    cdef double receiver[3]
    cdef int axis
    cdef double[::1] odds = np.empty(padded), strong = np.empty((stop - start) * links)
    cdef int64_t[::1] bounds = np.zeros(stop - start + 1, np.int64)
    cdef double[:, ::1] sums = np.zeros((stop - start, max(order, 1)))
    with nogil:
        for link in range(start, stop):
            squared_length = 0
            for axis in range(3):
                receiver[axis] = actuators[axis, link]
                squared_length += (controllers[axis, link] - receiver[axis]) ** 2
            spoiling_odds(&controllers[0, 0], padded, receiver, squared_length, exponent, threshold, &odds[0])
            odds[link] = 0
            odds[links:] = 0
            for other in range(links):
                if odds[other] > weakest_strong:
                    strong[found] = odds[other]
                    odds[other] = 0
                    found += 1
            bounds[link - start + 1] = found
            if order:
                power_sums(&odds[0], padded, scale, order, &sums[link - start, 0])
    return np.array(strong[:found]), np.asarray(bounds), np.asarray(sums)


cdef void _fit(double q, int order, double *coefficients) noexcept nogil:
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
    cdef double[:, ::1] coefficients = np.empty((q.shape[0], order))
    cdef Py_ssize_t row
    with nogil:
        for row in range(q.shape[0]):
            _fit(q[row], order, &coefficients[row, 0])
    return np.asarray(coefficients)


def log_success(
    const double[::1] strong,
    const int64_t[::1] bounds,
    const double[:, ::1] sums,
    double scale,
    const double[::1] q,
    const double[:, ::1] coefficients,
):
    """The (q, links) logarithms of the chance that no interferer spoils a slot, each sending with probability q."""
    cdef double[:, ::1] result = np.empty((q.shape[0], sums.shape[0]))
    cdef double[::1] odds = np.empty(q.shape[0]), weak = np.empty(q.shape[0])
    cdef const double[:, ::1] by_power = np.ascontiguousarray(coefficients.T)
    cdef Py_ssize_t link, row, other, m
    cdef double inverse, step = -1 / scale
    with nogil:
        for link in range(sums.shape[0]):
            odds[:] = 0
            weak[:] = 0
            for other in range(bounds[link], bounds[link + 1]):
                inverse = 1 / strong[other]
                for row in range(q.shape[0]):
                    odds[row] += (1 + odds[row]) * (q[row] / (inverse + (1 - q[row])))
            for m in reversed(range(sums.shape[1])):
                for row in range(q.shape[0]):
                    weak[row] = (weak[row] + by_power[m, row] * sums[link, m]) * step
            for row in range(q.shape[0]):
                result[row, link] = weak[row] - log1p(odds[row])
    return np.asarray(result)
