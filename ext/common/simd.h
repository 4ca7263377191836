/* Vector types as wide as the path being compiled, and the operations that C's operators lack. */
#ifndef FP_SIMD_H
#define FP_SIMD_H

#include <string.h>

#include "dispatch.h"

#if defined(FP_AVX512)
#include <immintrin.h>
#define FP_BYTES 64
#elif defined(FP_AVX2) && defined(__clang__)
#include <immintrin.h>
#define FP_BYTES 32
#elif defined(FP_AVX2)
/* gcc reads all of immintrin.h, which takes longer than most of these files do. Only four of its parts are needed. */
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#define FP_BYTES 32
#elif defined(__SSE2__)
#include <emmintrin.h>
#define FP_BYTES 16
#elif defined(__aarch64__)
#include <arm_neon.h>
#define FP_BYTES 16
#else
#define FP_BYTES 16
#endif

#define FP_LANES (FP_BYTES / 8)
#define FP_INLINE static inline __attribute__((always_inline))

typedef double fp_f64 __attribute__((vector_size(FP_BYTES)));
typedef int64_t fp_i64 __attribute__((vector_size(FP_BYTES)));
typedef uint64_t fp_u64 __attribute__((vector_size(FP_BYTES)));
typedef uint8_t fp_u8 __attribute__((vector_size(FP_BYTES)));

FP_INLINE fp_f64 fp_splat(double x) { return x - (fp_f64){0}; }

FP_INLINE fp_f64 fp_load(const double *from) {
    fp_f64 x;
    memcpy(&x, from, sizeof x);
    return x;
}

FP_INLINE void fp_store(double *to, fp_f64 x) { memcpy(to, &x, sizeof x); }

/* a * b + c, fused where the hardware can. */
FP_INLINE fp_f64 fp_fma(fp_f64 a, fp_f64 b, fp_f64 c) {
#if defined(FP_AVX512)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(FP_AVX2)
    return _mm256_fmadd_pd(a, b, c);
#elif defined(__aarch64__)
    return (fp_f64)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
#else
    return a * b + c;
#endif
}

/* `mask` is the result of a vector comparison. */
FP_INLINE fp_f64 fp_select(fp_i64 mask, fp_f64 yes, fp_f64 no) {
#if defined(FP_AVX2)
    return _mm256_blendv_pd(no, yes, (fp_f64)mask);
#else
    return (fp_f64)((mask & (fp_i64)yes) | (~mask & (fp_i64)no));
#endif
}

/* x where `mask` is set, and 0 elsewhere. */
FP_INLINE fp_f64 fp_where(fp_i64 mask, fp_f64 x) { return (fp_f64)(mask & (fp_i64)x); }

FP_INLINE fp_f64 fp_abs(fp_f64 x) { return (fp_f64)((fp_u64)x << 1 >> 1); }

FP_INLINE int fp_any(fp_i64 mask) {
#if defined(FP_AVX512)
    return _mm512_movepi64_mask((__m512i)mask) != 0;
#elif defined(FP_AVX2)
    return _mm256_movemask_pd((fp_f64)mask) != 0;
#else
    return (mask[0] | mask[1]) != 0;
#endif
}

/* 0, 1, ... */
FP_INLINE fp_f64 fp_lane_numbers(void) { return fp_load((const double[]){0, 1, 2, 3, 4, 5, 6, 7}); }

FP_INLINE double fp_least_lane(fp_f64 x) {
#if defined(FP_AVX512)
    return _mm512_reduce_min_pd(x);
#else
    double least = x[0];
    for (int lane = 1; lane < FP_LANES; lane++) least = x[lane] < least ? x[lane] : least;
    return least;
#endif
}

FP_INLINE double fp_greatest_lane(fp_f64 x) { return -fp_least_lane(-x); }

FP_INLINE double fp_sum(fp_f64 x) {
#if defined(FP_AVX512)
    return _mm512_reduce_add_pd(x);
#else
    double total = x[0];
    for (int lane = 1; lane < FP_LANES; lane++) total += x[lane];
    return total;
#endif
}

#endif
