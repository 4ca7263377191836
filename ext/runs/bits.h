/* Packs rows of acknowledgements into words: bit t is set if slot t is not zero. */
#ifndef FP_BITS_H
#define FP_BITS_H

#include "runs.h"
#include "../common/simd.h"

#define FP_TILE 1024 /* rows packed at once */

FP_INLINE int64_t fp_min_int(int64_t a, int64_t b) { return a < b ? a : b; }

FP_INLINE uint64_t fp_low_bits(int count) { return ~(uint64_t)0 >> (64 - count); }

FP_INLINE uint32_t fp_pack_vector(const uint8_t *from) {
    fp_u8 bytes;
    memcpy(&bytes, from, sizeof bytes);
#if defined(FP_AVX2)
    return ~(uint32_t)_mm256_movemask_epi8((__m256i)(bytes == 0));
#elif defined(__SSE2__)
    return _mm_movemask_epi8((__m128i)(bytes == 0)) ^ 0xffff;
#else
    const fp_u8 weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const uint64_t add_bytes = 0x0101010101010101;
    fp_u64 halves = (fp_u64)((fp_u8)(bytes != 0) & weights);
    return (uint32_t)(halves[0] * add_bytes >> 56 | halves[1] * add_bytes >> 56 << 8);
#endif
}

/* One past the table's highest byte. A wide load may overrun its row, but not this. */
FP_INLINE const uint8_t *fp_end_of(fp_acks acks) {
    return acks.data + (acks.row_stride > 0 ? (acks.rows - 1) * acks.row_stride : 0) +
           (acks.slot_stride > 0 ? (acks.slots - 1) * acks.slot_stride : 0) + 1;
}

/* A hint only, so it may point outside the array. */
FP_INLINE void fp_prefetch(const void *from, int64_t ahead, int bytes) {
    for (int byte = 0; byte < bytes; byte += 64) __builtin_prefetch((const void *)((uintptr_t)from + ahead + byte));
}

FP_INLINE uint32_t fp_pack_adjacent(const uint8_t *from) {
    uint32_t word = 0;
#pragma GCC unroll 2
    for (int slot = 0; slot < 32; slot += FP_BYTES) word |= fp_pack_vector(from + slot) << slot;
    return word;
}

static inline uint64_t fp_pack_strided(const uint8_t *from, int64_t stride, int slots) {
    uint64_t word = 0;
    int64_t slot = 0; /* not int, which under Python's -fwrapv makes each address cost a multiplication */
    for (; slot + 8 <= slots; slot += 8) {
        const uint64_t low_seven = 0x7f7f7f7f7f7f7f7f, gather_top_bits = 0x0002040810204081;
        uint64_t bytes = 0;
#pragma GCC unroll 8
        for (int byte = 0; byte < 8; byte++) bytes |= (uint64_t)from[(slot + byte) * stride] << 8 * byte;
        uint64_t top_bits = (((bytes & low_seven) + low_seven) | bytes) & ~low_seven;
        word |= top_bits * gather_top_bits >> 56 << slot;
    }
    for (; slot < slots; slot++) word |= (uint64_t)(from[slot * stride] != 0) << slot;
    return word;
}

/* The next 64 slots of a row that has `left`, at least 1, to go. Slots past its end read as losses. */
FP_INLINE uint64_t fp_pack_along(const uint8_t *from, int64_t stride, int64_t left, const uint8_t *end) {
    int slots = fp_min_int(64, left);
    if (__builtin_expect(stride != 1 || end - from < 64, 0)) return fp_pack_strided(from, stride, slots);
    return (fp_pack_adjacent(from) | (uint64_t)fp_pack_adjacent(from + 32) << 32) & fp_low_bits(slots);
}

/* Whether neighbours in memory belong to different rows, so that vectors should run across the rows. */
FP_INLINE int fp_is_column_major(fp_acks acks) { return acks.row_stride == 1 && acks.rows >= 16; }

static inline void fp_pack_across(const uint8_t *from, int64_t stride, int rows, int slots, uint32_t *restrict words) {
    uint8_t eight[FP_TILE];
    memset(words, 0, rows * sizeof *words);
    for (int first = 0; first < slots; first += 8) {
        memset(eight, 0, rows);
        for (int slot = fp_min_int(first + 8, slots) - 1; slot >= first; slot--)
            for (int64_t row = 0; row < rows; row++) eight[row] += eight[row] + (from[slot * stride + row] != 0);
        for (int64_t row = 0; row < rows; row++) words[row] |= (uint32_t)eight[row] << first;
    }
}

/* From 1 to 32 slots, starting at `slot`, of each of at most FP_TILE rows. Higher bits may hold anything. */
FP_INLINE void fp_pack_tile(fp_acks tile, int64_t slot, int slots, const uint8_t *end, uint32_t *restrict words) {
    const uint8_t *from = tile.data + slot * tile.slot_stride;
    const uint8_t *highest = from + (tile.row_stride > 0 ? (tile.rows - 1) * tile.row_stride : 0);
    if (fp_is_column_major(tile)) {
        fp_pack_across(from, tile.slot_stride, tile.rows, slots, words);
    } else if (tile.slot_stride == 1 && end - highest >= 32) {
        int64_t ahead = tile.slots <= 256 ? 2 * tile.rows * tile.row_stride : 128; /* a later tile, or word */
#pragma GCC unroll 4
        for (int64_t row = 0; row < tile.rows; row++) {
            fp_prefetch(from + row * tile.row_stride, ahead, 1);
            words[row] = fp_pack_adjacent(from + row * tile.row_stride);
        }
    } else {
        for (int64_t row = 0; row < tile.rows; row++)
            words[row] = (uint32_t)fp_pack_strided(from + row * tile.row_stride, tile.slot_stride, slots);
    }
}

#endif
