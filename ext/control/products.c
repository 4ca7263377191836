#include "products.h"

/* The vectors in a row of a tile: four such rows, and the row that multiplies them, fill the registers. */
#define TILE_VECTORS (FP_LANES == 8 ? 4 : 3)

/* Four rows of a·b, from column `first`. a[i, k] is a[i·down + k·across]. The last vector may overlap the one before. */
FP_INLINE void wide_tile(const double *a, int down, int across, const double *b, int inner, int columns, int first,
                         double *out, const int vectors) {
    fp_f64 sums[4][TILE_VECTORS];
    int places[TILE_VECTORS];
    for (int v = 0; v < vectors; v++) {
        places[v] = first + v * FP_LANES;
        for (int row = 0; row < 4; row++) sums[row][v] = fp_splat(0);
    }
    if (places[vectors - 1] > columns - FP_LANES) places[vectors - 1] = columns - FP_LANES;
    for (int k = 0; k < inner; k++)
        for (int row = 0; row < 4; row++) {
            const fp_f64 factor = fp_splat(a[row * down + k * across]);
            for (int v = 0; v < vectors; v++)
                sums[row][v] = fp_fma(factor, fp_load(b + k * columns + places[v]), sums[row][v]);
        }
    for (int row = 0; row < 4; row++)
        for (int v = 0; v < vectors; v++) fp_store(out + row * columns + places[v], sums[row][v]);
}

/* out = a·b or, if it is `lower`, at least its lower triangle. `rows` and `columns` are padded. */
static void multiply(const double *a, int down, int across, const double *b, int rows, int inner, int columns,
                     int lower, double *out) {
    for (int first = 0; first < columns; first += TILE_VECTORS * FP_LANES)
        for (int row = lower ? first & -4 : 0; row < rows; row += 4) {
            const int vectors = ((lower ? row + 4 : columns) - first + FP_LANES - 1) / FP_LANES;
            const double *left = a + row * down;
            double *to = out + row * columns;
            if (vectors >= TILE_VECTORS)
                wide_tile(left, down, across, b, inner, columns, first, to, TILE_VECTORS);
            else if (vectors == 3)
                wide_tile(left, down, across, b, inner, columns, first, to, 3);
            else if (vectors == 2)
                wide_tile(left, down, across, b, inner, columns, first, to, 2);
            else
                wide_tile(left, down, across, b, inner, columns, first, to, 1);
        }
}

void FP_LOOP(fp_large_congruence)(const double *F, const double *X, int size, int order, double *half, double *out) {
    const int wide = fp_padded(size), tall = fp_padded(order);
    multiply(X, wide, 1, F, wide, size, tall, 0, half);
    multiply(F, 1, tall, half, tall, size, tall, 1, out);
    for (int i = 1; i < tall; i++)
        for (int j = 0; j < i; j++) out[j * tall + i] = out[i * tall + j];
}
