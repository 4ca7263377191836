# The direct sums: on plain pointers, on small arrays in one call, and on large ones a chunk at a time.

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport exp
from libc.stdint cimport int64_t


cdef enum:
    MOST_SMALL_PAIRS = 65_536


cdef bint all_within(const double *values, int64_t count, double least) noexcept nogil:
    cdef int64_t at
    if count < 0 or (count > 0 and values == NULL):
        return False
    for at in range(count):
        if not least <= values[at] <= DBL_MAX:
            return False
    return True


cdef bint are_points(const double *points, int64_t count, int64_t dimension) noexcept nogil:
    return 1 <= dimension <= 3 and 0 <= count < 2.0**56 and all_within(points, count * dimension, -DBL_MAX)


cdef bint load_sources(
    Sources *sources,
    const double *tx,
    int64_t transmitters,
    const double *rx,
    int64_t receivers,
    int dimension,
    double exponent,
    const double *weights,
    bint for_links,
) noexcept nogil:
    cdef double low[3]
    cdef double high[3]
    if not allocate(sources, transmitters, dimension, weights != NULL):
        return False
    append(sources, tx, weights, transmitters)
    seal(sources)
    cdef double widest = bounding_box(sources, rx, receivers, low, high)
    tabulate_powers(sources, exponent, for_links, widest, <double>transmitters * receivers)
    return True


cdef int interference(
    const double *tx,
    int64_t transmitters,
    const double *rx,
    int64_t receivers,
    int64_t dimension,
    double path_loss_exponent,
    const double *power,
    double *out,
) noexcept nogil:
    cdef Sources sources
    cdef int64_t at
    if not (
        are_points(tx, transmitters, dimension)
        and are_points(rx, receivers, dimension)
        and 0 < path_loss_exponent <= DBL_MAX
        and (power == NULL or all_within(power, transmitters, 0))
        and (out != NULL or receivers == 0)
        and load_sources(&sources, tx, transmitters, rx, receivers, <int>dimension, path_loss_exponent, power, False)
    ):
        return -1
    for at in range(receivers):
        out[at] = 0
    add_interference(&sources, rx, receivers, path_loss_exponent, out)
    release(&sources)
    return 0


cdef int link_success(
    const double *tx,
    const double *rx,
    int64_t links,
    int64_t dimension,
    double path_loss_exponent,
    double threshold,
    double q,
    double noise,
    double *out,
) noexcept nogil:
    cdef Links pairs = Links(tx, rx, NULL, 0, links, path_loss_exponent, threshold)
    cdef OddsTable table = OddsTable(&q, 1, out, links)
    cdef Sources sources
    cdef int64_t at
    if not (
        are_points(tx, links, dimension)
        and are_points(rx, links, dimension)
        and 0 < path_loss_exponent <= DBL_MAX
        and 0 < threshold <= DBL_MAX
        and 0 <= q <= 1
        and 0 <= noise <= DBL_MAX
        and (out != NULL or links == 0)
        and load_sources(&sources, tx, links, rx, links, <int>dimension, path_loss_exponent, NULL, True)
    ):
        return -1
    for at in range(links):
        out[at] = 0
    add_odds(&sources, &pairs, &table)
    release(&sources)
    odds_to_logs(&pairs, <int>dimension, noise, &table)
    for at in range(links):
        out[at] = exp(out[at])
    return 0


cdef bint is_small_float64_table(value) noexcept:
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(value) == 2
        and cnp.PyArray_ISCARRAY_RO(value)
        and cnp.PyArray_DIM(value, 0) <= MOST_SMALL_PAIRS
    )


cdef bint is_plain_number(value) noexcept:
    return isinstance(value, float) or (type(value) is int and -1000 <= value <= 1000)


