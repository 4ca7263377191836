# One walk through the tree of transmitters, for a group of neighbouring receivers.
#
# Near cells are summed directly. That, with the least that the far cells can add, is a lower bound on every receiver's
# total, and the tolerance times the bound is the error that the far cells may share. Each takes the lowest order that
# keeps within its share, or is split. Errors are added up for each receiver, and only the greatest is charged.

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from fastppp._ext.wide cimport is_normal


cdef enum:
    MOST_NEAR = 2048

cdef double MOST_OPENING_RATIO = 0.5  # a far cell's radius over its distance; keeps rounding in the polynomials small
cdef double LEAST_GAIN = 1e-300  # replaces a gain that underflowed, where an upper bound is needed


cdef class ReceiverGroup:
    """The workspace of one thread. A subclass says what is summed."""

    def __cinit__(self, Multipoles sources, double tolerance, *_):
        self.sources, self.tolerance = sources, tolerance
        self.far = <FarCell *>malloc(sources.tree.size * sizeof(FarCell))
        if not (self.far and allocate(&self.near, MOST_NEAR, sources.dimension, sources.weighted)):
            raise MemoryError

    def __dealloc__(self):
        free(self.far)
        release(&self.near)

    cdef void set_receivers(self, const double *rx, int64_t count) noexcept nogil:
        """Start on new receivers. The last one fills the spare places."""
        cdef int axis, field, dimension = self.sources.dimension
        cdef int64_t at
        cdef double value
        self.rx, self.count, self.near_distance, self.level, self.far_count, self.pairs = rx, count, 0, 0, 0, 0
        for axis in range(dimension):
            self.low[axis], self.high[axis] = INFINITY, -INFINITY
            for at in range(FP_GROUP):
                value = self.receivers.axis[axis][at] = rx[min(at, count - 1) * dimension + axis]
                self.low[axis], self.high[axis] = min(self.low[axis], value), max(self.high[axis], value)
        self.receivers.most_error = 0
        for at in range(FP_GROUP):
            self.receivers.level[at], self.receivers.error[at] = 1, 0
            for field in range(FP_MOST_FIELDS):
                self.receivers.field[field][at] = 0

    cdef void sum_all(self) noexcept nogil:
        cdef double shares = 2 * self.sources.dimension  # a cell adds most of its error to the receivers on its side
        cdef int64_t at
        self.classify_cells(0)
        self.flush_near()
        self.set_budget()
        if self.budget == INFINITY:
            return
        for at in range(self.far_count):
            self.add_far_cell(self.far[at].cell, self.far + at, shares / (self.far_count - at + shares))
        self.flush_near()

    cdef void set_budget(self) noexcept nogil:
        cdef double totals[FP_GROUP]
        cdef double least_far = 0, least = INFINITY
        cdef const FarCell *far
        cdef int64_t at
        for at in range(self.far_count):
            far = self.far + at
            least_far += self.sources.cells[far.cell].weight * far.least_gain / (1 + self.level * far.least_gain)
        for at in range(self.count):
            totals[at] = self.least_total(at, least_far)
            least = min(least, totals[at])
        for at in range(FP_GROUP):
            self.receivers.sensitivity[at] = 0 if at >= self.count else least / totals[at] if totals[at] > least else 1
        self.budget = self.tolerance * least

    cdef bint is_far(self, int64_t cell, FarCell *far) noexcept nogil:
        cdef const Node *node = self.sources.tree.nodes + cell
        cdef double below, above, nearest = 0, farthest = 0
        cdef int axis
        for axis in range(self.sources.dimension):
            below, above = self.low[axis] - node.centre[axis], node.centre[axis] - self.high[axis]
            nearest += max(0.0, below, above) ** 2
            farthest += min(below, above) ** 2
        far.cell, far.nearest = cell, sqrt(nearest)
        if not (node.radius <= MOST_OPENING_RATIO * far.nearest and far.nearest - node.radius > self.near_distance):
            return False
        if not (is_normal(nearest) and is_normal(farthest)):
            return False
        far.most_gain = max(self.sources.gain(far.nearest - node.radius), LEAST_GAIN)
        far.least_gain = self.sources.gain(sqrt(farthest) + node.radius)
        return is_normal(far.most_gain) and self.sources.cells[cell].weight * far.most_gain < INFINITY

    cdef void classify_cells(self, int64_t cell) noexcept nogil:
        """List the largest far cells, and add the other leaves to `near`."""
        cdef int64_t child = self.sources.tree.nodes[cell].child
        if self.sources.cells[cell].weight == 0:
            return
        if self.is_far(cell, self.far + self.far_count):
            self.far_count += 1
        elif child:
            self.classify_cells(child)
            self.classify_cells(child + 1)
        else:
            self.add_near_cell(cell)

    cdef void add_far_cell(self, int64_t cell, const FarCell *far, double share) noexcept nogil:
        """Add a cell for at most this share of what is left of the budget. `far` is NULL if it is not far."""
        cdef int64_t child = self.sources.tree.nodes[cell].child
        cdef double allowed = self.budget * share
        cdef double spent = self.sources.approximate(far, self.level, allowed, &self.receivers) if far else -1
        cdef FarCell part
        if spent >= 0:
            self.budget -= spent
        elif child:
            self.add_far_cell(child, &part if self.is_far(child, &part) else NULL, share / 2)
            self.add_far_cell(child + 1, &part if self.is_far(child + 1, &part) else NULL, share / 2)
        else:
            self.add_near_cell(cell)

    cdef void add_near_cell(self, int64_t cell) noexcept nogil:
        cdef int64_t count, start = self.sources.tree.nodes[cell].start, stop = self.sources.tree.nodes[cell].stop
        cdef const double *weights = NULL
        while start < stop:
            count = min(stop - start, MOST_NEAR - self.near.count)
            if self.sources.weighted:
                weights = &self.sources.weights[start]
            self.find_own_transmitters(start, count)
            append(&self.near, &self.sources.tree.points[start, 0], weights, count)
            start += count
            if self.near.count == MOST_NEAR:
                self.flush_near()

    cdef void flush_near(self) noexcept nogil:
        seal(&self.near)
        self.sum_near()
        self.pairs += self.count * self.near.count
        self.near.count = 0

    cdef void find_own_transmitters(self, int64_t start, int64_t count) noexcept nogil:
        """Called before these transmitters join `near`, to record where each link's own one goes."""

    cdef void sum_near(self) noexcept nogil:
        """Add the transmitters in `near` to each receiver."""

    cdef double least_total(self, int64_t receiver, double far) noexcept nogil:
        """What the tolerance is relative to, given the least that far cells add. Infinite if nothing more matters."""
        return 0
