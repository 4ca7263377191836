# The chance that a random subset of given jumps, each taken with its own probability, sums to at most a limit.
#
# Few jumps are enumerated. Of more, the likely choices among the largest are enumerated, and what each leaves is read
# from the distribution function of the smaller ones, held on a lattice that is as fine as their sum is small. Both are
# refined until the result converges.

from libc.math cimport M_SQRT1_2, ceil, erfc, exp, fabs, floor, fmax, fmin, isnan, sqrt
from libc.stdlib cimport free, malloc


cdef enum:
    LEVELS = 8
    QUICK_LEVELS = 4
    FIRST_CELLS = 48
    MOST_CELLS = 3072
    FIRST_NEAR = 64
    MOST_NEAR = 2048
    MARGIN = 8  # cells beyond each end of a lattice, over which interpolation spreads a step

cdef double FEW_SUMS = 2.0 ** 32  # always enumerated
cdef double ENUMERABLE_SUMS = 2.0 ** 40  # enumerated if the quick levels leave any doubt
cdef double LOOSE_TOLERANCE = 5e-6  # a looser one, as in a search, stops after two levels and enumerates nothing more
cdef double FIRST_WEIGHT = 1.0 / 16
cdef double LOG_TAIL_CUTOFF = 21  # tails below exp(-21) count as empty
cdef double INVERSE_SQRT_2PI = 0.3989422804014327


cdef struct Cumulants:
    double mean
    double variance
    double third
    double mean_squares  # of the jumps, summed
    double greatest


cdef struct Depth:
    # The sum of the jumps from this one on lies between `low` and `high`.
    double low
    double high
    double spacing
    Py_ssize_t cells
    double *chances


cdef struct Search:
    const Jump *jumps
    double least_weight
    double origin
    Py_ssize_t near
    Depth *depths
    double *lattices
    Sum *sums


cdef inline void accumulate(Cumulants *sums, Jump jump) noexcept nogil:
    cdef double mean = jump.p * jump.size, variance = (1 - jump.p) * mean * jump.size
    sums.mean += mean
    sums.variance += variance
    sums.third += (1 - 2 * jump.p) * variance * jump.size
    sums.mean_squares += mean * jump.size
    sums.greatest += jump.size


cdef Cumulants cumulants_of(const Jump *jumps, Py_ssize_t count) noexcept nogil:
    cdef Cumulants sums = Cumulants(0, 0, 0, 0, 0)
    cdef Py_ssize_t index
    for index in range(count - 1, -1, -1):
        accumulate(&sums, jumps[index])
    return sums


cdef void set_range(Depth *depth, Cumulants sums, double largest) noexcept nogil:
    """By Bernstein's inequality."""
    cdef double spread = sqrt(2 * LOG_TAIL_CUTOFF * sums.mean_squares)
    depth.low = fmax(0, sums.mean - spread)
    depth.high = fmin(sums.greatest, sums.mean + spread + LOG_TAIL_CUTOFF * largest * 2 / 3)


cdef inline void cubic_weights(double x, double *weights) noexcept nogil:
    """Of the values at -1, 0, 1 and 2, for the value at x."""
    weights[0] = -x * (x - 1) * (x - 2) / 6
    weights[1] = (x + 1) * (x - 1) * (x - 2) / 2
    weights[2] = -(x + 1) * x * (x - 2) / 2
    weights[3] = (x + 1) * x * (x - 1) / 6


cdef inline double cell(const Depth *depth, Py_ssize_t index) noexcept nogil:
    return 0 if index < 0 else depth.chances[min(index, depth.cells - 1)]


cdef inline double interpolate(const Depth *depth, Py_ssize_t index, const double *weights) noexcept nogil:
    return (
        weights[0] * cell(depth, index - 1) + weights[1] * cell(depth, index)
        + weights[2] * cell(depth, index + 1) + weights[3] * cell(depth, index + 2)
    )


cdef void start_lattice(Depth *depth, Cumulants far, double origin) noexcept nogil:
    """The far jumps enter by their first three cumulants."""
    cdef double deviation = sqrt(far.variance), x, skew, density
    cdef Py_ssize_t index
    for index in range(depth.cells):
        x = origin + (index - MARGIN) * depth.spacing - far.mean
        if deviation < depth.spacing / 2:
            depth.chances[index] = fmin(1, fmax(0, 0.5 + x / depth.spacing))
        else:
            x = x / deviation
            skew = far.third / far.variance / deviation
            density = exp(-x * x / 2) * INVERSE_SQRT_2PI
            depth.chances[index] = erfc(-x * M_SQRT1_2) / 2 - skew / 6 * (x * x - 1) * density


