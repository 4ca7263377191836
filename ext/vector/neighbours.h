/* How strongly the controllers of a deployment disturb one actuator. */
#ifndef FP_NEIGHBOURS_H
#define FP_NEIGHBOURS_H

#include "dispatch.h"

#define FP_NEIGHBOUR_BATCH 16 /* every `count` is a multiple of this */
#define FP_MOST_POWERS 64

/* odds[i] = threshold * (length / distance to sender i)^exponent, or infinity at distance 0.
   `senders` holds three rows of `count` coordinates. */
FP_DECLARE(void, fp_spoiling_odds,
           (const double *senders, int64_t count, const double *receiver, double squared_length, double exponent,
            double threshold, double *odds));

/* sums[m - 1] = sum of (scale * log(1 + odds[i]))^m for m = 1 ... order. No term may exceed 1. */
FP_DECLARE(void, fp_power_sums, (const double *odds, int64_t count, double scale, int order, double *sums));

#endif
