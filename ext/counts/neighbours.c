#include "neighbours.h"

#include "../common/odds.h"

#define GROUP 4 /* vectors in flight */
#define POWERS_PER_CHECK 4
#define SERIES_LIMIT 0x1p-11 /* up to here, five terms give log(1 + x) to rounding */

#define EACH(k) for (int k = 0; k < GROUP; k++)

/* `count` is a whole number of groups. */
FP_INLINE void fill_odds(const fp_sieve *sieve, const fp_span *senders, int64_t start, int64_t count,
                         const double *receiver, double squared_length, double *odds) {
    for (int64_t i = 0; i < count; i += FP_LANES) {
        fp_f64 squared = {0};
        for (int axis = 0; axis < senders->dimension; axis++) {
            fp_f64 step = fp_load(senders->axis[axis] + start + i) - receiver[axis];
            squared += step * step;
        }
        fp_store(odds + i, squared);
    }
    const fp_f64 squared_lengths[2] = {fp_splat(squared_length), fp_splat(squared_length)};
    fp_squares_to_odds(sieve->powers, sieve->exponent, sieve->threshold, squared_lengths, odds, count);
}

FP_INLINE fp_f64 small_log1p(fp_f64 x) {
    return fp_fma(x * x, fp_fma(x * x, fp_line(-1.0 / 4, 1.0 / 5, x), fp_line(-1.0 / 2, 1.0 / 3, x)), x);
}

FP_INLINE void add_powers(const fp_f64 *strengths, int order, fp_f64 *totals) {
    fp_f64 power[GROUP];
    EACH(k) power[k] = strengths[k];
    for (int m = 0; m < order;) {
        for (int step = 0; step < POWERS_PER_CHECK; step++, m++) {
            totals[m] += (power[0] + power[1]) + (power[2] + power[3]);
            EACH(k) power[k] *= strengths[k];
        }
        /* Powers far below the square are dropped, which ends most groups early and avoids slow subnormals. */
        EACH(k) power[k] = fp_where((fp_i64)(power[k] > strengths[k] * strengths[k] * 0x1p-60), power[k]);
        if (fp_sum((power[0] + power[1]) + (power[2] + power[3])) == 0) break;
    }
}

int64_t FP_LOOP(fp_sift)(const fp_sieve *sieve, const fp_span *senders, const double *receiver, double squared_length,
                         double *strong, double *sums) {
    fp_f64 totals[FP_MOST_POWERS + POWERS_PER_CHECK] = {0}, strengths[GROUP];
    double odds[FP_POWER_BLOCK], series_limit = fmin(SERIES_LIMIT, sieve->weakest_strong);
    int64_t found = 0;
    for (int64_t start = 0; start < senders->count; start += FP_POWER_BLOCK) {
        int64_t count = senders->count - start < FP_POWER_BLOCK ? senders->count - start : FP_POWER_BLOCK;
        int64_t padded = (count + GROUP * FP_LANES - 1) & -(GROUP * FP_LANES), own = senders->own - start;
        if (senders->dimension)
            fill_odds(sieve, senders, start, padded, receiver, squared_length, odds);
        else
            memcpy(odds, senders->axis[0] + start, count * sizeof(double));
        if (0 <= own && own < count) odds[own] = 0;
        for (int64_t i = count; i < padded; i++) odds[i] = 0;
        for (double *group = odds; group < odds + padded; group += GROUP * FP_LANES) {
            fp_f64 most = {0};
            EACH(k) most = fp_max(most, fp_load(group + k * FP_LANES));
            if (fp_any((fp_i64)(most > series_limit))) {
                for (int i = 0; i < GROUP * FP_LANES; i++)
                    if (group[i] > sieve->weakest_strong) strong[found++] = group[i], group[i] = 0;
                EACH(k) strengths[k] = fp_log1p(fp_load(group + k * FP_LANES)) * sieve->scale;
            } else {
                EACH(k) strengths[k] = small_log1p(fp_load(group + k * FP_LANES)) * sieve->scale;
            }
            add_powers(strengths, sieve->order, totals);
        }
    }
    for (int m = 0; m < sieve->order; m++) sums[m] += fp_sum(totals[m]);
    return found;
}
