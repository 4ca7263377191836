# Who sends in a slot of a fixed network, on which channel and at what power.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from fastppp._ext.scratch cimport new_bytes, new_doubles, new_int32s


cdef extern from "simulation/senders.h" nogil:
    int64_t list_senders "FP_CHOOSE(fp_list_senders)"(const double *draws, const double *q, int64_t, int32_t *found)


@cython.final
cdef class Senders:
    """`transmit`, `channel` and `power` are indexed by link. After a change to the first two, call `relist`.

    `listed` then holds the `count` links that send, those on one channel together.
    """

    def __init__(self, int64_t links, int64_t channels):
        self.links = links
        self.channels = channels
        self.hopping = channels > 1
        self.memory = []
        self.transmit = new_bytes(self.memory, links)
        self.power = new_doubles(self.memory, links)
        self.draws = new_doubles(self.memory, links)
        self.channel = new_int32s(self.memory, links)
        self.listed = new_int32s(self.memory, links)
        if channels > 1:
            self.unsorted = new_int32s(self.memory, links)
            self.group_start = new_int32s(self.memory, channels)
            self.group_size = new_int32s(self.memory, channels)
        self.set_power(NULL)

    cdef void set_power(self, const double *power) noexcept nogil:
        """NULL means 1 for every link."""
        cdef int64_t link
        self.has_power = False
        self.most_power = 0
        for link in range(self.links):
            self.power[link] = power[link] if power else 1
            self.has_power |= self.power[link] != 1
            self.most_power = max(self.most_power, self.power[link])

    cdef int set_channels(self, const int32_t *channel) except -1:
        cdef int64_t link
        for link in range(self.links):
            if not 0 <= channel[link] < self.channels:
                raise ValueError(f"there is no channel {channel[link]}")
            self.channel[link] = channel[link]
        self.hopping = False
        return 0

    cdef void draw_access(self, Stream *stream, const double *q, bint per_link, uint8_t *transmit) noexcept nogil:
        cdef int64_t link, links = self.links
        cdef double *draws = self.draws
        fill_uniform(stream, draws, links)
        for link in range(links):
            transmit[link] = draws[link] < q[link if per_link else 0]

    cdef void draw_channels(self, Stream *stream, int32_t *channel) noexcept nogil:
        cdef int64_t link
        cdef double *draws = self.draws
        fill_uniform(stream, draws, self.links)
        for link in range(self.links):
            channel[link] = <int32_t>(draws[link] * self.channels)

    cdef void draw(self, Stream *stream, const double *q) noexcept nogil:
        """The same as `draw_access` for each link, `draw_channels` if links hop, and `relist`, but quicker."""
        cdef uint8_t *transmit = self.transmit
        cdef int32_t *found = self.unsorted if self.channels > 1 else self.listed
        cdef int64_t i
        fill_uniform(stream, self.draws, self.links)
        self.count = list_senders(self.draws, q, self.links, found)
        memset(transmit, 0, self.links)
        for i in range(self.count):
            transmit[found[i]] = True
        if self.hopping:
            self.draw_channels(stream, self.channel)
        if self.channels > 1:
            self.sort_by_channel()

    cdef void relist(self) noexcept nogil:
        cdef const uint8_t *transmit = self.transmit
        cdef int32_t *found = self.unsorted if self.channels > 1 else self.listed
        cdef int64_t link, count = 0, links = self.links
        for link in range(links):
            found[count] = link
            count += transmit[link] != 0
        self.count = count
        if self.channels > 1:
            self.sort_by_channel()

    cdef void sort_by_channel(self) noexcept nogil:
        """A counting sort that visits only the channels in use."""
        cdef const int32_t *found = self.unsorted
        cdef int64_t i, count = self.count, taken = 0
        cdef int32_t channel
        for i in range(count):
            channel = self.channel[found[i]]
            self.group_start[channel] = -1
            self.group_size[channel] = 0
        for i in range(count):
            self.group_size[self.channel[found[i]]] += 1
        for i in range(count):
            channel = self.channel[found[i]]
            if self.group_start[channel] < 0:
                self.group_start[channel] = taken
                taken += self.group_size[channel]
                self.group_size[channel] = 0
            self.listed[self.group_start[channel] + self.group_size[channel]] = found[i]
            self.group_size[channel] += 1
