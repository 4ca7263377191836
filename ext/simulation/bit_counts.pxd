from libc.stdint cimport int64_t, uint64_t


cdef extern from * nogil:
    int count_ones "__builtin_popcountll"(uint64_t word)
    int low_zeros "__builtin_ctzll"(uint64_t word)
    int high_zeros "__builtin_clzll"(uint64_t word)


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
