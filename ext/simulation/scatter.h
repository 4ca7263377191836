/* Loops over interferers placed at random around one receiver. */
#ifndef FP_SCATTER_H
#define FP_SCATTER_H

#include "../common/power_table.h"
#include "stream.h"

/* An interferer with the share u of the ball inside it has t = scale * (stretch * u)^exponent: the link's
 * mean signal over the threshold, divided by the interferer's mean power. Past FP_LARGEST_T it has no effect. */
#define FP_LARGEST_T 0x1p100
#define FP_PLACED_TILE 256

typedef struct {
    double scale, stretch, exponent;
    fp_power_table *powers; /* of u, or NULL */
} fp_drawn_ball;

/* Places `count` >= 1 interferers and returns the product of (t + idle) / (t + 1). The denominators' product
 * must not overflow in any of the FP_DRAWS lanes. */
FP_DECLARE(double, fp_success_product, (fp_stream *stream, const fp_drawn_ball *ball, double idle, int64_t count));

/* Places up to FP_PLACED_TILE with u from `inner` to `outer` and writes each 1 / t, then zeros up to a whole step. */
FP_DECLARE(void, fp_place,
           (fp_stream *stream, const fp_drawn_ball *ball, double inner, double outer, double *gains, int64_t count));

/* One slot's interference from what fp_place wrote. Each sends with probability exp(log_access), through a fade. */
FP_DECLARE(double, fp_faded_sum, (fp_stream *stream, const double *gains, int64_t count, double log_access));

#endif
