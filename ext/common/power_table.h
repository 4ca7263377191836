/* Powers with an exponent a, of either sign, that is fixed for many values. With no logarithm and no division they take
   a quarter of the time of power.h, and are good to 4e-15, relative.

   The binary exponent and the leading mantissa bits of x name a cell. With c its centre and r = x / c - 1,
       x^a = c^a (1 + r)^a,
   where 1 / c and c^a are read from a table and the second factor is a short polynomial. */
#ifndef FP_POWER_TABLE_H
#define FP_POWER_TABLE_H

#include <stdlib.h>

#include "power.h"

#define FP_TABLE_OCTAVES 64
#define FP_CELL_BITS 7
#define FP_CELLS (1 << FP_CELL_BITS) /* in one octave */
#define FP_TABLE_SIZE (2 * FP_TABLE_OCTAVES * FP_CELLS)
#define FP_TABLE_STEP (2 * FP_LANES) /* values are looked up two vectors at a time */
#define FP_TABLE_FEWEST_USES 8192    /* with fewer, filling the table takes longer than it saves */
#define FP_MOST_SQUARED_RATIO 0x1p47 /* `largest` for (distance / link length)²: ratios from 1/256 to 1.6e7 */

typedef uint32_t fp_u32 __attribute__((vector_size(FP_BYTES)));

/* For a > 0 the polynomial has degree 4, in t = r. For a < 0 it needs degree 5, but takes no more steps: in
   t = r + shift it has no fourth power, and its leading coefficient is moved into the table. */
typedef struct {
    double series[5], offset; /* t = x / c + offset */
    const double *entries;    /* 1 / c and c^a for each cell */
    uint32_t first_entry;
} fp_power_table;

/* Chebyshev economisation: replaces the term of this degree by the closest lower polynomial within ±reach. */
static inline void fp_economise(double *series, int degree, double reach) {
    double term = series[degree];
    for (int k = 1, n = degree; n >= 2; k++, n -= 2) {
        term *= -reach * reach * n * (n - 1) / (4 * k * (degree - k));
        series[n - 2] -= term;
    }
}

/* Returns the factor that is left to the table. */
static inline double fp_fill_series(double a, fp_power_table *table) {
    double series[7] = {1};
    for (int n = 0; n < 6; n++) series[n + 1] = series[n] * (a - n) / (n + 1);
    fp_economise(series, a < 0 ? 6 : 5, 0.5 / FP_CELLS);
    const double lead = a < 0 ? series[5] : 1;
    table->offset = a < 0 ? series[4] / (5 * lead) - 1 : -1;
    for (int low = 0; low < 5; low++)
        for (int n = 4; n >= low; n--) series[n] -= (table->offset + 1) * series[n + 1];
    for (int n = 0; n < 5; n++) table->series[n] = series[n] / lead;
    return lead;
}

/* A table for the FP_TABLE_OCTAVES octaves up to that of `largest`, which the caller frees. It is NULL where power.h
   is the better choice for about `uses` values, where a power would leave float64, and if there is no memory. */
static inline fp_power_table *fp_new_power_table(double a, double largest, double uses) {
    if (uses < FP_TABLE_FEWEST_USES || !(-3 <= a && a <= 4 && fabs(a) > 0x1p-20)) return NULL;
    if (a == (int)a && a >= -2) return NULL;
    if (!((fabs(log2(largest)) + FP_TABLE_OCTAVES) * fmax(1, fabs(a)) < 990)) return NULL;
    fp_power_table *table = malloc(sizeof *table + (FP_TABLE_SIZE + 8) * sizeof(double));
    if (!table) return NULL;
    const int first_octave = ilogb(largest) + 1 - FP_TABLE_OCTAVES;
    const double lead = fp_fill_series(a, table);
    double of_mantissa[2 * FP_CELLS], *entries = (double *)(((uintptr_t)(table + 1) + 63) & -(uintptr_t)64);
    table->first_entry = (first_octave + 1023) * 2 * FP_CELLS;
    table->entries = entries;
    for (int cell = 0; cell < FP_CELLS; cell++) {
        of_mantissa[2 * cell] = 1 / (1 + (cell + 0.5) / FP_CELLS);
        of_mantissa[2 * cell + 1] = lead * pow(of_mantissa[2 * cell], -a);
    }
    for (int octave = 0; octave < FP_TABLE_OCTAVES; octave++, entries += 2 * FP_CELLS) {
        const double inverse = ldexp(1, -first_octave - octave), of_octave[2] = {inverse, pow(inverse, -a)};
        for (int64_t at = 0; at < 2 * FP_CELLS; at += 2)
            for (int k = 0; k < 2; k++) entries[at + k] = of_octave[k] * of_mantissa[at + k];
    }
    return table;
}

/* A block of values between the two passes. Going through memory turns a vector of cells into addresses, and is faster
   than a gather instruction. */
