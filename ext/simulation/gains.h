/* Interference among links at known positions. */
#ifndef FP_GAINS_H
#define FP_GAINS_H

#include "../common/dispatch.h"
#include "stream.h"

/* The gain of controller i at actuator j is threshold * (length of link j / their distance)^path_loss_exponent.
 * It is 0 for i = j, and otherwise infinite at distance 0. */
typedef struct {
    int64_t links;
    const double *controllers, *actuators; /* (links, 3) */
    double path_loss_exponent, threshold;
    const double *table; /* the gains as [j][i], or NULL to compute each when it is needed */
} fp_layout;

/* Writes up to FP_DRAWS rows of the table, from row `first`. */
FP_DECLARE(void, fp_tabulate, (const fp_layout *layout, int64_t first, int64_t count, double *out));

/* For each receiver, over all senders: the product of 1 + gain or, given a stream, the sum of gain * fade.
 * `out` needs room for a whole number of FP_DRAWS. */
FP_DECLARE(void, fp_totals,
           (const fp_layout *layout, const int32_t *senders, int64_t sending, const int32_t *receivers,
            int64_t receiving, fp_stream *stream, double *out));

#endif
