#include "burst.h"

#include <math.h>

#include "../common/elementary.h"

#define SIDE_BY_SIDE 4 /* independent vectors, to hide the latency of each step */
#define BATCH (SIDE_BY_SIDE * FP_LANES)
#define EACH(v) _Pragma("GCC unroll 4") for (int v = 0; v < vectors; v++)

#define LONGEST_SQUARED 256          /* squaring loses up to `exponent` roundings, and pow only one */
#define LEAST_COMPLEMENT (1.0 / 32) /* below this, one minus the sum has lost too many digits */
#define NEWTON_STEPS 3
#define FETCH_AHEAD 256 /* values */
#define CACHE_LINE 8    /* values */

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

/* Σ x^j and Σ j x^j over j = 1 … length, by doubling. */
FP_INLINE void power_sums(const fp_f64 *x, int length, fp_f64 *sum, fp_f64 *moment, int vectors) {
    fp_f64 power[SIDE_BY_SIDE];
    EACH(v) power[v] = sum[v] = moment[v] = x[v];
    for (int bit = 30 - __builtin_clz(length); bit >= 0; bit--) {
        const fp_f64 terms_before = fp_splat(length >> (bit + 1));
        EACH(v) {
            moment[v] = fp_fma(power[v], fp_fma(terms_before, sum[v], moment[v]), moment[v]);
            sum[v] = fp_fma(power[v], sum[v], sum[v]);
            power[v] *= power[v];
        }
        if (length >> bit & 1) EACH(v) {
            power[v] *= x[v];
            sum[v] += power[v];
            moment[v] = fp_fma(power[v], fp_splat(length >> bit), moment[v]);
        }
    }
}

/* The chance of no run from the dominant root 1 / w of its recurrence, for which q Σ (p w)^j = p over j = 1 … length.
   Its error is absolute: the start is close where the result is large, and three steps make it negligible elsewhere. */
FP_INLINE void no_run_by_root(const fp_series *series, const fp_f64 *p, const fp_f64 *z, fp_f64 *none, int vectors) {
    fp_f64 w[SIDE_BY_SIDE], x[SIDE_BY_SIDE], sum[SIDE_BY_SIDE], moment[SIDE_BY_SIDE], growth[SIDE_BY_SIDE];
    EACH(v) w[v] = fp_line(1, 1.5 / series->trials, z[v]);
    for (int step = 0;; step++) {
        EACH(v) x[v] = p[v] * w[v];
        power_sums(x, series->length, sum, moment, vectors);
        if (step == NEWTON_STEPS) break;
        /* Newton's method on the logarithms, in which the equation is nearly linear. Both the logarithm and the
           exponential that it takes are replaced by their first Padé approximants. */
        EACH(v) {
            const fp_f64 q = 1 - p[v];
            const fp_f64 shortfall = fp_fma(-q, sum[v], p[v]) * sum[v];
            const fp_f64 slope = fp_fma(fp_fma(q, sum[v], p[v]), moment[v], -shortfall);
            w[v] = fp_fma(w[v] + w[v], shortfall / slope, w[v]);
        }
    }
    raise_by_squaring(w, series->trials + 1, growth, vectors);
    EACH(v) none[v] = sum[v] / ((1 - p[v]) * moment[v] * growth[v]);
}

