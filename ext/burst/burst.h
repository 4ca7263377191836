/* The chance of a run, at many values of p side by side. */
#ifndef FP_BURST_H
#define FP_BURST_H

#include "../common/dispatch.h"

/* Term l of de Moivre's sum is at most m^l / l!, where m is the expected number of runs. Up to this m, cancellation
   costs under two digits and 32 terms reach rounding error. */
#define FP_MOST_EXPECTED_RUNS 4.0
#define FP_MOST_RUN_TERMS 64
#define FP_UNRESOLVED -1.0

/* What serves where more runs than that are expected. */
typedef enum {
    FP_STILL_THE_SUM, /* its terms are so few that they cancel no worse, or it is centred so that none cancel */
    FP_DOMINANT_ROOT, /* one minus the chance of no run, to within rounding of 1 */
    FP_THE_CALLER,    /* the value is left as FP_UNRESOLVED */
} fp_fallback;

/* With n trials, q = 1 - p and z = n q p^length, the chance of a run is
       p^length Σ (lead[l] + n q tail[l]) (z - centre)^l.
   The centre is 0 unless the fallback is FP_STILL_THE_SUM. */
typedef struct {
    int64_t trials, length;
    int complement; /* whether the chance of no run is wanted, for which the fallback must be FP_THE_CALLER */
    fp_fallback fallback;
    int terms;
    double centre, lead[FP_MOST_RUN_TERMS], tail[FP_MOST_RUN_TERMS];
} fp_series;

/* Whether every value is from 0 to 1. */
FP_DECLARE(int, fp_are_probabilities, (const double *p, int64_t count));

/* Writes each chance to full relative accuracy, or else as FP_UNRESOLVED. Returns whether any is unresolved. */
FP_DECLARE(int, fp_de_moivre, (const fp_series *series, const double *p, int64_t count, double *out));

/* Replaces each p by Σ ways[f] (1 - p)^f p^(trials - f). p^trials must not underflow. */
FP_DECLARE(void, fp_sum_over_losses, (const double *ways, int trials, double *p, int64_t count));

#endif
