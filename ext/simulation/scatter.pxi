# Draws the blocks of the typical link under Rayleigh fading, with a fresh Poisson network for each.
#
# An interferer spoils a slot that it sends in with probability 1 / (1 + t), with t as in scatter.h.

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport exp, fmin, log, log2, pow
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from fastppp._ext.bit_counts cimport count_ones
from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.power_table cimport new_power_table
from fastppp._ext.scratch cimport new_doubles, new_int32s


cdef extern from "simulation/scatter.h" nogil:
    const double FP_LARGEST_T

    double success_product "FP_CHOOSE(fp_success_product)"(Stream *, const Ball *, double idle, int64_t count)
    void vector_place "FP_CHOOSE(fp_place)"(Stream *, const Ball *, double, double, double *, int64_t)
    double faded_sum "FP_CHOOSE(fp_faded_sum)"(Stream *, const double *gains, int64_t count, double log_access)


cdef enum:
    BATCH = 64  # blocks

cdef double FIRST_SHELL = 8  # interferers in the first shell
cdef double LEAST_UNIFORM = 2.0 ** -53


cdef void place(
    Stream *stream, const Ball *ball, double inner, double outer, double *gains, int64_t count
) noexcept nogil:
    vector_place(stream, ball, inner, outer, gains, count)


