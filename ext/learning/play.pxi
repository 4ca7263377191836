# Plays a policy against a network, block after block.

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from fastppp._ext.bit_counts cimport longest_run, ones_before
from fastppp._ext.scratch cimport new_bytes, new_doubles
from fastppp._ext.simulation cimport Medium, uniform


cdef class Blocks:
    """A source of blocks."""

    cdef int play_block(self, Policy policy, int64_t arm) except -1 nogil:
        """Draw one block at this arm, with the policy's stream, and let the policy observe it."""


cdef class OneLink(Blocks):
    """Draws the success count from its exact law, then whether successes at random slots make the block controllable.

    Blocks at one arm are independent and their slots exchangeable, so this has the law of a full simulation.
    """

    cdef const double[:, ::1] cumulative
    cdef const double[::1] controllable

    def __init__(self, laws, const double[::1] controllable_given_count):
        self.cumulative, self.controllable = np.cumsum(laws, axis=1), controllable_given_count

    cdef int play_block(self, Policy policy, int64_t arm) except -1 nogil:
        cdef const double *cumulative = &self.cumulative[arm, 0]
        cdef int64_t slots = self.controllable.shape[0] - 1, count = 0, span = slots + 1, half
        cdef double level = uniform(policy.stream) * cumulative[slots]
        while span > 1:
            half = span // 2
            count += half * (cumulative[count + half - 1] < level)
            span -= half
        policy.observe(arm, count, slots, uniform(policy.stream) < self.controllable[count])
        return 0


cdef class AllLinks(Blocks):
    """Simulates a fixed network, and shows the policy every link. Not for two threads."""

    cdef Medium medium
    cdef const double[::1] arms
    cdef bint per_block, consecutive
    cdef int64_t slots, words, counted_slots, needed
    cdef list memory
    cdef double *q
    cdef uint64_t *acks

    def __init__(self, Medium medium not None, const double[::1] arms, bint per_block, int64_t slots, requirement):
        self.medium = medium
        self.arms = arms
        self.per_block = per_block
        self.slots = slots
        self.counted_slots, self.needed, self.consecutive = requirement
        self.words = (slots + 63) // 64
        self.memory = []
        self.q = new_doubles(self.memory, medium.links)
        self.acks = <uint64_t *>new_bytes(self.memory, medium.links * self.words * sizeof(uint64_t))

    cdef int play_block(self, Policy policy, int64_t arm) except -1 nogil:
        cdef int64_t link, progress
        cdef const uint64_t *acks
        for link in range(self.medium.links):
            self.q[link] = self.arms[arm]
        self.medium.draw_block(self.q, self.per_block, self.slots, self.acks)
        for link in range(self.medium.links):
            acks = self.acks + link * self.words
            if self.consecutive:
                progress = longest_run(acks, self.words)
            else:
                progress = ones_before(acks, self.counted_slots)
            policy.observe(arm, ones_before(acks, self.slots), self.slots, progress >= self.needed)
        return 0


def play(Policy policy, Blocks blocks, int64_t[::1] chosen):
    """Play one block for each element of `chosen`, and write there the index of the arm."""
    cdef Py_ssize_t block
    with nogil:
        for block in range(chosen.shape[0]):
            chosen[block] = policy.choose()
            policy.start_block()
            blocks.play_block(policy, chosen[block])
            policy.end_block(chosen[block])
