# Interference and link success within a relative tolerance, a group of receivers at a time.

import numpy as np

from cpython.ref cimport PyObject
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, log1p, sqrt
from libc.stdint cimport int64_t

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.wide cimport Wide, is_normal, multiply, to_double

GROUP = FP_GROUP


cdef class InterferenceGroup(ReceiverGroup):
    cdef double totals[FP_GROUP]

    def __cinit__(self, Multipoles sources, _tolerance):
        tabulate_powers(&self.near, sources.exponent, False, sources.widest, INFINITY)

    cdef void evaluate(self, const double *rx, const int64_t *order, int64_t count, double *out) noexcept nogil:
        cdef int64_t at
        self.set_receivers(rx, count)
        for at in range(count):
            self.totals[at] = 0
        self.sum_all()
        for at in range(count):
            out[order[at]] = self.totals[at] + self.receivers.field[0][at]

    cdef void sum_near(self) noexcept nogil:
        add_interference(&self.near, self.rx, self.count, self.sources.exponent, self.totals)

    cdef double least_total(self, int64_t receiver, double far) noexcept nogil:
        return min(self.totals[receiver] + far, DBL_MAX) if self.totals[receiver] < INFINITY else INFINITY


cdef class LinkGroup(ReceiverGroup):
    cdef const int64_t[::1] receiver_places  # each transmitter's receiver, with both in their trees' orders
    cdef const double[::1] q
    cdef double[:, ::1] odds
    cdef double noise
    cdef int64_t first
    cdef double tx[3 * FP_GROUP]
    cdef int64_t own[FP_GROUP]
    cdef Links links
    cdef OddsTable table

    def __cinit__(self, Multipoles sources, _tolerance, receiver_places, double threshold, q, double noise):
        self.receiver_places, self.q, self.noise, self.odds = receiver_places, q, noise, np.empty((len(q), FP_GROUP))
        self.links = Links(&self.tx[0], NULL, &self.own[0], 0, 0, sources.exponent, threshold)
        self.table = OddsTable(&self.q[0], len(q), &self.odds[0, 0], FP_GROUP)
        tabulate_powers(&self.near, sources.exponent, True, sources.widest, INFINITY)

    cdef void set_links(self, const double *tx, const double *rx, const int64_t *order, int64_t count) noexcept nogil:
        """Cells within a link's own length count as near, and all do if its level is outside the range of float64."""
        cdef int axis, dimension = self.sources.dimension
        cdef int64_t at
        cdef Wide loss
        self.set_receivers(rx, count)
        self.links.rx, self.links.count = rx, count
        for at in range(count):
            for axis in range(dimension):
                self.tx[at * dimension + axis] = tx[order[at] * dimension + axis]
            self.own[at] = -1
            loss = link_loss(&self.links, at, dimension)
            self.receivers.level[at] = to_double(multiply(loss, self.links.threshold))
            self.level = max(self.level, self.receivers.level[at])
            self.near_distance = max(self.near_distance, 1.001 * sqrt(link_square(&self.links, at, dimension)))
            if loss.mantissa > 0 and not is_normal(self.receivers.level[at]):
                self.near_distance = INFINITY

    cdef void write_logs(self, const int64_t *order, double *out, int64_t stride) noexcept nogil:
        cdef int64_t row, at
        cdef double coefficient
        cdef int k
        odds_to_logs(&self.links, self.sources.dimension, self.noise, &self.table)
        for row in range(self.table.rows):
            for k in range(1, self.sources.fields + 1):
                coefficient = any_active(self.q[row], k) / (-k if k % 2 else k)
                for at in range(self.count):
                    self.odds[row, at] += coefficient * self.receivers.field[k - 1][at]
            for at in range(self.count):
                out[row * stride + order[at]] = self.odds[row, at]

    cdef void find_own_transmitters(self, int64_t start, int64_t count) noexcept nogil:
        cdef int64_t at, link
        for at in range(count):
            link = self.receiver_places[start + at] - self.first
            if 0 <= link < self.count:
                self.own[link] = self.near.count + at

    cdef void sum_near(self) noexcept nogil:
        cdef int64_t at
        add_odds(&self.near, &self.links, &self.table)
        for at in range(self.count):
            self.own[at] = -1

    cdef double least_total(self, int64_t receiver, double far) noexcept nogil:
        """The least of min(1, -log(success)) over the rows, in units of level · q."""
        cdef double odds, q, level = self.receivers.level[receiver], least = INFINITY
        cdef int64_t row
        for row in range(self.table.rows):
            odds, q = self.odds[row, receiver], self.q[row]
            if odds < DBL_MAX and level > 0 and q > 0:
                # odds / (1 + odds / 2) is a cheap lower bound on log(1 + odds).
                least = min(least, odds / (1 + odds / 2) / q / level + far, 1 / q / level, DBL_MAX)
        return least


cdef class TreeSum:
    """Has the methods of `DirectSum`, but `start` is a multiple of GROUP and counts in the order of `receivers`.

    A chunk that is usually short can cost as much as a direct sum, so it watches for Ctrl-C and the event `cancel`.
    """

    cdef Multipoles sources
    cdef KdTree receivers
    cdef const double[:, ::1] tx
    cdef const int64_t[::1] order
    cdef object receiver_places, cancel
    cdef double rtol

    def __cinit__(self, Multipoles sources, KdTree receivers, const double[:, ::1] tx, double rtol, cancel):
        self.sources, self.receivers, self.order, self.tx, self.rtol = sources, receivers, receivers.order, tx, rtol
        self.cancel = cancel
        if sources.for_links:
            places = np.empty_like(receivers.order)
            places[receivers.order] = np.arange(len(places))
            self.receiver_places = places[sources.tree.order]

    def interference(self, int64_t start, int64_t stop, double[::1] out):
        cdef InterferenceGroup group = InterferenceGroup(self.sources, self.rtol)
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>self.cancel, 0)
        with nogil:
            while start < stop:
                group.evaluate(
                    &self.receivers.points[start, 0], &self.order[start], min(stop - start, FP_GROUP), &out[0]
                )
                count_work(&interrupts, group.pairs)
                start += FP_GROUP

    def log_success(self, int64_t start, int64_t stop, double threshold, q, double noise, double[:, ::1] out):
        cdef LinkGroup group = LinkGroup(self.sources, log1p(self.rtol), self.receiver_places, threshold, q, noise)
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>self.cancel, 0)
        with nogil:
            while start < stop:
                group.first = start
                group.odds[:, :] = 0
                group.set_links(
                    &self.tx[0, 0], &self.receivers.points[start, 0], &self.order[start], min(stop - start, FP_GROUP)
                )
                group.sum_all()
                group.write_logs(&self.order[start], &out[0, 0], out.shape[1])
                count_work(&interrupts, group.pairs * out.shape[0])
                start += FP_GROUP
