# Sorts the interferers of each link into strong ones, kept singly, and weak ones, kept as power sums.
#
# An interferer that is sending spoils a slot with odds s. Its strength is scale · log(1 + s), and it is weak if that
# is at most 1. None of this depends on q.

import numpy as np

from libc.math cimport expm1
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from fastppp._ext.interference cimport Sources, allocate, append, pieces, release, seal
from fastppp._ext.power_table cimport new_odds_table


cdef extern from "counts/neighbours.h" nogil:
    enum:
        FP_MOST_POWERS

    ctypedef struct fp_span:
        const double *axis[3]
        int64_t count, own
        int dimension

    int64_t sift_span "FP_CHOOSE(fp_sift)"(
        const fp_sieve *, const fp_span *, const double *receiver, double squared_length, double *strong, double *sums)


cdef enum:
    SPAN = 2048


cdef class InterfererSums:
    """Collects the interferers of `count` links. With `order` 0 all count as strong."""

    def __cinit__(self, int64_t count, double scale, int order):
        if not 0 <= order <= FP_MOST_POWERS:
            raise ValueError(f"order must be from 0 to {FP_MOST_POWERS}")
        self.rule.weakest_strong = expm1(1 / scale) if order else 0
        self.rule.scale = scale
        self.rule.order = order
        self.actuators = np.zeros((count, 1))
        self.sums = np.zeros((count, max(order, 1)))
        self.links = <Link *>calloc(count, sizeof(Link))
        if self.links == NULL:
            raise MemoryError
        self.count = count

    def place(self, controllers, actuators, double exponent, double threshold):
        """Give the links positions, so that senders can be added by theirs."""
        self.actuators = actuators
        self.rule.exponent = exponent
        self.rule.threshold = threshold
        cdef const double[::1] squared_lengths = np.square(controllers - actuators).sum(axis=1)
        for link in range(self.count):
            self.links[link].squared_length = squared_lengths[link]

    def add_odds(self, const double[:, ::1] odds):
        """Add senders by their odds, in a row for each link."""
        cdef Sources senders
        cdef int64_t link
        senders.count = odds.shape[1]
        senders.dimension = 0
        with nogil:
            for link in range(self.count):
                senders.axis[0] = senders.axis[1] = senders.axis[2] = <double *>&odds[link, 0]
                self.sift(&senders, link, -1)

    def __dealloc__(self):
        for link in range(self.count):
            free(self.links[link].strong)
        free(self.links)
        free(self.rule.powers)

    cdef void sift(self, const Sources *senders, int64_t link, int64_t own) noexcept nogil:
        """Add `senders` to a link's interferers, except the one at index `own`, if any."""
        cdef Link *target = &self.links[link]
        cdef double strong[SPAN]
        cdef double *longer
        cdef fp_span span
        cdef int64_t piece, start, found
        cdef int axis
        if senders.dimension and not self.rule.powers:
            self.rule.powers = new_odds_table(self.rule.exponent, <double>senders.count * senders.count)
        for piece in range(pieces(senders.count, SPAN)):
            start = piece * SPAN
            for axis in range(3):
                span.axis[axis] = senders.axis[axis] + start
            span.count = min(SPAN, senders.count - start)
            span.own = own - start
            span.dimension = senders.dimension
            found = sift_span(
                &self.rule, &span, &self.actuators[link, 0], target.squared_length, strong, &self.sums[link, 0]
            )
            if found:
                longer = <double *>realloc(target.strong, (target.strong_count + found) * sizeof(double))
                if longer == NULL:
                    self.out_of_memory = True
                    return
                memcpy(longer + target.strong_count, strong, found * sizeof(double))
                target.strong = longer
                target.strong_count = target.strong_count + found

    def collected(self):
        """(strong, bounds, sums): link k has the strong odds strong[bounds[k]:bounds[k + 1]] and the power sums[k]."""
        if self.out_of_memory:
            raise MemoryError
        cdef int64_t link, at
        ends = np.zeros(self.count + 1, np.int64)
        cdef int64_t[::1] bounds = ends
        for link in range(self.count):
            bounds[link + 1] = bounds[link] + self.links[link].strong_count
        strong = np.empty(bounds[self.count])
        cdef double[::1] odds = strong
        for link in range(self.count):
            for at in range(self.links[link].strong_count):
                odds[bounds[link] + at] = self.links[link].strong[at]
        return strong, ends, self.sums.base


cdef class AllSenders:
    """Every controller, to be taken pair by pair. Squared distances must be finite."""

    cdef Sources senders

    def __cinit__(self, const double[:, ::1] controllers):
        if not allocate(&self.senders, controllers.shape[0], controllers.shape[1], False):
            raise MemoryError
        append(&self.senders, &controllers[0, 0], NULL, controllers.shape[0])
        seal(&self.senders)

    def __dealloc__(self):
        release(&self.senders)

    def add_to(self, InterfererSums sieve, const int64_t[::1] links):
        """`links` says which link of the deployment each link of the sieve is."""
        cdef int64_t link
        with nogil:
            for link in range(sieve.count):
                sieve.sift(&self.senders, link, links[link])
