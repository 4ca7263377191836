# Draws the blocks of the typical link under Nakagami fading, with a fresh Poisson network for each.

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport expm1, log1p
from libc.stdint cimport int32_t, int64_t, uint64_t

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.scratch cimport new_doubles, new_int32s


cdef struct Shell:  # as the Python class of that name
    double senders, inner, scale, stretch, exponent, low, high


cdef struct Fades:  # drawn many at a time, and used one by one
    double nakagami_m
    int64_t left
    double values[FP_PLACED_TILE]


cdef inline double next_fade(Fades *fades, Stream *stream) noexcept nogil:
    if not fades.left:
        fill_fades(stream, fades.nakagami_m, fades.values, FP_PLACED_TILE)
        fades.left = FP_PLACED_TILE
    fades.left -= 1
    return fades.values[fades.left]


@cython.final
cdef class NakagamiLink:
    """One thread's sampler for `Shells`; the fields are described there.

    A slot is open while it is neither lost nor sure to succeed. Its margin is the signal less what has been drawn.
    """

    cdef:
        const double[:, ::1] shells
        double noise, own_block, own_slot, slot_access, log_idle, rest_mean, rest_shared, rest_own
        int64_t slots, remaining
        Fades fades, exponentials
        Stream *stream
        InterruptCheck interrupts
        object state, stop
        list memory
        double *margins
        int32_t *open_slots

    def __init__(self, shells, int64_t slots, state, stop):
        self.shells = np.array(shells.shells, np.float64).reshape(-1, sizeof(Shell) // sizeof(double))
        self.noise = shells.noise
        self.slots = slots
        self.slot_access = shells.slot_access
        self.own_block, self.own_slot = shells.own
        self.rest_mean, self.rest_shared, self.rest_own = shells.rest
        self.log_idle = log1p(-self.slot_access)
        self.fades.nakagami_m = shells.nakagami_m
        self.exponentials.nakagami_m = 1
        self.state = state
        self.stream = as_stream(state)
        self.stop = stop
        self.interrupts = InterruptCheck(<PyObject *>stop, 0)
        self.memory = []
        self.margins = new_doubles(self.memory, slots)
        self.open_slots = new_int32s(self.memory, slots)

    def blocks(self, int64_t count):
        """Acknowledgements as bits, lowest first, with shape (count, 1, words)."""
        cdef int64_t block, words = (self.slots + 63) // 64
        packed = zeros_of_shape((count, 1, words), cnp.NPY_UINT64)
        cdef uint64_t *acks = <uint64_t *>cnp.PyArray_DATA(packed)
        with nogil:
            for block in range(count):
                if uniform(self.stream) < self.own_block:
                    self.draw_block(acks + block * words)
        return packed

    cdef int draw_block(self, uint64_t *acks) except -1 nogil:
        cdef const Shell *shell
        cdef int64_t number = 0, i
        cdef double shared
        self.draw_signals()
        while self.remaining and number < self.shells.shape[0]:
            shell = <const Shell *>&self.shells[number, 0]
            self.add_shell(shell)
            self.close_slots(shell.low, shell.high, acks)
            number += 1
        if self.remaining and self.rest_mean:
            shared = self.rest_mean + self.rest_shared * normal(self.stream)
            for i in range(self.remaining):
                self.margins[i] -= shared + self.rest_own * normal(self.stream)
        self.close_slots(0, 0, acks)
        return count_work(&self.interrupts, 5 * self.slots)

    cdef void draw_signals(self) noexcept nogil:
        cdef int64_t slot, count = 0
        for slot in range(self.slots):
            self.margins[count] = next_fade(&self.fades, self.stream) - self.noise
            self.open_slots[count] = slot
            count += (self.margins[count] > 0) & (self.own_slot == 1 or uniform(self.stream) < self.own_slot)
        self.remaining = count

    cdef void close_slots(self, double low, double high, uint64_t *acks) noexcept nogil:
        """Keep open the slots whose margin is between the bounds on the interference yet to be drawn."""
        cdef int64_t kept = 0, i, slot
        cdef double margin
        for i in range(self.remaining):
            margin = self.margins[i]
            slot = self.open_slots[i]
            acks[slot >> 6] |= <uint64_t>(margin > high) << (slot & 63)
            self.margins[kept] = margin
            self.open_slots[kept] = slot
            kept += (low < margin) & (margin <= high)
        self.remaining = kept

    cdef int add_shell(self, const Shell *shell) except -1 nogil:
        """Only the interferers that send in an open slot are placed, so a small q costs nothing."""
        cdef double gains[FP_PLACED_TILE]
        cdef Ball ball = Ball(shell.scale, shell.stretch, shell.exponent, NULL)
        cdef double any_slot = -expm1(self.remaining * self.log_idle)
        cdef int64_t left = poisson(self.stream, shell.senders * (any_slot / self.slot_access)), count, i
        while left:
            count = min(left, <int64_t>FP_PLACED_TILE)
            place(self.stream, &ball, shell.inner, 1, gains, count)
            for i in range(count):
                if self.slot_access == 1:
                    self.add_to_every_slot(gains[i])
                else:
                    self.add_to_some_slots(gains[i], any_slot)
            left -= count
            count_work(&self.interrupts, count * (10 + 3 * self.remaining))
        return 0

    cdef inline void add_to_every_slot(self, double gain) noexcept nogil:
        cdef double *margins = self.margins
        cdef int64_t i
        for i in range(self.remaining):
            margins[i] -= gain * next_fade(&self.fades, self.stream)

    cdef inline void add_to_some_slots(self, double gain, double any_slot) noexcept nogil:
        """The idle slots before each that it sends in are geometric, the first count given that there is one."""
        cdef double *margins = self.margins
        cdef int64_t slots = self.remaining
        cdef int64_t i = min(<int64_t>(log1p(-any_slot * uniform(self.stream)) / self.log_idle), slots - 1)
        while i < slots:
            margins[i] -= gain * next_fade(&self.fades, self.stream)
            i += 1 + <int64_t>min(next_fade(&self.exponentials, self.stream) / -self.log_idle, <double>slots)
