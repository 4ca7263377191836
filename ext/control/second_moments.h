#ifndef FP_SECOND_MOMENTS_H
#define FP_SECOND_MOMENTS_H

#include "../common/dispatch.h"

/* Adds share·F·moment·Fᵀ to `out`, given Fᵀ of shape (size, rows). Matrices are padded as in products.h. */
FP_DECLARE(void, fp_add_image, (const double *transposed, int size, int rows, const double *moment, double share,
                                double *scratch, double *out));

#endif
