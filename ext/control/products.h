#ifndef FP_PRODUCTS_H
#define FP_PRODUCTS_H

#include "../common/dispatch.h"

FP_DECLARE(void, fp_product, (const double *a, int down, int across, const double *b, int rows, int inner, int columns,
                              double scale, int add, double *out));

#endif
