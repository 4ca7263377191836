"""Plays a switched linear system over given acknowledgements."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from fastppp._ext.cpu cimport adopt_vector_path


cdef extern from "control/player.h" nogil:
    ctypedef struct fp_player:
        int states, size, inputs, rows, block_length, sensed
        const int64_t* following
        const double* steps
        const double* target
        double largest
        double* z
        double* spare

    double play_loop "FP_CHOOSE(fp_play)"(
        fp_player* player, const uint8_t* acks, int64_t slots, const double* noise, double* states, double* inputs
    )


adopt_vector_path()


cdef class Player:
    """`following` and `steps` are those of a `SwitchedSystem`. Each block starts by copying the state into memory."""

    cdef fp_player player
    cdef const int64_t[:, ::1] following
    cdef const double[::1] steps, target
    cdef double[:, ::1] vectors

    def __init__(self, following, steps, start, target, int block_length, double largest):
        cdef int n = len(target), size = steps.shape[3] - 1, inputs = steps.shape[2] - size
        cdef int sensed = n if steps[..., n : 2 * n].any() else 0
        if not sensed:  # the estimate is never read
            steps, size = np.delete(np.delete(steps, np.s_[n : 2 * n], axis=3), np.s_[n : 2 * n], axis=2), size - n
        cdef int rows = (size + inputs + 7) // 8 * 8
        columns, vectors = np.zeros((len(steps), 2, size + 1, rows)), np.zeros((2, rows))
        columns[..., : size + inputs], vectors[0, :n] = steps.swapaxes(2, 3), start - target
        self.following, self.steps, self.target, self.vectors = following, columns.ravel(), target, vectors
        self.player = fp_player(
            n, size, inputs, rows, block_length, sensed, &self.following[0, 0], &self.steps[0], &self.target[0],
            largest, &self.vectors[0, 0], &self.vectors[1, 0],
        )

    def play(self, acks, const double[:, ::1] noise, double[:, ::1] states, double[:, ::1] inputs):
        """Go on from the start of a block, filling `states[1:]` and `inputs`. Returns the largest state."""
        cdef const uint8_t[::1] delivered = acks.view(np.uint8)
        cdef const double* kicks = NULL
        cdef double peak
        if noise is not None:
            kicks = &noise[0, 0]
        with nogil:
            peak = play_loop(&self.player, &delivered[0], delivered.shape[0], kicks, &states[1, 0], &inputs[0, 0])
        return peak
