# The exact chance that a random subset of jumps stays within a limit, by meeting in the middle.
#
# Jumps come in falling order. Equal ones, as on a regular grid, share their sums.

from libc.math cimport NAN

cdef double SAME_JUMP = 1e-12
cdef double SAME_SUM = 1e-14
cdef Py_ssize_t MOST_UNMERGED = 32  # up to this many jumps, nearly equal ones are not merged


cdef struct Half:
    Sum *sums  # in rising order
    Py_ssize_t length


cdef Py_ssize_t group_start(const Jump *jumps, Py_ssize_t last, Py_ssize_t count) noexcept nogil:
    """The first of the jumps that equal the one at `last`."""
    cdef Py_ssize_t first = last
    while count > MOST_UNMERGED and first > 0 and jumps[first - 1].size <= jumps[last].size * (1 + SAME_JUMP):
        first -= 1
    return first


cdef double distinct_sums(const Jump *jumps, Py_ssize_t count) noexcept nogil:
    """At most how many sums there are, or any number past 1e30."""
    cdef double sums = 1
    cdef Py_ssize_t last = count - 1, first
    while last >= 0 and sums < 1e30:
        first = group_start(jumps, last, count)
        sums = sums * (last - first + 2)
        last = first - 1
    return sums


cdef void add_jump_to_half(Half *half, double jump, double p, double limit) noexcept nogil:
    cdef Sum *sums = half.sums
    cdef Py_ssize_t left = half.length, taken = half.length, at
    while taken and sums[taken - 1].total + jump > limit:
        taken -= 1
    half.length += taken
    # Merging from the top overwrites only what has been read.
    for at in range(half.length - 1, -1, -1):
        if taken and (not left or sums[taken - 1].total + jump >= sums[left - 1].total):
            taken -= 1
            sums[at] = Sum(sums[taken].total + jump, sums[taken].weight * p)
        else:
            left -= 1
            sums[at] = Sum(sums[left].total, sums[left].weight * (1 - p))


cdef void join_equal_sums(Half *half) noexcept nogil:
    cdef Py_ssize_t kept = 0, index
    for index in range(1, half.length):
        if half.sums[index].total <= half.sums[kept].total * (1 + SAME_SUM):
            half.sums[kept].weight += half.sums[index].weight
        else:
            kept += 1
            half.sums[kept] = half.sums[index]
    half.length = kept + 1


cdef double enumerated_chance(const Jump *jumps, Py_ssize_t count, double limit, Sum *space) noexcept nogil:
    """For a limit >= 0. NaN if the lists outgrow `space`, which holds 2 * MOST_SUMS."""
    cdef Half one = Half(space, 1), other = Half(space + MOST_SUMS, 1)
    cdef Half *shorter
    cdef Py_ssize_t last = count - 1, first, fitting = 0, index
    cdef double chance = 0, below = 0
    one.sums[0] = other.sums[0] = Sum(0, 1)
    while last >= 0:
        first = group_start(jumps, last, count)
        shorter = &one if one.length <= other.length else &other
        for index in range(first, last + 1):
            if 2 * shorter.length > MOST_SUMS:
                return NAN
            add_jump_to_half(shorter, jumps[last].size, jumps[index].p, limit)
            if index > first:
                join_equal_sums(shorter)
        last = first - 1
    for index in range(one.length - 1, -1, -1):
        while fitting < other.length and one.sums[index].total + other.sums[fitting].total <= limit:
            below += other.sums[fitting].weight
            fitting += 1
        chance += one.sums[index].weight * below
    return chance
