# Integrates Legendre series against exp(iuy) exactly, however fast that oscillates.

from libc.math cimport INFINITY, cos, fabs, sin

cdef enum:
    TERMS = 32
    RATIO_START = 44  # far enough above TERMS for the continued fraction to settle

ORDER = TERMS

# A remainder integrated by parts once is off by about (1 + |d log amplitude / d log u|)² / (u·y)², and an amplitude
# that still matters falls no faster than u^-5 or so.
cdef double BY_PARTS_ERROR = 40


cdef void spherical_bessel(double x, double *j) noexcept nogil:
    """j_0(x) ... j_31(x): upward while that is stable, and by ratios from above after that."""
    cdef int n, upward = TERMS - 1 if fabs(x) >= TERMS else <int>fabs(x)
    cdef double ratio = 0, inverse
    j[0] = sin(x) / x if x != 0 else 1
    if upward > 0:
        inverse = 1 / x
        j[1] = (j[0] - cos(x)) * inverse
        for n in range(1, upward):
            j[n + 1] = (2 * n + 1) * inverse * j[n] - j[n - 1]
    if upward < TERMS - 1:
        for n in range(RATIO_START, upward, -1):
            ratio = x / (2 * n + 1 - x * ratio)
            if n < TERMS:
                j[n] = ratio
        for n in range(upward + 1, TERMS):
            j[n] *= j[n - 1]


cdef double integral(const double *series, double frequency, double phase) noexcept nogil:
    """Re ∫ Σ series_n·P_n(x)·exp(i·(phase + frequency·x)) dx over [-1, 1]. `series` holds (real, imaginary) pairs."""
    cdef double j[TERMS]
    cdef double real = 0, imaginary = 0
    cdef const double *a
    cdef int n
    spherical_bessel(frequency, j)
    for n in range(0, TERMS, 4):
        a = series + 2 * n
        real += a[0] * j[n] - a[3] * j[n + 1] - a[4] * j[n + 2] + a[7] * j[n + 3]
        imaginary += a[1] * j[n] + a[2] * j[n + 1] - a[5] * j[n + 2] - a[6] * j[n + 3]
    return 2 * (real * cos(phase) - imaginary * sin(phase))


def add_panel(
    const double[::1] z,
    const double[:, ::1] shifts,
    coefficients,
    double start,
    double end,
    double decay,
    double tolerance,
    double[::1] totals,
    double[::1] remainders,
    double[::1] bounds,
):
    """Add Re Σ ∫ a(u)·exp(iu·(z - shift - offset)) du over [start, end] to each total whose bound exceeds `tolerance`.

    A row of `shifts` is a term's (shift, offset, slope), and its row of `coefficients` is the Legendre series of
    a(u)·exp(i·slope·(u - middle)). If `decay` is positive, every u·a(u) falls at least as u^-decay from here on:
    `remainders` then gets the integral from `end` to infinity, and `bounds` how far that may be off.
    """
    cdef const double[:, ::1] series = coefficients.view(float)
    cdef const double[::1] at_end = coefficients.sum(axis=1).view(float)
    cdef const double[::1] sizes = end * abs(coefficients).sum(axis=1)
    cdef double half = (end - start) / 2, middle = start + half
    cdef double y, slope, radians, phase, remainder, bound
    cdef Py_ssize_t i, term
    with nogil:
        for i in range(z.shape[0]):
            if bounds[i] <= tolerance:
                continue
            remainder = 0
            bound = 0 if decay > 0 else INFINITY
            for term in range(shifts.shape[0]):
                y = (z[i] - shifts[term, 0]) - shifts[term, 1]
                slope = shifts[term, 2]
                totals[i] += half * integral(&series[term, 0], half * (y - slope), middle * y)
                if decay <= 0:
                    continue
                radians = end * (fabs(y) - 2 * fabs(slope))
                if radians > BY_PARTS_ERROR:
                    phase = middle * y + half * (y - slope)
                    remainder -= (at_end[2 * term] * sin(phase) + at_end[2 * term + 1] * cos(phase)) / (y - slope)
                    bound += sizes[term] * BY_PARTS_ERROR / radians / radians
                else:
                    bound += sizes[term] / decay
            remainders[i] = remainder
            bounds[i] = bound
