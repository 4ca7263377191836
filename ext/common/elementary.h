/* Vector logarithms and the pieces of an exponential, good to about 2 ulp. No argument may be NaN. */
#ifndef FP_ELEMENTARY_H
#define FP_ELEMENTARY_H

#include <float.h>
#include <math.h>

#include "simd.h"

#define FP_LN2 0x1.62e42fefa39efp-1
#define FP_LN2_HIGH 0x1.62e42feep-1 /* short enough that its product with any binary exponent is exact */
#define FP_LN2_LOW 0x1.a39ef35793c76p-33
#define FP_LOG2_E 0x1.71547652b82fep0
#define FP_ROUNDER 0x1.8p52 /* adding this rounds to a whole number, and leaves that number in the low bits */

FP_INLINE fp_f64 fp_min(fp_f64 a, fp_f64 b) {
#if defined(FP_AVX512)
    return _mm512_min_pd(a, b);
#elif defined(FP_AVX2)
    return _mm256_min_pd(a, b);
#elif defined(__SSE2__)
    return _mm_min_pd(a, b);
#else
    return fp_select((fp_i64)(a < b), a, b);
#endif
}

FP_INLINE fp_f64 fp_max(fp_f64 a, fp_f64 b) {
#if defined(FP_AVX512)
    return _mm512_max_pd(a, b);
#elif defined(FP_AVX2)
    return _mm256_max_pd(a, b);
#elif defined(__SSE2__)
    return _mm_max_pd(a, b);
#else
    return fp_select((fp_i64)(a > b), a, b);
#endif
}

FP_INLINE fp_f64 fp_clamp(fp_f64 x, double low, double high) {
    return fp_min(fp_max(x, fp_splat(low)), fp_splat(high));
}

FP_INLINE fp_f64 fp_sqrt(fp_f64 x) {
#if defined(FP_AVX512)
    return _mm512_sqrt_pd(x);
#elif defined(FP_AVX2)
    return _mm256_sqrt_pd(x);
#elif defined(__SSE2__)
    return _mm_sqrt_pd(x);
#elif defined(__aarch64__)
    return (fp_f64)vsqrtq_f64((float64x2_t)x);
#else
    for (int lane = 0; lane < FP_LANES; lane++) x[lane] = sqrt(x[lane]);
    return x;
#endif
}

/* slope * x + intercept */
FP_INLINE fp_f64 fp_line(double intercept, double slope, fp_f64 x) {
    return fp_fma(fp_splat(slope), x, fp_splat(intercept));
}

/* Writes a positive normal x as m * 2^exponent with m in [√½, √2), and returns m. */
FP_INLINE fp_f64 fp_split_normal(fp_f64 x, fp_f64 *exponent) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000, two_to_52 = 0x4330000000000000;
    fp_u64 shifted = (fp_u64)x + (one - root_half);
    *exponent = (fp_f64)(shifted >> 52 | two_to_52) - (0x1p52 + 1023);
    return (fp_f64)((shifted & 0x000fffffffffffff) + root_half);
}

/* The same for any finite x > 0. */
FP_INLINE fp_f64 fp_split(fp_f64 x, fp_f64 *exponent) {
    fp_i64 subnormal = (fp_i64)(x < DBL_MIN);
    fp_f64 m = fp_split_normal(x * fp_select(subnormal, fp_splat(0x1p54), fp_splat(1)), exponent);
    *exponent -= fp_where(subnormal, fp_splat(54));
    return m;
}

/* (2 atanh(s) - 2s) / s³ for z = s² <= 0.0295. The polynomials here are Chebyshev fits, in Estrin's form. */
FP_INLINE fp_f64 fp_atanh_excess(fp_f64 z) {
    fp_f64 z2 = z * z;
    fp_f64 low = fp_fma(z2, fp_line(0.2857142862600327, 0.22222211130259878, z),
                        fp_line(0.666666666666667, 0.39999999999899444, z));
    fp_f64 high = fp_fma(z2, fp_splat(0.14616585424888623), fp_line(0.18182889455674947, 0.15331710618210773, z));
    return fp_fma(z2 * z2, high, low);
}

/* log(1 + f) for 1 + f in [√½, √2], as 2 atanh(s). */
FP_INLINE fp_f64 fp_log1p_reduced(fp_f64 f) {
    fp_f64 s = f / (f + 2), z = s * s;
    return fp_fma(s, fp_fma(z, fp_atanh_excess(z), -f), f); /* 2s = f - sf */
}

/* exp(r) - 1 for |r| <= ln(2) / 2. */
FP_INLINE fp_f64 fp_expm1_reduced(fp_f64 r) {
    fp_f64 r2 = r * r, r4 = r2 * r2;
    fp_f64 low = fp_fma(r2, fp_line(0.04166666666662404, 0.008333333333330055, r),
                        fp_line(0.5000000000000001, 0.16666666666666669, r));
    fp_f64 middle = fp_fma(r2, fp_line(2.4801521225986432e-05, 2.7557268406190795e-06, r),
                           fp_line(0.0013888888917258759, 0.00019841269863088255, r));
    fp_f64 high = fp_line(2.7620121717381933e-07, 2.51004110820149e-08, r);
    return fp_fma(r2, fp_fma(r4, fp_fma(r4, high, middle), low), r);
}

/* 2^n, given n + FP_ROUNDER, for -1022 <= n <= 1023. */
FP_INLINE fp_f64 fp_two_to(fp_f64 rounded) { return (fp_f64)(((fp_u64)rounded + 1023) << 52); }

/* x * 2^n for whole |n| <= 2000, overflowing and underflowing as one product would. */
FP_INLINE fp_f64 fp_scale(fp_f64 x, fp_f64 n) {
    fp_f64 half = fp_line(FP_ROUNDER, 0.5, n);
    return x * fp_two_to(half) * fp_two_to(n - (half - FP_ROUNDER) + FP_ROUNDER);
}

FP_INLINE fp_f64 fp_log_of_split(fp_f64 f, fp_f64 exponent) {
    return fp_fma(exponent, fp_splat(FP_LN2_HIGH), fp_fma(exponent, fp_splat(FP_LN2_LOW), fp_log1p_reduced(f)));
}

/* log(x) for a positive normal x. */
FP_INLINE fp_f64 fp_log_normal(fp_f64 x) {
    fp_f64 exponent, m = fp_split_normal(x, &exponent);
    return fp_log_of_split(m - 1, exponent);
}

/* log(1 + x) for x from -1 to infinity. */
FP_INLINE fp_f64 fp_log1p(fp_f64 x) {
    fp_f64 exponent, m = fp_split_normal(x + 1, &exponent);
    fp_f64 inside = fp_log_of_split(fp_select((fp_i64)(exponent == 0), x, m - 1), exponent);
    return fp_select((fp_i64)(x == -1), fp_splat(-INFINITY), fp_select((fp_i64)(x > DBL_MAX), x, inside));
}

#endif
