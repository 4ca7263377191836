"""The relative gain of each controller at each actuator of a deployment; see gains.h."""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t

from fastppp._ext.cpu cimport adopt_vector_path
from fastppp._ext.draws cimport Stream
from fastppp._ext.interrupts cimport InterruptCheck, count_work


cdef extern from "simulation/gains.h" nogil:
    void tabulate "FP_CHOOSE(fp_tabulate)"(const Layout *, int64_t first, int64_t count, double *out)
    void fill_totals "FP_CHOOSE(fp_totals)"(
        const Layout *, const int32_t *senders, int64_t, const int32_t *receivers, int64_t, Stream *, double *out
    )


adopt_vector_path()

cdef enum:
    NEIGHBOURS = 32
    MOST_LINKS_TABLED = 1500  # 18 MB; past this, computing a gain is about as quick as fetching it

cdef double ROUNDING = 1e-9  # more than rounding can move a product of a million factors


@cython.final
cdef class Gains:
    """What the threads of a simulation share. `noise` holds each link's ν."""

    def __init__(self, controllers, actuators, double path_loss_exponent, double threshold, noise):
        links, dimension = controllers.shape
        positions = np.zeros((2, links, 3))
        positions[:, :, :dimension] = controllers, actuators
        self.positions, self.noise, self.noise_success = positions, noise.reshape(links), np.exp(-noise)
        self.layout = Layout(
            links, &self.positions[0, 0, 0], &self.positions[1, 0, 0], path_loss_exponent, threshold, NULL
        )

    def prepare_for(self, double pairs, bint explicit):
        """Build tables if they save time over this many sender-receiver pairs. No other thread may be drawing."""
        cdef int64_t links = self.layout.links
        if self.prepared or pairs < 3.0 * links * links:
            return
        cdef bint tabled = links <= MOST_LINKS_TABLED, bounded = links > 2 * NEIGHBOURS and not explicit
        if tabled or bounded:
            self.scan_pairs(tabled, bounded)
            self.layout.table, self.has_neighbours = &self.table[0, 0] if tabled else NULL, bounded
        self.prepared = True

    cdef int scan_pairs(self, bint tabled, bint bounded) except -1:
        """One pass over all pairs, keeping every gain if `tabled` and each link's neighbours if `bounded`."""
        cdef int64_t links = self.layout.links, link
        cdef double *row
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>None, 0)
        self.table = np.empty((links if tabled else FP_DRAWS, links))
        if bounded:
            self.neighbours = np.zeros((links, NEIGHBOURS), np.int32)
            self.neighbour_gains, self.far_success = np.zeros((links, NEIGHBOURS)), np.empty(links)
        with nogil:
            for link in range(links):
                row = &self.table[link if tabled else link % FP_DRAWS, 0]
                if link % FP_DRAWS == 0:
                    tabulate(&self.layout, link, min(links - link, <int64_t>FP_DRAWS), row)
                if bounded:
                    self.far_success[link] = exp(
                        -keep_strongest(row, links, &self.neighbours[link, 0], &self.neighbour_gains[link, 0])
                    )
                count_work(&interrupts, 2 * links)
        return 0

    cdef Bounds bounds(self, int64_t link, const double *sends) noexcept nogil:
        """The link's success probability if every link beyond its neighbours sent, and if none did."""
        cdef const int32_t *neighbours = &self.neighbours[link, 0]
        cdef const double *gains = &self.neighbour_gains[link, 0]
        cdef double even = 1, odd = 1, chance
        cdef int k
        for k in range(0, NEIGHBOURS, 2):
            even *= 1 + gains[k] * sends[neighbours[k]]
            odd *= 1 + gains[k + 1] * sends[neighbours[k + 1]]
        chance = self.noise_success[link] / (even * odd)
        return Bounds(chance * self.far_success[link] * (1 - ROUNDING), chance * (1 + ROUNDING))

    cdef int totals(self, const int32_t *senders, int64_t sending, const int32_t *receivers, int64_t receiving,
                    Stream *fades, double *out, InterruptCheck *interrupts) except -1 nogil:
        """`fp_totals`, in pieces short enough for Ctrl-C."""
        cdef int64_t done = 0, count, most = receiving if sending < 1000 else FP_DRAWS
        while done < receiving:
            count = min(most, receiving - done)
            fill_totals(&self.layout, senders, sending, receivers + done, count, fades, out + done)
            count_work(interrupts, count * sending)
            done += count
        return 0


cdef double keep_strongest(const double *row, int64_t links, int32_t *kept, double *heap) noexcept nogil:
    """Keep the largest gains in a heap that starts as zeros, weakest on top, and return the sum of the others."""
    cdef double others = 0, gain
    cdef int64_t link, at, child
    for link in range(links):
        if row[link] <= heap[0]:
            others += row[link]
            continue
        others += heap[0]
        gain = min(row[link], 1e300)  # finite, so that a silent neighbour adds nothing
        at = 0
        while 2 * at + 1 < NEIGHBOURS:
            child = 2 * at + 1
            child += child + 1 < NEIGHBOURS and heap[child + 1] < heap[child]
            if gain <= heap[child]:
                break
            heap[at], kept[at] = heap[child], kept[child]
            at = child
        heap[at], kept[at] = gain, link
    return others
