# Random draws from xoshiro256++ streams.

cimport numpy as cnp
from libc.math cimport M_PI, copysign, erfc, exp, fabs, floor, log, sqrt
from libc.stdint cimport int64_t, uint64_t


cdef extern from "simulation/draws.h" nogil:
    void vector_fill_uniform "FP_CHOOSE(fp_fill_uniform)"(Stream *stream, double *out, int64_t count)
    void vector_fill_exponential "FP_CHOOSE(fp_fill_exponential)"(Stream *stream, double *out, int64_t count)
    void vector_fill_nakagami "FP_CHOOSE(fp_fill_nakagami)"(Stream *stream, double m, double *out, int64_t count)
    void vector_fill_bits "FP_CHOOSE(fp_fill_bits)"(Stream *stream, double chance, uint64_t *out, int64_t count)


STATE_WORDS = sizeof(Stream) // sizeof(uint64_t)


cdef Stream *as_stream(state) except NULL:
    """The stream stored in `state`, which draws advance in place. The caller keeps the array alive."""
    cdef cnp.ndarray words = <cnp.ndarray?>state
    if not (cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(words), cnp.NPY_UINT64) and cnp.PyArray_ISCARRAY(words)):
        raise ValueError("a stream's state is a writeable, contiguous array of uint64")
    if cnp.PyArray_NBYTES(words) != sizeof(Stream):
        raise ValueError(f"a stream's state has {STATE_WORDS} words, not {words.size}")
    return <Stream *>cnp.PyArray_DATA(words)


cdef void fill_uniform(Stream *stream, double *out, int64_t count) noexcept nogil:
    vector_fill_uniform(stream, out, count)


cdef void fill_fades(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil:
    vector_fill_nakagami(stream, nakagami_m, out, count)


cdef void fill_signals(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil:
    """`fill_fades` for the wanted paths. There are few, for which Rayleigh fades have a quicker loop."""
    if nakagami_m == 1:
        vector_fill_exponential(stream, out, count)
    else:
        vector_fill_nakagami(stream, nakagami_m, out, count)


cdef void fill_bits(Stream *stream, double chance, uint64_t *out, int64_t count) noexcept nogil:
    vector_fill_bits(stream, chance, out, count)


cdef inline double gaussian(double x) noexcept nogil:
    return exp(-0.5 * x * x)


cdef void fill_layer_edges() noexcept:
    """The ziggurat: layers of equal area under exp(-x²/2). The bottom one is widened by the area of the tail."""
    cdef double tail = 3.6541528853610088  # the one start from which 256 layers end at the peak
    cdef double area = tail * gaussian(tail) + sqrt(M_PI / 2) * erfc(tail / sqrt(2))
    cdef int layer
    layer_edges[0] = area / gaussian(tail)
    layer_edges[1] = tail
    layer_edges[LAYERS] = 0
    for layer in range(1, LAYERS - 1):
        layer_edges[layer + 1] = sqrt(-2 * log(area / layer_edges[layer] + gaussian(layer_edges[layer])))


fill_layer_edges()


cdef double normal_near_edge(Stream *stream, int layer, double x) noexcept nogil:
    cdef double beyond, bottom = gaussian(layer_edges[layer])
    while layer == 0:
        beyond = exponential(stream) / layer_edges[1]
        if 2 * exponential(stream) > beyond * beyond:
            return copysign(layer_edges[1] + beyond, x)
    if bottom + uniform(stream) * (gaussian(layer_edges[layer + 1]) - bottom) < gaussian(x):
        return x
    return normal(stream)


cdef int64_t poisson(Stream *stream, double mean) noexcept nogil:
    return poisson_by_search(stream, mean) if mean < 10 else poisson_by_rejection(stream, mean)


cdef inline int64_t poisson_by_search(Stream *stream, double mean) noexcept nogil:
    cdef double left = uniform(stream), mass = exp(-mean)
    cdef int64_t count = 0
    # The rounded masses can sum to less than the draw; the second test then ends the search.
    while left > mass and mass > 1e-18:
        left -= mass
        count += 1
        mass *= mean / count
    return count


cdef inline int64_t poisson_by_rejection(Stream *stream, double mean) noexcept nogil:
    """Hörmann's transformed rejection with squeeze (PTRS), for a mean of 10 or more."""
    cdef double b = 0.931 + 2.53 * sqrt(mean), a = 0.02483 * b - 0.059
    cdef double u, v, margin, count, hat
    while True:
        u = uniform(stream) - 0.5
        v = uniform(stream)
        margin = 0.5 - fabs(u)
        count = (2 * a / margin + b) * u + mean + 0.43
        if margin >= 0.07 and v * (b - 2) <= 0.9277 * (b - 2) - 3.6224:
            return <int64_t>count
        if count < 0 or (margin < 0.013 and v > margin):
            continue
        count = floor(count)
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if v * hat <= poisson_mass(count, mean):
            return <int64_t>count


cdef inline double poisson_mass(double count, double mean) noexcept nogil:
    """By Stirling's series, since libm's lgamma writes to a global."""
    cdef double mass, inverse, square
    cdef int factor
    if count < 16:
        mass = exp(-mean)
        for factor in range(1, <int>count + 1):
            mass *= mean / factor
        return mass
    inverse = 1 / count
    square = inverse * inverse
    cdef double series = inverse * (1.0 / 12 - square * (1.0 / 360 - square * (1.0 / 1260 - square / 1680)))
    return exp(count * log(mean * inverse) + (count - mean) - series) / sqrt(2 * M_PI * count)


def sample(state, str law, int64_t count, double a=1, double b=1):
    """Draws as an array, for the tests of their laws and for benchmarks. `a` and `b` are the law's parameters."""
    cdef Stream *stream = as_stream(state)
    out = zeros(count, cnp.NPY_DOUBLE)
    cdef double *values = <double *>cnp.PyArray_DATA(out)
    cdef int64_t i
    if law == "uniforms":  # from the four vector lanes in turn, as the next is too
        fill_uniform(stream, values, count)
        return out
    if law == "fades":
        fill_fades(stream, a, values, count)
        return out
    cdef int which = ("uniform", "exponential", "normal", "gamma", "beta", "poisson").index(law)
    for i in range(count):
        if which == 0:
            values[i] = uniform(stream)
        elif which == 1:
            values[i] = exponential(stream)
        elif which == 2:
            values[i] = normal(stream)
        elif which == 3:
            values[i] = gamma(stream, a)
        elif which == 4:
            values[i] = beta(stream, a, b)
        else:
            values[i] = poisson(stream, a)
    return out
