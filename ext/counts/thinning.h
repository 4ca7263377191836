#ifndef FP_THINNING_H
#define FP_THINNING_H

#include "../common/dispatch.h"

#define FP_PADDING 8

/* Adds the composed law to `out`, and overwrites `second`. */
FP_DECLARE(void, fp_compose, (const double *first, double *second, int slots, double *out));
FP_DECLARE(void, fp_thin, (const double *law, int slots, double keep, double lose, double *out));

#endif
