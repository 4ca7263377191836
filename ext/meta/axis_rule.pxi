# The jumps that a Poisson network's interferers add to -log P, and the nodes at which they are summed.

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, M_PI, ceil, cos, exp, expm1, fabs, log, log1p, sin

cdef double LEAST_LOG = -700
cdef double DIGITS = 34  # the rule neglects what is below exp(-34)


cdef inline double quick_log1p(double x) noexcept nogil:
    """For x >= 0. The library's log1p and expm1 take several times as long as its log and exp."""
    cdef double rounded = 1 + x
    if x > 0.002:
        return log(rounded) + (x - (rounded - 1)) / rounded
    return x * (1 - x * (1 / 2.0 - x * (1 / 3.0 - x * (1 / 4.0 - x * (1 / 5.0 - x * (1 / 6.0))))))


cdef inline double quick_expm1(double x) noexcept nogil:
    return exp(x) - 1 if fabs(x) > 0.5 else expm1(x)


cdef inline double softplus(double x) noexcept nogil:
    """log(1 + exp(x))."""
    return max(x, 0) + log1p(exp(-fabs(x)))


cdef inline double complex complex_expm1(double complex z) noexcept nogil:
    cdef double half_sine = sin(z.imag / 2)
    return expm1(z.real) * cos(z.imag) - 2 * half_sine * half_sine + 1j * (exp(z.real) * sin(z.imag))


cpdef double jump(double w, double log_t) noexcept nogil:
    """-log(1 - w / (1 + t))."""
    return -log_t if w == 1 and log_t < LEAST_LOG else quick_log1p(w / (1 - w + exp(log_t)))


cpdef double gap(double w, double log_t) noexcept nogil:
    """How far that jump is below the largest, at t = 0, to full relative accuracy."""
    return INFINITY if w == 1 else softplus(log(w) - log1p(-w) - softplus(-log_t))


cpdef (double, double) cut_off(double delta, double log_k, double w, double log_t_max, double size) noexcept nogil:
    """A log t past which jumps are so small, for |b| up to `size`, that only their mean counts; and that mean."""
    cdef double log_t_end = log1p(size * w) + DIGITS / (2 - min(delta, 1))
    if log_t_end >= log_t_max:
        return log_t_max, 0.0
    cdef double span = log_t_max - log_t_end, power = delta - 1
    cdef double integral = -expm1(-fabs(power) * span) / fabs(power) if power else span
    cdef double log_peak = power * (log_t_max if power > 0 else log_t_end)
    return log_t_end, exp(log_k + log_peak) * w * delta * integral


cdef class AxisRule:
    """Equal steps in ξ, where 1/t = exp(-ξ) + 1/t_end, for ψ(b) = Σ rate·(1 - exp(-b·jump)) up to |b| = `reach`."""

    cdef readonly double reach, step, drift
    cdef double delta, w
    cdef Py_ssize_t count
    cdef double *log_t
    cdef double *jumps
    cdef double *rates

    def __cinit__(self, double delta, double log_k, double w, double log_t_max):
        cdef double width = gap(w, log_t_max), log_t_end, first
        self.delta = delta
        self.w = w
        self.reach = max(16 + 2 * delta, (4 + 2 * delta) / max(width, 1e-290))
        log_t_end, self.drift = cut_off(delta, log_k, w, log_t_max, self.reach)
        self.step = 2 * M_PI / (25 + self.reach * min(1, width / 3))
        first = min(log_t_end, 0) - DIGITS if w == 1 else min(log_t_end, log1p(-w)) - DIGITS / (1 + delta)
        self.count = <Py_ssize_t> ceil((log_t_end + log1p(delta) + DIGITS / 2 - first) / self.step)
        self.log_t = <double *> PyMem_Malloc(3 * self.count * sizeof(double))
        if not self.log_t:
            raise MemoryError
        self.jumps = self.log_t + self.count
        self.rates = self.log_t + 2 * self.count
        self.place_nodes(first, log_t_end, log_k)

    def __dealloc__(self):
        PyMem_Free(self.log_t)

    cdef void place_nodes(self, double first, double log_t_end, double log_k) noexcept nogil:
        """In several short loops, which the processor overlaps better than one long one."""
        cdef double xi, bend, delta = self.delta, step = self.step
        cdef Py_ssize_t node
        for node in range(self.count):
            self.log_t[node] = exp(-fabs(first + step * node - log_t_end))
        for node in range(self.count):
            xi = first + step * node
            bend = quick_log1p(self.log_t[node])
            self.log_t[node] = min(xi, log_t_end) - bend
            self.rates[node] = log_k + delta * self.log_t[node] - max(xi - log_t_end, 0) - bend
        for node in range(self.count):
            self.rates[node] = step * delta * exp(self.rates[node])
            self.jumps[node] = jump(self.w, self.log_t[node])
        self.rates[self.count - 1] /= -expm1(-step)  # it stands for all later nodes too

    cdef double complex beyond(self, double complex b) noexcept nogil:
        """The nodes before the first sum to Σ_j exp(-j·decay)·(1 - exp(-b·(first jump + j·growth)))."""
        cdef double decay = self.delta * self.step
        cdef double complex series = -complex_expm1(-b * self.jumps[0]), shifted = expm1(decay)
        if self.w == 1:  # growth is the step, and otherwise 0
            series += exp(decay) * complex_expm1(b * self.step) / shifted
            shifted = complex_expm1((self.delta + b) * self.step)
        return b * self.drift + self.rates[0] * series / shifted

    def nodes(self):
        """Rows of the jumps, their gaps below the largest, and their rates."""
        result = np.empty((3, self.count))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t node
        for node in range(self.count):
            out[0, node] = self.jumps[node]
            out[1, node] = gap(self.w, self.log_t[node])
            out[2, node] = self.rates[node]
        return result

    def beyond_nodes(self, const double complex[:] b):
        """What the jumps on either side of the nodes add to ψ(b)."""
        result = np.empty(b.shape[0], complex)
        cdef double complex[::1] out = result
        cdef Py_ssize_t index
        for index in range(b.shape[0]):
            out[index] = self.beyond(b[index])
        return result

    def exponent(self, double b):
        """ψ(b) for one real b, with no array made."""
        cdef double total = 0
        cdef Py_ssize_t node
        for node in range(self.count):
            total -= self.rates[node] * quick_expm1(-b * self.jumps[node])
        return total + self.beyond(b).real