/* Returns the lanes in which a value is unresolved. */
FP_INLINE fp_i64 de_moivre(const fp_series *series, const fp_f64 *p, double *out, int vectors) {
    fp_f64 first[SIDE_BY_SIDE], second[SIDE_BY_SIDE], losses[SIDE_BY_SIDE], z[SIDE_BY_SIDE], run[SIDE_BY_SIDE];
    fp_i64 unresolved = {0};
    const int last = series->terms - 1;
    split_power(p, series->length, first, second, vectors);
    EACH(v) {
        losses[v] = (1 - p[v]) * (double)series->trials;
        z[v] = fp_fma(first[v] * losses[v], second[v], fp_splat(-series->centre));
        run[v] = fp_line(series->lead[last], series->tail[last], losses[v]);
    }
    for (int l = last - 1; l >= 0; l--)
        EACH(v) run[v] = fp_fma(run[v], z[v], fp_line(series->lead[l], series->tail[l], losses[v]));
    /* A run is at least as likely as one in the first trials. This keeps p = 1 exact when the sum is centred. */
    EACH(v) run[v] = fp_max(run[v], fp_splat(1));
    /* Adding 0 turns -0 into 0. */
    EACH(v) run[v] = fp_min(fp_fma(first[v] * run[v], second[v], fp_splat(0)), fp_splat(1));

    if (series->fallback == FP_DOMINANT_ROOT) {
        fp_f64 none[SIDE_BY_SIDE];
        fp_i64 needed = {0};
        EACH(v) needed |= (fp_i64)(z[v] > FP_MOST_EXPECTED_RUNS);
        if (fp_any(needed)) {
            no_run_by_root(series, p, z, none, vectors);
            EACH(v) run[v] = fp_select((fp_i64)(z[v] > FP_MOST_EXPECTED_RUNS), 1 - none[v], run[v]);
        }
    } else if (series->fallback == FP_THE_CALLER) {
        const double most = series->complement ? 1 - LEAST_COMPLEMENT : 1;
        EACH(v) {
            const fp_i64 resolved = (fp_i64)(z[v] <= FP_MOST_EXPECTED_RUNS) & (fp_i64)(run[v] <= most);
            run[v] = fp_select(resolved, series->complement ? 1 - run[v] : run[v], fp_splat(FP_UNRESOLVED));
            unresolved |= ~resolved;
        }
    }
    EACH(v) fp_store(out + v * FP_LANES, run[v]);
    return unresolved;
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

int FP_LOOP(fp_are_probabilities)(const double *p, int64_t count) {
    fp_i64 valid = ~(fp_i64){0};
    /* Memory gives several streams faster than one. Each is read backwards, so that the first values are still in the
       cache when they are used. */
    const int64_t stream = count / (SIDE_BY_SIDE * CACHE_LINE) * CACHE_LINE;
    for (int64_t line = stream - CACHE_LINE; line >= 0; line -= CACHE_LINE) {
        for (int v = 0; v < SIDE_BY_SIDE; v++) {
            const double *values = p + v * stream + line;
            __builtin_prefetch(values - FETCH_AHEAD, 0, 2);
            for (int at = 0; at < CACHE_LINE; at += FP_LANES) {
                const fp_f64 x = fp_load(values + at);
                valid &= (fp_i64)(x * (1 - x) >= 0);
            }
        }
    }
    for (int64_t i = SIDE_BY_SIDE * stream; i < count; i++)
        if (!(0 <= p[i] && p[i] <= 1)) return 0;
    return !fp_any(~valid);
}

int FP_LOOP(fp_de_moivre)(const fp_series *restrict series, const double *p, int64_t count, double *restrict out) {
    fp_f64 x[SIDE_BY_SIDE];
    fp_i64 unresolved = {0};
    int64_t i = 0;
    for (; i + BATCH <= count; i += BATCH) {
        /* With few terms, memory is what limits the speed. A prefetch past the end does no harm. */
        for (int line = 0; line < BATCH; line += CACHE_LINE) {
            __builtin_prefetch(p + i + line + FETCH_AHEAD);
            __builtin_prefetch(out + i + line + FETCH_AHEAD);
        }
        for (int v = 0; v < SIDE_BY_SIDE; v++) x[v] = fp_load(p + i + v * FP_LANES);
        unresolved |= de_moivre(series, x, out + i, SIDE_BY_SIDE);
    }
    for (; i < count; i += FP_LANES) {
        double chances[FP_LANES];
        x[0] = load_some(p + i, count - i);
        unresolved |= de_moivre(series, x, chances, 1);
        store_some(out + i, chances, count - i);
    }
    return fp_any(unresolved);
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
