# Pairs the closest two unpaired nodes, repeatedly, in O(n log n).
#
# Pairs are ordered by (distance, earlier row, later row). The order is strict, so two nodes that are each other's
# nearest are paired whatever happens elsewhere. Following nearest neighbours from any node ends at such a pair, and
# the rest of that chain stays valid: each node joins the chain once. Nodes leave a k-d tree as they join it.

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memcmp

cdef enum:
    LEAF_SIZE = 12
    STEPS_PER_CHUNK = 50000


cdef struct UnpairedNode:
    double at[3]
    int64_t row  # INT64_MAX once it has left the tree


cdef struct Box:
    # Both describe only the nodes still in the tree. The row is what prunes a search among tied nodes.
    double low[3]
    double high[3]
    int64_t first_row


cdef struct Neighbour:
    double distance
    int64_t row
    int64_t place


cdef struct ChainEntry:
    UnpairedNode node
    double distance_to_previous


cdef inline bint precedes(double key, int64_t row, double other_key, int64_t other_row) noexcept nogil:
    return key < other_key or (key == other_key and row < other_row)


cdef inline double distance_to_box(const double *at, const double *low, const double *high) noexcept nogil:
    """From a point to a box. Rounding is monotonic, so this never exceeds the distance to a point in the box."""
    cdef double gap, total = 0
    cdef int axis
    for axis in range(3):
        gap = max(low[axis] - at[axis], at[axis] - high[axis], 0.0)
        total += gap * gap
    return sqrt(total)


cdef inline void clear_box(Box *cell) noexcept nogil:
    cdef int axis
    for axis in range(3):
        cell.low[axis], cell.high[axis] = INFINITY, -INFINITY
    cell.first_row = INT64_MAX


cdef inline void extend_box(Box *cell, const double *low, const double *high, int64_t row) noexcept nogil:
    cdef int axis
    for axis in range(3):
        cell.low[axis], cell.high[axis] = min(cell.low[axis], low[axis]), max(cell.high[axis], high[axis])
    cell.first_row = min(cell.first_row, row)


cdef void bound_nodes(Box *cell, const UnpairedNode *nodes, int64_t start, int64_t stop) noexcept nogil:
    cdef int64_t place
    clear_box(cell)
    for place in range(start, stop):
        if nodes[place].row != INT64_MAX:
            extend_box(cell, nodes[place].at, nodes[place].at, nodes[place].row)


cdef void select_node(UnpairedNode *nodes, int64_t first, int64_t last, int64_t middle, int axis) noexcept nogil:
    """Quickselect by (coordinate, row), with scattered pivots so that ordered input is no worse than any other."""
    cdef uint64_t state = last
    cdef int64_t left, right
    cdef UnpairedNode pivot
    while first < last:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = nodes[first + <int64_t>(state >> 33) % (last - first + 1)]
        left, right = first, last
        while left <= right:
            while precedes(nodes[left].at[axis], nodes[left].row, pivot.at[axis], pivot.row):
                left += 1
            while precedes(pivot.at[axis], pivot.row, nodes[right].at[axis], nodes[right].row):
                right -= 1
            if left <= right:
                nodes[left], nodes[right] = nodes[right], nodes[left]
                left += 1
                right -= 1
        if middle <= right:
            last = right
        elif middle >= left:
            first = left
        else:
            return


