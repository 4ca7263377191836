# Sums and products over every pair of a transmitter and a receiver, by the fastest route that is safe.
#
# Exponents 2 and 4 share one division among several pairs. Other powers come from a table if the call is large enough
# to have one. Failing both, a block of powers is computed from logarithms, and the few that would leave the range of
# float64 on the way are replaced, one by one.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, exp2, log1p, pow
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from fastppp._ext.power_table cimport MOST_SQUARED_RATIO, PowerTable, new_power_table
from fastppp._ext.wide cimport (
    MOST_NORMAL,
    Wide,
    divide,
    is_normal,
    multiply,
    squared_distance,
    to_double,
    to_wide,
    wide_power,
)


cdef extern from "interference/pairwise.h" nogil:
    enum:
        FP_PADDING
        FP_BLOCK

    ctypedef struct fp_span:
        const double *axis[3]
        const double *weight
        int64_t count
        int64_t own
        int dimension

    double even_sum "FP_CHOOSE_WIDEST(fp_even_sum)"(const fp_span *, const double *, int)
    double even_odds "FP_CHOOSE_WIDEST(fp_even_odds)"(const fp_span *, const double *, int, double, double)
    double odds_of "FP_CHOOSE_WIDEST(fp_odds)"(const fp_span *, const double *, double, int)
    void fill_squares "FP_CHOOSE_WIDEST(fp_squares)"(const fp_span *, const double *, double *, double *)
    void fill_powers "FP_CHOOSE_WIDEST(fp_powers)"(
        const double *, int64_t, double, double, double, const double *, double *
    )
    double table_sum "FP_CHOOSE_WIDEST(fp_table_sum)"(const fp_span *, const double *, const PowerTable *)
    bint table_losses "FP_CHOOSE_WIDEST(fp_table_losses)"(
        const fp_span *, const double *, const PowerTable *, double, double, double *
    )
    void find_range "FP_CHOOSE(fp_range)"(const double *, int64_t, double *, double *)
    double total_of "FP_CHOOSE_WIDEST(fp_total)"(const double *, int64_t)


cdef enum:
    CACHE_LINE = 64
    TILE = 1024  # transmitters that stay in the cache for a pass over all the receivers

# Within these bounds the products of a shared division stay normal, or the loop sees that they did not.
cdef double MOST_LOSS = 2.0**100, LEAST_LEVEL = 2.0**-80, MOST_WEIGHT = 2.0**150


cdef bint allocate(Sources *sources, int64_t capacity, int dimension, bint weighted) noexcept nogil:
    """Make room for `capacity` transmitters. False if there is no memory."""
    cdef int64_t length = (pieces(capacity, FP_PADDING) + 1) * FP_PADDING
    cdef int axis
    sources.powers, sources.memory = NULL, malloc((dimension + weighted) * length * sizeof(double) + CACHE_LINE)
    if sources.memory == NULL:
        return False
    cdef double *memory = <double *>(<char *>sources.memory + -<size_t>sources.memory % CACHE_LINE)
    for axis in range(3):
        sources.axis[axis] = memory + min(axis, dimension - 1) * length
    sources.weight = memory + dimension * length if weighted else NULL
    sources.count, sources.dimension = 0, dimension
    return True


cdef void release(Sources *sources) noexcept nogil:
    free(sources.memory)
    free(sources.powers)


cdef void append(Sources *sources, const double *points, const double *weights, int64_t count) noexcept nogil:
    cdef int64_t at
    cdef int axis, dimension = sources.dimension
    cdef double *values
    for axis in range(dimension):
        values = sources.axis[axis] + sources.count
        for at in range(count):
            values[at] = points[at * dimension + axis]
    if sources.weight:
        for at in range(count):
            sources.weight[sources.count + at] = weights[at]
    sources.count += count


cdef inline bint is_weight_in_range(double weight) noexcept nogil:
    return weight == 0 or 1 <= weight * MOST_WEIGHT <= MOST_WEIGHT * MOST_WEIGHT


