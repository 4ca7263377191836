# What the three searches share: a site's arrays, random choices, and a check for Ctrl-C.

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, exp, expm1, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.simulation cimport Stream, as_stream, exponential, uniform


cdef class SiteSearch:
    """`odds`, `noise` and `delivery` are for one channel, or for each. `margin` rates links at their `power`."""

    cdef const double[:, :, ::1] odds
    cdef const double[:, ::1] noise, delivery
    cdef double[::1] power, rated
    cdef int64_t links, channels
    cdef Margin margin
    cdef Margin own_margin  # lends its work space, so that searches on several threads can share `margin`
    cdef double *margin_work
    cdef Stream *stream
    cdef InterruptCheck interrupts

    cdef int set_site(self, odds, noise, delivery, int64_t channels, Margin margin, power) except -1:
        self.odds = odds
        self.noise = noise
        self.delivery = delivery
        self.power = power
        self.links = self.power.shape[0]
        self.channels = channels
        self.rated = np.empty(self.links)
        self.margin = margin
        self.own_margin = Margin(margin.worth, margin.rule.live_slots)
        self.margin_work = self.own_margin.aligned_work(0)
        self.interrupts = InterruptCheck(<PyObject *>None, 0)
        return 0

    @cython.final
    cdef inline int64_t gains_of(self, int64_t channel) noexcept nogil:
        """The index into `odds`, `noise` and `delivery`."""
        return channel if self.odds.shape[0] > 1 else 0

    @cython.final
    cdef inline int64_t below(self, int64_t count) noexcept nogil:
        """A random whole number."""
        return <int64_t>(uniform(self.stream) * count)

    @cython.final
    cdef void rate_senders(
        self, int64_t gains, const double *q, const int64_t *senders, int64_t count, double cutoff
    ) noexcept nogil:
        """Put in `rated` the mean worth for each of these links, which share a channel.

        Losses less likely than `cutoff` are left out.
        """
        cdef Rule rule = self.margin.rule
        rule.cutoff = cutoff
        cdef Sharing sharing = Sharing(
            &self.odds[gains, 0, 0], &self.noise[gains, 0], &self.delivery[gains, 0], q, &self.power[0], self.links,
            senders, count
        )
        mean_worth(&rule, &sharing, senders, count, &self.rated[0], NULL, self.margin_work)

    @cython.final
    cdef int64_t pick_rival(self, int64_t gains, int64_t link, const int64_t *others, int64_t count) noexcept nogil:
        """One of `others`, most often one that clashes with `link`; or -1 if there is none."""
        cdef int64_t rival = -1, other
        cdef double most = -1, clash
        if count == 0:
            return -1
        for _ in range(1 + self.below(2 * count)):
            other = others[self.below(count)]
            clash = self.odds[gains, link, other] + self.odds[gains, other, link]
            if clash > most:
                most = clash
                rival = other
        return rival
