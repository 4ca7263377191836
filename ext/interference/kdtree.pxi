# A balanced k-d tree whose nodes are ranges of the reordered points. SciPy's cannot be read without the GIL.

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, hypot
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc


cdef struct Record:
    double position[3]
    int64_t index


cdef struct Builder:
    Record *records
    Node *nodes
    int64_t size
    int64_t leaf
    uint64_t random


cdef enum:
    POINTS_BETWEEN_SIGNALS = 200_000

cdef double LEAST_RADIUS = 1e-290


cdef inline int64_t partition(
    Record *records, int64_t start, int64_t stop, int axis, double pivot, bint with_ties
) noexcept nogil:
    """Move the records below the pivot to the front, without a branch, and return where they end."""
    cdef int64_t at, end = start
    cdef double value
    cdef Record record
    for at in range(start, stop):
        value, record = records[at].position[axis], records[at]
        records[at] = records[end]
        records[end] = record
        end += value <= pivot if with_ties else value < pivot
    return end


cdef inline double sample(Builder *builder, int64_t start, int64_t stop, int axis) noexcept nogil:
    builder.random = builder.random * 6364136223846793005ULL + 1442695040888963407ULL
    return builder.records[start + <int64_t>((builder.random >> 16) % <uint64_t>(stop - start))].position[axis]


cdef void select(Builder *builder, int64_t start, int64_t stop, int64_t middle, int axis) noexcept nogil:
    """Reorder so that no record before `middle` lies beyond one after it."""
    cdef double a, b, pivot
    cdef int64_t end
    while start < middle < stop:
        a, b = sample(builder, start, stop, axis), sample(builder, start, stop, axis)
        pivot = max(min(a, b), min(max(a, b), sample(builder, start, stop, axis)))
        end = partition(builder.records, start, stop, axis, pivot, False)
        if end == start:
            start = partition(builder.records, start, stop, axis, pivot, True)
        elif end < middle:
            start = end
        else:
            stop = end


cdef int enclose(Node *node, const Record *records) noexcept nogil:
    """Set the centre and the radius. Returns the widest axis, or -1 if all the points coincide."""
    cdef double low[3]
    cdef double high[3]
    cdef double width = 0
    cdef int axis, widest = -1
    cdef int64_t at
    for axis in range(3):
        low[axis], high[axis] = INFINITY, -INFINITY
    for at in range(node.start, node.stop):
        for axis in range(3):
            low[axis] = min(low[axis], records[at].position[axis])
            high[axis] = max(high[axis], records[at].position[axis])
    node.radius = LEAST_RADIUS
    for axis in range(3):
        node.centre[axis] = low[axis] / 2 + high[axis] / 2
        node.radius = hypot(node.radius, max(node.centre[axis] - low[axis], high[axis] - node.centre[axis]))
        if high[axis] - low[axis] > width:
            width, widest = high[axis] - low[axis], axis
    return widest


cdef int build(Builder *builder, int64_t index, int64_t start, int64_t stop) except -1 nogil:
    cdef Node *node = builder.nodes + index
    node.start, node.stop, node.child = start, stop, 0
    cdef int axis = enclose(node, builder.records)
    if axis < 0 or stop - start <= builder.leaf:
        return 0
    if stop - start > POINTS_BETWEEN_SIGNALS:
        with gil:
            PyErr_CheckSignals()
    cdef int64_t middle = start + ((stop - start - 1) // builder.leaf + 1) // 2 * builder.leaf
    select(builder, start, stop, middle, axis)
    node.child = builder.size
    builder.size += 2
    build(builder, node.child, start, middle)
    return build(builder, node.child + 1, middle, stop)


cdef class KdTree:
    """Every node starts at a multiple of `leaf`, and only coincident points make a leaf larger than that."""

    def __cinit__(self, const double[:, ::1] points, int64_t leaf):
        cdef int64_t count = points.shape[0]
        table = np.zeros((count, 4))
        table[:, :points.shape[1]] = points
        table.view(np.int64)[:, 3] = np.arange(count)
        cdef double[:, ::1] records = table
        self.nodes = <Node *>malloc((2 * (count // leaf) + 1) * sizeof(Node))
        if self.nodes == NULL:
            raise MemoryError
        cdef Builder builder = Builder(<Record *>&records[0, 0], self.nodes, 1, leaf, 0)
        with nogil:
            build(&builder, 0, 0, count)
        self.size = builder.size
        self.order = table.view(np.int64)[:, 3].copy()
        self.points = table[:, :points.shape[1]].copy()

    def __dealloc__(self):
        free(self.nodes)
