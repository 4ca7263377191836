#ifndef FP_THINNING_H
#define FP_THINNING_H

#include "../common/dispatch.h"

#define FP_LAW_PADDING 8
#define FP_SHORT_BLOCK 32

/* Adds the composed law to `out`, and overwrites `second`. */
FP_DECLARE(void, fp_compose, (const double *first, double *second, int slots, double *out));
FP_DECLARE(void, fp_thin, (const double *law, int slots, double keep, double lose, double *out));
/* Each row of `laws`, the law after one disturbance, becomes that after a Poisson number. slots <= FP_SHORT_BLOCK. */
FP_DECLARE(void, fp_compound_short, (double *laws, const double *means, const int *squarings, int64_t rows, int slots));

#endif
