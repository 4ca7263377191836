#ifndef FP_POLICIES_H
#define FP_POLICIES_H

#include "../common/dispatch.h"

/* Numbers of blocks at one arm: each hypothesis's pseudo-counts, and the counts seen. `in_bin` is for the bin of the
   block being observed. */
typedef struct {
    const double *empty, *nonempty, *binned, *in_bin;
    double seen, seen_nonempty, seen_in_bin;
} fp_evidence;

/* Multiplies each weight by `scale` and by the chance that its hypothesis gave to the block. Returns their new sum. */
FP_DECLARE(double, fp_update_weights, (fp_evidence past, int nonempty, double scale, double *weights, int64_t count));

/* The same sum, to the bit, as `fp_update_weights` returns, on every vector path. */
FP_DECLARE(double, fp_total_weight, (const double *weights, int64_t count));

#endif
