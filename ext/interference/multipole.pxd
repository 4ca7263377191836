from libc.stdint cimport int64_t

from fastppp._ext.kdtree cimport KdTree
from fastppp._ext.power_table cimport PowerTable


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
