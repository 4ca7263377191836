cimport cython
from libc.math cimport fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t, uintptr_t

from fastppp._ext.interrupts cimport InterruptCheck
from fastppp._ext.power_table cimport PowerTable


# Defined in draws.pxi

# Random draws for other kernels. `fastppp._core.streams` makes the states.


cdef extern from "simulation/stream.h" nogil:
    ctypedef struct Stream "fp_stream":
        pass

    uint64_t next_word "fp_next_word"(Stream *stream)


cdef enum:
    LAYERS = 256

cdef double[LAYERS + 1] layer_edges  # set at import

cdef double normal_near_edge(Stream *stream, int layer, double x) noexcept nogil
cdef Stream *as_stream(state) except NULL
cdef void fill_uniform(Stream *stream, double *out, int64_t count) noexcept nogil
cdef void fill_fades(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil
cdef void fill_signals(Stream *stream, double nakagami_m, double *out, int64_t count) noexcept nogil
cdef void fill_bits(Stream *stream, double chance, uint64_t *out, int64_t count) noexcept nogil
cdef int64_t poisson(Stream *stream, double mean) noexcept nogil


cdef inline double uniform(Stream *stream) noexcept nogil:
    """An odd multiple of 2^-53, so never 0 or 1."""
    return <int64_t>(next_word(stream) >> 11 | 1) * (1.0 / 9007199254740992.0)


cdef inline double exponential(Stream *stream) noexcept nogil:
    return -log(uniform(stream))


cdef inline double normal(Stream *stream) noexcept nogil:
    """Marsaglia and Tsang's ziggurat. The low bits of a word pick a layer, and the high bits a point across it."""
    cdef uint64_t word = next_word(stream)
    cdef int layer = word & (LAYERS - 1)
    cdef double x = (<int64_t>(word >> 11 | 1) * (1.0 / 4503599627370496.0) - 1) * layer_edges[layer]
    return x if fabs(x) < layer_edges[layer + 1] else normal_near_edge(stream, layer, x)


cdef inline double gamma(Stream *stream, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for shape >= 1.

    The log of the acceptance probability is -3·centre·∫ s³ / (1 + s) ds from 0 to t. Bounding the denominator gives
    a squeeze that tightens as the shape grows.
    """
    cdef double centre = shape - 1.0 / 3, spread = 1 / sqrt(9 * centre), x, t, cube, u
    while True:
        x = normal(stream)
        t = spread * x
        if t > -1:
            cube = (1 + t) * (1 + t) * (1 + t)
            u = uniform(stream)
            if (1 - u) * (1 + 0.5 * (t - fabs(t))) > 0.75 * centre * (t * t) * (t * t):
                return centre * cube
            if log(u) < 0.5 * x * x + centre * (1 - cube + log(cube)):
                return centre * cube


cdef inline double beta(Stream *stream, double a, double b) noexcept nogil:
    """For a, b >= 1."""
    cdef double share = gamma(stream, a)
    return share / (share + gamma(stream, b))


# Defined in senders.pxi

cdef extern from "simulation/gains.h":
    ctypedef struct Group "fp_group":
        const int32_t *links
        int64_t count
        const double *power


@cython.final
cdef class Senders:
    cdef:
        int64_t links, channels, count
        bint hopping, has_power
        double most_power
        list memory
        uint8_t *transmit
        int32_t *channel
        int32_t *listed
        int32_t *unsorted
        int32_t *group_start
        int32_t *group_size
        double *power
        double *draws

    cdef void set_power(self, const double *power) noexcept nogil
    cdef int set_channels(self, const int32_t *channel) except -1
    cdef void draw_access(self, Stream *stream, const double *q, bint per_link, uint8_t *transmit) noexcept nogil
    cdef void draw_channels(self, Stream *stream, int32_t *channel) noexcept nogil
    cdef void draw(self, Stream *stream, const double *q) noexcept nogil
    cdef void relist(self) noexcept nogil
    cdef void sort_by_channel(self) noexcept nogil

    cdef inline Group group(self, int32_t channel) noexcept nogil:
        """The senders on a channel that has some."""
        cdef const double *power = self.power if self.has_power else NULL
        if self.channels == 1:
            return Group(self.listed, self.count, power)
        return Group(&self.listed[self.group_start[channel]], self.group_size[channel], power)

    cdef inline int64_t same_channel(self, const int32_t *links, int64_t count) noexcept nogil:
        """How many of these links, from the first on, share its channel."""
        cdef int64_t same = count if self.channels == 1 else 1
        while same < count and self.channel[links[same]] == self.channel[links[0]]:
            same += 1
        return same


# Defined in gains.pxi

cdef extern from "simulation/gains.h":
    enum:
        FP_DRAWS

    ctypedef struct Layout "fp_layout":
        int64_t links
        const double *controllers
        const double *actuators
        double path_loss_exponent, threshold
        bint extreme
        const double *table
        PowerTable *powers


cdef enum:
    NEIGHBOURS = 32


@cython.final
cdef class Gains:
    cdef readonly int64_t channels
    cdef readonly double nakagami_m
    cdef:
        Layout layout
        int64_t rows_per_channel
        bint prepared, has_neighbours, has_delivery, has_nodes
        list tables
        uintptr_t[::1] table_addresses
        const double[:, :, ::1] positions
        # A link's row on a channel is `channel * rows_per_channel + link`.
        const double[::1] noise, noise_success, delivery
        const int64_t[::1] sending_node, receiving_node
        double[:, ::1] neighbour_gains
        int32_t[:, ::1] neighbours
        list memory
        double *far_sum
        double *far_success

    cdef int set_radio(self, double threshold, noise, int64_t channels, double nakagami_m) except -1
    cdef int set_tables(self, list tables) except -1
    cdef int scan_pairs(self, bint tabled, bint bounded) except -1
    cdef Layout layout_on(self, int64_t channel) noexcept nogil
    cdef void totals(
        self, int64_t channel, Group senders, const int32_t *receivers, int64_t count, const double *fades, double *out
    ) noexcept nogil


# Defined in reception.pxi

cdef struct Receivers:
    const int32_t *links  # all of them send, and they are in the order of `Senders.listed`
    int64_t count


@cython.final
cdef class Reception:
    cdef:
        Gains gains
        Senders senders
        InterruptCheck interrupts
        object stop
        double pairs
        list memory
        double *sent_power
        double *fades
        int32_t *place
        uint8_t *node_sends

    cdef int64_t row(self, int64_t link) noexcept nogil
    cdef void mark(self, Group group, bint sending) noexcept nogil
    cdef int totals(self, Receivers receivers, Stream *stream, bint far_only, double *out) except -1 nogil
    cdef void drop_neighbours(self, Receivers receivers, Group group) noexcept nogil
    cdef int chances(self, Receivers receivers, double *out) except -1 nogil
    cdef int bounds(self, Receivers receivers, Stream *stream, double *low, double *high) except -1 nogil
    cdef void bound_chances(self, Receivers receivers, double *low, double *high) noexcept nogil
    cdef void bound_sums(self, Receivers receivers, Stream *stream, double *low, double *high) noexcept nogil
    cdef void add_noise(self, Receivers receivers, double *sums) noexcept nogil
    cdef void mark_sending_nodes(self) noexcept nogil
    cdef bint listens(self, int64_t link) noexcept nogil
    cdef double delivery(self, int64_t link) noexcept nogil
    cdef double lone_success(self, int64_t link) noexcept nogil


# Defined in medium.pxi

@cython.final
cdef class Medium:
    cdef:
        Senders senders
        Reception reception
        Receivers receivers
        int64_t links, only
        bint explicit, faded, use_neighbours, chances_known, bounded
        Stream *stream
        object state
        list memory
        uint8_t *success
        int32_t *undecided
        int32_t *undecided_links
        double *totals
        double *draws
        double *low
        double *high

    # For other kernels: draws one block, with q[link] for each link. `per_block` is block ALOHA. It overwrites `acks`,
    # which has (slots + 63) // 64 words for each link followed, slot 0 in the lowest bit. It checks for Ctrl-C.
    cdef int draw_block(self, const double *q, bint per_block, int64_t slots, uint64_t *acks) except -1 nogil

    cdef void list_receivers(self) noexcept nogil
    cdef bint neighbours_help(self) noexcept nogil
    cdef int total_undecided(self, int64_t count) except -1 nogil
    cdef int bound_chances(self) except -1 nogil
    cdef int draw_from_chances(self) except -1 nogil
    cdef int draw_with_same_senders(self, int64_t slots, uint64_t *acks) except -1 nogil
    cdef int draw_sinrs(self) except -1 nogil
    cdef int draw_neighbours_first(self) except -1 nogil
    cdef void lose_packets(self) noexcept nogil
    cdef int draw_slot(self) except -1 nogil


# Defined in scatter.pxi

cdef extern from "simulation/scatter.h":
    enum:
        FP_PLACED_TILE

    ctypedef struct Ball "fp_drawn_ball":
        double scale, stretch, exponent
        PowerTable *powers


cdef void place(
    Stream *stream, const Ball *ball, double inner, double outer, double *gains, int64_t count
) noexcept nogil
