from libc.stdint cimport int64_t, uint64_t


cdef extern from * nogil:
    int low_zeros "__builtin_ctzll"(uint64_t word)
    int high_zeros "__builtin_clzll"(uint64_t word)


cdef inline int count_ones(uint64_t word) noexcept nogil:
    """By summing pairs, nibbles and bytes. On the x86-64 baseline the builtin is a call into a library."""
    word -= word >> 1 & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + (word >> 2 & 0x3333333333333333ULL)
    word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fULL
    return word * 0x0101010101010101ULL >> 56


cdef struct Runs:
    uint64_t starts  # marks where `length` ones begin
    int64_t length


cdef inline Runs lengthened(Runs runs, uint64_t starts, int64_t length) noexcept nogil:
    """The runs that go on for `length` more ones, if any does. `starts` marks where that many begin."""
    cdef uint64_t longer = runs.starts & starts >> runs.length
    cdef uint64_t none = -<uint64_t>(longer == 0)
    return Runs(longer | runs.starts & none, runs.length + (length & ~none))


cdef inline int64_t longest_in_word(uint64_t word) noexcept nogil:
    """A binary search without branches, for a word that has a zero. It is written out, as -O2 unrolls no loop."""
    cdef uint64_t two = word & word >> 1
    cdef uint64_t four = two & two >> 2
    cdef uint64_t eight = four & four >> 4
    cdef uint64_t sixteen = eight & eight >> 8
    cdef Runs runs = Runs(~<uint64_t>0, 0)
    runs = lengthened(runs, sixteen & sixteen >> 16, 32)
    runs = lengthened(runs, sixteen, 16)
    runs = lengthened(runs, eight, 8)
    runs = lengthened(runs, four, 4)
    runs = lengthened(runs, two, 2)
    return lengthened(runs, word, 1).length


cdef inline int64_t longest_run(const uint64_t *words, int64_t count) noexcept nogil:
    cdef int64_t longest = 0, run = 0, i
    if count == 1:
        return longest_in_word(words[0]) if ~words[0] else 64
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