typedef struct {
    double values[FP_POWER_BLOCK] __attribute__((aligned(FP_BYTES)));
    uint32_t entries[FP_POWER_BLOCK];
} fp_located;

/* The first pass, for one step. `seen` starts as zeros, and is for fp_all_in_table. */
FP_INLINE void fp_locate(const fp_power_table *table, const fp_f64 x[2], fp_located *block, int64_t at, fp_u32 *seen) {
#if defined(FP_AVX2)
    fp_u32 high_words = (fp_u32)_mm256_shuffle_ps((__m256)x[0], (__m256)x[1], 0xdd);
#elif defined(__SSE2__)
    fp_u32 high_words = (fp_u32)_mm_shuffle_ps((__m128)x[0], (__m128)x[1], 0xdd);
#else
    fp_u64 low = (fp_u64)x[0] >> 32, high = (fp_u64)x[1] >> 32;
    fp_u32 high_words = {low[0], low[1], high[0], high[1]};
#endif
    fp_u32 entries = ((high_words >> (19 - FP_CELL_BITS)) & ~1u) - table->first_entry;
    *seen |= entries;
    for (int half = 0; half < 2; half++) fp_store(block->values + at + half * FP_LANES, x[half]);
    memcpy(block->entries + at, &entries, sizeof entries);
}

FP_INLINE int fp_all_in_table(fp_u32 seen) {
    uint64_t all = 0;
    for (int lane = 0; lane < FP_LANES; lane++) all |= ((fp_u64)seen)[lane];
    return (uint32_t)(all | all >> 32) < FP_TABLE_SIZE;
}

/* The second pass, for one half of a step, allowed only if all were in the table. The power is the result times
   `factor`. `sign` is that of a, and a constant. */
FP_INLINE fp_f64 fp_located_power(const fp_power_table *table, int sign, const fp_located *block, int64_t at, int half,
                                  fp_f64 *factor) {
    const uint32_t *cells = block->entries + at + 2 * half;
#if defined(FP_AVX2)
    fp_f64 even = _mm256_loadu2_m128d(table->entries + cells[4], table->entries + cells[0]);
    fp_f64 odd = _mm256_loadu2_m128d(table->entries + cells[5], table->entries + cells[1]);
    fp_f64 inverse = _mm256_unpacklo_pd(even, odd);
    *factor = _mm256_unpackhi_pd(even, odd);
#else
    const double *even = table->entries + cells[0], *odd = table->entries + cells[1];
    fp_f64 inverse = {even[0], odd[0]};
    *factor = (fp_f64){even[1], odd[1]};
#endif
    fp_f64 t = fp_fma(fp_load(block->values + at + half * FP_LANES), inverse, fp_splat(table->offset));
    fp_f64 series = sign < 0 ? t : fp_splat(table->series[4]);
    for (int n = 3; n >= 0; n--) series = fp_fma(series, t, fp_splat(table->series[n]));
    return series;
}

/* The second pass for whole steps: scale * x^a. */
FP_INLINE void fp_store_located(const fp_power_table *table, int sign, const fp_located *block, int64_t count,
                                double scale, double *out) {
    for (int64_t at = 0; at < count; at += FP_TABLE_STEP)
        for (int half = 0; half < 2; half++) {
            fp_f64 factor, series = fp_located_power(table, sign, block, at, half, &factor);
            fp_store(out + at + half * FP_LANES, series * factor * scale);
        }
}

/* factor * (scale * x)^a for whole steps, FP_POWER_BLOCK values at most, with a scale for each half of a step. `out`
   may be `x`. Returns 0, with nothing written, if a value is outside the table. */
FP_INLINE int fp_scaled_table_powers(const fp_power_table *shared, int sign, const double *x, const fp_f64 scales[2],
                                     int64_t count, double factor, double *out) {
    const fp_power_table table = *shared;
    fp_located block;
    fp_u32 seen = {0};
    for (int64_t at = 0; at < count; at += FP_TABLE_STEP) {
        const fp_f64 step[2] = {scales[0] * fp_load(x + at), scales[1] * fp_load(x + at + FP_LANES)};
        fp_locate(&table, step, &block, at, &seen);
    }
    if (!fp_all_in_table(seen)) return 0;
    fp_store_located(&table, sign, &block, count, factor, out);
    return 1;
}

/* Replaces each x by factor * x^a as fp_power_block does, but for whole steps, and from the table if there is one. */
FP_INLINE void fp_raise_block(const fp_power_table *table, int sign, double a, double factor, double *x,
                              int64_t count) {
    if (!table || !fp_scaled_table_powers(table, sign, x, (fp_f64[]){fp_splat(1), fp_splat(1)}, count, factor, x))
        fp_power_block(x, count, 1, a, factor, x);
}

#endif
