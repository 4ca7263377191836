# Expansions of the field of each cell of transmitters, and the bounds on their errors.
#
# Interference is one field, Σ power · g with g = distance**-exponent. The logarithm of a link's success is an
# alternating series in several, since with u = level · g
#
#     -log(1 - q·u / (1 + u)) = Σ_k (-1)**(k + 1) · (1 - (1 - q)**k) · u**k / k,
#
# and stopping after K terms is wrong by at most q · u**(K + 1). Errors are counted in units of level · q.

import numpy as np

from libc.math cimport pow
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from fastppp._ext.power_table cimport PowerTable, new_power_table
from fastppp._ext.wide cimport is_normal


cdef extern from "interference/multipole.h" nogil:
    enum:
        FP_MOST_ORDER_3D
        FP_MOST_TERMS

    ctypedef struct fp_ball:
        const double *centre
        double radius
        double weight
        int dimension

    ctypedef struct fp_expansion:
        const double *coefficients
        int stored, fields
        int orders[FP_MOST_FIELDS]
        double errors[FP_MOST_FIELDS]
        double nearest, a
        const PowerTable *gains

    int terms "fp_terms"(int, int)
    void find_moments "FP_CHOOSE(fp_moments)"(
        const fp_ball *, const double *, const double *, int64_t, int, double *, double *
    )
    void expand "FP_CHOOSE(fp_expand)"(int, const double *, double, int, double *)
    double add_fields "FP_CHOOSE(fp_add_fields)"(const fp_ball *, const fp_expansion *, fp_receivers *)


MOST_FIELDS = FP_MOST_FIELDS

cdef enum:
    MOST_STORED = 40_000_000  # coefficients
    WIDEST_IN_RADII = 16  # of the whole tree; tables of powers reach so far


