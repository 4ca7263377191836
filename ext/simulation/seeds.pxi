# The words that NumPy's `SeedSequence` gives, without its overhead, which exceeds a small simulation.

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint32_t, uint64_t


cdef extern from "numpy/random/bitgen.h":
    ctypedef struct bitgen_t:
        void *state
        uint32_t (*next_uint32)(void *state) noexcept nogil


cdef enum:
    POOL = 4

# The constants are those of Melissa O'Neill's seed_seq_fe, which NumPy follows.
cdef struct Hash:
    uint32_t constant, multiplier


cdef inline uint32_t hashed(Hash *state, uint32_t word) noexcept:
    word ^= state.constant
    state.constant *= state.multiplier
    word *= state.constant
    return word ^ word >> 16


cdef inline void mix(uint32_t *into, uint32_t word) noexcept:
    word = 0xca01f9ddU * into[0] - 0x4973f715U * word
    into[0] = word ^ word >> 16


def draw_key(bit_generator):
    """`Generator(bit_generator).integers(2**32, size=4, dtype=np.uint32)`, as a list."""
    cdef bitgen_t *source = <bitgen_t *>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    with bit_generator.lock:
        return [source.next_uint32(source.state) for _ in range(POOL)]


def stream_state(list key, tuple chunk):
    """`SeedSequence(key, spawn_key=chunk).generate_state(STATE_WORDS, np.uint64)`."""
    cdef Hash taking = Hash(0x43b0d7e5U, 0x931e8875U), giving = Hash(0x8b51f9ddU, 0x58f38dedU)
    cdef uint32_t pool[POOL]
    cdef uint64_t number
    cdef cnp.npy_intp i, j, words = sizeof(Stream) // sizeof(uint64_t)
    for i in range(POOL):
        pool[i] = hashed(&taking, key[i])
    for i in range(POOL):
        for j in range(POOL):
            if i != j:
                mix(&pool[j], hashed(&taking, pool[i]))
    for number in chunk:
        for i in range(2 if number >> 32 else 1):
            for j in range(POOL):
                mix(&pool[j], hashed(&taking, <uint32_t>(number >> 32 * i)))
    state = cnp.PyArray_ZEROS(1, &words, cnp.NPY_UINT64, 0)
    for i in range(2 * words):
        (<uint64_t *>cnp.PyArray_DATA(state))[i // 2] |= <uint64_t>hashed(&giving, pool[i % POOL]) << 32 * (i % 2)
    return state
