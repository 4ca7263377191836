#include "thinning.h"

#include "../common/elementary.h"

/* Using `second` on n slots and then dropping one of them at random gives its law on n - 1 slots. Each pass takes two
   such steps, over the counts from `low` to `high` that are not negligible. Both arrays end in FP_PADDING zeros. */
void FP_LOOP(fp_compose)(const double *restrict first, double *restrict second, int slots, double *restrict out) {
    int n = slots, fewest = 0, low = 0, high = slots;
    while (fewest < slots && first[fewest] < DBL_MIN) fewest++;
    for (; n > 1 && n >= fewest; n -= 2) {
        while (high > 0 && second[high] < DBL_MIN) second[high--] = 0;
        while (low < high && second[low] < DBL_MIN) second[low++] = 0;
        low = low > 2 ? (low - 2) & -FP_LANES : 0;
        const fp_f64 weight = fp_splat(first[n]), next_weight = fp_splat(first[n - 1] / n);
        const double share = 1 / (n * (n - 1.0));
        fp_f64 live = fp_lane_numbers() + (low + 1.0), dead = (n + 1.0) - live;
        for (int m = low; m <= high; m += FP_LANES, live += FP_LANES, dead -= FP_LANES) {
            fp_f64 here = fp_load(second + m), above = fp_load(second + m + 1), two_above = fp_load(second + m + 2);
            fp_f64 next = fp_fma(here, dead, above * live);
            fp_f64 next_above = fp_fma(above, dead - 1, fp_fma(two_above, live, two_above));
            fp_store(out + m, fp_fma(next_weight, next, fp_fma(weight, here, fp_load(out + m))));
            fp_store(second + m, fp_fma(next, dead - 1, next_above * live) * share);
        }
    }
    if (n > 1) return;
    out[0] += first[0] * (second[0] + second[1]);
    if (n == 1) out[0] += first[1] * second[0], out[1] += first[1] * second[1];
}

/* Horner's rule for the generating function, with z replaced by lose + keep z. The sum grows downwards from the
   top of `out`, so that each pass reads ahead of where it writes. */
void FP_LOOP(fp_thin)(const double *restrict law, int slots, double keep, double lose, double *restrict out) {
    out[slots] = law[slots];
    for (int n = slots - 1; n >= 0; n--) {
        out[n] = law[n] + lose * out[n + 1];
        for (int m = n + 1; m < slots; m++) out[m] = keep * out[m] + lose * out[m + 1];
        out[slots] *= keep;
    }
}
