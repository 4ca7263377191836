# The law of a link's live slots under block ALOHA, where each interferer sends for the whole block or not at all.
#
# A strong interferer thins the law with probability q. For the weak ones, note that a slot spoiled with odds s
# survives just as it would survive a Poisson number of hits with mean log(1 + s). So a weak interferer that is
# sending scatters Poisson(its strength) hits over the block, and only their total matters.

import numpy as np

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.scratch cimport new_doubles


cdef extern from "counts/mixtures.h" nogil:
    enum:
        FP_LAW_TILE
        FP_LAW_TILE_STEP

    ctypedef struct Tile "fp_law_tile":
        int slots, lanes
        double q[FP_LAW_TILE]
        double coefficients[FP_MOST_POWERS][FP_LAW_TILE]
        double *laws
        double *scratch

    void apply_weak_interferers "FP_CHOOSE(fp_apply_weak_interferers)"(
        Tile *tile, const double *start, const double *sums, int order, double tolerance)
    void apply_strong_interferer "FP_CHOOSE(fp_apply_strong_interferer)"(Tile *tile, double odds, double cutoff)


cdef enum:
    CACHE_LINE = 64


cdef void _set_lanes(Tile *tile, const double[::1] q, const double[:, ::1] coefficients, int64_t first) noexcept nogil:
    """Fill the lanes from q[first:]. Spare ones get q = 0."""
    cdef int used = min(<Py_ssize_t>FP_LAW_TILE, q.shape[0] - first), lane, m
    tile.lanes = (used + FP_LAW_TILE_STEP - 1) // FP_LAW_TILE_STEP * FP_LAW_TILE_STEP
    for lane in range(tile.lanes):
        tile.q[lane] = q[first + lane] if lane < used else 0
        for m in range(coefficients.shape[1]):
            tile.coefficients[m][lane] = coefficients[first + lane, m] if lane < used else 0


cdef void _normalise(const Tile *tile, int lane, double *law) noexcept nogil:
    cdef double total = 0
    cdef int live
    for live in range(tile.slots + 1):
        law[live] = max(tile.laws[live * tile.lanes + lane], 0.0)
        total += law[live]
    total = 1 / total
    for live in range(tile.slots + 1):
        law[live] *= total


def live_slot_laws(
    const double[::1] strong,
    const int64_t[::1] bounds,
    const double[:, ::1] sums,
    const double[:, ::1] start,
    const double[::1] q,
    const double[:, ::1] coefficients,
    double tolerance,
    double cutoff,
    stop,
    const double[::1] shares=None,
):
    """The (q, links, slots + 1) laws that interferers leave of each link's `start` law, for q < 1.

    The first three arguments come from `InterfererSums.collected`, with the block length as scale. With `shares`,
    each strong interferer is active with probability q times its own share, which may be 1.
    """
    cdef Tile tile
    tile.slots = start.shape[1] - 1
    result = np.empty((q.shape[0], start.shape[0], tile.slots + 1))
    cdef double[:, :, ::1] laws = result
    memory = []
    tile.laws = new_doubles(memory, (tile.slots + 2) * FP_LAW_TILE)
    tile.laws += -<size_t>tile.laws % CACHE_LINE // sizeof(double)  # to the start of a cache line
    tile.scratch = new_doubles(memory, tile.slots + 1 + FP_LAW_TILE_STEP)
    cdef Py_ssize_t first = 0, link, other, row
    cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>stop, 0)
    with nogil:
        while first < q.shape[0]:
            _set_lanes(&tile, q, coefficients, first)
            for link in range(start.shape[0]):
                apply_weak_interferers(&tile, &start[link, 0], &sums[link, 0], sums.shape[1], tolerance)
                for other in range(bounds[link], bounds[link + 1]):
                    if shares is not None:
                        for row in range(first, min(first + FP_LAW_TILE, q.shape[0])):
                            tile.q[row - first] = q[row] * shares[other]
                    apply_strong_interferer(&tile, strong[other], cutoff)
                    count_work(&interrupts, tile.slots * tile.slots)
                for row in range(first, min(first + FP_LAW_TILE, q.shape[0])):
                    _normalise(&tile, row - first, &laws[row, link, 0])
            first += FP_LAW_TILE
    return result
