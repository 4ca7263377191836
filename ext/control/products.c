/* Products of small matrices, for which a call to BLAS would cost more than the arithmetic. */
#include "products.h"

#include "../common/simd.h"

/* Four rows of `vectors` vectors each, summed in registers. */
FP_INLINE void tile(const double *a, int down, int across, const double *b, int inner, int columns, double scale,
                    int add, double *out, const int vectors) {
    fp_f64 sums[4][2] = {0};
    for (int k = 0; k < inner; k++)
        for (int row = 0; row < 4; row++) {
            const fp_f64 factor = fp_splat(a[row * down + k * across]);
            for (int v = 0; v < vectors; v++)
                sums[row][v] = fp_fma(factor, fp_load(b + k * columns + v * FP_LANES), sums[row][v]);
        }
    for (int row = 0; row < 4; row++)
        for (int v = 0; v < vectors; v++) {
            double *to = out + row * columns + v * FP_LANES;
            fp_store(to, add ? fp_fma(sums[row][v], fp_splat(scale), fp_load(to)) : sums[row][v] * scale);
        }
}

/* out = scale·a·b, or out += scale·a·b. a[i, k] is a[i·down + k·across]. `rows` and `columns` are multiples of 4. */
void FP_LOOP(fp_product)(const double *a, int down, int across, const double *b, int rows, int inner, int columns,
                         double scale, int add, double *out) {
    for (int row = 0; row < rows; row += 4, a += 4 * down, out += 4 * columns) {
        int column = 0;
        for (; column + 2 * FP_LANES <= columns; column += 2 * FP_LANES)
            tile(a, down, across, b + column, inner, columns, scale, add, out + column, 2);
        if (column < columns) tile(a, down, across, b + column, inner, columns, scale, add, out + column, 1);
    }
}
