"""Lets a long loop without the GIL notice Ctrl-C: directly in the main thread, and through an event in others."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef struct Pulse:
    PyObject *stop  # a threading.Event or None, kept alive by the caller
    int64_t work


cdef inline int look_up(Pulse *pulse) except -1 with gil:
    pulse.work = 0
    PyErr_CheckSignals()
    if <object>pulse.stop is not None and (<object>pulse.stop).is_set():
        raise InterruptedError("the result is no longer wanted")
    return 0


cdef inline int beat(Pulse *pulse, int64_t work) except -1 nogil:
    """Count `work`, in units of about a nanosecond, and look up about a hundred times a second."""
    pulse.work += work
    return look_up(pulse) if pulse.work > 8_000_000 else 0
