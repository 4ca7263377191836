/* Powers with an exponent a, of either sign, that is fixed for many values: about three times as fast as power.h and
   as accurate, since no logarithm is needed.

   The binary exponent and the leading mantissa bits of x name a cell. With c its centre and s = (x - c) / (x + c),
       x^a = c^a ((1 + s) / (1 - s))^a,
   where c^a is read from a table and the second factor is a short polynomial in s. */
#ifndef FP_POWER_TABLE_H
#define FP_POWER_TABLE_H

#include <stdlib.h>

#include "power.h"

#define FP_TABLE_OCTAVES 64
#define FP_CELL_BITS 7
#define FP_CELLS (1 << FP_CELL_BITS) /* in one octave */
#define FP_CELL_SHIFT (52 - FP_CELL_BITS)
#define FP_TABLE_SIZE (FP_TABLE_OCTAVES * FP_CELLS)
#define FP_TABLE_DEGREE 5
#define FP_TABLE_MOST_EXPONENT 4 /* up to here that degree reaches rounding error */
#define FP_TABLE_FEWEST_USES 4096 /* with fewer, filling the table takes longer than it saves */
#define FP_MOST_SQUARED_RATIO 0x1p47 /* `largest` for (distance / link length)²: ratios from 1/256 to 1.6e7 */

typedef struct {
    uint64_t first_cell;
    double series[FP_TABLE_DEGREE + 1];
    const double *powers; /* of each cell's centre */
} fp_power_table;

/* Taylor's series, with its next term replaced by the closest polynomial of a lower degree (Chebyshev economisation). */
static inline void fp_fill_series(double a, double *series) {
    const double reach = 0.25 / FP_CELLS, square = reach * reach;
    double taylor[FP_TABLE_DEGREE + 2] = {1, 2 * a};
    for (int n = 1; n <= FP_TABLE_DEGREE; n++) taylor[n + 1] = (2 * a * taylor[n] + (n - 1) * taylor[n - 1]) / (n + 1);
    memcpy(series, taylor, (FP_TABLE_DEGREE + 1) * sizeof *series);
    series[4] += taylor[6] * square * 48 / 32;
    series[2] -= taylor[6] * square * square * 18 / 32;
    series[0] += taylor[6] * square * square * square / 32;
}

/* A table for the FP_TABLE_OCTAVES octaves up to that of `largest`, which the caller frees. It is NULL where power.h
   is the better choice for about `uses` values, where a power would leave float64, and if there is no memory. */
static inline fp_power_table *fp_new_power_table(double a, double largest, double uses) {
    if (uses < FP_TABLE_FEWEST_USES || !(fabs(a) <= FP_TABLE_MOST_EXPONENT)) return NULL;
    if (a == (int)a || (a > 0 && 2 * a == (int)(2 * a))) return NULL; /* products and at most one slow instruction */
    if (!((fabs(log2(largest)) + FP_TABLE_OCTAVES) * fmax(1, fabs(a)) < 1000)) return NULL;
    fp_power_table *table = malloc(sizeof *table + FP_TABLE_SIZE * sizeof(double));
    if (!table) return NULL;
    const int first_octave = ilogb(largest) + 1 - FP_TABLE_OCTAVES;
    double of_mantissa[FP_CELLS], *powers = (double *)(table + 1);
    table->first_cell = (uint64_t)(first_octave + 1023) << FP_CELL_BITS;
    table->powers = powers;
    fp_fill_series(a, table->series);
    for (int cell = 0; cell < FP_CELLS; cell++) of_mantissa[cell] = pow(1 + (cell + 0.5) / FP_CELLS, a);
    for (int octave = 0; octave < FP_TABLE_OCTAVES; octave++, powers += FP_CELLS) {
        double of_octave = pow(ldexp(1, first_octave + octave), a);
        for (int64_t cell = 0; cell < FP_CELLS; cell++) powers[cell] = of_octave * of_mantissa[cell];
    }
    return table;
}

/* A block of values between the two passes. Going through memory turns a vector of cells into addresses, and is faster
   than a gather instruction. */
typedef struct {
    double offsets[FP_POWER_BLOCK] __attribute__((aligned(FP_BYTES)));
    uint64_t cells[FP_POWER_BLOCK];
} fp_located;

/* The first pass. `seen` starts as zeros, and is for fp_all_in_table. */
FP_INLINE void fp_locate(const fp_power_table *table, fp_f64 x, fp_located *block, int64_t at, fp_u64 *seen) {
    const uint64_t half_cell = (uint64_t)1 << (FP_CELL_SHIFT - 1);
    fp_f64 centre = (fp_f64)(((fp_u64)x & -(2 * half_cell)) | half_cell);
    fp_u64 cell = ((fp_u64)x >> FP_CELL_SHIFT) - table->first_cell;
    *seen |= cell;
    fp_store(block->offsets + at, (x - centre) / (x + centre));
    memcpy(block->cells + at, &cell, sizeof cell);
}

FP_INLINE int fp_all_in_table(fp_u64 seen) {
    uint64_t all = 0;
    for (int lane = 0; lane < FP_LANES; lane++) all |= seen[lane];
    return all < FP_TABLE_SIZE;
}

/* The second pass, allowed only if all were in the table. */
FP_INLINE fp_f64 fp_located_power(const fp_power_table *table, const fp_located *block, int64_t at) {
    const uint64_t *cells = block->cells + at;
    fp_f64 s = fp_load(block->offsets + at), series = fp_splat(table->series[FP_TABLE_DEGREE]);
    for (int n = FP_TABLE_DEGREE - 1; n >= 0; n--) series = fp_fma(series, s, fp_splat(table->series[n]));
#if defined(FP_AVX2)
    fp_f64 low = _mm256_blend_pd(fp_splat(table->powers[cells[0]]), fp_splat(table->powers[cells[1]]), 2);
    fp_f64 high = _mm256_blend_pd(fp_splat(table->powers[cells[2]]), fp_splat(table->powers[cells[3]]), 8);
    return series * _mm256_blend_pd(low, high, 12);
#else
    return series * (fp_f64){table->powers[cells[0]], table->powers[cells[1]]};
#endif
}

/* factor * x^a for whole vectors, FP_POWER_BLOCK values at most; `out` may be `x`. Returns 0, with nothing written, if
   the table is NULL or some x is outside it. */
FP_INLINE int fp_table_powers(const fp_power_table *shared, const double *x, int64_t count, double factor, double *out) {
    if (!shared) return 0;
    const fp_power_table table = *shared;
    fp_located block;
    fp_u64 seen = {0};
    for (int64_t at = 0; at < count; at += FP_LANES) fp_locate(&table, fp_load(x + at), &block, at, &seen);
    if (!fp_all_in_table(seen)) return 0;
    for (int64_t at = 0; at < count; at += FP_LANES) fp_store(out + at, factor * fp_located_power(&table, &block, at));
    return 1;
}

#endif