cdef void seal(Sources *sources) noexcept nogil:
    """Pad the arrays with copies of the last transmitter that have no weight, and note their ranges."""
    cdef int64_t at, count = sources.count, end = count + FP_PADDING if count else 0
    cdef double *values
    cdef int axis
    for axis in range(sources.dimension):
        values = sources.axis[axis]
        for at in range(count, end):
            values[at] = values[count - 1]
        find_range(values, count, sources.low + axis, sources.high + axis)
    sources.weights_in_range = True
    if sources.weight:
        for at in range(count):
            sources.weights_in_range &= is_weight_in_range(sources.weight[at])
        for at in range(count, end):
            sources.weight[at] = 0


cdef Sources part_of(const Sources *sources, int64_t start, int64_t most) noexcept nogil:
    """Up to `most` of the sealed sources, sharing their memory."""
    cdef Sources part = sources[0]
    cdef fp_span span = span_of(sources, start, most, -1)
    cdef int axis
    for axis in range(3):
        part.axis[axis] = <double *>span.axis[axis]
    part.weight, part.count = <double *>span.weight, span.count
    return part


cdef double bounding_box(
    const Sources *sources, const double *rx, int64_t receivers, double *low, double *high
) noexcept nogil:
    """Enclose the sealed sources and the receivers, and return the square of the diagonal."""
    cdef double least, most, diagonal = 0
    cdef int64_t at
    cdef int axis, dimension = sources.dimension
    for axis in range(dimension):
        least, most = sources.low[axis], sources.high[axis]
        for at in range(receivers):
            least, most = min(least, rx[at * dimension + axis]), max(most, rx[at * dimension + axis])
        low[axis], high[axis] = least, most
        diagonal += (most - least) * (most - least)
    return diagonal


cdef void tabulate_powers(
    Sources *sources, double exponent, bint for_links, double widest, double pairs
) noexcept nogil:
    """Prepare `add_odds` or else `add_interference` for about so many pairs, with squared distances up to `widest`."""
    if for_links:
        sources.powers = new_power_table(exponent / 2, MOST_SQUARED_RATIO, pairs)
    else:
        sources.powers = new_power_table(-exponent / 2, 2 * widest, pairs)


cdef inline fp_span span_of(const Sources *sources, int64_t start, int64_t most, int64_t own) noexcept nogil:
    cdef fp_span span
    cdef int axis
    for axis in range(3):
        span.axis[axis] = sources.axis[axis] + start
    span.weight = sources.weight + start if sources.weight else NULL
    span.count, span.own, span.dimension = min(most, sources.count - start), own - start, sources.dimension
    return span


cdef inline double farthest_square(const Sources *sources, const double *receiver) noexcept nogil:
    cdef double step, farthest = 0
    cdef int axis
    for axis in range(sources.dimension):
        step = max(receiver[axis] - sources.low[axis], sources.high[axis] - receiver[axis])
        farthest += step * step
    return farthest


cdef inline bint can_share_divisions(const Sources *sources, const double *receiver, double exponent) noexcept nogil:
    if not (sources.weights_in_range and (exponent == 2 or exponent == 4)):
        return False
    cdef double farthest = farthest_square(sources, receiver)
    return (farthest if exponent == 2 else farthest * farthest) <= MOST_LOSS


cdef inline double largest_safe_square(double exponent) noexcept nogil:
    """Squares from the reciprocal of this up to this are normal numbers, and so are their powers."""
    return MOST_NORMAL if exponent <= 2 else exp2(2020 / exponent)


cdef inline Wide wide_square(const fp_span *span, int64_t at, const double *receiver) noexcept nogil:
    cdef double point[3]
    cdef int axis
    for axis in range(span.dimension):
        point[axis] = span.axis[axis][at]
    return squared_distance(point, receiver, span.dimension)


cdef double wide_term(const fp_span *span, int64_t at, const double *receiver, double exponent) noexcept nogil:
    cdef double power = span.weight[at] if span.weight else 1
    cdef Wide square = wide_square(span, at, receiver)
    if square.mantissa == 0:
        return INFINITY if power > 0 else 0
    return to_double(multiply(wide_power(square, -exponent / 2), power))


