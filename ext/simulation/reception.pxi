# The interference at the receivers of a fixed network, given who sends.
#
# It is in units of a link's mean signal over the threshold, so a packet arrives if its fade exceeds noise +
# interference.

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport exp, isinf, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.scratch cimport new_bytes, new_doubles, new_int32s


cdef enum:
    FADES_AT_ONCE = 1024  # so that they stay in the first-level cache
    RECEIVERS_AT_ONCE = FADES_AT_ONCE // NEIGHBOURS
    PAIRS_AT_ONCE = 1_000_000  # between checks for Ctrl-C

cdef double ROUNDING = 1e-9  # more than rounding can move a product of a million factors
cdef double TAIL = 37  # exp(-TAIL) is below the resolution of a uniform draw


@cython.final
cdef class Reception:
    """One thread's view of `gains`. Each output has an entry for each receiver, and room for FP_DRAWS more."""

    def __init__(self, Gains gains not None, Senders senders not None, bint faded, stop):
        cdef int64_t links = senders.links
        self.gains = gains
        self.senders = senders
        self.stop = stop
        self.interrupts = InterruptCheck(<PyObject *>stop, 0)
        self.memory = []
        self.sent_power = new_doubles(self.memory, links)
        if gains.has_nodes:
            self.node_sends = new_bytes(self.memory, 2 * links)
        if faded:
            self.fades = new_doubles(self.memory, max(FP_DRAWS * links, <int64_t>FADES_AT_ONCE))
            self.place = new_int32s(self.memory, links)

    cdef inline int64_t row(self, int64_t link) noexcept nogil:
        return link + self.senders.channel[link] * self.gains.rows_per_channel if self.gains.rows_per_channel else link

    cdef void mark_sending_nodes(self) noexcept nogil:
        """To be called whenever the senders change, if `gains` has nodes."""
        cdef int64_t i
        memset(self.node_sends, 0, 2 * self.senders.links)
        for i in range(self.senders.count):
            self.node_sends[self.gains.sending_node[self.senders.listed[i]]] = True

    cdef inline bint listens(self, int64_t link) noexcept nogil:
        return not (self.gains.has_nodes and self.node_sends[self.gains.receiving_node[link]])

    cdef inline double delivery(self, int64_t link) noexcept nogil:
        return self.gains.delivery[self.row(link)] if self.gains.has_delivery else 1

    cdef inline double lone_success(self, int64_t link) noexcept nogil:
        """The success probability under Rayleigh fading, but for interference."""
        if not self.listens(link):
            return 0
        if self.senders.has_power:
            return exp(-self.gains.noise[self.row(link)] / self.senders.power[link]) * self.delivery(link)
        return self.gains.noise_success[self.row(link)] * self.delivery(link)

    cdef void add_noise(self, Receivers receivers, double *sums) noexcept nogil:
        cdef int64_t i
        cdef double noise
        for i in range(receivers.count):
            noise = self.gains.noise[self.row(receivers.links[i])]
            sums[i] += noise / self.senders.power[receivers.links[i]] if self.senders.has_power else noise

    cdef inline void mark(self, Group group, bint sending) noexcept nogil:
        """Set or clear `sent_power`, which is 0 for every link outside the group being worked on."""
        cdef double *sent_power = self.sent_power
        cdef int64_t i
        for i in range(group.count):
            sent_power[group.links[i]] = group.power[group.links[i]] if sending and group.power else sending

    cdef inline int totals(self, Receivers receivers, Stream *stream, bint far_only, double *out) except -1 nogil:
        """`fp_totals` on each receiver's channel. A stream draws the fades; `far_only` leaves out the neighbours."""
        cdef const int32_t *links = receivers.links
        cdef int64_t left = receivers.count, count, channel, most = FADES_AT_ONCE if stream else PAIRS_AT_ONCE
        cdef double *fades = self.fades if stream else NULL
        cdef Group group
        while left:
            channel = self.senders.channel[links[0]]
            group = self.senders.group(channel)
            count = self.senders.same_channel(links, left)
            if (count + FP_DRAWS) * group.count > most:
                count = min(count, FP_DRAWS * max(1, most // (FP_DRAWS * group.count)))
            if stream:
                fill_fades(stream, self.gains.nakagami_m, fades, (count + (-count & (FP_DRAWS - 1))) * group.count)
            if far_only:
                self.drop_neighbours(Receivers(links, count), group)
            self.gains.totals(channel, group, links, count, fades, out)
            self.pairs += count * group.count
            count_work(&self.interrupts, count * group.count)
            links = links + count
            out = out + count
            left = left - count
        return 0

    cdef void drop_neighbours(self, Receivers receivers, Group group) noexcept nogil:
        """Zero the fades of those in `group`. Other links have a stale `place`, which leads to a different link."""
        cdef int64_t i, k, neighbour, place
        for i in range(group.count):
            self.place[group.links[i]] = i
        for i in range(receivers.count):
            for k in range(NEIGHBOURS):
                neighbour = self.gains.neighbours[self.row(receivers.links[i]), k]
                place = self.place[neighbour]
                if place < group.count and group.links[place] == neighbour:
                    self.fades[(i - i % FP_DRAWS) * group.count + place * FP_DRAWS + i % FP_DRAWS] = 0

    cdef int chances(self, Receivers receivers, double *out) except -1 nogil:
        """The success probabilities under Rayleigh fading."""
        cdef int64_t i
        self.totals(receivers, NULL, False, out)
        cdef bint is_surveyed = self.gains.has_nodes or self.gains.has_delivery or self.gains.rows_per_channel != 0
        if not (is_surveyed or self.senders.has_power):
            # With few senders, asking all that again for each link would be a third of the work.
            for i in range(receivers.count):
                out[i] = self.gains.noise_success[receivers.links[i]] / out[i]
            return 0
        for i in range(receivers.count):
            out[i] = self.lone_success(receivers.links[i]) / out[i]
        return 0

    cdef int bounds(self, Receivers receivers, Stream *stream, double *low, double *high) except -1 nogil:
        """Bounds from the neighbours alone: on `chances` or, given a stream for their fades, on the interference."""
        cdef int64_t first = 0, end
        cdef Receivers some
        cdef Group group
        while first < receivers.count:
            end = first + self.senders.same_channel(receivers.links + first, receivers.count - first)
            group = self.senders.group(self.senders.channel[receivers.links[first]])
            self.mark(group, True)
            while first < end:
                some = Receivers(receivers.links + first, min(end - first, <int64_t>RECEIVERS_AT_ONCE))
                if stream:
                    self.bound_sums(some, stream, low + first, high + first)
                else:
                    self.bound_chances(some, low + first, high + first)
                first += some.count
            self.mark(group, False)
        return count_work(&self.interrupts, (100 if stream else 20) * receivers.count)

    cdef void bound_chances(self, Receivers receivers, double *low, double *high) noexcept nogil:
        """As if every link beyond the neighbours sent on this channel at the highest power, and as if none did."""
        cdef int64_t i, link, row
        cdef const int32_t *neighbours
        cdef const double *gains
        cdef double product, far_success, chance
        for i in range(receivers.count):
            link = receivers.links[i]
            row = self.row(link)
            neighbours = &self.gains.neighbours[row, 0]
            gains = &self.gains.neighbour_gains[row, 0]
            if self.senders.has_power:
                product = neighbour_product(neighbours, gains, self.sent_power, 1 / self.senders.power[link])
                far_success = exp(-self.gains.far_sum[row] * self.senders.most_power / self.senders.power[link])
            else:
                product = neighbour_product(neighbours, gains, self.sent_power, 1)
                far_success = self.gains.far_success[row]
            chance = self.lone_success(link) / product
            low[i] = chance * far_success * (1 - ROUNDING)
            high[i] = chance * (1 + ROUNDING)

    cdef void bound_sums(self, Receivers receivers, Stream *stream, double *low, double *high) noexcept nogil:
        """`low` is the interference from the neighbours, and `high` adds a bound on that from the other links."""
        cdef double terms[FADES_AT_ONCE]
        cdef int64_t starts[RECEIVERS_AT_ONCE + 1]
        cdef int64_t count = 0, i, k, row
        cdef double power, near, far
        for i in range(receivers.count):
            row = self.row(receivers.links[i])
            starts[i] = count
            for k in range(NEIGHBOURS):
                power = self.sent_power[self.gains.neighbours[row, k]]
                terms[count] = self.gains.neighbour_gains[row, k] * power
                count += power > 0
        starts[receivers.count] = count
        fill_fades(stream, self.gains.nakagami_m, self.fades, count)
        for i in range(receivers.count):
            row = self.row(receivers.links[i])
            power = self.senders.power[receivers.links[i]]
            near = 0
            for k in range(starts[i], starts[i + 1]):
                near += terms[k] * self.fades[k]
            # The weakest neighbour is first, and no other link is stronger.
            far = faded_sum_bound(self.gains.far_sum[row], self.gains.neighbour_gains[row, 0], self.gains.nakagami_m)
            low[i] = near / power
            high[i] = (near + far * self.senders.most_power) / power


cdef inline double neighbour_product(
    const int32_t *neighbours, const double *gains, const double *sent_power, double scale
) noexcept nogil:
    cdef double even = 1, odd = 1
    cdef int k
    for k in range(0, NEIGHBOURS, 2):
        even *= 1 + gains[k] * sent_power[neighbours[k]] * scale
        odd *= 1 + gains[k + 1] * sent_power[neighbours[k + 1]] * scale
    return even * odd


cdef inline double faded_sum_bound(double total, double largest, double nakagami_m) noexcept nogil:
    """What Σ gain · fade exceeds with probability below exp(-TAIL), by Bernstein's inequality for gamma variates."""
    cdef double excess = TAIL * largest / nakagami_m
    return total if isinf(total) else (total + sqrt(2 * excess * total) + excess) * (1 + ROUNDING)
