cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from fastppp._ext.draws cimport Stream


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
        uint8_t[::1] transmit
        int32_t[::1] channel, listed, unsorted, group_start, group_size
        double[::1] power, draws

    cdef void set_power(self, const double *power) noexcept nogil
    cdef int set_channels(self, const int32_t *channel) except -1
    cdef void draw_access(self, Stream *stream, const double *q, bint per_link, uint8_t *transmit) noexcept nogil
    cdef void draw_channels(self, Stream *stream, int32_t *channel) noexcept nogil
    cdef void draw(self, Stream *stream, const double *q) noexcept nogil
    cdef void relist(self) noexcept nogil
    cdef void sort_by_channel(self) noexcept nogil

    cdef inline Group group(self, int32_t channel) noexcept nogil:
        """The senders on a channel that has some."""
        cdef const double *power = &self.power[0] if self.has_power else NULL
        if self.channels == 1:
            return Group(&self.listed[0], self.count, power)
        return Group(&self.listed[self.group_start[channel]], self.group_size[channel], power)

    cdef inline int64_t same_channel(self, const int32_t *links, int64_t count) noexcept nogil:
        """How many of these links, from the first on, share its channel."""
        cdef int64_t same = count if self.channels == 1 else 1
        while same < count and self.channel[links[same]] == self.channel[links[0]]:
            same += 1
        return same
