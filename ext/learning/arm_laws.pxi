# Laws of the success count that learning needs in bulk: over many densities, and over many fixed networks.

import numpy as np

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from fastppp._ext.counts cimport compose, scratch_size, thin
from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.scratch cimport new_doubles


def ladder_laws(const double[::1] unit_law, const int64_t[::1] below, const int64_t[::1] step, double keep):
    """Rung 0 has no interferers and rung 1 leaves `unit_law`. Each later rung i joins rungs below[i] and step[i].

    Poisson networks superpose, so a rung costs one O(T²) step.
    Last, the link keeps each live slot with probability `keep`.
    """
    cdef int slots = unit_law.shape[0] - 1
    cdef Py_ssize_t rung
    laws = np.zeros((below.shape[0], slots + 1))
    laws[0, slots] = 1
    laws[1] = unit_law
    cdef double[:, ::1] live = laws.copy(), out = laws
    memory = []
    cdef double *scratch = new_doubles(memory, scratch_size(slots))
    cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>None, 0)
    with nogil:
        for rung in range(below.shape[0]):
            if rung > 1:
                compose(&live[below[rung], 0], &live[step[rung], 0], slots, &live[rung, 0], scratch)
            thin(&live[rung, 0], slots, keep, 1 - keep, &out[rung, 0])
            count_work(&interrupts, slots * slots)
    return laws


def fixed_link_law(const double[::1] spoils, double active, int slots, double keep):
    """Interferer i is there with probability `active`, and then spoils each slot with probability spoils[i].

    Last, the link keeps each live slot with probability `keep`.
    """
    law = np.empty(slots + 1)
    cdef double[::1] out = law
    memory = []
    cdef double *live = new_doubles(memory, slots + 1)
    cdef Py_ssize_t i
    cdef int n
    cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>None, 0)
    live[slots] = 1
    with nogil:
        for i in range(spoils.shape[0]):
            if active == 1:
                keep *= 1 - spoils[i]
                continue
            thin(live, slots, 1 - spoils[i], spoils[i], &out[0])
            for n in range(slots + 1):
                live[n] = (1 - active) * live[n] + active * out[n]
            count_work(&interrupts, slots * slots)
        thin(live, slots, keep, 1 - keep, &out[0])
    return law