cdef double block_sum(const fp_span *span, const double *receiver, double exponent, double largest) noexcept nogil:
    cdef double squares[FP_BLOCK]
    cdef double terms[FP_BLOCK]
    cdef double extremes[2]
    cdef double least = 1 / largest
    cdef int64_t at
    fill_squares(span, receiver, squares, extremes)
    fill_powers(squares, span.count, 1, -exponent / 2, 1, span.weight, terms)
    if extremes[0] <= least or extremes[1] >= largest:
        for at in range(span.count):
            if not least < squares[at] < largest:
                terms[at] = wide_term(span, at, receiver, exponent)
                if terms[at] == INFINITY:
                    return INFINITY
    return total_of(terms, span.count)


cdef double tile_sum(
    const Sources *sources, int64_t start, const double *receiver, double exponent, double largest
) noexcept nogil:
    cdef fp_span span = span_of(sources, start, TILE, -1)
    cdef double total = -1
    cdef int64_t block
    if can_share_divisions(sources, receiver, exponent):
        total = even_sum(&span, receiver, <int>exponent)
    elif sources.powers:
        total = table_sum(&span, receiver, sources.powers)
    if total < 0:
        total = 0
        for block in range(pieces(span.count, FP_BLOCK)):
            span = span_of(sources, start + block * FP_BLOCK, FP_BLOCK, -1)
            total += block_sum(&span, receiver, exponent, largest)
            if total == INFINITY:
                break
    return total


cdef void add_interference(
    const Sources *sources, const double *rx, int64_t receivers, double exponent, double *totals
) noexcept nogil:
    """Add Σ weight · distance**-exponent to each receiver's total."""
    cdef double largest = largest_safe_square(exponent)
    cdef int64_t tile, at
    for tile in range(pieces(sources.count, TILE)):
        for at in range(receivers):
            if totals[at] < INFINITY:
                totals[at] += tile_sum(sources, tile * TILE, rx + at * sources.dimension, exponent, largest)


cdef double wide_loss(const fp_span *span, int64_t at, const Links *links, int64_t link) noexcept nogil:
    cdef const double *receiver = links.rx + link * span.dimension
    cdef Wide square = wide_square(span, at, receiver)
    cdef Wide own = squared_distance(links.tx + link * span.dimension, receiver, span.dimension)
    if square.mantissa == 0:
        return 0
    if own.mantissa == 0:
        return INFINITY
    return to_double(divide(wide_power(divide(square, own), links.exponent / 2), to_wide(links.threshold, 0)))


cdef bint fill_losses(
    const fp_span *span, const Links *links, int64_t link, double largest, double *losses
) noexcept nogil:
    """(distance / link length)**exponent / threshold. True if all are small enough for shared divisions."""
    cdef double squares[FP_BLOCK]
    cdef double extremes[2]
    cdef double own = link_square(links, link, span.dimension)
    cdef double least = max(own / largest, 1 / MOST_NORMAL), most = min(own * largest, MOST_NORMAL)
    cdef int64_t at
    if not (is_normal(own) and is_normal(links.threshold)):
        most = 0
    fill_squares(span, links.rx + link * span.dimension, squares, extremes)
    fill_powers(squares, span.count, 1 / own, links.exponent / 2, 1 / links.threshold, NULL, losses)
    if least < extremes[0] and extremes[1] < most:
        return pow(extremes[1] / own, links.exponent / 2) <= MOST_LOSS * links.threshold
    for at in range(pieces(span.count, FP_PADDING) * FP_PADDING):
        if not least < squares[at] < most:
            losses[at] = wide_loss(span, at, links, link)
    return False


cdef void add_loss_odds(
    const fp_span *span, const double *losses, bint shared, int64_t link, const OddsTable *table
) noexcept nogil:
    """`shared` says that the losses and the weights allow shared divisions."""
    cdef double more, q
    cdef int64_t row
    for row in range(table.rows):
        q = table.q[row]
        more = odds_of(span, losses, q, True) if shared and is_weight_in_range(q) else -1
        join_odds(table.odds + row * table.stride + link, odds_of(span, losses, q, False) if more < 0 else more)


