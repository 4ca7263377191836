"""Count laws on a ladder of densities. Poisson networks superpose, so each rung costs one O(T²) step."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from fastppp._ext.thinning cimport compose, thin


def ladder_laws(const double[::1] unit_law, const int64_t[::1] below, const int64_t[::1] step, double keep):
    """Rung 0 has no interferers and rung 1 leaves `unit_law`. Each later rung i joins rungs below[i] and step[i].

    Last, the link keeps each live slot with probability `keep`.
    """
    cdef int slots = unit_law.shape[0] - 1
    cdef Py_ssize_t rung
    laws = np.zeros((below.shape[0], slots + 1))
    laws[0, slots], laws[1] = 1, unit_law
    cdef double[:, ::1] live = laws.copy(), out = laws
    cdef double[::1] scratch = np.empty(slots + 1)
    for rung in range(below.shape[0]):
        with nogil:
            if rung > 1:
                compose(&live[below[rung], 0], &live[step[rung], 0], slots, &live[rung, 0], &scratch[0])
            thin(&live[rung, 0], slots, keep, 1 - keep, &out[rung, 0])
        PyErr_CheckSignals()
    return laws
