# Counts what happened in blocks whose acknowledgements are packed as bits, lowest first.

from math import prod

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int16_t, int64_t, uint64_t

from fastppp._ext.bit_counts cimport longest_run, ones_before


cdef enum:
    LONGEST, SUCCESSES, CONTROLLABLE, FIELDS


def summarise(const uint64_t[:, :, ::1] acks, int64_t slots, requirement):
    """For each block and link: the longest run, the success count, and whether `requirement` is met."""
    cdef int64_t counted = requirement.slots, needed = requirement.successes, block, link, longest, successes
    cdef bint consecutive = requirement.consecutive
    if not counted <= slots <= min(64 * acks.shape[2], 32767) or (consecutive and counted < slots):
        raise ValueError("the requirement does not fit the blocks")
    cdef cnp.npy_intp[3] shape = [acks.shape[0], acks.shape[1], FIELDS]
    summary = cnp.PyArray_EMPTY(3, shape, cnp.NPY_INT16, 0)
    cdef int16_t *out = <int16_t *>cnp.PyArray_DATA(summary)
    with nogil:
        for block in range(acks.shape[0]):
            for link in range(acks.shape[1]):
                out[LONGEST] = longest = longest_run(&acks[block, link, 0], acks.shape[2])
                out[SUCCESSES] = successes = ones_before(&acks[block, link, 0], slots)
                if counted < slots:
                    successes = ones_before(&acks[block, link, 0], counted)
                out[CONTROLLABLE] = (longest if consecutive else successes) >= needed
                out += FIELDS
    return summary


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
        self.q_shape, self.link_shape = q_shape, link_shape
        self.bins = slots + 1
        self.points, self.links = prod(q_shape), prod(link_shape)
        histogram_shape = (*q_shape, self.bins, *link_shape)
        self.longest_runs = zeros_of_shape(histogram_shape, cnp.NPY_INT64)
        self.success_counts = zeros_of_shape(histogram_shape, cnp.NPY_INT64)
        self.controllable = zeros(self.points * self.links, cnp.NPY_INT64)
        self.squares = [0] * self.points

    def add(self, int64_t point, const int16_t[:, :, ::1] summary):
        """Count a summary of blocks drawn at the q whose flat index is `point`."""
        if not 0 <= point < self.points or summary.shape[1] != self.links:
            raise ValueError("the summary does not fit the totals")
        cdef int64_t block, link, in_block, squares = 0, links = self.links
        cdef int64_t *longest_runs = <int64_t *>cnp.PyArray_DATA(self.longest_runs) + point * self.bins * links
        cdef int64_t *success_counts = <int64_t *>cnp.PyArray_DATA(self.success_counts) + point * self.bins * links
        cdef int64_t *controllable = <int64_t *>cnp.PyArray_DATA(self.controllable) + point * links
        with nogil:
            for block in range(summary.shape[0]):
                in_block = 0
                for link in range(links):
                    longest_runs[summary[block, link, LONGEST] * links + link] += 1
                    success_counts[summary[block, link, SUCCESSES] * links + link] += 1
                    controllable[link] += summary[block, link, CONTROLLABLE]
                    in_block += summary[block, link, CONTROLLABLE]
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
            mean[point], mean_error[point] = total / <double>draws, sqrt(<double>spread / <double>(blocks * draws**2))
        return [array[()] for array in arrays]
