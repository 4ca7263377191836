"""The backward recursion for the best gain in each slot, given the successes so far, with zero input on a loss."""

import numpy as np

from cpython.ref cimport PyObject
from libc.float cimport DBL_EPSILON
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.products cimport padded, padded_size, product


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
        cdef int t, k
        for k in range(self.slots + 1):
            memcpy(&self.values[k, 0, 0], P, area * sizeof(double))
        for t in reversed(range(self.slots)):
            for k in range(t + 1):
                if improve:
                    self.choose_gain(&self.values[k + 1, 0, 0], R, &self.K[t, k, 0, 0])
                self.step_back(t, k, Q, R)
                count_work(interrupts, 100 + area * self.n)
        memcpy(P, &self.values[0, 0, 0], area * sizeof(double))
        return 0

    cdef void choose_gain(self, const double* H, const double* R, double* K) noexcept nogil:
        """K = (R + BᵀHB)⁻¹·BᵀHA"""
        cdef int n = self.n, m = self.m
        cdef double* HB = &self.work[0, 0]
        cdef double* S = &self.work[1, 0]
        product(H, False, &self.B[0, 0], n, n, m, 1, False, HB)
        memcpy(S, R, padded_size(m) * padded_size(m) * sizeof(double))
        product(HB, True, &self.B[0, 0], m, n, m, 1, True, S)
        product(HB, True, &self.A[0, 0], m, n, n, 1, False, K)
        solve_in_place(S, m, K, padded_size(n), &self.work[2, 0])

    cdef void step_back(self, int t, int k, const double* Q, const double* R) noexcept nogil:
        """Overwrite P[t + 1, k] with P[t, k], as a sum of positive semidefinite terms, so that nothing cancels."""
        cdef int n = self.n, m = self.m
        cdef size_t size = padded_size(n) * padded_size(n) * sizeof(double)
        cdef double lost = self.chances[t, k, 0], delivered = self.chances[t, k, 1]
        cdef double* P = &self.values[k, 0, 0]
        cdef double* K = &self.K[t, k, 0, 0]
        cdef double* half = &self.work[0, 0]
        cdef double* closed = &self.work[1, 0]
        product(P, False, &self.A[0, 0], n, n, n, 1, False, half)
        memcpy(P, Q, size)
        if lost > 0:
            product(&self.A[0, 0], True, half, n, n, n, lost, True, P)
        if delivered > 0:
            memcpy(closed, &self.A[0, 0], size)
            product(&self.B[0, 0], False, K, n, m, n, -1, True, closed)
            product(&self.values[k + 1, 0, 0], False, closed, n, n, n, 1, False, half)
            product(closed, True, half, n, n, n, delivered, True, P)
            product(R, False, K, m, m, n, 1, False, half)
            product(K, True, half, n, m, n, delivered, True, P)


cdef void solve_in_place(double* S, int m, double* K, int columns, double* least) noexcept nogil:
    """K becomes S⁻¹·K, for a positive definite S. An input whose pivot is lost in rounding is left unused."""
    cdef int wide = padded_size(m), i, j, row
    cdef double factor
    for i in range(m):
        least[i] = 8 * DBL_EPSILON * S[i * wide + i]
    for i in range(m):
        S[i * wide + i] = 1 / S[i * wide + i] if S[i * wide + i] > least[i] else 0
        for row in range(i + 1, m):
            factor = S[row * wide + i] * S[i * wide + i]
            for j in range(i + 1, m):
                S[row * wide + j] -= factor * S[i * wide + j]
            for j in range(columns):
                K[row * columns + j] -= factor * K[i * columns + j]
    for i in reversed(range(m)):
        for row in range(i + 1, m):
            for j in range(columns):
                K[i * columns + j] -= S[i * wide + row] * K[row * columns + j]
        for j in range(columns):
            K[i * columns + j] *= S[i * wide + i]
