/* Plain loops that the compiler vectorises. */
#include "policies.h"

/* No hypothesis is ever ruled out, and no weight gets small enough to slow the arithmetic. */
#define LEAST_WEIGHT 1e-200
#define SUMS 16 /* a single running sum would wait on each addition */

double FP_LOOP(fp_total_weight)(const double *weights, int64_t count) {
    double sums[SUMS] = {0}, total = 0;
    int64_t h = 0;
    for (; h + SUMS <= count; h += SUMS)
        for (int i = 0; i < SUMS; i++) sums[i] += weights[h + i];
    for (; h < count; h++) total += weights[h];
    for (int i = 0; i < SUMS; i++) total += sums[i];
    return total;
}

double FP_LOOP(fp_reweigh)(fp_evidence past, int heard, double scale, double *restrict weights, int64_t count) {
    for (int64_t h = 0; h < count; h++) {
        double ways = past.silent[h] + past.was_alike, all = past.silent[h] + past.heard[h] + past.played;
        if (heard) {
            ways = (past.heard[h] + past.was_heard) * (past.alike[h] + past.was_alike);
            all *= past.spread[h] + past.was_heard;
        }
        weights[h] = LEAST_WEIGHT + weights[h] * scale * ways / all;
    }
    return FP_LOOP(fp_total_weight)(weights, count);
}