cdef bint add_tabulated_odds(
    const Sources *sources, const fp_span *span, const Links *links, int64_t link, const OddsTable *table
) noexcept nogil:
    """False, with nothing added, if there is no table of powers or it does not cover this link."""
    cdef double losses[TILE]
    cdef const double *receiver = links.rx + link * span.dimension
    cdef double own = link_square(links, link, span.dimension)
    if not (sources.powers and 1e-280 < own < 1e280 and is_normal(links.threshold)):
        return False
    if not table_losses(span, receiver, sources.powers, 1 / own, 1 / links.threshold, losses):
        return False
    cdef bint shared = pow(farthest_square(sources, receiver) / own, links.exponent / 2) <= MOST_LOSS * links.threshold
    add_loss_odds(span, losses, shared and sources.weights_in_range, link, table)
    return True


cdef bint add_even_odds(
    const Sources *sources, const fp_span *span, const Links *links, int64_t link, const OddsTable *table
) noexcept nogil:
    """False, with nothing added, where this route is not safe or not the fastest."""
    cdef const double *receiver = links.rx + link * span.dimension
    cdef double own = link_square(links, link, span.dimension)
    cdef double loss = own if links.exponent == 2 else own * own
    cdef double level = links.threshold * loss, more
    if not (table.rows == 1 and is_weight_in_range(table.q[0]) and is_normal(loss)):
        return False
    if not (LEAST_LEVEL <= level <= MOST_LOSS and can_share_divisions(sources, receiver, links.exponent)):
        return False
    more = even_odds(span, receiver, <int>links.exponent, level, table.q[0])
    if more >= 0:
        join_odds(table.odds + link, more)
    return more >= 0


cdef void add_odds(const Sources *sources, const Links *links, const OddsTable *table) noexcept nogil:
    """Update each link's odds against success, 1 / success - 1, for interference from the sources."""
    cdef double largest = largest_safe_square(links.exponent)
    cdef int64_t tile, block, link, own
    cdef double losses[FP_BLOCK]
    cdef bint shared
    cdef fp_span span
    for tile in range(pieces(sources.count, TILE)):
        for link in range(links.count):
            own = links.own[link] if links.own else links.first + link
            span = span_of(sources, tile * TILE, TILE, own)
            if has_underflowed(table, link) or add_even_odds(sources, &span, links, link, table):
                continue
            if add_tabulated_odds(sources, &span, links, link, table):
                continue
            for block in range(pieces(span.count, FP_BLOCK)):
                span = span_of(sources, tile * TILE + block * FP_BLOCK, FP_BLOCK, own)
                shared = fill_losses(&span, links, link, largest, losses) and sources.weights_in_range
                add_loss_odds(&span, losses, shared, link, table)


cdef Wide link_loss(const Links *links, int64_t link, int dimension) noexcept nogil:
    """The link's length to the power of the exponent."""
    cdef double square = link_square(links, link, dimension), loss = pow(square, links.exponent / 2)
    if is_normal(square) and is_normal(loss):
        return to_wide(loss, 0)
    cdef Wide own = squared_distance(links.tx + link * dimension, links.rx + link * dimension, dimension)
    return wide_power(own, links.exponent / 2) if own.mantissa > 0 else own


cdef void odds_to_logs(const Links *links, int dimension, double noise, const OddsTable *table) noexcept nogil:
    """Turn odds against success, in place, into the logarithm of success, with the noise."""
    cdef int64_t link, row
    cdef double noise_exponent = 0
    cdef double *value
    for link in range(links.count):
        if noise > 0:
            noise_exponent = to_double(multiply(multiply(link_loss(links, link, dimension), links.threshold), noise))
        for row in range(table.rows):
            value = table.odds + row * table.stride + link
            value[0] = -log1p(value[0]) - noise_exponent if value[0] < DBL_MAX else -INFINITY
