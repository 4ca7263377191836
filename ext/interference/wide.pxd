# Scalar arithmetic with an unbounded exponent, for the rare distances whose squares or powers leave float64.

from libc.math cimport exp2, fabs, floor, fma, fmax, fmin, frexp, isinf, ldexp, log2


cdef extern from *:
    const double MOST_NORMAL "0x1p1010"


cdef struct Wide:
    double mantissa
    int exponent


cdef inline bint is_normal(double x) noexcept nogil:
    """Whether x is positive, with a little room to spare at both ends of the range of float64."""
    return 1 / MOST_NORMAL < x < MOST_NORMAL


cdef inline Wide to_wide(double x, int exponent) noexcept nogil:
    """x * 2**exponent, with a mantissa of 0 or from √½ to √2, so that numbers near 1 have small logarithms."""
    cdef int shift
    cdef double mantissa = frexp(x, &shift)
    if mantissa < 0.7071067811865476:
        return Wide(2 * mantissa, exponent + shift - 1)
    return Wide(mantissa, exponent + shift)


cdef inline double to_double(Wide x) noexcept nogil:
    return ldexp(x.mantissa, x.exponent)


cdef inline Wide multiply(Wide x, double factor) noexcept nogil:
    cdef Wide y = to_wide(factor, x.exponent)
    return Wide(x.mantissa * y.mantissa, y.exponent)


cdef inline Wide divide(Wide x, Wide y) noexcept nogil:
    return to_wide(x.mantissa / y.mantissa, x.exponent - y.exponent)


cdef inline Wide wide_power(Wide x, double a) noexcept nogil:
    """x**a for x > 0. Far past the range of float64 it saturates."""
    a = fmax(-1e30, fmin(a, 1e30))
    cdef double whole = a * x.exponent
    cdef double rest = fma(a, x.exponent, -whole) + a * log2(x.mantissa)
    cdef double exponent = floor(whole + rest)
    if fabs(exponent) > 10_000:
        return Wide(1, 10_000 if exponent > 0 else -10_000)
    return Wide(exp2(whole - exponent + rest), <int>exponent)


cdef inline Wide squared_distance(const double *a, const double *b, int dimension) noexcept nogil:
    cdef double steps[3]
    cdef double longest = 0, total = 0
    cdef int axis, shift, halved = 0
    for axis in range(dimension):
        halved |= isinf(a[axis] - b[axis]) != 0
    for axis in range(dimension):
        steps[axis] = a[axis] / 2 - b[axis] / 2 if halved else a[axis] - b[axis]
        longest = max(longest, fabs(steps[axis]))
    frexp(longest, &shift)
    for axis in range(dimension):
        steps[axis] = ldexp(steps[axis], -shift)
        total += steps[axis] * steps[axis]
    return to_wide(total, 2 * (shift + halved))