cdef class Multipoles:
    """`weights` are in the tree's order. `link_fields` is how many terms of the series to prepare, 0 for interference.

    A cell is expanded to `order`, or less where that would take more than `terms_per_point` for each transmitter.
    """

    def __cinit__(
        self, KdTree tree, const double[::1] weights, double exponent, int link_fields, int order,
        double terms_per_point,
    ):
        cdef int field, n
        self.tree, self.weights, self.weighted, self.exponent = tree, weights, weights is not None, exponent
        self.dimension, self.for_links = tree.points.shape[1], link_fields > 0
        self.fields = max(1, min(link_fields, FP_MOST_FIELDS))
        self.cells = <Cell *>malloc(tree.size * sizeof(Cell))
        if self.cells == NULL:
            raise MemoryError
        order = min(order, FP_MOST_ORDER_3D if self.dimension == 3 else FP_MOST_ORDER)
        while terms_per_point > 1 and self.assign_offsets(order, terms_per_point) > MOST_STORED:
            terms_per_point /= 2
        self.store = np.empty(self.assign_offsets(order, terms_per_point))
        self.widest = (WIDEST_IN_RADII * tree.nodes[0].radius) ** 2
        self.gains = new_power_table(-exponent / 2, self.widest, FP_GROUP * tree.size)
        for field in range(self.fields):
            for n in range(FP_MOST_ORDER + 2):
                self.growth[field][n] = ((field + 1) * exponent + n) / (n + 1)

    def __dealloc__(self):
        free(self.cells)
        free(self.gains)

    cdef int64_t assign_offsets(self, int order, double terms_per_point) noexcept:
        """Give each cell its order and its place in the store, and return the size of the store."""
        cdef int64_t index, count, size = 0
        cdef int fewest_cells = 48 if self.dimension == 3 else 16  # larger cells are seldom far, so are not expanded
        cdef Cell *cell
        for index in range(self.tree.size):
            cell, count = self.cells + index, self.tree.nodes[index].stop - self.tree.nodes[index].start
            cell.offset, cell.order = size, order
            while cell.order > 0 and terms(self.dimension, cell.order) > terms_per_point * count:
                cell.order -= 1
            if self.tree.nodes[index].child and count * fewest_cells > self.tree.points.shape[0]:
                cell.order = -1
            size += cell.order + 2 + self.fields * terms(self.dimension, cell.order)
        return size

    def expand(self, int64_t start, int64_t stop):
        """Prepare these cells. Threads may work on separate cells at once."""
        cdef int64_t index
        with nogil:
            for index in range(start, stop):
                if not self.expand_cell(index):
                    raise MemoryError

    cdef bint expand_cell(self, int64_t index) noexcept nogil:
        cdef const Node *node = self.tree.nodes + index
        cdef Cell *cell = self.cells + index
        cdef const double *points = &self.tree.points[node.start, 0]
        cdef const double *weights = NULL
        cdef int64_t at, count = node.stop - node.start
        cell.weight = count
        if self.weighted:
            weights, cell.weight = &self.weights[node.start], 0
            for at in range(count):
                cell.weight += weights[at]
        if cell.order < 0 or not is_normal(cell.weight):
            cell.order = -1
            return True

        cdef fp_ball ball = fp_ball(&node.centre[0], node.radius, cell.weight, self.dimension)
        cdef double *moments = &self.store[cell.offset]
        cdef double *coefficients = moments + cell.order + 2
        cdef double monomials[FP_MOST_TERMS]
        find_moments(&ball, points, weights, count, cell.order, monomials, moments)
        expand(self.dimension, monomials, self.exponent / 2, cell.order, coefficients)

        cdef double *series = NULL
        cdef int k
        if self.weighted and self.fields > 1:
            series = <double *>malloc(count * sizeof(double))
            if series == NULL:
                return False
        for k in range(2, self.fields + 1):
            if series:
                for at in range(count):
                    series[at] = any_active(weights[at], k)
                find_moments(&ball, points, series, count, cell.order, monomials, NULL)
            coefficients += terms(self.dimension, cell.order)
            expand(self.dimension, monomials, k * self.exponent / 2, cell.order, coefficients)
        free(series)
        return True

    cdef double gain(self, double distance) noexcept nogil:
        cdef double inverse = 1 / (distance * distance)
        if self.exponent == 2 or self.exponent == 4:
            return inverse if self.exponent == 2 else inverse * inverse
        return pow(distance, -self.exponent)

    cdef int least_order(self, const FarCell *far, int field, double *error) noexcept nogil:
        """The least order within `error`, which is replaced by its bound, or -1. Both are relative to the monopole.

        For the exponent β the terms of degree n add up to at most (β)_n / n! · moment[n] · (radius / distance)**n.
        The moments fall with n, so a geometric series bounds all that are left out.
        """
        cdef const Cell *cell = self.cells + far.cell
        cdef const double *moments = &self.store[cell.offset]
        cdef double ratio = self.tree.nodes[far.cell].radius / far.nearest, size = 1, margin
        cdef int order
        for order in range(cell.order + 1):
            size *= ratio * self.growth[field][order]
            margin = 1 - ratio * max(1.0, self.growth[field][order + 1])
            if margin > 0 and size * moments[order + 1] <= error[0] * margin:
                error[0] = size * moments[order + 1] / margin
                return order
        return -1

    cdef double approximate(
        self, const FarCell *far, double level, double allowed, fp_receivers *receivers
    ) noexcept nogil:
        """Add the cell's fields and return how much the greatest error bound grew, or -1 if it could exceed `allowed`.

        `level` is the greatest among the receivers.
        """
        cdef const Cell *cell = self.cells + far.cell
        cdef double bound = cell.weight * far.most_gain
        if bound <= allowed:
            return bound
        if cell.order < 0 or not is_normal(far.least_gain):
            return -1

        cdef int field, fields = 1
        bound *= level * far.most_gain if self.for_links else 0
        while self.for_links and not bound <= allowed / 2:
            if fields == self.fields:
                return -1
            bound *= level * far.most_gain
            fields += 1

        cdef fp_expansion expansion
        cdef double error, gain = self.gain(far.nearest), monopole = cell.weight * gain
        allowed -= bound
        for field in range(fields):
            error = allowed / (fields - field) / monopole
            expansion.orders[field] = self.least_order(far, field, &error)
            if expansion.orders[field] < 0:
                return -1
            expansion.errors[field] = error * monopole
            allowed -= error * monopole
            monopole *= level * gain

        cdef const Node *node = self.tree.nodes + far.cell
        cdef fp_ball ball = fp_ball(&node.centre[0], node.radius, cell.weight, self.dimension)
        expansion.coefficients, expansion.stored = &self.store[cell.offset + cell.order + 2], cell.order
        expansion.fields, expansion.nearest = fields, far.nearest
        expansion.a, expansion.gains = self.exponent / 2, self.gains
        return bound + add_fields(&ball, &expansion, receivers)
