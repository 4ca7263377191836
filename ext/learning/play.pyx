"""Plays a policy against a network, block after block."""

import numpy as np

from libc.stdint cimport int64_t

from fastppp._ext.draws cimport Stream, uniform
from fastppp._ext.policies cimport Policy


cdef class Blocks:
    """A source of blocks."""

    cdef void play_block(self, Policy policy, int64_t arm) noexcept nogil:
        """Draw one block at this arm, with the policy's stream, and let the policy observe it."""


cdef class OneLink(Blocks):
    """Draws the success count from its exact law, then whether successes at random slots make the block controllable.

    Blocks at one arm are independent and their slots exchangeable, so this has the law of a full simulation.
    """

    cdef const double[:, ::1] cumulative
    cdef const double[::1] controllable

    def __init__(self, laws, const double[::1] controllable_given_count):
        self.cumulative, self.controllable = np.cumsum(laws, axis=1), controllable_given_count

    cdef void play_block(self, Policy policy, int64_t arm) noexcept nogil:
        cdef const double *cumulative = &self.cumulative[arm, 0]
        cdef int64_t slots = self.controllable.shape[0] - 1, count = 0, span = slots + 1, half
        cdef double level = uniform(policy.stream) * cumulative[slots]
        while span > 1:
            half = span // 2
            count += half * (cumulative[count + half - 1] < level)
            span -= half
        policy.observe(arm, count, slots, uniform(policy.stream) < self.controllable[count])


cdef class AllLinks(Blocks):
    """Draws who sends, then each sender's slots from its chance of success among the others. Not for two threads.

    survival[j, i] is the chance that controller j, sending, does not spoil a slot of link i. The diagonal is for noise.
    """

    cdef const double[:, ::1] survival
    cdef const double[::1] arms
    cdef bint per_slot, consecutive
    cdef int64_t slots, counted_slots, needed, sending
    cdef int64_t[::1] senders, counts, progress, last_success
    cdef double[::1] chances

    def __init__(
        self, const double[:, ::1] survival, const double[::1] arms, bint per_slot, int64_t slots, requirement
    ):
        self.survival, self.arms, self.per_slot, self.slots = survival, arms, per_slot, slots
        self.counted_slots, self.needed, self.consecutive = requirement
        self.senders, self.counts, self.progress, self.last_success = np.zeros((4, survival.shape[0]), np.int64)
        self.chances = np.empty(survival.shape[0])

    cdef void draw_senders(self, Stream *stream, double q) noexcept nogil:
        cdef int64_t i, j, links = self.survival.shape[0], sending = 0
        cdef double *chances = &self.chances[0]
        cdef const double *row
        for i in range(links):
            self.senders[sending] = i
            sending += uniform(stream) < q
            chances[i] = 1
        for j in range(sending):
            row = &self.survival[self.senders[j], 0]
            for i in range(links):
                chances[i] *= row[i]
        self.sending = sending

    cdef void play_block(self, Policy policy, int64_t arm) noexcept nogil:
        cdef int64_t slot, i, link
        self.counts[:] = 0
        self.progress[:] = 0
        for slot in range(self.slots):
            if self.per_slot or slot == 0:
                self.draw_senders(policy.stream, self.arms[arm])
            for i in range(self.sending):
                link = self.senders[i]
                if uniform(policy.stream) < self.chances[link]:
                    self.succeed(link, slot)
        for link in range(self.counts.shape[0]):
            policy.observe(arm, self.counts[link], self.slots, self.progress[link] >= self.needed)

    cdef inline void succeed(self, int64_t link, int64_t slot) noexcept nogil:
        self.counts[link] += 1
        if slot < self.counted_slots and self.progress[link] < self.needed:
            if self.consecutive and self.last_success[link] != slot - 1:
                self.progress[link] = 0
            self.progress[link] += 1
            self.last_success[link] = slot


def play(Policy policy, Blocks blocks, int64_t[::1] chosen):
    """Play one block for each element of `chosen`, and write there the index of the arm."""
    cdef Py_ssize_t block
    with nogil:
        for block in range(chosen.shape[0]):
            chosen[block] = policy.choose()
            policy.start_block()
            blocks.play_block(policy, chosen[block])
            policy.end_block(chosen[block])
