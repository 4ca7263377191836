/* How strongly the controllers of a deployment disturb one actuator. */
#ifndef FP_NEIGHBOURS_H
#define FP_NEIGHBOURS_H

#include "../interference/pairwise.h"

#define FP_MOST_POWERS 64

typedef struct {
    double exponent, threshold; /* as in odds.h */
    fp_power_table *powers;
    double weakest_strong; /* odds above this are listed */
    double scale;          /* the others have a strength of scale * log(1 + odds), at most 1 */
    int order;
} fp_sieve;

/* Lists the odds of the strong senders and returns their number. To sums[m - 1] it adds the m-th powers of the weak
   ones' strengths, for m = 1 ... order. Senders of dimension 0 hold their odds in axis[0]. */
FP_DECLARE(int64_t, fp_sift, (const fp_sieve *sieve, const fp_span *senders, const double *receiver,
                              double squared_length, double *strong, double *sums));

#endif
