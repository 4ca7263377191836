# Walks a hidden Markov chain of losses and deliveries.


def walk_chain(const double[:, ::1] thresholds, const double[:, ::1] uniforms, int64_t[::1] states):
    """One walk for each row of `uniforms`, from its entry of `states`, which is moved on. Returns the deliveries.

    `thresholds[state]` holds the cumulative chances of the moves: a loss with each next state, and then a delivery.
    """
    cdef uint8_t[:, ::1] delivered = np.empty((uniforms.shape[0], uniforms.shape[1]), np.uint8)
    cdef Py_ssize_t count = thresholds.shape[0], walk, step, move, state
    with nogil:
        for walk in range(uniforms.shape[0]):
            state = states[walk]
            for step in range(uniforms.shape[1]):
                move = 0
                while move + 1 < 2 * count and uniforms[walk, step] >= thresholds[state, move]:
                    move += 1
                delivered[walk, step] = move >= count
                state = move - count if move >= count else move
            states[walk] = state
    return np.asarray(delivered).view(np.bool_)
