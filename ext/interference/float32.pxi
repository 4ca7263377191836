# The direct sums in float32, within 1e-5, relative.
#
# Positions are rounded to a grid laid over the layout, so neither their size nor their unit matters. Each tile of
# transmitters is tried in float32, and is summed in float64 instead wherever that could lose digits.

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport exp2, fabs, floor, log2, pow, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from fastppp._ext.wide cimport is_normal


cdef extern from "interference/float32.h" nogil:
    enum:
        TILE32 "FP_TILE32"
        MOST_EXPONENT "FP_MOST_EXPONENT32"
    const double UNIT "FP_UNIT32"
    const double LEAST_QUARTIC_LEVEL "FP_LEAST_QUARTIC_LEVEL"

    ctypedef union Place32 "fp_place32":
        int32_t whole
        float real

    ctypedef struct Tile32 "fp_tile32":
        Place32 axis[3][TILE32]
        float weight[TILE32]
        int64_t count
        int dimension, weighted, on_grid

    ctypedef struct Power32 "fp_power32":
        pass

    void prepare_power32 "fp_prepare_power32"(double a, double nearest, Power32 *)
    void tile_sums32 "FP_CHOOSE_WIDEST(fp_sums32)"(const Tile32 *, const Place32 *, int64_t, const Power32 *, float *)
    bint fill_losses32 "FP_CHOOSE_WIDEST(fp_losses32)"(
        const Tile32 *, const Place32 *, const Power32 *, int64_t, float *
    )
    double quartic_odds32 "FP_CHOOSE_WIDEST(fp_quartic_odds32)"(
        const Tile32 *, const Place32 *, const Power32 *, int64_t, double, double
    )
    double tile_odds32 "FP_CHOOSE_WIDEST(fp_odds32)"(const Tile32 *, const float *, double, double)


cdef enum:
    BATCH = 64  # receivers that use a tile while it is in the cache
    SAMPLES = 16

cdef double GRID_ERROR = 2e-6  # the most by which rounding to the grid may change a term, relative
# Within these bounds no step leaves the range of float32.
cdef double LEAST_DISTANCE = 2.0**19, WEIGHT_RANGE = 2.0**50, LEAST_LEVEL32 = 2.0**-90, MOST_LEVEL32 = 2.0**20
# An interferer's share of -log(success) is good to 6e-6, relative, and an error in that logarithm is the relative error
# of success. So the tiles that a link takes in float32 may together lower its success only so far.
cdef double LEAST_SUCCESS = 0.2


cdef struct Link32:
    Links alone
    OddsTable odds
    Place32 receiver[3]
    double level
    double success  # over the tiles taken in float32, at the greatest q


cdef bint are_floats(const double[:, ::1] points, double scale) noexcept nogil:
    """Whether the scaled coordinates are exact in float32, and stay finite when the loops turn them into grid steps."""
    cdef const double *values = &points[0, 0]
    cdef double value
    cdef int64_t at
    for at in range(points.shape[0] * points.shape[1]):
        value = values[at] * scale
        if not (fabs(value) <= FLT_MAX / UNIT and <float>value == value):
            return False
    return True


