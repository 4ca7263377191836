/* Packs rows of acknowledgements into words: bit t is set if slot t is not zero. */
#ifndef FP_BITS_H
#define FP_BITS_H

#include "runs.h"
#include "simd.h"

#define FP_TILE 512 /* rows packed at once */

FP_INLINE int64_t fp_lesser(int64_t a, int64_t b) { return a < b ? a : b; }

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

/* From 1 to `width` slots of one row; `width` is a constant, 32 or 64. */
FP_INLINE uint64_t fp_pack_along(const uint8_t *from, int64_t stride, int slots, const uint8_t *end, int width) {
    uint64_t word = 0;
    if (__builtin_expect(stride == 1 && end - from >= width, 1)) {
        for (int slot = 0; slot < width; slot += FP_BYTES) word |= (uint64_t)fp_pack_vector(from + slot) << slot;
        return word & fp_low_bits(slots);
    }
    for (int slot = slots - 1; slot >= 0; slot--) word = 2 * word + (from[slot * stride] != 0);
    return word;
}

/* Whether neighbours in memory belong to different rows, so that vectors should run across the rows. */
FP_INLINE int fp_lies_across(fp_acks acks) { return acks.row_stride == 1 && acks.rows >= 16; }

static inline void fp_pack_across(const uint8_t *from, int64_t stride, int rows, int slots, uint32_t *restrict words) {
    uint8_t eight[FP_TILE];
    memset(words, 0, rows * sizeof *words);
    for (int first = 0; first < slots; first += 8) {
        memset(eight, 0, rows);
        for (int slot = fp_lesser(first + 8, slots) - 1; slot >= first; slot--)
            for (int row = 0; row < rows; row++) eight[row] += eight[row] + (from[slot * stride + row] != 0);
        for (int row = 0; row < rows; row++) words[row] |= (uint32_t)eight[row] << first;
    }
}

/* From 1 to 32 slots, starting at `first_slot`, of each of at most FP_TILE rows. */
FP_INLINE void fp_pack_tile(fp_acks acks, int64_t first_row, int rows, int64_t first_slot, int slots,
                            uint32_t *restrict words) {
    const uint8_t *from = acks.data + first_row * acks.row_stride + first_slot * acks.slot_stride;
    const uint8_t *end = fp_end_of(acks);
    if (fp_lies_across(acks)) {
        fp_pack_across(from, acks.slot_stride, rows, slots, words);
    } else {
        for (int row = 0; row < rows; row++)
            words[row] = (uint32_t)fp_pack_along(from + row * acks.row_stride, acks.slot_stride, slots, end, 32);
    }
}

#endif
