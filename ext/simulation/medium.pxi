# Draws the slots of a fixed network, whose links all share one set of access decisions.

import numpy as np

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from fastppp._ext.interrupts cimport count_work
from fastppp._ext.scratch cimport new_bytes, new_doubles, new_int32s


cdef int64_t MANY_SENDERS = 80  # on a channel; with fewer, a success probability costs less than bounds on it


@cython.final
cdef class Medium:
    """One thread's sampler. It follows every link, or with `only` just that one.

    Where `gains` has listed the neighbours, they decide most slots, and the other senders are visited only if they
    could change the outcome. Under Rayleigh fading that changes no draw. Under other fading it changes their order,
    so a caller that needs the same draws whether or not `gains` is prepared can turn off `use_neighbours`.
    """

    def __init__(self, Gains gains not None, bint explicit, state, stop=None, int64_t only=-1, use_neighbours=True):
        self.links = gains.layout.links
        self.only = only
        self.use_neighbours = use_neighbours
        if only >= self.links:
            raise ValueError(f"there is no link {only}")
        self.explicit = explicit
        self.faded = explicit or gains.nakagami_m != 1
        self.state = state
        self.stream = as_stream(state)
        self.senders = Senders(self.links, gains.channels)
        self.reception = Reception(gains, self.senders, self.faded, stop)
        self.memory = []
        self.success = new_bytes(self.memory, self.links)
        self.undecided = new_int32s(self.memory, self.links)
        self.undecided_links = new_int32s(self.memory, self.links)
        self.totals = new_doubles(self.memory, self.links + FP_DRAWS)
        self.draws = new_doubles(self.memory, self.links + FP_DRAWS)
        self.low = new_doubles(self.memory, self.links + FP_DRAWS)
        self.high = new_doubles(self.memory, self.links + FP_DRAWS)

    @property
    def pairs(self):
        """Sender-receiver pairs evaluated so far."""
        return self.reception.pairs

    @pairs.setter
    def pairs(self, double count):
        self.reception.pairs = count

    def assign(self, power, channel):
        """Give each link a power and a channel. None means equal powers, or random hopping."""
        self.senders.set_power(<double *>(NULL if power is None else data(power, cnp.NPY_DOUBLE, self.links)))
        self.senders.hopping = self.senders.channels > 1
        if channel is not None:
            self.senders.set_channels(<const int32_t *>data(channel, cnp.NPY_INT32, self.links))
        self.senders.relist()
        self.list_receivers()

    def blocks(self, int64_t count, int64_t slots, q, bint per_block):
        """Acknowledgements as bits, lowest first, with shape (count, links followed, words)."""
        cdef int64_t followed = self.links if self.only < 0 else 1, words = (slots + 63) // 64
        packed = zeros_of_shape((count, followed, words), cnp.NPY_UINT64)
        cdef uint64_t *acks = <uint64_t *>cnp.PyArray_DATA(packed)
        cdef const double[::1] chances = np.full(self.links, q, np.float64)
        cdef int64_t block
        with nogil:
            for block in range(count):
                self.draw_block(&chances[0], per_block, slots, acks + block * followed * words)
        return packed

    def access(self, q):
        """Draw who sends. `q` is a float, or an array of one for each link."""
        cdef bint per_link = not isinstance(q, float)
        cdef double shared = 0 if per_link else q
        cdef const double *chances = <const double *>data(q, cnp.NPY_DOUBLE, self.links) if per_link else &shared
        transmit = zeros(self.links, cnp.NPY_BOOL)
        self.senders.draw_access(self.stream, chances, per_link, <uint8_t *>cnp.PyArray_DATA(transmit))
        return transmit

    def hop(self):
        """Draw a channel for each link, to be given to `assign`."""
        channel = zeros(self.links, cnp.NPY_INT32)
        self.senders.draw_channels(self.stream, <int32_t *>cnp.PyArray_DATA(channel))
        return channel

    def slot(self, cnp.ndarray transmit not None):
        """One slot's acknowledgements with these senders on their assigned channels, and if explicit the SINRs."""
        cdef const void *mask = data(transmit, cnp.NPY_BOOL, self.links)
        cdef int64_t i
        if memcmp(mask, self.senders.transmit, self.links):
            memcpy(self.senders.transmit, mask, self.links)
            self.senders.relist()
            self.list_receivers()
        if self.senders.count <= MANY_SENDERS:  # too quick to be worth releasing the GIL
            self.draw_slot()
        else:
            with nogil:
                self.draw_slot()
        acks = zeros(self.links, cnp.NPY_BOOL)
        for i in range(self.receivers.count):
            (<uint8_t *>cnp.PyArray_DATA(acks))[self.receivers.links[i]] = self.success[i]
        if not self.explicit:
            return acks, None
        sinr = zeros(self.links, cnp.NPY_DOUBLE)
        for i in range(self.receivers.count):
            (<double *>cnp.PyArray_DATA(sinr))[self.receivers.links[i]] = self.draws[i]
        return acks, sinr

    cdef int draw_block(self, const double *q, bint per_block, int64_t slots, uint64_t *acks) except -1 nogil:
        cdef int64_t slot, i, words = (slots + 63) // 64, row_words = words if self.only < 0 else 0
        cdef const uint8_t *success = self.success
        cdef Receivers receivers
        memset(acks, 0, max(self.links * row_words, words) * sizeof(uint64_t))
        for slot in range(slots):
            if slot == 0 or not per_block:
                self.senders.draw(self.stream, q)
                self.list_receivers()
            if per_block and not self.faded:
                return self.draw_with_same_senders(slots, acks)
            self.draw_slot()
            receivers = self.receivers
            for i in range(receivers.count):
                acks[receivers.links[i] * row_words + (slot >> 6)] |= <uint64_t>success[i] << (slot & 63)
        return 0

    cdef inline void list_receivers(self) noexcept nogil:
        self.receivers = Receivers(self.senders.listed, self.senders.count)
        self.chances_known = False
        if self.reception.gains.has_nodes:
            self.reception.mark_sending_nodes()
        if self.only >= 0:
            self.receivers.count = self.senders.transmit[self.only] != 0
            while self.receivers.count and self.receivers.links[0] != self.only:
                self.receivers.links += 1

    cdef inline bint neighbours_help(self) noexcept nogil:
        cdef bint many = self.senders.count > MANY_SENDERS * self.senders.channels
        return many and self.use_neighbours and self.reception.gains.has_neighbours and not self.explicit

    cdef inline int draw_slot(self) except -1 nogil:
        """Fill `success`, with one entry for each receiver."""
        count_work(&self.reception.interrupts, 4 * self.links)
        if not self.faded:
            return self.draw_from_chances()
        if self.neighbours_help():
            self.draw_neighbours_first()
        else:
            self.draw_sinrs()
        if self.reception.gains.has_nodes or self.reception.gains.has_delivery:
            self.lose_packets()
        return 0

    cdef void lose_packets(self) noexcept nogil:
        """Where fades were drawn, the losses that have nothing to do with them. A node that sends has an SINR of 0."""
        cdef int64_t i, link
        for i in range(self.receivers.count):
            link = self.receivers.links[i]
            if not self.reception.listens(link):
                self.success[i] = False
                self.draws[i] = 0
            elif self.success[i] and self.reception.delivery(link) < 1:
                self.success[i] = uniform(self.stream) < self.reception.delivery(link)

    cdef int total_undecided(self, int64_t count) except -1 nogil:
        """For the receivers whose indices are in `undecided`: the interference yet to draw, or the exact chance."""
        cdef Receivers undecided = Receivers(self.undecided_links, count)
        cdef int64_t k
        for k in range(count):
            self.undecided_links[k] = self.receivers.links[self.undecided[k]]
        if self.faded:
            return self.reception.totals(undecided, self.stream, True, self.totals)
        self.reception.chances(undecided, self.totals)
        for k in range(count):
            self.low[self.undecided[k]] = self.high[self.undecided[k]] = self.totals[k]
        return 0

    cdef inline int bound_chances(self) except -1 nogil:
        """Set `low` to each receiver's success probability or, if `bounded`, `low` and `high` to bounds on it."""
        self.bounded = self.neighbours_help()
        if self.bounded:
            self.reception.bounds(self.receivers, NULL, self.low, self.high)
        else:
            self.reception.chances(self.receivers, self.low)
        self.chances_known = True
        return 0

    cdef inline int draw_from_chances(self) except -1 nogil:
        cdef int64_t i, count = 0, receiving = self.receivers.count
        cdef double *draws = self.draws
        cdef const double *low = self.low
        cdef uint8_t *success = self.success
        if not self.chances_known:
            self.bound_chances()
        fill_uniform(self.stream, draws, receiving)
        if self.bounded:
            for i in range(receiving):
                self.undecided[count] = i
                count += (low[i] <= draws[i]) & (draws[i] < self.high[i])
            self.total_undecided(count)
        for i in range(receiving):
            success[i] = draws[i] < low[i]
        return 0

    cdef int draw_with_same_senders(self, int64_t slots, uint64_t *acks) except -1 nogil:
        """All the slots of a block in which the senders do not change, one receiver at a time."""
        cdef int64_t i, row_words = (slots + 63) // 64 if self.only < 0 else 0
        self.bound_chances()
        for i in range(self.receivers.count):
            if self.bounded and not bounds_decide(self.stream[0], self.low[i], self.high[i], slots):
                self.undecided[0] = i
                self.total_undecided(1)
            fill_bits(self.stream, self.low[i], acks + self.receivers.links[i] * row_words, slots)
        return count_work(&self.reception.interrupts, self.links + self.receivers.count * slots)

    cdef int draw_sinrs(self) except -1 nogil:
        """Leaves them in `draws`."""
        cdef double threshold = self.reception.gains.layout.threshold
        cdef int64_t i
        self.reception.totals(self.receivers, self.stream, False, self.totals)
        self.reception.add_noise(self.receivers, self.totals)
        fill_signals(self.stream, self.reception.gains.nakagami_m, self.draws, self.receivers.count)
        for i in range(self.receivers.count):
            self.draws[i] *= threshold / self.totals[i]
            self.success[i] = self.draws[i] > threshold
        return 0

    cdef int draw_neighbours_first(self) except -1 nogil:
        """Draws the fades of the other senders only for a signal that falls between the bounds."""
        cdef int64_t i, k, count = 0
        self.reception.bounds(self.receivers, self.stream, self.low, self.high)
        self.reception.add_noise(self.receivers, self.low)
        self.reception.add_noise(self.receivers, self.high)
        fill_signals(self.stream, self.reception.gains.nakagami_m, self.draws, self.receivers.count)
        for i in range(self.receivers.count):
            self.success[i] = self.draws[i] > self.low[i]
            self.undecided[count] = i
            count += (self.low[i] < self.draws[i]) & (self.draws[i] <= self.high[i])
        self.total_undecided(count)
        for k in range(count):
            i = self.undecided[k]
            self.success[i] = self.draws[i] > self.low[i] + self.totals[k]
        return 0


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


cdef void *data(values, int kind, int64_t links) except NULL:
    cdef cnp.ndarray array = <cnp.ndarray?>values
    if not (cnp.PyArray_TYPE(array) == kind and cnp.PyArray_ISCARRAY_RO(array) and array.size == links):
        raise ValueError("expected a contiguous array with one value for each link")
    return cnp.PyArray_DATA(array)


cdef cnp.ndarray zeros(cnp.npy_intp links, int kind):
    return cnp.PyArray_ZEROS(1, &links, kind, 0)
