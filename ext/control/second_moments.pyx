"""Carries the second moment of a switched linear system through one block, given the number of successes in it.

Given k successes in t slots every arrangement is equally likely, so the last slot is a success with chance k/t. One
moment for each mode and count is therefore enough, and the law of the count plays no part.
"""

import numpy as np

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from fastppp._ext.cpu cimport adopt_vector_path
from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.products cimport padded, padded_size


cdef extern from "control/products.h" nogil:
    double dot "fp_dot"(const double* a, const double* b, int size)

cdef extern from "control/second_moments.h" nogil:
    void add_image "FP_CHOOSE(fp_add_image)"(
        const double* transposed, int size, int rows, const double* moment, double share, double* scratch, double* out
    )


adopt_vector_path()

cdef enum:
    GENERAL, IDENTITY, ZERO


cdef struct Slot:
    # The pairs (count, mode) that are possible after some slots. Those with count k are first[k] ... first[k + 1] - 1.
    int64_t* first
    int64_t* modes
    double* chances  # of the mode, given the count
    double* moments  # E[z·zᵀ in the mode | count]
    double* costs    # by count: the mean cost so far


cdef class BlockRecursion:
    """z becomes steps[mode, delivered]·z + w and costs zᵀ·weights[mode, delivered]·z. A block ends on ends[mode]·z.

    `noise` is the covariance of w, or None. At most `width` modes are possible for one slot and count.
    """

    cdef const int64_t[:, ::1] following
    cdef const double[:, :, :, ::1] transposed, weights
    cdef const double[:, :, ::1] ends
    cdef const double[:, ::1] noise
    cdef const uint8_t[:, ::1] kinds
    cdef int size, area, end_size, slots
    cdef int64_t capacity

    def __init__(self, following, steps, weights, ends, noise, int block_length, int64_t width):
        self.size, self.end_size, self.slots = steps.shape[2], ends.shape[1], block_length
        self.area, self.capacity = padded_size(self.size) ** 2, (block_length + 1) * width
        self.following, self.weights = following, padded(weights)
        self.transposed, self.ends = padded(steps.swapaxes(2, 3)), padded(ends.swapaxes(1, 2))
        self.noise = None if noise is None else padded(noise)
        identity, zero = (steps == np.eye(self.size)).all(axis=(2, 3)), ~steps.any(axis=(2, 3))
        self.kinds = (IDENTITY * identity + ZERO * zero).astype(np.uint8)

    def __call__(self, starts):
        """For each second moment in `starts` and each count: the moment at the block's end, and the block's cost."""
        cdef int wide = padded_size(self.end_size), side
        cdef const double[:, :, ::1] begin = padded(starts)
        cdef double[:, :, :, ::1] moments = np.zeros((len(starts), self.slots + 1, wide, wide))
        cdef double[:, ::1] costs = np.empty((len(starts), self.slots + 1))
        cdef int64_t[:, ::1] whole = np.empty((2, self.slots + 2 + self.capacity), np.int64)
        cdef double[:, ::1] real = np.empty((2, self.slots + 1 + self.capacity * (1 + self.area)))
        cdef int64_t[::1] places = np.empty(self.following.shape[0], np.int64)
        cdef double[::1] scratch = np.empty(max(self.area, padded_size(self.size) * wide))
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject*>None, 0)
        cdef Slot sides[2]
        cdef Slot* last = &sides[self.slots % 2]
        cdef int64_t start, slot, count, node
        for side in range(2):
            sides[side] = Slot(
                &whole[side, 0], &whole[side, self.slots + 2], &real[side, self.slots + 1],
                &real[side, self.slots + 1 + self.capacity], &real[side, 0],
            )
        places[:] = -1
        with nogil:
            for start in range(begin.shape[0]):
                sides[0].first[0], sides[0].first[1], sides[0].modes[0] = 0, 1, 0
                sides[0].chances[0], sides[0].costs[0] = 1, 0
                memcpy(sides[0].moments, &begin[start, 0, 0], self.area * sizeof(double))
                for slot in range(self.slots):
                    self.advance(slot, &sides[slot % 2], &sides[1 - slot % 2], &places[0], &scratch[0], &interrupts)
                for count in range(self.slots + 1):
                    costs[start, count] = last.costs[count]
                    for node in range(last.first[count], last.first[count + 1]):
                        add_image(
                            &self.ends[last.modes[node], 0, 0], self.size, self.end_size,
                            last.moments + node * self.area, 1, &scratch[0], &moments[start, count, 0, 0],
                        )
        return np.asarray(moments)[..., : self.end_size, : self.end_size], np.asarray(costs)

    cdef int advance(
        self, int64_t slot, const Slot* old, Slot* new, int64_t* places, double* scratch, InterruptCheck* interrupts
    ) except -1 nogil:
        """From `slot` slots to one more. `places` is -1 for every mode, before and after."""
        cdef bint noisy = self.noise is not None
        cdef int64_t count, before, node, mode, after, used = 0
        cdef int size = self.size, delivered, kind
        cdef double share, chance
        cdef const double* moment
        cdef double* out
        for count in range(slot + 2):
            new.first[count], new.costs[count] = used, 0
            for delivered in range(1 if count > slot else 0, 2 if count else 1):
                before = count - delivered
                share = (count if delivered else slot + 1 - count) / (slot + 1.0)
                new.costs[count] += share * old.costs[before]
                for node in range(old.first[before], old.first[before + 1]):
                    mode, moment, chance = old.modes[node], old.moments + node * self.area, share * old.chances[node]
                    after, kind = self.following[mode, delivered], self.kinds[mode, delivered]
                    new.costs[count] += share * dot(&self.weights[mode, delivered, 0, 0], moment, self.area)
                    if kind == ZERO and not noisy:
                        continue
                    if places[after] < 0:
                        if used == self.capacity:
                            raise ValueError("more modes are possible at once than `width` says")
                        places[after], new.modes[used], new.chances[used] = used, after, 0
                        memset(new.moments + used * self.area, 0, self.area * sizeof(double))
                        used += 1
                    out = new.moments + places[after] * self.area
                    if kind == GENERAL:
                        add_image(&self.transposed[mode, delivered, 0, 0], size, size, moment, share, scratch, out)
                    elif kind == IDENTITY:
                        add_multiple(share, moment, self.area, out)
                    if noisy:
                        new.chances[places[after]] += chance
                        add_multiple(chance, &self.noise[0, 0], self.area, out)
            for node in range(new.first[count], used):
                places[new.modes[node]] = -1
            count_work(interrupts, (1 + used - new.first[count]) * self.area * self.size)
        new.first[slot + 2] = used
        return 0


cdef inline void add_multiple(double factor, const double* values, int size, double* out) noexcept nogil:
    cdef int i
    for i in range(size):
        out[i] += factor * values[i]
