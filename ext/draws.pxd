"""Random draws for other kernels. `fastppp._simulation.streams` makes the states."""

from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t


cdef extern from "vector/stream.h" nogil:
    ctypedef struct Stream "fp_stream":
        pass

    uint64_t next_word "fp_next_word"(Stream *stream)


cdef Stream *as_stream(uint64_t[::1] state) except NULL
cdef void fill_uniform(Stream *stream, double *out, int64_t count) noexcept nogil
cdef void fill_exponential(Stream *stream, double *out, int64_t count) noexcept nogil
cdef void fill_bits(Stream *stream, double chance, uint64_t *out, int64_t count) noexcept nogil
cdef int64_t poisson(Stream *stream, double mean) noexcept nogil


cdef inline double uniform(Stream *stream) noexcept nogil:
    """An odd multiple of 2^-53, so never 0 or 1."""
    return <int64_t>(next_word(stream) >> 11 | 1) * (1.0 / 9007199254740992.0)


cdef inline double exponential(Stream *stream) noexcept nogil:
    return -log(uniform(stream))


cdef inline double normal(Stream *stream) noexcept nogil:
    """Ratio of uniforms, with Leva's two ellipses that nearly always spare the logarithm."""
    cdef double u, v, x, y, ellipse
    while True:
        u = uniform(stream)
        v = 1.7156 * (uniform(stream) - 0.5)
        x = u - 0.449871
        y = fabs(v) + 0.386595
        ellipse = x * x + y * (0.196 * y - 0.25472 * x)
        if ellipse < 0.27597 or (ellipse <= 0.27846 and v * v <= -4 * u * u * log(u)):
            return v / u


cdef inline double gamma(Stream *stream, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for shape >= 1."""
    cdef double centre = shape - 1.0 / 3, spread = 1 / sqrt(9 * centre), x, cube, u
    while True:
        x = normal(stream)
        cube = 1 + spread * x
        if cube > 0:
            cube = cube * cube * cube
            x *= x
            u = uniform(stream)
            if u < 1 - 0.0331 * x * x or log(u) < 0.5 * x + centre * (1 - cube + log(cube)):
                return centre * cube


cdef inline double beta(Stream *stream, double a, double b) noexcept nogil:
    """For a, b >= 1."""
    cdef double share = gamma(stream, a)
    return share / (share + gamma(stream, b))
