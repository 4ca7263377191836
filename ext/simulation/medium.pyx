"""Draws the slots of a fixed network, whose links all share one set of access decisions."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy

from fastppp._ext.draws cimport Stream, as_stream, fill_bits, fill_exponential, fill_uniform
from fastppp._ext.gains cimport FP_DRAWS, Bounds, Gains
from fastppp._ext.interrupts cimport InterruptCheck, count_work

cnp.import_array()

cdef int64_t MANY_SENDERS = 80  # with fewer, a success probability costs less than bounds on it


cdef inline bint bounds_decide(Stream stream, double low, double high, int64_t slots) noexcept nogil:
    """Whether none of the next `slots` uniform draws falls between the bounds. The stream is passed as a copy."""
    cdef double draws[64]
    cdef int64_t count, i, between = 0
    while slots and not between:
        count = min(slots, 64)
        fill_uniform(&stream, draws, count)
        for i in range(count):
            between += (low <= draws[i]) & (draws[i] < high)
        slots -= count
    return not between


@cython.final
cdef class Medium:
    """One thread's sampler. It follows every link, or with `only` just that one.

    A draw is compared with bounds on a success probability where `gains` has them, and with the probability itself
    only if it falls between. So preparing `gains` changes no outcome.
    """

    cdef readonly double pairs  # sender-receiver pairs evaluated so far
    cdef:
        Gains gains
        int64_t links, only, sending, receiving
        bint explicit, bounded
        Stream *stream
        InterruptCheck interrupts
        object state, stop
        uint8_t[::1] transmit, success
        int32_t[::1] senders, undecided, undecided_links
        const int32_t *receivers
        double[::1] sends, totals, draws, low, high

    def __init__(self, Gains gains not None, bint explicit, state, stop=None, int64_t only=-1):
        self.gains, self.links, self.only, self.explicit = gains, gains.layout.links, only, explicit
        if only >= self.links:
            raise ValueError(f"there is no link {only}")
        self.state, self.stream = state, as_stream(state)
        self.stop, self.interrupts = stop, InterruptCheck(<PyObject *>stop, 0)
        self.transmit, self.success = np.zeros((2, self.links), np.uint8)
        self.senders, self.undecided, self.undecided_links = np.empty((3, self.links), np.int32)
        self.sends, self.totals, self.draws, self.low, self.high = np.empty((5, self.links + FP_DRAWS))

    cdef void draw_access(self, const double *q, bint per_link, uint8_t *transmit) noexcept nogil:
        cdef int64_t link, links = self.links
        cdef double *draws = &self.draws[0]
        fill_uniform(self.stream, draws, links)
        for link in range(links):
            transmit[link] = draws[link] < q[link * per_link]

    cdef void list_senders(self) noexcept nogil:
        cdef const uint8_t *transmit = &self.transmit[0]
        cdef int32_t *senders = &self.senders[0]
        cdef int64_t link, sending = 0
        for link in range(self.links):
            senders[sending] = link
            sending += transmit[link] != 0
        self.sending, self.receivers, self.receiving, self.bounded = sending, senders, sending, False
        if self.only >= 0:
            self.receiving = transmit[self.only] != 0
            while self.receiving and self.receivers[0] != self.only:
                self.receivers += 1

    cdef int bound_chances(self) except -1 nogil:
        """Set `low` and `high` to bounds on each receiver's success probability, given the senders."""
        cdef int64_t i
        cdef Bounds bounds
        if self.gains.has_neighbours and self.sending > MANY_SENDERS:
            for i in range(self.links):
                self.sends[i] = self.transmit[i] != 0
            for i in range(self.receiving):
                bounds = self.gains.bounds(self.receivers[i], &self.sends[0])
                self.low[i], self.high[i] = bounds.low, bounds.high
            count_work(&self.interrupts, 20 * self.receiving)
        else:
            self.find_totals(self.receivers, self.receiving, NULL)
            for i in range(self.receiving):
                self.low[i] = self.high[i] = self.gains.noise_success[self.receivers[i]] / self.totals[i]
        self.bounded = True
        return 0

    cdef int find_exact_chances(self, int64_t count) except -1 nogil:
        """Replace the bounds by the exact probability, for the receivers whose indices are in `undecided`."""
        cdef int64_t k, i
        for k in range(count):
            self.undecided_links[k] = self.receivers[self.undecided[k]]
        self.find_totals(&self.undecided_links[0], count, NULL)
        for k in range(count):
            i = self.undecided[k]
            self.low[i] = self.high[i] = self.gains.noise_success[self.receivers[i]] / self.totals[k]
        return 0

    cdef int find_totals(self, const int32_t *receivers, int64_t count, Stream *fades) except -1 nogil:
        self.pairs += count * self.sending
        return self.gains.totals(
            &self.senders[0], self.sending, receivers, count, fades, &self.totals[0], &self.interrupts
        )

    cdef int draw_fades(self) except -1 nogil:
        """Leaves the SINRs in `draws`."""
        cdef double threshold = self.gains.layout.threshold
        cdef int64_t i
        self.find_totals(self.receivers, self.receiving, self.stream)
        fill_exponential(self.stream, &self.draws[0], self.receiving)
        for i in range(self.receiving):
            self.draws[i] *= threshold / (self.gains.noise[self.receivers[i]] + self.totals[i])
            self.success[i] = self.draws[i] > threshold
        return 0

    cdef int draw_from_chances(self) except -1 nogil:
        cdef int64_t i, count = 0
        if not self.bounded:
            self.bound_chances()
        fill_uniform(self.stream, &self.draws[0], self.receiving)
        for i in range(self.receiving if self.sending > MANY_SENDERS else 0):
            self.undecided[count] = i
            count += (self.low[i] <= self.draws[i]) & (self.draws[i] < self.high[i])
        if count:
            self.find_exact_chances(count)
        for i in range(self.receiving):
            self.success[i] = self.draws[i] < self.low[i]
        return 0

    cdef int draw_slot(self) except -1 nogil:
        """Fill `success`, with one entry for each receiver."""
        count_work(&self.interrupts, 4 * self.links)
        return self.draw_fades() if self.explicit else self.draw_from_chances()

    cdef inline int64_t row(self, int64_t i) noexcept nogil:
        return self.receivers[i] if self.only < 0 else 0

    cdef int draw_with_same_senders(self, int64_t slots, uint64_t *acks) except -1 nogil:
        """All the slots of a block in which the senders do not change, one receiver at a time."""
        cdef int64_t i, words = (slots + 63) // 64
        self.bound_chances()
        for i in range(self.receiving):
            if self.low[i] < self.high[i] and not bounds_decide(self.stream[0], self.low[i], self.high[i], slots):
                self.undecided[0] = i
                self.find_exact_chances(1)
            fill_bits(self.stream, self.low[i], acks + self.row(i) * words, slots)
        return count_work(&self.interrupts, self.links + self.receiving * slots)

    cdef int draw_block(self, double q, bint per_block, int64_t slots, uint64_t *acks) except -1 nogil:
        cdef int64_t slot, i, words = (slots + 63) // 64
        for slot in range(slots):
            if slot == 0 or not per_block:
                self.draw_access(&q, False, &self.transmit[0])
                self.list_senders()
            if per_block and not self.explicit:
                return self.draw_with_same_senders(slots, acks)
            self.draw_slot()
            for i in range(self.receiving):
                acks[self.row(i) * words + (slot >> 6)] |= <uint64_t>self.success[i] << (slot & 63)
        return 0

    def blocks(self, int64_t count, int64_t slots, double q, bint per_block):
        """Acknowledgements as bits, lowest first, with shape (count, links followed, words)."""
        packed = np.zeros((count, self.links if self.only < 0 else 1, (slots + 63) // 64), np.uint64)
        cdef uint64_t[:, :, ::1] acks = packed
        cdef int64_t block
        with nogil:
            for block in range(count):
                self.draw_block(q, per_block, slots, &acks[block, 0, 0])
        return packed

    cdef void *data(self, cnp.ndarray array, int kind) except NULL:
        if not (cnp.PyArray_TYPE(array) == kind and cnp.PyArray_ISCARRAY_RO(array) and array.size == self.links):
            raise ValueError("expected a contiguous array with one value for each link")
        return cnp.PyArray_DATA(array)

    cdef cnp.ndarray zeros(self, int kind):
        cdef cnp.npy_intp links = self.links
        return cnp.PyArray_ZEROS(1, &links, kind, 0)

    def access(self, q):
        """Draw who sends. `q` is a float, or an array of one for each link."""
        cdef bint per_link = not isinstance(q, float)
        cdef double shared = 0 if per_link else q
        cdef const double *chances = <const double *>self.data(<cnp.ndarray?>q, cnp.NPY_DOUBLE) if per_link else &shared
        transmit = self.zeros(cnp.NPY_BOOL)
        self.draw_access(chances, per_link, <uint8_t *>cnp.PyArray_DATA(transmit))
        return transmit

    def slot(self, cnp.ndarray transmit not None):
        """The acknowledgements of one slot with these senders, and with explicit fading the SINRs."""
        cdef const void *senders = self.data(transmit, cnp.NPY_BOOL)
        cdef int64_t i
        if memcmp(senders, &self.transmit[0], self.links):
            memcpy(&self.transmit[0], senders, self.links)
            self.list_senders()
        if self.sending <= MANY_SENDERS:  # too quick to be worth releasing the GIL
            self.draw_slot()
        else:
            with nogil:
                self.draw_slot()
        acks = self.zeros(cnp.NPY_BOOL)
        for i in range(self.receiving):
            (<uint8_t *>cnp.PyArray_DATA(acks))[self.receivers[i]] = self.success[i]
        if not self.explicit:
            return acks, None
        sinr = self.zeros(cnp.NPY_DOUBLE)
        for i in range(self.receiving):
            (<double *>cnp.PyArray_DATA(sinr))[self.receivers[i]] = self.draws[i]
        return acks, sinr
