"""Lets a long loop without the GIL notice Ctrl-C: directly in the main thread, and through an event in others."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef struct InterruptCheck:
    PyObject *stop  # a threading.Event or None, kept alive by the caller
    int64_t work


cdef inline int check_signals(InterruptCheck *interrupts) except -1 with gil:
    interrupts.work = 0
    PyErr_CheckSignals()
    if <object>interrupts.stop is not None and (<object>interrupts.stop).is_set():
        raise InterruptedError("the result is no longer wanted")
    return 0


cdef inline int count_work(InterruptCheck *interrupts, int64_t work) except -1 nogil:
    """Count `work`, in units of about a nanosecond, and check for signals about a hundred times a second."""
    interrupts.work += work
    return check_signals(interrupts) if interrupts.work > 8_000_000 else 0
