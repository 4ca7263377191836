#include "thinning.h"

#include <math.h>

#include "../common/elementary.h"

/* Using `second` on n slots and then dropping one of them at random gives its law on n - 1 slots. Each pass takes two
   such steps, over the counts from `low` to `high` that are not negligible. Both arrays end in FP_LAW_PADDING zeros. */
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

/* For short blocks, one law in each lane. The chance of one arrangement of live slots, law[m] / C(n, m), loses a slot
   by one addition. It is lifted so that it underflows no sooner than the law does. */
#define LIFT 0x1p64

typedef struct {
    double of[FP_SHORT_BLOCK + 1][FP_SHORT_BLOCK + 1], lifted_inverse[FP_SHORT_BLOCK + 1];
} Ways;

static fp_f64 compose_lanes(const Ways *ways, const fp_f64 *first, const fp_f64 *second, int slots, fp_f64 *out) {
    fp_f64 one_more_live[FP_SHORT_BLOCK + 1], total = {0};
    for (int m = slots; m >= 0; m--) {
        fp_f64 chance = second[m] * ways->lifted_inverse[m], sum = first[slots] * (chance * ways->of[m][slots]);
        for (int n = slots; n > m; n--) {
            const fp_f64 shorter = chance + one_more_live[n];
            one_more_live[n] = chance, chance = shorter;
            sum = fp_fma(first[n - 1], chance * ways->of[m][n - 1], sum);
        }
        one_more_live[m] = chance;
        total += out[m] = sum * (1 / LIFT);
    }
    return total;
}

void FP_LOOP(fp_compound_short)(double *laws, const double *means, const int *squarings, int64_t rows, int slots) {
    Ways ways;
    for (int m = 0; m <= slots; m++) {
        for (int n = m; n <= slots; n++) ways.of[m][n] = m && n > m ? ways.of[m][n - 1] + ways.of[m - 1][n - 1] : 1;
        ways.lifted_inverse[m] = LIFT / ways.of[m][slots];
    }
    fp_f64 jump[FP_SHORT_BLOCK + 1], twice[FP_SHORT_BLOCK + 1], thrice[FP_SHORT_BLOCK + 1];
    fp_f64 law[FP_SHORT_BLOCK + 1], work[FP_SHORT_BLOCK + 1];
    for (int64_t first = 0; first < rows; first += FP_LANES) {
        fp_f64 piece, left;
        for (int lane = 0; lane < FP_LANES; lane++) {
            const int64_t row = first + lane < rows ? first + lane : first;
            piece[lane] = ldexp(means[row], -squarings[row]), left[lane] = squarings[row];
            for (int n = 0; n <= slots; n++) jump[n][lane] = laws[row * (slots + 1) + n];
        }
        /* The same series as in thinning.pxi. Each squaring is scaled to a total of 1. */
        compose_lanes(&ways, jump, jump, slots, twice);
        compose_lanes(&ways, twice, jump, slots, thrice);
        memcpy(work, thrice, (slots + 1) * sizeof *work);
        for (int k = 6; k >= 0; k -= 3) {
            const fp_f64 a = piece / (k + 1.0), b = piece / (k + 2.0), c = piece / (k + 3.0);
            for (int n = 0; n <= slots; n++) law[n] = a * (jump[n] + b * (twice[n] + c * work[n]));
            law[slots] += 1;
            if (k) compose_lanes(&ways, thrice, law, slots, work);
        }
        for (; fp_any(left > 0); left -= 1) {
            const fp_f64 total = compose_lanes(&ways, law, law, slots, work);
            for (int n = 0; n <= slots; n++) law[n] = fp_select(left > 0, work[n] / total, law[n]);
        }
        for (int lane = 0; lane < FP_LANES && first + lane < rows; lane++)
            for (int n = 0; n <= slots; n++) laws[(first + lane) * (slots + 1) + n] = law[n][lane];
    }
}
