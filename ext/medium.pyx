"""Draws the slots of links at known positions, which all hear the same senders."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy

from fastppp._ext.cpu cimport adopt_vector_path
from fastppp._ext.draws cimport Stream, as_stream, fill_bits, fill_exponential, fill_uniform
from fastppp._ext.pulse cimport Pulse, beat


cdef extern from "vector/medium.h" nogil:
    const int FP_DRAWS

    ctypedef struct fp_layout:
        int64_t links
        const double *controllers
        const double *actuators
        double path_loss_exponent, threshold
        const double *table

    void tabulate "FP_CHOOSE(fp_tabulate)"(const fp_layout *, double *table)
    void fill_loads "FP_CHOOSE(fp_loads)"(
        const fp_layout *, const int32_t *senders, int64_t, const int32_t *listeners, int64_t, Stream *, double *out
    )


cnp.import_array()
adopt_vector_path()


@cython.final
cdef class Layout:
    """What threads share: positions, each link's noise exponent and, if `tabled`, every gain."""

    cdef:
        fp_layout c
        const double[:, :, ::1] positions
        const double[::1] noise, quiet
        double[:, ::1] table

    def __init__(self, controllers, actuators, double path_loss_exponent, double threshold, noise, bint tabled):
        links, dimension = controllers.shape
        positions = np.zeros((2, links, 3))
        positions[:, :, :dimension] = controllers, actuators
        self.positions, self.noise, self.quiet = positions, noise.reshape(links), np.exp(-noise)
        self.c = fp_layout(
            links, &self.positions[0, 0, 0], &self.positions[1, 0, 0], path_loss_exponent, threshold, NULL
        )
        if tabled:
            self.table = np.empty((links, links))
            with nogil:
                tabulate(&self.c, &self.table[0, 0])
            self.c.table = &self.table[0, 0]


