from libc.stdint cimport int64_t

from fastppp._ext.draws cimport Stream
from fastppp._ext.power_table cimport PowerTable


cdef extern from "simulation/scatter.h":
    enum:
        FP_TILE

    ctypedef struct Ball "fp_ball":
        double scale, stretch, exponent
        PowerTable *powers


cdef void place(
    Stream *stream, const Ball *ball, double inner, double outer, double *gains, int64_t count
) noexcept nogil
