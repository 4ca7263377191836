"""Random draws for other kernels. `fastppp._core.streams` makes the states."""

from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t


cdef extern from "simulation/stream.h" nogil:
    ctypedef struct Stream "fp_stream":
        pass

    uint64_t next_word "fp_next_word"(Stream *stream)


cdef enum:
    LAYERS = 256

cdef double[LAYERS + 1] layer_edges  # set at import

cdef double normal_near_edge(Stream *stream, int layer, double x) noexcept nogil
cdef Stream *as_stream(uint64_t[::1] state) except NULL
cdef void fill_uniform(Stream *stream, double *out, int64_t count) noexcept nogil
cdef void fill_fades(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil
cdef void fill_signals(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil
cdef void fill_bits(Stream *stream, double chance, uint64_t *out, int64_t count) noexcept nogil
cdef int64_t poisson(Stream *stream, double mean) noexcept nogil


cdef inline double uniform(Stream *stream) noexcept nogil:
    """An odd multiple of 2^-53, so never 0 or 1."""
    return <int64_t>(next_word(stream) >> 11 | 1) * (1.0 / 9007199254740992.0)


cdef inline double exponential(Stream *stream) noexcept nogil:
    return -log(uniform(stream))


cdef inline double normal(Stream *stream) noexcept nogil:
    """Marsaglia and Tsang's ziggurat. The low bits of a word pick a layer, and the high bits a point across it."""
    cdef uint64_t word = next_word(stream)
    cdef int layer = word & (LAYERS - 1)
    cdef double x = (<int64_t>(word >> 11 | 1) * (1.0 / 4503599627370496.0) - 1) * layer_edges[layer]
    return x if fabs(x) < layer_edges[layer + 1] else normal_near_edge(stream, layer, x)


cdef inline double gamma(Stream *stream, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for shape >= 1.

    The log of the acceptance probability is -3·centre·∫ s³ / (1 + s) ds from 0 to t. Bounding the denominator gives
    a squeeze that tightens as the shape grows.
    """
    cdef double centre = shape - 1.0 / 3, spread = 1 / sqrt(9 * centre), x, t, cube, u
    while True:
        x = normal(stream)
        t = spread * x
        if t > -1:
            cube = (1 + t) * (1 + t) * (1 + t)
            u = uniform(stream)
            if (1 - u) * (1 + 0.5 * (t - fabs(t))) > 0.75 * centre * (t * t) * (t * t):
                return centre * cube
            if log(u) < 0.5 * x * x + centre * (1 - cube + log(cube)):
                return centre * cube


cdef inline double beta(Stream *stream, double a, double b) noexcept nogil:
    """For a, b >= 1."""
    cdef double share = gamma(stream, a)
    return share / (share + gamma(stream, b))