@cython.final
cdef class Medium:
    """One thread's sampler. It follows every link, or with `only` just that one."""

    cdef:
        Layout layout
        int64_t links, only, sending, listening
        bint explicit, chances_known
        Stream *stream
        Pulse pulse
        object state, stop
        uint8_t[::1] transmit
        int32_t[::1] senders
        const int32_t *listeners
        double[::1] loads, draws

    def __init__(self, Layout layout not None, bint explicit, state, stop=None, int64_t only=-1):
        self.layout, self.links, self.only, self.explicit = layout, layout.c.links, only, explicit
        if only >= self.links:
            raise ValueError(f"there is no link {only}")
        self.state, self.stream = state, as_stream(state)
        self.stop, self.pulse = stop, Pulse(<PyObject *>stop, 0)
        self.transmit, self.senders = np.zeros(self.links, np.uint8), np.empty(self.links, np.int32)
        self.loads, self.draws = np.empty(self.links + FP_DRAWS), np.empty(self.links)

    cdef void decide(self, const double *q, bint one_each, uint8_t *transmit) noexcept nogil:
        cdef int64_t link, links = self.links
        cdef double *draws = &self.draws[0]
        fill_uniform(self.stream, draws, links)
        for link in range(links):
            transmit[link] = draws[link] < q[link * one_each]

    cdef void list_senders(self) noexcept nogil:
        cdef const uint8_t *transmit = &self.transmit[0]
        cdef int32_t *senders = &self.senders[0]
        cdef int64_t link, sending = 0
        for link in range(self.links):
            senders[sending] = link
            sending += transmit[link] != 0
        self.sending, self.listeners, self.listening, self.chances_known = sending, senders, sending, False
        if self.only >= 0:
            self.listening = transmit[self.only] != 0
            while self.listening and self.listeners[0] != self.only:
                self.listeners += 1

    cdef int find_loads(self, Stream *fades) except -1 nogil:
        cdef int64_t done = 0, count, most = FP_DRAWS * (1 + 1_000_000 // (self.sending + 1))
        while done < self.listening:
            count = min(most, self.listening - done)
            fill_loads(
                &self.layout.c, &self.senders[0], self.sending, self.listeners + done, count, fades, &self.loads[done]
            )
            beat(&self.pulse, count * self.sending)
            done += count
        return 0

    cdef int find_chances(self) except -1 nogil:
        """Leave each listener's success probability, given the senders, in `loads`."""
        cdef int64_t i
        if not self.chances_known:
            self.find_loads(NULL)
            for i in range(self.listening):
                self.loads[i] = self.layout.quiet[self.listeners[i]] / self.loads[i]
            self.chances_known = True
        return 0

    cdef int draw_slot(self) except -1 nogil:
        """Afterwards `heard` tells who got through, and with explicit fading `draws` holds the SINRs."""
        cdef int64_t i
        if self.explicit:
            self.find_loads(self.stream)
            fill_exponential(self.stream, &self.draws[0], self.listening)
            for i in range(self.listening):
                self.draws[i] *= self.layout.c.threshold / (self.layout.noise[self.listeners[i]] + self.loads[i])
        else:
            self.find_chances()
            fill_uniform(self.stream, &self.draws[0], self.listening)
        return beat(&self.pulse, 4 * self.links)

    cdef inline bint heard(self, int64_t i) noexcept nogil:
        return self.draws[i] > self.layout.c.threshold if self.explicit else self.draws[i] < self.loads[i]

    cdef inline int64_t row(self, int64_t i) noexcept nogil:
        return self.listeners[i] if self.only < 0 else 0

    cdef int draw_block(self, double q, bint held, int64_t slots, uint64_t *acks) except -1 nogil:
        cdef int64_t slot, i, words = (slots + 63) // 64
        for slot in range(slots):
            if slot == 0 or not held:
                self.decide(&q, False, &self.transmit[0])
                self.list_senders()
            if held and not self.explicit:
                self.find_chances()
                for i in range(self.listening):
                    fill_bits(self.stream, self.loads[i], acks + self.row(i) * words, slots)
                return beat(&self.pulse, self.links + self.listening * slots)
            self.draw_slot()
            for i in range(self.listening):
                acks[self.row(i) * words + (slot >> 6)] |= <uint64_t>self.heard(i) << (slot & 63)
        return 0

    def blocks(self, int64_t count, int64_t slots, double q, bint held):
        """Acknowledgements as bits, lowest first, with shape (count, links followed, words)."""
        packed = np.zeros((count, self.links if self.only < 0 else 1, (slots + 63) // 64), np.uint64)
        cdef uint64_t[:, :, ::1] acks = packed
        cdef int64_t block
        with nogil:
            for block in range(count):
                self.draw_block(q, held, slots, &acks[block, 0, 0])
        return packed

    cdef void *data(self, cnp.ndarray array, int kind) except NULL:
        if not (cnp.PyArray_TYPE(array) == kind and cnp.PyArray_ISCARRAY_RO(array) and array.size == self.links):
            raise ValueError("expected a contiguous array with one value for each link")
        return cnp.PyArray_DATA(array)

    cdef cnp.ndarray zeros(self, int kind):
        cdef cnp.npy_intp links = self.links
        return cnp.PyArray_ZEROS(1, &links, kind, 0)

    def access(self, q):
        """Draw who sends. `q` is a float, or an array of one for each link."""
        cdef bint one_each = not isinstance(q, float)
        cdef double shared = 0 if one_each else q
        cdef const double *chances = <const double *>self.data(<cnp.ndarray?>q, cnp.NPY_DOUBLE) if one_each else &shared
        transmit = self.zeros(cnp.NPY_BOOL)
        self.decide(chances, one_each, <uint8_t *>cnp.PyArray_DATA(transmit))
        return transmit

    def slot(self, cnp.ndarray transmit not None):
        """The acknowledgements of one slot with these senders, and with explicit fading the SINRs."""
        cdef const void *senders = self.data(transmit, cnp.NPY_BOOL)
        cdef int64_t i
        if memcmp(senders, &self.transmit[0], self.links):
            memcpy(&self.transmit[0], senders, self.links)
            self.list_senders()
        if self.sending < 100:  # too short a wait to be worth handing over the GIL
            self.draw_slot()
        else:
            with nogil:
                self.draw_slot()
        acks = self.zeros(cnp.NPY_BOOL)
        for i in range(self.listening):
            (<uint8_t *>cnp.PyArray_DATA(acks))[self.listeners[i]] = self.heard(i)
        if not self.explicit:
            return acks, None
        sinr = self.zeros(cnp.NPY_DOUBLE)
        for i in range(self.listening):
            (<double *>cnp.PyArray_DATA(sinr))[self.listeners[i]] = self.draws[i]
        return acks, sinr
