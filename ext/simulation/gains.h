/* Interference among the links of a fixed network. */
#ifndef FP_GAINS_H
#define FP_GAINS_H

#include "../common/odds.h"
#include "stream.h"

/* The gain of controller i at actuator j is threshold * (length of link j / their distance)^path_loss_exponent.
 * It is 0 for i = j, and otherwise infinite at distance 0. With a table, no position is read. */
typedef struct {
    int64_t links;
    const double *controllers, *actuators; /* (links, 3) */
    double path_loss_exponent, threshold;
    int extreme;         /* whether squared distances, or their ratios, may leave the range of float64 */
    const double *table; /* the gains as [j][i], or NULL to compute each when it is needed */
    fp_power_table *powers;
} fp_layout;

/* The senders on one channel. */
typedef struct {
    const int32_t *links;
    int64_t count;
    const double *power; /* indexed by link, or NULL if all are equal */
} fp_group;

/* Writes up to FP_DRAWS rows of the table, from row `first`. */
FP_DECLARE(void, fp_tabulate, (const fp_layout *layout, int64_t first, int64_t count, double *out));

/* For each receiver, over all senders: the product of 1 + gain or, given fades, the sum of gain * fade. Each gain is
 * multiplied by the sender's power over that of the receiver's own link. The fades are indexed
 * [receiver / FP_DRAWS][sender][receiver % FP_DRAWS], and `out` needs room for a whole number of FP_DRAWS. */
FP_DECLARE(void, fp_totals,
           (const fp_layout *layout, const fp_group *senders, const int32_t *receivers, int64_t receiving,
            const double *fades, double *out));

#endif
