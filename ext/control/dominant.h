#ifndef FP_DOMINANT_H
#define FP_DOMINANT_H

#include "../common/dispatch.h"

/* The dominant eigenvalue of a matrix padded as in products.h, to a relative `tolerance` or as near as rounding lets
   it, if it is shown to be real and positive; or else infinity.
   Overwrites the matrix, and `work`, which holds two more. */
FP_DECLARE(double, fp_dominant, (double *matrix, int order, double tolerance, double *work));

/* Solves x = matrix·x/rate + right, for a matrix that is not padded, and returns the norm of the residual. `work` has
   `order` rows of fp_padded(order + 1) values. */
FP_DECLARE(double, fp_resolve, (const double *matrix, int order, double rate, const double *right, double *x,
                                double *work));

#endif
