/* Products of small matrices, for which a call to BLAS would cost more than the arithmetic.
   Matrices are stored by rows, with zeros that pad both dimensions to multiples of 4. */
#ifndef FP_PRODUCTS_H
#define FP_PRODUCTS_H

#include "../common/simd.h"

enum { FP_PLAIN, FP_TRANSPOSED };
enum { FP_SET, FP_ADD };

FP_INLINE int fp_padded(int size) { return (size + 3) & -4; }

/* Four rows of `vectors` vectors each, summed in registers. a[i, k] is a[i·down + k·across]. */
FP_INLINE void fp_tile(const double *a, int down, int across, const double *b, int inner, int columns, double scale,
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

/* Sets `out` to scale·a·b or scale·aᵀ·b, or adds that to it. The sizes are those before padding. */
FP_INLINE void fp_product(const double *a, int transposed, const double *b, int rows, int inner, int columns,
                          double scale, int add, double *out) {
    rows = fp_padded(rows), columns = fp_padded(columns);
    const int down = transposed ? 1 : fp_padded(inner), across = transposed ? rows : 1;
    int column = 0; /* the outer loop, so that a strip of b stays in the cache */
    for (; column + 2 * FP_LANES <= columns; column += 2 * FP_LANES)
        for (int row = 0; row < rows; row += 4)
            fp_tile(a + row * down, down, across, b + column, inner, columns, scale, add,
                    out + row * columns + column, 2);
    for (int row = 0; column < columns && row < rows; row += 4)
        fp_tile(a + row * down, down, across, b + column, inner, columns, scale, add, out + row * columns + column, 1);
}

/* As below, for an order above 8. It is a loop of its own so that it can use the widest vectors. */
FP_DECLARE(void, fp_large_congruence,
           (const double *F, const double *X, int size, int order, double *half, double *out));
typedef void (*fp_congruence_loop)(const double *, const double *, int, int, double *, double *);

/* out = Fᵀ·X·F, for a symmetric X and an F of shape (size, order). `half` holds X·F. */
FP_INLINE void fp_congruence(fp_congruence_loop large, const double *F, const double *X, int size, int order,
                             double *half, double *out) {
    if (order > 8) {
        large(F, X, size, order, half, out);
    } else {
        fp_product(X, FP_PLAIN, F, size, size, order, 1, FP_SET, half);
        fp_product(F, FP_TRANSPOSED, half, order, size, order, 1, FP_SET, out);
    }
}

/* `size` is a multiple of 4. */
FP_INLINE void fp_add_multiple(double factor, const double *values, int size, double *out) {
    for (int i = 0; i < size; i += FP_LANES)
        fp_store(out + i, fp_fma(fp_splat(factor), fp_load(values + i), fp_load(out + i)));
}

/* The sum of the products of the entries. `size` is a multiple of 4. */
FP_INLINE double fp_dot(const double *a, const double *b, int size) {
    fp_f64 sum = {0};
    for (int i = 0; i < size; i += FP_LANES) sum = fp_fma(fp_load(a + i), fp_load(b + i), sum);
    return fp_sum(sum);
}

#endif
