# Fills a sieve from a tree of controllers, so that distant ones are summed a cell at a time.
#
# A link's generating function is a series in its interferers' odds s, whose k-th coefficient is at most (2 · scale)^k
# in size. So the tree is asked for the sums of u, u², ... with u = 2 · scale · s, and its bound on their total error
# bounds ours. The tolerance is relative to min(1, Σ log(1 + s)), which keeps a small outage right too.

import numpy as np

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, pow, sqrt
from libc.stdint cimport int64_t

from fastppp._ext.interference cimport FP_GROUP, Multipoles, ReceiverGroup
from fastppp._ext.wide cimport is_normal


cdef class SumsGroup(ReceiverGroup):
    cdef InterfererSums sieve
    cdef const int64_t[::1] places  # of each link's own controller in the tree
    cdef int64_t first
    cdef int64_t own[FP_GROUP]

    def __cinit__(self, _sources, _tolerance, InterfererSums sieve, places):
        self.sieve = sieve
        self.places = places

    cdef void evaluate(self, int64_t first, double[:, ::1] fields) noexcept nogil:
        """Cells within a link's own length count as near, and all do if its level is outside the range of float64."""
        cdef double squared_length, loss, level
        cdef int64_t at, k
        self.first = first
        self.set_receivers(&self.sieve.actuators[first, 0], min(self.sieve.count - first, <int64_t>FP_GROUP))
        for at in range(self.count):
            squared_length = self.sieve.links[first + at].squared_length
            loss = pow(squared_length, self.sources.exponent / 2)
            level = 2 * self.sieve.rule.scale * self.sieve.rule.threshold * loss
            self.own[at] = -1
            self.receivers.level[at] = level
            self.level = max(self.level, level)
            self.near_distance = max(self.near_distance, 1.001 * sqrt(squared_length))
            if squared_length > 0 and not (is_normal(loss) and is_normal(level)):
                self.near_distance = INFINITY
        self.sum_all()
        for at in range(self.count):
            for k in range(self.sources.fields):
                fields[first + at, k] = self.receivers.field[k][at]

    cdef void find_own_transmitters(self, int64_t start, int64_t count) noexcept nogil:
        cdef int64_t at
        for at in range(self.count):
            if start <= self.places[self.first + at] < start + count:
                self.own[at] = self.near.count + self.places[self.first + at] - start

    cdef void sum_near(self) noexcept nogil:
        cdef int64_t at
        for at in range(self.count):
            self.sieve.sift(&self.near, self.first + at, self.own[at])
            self.own[at] = -1

    cdef double least_total(self, int64_t receiver, double far) noexcept nogil:
        """In units of the level. A strong interferer has a strength of at least 1."""
        cdef int64_t link = self.first + receiver
        cdef double level = self.receivers.level[receiver]
        cdef double strength = self.sieve.sums[link, 0] + self.sieve.links[link].strong_count
        return min((strength / level + far / 2) / self.sieve.rule.scale, 1 / level, DBL_MAX) if level > 0 else INFINITY


def _strength_series(double scale, int terms):
    """Row m - 1 holds the coefficients of u, u², ... in the m-th power of a strength, scale · log(1 + s)."""
    k = np.arange(1, terms + 1)
    strength = np.append(0, -scale * (-0.5 / scale) ** k / k)
    return [np.polynomial.polynomial.polypow(strength, m)[1:terms + 1] for m in k]


cdef class FarSenders:
    """Has the method of `AllSenders`. It is quick where consecutive links are close together and alike in length."""

    cdef Multipoles cells
    cdef object places
    cdef double tolerance

    def __cinit__(self, Multipoles cells, double tolerance):
        self.cells = cells
        self.tolerance = tolerance
        self.places = np.argsort(cells.tree.order)

    def add_to(self, InterfererSums sieve, links):
        cdef SumsGroup group = SumsGroup(self.cells, self.tolerance, sieve, self.places[links])
        cdef double[:, ::1] fields = np.empty((sieve.count, self.cells.fields))
        cdef int64_t first = 0
        with nogil:
            while first < sieve.count:
                group.evaluate(first, fields)
                first += FP_GROUP
        series = _strength_series(sieve.rule.scale, self.cells.fields)
        np.asarray(sieve.sums)[:, :len(series)] += np.einsum("lk,mk->lm", fields, series)
