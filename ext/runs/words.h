/* Runs of ones within 32-bit words, a vector of words at a time. */
#ifndef FP_WORDS_H
#define FP_WORDS_H

#include "../common/simd.h"

#define FP_WORDS (FP_BYTES / 4)

typedef uint32_t fp_words __attribute__((vector_size(FP_BYTES)));
typedef int32_t fp_counts __attribute__((vector_size(FP_BYTES)));

/* Keeps the bits of `word`, a scalar or a vector, at which `length` ones in a row start. */
#define FP_KEEP_RUN_STARTS(word, length)                                       \
    do {                                                                       \
        int covered = 1;                                                       \
        for (; 2 * covered <= (length); covered *= 2) word &= word >> covered; \
        word &= word >> ((int)(length) - covered);                             \
    } while (0)

FP_INLINE fp_counts fp_select32(fp_counts mask, fp_counts yes, fp_counts no) { return (mask & yes) | (~mask & no); }

FP_INLINE fp_counts fp_max32(fp_counts a, fp_counts b) { return fp_select32(a > b, a, b); }

/* A binary search in every lane: `starts` marks the runs of `length` ones found so far. */
FP_INLINE fp_counts fp_longest_within(fp_words word) {
    fp_words starts_of[5] = {word}, starts = {0}, length = {0}, none_yet = ~(fp_words){0};
#pragma GCC unroll 4
    for (int level = 1; level < 5; level++)
        starts_of[level] = starts_of[level - 1] & starts_of[level - 1] >> (1 << (level - 1));
#pragma GCC unroll 5
    for (int level = 4; level >= 0; level--) {
        fp_words longer = starts_of[level] & (starts >> (1 << level) | none_yet), none = (fp_words)(longer == 0);
        starts = longer | (starts & none);
        none_yet &= none;
        length |= ~none & (1u << level);
    }
    return (fp_counts)length - (word == ~0u);
}

/* Neither SSE2 nor AVX2 counts zeros in vectors, but the exponent of a float does. It is -127 for 0. */
FP_INLINE fp_counts fp_exponent_bits(fp_words word) {
    typedef float floats __attribute__((vector_size(FP_BYTES)));
    return ((fp_counts)__builtin_convertvector((fp_counts)word, floats) >> 23 & 0xff) - 127;
}

/* Negative if no bit is set. */
FP_INLINE fp_counts fp_lowest_bit(fp_words word) { return fp_exponent_bits(word & -word); }

FP_INLINE fp_counts fp_low_ones(fp_words word) {
    return fp_select32(word == ~0u, 32 + (fp_counts){0}, fp_lowest_bit(~word));
}

/* For a word with some bit clear. Keeping only losses just below a success stops the conversion from rounding up. */
FP_INLINE fp_counts fp_high_ones(fp_words word) {
    return ((fp_counts)word < 0) & (31 - fp_exponent_bits(~word & word >> 1));
}

#endif
