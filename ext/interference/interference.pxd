from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t

from fastppp._ext.power_table cimport PowerTable
from fastppp._ext.wide cimport Wide


# Defined in pairwise.pxi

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


# Defined in direct_sums.pxi

cdef class DirectSum:
    cdef Sources sources
    cdef const double[:, ::1] tx, rx
    cdef double exponent

    cdef void sum_interference(self, const double *rx, int64_t receivers, double *totals) noexcept nogil
    cdef void sum_odds(self, const Links *links, const OddsTable *table) noexcept nogil


# Direct sums on row-major (count, dimension) positions, in the calling thread. Each checks its arguments as the
# Python function does and returns 0, or -1 for bad arguments or no memory. `power` may be NULL, for 1 everywhere.
cdef int interference(
    const double *tx,
    int64_t transmitters,
    const double *rx,
    int64_t receivers,
    int64_t dimension,
    double path_loss_exponent,
    const double *power,
    double *out,
) noexcept nogil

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
) noexcept nogil


# Defined in kdtree.pxi

cdef struct Node:
    double centre[3]
    double radius  # positive, and no less than the distance from the centre to any of its points
    int64_t start
    int64_t stop
    int64_t child  # the first of two, or 0 for a leaf


cdef class KdTree:
    cdef readonly object order
    cdef const double[:, ::1] points
    cdef Node *nodes
    cdef readonly int64_t size


# Defined in multipole.pxi

cdef extern from "interference/multipole.h":
    enum:
        FP_GROUP
        FP_MOST_ORDER
        FP_MOST_FIELDS

    ctypedef struct fp_receivers:
        double axis[3][FP_GROUP]
        double level[FP_GROUP]
        double field[FP_MOST_FIELDS][FP_GROUP]
        double sensitivity[FP_GROUP]
        double error[FP_GROUP]
        double most_error


cdef struct Cell:
    double weight
    int64_t offset  # of its moments, and then of the coefficients of each field
    int order  # -1 if it has no expansion


cdef struct FarCell:
    # A cell, with bounds on its distance from a group of receivers.
    int64_t cell
    double nearest  # the least distance from a receiver to its centre
    double most_gain  # bounds on distance**-exponent between a receiver and a transmitter
    double least_gain


cdef class Multipoles:
    cdef KdTree tree
    cdef Cell *cells
    cdef const double[::1] weights
    cdef double[::1] store
    cdef double exponent
    cdef double widest  # the greatest squared distance in `gains`
    cdef PowerTable *gains
    cdef int dimension, fields
    cdef bint weighted, for_links
    cdef double growth[FP_MOST_FIELDS][FP_MOST_ORDER + 2]

    cdef int64_t assign_offsets(self, int order, double terms_per_point) noexcept
    cdef double gain(self, double distance) noexcept nogil
    cdef bint expand_cell(self, int64_t index) noexcept nogil
    cdef int least_order(self, const FarCell *far, int field, double *error) noexcept nogil
    cdef double approximate(
        self, const FarCell *far, double level, double allowed, fp_receivers *receivers
    ) noexcept nogil


cdef inline double any_active(double q, int slots) noexcept nogil:
    """1 - (1 - q)**slots, without cancellation."""
    cdef double total = 0
    for _ in range(slots):
        total = q + (1 - q) * total
    return total


# Defined in receiver_group.pxi

cdef class ReceiverGroup:
    cdef Multipoles sources
    cdef double tolerance
    cdef double budget  # the error still allowed at the most sensitive receiver
    cdef const double *rx
    cdef int64_t count
    cdef double low[3]
    cdef double high[3]
    cdef double near_distance  # transmitters this close are summed directly
    cdef double level
    cdef fp_receivers receivers
    cdef Sources near
    cdef FarCell *far
    cdef int64_t far_count
    cdef int64_t pairs  # summed directly for these receivers

    cdef void set_receivers(self, const double *rx, int64_t count) noexcept nogil
    cdef void sum_all(self) noexcept nogil
    cdef void set_budget(self) noexcept nogil
    cdef bint is_far(self, int64_t cell, FarCell *far) noexcept nogil
    cdef void classify_cells(self, int64_t cell) noexcept nogil
    cdef void add_far_cell(self, int64_t cell, const FarCell *far, double share) noexcept nogil
    cdef void add_near_cell(self, int64_t cell) noexcept nogil
    cdef void flush_near(self) noexcept nogil

    # What interference and link success do differently.
    cdef void find_own_transmitters(self, int64_t start, int64_t count) noexcept nogil
    cdef void sum_near(self) noexcept nogil
    cdef double least_total(self, int64_t receiver, double far) noexcept nogil
