#include "second_moments.h"

#include "products.h"

FP_INLINE void add_image(const double *transposed, int size, int rows, const double *moment, double share,
                         double *scratch, double *out) {
    fp_product(moment, FP_PLAIN, transposed, size, size, rows, 1, FP_SET, scratch);
    fp_product(transposed, FP_TRANSPOSED, scratch, rows, size, rows, share, FP_ADD, out);
}

void FP_LOOP(fp_add_image)(const double *transposed, int size, int rows, const double *moment, double share,
                           double *scratch, double *out) {
    double small[16];
    if (size <= 4 && rows <= 4) /* with constant sizes the loops unroll */
        add_image(transposed, 4, 4, moment, share, small, out);
    else
        add_image(transposed, size, rows, moment, share, scratch, out);
}
