/* Vector draws from a stream. A loop loads the lanes into registers, draws from each part in turn, and saves them.
 * Draw i of every FP_DRAWS comes from element i % FP_LANES of part i / FP_LANES. */
#ifndef FP_LANES_H
#define FP_LANES_H

#include "../common/elementary.h"
#include "stream.h"

#define FP_PARTS (FP_DRAWS / FP_LANES)

typedef struct {
    fp_u64 parts[FP_PARTS][4];
} fp_lanes;

FP_INLINE fp_lanes fp_load_lanes(const fp_stream *stream) {
    fp_lanes lanes;
    for (int part = 0; part < FP_PARTS; part++)
        for (int word = 0; word < 4; word++)
            lanes.parts[part][word] = (fp_u64)fp_load((const double *)&stream->lanes[word][part * FP_LANES]);
    return lanes;
}

FP_INLINE void fp_save_lanes(fp_stream *stream, const fp_lanes *lanes) {
    for (int part = 0; part < FP_PARTS; part++)
        for (int word = 0; word < 4; word++)
            fp_store((double *)&stream->lanes[word][part * FP_LANES], (fp_f64)lanes->parts[part][word]);
}

FP_INLINE fp_u64 fp_words(fp_lanes *lanes, int part) {
    fp_u64 words = FP_XOSHIRO_OUTPUT(lanes->parts[part]);
    FP_XOSHIRO_ADVANCE(lanes->parts[part]);
    return words;
}

/* Odd multiples of 2^-53, so never 0 or 1. */
FP_INLINE fp_f64 fp_uniforms_of(fp_u64 words) { return (fp_f64)(words >> 12 | (fp_u64)fp_splat(1)) - (1 - 0x1p-53); }

FP_INLINE fp_f64 fp_uniforms(fp_lanes *lanes, int part) { return fp_uniforms_of(fp_words(lanes, part)); }

FP_INLINE fp_u64 fp_swap_halves(fp_u64 words) {
#if defined(FP_AVX2)
    return (fp_u64)_mm256_shuffle_epi32((__m256i)words, 0xb1);
#elif defined(__SSE2__)
    return (fp_u64)_mm_shuffle_epi32((__m128i)words, 0xb1);
#else
    return FP_ROTATE(words, 32);
#endif
}

/* Two draws from each word. Each is uniform to all 52 bits, and their leading 32 bits are independent. */
FP_INLINE void fp_uniform_pairs(fp_lanes *lanes, int part, fp_f64 *pair) {
    fp_u64 words = fp_words(lanes, part);
    pair[0] = fp_uniforms_of(words);
    pair[1] = fp_uniforms_of(fp_swap_halves(words));
}

/* Exponential with mean 1: the power of a Rayleigh fade. */
FP_INLINE fp_f64 fp_fades(fp_lanes *lanes, int part) { return -fp_log_normal(fp_uniforms(lanes, part)); }

/* Fades for up to FP_FADE_STEPS steps of FP_DRAWS. Two short loops overlap far better than one long one. */
#define FP_FADE_STEPS 64
FP_INLINE void fp_fill_fades(fp_lanes *lanes, double *out, int64_t steps) {
    double exponents[FP_FADE_STEPS * FP_DRAWS];
    for (int64_t at = 0; at < steps * FP_DRAWS; at += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            fp_f64 exponent, m = fp_split_normal(fp_uniforms(lanes, part), &exponent);
            fp_store(out + at + part * FP_LANES, (1 - m) / (1 + m));
            fp_store(exponents + at + part * FP_LANES, exponent * -FP_LN2);
        }
    for (int64_t at = 0; at < steps * FP_DRAWS; at += FP_LANES) {
        fp_f64 s = fp_load(out + at), z = s * s;
        fp_store(out + at, fp_fma(s, fp_fma(z, fp_atanh_excess(z), fp_splat(2)), fp_load(exponents + at)));
    }
}

/* Which of the FP_DRAWS draws each element of a part holds. */
FP_INLINE fp_f64 fp_draw_numbers(int part) {
    static const double numbers[FP_DRAWS] = {0, 1, 2, 3};
    return fp_load(numbers + part * FP_LANES);
}

#endif
