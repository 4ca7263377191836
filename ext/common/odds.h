/* A sender spoils a link's slot with odds threshold * (link length / distance)^exponent, and surely at distance 0. */
#ifndef FP_ODDS_H
#define FP_ODDS_H

#include "power_table.h"

/* The table for fp_squares_to_odds, or NULL. */
static inline fp_power_table *fp_new_odds_table(double exponent, double pairs) {
    return fp_new_power_table(-exponent / 2, FP_MOST_SQUARED_RATIO, pairs);
}

/* (link length / distance)², infinite at distance 0. */
FP_INLINE fp_f64 fp_squared_ratio(fp_f64 squared_length, fp_f64 square) {
    return fp_select((fp_i64)(square == 0), fp_splat(1), squared_length) / square;
}

/* Replaces squared distances by odds, for whole FP_TABLE_STEPs and FP_POWER_BLOCK values at most. The two vectors of
   a step belong to links with these squared lengths. */
FP_INLINE void fp_squares_to_odds(const fp_power_table *table, double exponent, double threshold,
                                  const fp_f64 squared_lengths[2], double *values, int64_t count) {
    if (table) {
        const fp_f64 scales[2] = {1 / squared_lengths[0], 1 / squared_lengths[1]};
        if (fp_scaled_table_powers(table, -1, values, scales, count, threshold, values)) return;
    }
    const double largest = exp2(700 / fmax(exponent / 2, 1));
    fp_f64 least = fp_splat(INFINITY), most = {0};
    for (int64_t at = 0; at < count; at += FP_TABLE_STEP)
        for (int half = 0; half < 2; half++) {
            fp_f64 ratio = fp_squared_ratio(squared_lengths[half], fp_load(values + at + half * FP_LANES));
            least = fp_min(least, ratio), most = fp_max(most, ratio);
            fp_store(values + at + half * FP_LANES, ratio);
        }
    if (largest >= 2 && !fp_any((fp_i64)(fp_max(most, 1 / least) > largest))) {
        fp_power_block(values, count, 1, exponent / 2, threshold, values);
        return;
    }
    const fp_exponent power = fp_exponent_of(exponent / 2);
    for (int64_t at = 0; at < count; at += FP_LANES)
        fp_store(values + at, fp_power(power, fp_load(values + at)) * threshold);
}

#endif
