from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t

from fastppp._ext.power_table cimport PowerTable
from fastppp._ext.wide cimport Wide


cdef struct Sources:
    # Transmitters, one array for each axis, as the vector loops read them.
    double *axis[3]
    double *weight  # power or access probability; NULL if all are the same
    int64_t count
    int dimension
    double low[3]
    double high[3]
    bint weights_in_range  # none is so large or so small that a shared division could lose it
    PowerTable *powers  # NULL unless `tabulate_powers` made one
    void *memory


cdef struct Links:
    # Row-major positions, and what decides whether a packet is decoded.
    const double *tx
    const double *rx
    const int64_t *own  # where each link's transmitter is among the sources; NULL for first, first + 1, ...
    int64_t first
    int64_t count
    double exponent
    double threshold


cdef struct OddsTable:
    # Access probabilities that all sources share, and for each a row of odds against success, one for each link.
    const double *q
    int64_t rows
    double *odds
    int64_t stride


cdef bint allocate(Sources *sources, int64_t capacity, int dimension, bint weighted) noexcept nogil
cdef void release(Sources *sources) noexcept nogil
cdef void append(Sources *sources, const double *points, const double *weights, int64_t count) noexcept nogil
cdef void seal(Sources *sources) noexcept nogil
cdef Sources part_of(const Sources *sources, int64_t start, int64_t most) noexcept nogil
cdef double bounding_box(
    const Sources *sources, const double *rx, int64_t receivers, double *low, double *high
) noexcept nogil
cdef void tabulate_powers(
    Sources *sources, double exponent, bint for_links, double widest, double pairs
) noexcept nogil

cdef void add_interference(
    const Sources *sources, const double *rx, int64_t receivers, double exponent, double *totals
) noexcept nogil
cdef void add_odds(const Sources *sources, const Links *links, const OddsTable *table) noexcept nogil
cdef Wide link_loss(const Links *links, int64_t link, int dimension) noexcept nogil
cdef void odds_to_logs(const Links *links, int dimension, double noise, const OddsTable *table) noexcept nogil


cdef inline double link_square(const Links *links, int64_t link, int dimension) noexcept nogil:
    cdef double step, square = 0
    cdef int64_t at
    for at in range(link * dimension, (link + 1) * dimension):
        step = links.tx[at] - links.rx[at]
        square += step * step
    return square


cdef inline bint has_underflowed(const OddsTable *table, int64_t link) noexcept nogil:
    """Whether the link's success has underflowed in every row, so that no further interferer matters."""
    cdef int64_t row
    for row in range(table.rows):
        if table.odds[row * table.stride + link] < DBL_MAX:
            return False
    return True


cdef inline void join_odds(double *odds, double more) noexcept nogil:
    more = min(more, DBL_MAX)  # so that it never meets 0 as infinity
    odds[0] = odds[0] * (1 + more) + more


cdef inline int64_t pieces(int64_t count, int64_t size) noexcept nogil:
    return (count + size - 1) // size