cdef class UnpairedTree:
    """A complete k-d tree: cell 1 is the root, and cell c has the children 2c and 2c + 1."""

    cdef object storage
    cdef UnpairedNode *nodes
    cdef Box *cells
    cdef int64_t count
    cdef int depth

    def __init__(self, const double[:, ::1] positions):
        cdef int64_t row
        cdef int axis, level
        self.count = positions.shape[0]
        self.depth = int((self.count - 1) // LEAF_SIZE).bit_length()
        cdef double[::1] nodes = np.zeros(self.count * (sizeof(UnpairedNode) // 8))
        cdef double[::1] cells = np.empty((2 << self.depth) * (sizeof(Box) // 8))
        self.storage = nodes, cells
        self.nodes, self.cells = <UnpairedNode *>&nodes[0], <Box *>&cells[0]
        for row in range(self.count):
            self.nodes[row].row = row
            for axis in range(positions.shape[1]):
                self.nodes[row].at[axis] = positions[row, axis]
        for level in range(self.depth + 1):
            with nogil:
                self.build(level)
            PyErr_CheckSignals()

    cdef inline int64_t start(self, int level, int64_t index) noexcept nogil:
        return index * self.count >> level

    cdef void build(self, int level) noexcept nogil:
        cdef int64_t index, start, stop
        cdef int axis, widest
        cdef Box *cell
        for index in range(1 << level):
            cell = &self.cells[(1 << level) + index]
            start, stop = self.start(level, index), self.start(level, index + 1)
            bound_nodes(cell, self.nodes, start, stop)
            if level < self.depth:
                widest = 0
                for axis in range(1, 3):
                    if cell.high[axis] - cell.low[axis] > cell.high[widest] - cell.low[widest]:
                        widest = axis
                select_node(self.nodes, start, stop - 1, self.start(level + 1, 2 * index + 1), widest)

    cdef UnpairedNode remove(self, int64_t place) noexcept nogil:
        cdef UnpairedNode node = self.nodes[place]
        cdef int64_t leaf = (((place + 1) << self.depth) - 1) // self.count
        cdef int64_t cell = (1 << self.depth) + leaf
        cdef Box merged
        self.nodes[place].row = INT64_MAX
        bound_nodes(&self.cells[cell], self.nodes, self.start(self.depth, leaf), self.start(self.depth, leaf + 1))
        while cell > 1:
            merged = self.cells[cell ^ 1]
            extend_box(&merged, self.cells[cell].low, self.cells[cell].high, self.cells[cell].first_row)
            cell >>= 1
            if memcmp(&merged, &self.cells[cell], sizeof(Box)) == 0:
                break
            self.cells[cell] = merged
        return node

    cdef void search(self, int64_t cell, const double *at, Neighbour *best) noexcept nogil:
        """Replace `best` by any node under `cell` that precedes it."""
        cdef int64_t place, leaf = cell - (1 << self.depth)
        cdef double distance
        cdef double distances[2]
        cdef Box *children
        cdef UnpairedNode *node
        cdef int side, nearer
        if leaf >= 0:
            for place in range(self.start(self.depth, leaf), self.start(self.depth, leaf + 1)):
                node = &self.nodes[place]
                if node.row != INT64_MAX:
                    distance = distance_to_box(at, node.at, node.at)
                    if precedes(distance, node.row, best.distance, best.row):
                        best.distance, best.row, best.place = distance, node.row, place
            return
        children = &self.cells[2 * cell]
        for side in range(2):
            distances[side] = distance_to_box(at, children[side].low, children[side].high)
        nearer = precedes(distances[1], children[1].first_row, distances[0], children[0].first_row)
        for side in range(2):
            if precedes(distances[side ^ nearer], children[side ^ nearer].first_row, best.distance, best.row):
                self.search(2 * cell + (side ^ nearer), at, best)


cdef class NeighbourChain:
    """Nodes that have left the tree, each the nearest neighbour of the one before."""

    cdef UnpairedTree tree
    cdef double[::1] storage
    cdef int64_t[::1] partners
    cdef int64_t length, next_place, unpaired

    def __init__(self, UnpairedTree tree, int64_t[::1] partners):
        self.tree, self.partners, self.unpaired = tree, partners, tree.count
        self.storage = np.empty(tree.count * (sizeof(ChainEntry) // 8))

    cdef void step(self) noexcept nogil:
        """Lengthen the chain by one node, or pair off its last two."""
        cdef ChainEntry *chain = <ChainEntry *>&self.storage[0]
        cdef Neighbour best
        cdef int64_t last = self.length - 1
        best.distance, best.row, best.place = INFINITY, INT64_MAX, -1
        if last < 0:
            while self.tree.nodes[self.next_place].row == INT64_MAX:
                self.next_place += 1
            best.place = self.next_place
        else:
            if last > 0:
                best.distance, best.row = chain[last].distance_to_previous, chain[last - 1].node.row
            self.tree.search(1, chain[last].node.at, &best)
        if best.place >= 0:
            chain[last + 1].node, chain[last + 1].distance_to_previous = self.tree.remove(best.place), best.distance
            self.length += 1
        else:
            self.partners[best.row], self.partners[chain[last].node.row] = chain[last].node.row, best.row
            self.length -= 2
            self.unpaired -= 2


def partners(const double[:, ::1] positions):
    """The row that each row is paired with, or -1. Needs at least one row, and squared distances that are finite."""
    found = np.full(positions.shape[0], -1, np.int64)
    cdef NeighbourChain chain = NeighbourChain(UnpairedTree(positions), found)
    cdef int _
    while chain.unpaired > 1:
        with nogil:
            for _ in range(STEPS_PER_CHUNK):
                if chain.unpaired > 1:
                    chain.step()
        PyErr_CheckSignals()
    return found
