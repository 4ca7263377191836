#include "neighbours.h"

#include "power.h"

#define GROUP 4 /* vectors in flight */
#define POWERS_A_CHECK 4

void FP_LOOP(fp_spoiling_odds)(const double *senders, int64_t count, const double *receiver, double squared_length,
                               double exponent, double threshold, double *odds) {
    fp_exponent half = fp_exponent_of(exponent / 2);
    for (int64_t i = 0; i < count; i += FP_LANES) {
        fp_f64 dx = fp_load(senders + i) - receiver[0], dy = fp_load(senders + count + i) - receiver[1];
        fp_f64 dz = fp_load(senders + 2 * count + i) - receiver[2], squared = dx * dx + dy * dy + dz * dz;
        fp_store(odds + i, fp_select((fp_i64)(squared == 0), fp_splat(INFINITY), squared_length / squared));
    }
    for (int64_t i = 0; i < count; i += FP_LANES) fp_store(odds + i, fp_power(half, fp_load(odds + i)) * threshold);
}

void FP_LOOP(fp_power_sums)(const double *odds, int64_t count, double scale, int order, double *sums) {
    fp_f64 totals[FP_MOST_POWERS + POWERS_A_CHECK] = {0};
    for (int64_t i = 0; i < count; i += GROUP * FP_LANES) {
        fp_f64 base[GROUP], power[GROUP];
        for (int k = 0; k < GROUP; k++) power[k] = base[k] = fp_log1p(fp_load(odds + i + k * FP_LANES)) * scale;
        for (int m = 0; m < order;) {
            for (int step = 0; step < POWERS_A_CHECK; step++, m++) {
                totals[m] += (power[0] + power[1]) + (power[2] + power[3]);
                for (int k = 0; k < GROUP; k++) power[k] *= base[k];
            }
            /* Powers far below the square are dropped, which ends most groups early and avoids slow subnormals. */
            for (int k = 0; k < GROUP; k++)
                power[k] = (fp_f64)((fp_i64)power[k] & (fp_i64)(power[k] > base[k] * base[k] * 0x1p-64));
            if (fp_sum((power[0] + power[1]) + (power[2] + power[3])) == 0) break;
        }
    }
    for (int m = 0; m < order; m++) sums[m] = fp_sum(totals[m]);
}