cdef bint is_small_call(tx, rx, rtol, workers) noexcept:
    return (
        is_small_float64_table(tx)
        and is_small_float64_table(rx)
        and cnp.PyArray_DIM(tx, 1) == cnp.PyArray_DIM(rx, 1)
        and cnp.PyArray_DIM(tx, 0) * cnp.PyArray_DIM(rx, 0) <= MOST_SMALL_PAIRS
        and is_plain_number(rtol)
        and 0 <= <double>rtol <= 1
        and type(workers) is int
        and workers == 1
    )


cdef inline double *data(cnp.ndarray array) noexcept nogil:
    return <double *>cnp.PyArray_DATA(array)


def small_interference(tx, rx, path_loss_exponent, power, rtol, workers):
    """The result for small, plain, valid arguments, without the cost of checks in Python. Otherwise None."""
    if not (power is None and is_small_call(tx, rx, rtol, workers) and is_plain_number(path_loss_exponent)):
        return None
    cdef cnp.ndarray sources = tx, targets = rx
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(1, targets.shape, cnp.NPY_DOUBLE, 0)
    cdef double exponent = path_loss_exponent
    cdef int status
    with nogil:
        status = interference(
            data(sources), sources.shape[0], data(targets), out.shape[0], targets.shape[1], exponent, NULL, data(out)
        )
    return None if status else out


def small_link_success(tx, rx, path_loss_exponent, threshold, q, noise, rtol, workers):
    """As `small_interference`."""
    if not (
        is_small_call(tx, rx, rtol, workers)
        and len(tx) == len(rx)
        and is_plain_number(path_loss_exponent)
        and is_plain_number(threshold)
        and is_plain_number(q)
        and is_plain_number(noise)
    ):
        return None
    cdef cnp.ndarray sources = tx, targets = rx
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(1, targets.shape, cnp.NPY_DOUBLE, 0)
    cdef double exponent = path_loss_exponent, ratio = threshold, access = q, floor = noise
    cdef int status
    with nogil:
        status = link_success(
            data(sources), data(targets), out.shape[0], targets.shape[1], exponent, ratio, access, floor, data(out)
        )
    return None if status else out


cdef class DirectSum:
    """At least one transmitter and one receiver, all checked. Threads may work on separate receivers at once."""

    def __cinit__(
        self, const double[:, ::1] tx, const double[:, ::1] rx, double exponent, const double[::1] weights,
        bint for_links,
    ):
        cdef const double *first_weight = NULL
        cdef bint loaded
        if weights is not None:
            first_weight = &weights[0]
        self.tx, self.rx, self.exponent = tx, rx, exponent
        with nogil:
            loaded = load_sources(
                &self.sources, &tx[0, 0], tx.shape[0], &rx[0, 0], rx.shape[0], <int>tx.shape[1], exponent, first_weight,
                for_links,
            )
        if not loaded:
            raise MemoryError

    def __dealloc__(self):
        release(&self.sources)

    cdef void sum_interference(self, const double *rx, int64_t receivers, double *totals) noexcept nogil:
        add_interference(&self.sources, rx, receivers, self.exponent, totals)

    cdef void sum_odds(self, const Links *links, const OddsTable *table) noexcept nogil:
        add_odds(&self.sources, links, table)

    def interference(self, int64_t start, int64_t stop, double[::1] out):
        """Fill this part of `out`, which holds zeros."""
        with nogil:
            self.sum_interference(&self.rx[start, 0], stop - start, &out[start])

    def log_success(
        self, int64_t start, int64_t stop, double threshold, const double[::1] q, double noise, double[:, ::1] out
    ):
        """Fill these columns of `out`, which holds zeros and has a row for each q. Weights take the place of q."""
        cdef Links links = Links(
            &self.tx[start, 0], &self.rx[start, 0], NULL, start, stop - start, self.exponent, threshold
        )
        cdef OddsTable table = OddsTable(&q[0], q.shape[0], &out[0, start], out.shape[1])
        with nogil:
            self.sum_odds(&links, &table)
            odds_to_logs(&links, self.sources.dimension, noise, &table)