cdef void coarsen(Depth *depth, double *scratch) noexcept nogil:
    """Double the spacing, by a filter that keeps the first three moments."""
    cdef Py_ssize_t cells = (depth.cells + MARGIN) // 2 + 2, index, at
    for index in range(cells):
        at = 2 * index - MARGIN
        scratch[index] = (
            16 * cell(depth, at) + 9 * (cell(depth, at - 1) + cell(depth, at + 1))
            - cell(depth, at - 3) - cell(depth, at + 3)
        ) / 32
    depth.cells = cells
    depth.spacing = 2 * depth.spacing
    for index in range(cells):
        depth.chances[index] = scratch[index]


cdef void add_jump(const Depth *source, Depth *target, double jump, double p) noexcept nogil:
    cdef double weights[4]
    cdef double back = fmin(jump / source.spacing, target.cells + 4)
    cdef Py_ssize_t shift = <Py_ssize_t>ceil(back), index
    cdef Py_ssize_t first = min(shift + 1, target.cells), last = max(first, min(target.cells, source.cells - 2))
    cubic_weights(shift - back, weights)
    cdef double a = p * weights[0], b = p * weights[1], c = p * weights[2], d = p * weights[3], idle = 1 - p
    cdef const double *old = source.chances
    cdef double *new = target.chances
    for index in range(first):
        new[index] = idle * cell(source, index) + p * interpolate(source, index - shift, weights)
    for index in range(first, last):
        new[index] = (
            idle * old[index] + a * old[index - shift - 1] + b * old[index - shift]
            + c * old[index - shift + 1] + d * old[index - shift + 2]
        )
    for index in range(last, target.cells):
        new[index] = idle * cell(source, index) + p * interpolate(source, index - shift, weights)


cdef void build_lattices(Search *search, Py_ssize_t count, double limit, Py_ssize_t cells) noexcept nogil:
    """The distribution function of the jumps from each depth on, smallest jumps first."""
    cdef Py_ssize_t near = search.near, stride = cells + 4 * MARGIN, index, at
    cdef Cumulants sums = cumulants_of(search.jumps + near, count - near)
    cdef Depth *depth = search.depths + near
    cdef Depth finer
    cdef double span
    set_range(depth, sums, search.jumps[near].size if near < count else 0)
    search.origin = depth.low
    span = fmax(fmin(limit, depth.high) - depth.low, fmax(search.jumps[near - 1].size, 1e-9 * limit))
    depth.spacing = span / cells
    depth.cells = cells + 2 * MARGIN
    depth.chances = search.lattices + near * stride
    start_lattice(depth, sums, search.origin)
    for index in range(near - 1, -1, -1):
        depth = search.depths + index
        accumulate(&sums, search.jumps[index])
        set_range(depth, sums, search.jumps[index].size)
        span = fmax(0, fmin(limit, depth.high) - search.origin)
        depth.chances = search.lattices + index * stride
        finer = depth[1]
        if span > cells * finer.spacing:
            finer.chances = search.lattices + (near + 1) * stride
            for at in range(finer.cells):
                finer.chances[at] = depth[1].chances[at]
            while span > cells * finer.spacing:
                coarsen(&finer, depth.chances)
        depth.spacing = finer.spacing
        depth.cells = <Py_ssize_t>(span / finer.spacing) + 2 * MARGIN
        add_jump(&finer, depth, search.jumps[index].size, search.jumps[index].p)


cdef double descend(const Search *search, Py_ssize_t index, double remaining, double weight) noexcept nogil:
    """`weight` times the chance that the jumps from `index` on fit in `remaining`."""
    cdef double weights[4]
    cdef double chance = 0, position
    cdef const Depth *depth = search.depths + index
    while depth.low <= remaining < depth.high:
        if weight < search.least_weight or index == search.near:
            position = (remaining - search.origin) / depth.spacing + MARGIN
            cubic_weights(position - floor(position), weights)
            return chance + weight * interpolate(depth, <Py_ssize_t>floor(position), weights)
        chance += descend(search, index + 1, remaining - search.jumps[index].size, weight * search.jumps[index].p)
        index, depth, weight = index + 1, depth + 1, weight * (1 - search.jumps[index].p)
    return chance + weight if remaining >= depth.high else chance


