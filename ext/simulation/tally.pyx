"""Counts what happened in blocks whose acknowledgements are packed as bits, lowest first."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint64_t

from fastppp._ext.bit_counts cimport count_ones, high_zeros, low_zeros


cdef enum:
    LONGEST, SUCCESSES, CONTROLLABLE, FIELDS


cdef inline int64_t longest_in_word(uint64_t word) noexcept nogil:
    """A binary search without branches, for a word that has a zero. `starts[k]` marks where 2^k ones begin."""
    cdef uint64_t starts[6]
    cdef uint64_t found = ~<uint64_t>0, longer, keep
    cdef int64_t length = 0
    cdef int k
    starts[0] = word
    for k in range(5):
        starts[k + 1] = starts[k] & starts[k] >> (1 << k)
    for k in range(5, -1, -1):
        longer = found & starts[k] >> length
        keep = -<uint64_t>(longer == 0)
        found = longer | found & keep
        length += (1 << k) & ~keep
    return length


cdef inline int64_t longest_run(const uint64_t *words, int64_t count) noexcept nogil:
    cdef int64_t longest = 0, run = 0, i
    for i in range(count):
        if ~words[i]:
            longest = max(longest, run + low_zeros(~words[i]), longest_in_word(words[i]))
            run = high_zeros(~words[i])
        else:
            run += 64
    return max(longest, run)


cdef inline int64_t ones_before(const uint64_t *words, int64_t end) noexcept nogil:
    cdef int64_t ones = 0, i
    for i in range(end >> 6):
        ones += count_ones(words[i])
    return ones + count_ones(words[end >> 6] << (64 - (end & 63))) if end & 63 else ones


def summarise(const uint64_t[:, :, ::1] acks, int64_t slots, requirement):
    """For each block and link: the longest run, the success count, and whether `requirement` is met."""
    cdef int64_t counted = requirement.slots, needed = requirement.successes, block, link, longest, successes
    cdef bint consecutive = requirement.consecutive
    if not counted <= slots <= min(64 * acks.shape[2], 32767) or (consecutive and counted < slots):
        raise ValueError("the requirement does not fit the blocks")
    summary = np.empty((acks.shape[0], acks.shape[1], FIELDS), np.int16)
    cdef int16_t[:, :, ::1] out = summary
    with nogil:
        for block in range(acks.shape[0]):
            for link in range(acks.shape[1]):
                out[block, link, LONGEST] = longest = longest_run(&acks[block, link, 0], acks.shape[2])
                out[block, link, SUCCESSES] = successes = ones_before(&acks[block, link, 0], slots)
                if counted < slots:
                    successes = ones_before(&acks[block, link, 0], counted)
                out[block, link, CONTROLLABLE] = (longest if consecutive else successes) >= needed
    return summary


def accumulate(
    const int16_t[:, :, ::1] summary,
    int64_t[:, ::1] longest_runs,
    int64_t[:, ::1] success_counts,
    int64_t[::1] controllable,
):
    """Add a summary to each link's histograms and count. Returns Σ (controllable links in a block)²."""
    cdef int64_t block, link, in_block, squares = 0
    with nogil:
        for block in range(summary.shape[0]):
            in_block = 0
            for link in range(summary.shape[1]):
                longest_runs[summary[block, link, LONGEST], link] += 1
                success_counts[summary[block, link, SUCCESSES], link] += 1
                controllable[link] += summary[block, link, CONTROLLABLE]
                in_block += summary[block, link, CONTROLLABLE]
            squares += in_block * in_block
    return squares
