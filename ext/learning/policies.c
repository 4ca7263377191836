/* Plain loops that the compiler vectorises. */
#include "policies.h"

/* No hypothesis is ever ruled out, and no weight gets small enough to slow the arithmetic. */
#define LEAST_WEIGHT 1e-200
#define SUMS 16 /* independent partial sums, so that the additions vectorise */

double FP_LOOP(fp_total_weight)(const double *weights, int64_t count) {
    double sums[SUMS] = {0}, total = 0;
    int64_t h = 0;
    for (; h + SUMS <= count; h += SUMS)
        for (int i = 0; i < SUMS; i++) sums[i] += weights[h + i];
    for (; h < count; h++) total += weights[h];
    for (int i = 0; i < SUMS; i++) total += sums[i];
    return total;
}

double FP_LOOP(fp_update_weights)(fp_evidence past, int nonempty, double scale, double *restrict weights,
                                  int64_t count) {
    for (int64_t h = 0; h < count; h++) {
        double favourable = past.empty[h] + past.seen_in_bin, all = past.empty[h] + past.nonempty[h] + past.seen;
        if (nonempty) {
            favourable = (past.nonempty[h] + past.seen_nonempty) * (past.in_bin[h] + past.seen_in_bin);
            all *= past.binned[h] + past.seen_nonempty;
        }
        weights[h] = LEAST_WEIGHT + weights[h] * scale * favourable / all;
    }
    return FP_LOOP(fp_total_weight)(weights, count);
}
