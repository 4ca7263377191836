"""Draws the slots of links at known positions, which all hear the same senders."""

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


cdef inline bint decided_by(Stream ahead, double low, double high, int64_t slots) noexcept nogil:
    """Whether none of the next `slots` uniform draws falls between the bounds. It looks at a copy of the stream."""
    cdef double draws[64]
    cdef int64_t count, i, between = 0
    while slots and not between:
        count = min(slots, 64)
        fill_uniform(&ahead, draws, count)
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

    cdef readonly double pairs  # of a sender and a listener, met so far
    cdef:
        Gains gains
        int64_t links, only, sending, listening
        bint explicit, bounded
        Stream *stream
        InterruptCheck interrupts
        object state, stop
        uint8_t[::1] transmit, heard
        int32_t[::1] senders, doubtful, doubtful_links
        const int32_t *listeners
        double[::1] sends, loads, draws, low, high

    def __init__(self, Gains gains not None, bint explicit, state, stop=None, int64_t only=-1):
        self.gains, self.links, self.only, self.explicit = gains, gains.layout.links, only, explicit
        if only >= self.links:
            raise ValueError(f"there is no link {only}")
        self.state, self.stream = state, as_stream(state)
        self.stop, self.interrupts = stop, InterruptCheck(<PyObject *>stop, 0)
        self.transmit, self.heard = np.zeros((2, self.links), np.uint8)
        self.senders, self.doubtful, self.doubtful_links = np.empty((3, self.links), np.int32)
        self.sends, self.loads, self.draws, self.low, self.high = np.empty((5, self.links + FP_DRAWS))

    cdef void decide(self, const double *q, bint one_each, uint8_t *transmit) noexcept nogil:
        cdef int64_t link, links = self.links
        cdef double *draws = &self.draws[0]
        fill_uniform(self.stream, draws, links)
        for link in range(links):
            transmit[link] = draws[link] < q[link * one_each]

    cdef void list_senders(self) noexcept nogil:
        cdef const uint8_t *transmit = &self.transmit[0]
        cdef int32_t *senders = &self.senders[0]
        cdef int64_t link, sending = 0
        for link in range(self.links):
            senders[sending] = link
            sending += transmit[link] != 0
        self.sending, self.listeners, self.listening, self.bounded = sending, senders, sending, False
        if self.only >= 0:
            self.listening = transmit[self.only] != 0
            while self.listening and self.listeners[0] != self.only:
                self.listeners += 1

    cdef int bound_chances(self) except -1 nogil:
        """Bracket each listener's success probability, given the senders, between `low` and `high`."""
        cdef int64_t i
        cdef Bounds bounds
        if self.gains.has_neighbours and self.sending > MANY_SENDERS:
            for i in range(self.links):
                self.sends[i] = self.transmit[i] != 0
            for i in range(self.listening):
                bounds = self.gains.bounds(self.listeners[i], &self.sends[0])
                self.low[i], self.high[i] = bounds.low, bounds.high
            count_work(&self.interrupts, 20 * self.listening)
        else:
            self.find_loads(self.listeners, self.listening, NULL)
            for i in range(self.listening):
                self.low[i] = self.high[i] = self.gains.quiet[self.listeners[i]] / self.loads[i]
        self.bounded = True
        return 0

    cdef int settle_chances(self, int64_t doubts) except -1 nogil:
        """Close the brackets of the listeners whose places are listed in `doubtful`."""
        cdef int64_t k, i
        for k in range(doubts):
            self.doubtful_links[k] = self.listeners[self.doubtful[k]]
        self.find_loads(&self.doubtful_links[0], doubts, NULL)
        for k in range(doubts):
            i = self.doubtful[k]
            self.low[i] = self.high[i] = self.gains.quiet[self.listeners[i]] / self.loads[k]
        return 0

    cdef int find_loads(self, const int32_t *listeners, int64_t count, Stream *fades) except -1 nogil:
        self.pairs += count * self.sending
        return self.gains.loads(
            &self.senders[0], self.sending, listeners, count, fades, &self.loads[0], &self.interrupts
        )

    cdef int draw_fades(self) except -1 nogil:
        """Leaves the SINRs in `draws`."""
        cdef double threshold = self.gains.layout.threshold
        cdef int64_t i
        self.find_loads(self.listeners, self.listening, self.stream)
        fill_exponential(self.stream, &self.draws[0], self.listening)
        for i in range(self.listening):
            self.draws[i] *= threshold / (self.gains.noise[self.listeners[i]] + self.loads[i])
            self.heard[i] = self.draws[i] > threshold
        return 0

    cdef int draw_from_chances(self) except -1 nogil:
        cdef int64_t i, doubts = 0
        if not self.bounded:
            self.bound_chances()
        fill_uniform(self.stream, &self.draws[0], self.listening)
        for i in range(self.listening if self.sending > MANY_SENDERS else 0):
            self.doubtful[doubts] = i
            doubts += (self.low[i] <= self.draws[i]) & (self.draws[i] < self.high[i])
        if doubts:
            self.settle_chances(doubts)
        for i in range(self.listening):
            self.heard[i] = self.draws[i] < self.low[i]
        return 0

    cdef int draw_slot(self) except -1 nogil:
        """Fill `heard`, with one entry for each listener."""
        count_work(&self.interrupts, 4 * self.links)
        return self.draw_fades() if self.explicit else self.draw_from_chances()

    cdef inline int64_t row(self, int64_t i) noexcept nogil:
        return self.listeners[i] if self.only < 0 else 0

    cdef int draw_run_of_slots(self, int64_t slots, uint64_t *acks) except -1 nogil:
        """All the slots of a block whose senders are held, a listener at a time."""
        cdef int64_t i, words = (slots + 63) // 64
        self.bound_chances()
        for i in range(self.listening):
            if self.low[i] < self.high[i] and not decided_by(self.stream[0], self.low[i], self.high[i], slots):
                self.doubtful[0] = i
                self.settle_chances(1)
            fill_bits(self.stream, self.low[i], acks + self.row(i) * words, slots)
        return count_work(&self.interrupts, self.links + self.listening * slots)

    cdef int draw_block(self, double q, bint held, int64_t slots, uint64_t *acks) except -1 nogil:
        cdef int64_t slot, i, words = (slots + 63) // 64
        for slot in range(slots):
            if slot == 0 or not held:
                self.decide(&q, False, &self.transmit[0])
                self.list_senders()
            if held and not self.explicit:
                return self.draw_run_of_slots(slots, acks)
            self.draw_slot()
            for i in range(self.listening):
                acks[self.row(i) * words + (slot >> 6)] |= <uint64_t>self.heard[i] << (slot & 63)
        return 0

    def blocks(self, int64_t count, int64_t slots, double q, bint held):
        """Acknowledgements as bits, lowest first, with shape (count, links followed, words)."""
        packed = np.zeros((count, self.links if self.only < 0 else 1, (slots + 63) // 64), np.uint64)
        cdef uint64_t[:, :, ::1] acks = packed
        cdef int64_t block
        with nogil:
            for block in range(count):
                self.draw_block(q, held, slots, &acks[block, 0, 0])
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
        cdef bint one_each = not isinstance(q, float)
        cdef double shared = 0 if one_each else q
        cdef const double *chances = <const double *>self.data(<cnp.ndarray?>q, cnp.NPY_DOUBLE) if one_each else &shared
        transmit = self.zeros(cnp.NPY_BOOL)
        self.decide(chances, one_each, <uint8_t *>cnp.PyArray_DATA(transmit))
        return transmit

    def slot(self, cnp.ndarray transmit not None):
        """The acknowledgements of one slot with these senders, and with explicit fading the SINRs."""
        cdef const void *senders = self.data(transmit, cnp.NPY_BOOL)
        cdef int64_t i
        if memcmp(senders, &self.transmit[0], self.links):
            memcpy(&self.transmit[0], senders, self.links)
            self.list_senders()
        if self.sending <= MANY_SENDERS:  # too short a wait to be worth handing over the GIL
            self.draw_slot()
        else:
            with nogil:
                self.draw_slot()
        acks = self.zeros(cnp.NPY_BOOL)
        for i in range(self.listening):
            (<uint8_t *>cnp.PyArray_DATA(acks))[self.listeners[i]] = self.heard[i]
        if not self.explicit:
            return acks, None
        sinr = self.zeros(cnp.NPY_DOUBLE)
        for i in range(self.listening):
            (<double *>cnp.PyArray_DATA(sinr))[self.listeners[i]] = self.draws[i]
        return acks, sinr