cdef double converge(Search *search, Py_ssize_t count, double limit, double tolerance, double *error) noexcept nogil:
    cdef double chance = 0, previous, change_before, exact
    cdef bint strict = tolerance < LOOSE_TOLERANCE
    cdef double change = strict
    cdef bint enumerable = strict and distinct_sums(search.jumps, count) <= ENUMERABLE_SUMS
    cdef int level
    for level in range(LEVELS):
        search.near = min(count, FIRST_NEAR << level, MOST_NEAR)
        search.least_weight = FIRST_WEIGHT / (1 << 2 * level)
        build_lattices(search, count, limit, min(FIRST_CELLS << level, MOST_CELLS))
        previous = chance
        chance = descend(search, 0, limit, 1)
        if level > 0:
            change_before = change
            change = fabs(chance - previous)
            # Two levels can agree by accident, so the change before theirs counts too.
            error[0] = fmax(change, change_before / 4)
            if error[0] <= (tolerance / 10 if enumerable else tolerance):
                break
        if enumerable and level + 1 == QUICK_LEVELS:
            exact = enumerated_chance(search.jumps, count, limit, search.sums)
            if not isnan(exact):
                error[0] = 0
                return exact
    return fmin(1, fmax(0, chance))


cdef double chance_within(
    Search *search, Jump *jumps, Py_ssize_t count, double limit, double tolerance, double *error
) noexcept nogil:
    """It may change the jumps' probabilities."""
    cdef Depth whole
    cdef double all_absent = 1, surplus = 0, chance
    cdef Py_ssize_t index
    error[0] = 0
    if limit < 0:
        return 0
    while count and jumps.size > limit:
        all_absent = all_absent * (1 - jumps.p)
        jumps = jumps + 1
        count = count - 1
    cdef Cumulants sums = cumulants_of(jumps, count)
    if sums.greatest <= limit or all_absent == 0:
        return all_absent
    if distinct_sums(jumps, count) <= FEW_SUMS:
        chance = enumerated_chance(jumps, count, limit, search.sums)
        if not isnan(chance):
            return all_absent * chance
    for index in range(count):
        surplus += 2 * jumps[index].p - 1
    if surplus > 1e-6:  # the jumps left out are fewer, and put the likeliest sum at 0, where the lattices are finest
        for index in range(count):
            jumps[index].p = 1 - jumps[index].p
        chance = 1 - chance_within(search, jumps, count, sums.greatest - limit, tolerance / all_absent, error)
    else:
        set_range(&whole, sums, jumps.size)
        if not whole.low <= limit < whole.high:
            return all_absent * (limit >= whole.high)
        search.jumps = jumps
        chance = converge(search, count, limit, tolerance / all_absent, error)
    error[0] *= all_absent
    return all_absent * chance


def chances_within(
    const double[:, ::1] jumps,
    const double[:, :] p,
    const double[::1] limits,
    double tolerance,
    double[::1] chances,
    double[::1] errors,
):
    """Fill in, for each row of `jumps` (in falling order) and its limit, the chance and its estimated error.

    `p` has the shape of `jumps`. A limit is finite or -inf.
    """
    cdef Py_ssize_t size = jumps.shape[1], row, index, first
    cdef Py_ssize_t depths = min(size, MOST_NEAR) + 2
    cdef double certain
    cdef Jump *uncertain = <Jump *>malloc((size + 1) * sizeof(Jump))
    cdef Search search
    search.sums = <Sum *>malloc(2 * MOST_SUMS * sizeof(Sum))
    search.depths = <Depth *>malloc(depths * sizeof(Depth))
    search.lattices = <double *>malloc(depths * (MOST_CELLS + 4 * MARGIN) * sizeof(double))
    try:
        if not (uncertain and search.sums and search.depths and search.lattices):
            raise MemoryError
        with nogil:
            for row in range(jumps.shape[0]):
                first = size
                certain = 0
                for index in range(size - 1, -1, -1):
                    if p[row, index] == 1:
                        certain += jumps[row, index]
                    elif p[row, index] > 0 and jumps[row, index] > 0:
                        first -= 1
                        uncertain[first] = Jump(jumps[row, index], p[row, index])
                chances[row] = chance_within(
                    &search, uncertain + first, size - first, limits[row] - certain, tolerance, &errors[row]
                )
    finally:
        free(uncertain)
        free(search.sums)
        free(search.depths)
        free(search.lattices)
