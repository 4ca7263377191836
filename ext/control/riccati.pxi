# The backward recursion for the best gain in each slot, given the successes so far, with zero input on a loss.


cdef extern from "control/riccati.h" nogil:
    ctypedef struct Problem "fp_problem":
        int n, m
        const double* A
        const double* B
        const double* Q
        const double* R
        double* work
        fp_congruence_loop large

    void step_back "FP_CHOOSE(fp_step_back)"(
        const Problem* problem, int counts, const double* chances, bint improve, double* gains, double* values
    )


def slot_chances(const double[::1] pmf):
    """[t, k]: the chances of a loss and of a delivery in slot t, after k successes. The mean where that cannot be."""
    cdef int slots = pmf.shape[0] - 1, t, k
    cdef double[::1] law = np.array(pmf)
    cdef double[:, :, ::1] chances = np.zeros((slots, slots, 2))
    cdef double mean = min(np.dot(pmf, np.arange(slots + 1)) / slots, 1), lost, delivered
    for t in reversed(range(slots)):
        for k in range(t + 1):
            lost, delivered = law[k] * (t + 1 - k) / (t + 1), law[k + 1] * (k + 1) / (t + 1)
            law[k] = lost + delivered
            chances[t, k, 0] = lost / law[k] if law[k] > 0 else 1 - mean
            chances[t, k, 1] = delivered / law[k] if law[k] > 0 else mean
    return np.asarray(chances)


cdef class Riccati:
    """Holds the gains K[t, k], which `sweep` uses or improves."""

    cdef const double[:, ::1] A, B
    cdef const double[:, :, ::1] chances
    cdef double[:, :, :, ::1] K
    cdef double[:, :, ::1] values
    cdef double[:, ::1] work
    cdef int n, m, slots

    def __init__(self, A, B, chances):
        self.n, self.m = B.shape
        self.A, self.B, self.chances, self.slots = padded(A), padded(B), chances, len(chances)
        self.K = np.zeros((self.slots, self.slots, padded_size(self.m), padded_size(self.n)))
        self.values = np.empty((self.slots + 1, padded_size(self.n), padded_size(self.n)))
        self.work = np.empty((3, padded_size(max(self.n, self.m)) ** 2))

    @property
    def gains(self):
        """A view, of shape (T, T, m, n)."""
        return np.asarray(self.K)[..., : self.m, : self.n]

    def sweep(self, ends, Q, R, bint improve):
        """P[0, 0] for each P[T, ·] in `ends`. To `improve` is to choose each gain afresh on the way."""
        cdef double[:, :, ::1] P = padded(ends)
        cdef const double[:, ::1] state_weight = padded(Q), input_weight = padded(R)
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject*>None, 0)
        cdef int64_t which
        with nogil:
            for which in range(P.shape[0]):
                self.sweep_in_place(&P[which, 0, 0], &state_weight[0, 0], &input_weight[0, 0], improve, &interrupts)
        result = np.asarray(P)[:, : self.n, : self.n]
        return (result + result.swapaxes(1, 2)) / 2

    def iterate(self, start, Q, R, int sweeps, double tolerance):
        """Improve the gains by at most `sweeps` sweeps. Returns P[0, 0] once it has settled, or else None."""
        cdef double[:, ::1] P = padded(start)
        cdef const double[:, ::1] state_weight = padded(Q), input_weight = padded(R)
        cdef double[:, ::1] before = np.empty_like(P), steps = np.zeros_like(P)
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject*>None, 0)
        cdef int done, i, j
        cdef double step, along, length, ceiling = 1e30 * (np.trace(Q) + np.trace(R))
        cdef bint settled
        for done in range(1, sweeps + 1):
            before[:] = P
            with nogil:
                self.sweep_in_place(&P[0, 0], &state_weight[0, 0], &input_weight[0, 0], True, &interrupts)
            settled, along, length = True, 0, 0
            for i in range(self.n):
                if not 0 <= P[i, i] < ceiling:
                    return None
                for j in range(i + 1):
                    P[i, j] = P[j, i] = (P[i, j] + P[j, i]) / 2
                    step = P[i, j] - before[i, j]
                    settled = settled and step * step <= tolerance * tolerance * P[i, i] * P[j, j]
                    along, length = along + step * steps[i, j], length + steps[i, j] * steps[i, j]
                    steps[i, j] = steps[j, i] = step
            if settled:
                return np.asarray(P)[: self.n, : self.n]
            # Aitken's extrapolation: the steps soon shrink by a steady ratio, so the rest of them can be summed.
            if done % 3 == 0 and 0 < along < 0.8 * length:
                for i in range(self.n):
                    for j in range(self.n):
                        P[i, j] += steps[i, j] * along / (length - along)
        return None

    cdef int sweep_in_place(
        self, double* P, const double* Q, const double* R, bint improve, InterruptCheck* interrupts
    ) except -1 nogil:
        cdef int64_t area = self.values.shape[1] * self.values.shape[2]
        cdef Problem problem = Problem(
            self.n, self.m, &self.A[0, 0], &self.B[0, 0], Q, R, &self.work[0, 0], large_congruence
        )
        cdef int t, k
        for k in range(self.slots + 1):
            memcpy(&self.values[k, 0, 0], P, area * sizeof(double))
        for t in reversed(range(self.slots)):
            step_back(&problem, t + 1, &self.chances[t, 0, 0], improve, &self.K[t, 0, 0, 0], &self.values[0, 0, 0])
            count_work(interrupts, (t + 1) * (100 + area * self.n))
        memcpy(P, &self.values[0, 0, 0], area * sizeof(double))
        return 0
