/* Plain loops that the compiler vectorises. Counters are int because vectors convert only those to double. */
#include "thinning.h"

#include <string.h>

void FP_LOOP(fp_compose)(const double *restrict first, double *restrict second, int slots, double *restrict out) {
    memset(out, 0, (slots + 1) * sizeof *out);
    for (int n = slots; n > 0; n--) {
        const double weight = first[n], total = n, share = 1.0 / n;
        out[n] += weight * second[n];
        /* Use `second` on n slots, then drop one of them at random to get its law on n - 1. */
        for (int m = 0; m < n; m++) {
            const double live = m;
            out[m] += weight * second[m];
            second[m] = (second[m] * (total - live) + second[m + 1] * (live + 1)) * share;
        }
    }
    out[0] += first[0] * second[0];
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
