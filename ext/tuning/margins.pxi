# The chance that a link succeeds when it sends, and its derivatives, among senders with a q and a power each.

import numpy as np

from cpython.ref cimport PyObject

from fastppp._ext.interrupts cimport InterruptCheck, count_work


cdef extern from "tuning/margins.h" nogil:
    enum:
        FP_MOST_LANES

    ctypedef struct Slopes "fp_slopes":
        double *by_q
        double *by_odds
        double *by_noise

    void mean_worth "FP_CHOOSE(fp_mean_worth)"(
        const Rule *rule, const Sharing *sharing, const int64_t *receivers, int64_t count, double *out,
        const Slopes *slopes, double *work)


cdef class Margin:
    """A link starts with a margin of len(worth) - 1. Noise and each active sender take some, and the rest has a worth.

    With `live_slots` the margin is the slots of a block that are still unspoiled, under block ALOHA. Otherwise it is
    that of one slot under Nakagami fading: m, less a Poisson count for noise and a negative binomial one for each
    sender. `worth` never falls and starts at 0. All odds and noise exponents are multiplied by the two scales.

    `is_product` says that the mean worth is the chance of one slot under Rayleigh fading. Not for two threads.
    """

    def __init__(self, worth, bint live_slots, double odds_scale=1, double noise_scale=1):
        self.worth = np.array(worth, np.float64)
        self.top = len(worth) - 1
        self.is_product = self.top == worth[1] == odds_scale == noise_scale == 1
        cdef const double[::1] values = self.worth
        self.rule = Rule(self.top, live_slots, &values[0], 1e-17, odds_scale, noise_scale)
        self.work = np.empty(1)

    def delivery_for(self, delivery):
        """What `mean_worth` takes as `delivery`, for links whose packets each have this further chance to survive."""
        return delivery

    cdef double *aligned_work(self, int64_t senders) except NULL:
        """Room for the slopes by this many senders, valid until the next call."""
        cdef int64_t size = FP_MOST_LANES * ((self.top + 2) * (senders + 4) + 1)
        if self.work.shape[0] < size:
            self.work = np.empty(size)
        return &self.work[-<size_t>&self.work[0] % (8 * FP_MOST_LANES) // 8]

    def mean_worth(
        self,
        const double[:, ::1] odds,
        const double[::1] noise,
        const double[::1] delivery,
        const double[::1] q,
        const double[::1] power,
        const int64_t[::1] receivers,
        const int64_t[::1] senders,
        bint slopes,
    ):
        """The mean worth for each of `receivers`, when `senders` share their channel. Powers are ratios.

        Then, with `slopes`, its derivatives by each sender's q and log odds, (receivers, senders), and by log noise.
        """
        cdef int64_t count = receivers.shape[0], columns = senders.shape[0] if slopes else 1, first = 0
        results = np.empty(count), np.empty((count, columns)), np.empty((count, columns)), np.empty(count)
        cdef double[::1] out = results[0], by_noise = results[3]
        cdef double[:, ::1] by_q = results[1], by_odds = results[2]
        cdef Sharing sharing = Sharing(
            &odds[0, 0], &noise[0], &delivery[0], &q[0], &power[0], odds.shape[1], &senders[0], senders.shape[0]
        )
        cdef double *work = self.aligned_work(columns)
        cdef Slopes rows
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>None, 0)
        with nogil:
            while first < count:
                rows = Slopes(&by_q[first, 0], &by_odds[first, 0], &by_noise[first])
                mean_worth(
                    &self.rule, &sharing, &receivers[first], min(<int64_t>FP_MOST_LANES, count - first), &out[first],
                    &rows if slopes else NULL, work
                )
                count_work(&interrupts, sharing.count * (8 + <int64_t>self.top * self.top))
                first += FP_MOST_LANES
        return results if slopes else results[:1]