cdef class Float32Sum(DirectSum):
    """Logarithms of success are within 1e-5, absolute."""

    cdef object storage
    cdef Tile32 *tiles  # NULL if the whole sum is left to float64
    cdef Power32 power
    cdef bint on_grid
    cdef double origin[3]
    cdef double scale  # grid steps in one of the caller's units of length
    cdef double gain_unit  # from the tiles' interference to the caller's

    def __init__(self, _tx, _rx, _exponent, weights, bint for_links):
        cdef double high[3]
        cdef double width = 0, weight_unit = 1
        cdef int axis, dimension = self.sources.dimension
        bounding_box(&self.sources, &self.rx[0, 0], self.rx.shape[0], &self.origin[0], high)
        for axis in range(dimension):
            width = max(width, high[axis] - self.origin[axis])
        self.scale = (INT32_MAX - 1) / width
        cdef double binary_scale = exp2(floor(log2(self.scale)))
        self.on_grid = not (are_floats(self.tx, binary_scale / UNIT) and are_floats(self.rx, binary_scale / UNIT))
        if not self.on_grid:
            self.scale = binary_scale
        if self.exponent > MOST_EXPONENT or not fabs(log2(self.scale / UNIT)) * max(self.exponent, 2.0) < 700:
            return
        if weights is not None and not for_links:
            weight_unit = weights.max() / WEIGHT_RANGE
            if not 1e-70 < weight_unit < 1e70 or weights[weights > 0].min() * WEIGHT_RANGE < weight_unit:
                return
        self.gain_unit = weight_unit * pow(self.scale / UNIT, self.exponent)
        nearest = max(self.exponent, 1.0) * sqrt(dimension) / GRID_ERROR if self.on_grid else LEAST_DISTANCE
        prepare_power32(self.exponent / 2 if for_links else -self.exponent / 2, nearest, &self.power)
        cdef char[::1] storage = np.empty(pieces(self.sources.count, TILE32) * sizeof(Tile32) + CACHE_LINE, np.int8)
        self.storage, self.tiles = storage, <Tile32 *>&storage[-<size_t>&storage[0] % CACHE_LINE]
        with nogil:
            self.fill_tiles(weight_unit)
            if self.is_clustered(for_links):
                self.tiles = NULL

    @property
    def uses_float32(self):
        return self.tiles != NULL

    cdef inline void to_grid(self, const double *position, Place32 *point) noexcept nogil:
        cdef int axis
        point[1].whole = 0  # for points on a line; these are the bits of a float's 0 too
        for axis in range(self.sources.dimension):
            if self.on_grid:
                point[axis].whole = <int32_t>((position[axis] - self.origin[axis]) * self.scale + 0.5)
            else:
                point[axis].real = <float>(position[axis] * (self.scale / UNIT))

    cdef void fill_tiles(self, double weight_unit) noexcept nogil:
        cdef int64_t index, at, source
        cdef Place32 point[3]
        cdef int axis
        cdef Tile32 *tile
        for index in range(pieces(self.sources.count, TILE32)):
            tile = self.tiles + index
            tile.count = min(<int64_t>TILE32, self.sources.count - index * TILE32)
            tile.dimension = max(self.sources.dimension, 2)
            tile.on_grid = self.on_grid
            tile.weighted = self.sources.weight != NULL
            for at in range(TILE32):
                source = index * TILE32 + min(at, tile.count - 1)
                self.to_grid(&self.tx[source, 0], point)
                for axis in range(tile.dimension):
                    tile.axis[axis][at] = point[axis]
                tile.weight[at] = <float>(self.sources.weight[source] / weight_unit) if tile.weighted else 1
                tile.weight[at] *= at < tile.count

    cdef bint is_clustered(self, bint for_links) noexcept nogil:
        """Whether a sample finds so many pairs too near for the grid that trying each tile would waste time."""
        cdef float losses[TILE32]
        cdef Place32 point[3]
        cdef int64_t sample, receiver, index, own, failures = 0
        for sample in range(SAMPLES):
            receiver, index = sample * self.rx.shape[0] // SAMPLES, sample * 7919 % pieces(self.sources.count, TILE32)
            self.to_grid(&self.rx[receiver, 0], point)
            own = receiver - index * TILE32 if for_links else -1
            failures += not fill_losses32(self.tiles + index, point, &self.power, own, losses)
        return 3 * failures > SAMPLES

    cdef void sum_interference(self, const double *rx, int64_t receivers, double *totals) noexcept nogil:
        cdef int64_t batch, first
        if not self.tiles:
            DirectSum.sum_interference(self, rx, receivers, totals)
            return
        for batch in range(pieces(receivers, BATCH)):
            first = batch * BATCH
            self.sum_batch(rx + first * self.sources.dimension, min(<int64_t>BATCH, receivers - first), totals + first)

    cdef void sum_batch(self, const double *rx, int64_t receivers, double *totals) noexcept nogil:
        cdef Place32 points[BATCH][3]
        cdef float sums[BATCH]
        cdef int64_t index, at, dimension = self.sources.dimension
        cdef Sources part
        for at in range(receivers):
            self.to_grid(rx + at * dimension, points[at])
        for index in range(pieces(self.sources.count, TILE32)):
            tile_sums32(self.tiles + index, points[0], receivers, &self.power, sums)
            for at in range(receivers):
                if sums[at] >= 0:
                    totals[at] += sums[at] * self.gain_unit
                else:
                    part = part_of(&self.sources, index * TILE32, TILE32)
                    add_interference(&part, rx + at * dimension, 1, self.exponent, totals + at)

    cdef void sum_odds(self, const Links *links, const OddsTable *table) noexcept nogil:
        cdef Link32 batch[BATCH]
        cdef int64_t done = 0, count, index, at, busiest = 0
        cdef Sources part
        if not self.tiles:
            DirectSum.sum_odds(self, links, table)
            return
        for at in range(table.rows):
            if table.q[at] > table.q[busiest]:
                busiest = at
        while done < links.count:
            count = min(<int64_t>BATCH, links.count - done)
            for at in range(count):
                self.start_link(batch + at, links, table, done + at)
            for index in range(pieces(self.sources.count, TILE32)):
                part = part_of(&self.sources, index * TILE32, TILE32)
                for at in range(count):
                    if not self.add_tile_odds(self.tiles + index, batch + at, busiest):
                        add_odds(&part, &batch[at].alone, &batch[at].odds)
                    batch[at].alone.first -= TILE32
            done += count

    cdef void start_link(self, Link32 *link, const Links *links, const OddsTable *table, int64_t at) noexcept nogil:
        cdef int64_t offset = at * self.sources.dimension
        cdef double square = link_square(links, at, self.sources.dimension), unit = self.scale / UNIT
        cdef double scaled = square * unit * unit
        cdef double loss = scaled * scaled if self.exponent == 4 else pow(scaled, self.exponent / 2)
        link.alone = Links(
            links.tx + offset, links.rx + offset, NULL, links.first + at, 1, self.exponent, links.threshold
        )
        link.odds = OddsTable(table.q, table.rows, table.odds + at, table.stride)
        link.level = links.threshold * loss if is_normal(square) and is_normal(scaled) and is_normal(loss) else 0
        link.success = 1
        self.to_grid(link.alone.rx, link.receiver)

    cdef bint add_tile_odds(self, const Tile32 *tile, Link32 *link, int64_t busiest) noexcept nogil:
        """False, with nothing added, where float32 is not enough. The row `busiest` has the greatest q."""
        cdef float losses[TILE32]
        cdef double most, odds
        cdef int64_t row
        if not LEAST_LEVEL32 < link.level < MOST_LEVEL32:
            return False
        if self.exponent == 4 and link.odds.rows == 1 and not tile.weighted and link.level >= LEAST_QUARTIC_LEVEL:
            most = quartic_odds32(tile, link.receiver, &self.power, link.alone.first, link.level, link.odds.q[0])
        elif fill_losses32(tile, link.receiver, &self.power, link.alone.first, losses):
            most = tile_odds32(tile, losses, link.level, link.odds.q[busiest])
        else:
            return False
        if not link.success >= LEAST_SUCCESS * (1 + most):
            return False
        link.success /= 1 + most
        for row in range(link.odds.rows):
            odds = most if row == busiest else tile_odds32(tile, losses, link.level, link.odds.q[row])
            join_odds(link.odds.odds + row * link.odds.stride, odds)
        return True
