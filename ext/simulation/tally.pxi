# Counts what happened in blocks whose acknowledgements are packed as bits, lowest first.

from math import prod

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int16_t, int64_t, uint64_t

from fastppp._ext.bit_counts cimport longest_run, ones_before


cdef enum:
    LONGEST, SUCCESSES, CONTROLLABLE, FIELDS


def summarise(cnp.ndarray acks not None, int64_t slots, requirement):
    """For each block and link: the longest run, the success count, and whether `requirement` is met."""
    cdef int64_t counted, needed, longest, successes
    cdef bint consecutive
    counted, needed, consecutive = requirement
    cdef const uint64_t *row = <const uint64_t *>table_data(acks, cnp.NPY_UINT64)
    cdef int64_t words = acks.shape[2]
    if not counted <= slots <= min(64 * words, 32767) or (consecutive and counted < slots):
        raise ValueError("the requirement does not fit the blocks")
    cdef cnp.npy_intp[3] shape = [acks.shape[0], acks.shape[1], FIELDS]
    summary = cnp.PyArray_EMPTY(3, shape, cnp.NPY_INT16, 0)
    cdef int16_t *out = <int16_t *>cnp.PyArray_DATA(summary)
    cdef int64_t rows = shape[0] * shape[1]
    with nogil:
        for _ in range(rows):
            out[LONGEST] = longest = longest_run(row, words)
            out[SUCCESSES] = successes = ones_before(row, slots)
            if counted < slots:
                successes = ones_before(row, counted)
            out[CONTROLLABLE] = (longest if consecutive else successes) >= needed
            row += words
            out += FIELDS
    return summary


cdef void *table_data(cnp.ndarray table, int kind) except NULL:
    """A memoryview would check the same, but takes as long to make as ten blocks take to count."""
    if not (cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(table), kind) and cnp.PyArray_ISCARRAY_RO(table)):
        raise ValueError("expected a contiguous array of another type")
    if table.ndim != 3:
        raise ValueError("expected axes of blocks, links and their values")
    return cnp.PyArray_DATA(table)


cdef cnp.ndarray zeros_of_shape(tuple shape, int kind):
    """`np.zeros`, without the time that it takes to read its arguments, which shows in a simulation of a few blocks."""
    cdef cnp.npy_intp lengths[64]  # NumPy's limit
    cdef int axis
    if len(shape) > 64:
        raise ValueError("the result would have more than 64 axes")
    for axis in range(len(shape)):
        lengths[axis] = shape[axis]
    return cnp.PyArray_ZEROS(len(shape), lengths, kind, 0)


@cython.final
cdef class Totals:
    """Whole-number counts for each q and link. The histograms have shape (*q_shape, slots + 1, *link_shape)."""

    cdef readonly cnp.ndarray longest_runs, success_counts
    cdef:
        cnp.ndarray controllable
        tuple q_shape, link_shape
        int64_t points, links, bins
        list squares  # Σ (controllable links in a block)², in Python's integers so that the variance cannot cancel

    def __init__(self, tuple q_shape, tuple link_shape, int64_t slots):
        self.q_shape = q_shape
        self.link_shape = link_shape
        self.points = prod(q_shape)
        self.links = prod(link_shape)
        self.bins = slots + 1
        histogram_shape = q_shape + (self.bins,) + link_shape
        self.longest_runs = zeros_of_shape(histogram_shape, cnp.NPY_INT64)
        self.success_counts = zeros_of_shape(histogram_shape, cnp.NPY_INT64)
        self.controllable = zeros(self.points * self.links, cnp.NPY_INT64)
        self.squares = [0] * self.points

    def add(self, int64_t point, cnp.ndarray summary not None):
        """Count a summary of blocks drawn at the q whose flat index is `point`."""
        cdef const int16_t *row = <const int16_t *>table_data(summary, cnp.NPY_INT16)
        if not 0 <= point < self.points or summary.shape[1] != self.links or summary.shape[2] != FIELDS:
            raise ValueError("the summary does not fit the totals")
        cdef int64_t link, in_block, squares = 0, links = self.links, blocks = summary.shape[0]
        cdef int64_t *longest_runs = <int64_t *>cnp.PyArray_DATA(self.longest_runs) + point * self.bins * links
        cdef int64_t *success_counts = <int64_t *>cnp.PyArray_DATA(self.success_counts) + point * self.bins * links
        cdef int64_t *controllable = <int64_t *>cnp.PyArray_DATA(self.controllable) + point * links
        with nogil:
            for _ in range(blocks):
                in_block = 0
                for link in range(links):
                    longest_runs[row[LONGEST] * links + link] += 1
                    success_counts[row[SUCCESSES] * links + link] += 1
                    controllable[link] += row[CONTROLLABLE]
                    in_block += row[CONTROLLABLE]
                    row += FIELDS
                squares += in_block * in_block
        self.squares[point] += squares

    def estimates(self, blocks):
        """Each link's share of controllable blocks and its standard error, then the same for the mean over links."""
        each_link = self.q_shape + self.link_shape
        arrays = [zeros_of_shape(shape, cnp.NPY_DOUBLE) for shape in (each_link, each_link, self.q_shape, self.q_shape)]
        cdef const int64_t *controllable = <int64_t *>cnp.PyArray_DATA(self.controllable)
        cdef double *share = <double *>cnp.PyArray_DATA(arrays[0])
        cdef double *error = <double *>cnp.PyArray_DATA(arrays[1])
        cdef double *mean = <double *>cnp.PyArray_DATA(arrays[2])
        cdef double *mean_error = <double *>cnp.PyArray_DATA(arrays[3])
        cdef double trials = blocks
        cdef int64_t point, at, total
        draws = blocks * self.links
        for point in range(self.points):
            total = 0
            for at in range(point * self.links, (point + 1) * self.links):
                share[at] = controllable[at] / trials
                error[at] = sqrt(share[at] * (1 - share[at]) / trials)
                total += controllable[at]
            spread = blocks * self.squares[point] - <object>total * total
            mean[point] = total / <double>draws
            mean_error[point] = sqrt(<double>spread / <double>(blocks * draws * draws))
        return [array[()] for array in arrays]
