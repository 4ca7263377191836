# The relative gain of each controller at each actuator of a fixed network; see gains.h.

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport exp, fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.power_table cimport new_odds_table
from fastppp._ext.scratch cimport new_doubles


cdef extern from "simulation/gains.h" nogil:
    void tabulate "FP_CHOOSE(fp_tabulate)"(const Layout *, int64_t first, int64_t count, double *out)
    void fill_totals "FP_CHOOSE(fp_totals)"(
        const Layout *, const Group *senders, const int32_t *receivers, int64_t, const double *fades, double *out
    )


cdef enum:
    MOST_LINKS_TABLED = 1500  # 18 MB; past this, computing a gain is about as quick as fetching it


@cython.final
cdef class Gains:
    """What the threads of a simulation share. `noise` holds each link's ν."""

    def __init__(
        self, controllers, actuators, double path_loss_exponent, double threshold, noise, channels=1, nakagami_m=1
    ):
        links, dimension = controllers.shape
        positions = np.zeros((2, links, 3))
        positions[:, :, :dimension] = controllers, actuators
        self.positions = positions
        self.layout.links = links
        self.layout.path_loss_exponent = path_loss_exponent
        self.layout.controllers = &self.positions[0, 0, 0]
        self.layout.actuators = &self.positions[1, 0, 0]
        self.layout.extreme = is_extreme(self.layout.controllers, positions.size)
        self.layout.powers = new_odds_table(path_loss_exponent, links * links)
        self.set_radio(threshold, noise.reshape(links), channels, nakagami_m)

    def __dealloc__(self):
        free(self.layout.powers)

    @staticmethod
    def from_odds(list odds, double threshold, list noise, channels=1, nakagami_m=1):
        """`odds` and `noise` hold one array for all the channels, or one for each. The odds are not copied."""
        if len(odds) != len(noise) or len(odds) not in (1, channels):
            raise ValueError("expected one table of odds and of noise, or one for each channel")
        cdef Gains gains = Gains.__new__(Gains)
        gains.layout.links = len(noise[0])
        gains.rows_per_channel = gains.layout.links if len(odds) > 1 else 0
        gains.set_radio(threshold, np.stack(noise).ravel(), channels, nakagami_m)
        gains.set_tables([np.ascontiguousarray(table, np.float64) for table in odds])
        return gains

    def set_delivery(self, const double[::1] delivery):
        """For each row, the chance that a packet which beats noise and interference is not lost all the same."""
        if delivery.shape[0] != self.noise.shape[0]:
            raise ValueError("expected a delivery for each noise exponent")
        self.delivery = delivery
        self.has_delivery = True

    def set_nodes(self, senders, receivers):
        """Number each link's two nodes, below 2 · links. A node that sends receives nothing."""
        numbers = np.array([senders, receivers], np.int64)
        if numbers.shape != (2, self.layout.links) or numbers.min() < 0 or numbers.max() >= numbers.size:
            raise ValueError("expected two numbers for each link, below twice the number of links")
        self.sending_node, self.receiving_node = numbers
        self.has_nodes = True

    cdef int set_radio(self, double threshold, noise, int64_t channels, double nakagami_m) except -1:
        self.layout.threshold = threshold
        self.noise = noise
        self.noise_success = np.exp(-noise)
        self.channels = channels
        self.nakagami_m = nakagami_m
        return 0

    cdef int set_tables(self, list tables) except -1:
        if any([table.shape != (self.layout.links, self.layout.links) for table in tables]):
            raise ValueError("expected a row and a column for each link")
        self.tables = tables
        self.table_addresses = np.array([table.ctypes.data for table in tables], np.uintp)
        self.layout.table = <const double *>self.table_addresses[0]
        return 0

    def worth_preparing(self, double pairs):
        """Whether tables save time over this many sender-receiver pairs."""
        return pairs >= 3.0 * self.noise.shape[0] * self.layout.links

    def prepare_for(self, double pairs, bint explicit):
        """Build tables if they are worth it. No other thread may be drawing."""
        cdef int64_t links = self.layout.links
        if self.prepared or not self.worth_preparing(pairs):
            return
        cdef bint tabled = links <= MOST_LINKS_TABLED and not self.layout.table
        cdef bint bounded = links > 2 * NEIGHBOURS and not explicit
        if tabled or bounded:
            self.scan_pairs(tabled, bounded)
        self.prepared = True
        self.has_neighbours = bounded

    cdef int scan_pairs(self, bint tabled, bint bounded) except -1:
        """One pass over all pairs, keeping every gain if `tabled` and each link's neighbours if `bounded`."""
        cdef int64_t links = self.layout.links, rows = self.noise.shape[0], row
        cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>None, 0)
        table = np.empty((links if tabled else FP_DRAWS, links))
        cdef double[:, ::1] computed = table
        cdef const double *gains
        if bounded:
            self.neighbours = np.zeros((rows, NEIGHBOURS), np.int32)
            self.neighbour_gains = np.zeros((rows, NEIGHBOURS))
            self.memory = []
            self.far_sum = new_doubles(self.memory, rows)
            self.far_success = new_doubles(self.memory, rows)
        with nogil:
            for row in range(rows):
                if self.layout.table:
                    gains = self.layout_on(row // links).table + row % links * links
                else:
                    gains = &computed[row if tabled else row % FP_DRAWS, 0]
                    if row % FP_DRAWS == 0:
                        tabulate(&self.layout, row, min(links - row, <int64_t>FP_DRAWS), <double *>gains)
                if bounded:
                    self.far_sum[row] = keep_strongest(
                        gains, links, &self.neighbours[row, 0], &self.neighbour_gains[row, 0]
                    )
                    self.far_success[row] = exp(-self.far_sum[row])
                count_work(&interrupts, 2 * links)
        return self.set_tables([table]) if tabled else 0

    cdef inline Layout layout_on(self, int64_t channel) noexcept nogil:
        cdef Layout layout = self.layout
        if self.rows_per_channel:
            layout.table = <const double *>self.table_addresses[channel]
        return layout

    cdef void totals(
        self, int64_t channel, Group senders, const int32_t *receivers, int64_t count, const double *fades, double *out
    ) noexcept nogil:
        cdef Layout layout = self.layout_on(channel)
        fill_totals(&layout, &senders, receivers, count, fades, out)


cdef bint is_extreme(const double *coordinates, int64_t count) noexcept:
    """Two coordinates that differ do so by at least 1e-16 of the least one that is not 0."""
    cdef double least = 1, most = 1, size
    cdef int64_t i
    for i in range(count):
        size = fabs(coordinates[i])
        least = min(least, size if size else 1)
        most = max(most, size)
    return least < 1e-130 * most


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
            heap[at] = heap[child]
            kept[at] = kept[child]
            at = child
        heap[at] = gain
        kept[at] = link
    return others
