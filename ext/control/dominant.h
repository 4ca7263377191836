#ifndef FP_DOMINANT_H
#define FP_DOMINANT_H

#include "../common/dispatch.h"

/* The dominant eigenvalue of a matrix padded as in products.h, to a relative `tolerance`, if it is shown to be real and
   positive; or else infinity. Overwrites the matrix, and `work`, which holds two more. */
FP_DECLARE(double, fp_dominant, (double *matrix, int order, double tolerance, double *work));

#endif
