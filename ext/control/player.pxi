# Plays a jump linear system over given outcomes.


cdef extern from "control/player.h" nogil:
    ctypedef struct fp_player:
        int size, states, inputs, noises, state_in_z, rows, columns, outcomes, block_length
        int64_t first_mode, mode
        const int64_t* following
        const double* steps
        const double* ends
        const double* target
        const double* limits
        double largest
        double* z
        double* spare

    double play_loop "FP_CHOOSE(fp_play)"(
        fp_player* player, const uint8_t* outcomes, int64_t slots, const double* noise, double* states, double* inputs
    )


cdef class Player:
    """The arguments are the fields of `fp_player`, but with matrices stored by rows and not padded."""

    cdef fp_player player
    cdef const int64_t[:, ::1] following
    cdef const double[::1] steps, ends, target, limits
    cdef double[:, ::1] vectors

    def __init__(self, following, steps, ends, first_mode, start, int inputs, target, limits, block_length, largest):
        cdef int size = len(start), rows = padded_size(steps.shape[2])
        cdef int noises = steps.shape[3] - size - (0 if limits is None else inputs)
        vectors = np.zeros((2, rows))
        vectors[0, :size] = start
        self.vectors = vectors
        self.following = following
        self.steps = by_columns(steps, rows)
        self.target = target
        self.player = fp_player(
            size, len(target), inputs, noises, steps.shape[2] == size + inputs, rows, steps.shape[3], steps.shape[1],
            block_length, first_mode, first_mode, &self.following[0, 0], &self.steps[0], NULL, &self.target[0], NULL,
            largest, &self.vectors[0, 0], &self.vectors[1, 0],
        )
        if ends is not None:
            self.ends = by_columns(ends, rows)
            self.player.ends = &self.ends[0]
        if limits is not None:
            self.limits = limits
            self.player.limits = &self.limits[0]

    def play(
        self, const uint8_t[::1] outcomes, const double[:, ::1] noise, double[:, ::1] states, double[:, ::1] inputs
    ):
        """Go on from the start of a block, filling a row of `states` and `inputs` a slot. Returns the largest state."""
        cdef const double* kicks = NULL
        cdef double peak
        if noise is not None:
            kicks = &noise[0, 0]
        with nogil:
            peak = play_loop(&self.player, &outcomes[0], outcomes.shape[0], kicks, &states[0, 0], &inputs[0, 0])
        return peak

    def position(self):
        """The mode and z after the last slot that was played."""
        return self.player.mode, np.array([self.player.z[i] for i in range(self.player.size)])


cdef by_columns(matrices, int rows):
    """Flat, with each column padded to `rows` values."""
    *batch, used, columns = matrices.shape
    copy = np.zeros((*batch, columns, rows))
    copy[..., :used] = matrices.swapaxes(-1, -2)
    return copy.ravel()
