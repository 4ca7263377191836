/* The two polynomials that give the chance of a run, evaluated at many values of p. */
#ifndef FP_BURST_H
#define FP_BURST_H

#include "../common/dispatch.h"

/* Term l of de Moivre's sum is at most m^l / l!, where m is the expected number of runs. Up to this m, cancellation
   costs under two digits and FP_MOST_TERMS terms reach rounding error. */
#define FP_MOST_EXPECTED_RUNS 4.0
#define FP_MOST_TERMS 32
#define FP_UNRESOLVED -1.0

/* With n trials, q = 1 - p and z = n q p^length, the chance of a run is p^length Σ (lead[l] + n q tail[l]) z^l. */
typedef struct {
    int64_t trials, length;
    int terms;
    double lead[FP_MOST_TERMS], tail[FP_MOST_TERMS];
} fp_series;

/* The chance of a run, or of none if `complement`. Where the sum cannot give it to full relative accuracy it writes
   FP_UNRESOLVED, and the return value says whether it wrote any. */
FP_DECLARE(int, fp_de_moivre, (const fp_series *series, const double *p, int64_t count, int complement, double *out));

/* Replaces each p by Σ ways[f] (1 - p)^f p^(trials - f). p^trials must not underflow. */
FP_DECLARE(void, fp_sum_over_losses, (const double *ways, int trials, double *p, int64_t count));

#endif
