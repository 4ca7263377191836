"""One walk through the tree of transmitters, for a group of neighbouring receivers.

Near cells are summed directly. That, with the least that the far cells can add, is a lower bound on every receiver's
total, and the tolerance times the bound is the error that the far cells may share. Each takes the lowest order that
keeps within its share, or is split, and passes on what it does not use.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from fastppp._ext.kdtree cimport Node
from fastppp._ext.multipole cimport FP_GROUP, FP_MOST_FIELDS, Multipoles, View
from fastppp._ext.pairwise cimport allocate, append, release, seal
from fastppp._ext.wide cimport is_normal


cdef enum:
    MOST_GATHERED = 2048

cdef double WIDEST_VIEW = 0.5  # a far cell's radius over its distance; keeps rounding in the polynomials small
cdef double LEAST_GAIN = 1e-300  # stands in for a gain that underflowed, where an upper bound is needed


cdef class ReceiverGroup:
    """The workspace of one thread. A subclass says what is summed."""

    def __cinit__(self, Multipoles sources, double tolerance, *_):
        self.sources, self.tolerance = sources, tolerance
        self.far = <View *>malloc(sources.tree.size * sizeof(View))
        if not (self.far and allocate(&self.near, MOST_GATHERED, sources.dimension, sources.weighted)):
            raise MemoryError

    def __dealloc__(self):
        free(self.far)
        release(&self.near)

    cdef void place(self, const double *rx, int64_t count) noexcept nogil:
        """Start on new receivers. The last one fills the spare places."""
        cdef int axis, field, dimension = self.sources.dimension
        cdef int64_t at
        cdef double value
        self.rx, self.count, self.reach, self.level, self.far_count, self.pairs = rx, count, 0, 0, 0, 0
        for axis in range(dimension):
            self.low[axis], self.high[axis] = INFINITY, -INFINITY
            for at in range(FP_GROUP):
                value = self.receivers.axis[axis][at] = rx[min(at, count - 1) * dimension + axis]
                self.low[axis], self.high[axis] = min(self.low[axis], value), max(self.high[axis], value)
        for at in range(FP_GROUP):
            self.receivers.level[at] = 1
            for field in range(FP_MOST_FIELDS):
                self.receivers.field[field][at] = 0

    cdef void sum_all(self) noexcept nogil:
        cdef double least_far = 0, budget
        cdef const View *view
        cdef int64_t at
        self.sort_cells(0)
        self.flush()
        for at in range(self.far_count):
            view = self.far + at
            least_far += self.sources.cells[view.cell].weight * view.least_gain / (1 + self.level * view.least_gain)
        budget = self.tolerance * self.least_total(least_far)
        if budget == INFINITY:
            return
        for at in range(self.far_count):
            budget -= self.refine(self.far[at].cell, self.far + at, budget / (self.far_count - at))
        self.flush()

    cdef bint is_far(self, int64_t cell, View *view) noexcept nogil:
        cdef const Node *node = self.sources.tree.nodes + cell
        cdef double below, above, nearest = 0, farthest = 0
        cdef int axis
        for axis in range(self.sources.dimension):
            below, above = self.low[axis] - node.centre[axis], node.centre[axis] - self.high[axis]
            nearest += max(0.0, below, above) ** 2
            farthest += min(below, above) ** 2
        view.cell, view.nearest = cell, sqrt(nearest)
        if not (node.radius <= WIDEST_VIEW * view.nearest and view.nearest - node.radius > self.reach):
            return False
        if not (is_normal(nearest) and is_normal(farthest)):
            return False
        view.most_gain = max(self.sources.gain(view.nearest - node.radius), LEAST_GAIN)
        view.least_gain = self.sources.gain(sqrt(farthest) + node.radius)
        return is_normal(view.most_gain) and self.sources.cells[cell].weight * view.most_gain < INFINITY

    cdef void sort_cells(self, int64_t cell) noexcept nogil:
        """List the largest far cells, and gather the leaves that are near."""
        cdef int64_t child = self.sources.tree.nodes[cell].child
        if self.sources.cells[cell].weight == 0:
            return
        if self.is_far(cell, self.far + self.far_count):
            self.far_count += 1
        elif child:
            self.sort_cells(child)
            self.sort_cells(child + 1)
        else:
            self.gather(cell)

    cdef double refine(self, int64_t cell, const View *view, double allowed) noexcept nogil:
        """Add a cell with an error of at most `allowed`, and return a bound on it. `view` is NULL if it is not far."""
        cdef int64_t child = self.sources.tree.nodes[cell].child
        cdef double spent = self.sources.approximate(view, self.level, allowed, &self.receivers) if view else -1
        cdef View part
        if spent >= 0:
            return spent
        if not child:
            self.gather(cell)
            return 0
        spent = self.refine(child, &part if self.is_far(child, &part) else NULL, allowed / 2)
        return spent + self.refine(child + 1, &part if self.is_far(child + 1, &part) else NULL, allowed - spent)

    cdef void gather(self, int64_t cell) noexcept nogil:
        cdef int64_t count, start = self.sources.tree.nodes[cell].start, stop = self.sources.tree.nodes[cell].stop
        cdef const double *weights = NULL
        while start < stop:
            count = min(stop - start, MOST_GATHERED - self.near.count)
            if self.sources.weighted:
                weights = &self.sources.weights[start]
            self.note_gathered(start, count)
            append(&self.near, &self.sources.tree.points[start, 0], weights, count)
            start += count
            if self.near.count == MOST_GATHERED:
                self.flush()

    cdef void flush(self) noexcept nogil:
        seal(&self.near)
        self.sum_near()
        self.pairs += self.count * self.near.count
        self.near.count = 0

    cdef void note_gathered(self, int64_t start, int64_t count) noexcept nogil:
        """These transmitters are about to join `near`."""

    cdef void sum_near(self) noexcept nogil:
        """Add the transmitters in `near` to each receiver."""

    cdef double least_total(self, double far) noexcept nogil:
        """What the tolerance is relative to, given the least that far cells add. Infinite if nothing more matters."""
        return 0
