/* Vector powers with an exponent a > 0 that is fixed for a whole call, good to about (2 + a) * 2e-16, relative. */
#ifndef FP_POWER_H
#define FP_POWER_H

#include "elementary.h"

#define FP_MOST_HALVES 12 /* up to a = 6, products and a square root are faster than a logarithm */
#define FP_POWER_BLOCK 256

typedef struct {
    double a;
    double high, low; /* a = high + low, where the product of high and any binary exponent is exact */
    int halves;       /* 2a where that is a small whole number, and otherwise 0 */
} fp_exponent;

FP_INLINE fp_exponent fp_exponent_of(double a) {
    a = a < 1e30 ? a : 1e30; /* past this every power is 0, 1 or infinite */
    double high = (float)a;
    int halves = 2 * a <= FP_MOST_HALVES && 2 * a == (int)(2 * a) ? (int)(2 * a) : 0;
    return (fp_exponent){a, high, a - high, halves};
}

/* x^(halves / 2) for 1 <= halves <= FP_MOST_HALVES. With a constant `halves` no branch is left. */
FP_INLINE fp_f64 fp_half_power(fp_f64 x, int halves) {
    fp_f64 result = halves & 1 ? fp_sqrt(x) : fp_splat(1), square = x * x;
    if (halves & 2) result *= x;
    if (halves & 4) result *= square;
    if (halves & 8) result *= square * square;
    return result;
}

/* Writes x^(sign * a) as exp(result) * 2^n, where x = m * 2^exponent. The large part of the logarithm stays exact. */
FP_INLINE fp_f64 fp_power_split(fp_exponent a, double sign, fp_f64 log_m, fp_f64 exponent, fp_f64 *n) {
    fp_f64 whole = sign * a.high * exponent;
    fp_f64 rest = fp_fma(log_m, fp_splat(sign * a.a), sign * a.low * FP_LN2 * exponent);
    *n = fp_fma(rest, fp_splat(FP_LOG2_E), whole) + FP_ROUNDER - FP_ROUNDER;
    return fp_fma(whole - *n, fp_splat(FP_LN2), rest);
}

/* x^a for x from 0 to infinity. */
FP_INLINE fp_f64 fp_power(fp_exponent a, fp_f64 x) {
    if (a.halves) return fp_half_power(x, a.halves);
    fp_f64 exponent, n, m = fp_split(x, &exponent);
    fp_f64 r = fp_clamp(fp_power_split(a, 1, fp_log1p_reduced(m - 1), exponent, &n), -1, 1);
    fp_f64 inside = fp_scale(fp_expm1_reduced(r) + 1, fp_clamp(n, -1100, 1100));
    return fp_select((fp_i64)(x == 0) | (fp_i64)(x > DBL_MAX), x, inside);
}

/* factor * (scale * x)^a for a of either sign and whole vectors, FP_POWER_BLOCK values at most. It is right only
   where scale * x and its power are normal numbers. Three short loops overlap better than one long one. */
FP_INLINE void fp_power_block(const double *x, int64_t count, double scale, double a, double factor, double *out) {
    const fp_exponent size = fp_exponent_of(fabs(a));
    if (size.halves) {
        for (int64_t at = 0; at < count; at += FP_LANES) {
            fp_f64 power = fp_half_power(scale * fp_load(x + at), size.halves);
            fp_store(out + at, a > 0 ? factor * power : factor / power);
        }
        return;
    }
    double exponents[FP_POWER_BLOCK];
    for (int64_t at = 0; at < count; at += FP_LANES) {
        fp_f64 exponent, m = fp_split_normal(scale * fp_load(x + at), &exponent);
        fp_store(out + at, (m - 1) / (m + 1));
        fp_store(exponents + at, exponent);
    }
    const double sign = a > 0 ? 1 : -1;
    for (int64_t at = 0; at < count; at += FP_LANES) {
        fp_f64 n, s = fp_load(out + at), log_m = s * fp_fma(s * s, fp_atanh_excess(s * s), fp_splat(2));
        fp_store(out + at, fp_power_split(size, sign, log_m, fp_load(exponents + at), &n));
        fp_store(exponents + at, fp_two_to(n + FP_ROUNDER));
    }
    for (int64_t at = 0; at < count; at += FP_LANES)
        fp_store(out + at, fp_line(factor, factor, fp_expm1_reduced(fp_load(out + at))) * fp_load(exponents + at));
}

#endif
