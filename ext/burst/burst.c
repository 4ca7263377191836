#include "burst.h"

#include <math.h>

#include "../common/simd.h"

#define SIDE_BY_SIDE 4 /* independent vectors, to hide the latency of each step */
#define BATCH (SIDE_BY_SIDE * FP_LANES)
#define EACH(v) _Pragma("GCC unroll 4") for (int v = 0; v < vectors; v++)

#define LONGEST_SQUARED 256          /* squaring loses up to `exponent` roundings, and pow only one */
#define LEAST_COMPLEMENT (1.0 / 32) /* below this, one minus the sum has lost too many digits */

FP_INLINE void raise_by_squaring(const fp_f64 *base, int exponent, fp_f64 *power, int vectors) {
    EACH(v) power[v] = exponent ? base[v] : fp_splat(1);
    for (int bit = 30 - __builtin_clz(exponent | 1); bit >= 0; bit--) {
        EACH(v) power[v] *= power[v];
        if (exponent >> bit & 1) EACH(v) power[v] *= base[v];
    }
}

/* p^length as two factors, since it can underflow where its product with the number of trials does not. */
FP_INLINE void split_power(const fp_f64 *p, int64_t length, fp_f64 *first, fp_f64 *second, int vectors) {
    if (length <= LONGEST_SQUARED) {
        raise_by_squaring(p, length / 2, first, vectors);
        EACH(v) second[v] = length % 2 ? first[v] * p[v] : first[v];
    } else {
        EACH(v) {
            double halves[FP_LANES];
            for (int lane = 0; lane < FP_LANES; lane++) halves[lane] = pow(p[v][lane], 0.5 * length);
            first[v] = second[v] = fp_load(halves);
        }
    }
}

FP_INLINE fp_i64 de_moivre(const fp_series *series, const fp_f64 *p, int complement, double *out, int vectors) {
    fp_f64 first[SIDE_BY_SIDE], second[SIDE_BY_SIDE], losses[SIDE_BY_SIDE], z[SIDE_BY_SIDE], sum[SIDE_BY_SIDE];
    fp_i64 resolved_all = ~(fp_i64){0};
    split_power(p, series->length, first, second, vectors);
    EACH(v) {
        losses[v] = (1 - p[v]) * (double)series->trials;
        z[v] = first[v] * losses[v] * second[v];
        sum[v] = fp_splat(0);
    }
    for (int l = series->terms - 1; l >= 0; l--)
        EACH(v) sum[v] = fp_fma(sum[v], z[v], fp_fma(losses[v], fp_splat(series->tail[l]), fp_splat(series->lead[l])));
    EACH(v) {
        fp_f64 run = first[v] * sum[v] * second[v];
        fp_i64 resolved = (fp_i64)(z[v] <= FP_MOST_EXPECTED_RUNS);
        if (complement) resolved &= (fp_i64)(run <= 1 - LEAST_COMPLEMENT);
        fp_f64 chance = complement ? 1 - run : fp_select((fp_i64)(run > 1), fp_splat(1), run + 0.0);
        fp_store(out + v * FP_LANES, fp_select(resolved, chance, fp_splat(FP_UNRESOLVED)));
        resolved_all &= resolved;
    }
    return resolved_all;
}

/* The last few values, with the final one repeated to fill the vector. */
FP_INLINE fp_f64 load_some(const double *from, int64_t count) {
    fp_f64 x = {0};
    for (int lane = 0; lane < FP_LANES; lane++) x[lane] = from[lane < count ? lane : count - 1];
    return x;
}

FP_INLINE void store_some(double *to, const double *from, int64_t count) {
    for (int lane = 0; lane < FP_LANES; lane++)
        if (lane < count) to[lane] = from[lane];
}

int FP_LOOP(fp_de_moivre)(const fp_series *series, const double *p, int64_t count, int complement, double *out) {
    fp_f64 x[SIDE_BY_SIDE];
    fp_i64 resolved = ~(fp_i64){0};
    int64_t i = 0;
    for (; i + BATCH <= count; i += BATCH) {
        for (int v = 0; v < SIDE_BY_SIDE; v++) x[v] = fp_load(p + i + v * FP_LANES);
        resolved &= de_moivre(series, x, complement, out + i, SIDE_BY_SIDE);
    }
    for (; i < count; i += FP_LANES) {
        double chances[FP_LANES];
        x[0] = load_some(p + i, count - i);
        resolved &= de_moivre(series, x, complement, chances, 1);
        store_some(out + i, chances, count - i);
    }
    for (int lane = 0; lane < FP_LANES; lane++)
        if (!resolved[lane]) return 1;
    return 0;
}

FP_INLINE void sum_over_losses(const double *ways, int trials, const fp_f64 *p, double *out, int vectors) {
    fp_f64 odds[SIDE_BY_SIDE], sum[SIDE_BY_SIDE], all_succeed[SIDE_BY_SIDE];
    EACH(v) {
        odds[v] = (1 - p[v]) / p[v];
        sum[v] = fp_splat(0);
    }
    for (int losses = trials; losses >= 0; losses--) EACH(v) sum[v] = fp_fma(sum[v], odds[v], fp_splat(ways[losses]));
    raise_by_squaring(p, trials, all_succeed, vectors);
    EACH(v) fp_store(out + v * FP_LANES, sum[v] * all_succeed[v]);
}

void FP_LOOP(fp_sum_over_losses)(const double *ways, int trials, double *p, int64_t count) {
    fp_f64 x[SIDE_BY_SIDE];
    int64_t i = 0;
    for (; i + BATCH <= count; i += BATCH) {
        for (int v = 0; v < SIDE_BY_SIDE; v++) x[v] = fp_load(p + i + v * FP_LANES);
        sum_over_losses(ways, trials, x, p + i, SIDE_BY_SIDE);
    }
    for (; i < count; i += FP_LANES) {
        double chances[FP_LANES];
        x[0] = load_some(p + i, count - i);
        sum_over_losses(ways, trials, x, chances, 1);
        store_some(p + i, chances, count - i);
    }
}
