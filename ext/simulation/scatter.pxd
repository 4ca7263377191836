from libc.stdint cimport int64_t

from fastppp._ext.draws cimport Stream


cdef extern from "simulation/scatter.h":
    enum:
        FP_TILE

    ctypedef struct Ball "fp_ball":
        double scale, stretch, exponent


cdef void place(
    Stream *stream, const Ball *ball, double inner, double outer, double *gains, int64_t count
) noexcept nogil