@cython.final
cdef class TypicalLink:
    """One thread's sampler for a `Scatter` and its `FarField`; the fields are described there."""

    cdef:
        Ball ball
        double interferers, own_block, own_slot, block_access, slot_access, log_slot_access, noise, noise_success
        double far_pairs, far_edge, far_tail
        int64_t slots, words, most_factors
        bint explicit
        Stream *stream
        InterruptCheck interrupts
        object state, stop
        list memory
        double *margins
        int32_t *open_slots
        int32_t *order

    def __init__(self, scatter, int64_t slots, bint explicit, state, stop):
        self.ball = Ball(scatter.ball.scale, scatter.ball.stretch, scatter.ball.exponent, NULL)
        self.interferers = scatter.interferers
        self.own_block, self.own_slot = scatter.own
        self.block_access, self.slot_access = scatter.others
        self.log_slot_access = log(self.slot_access)
        self.noise = scatter.noise + scatter.far.singles
        self.noise_success = exp(-self.noise)
        self.far_pairs = scatter.far.pairs
        self.far_edge = scatter.far.edge
        self.far_tail = scatter.far.tail
        self.slots = slots
        self.words = (slots + 63) // 64
        self.explicit = explicit
        cdef double largest_t = fmin(self.ball.scale * pow(self.ball.stretch, self.ball.exponent), FP_LARGEST_T)
        self.most_factors = FP_DRAWS * <int64_t>(1000 / log2(2 + largest_t))
        self.state = state
        self.stream = as_stream(state)
        self.stop = stop
        self.interrupts = InterruptCheck(<PyObject *>stop, 0)
        self.memory = []
        if explicit:
            self.margins = new_doubles(self.memory, slots)
            self.open_slots = new_int32s(self.memory, slots)
        if self.far_pairs > 0:
            self.order = new_int32s(self.memory, slots)
            for slot in range(slots):
                self.order[slot] = slot

    def __dealloc__(self):
        free(self.ball.powers)

    def blocks(self, int64_t count):
        """Acknowledgements as bits, lowest first, with shape (count, 1, words)."""
        packed = zeros_of_shape((count, 1, self.words), cnp.NPY_UINT64)
        cdef uint64_t *acks = <uint64_t *>cnp.PyArray_DATA(packed)
        cdef int64_t first = 0
        cdef double senders = count * self.own_block * self.interferers * self.block_access
        if not self.ball.powers:
            self.ball.powers = new_power_table(self.ball.exponent, 1, senders)
        with nogil:
            while first < count and self.own_slot > 0:
                self.draw_batch(acks + first * self.words, min(count - first, <int64_t>BATCH))
                first += BATCH
        return packed

    cdef int draw_batch(self, uint64_t *acks, int64_t count) except -1 nogil:
        """Each stage is done for all the blocks before the next, so that the processor can overlap them."""
        cdef uint64_t *sent[BATCH]
        cdef int64_t sending = 0, i
        for i in range(count):
            sent[sending] = acks + i * self.words
            sending += uniform(self.stream) < self.own_block
        if self.explicit:
            for i in range(sending):
                self.draw_fades(sent[i])
        else:
            self.draw_from_chances(sent, sending)
        for i in range(sending if self.far_pairs > 0 else 0):
            self.add_far_interferers(sent[i])
        return count_work(&self.interrupts, sending * self.slots)

    cdef int draw_from_chances(self, uint64_t **acks, int64_t count) except -1 nogil:
        cdef int64_t senders[BATCH]
        cdef double chances[BATCH]
        cdef int64_t i
        for i in range(count):
            senders[i] = poisson(self.stream, self.interferers * self.block_access)
        for i in range(count):
            chances[i] = self.own_slot * self.success_chance(senders[i])
        for i in range(count):
            fill_bits(self.stream, chances[i], acks[i], self.slots)
        return 0

    cdef inline double success_chance(self, int64_t left) except -1 nogil:
        cdef double chance = self.noise_success
        cdef int64_t count
        while left and chance > LEAST_UNIFORM:
            count = min(left, self.most_factors)
            chance *= success_product(self.stream, &self.ball, 1 - self.slot_access, count)
            left -= count
            count_work(&self.interrupts, count)
        return chance

    cdef int draw_fades(self, uint64_t *acks) except -1 nogil:
        """Interferers are drawn in shells, nearest first, as a slot that is lost needs no more fades."""
        cdef int64_t remaining = self.draw_signals(), left, count, i
        cdef double inner = 0, outer = FIRST_SHELL / max(self.interferers, FIRST_SHELL)
        while remaining and inner < 1:
            left = poisson(self.stream, self.interferers * (outer - inner))
            while remaining and left:
                count = min(left, <int64_t>FP_PLACED_TILE)
                count_work(&self.interrupts, count * (remaining + 1))
                remaining = self.add_interferers(remaining, self.count_senders(count), inner, outer)
                left -= count
            inner = outer
            outer = min(4 * outer, 1.0)
        for i in range(remaining):
            acks[self.open_slots[i] >> 6] |= <uint64_t>1 << (self.open_slots[i] & 63)
        return 0

    cdef int64_t draw_signals(self) noexcept nogil:
        """List the slots in which the link sends and its signal exceeds the noise, and by what margin."""
        cdef int64_t remaining = 0, slot
        cdef double margin
        fill_signals(self.stream, 1, self.margins, self.slots)
        for slot in range(self.slots):
            margin = self.margins[slot] - self.noise
            self.margins[remaining] = margin
            self.open_slots[remaining] = slot
            remaining += (margin > 0) & (uniform(self.stream) < self.own_slot)
        return remaining

    cdef int64_t count_senders(self, int64_t interferers) noexcept nogil:
        if self.block_access == 1:
            return interferers
        cdef uint64_t decisions[FP_PLACED_TILE >> 6]
        cdef int64_t senders = 0, word
        fill_bits(self.stream, self.block_access, decisions, interferers)
        for word in range((interferers + 63) // 64):
            senders += count_ones(decisions[word])
        return senders

    cdef int64_t add_interferers(self, int64_t remaining, int64_t count, double inner, double outer) noexcept nogil:
        """Add `count` interferers, and return how many slots still have an SINR above the threshold."""
        cdef double gains[FP_PLACED_TILE]
        cdef int64_t kept = 0, i
        place(self.stream, &self.ball, inner, outer, gains, count)
        for i in range(remaining):
            self.margins[i] -= faded_sum(self.stream, gains, count, self.log_slot_access)
        for i in range(remaining):
            self.margins[kept] = self.margins[i]
            self.open_slots[kept] = self.open_slots[i]
            kept += self.margins[i] > 0
        return kept

    cdef int add_far_interferers(self, uint64_t *acks) except -1 nogil:
        """Draw the interferers beyond the ball that spoil two slots or more, by thinning `far_pairs` candidates."""
        cdef int64_t left = poisson(self.stream, self.far_pairs), spoilt
        cdef double t, share
        while left and any_set(acks, self.words):
            left -= 1
            t = self.far_edge * pow(uniform(self.stream), -1 / self.far_tail)
            share = 1 / (1 + 1 / t)
            spoilt = 2 + small_binomial(self.stream, self.slots - 2, self.slot_access / (1 + t))
            if uniform(self.stream) * (spoilt * (spoilt - 1) // 2) < share * share:
                self.clear_slots(acks, spoilt)
            count_work(&self.interrupts, 100 + self.words)
        return 0

    cdef void clear_slots(self, uint64_t *acks, int64_t count) noexcept nogil:
        """Clear `count` different slots, chosen by a partial shuffle."""
        cdef int64_t i, pick
        for i in range(count):
            pick = i + <int64_t>(uniform(self.stream) * (self.slots - i))
            self.order[i], self.order[pick] = self.order[pick], self.order[i]
            acks[self.order[i] >> 6] &= ~(<uint64_t>1 << (self.order[i] & 63))


cdef inline bint any_set(const uint64_t *words, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        if words[i]:
            return True
    return False


cdef inline int64_t small_binomial(Stream *stream, int64_t trials, double chance) noexcept nogil:
    """A binomial draw whose mean is below 1."""
    cdef double left = uniform(stream), mass = pow(1 - chance, <double>trials)
    cdef int64_t hits = 0
    while left > mass and hits < trials:
        left -= mass
        mass *= (trials - hits) * chance / ((hits + 1) * (1 - chance))
        hits += 1
    return hits
