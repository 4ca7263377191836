/* Powers with an exponent a, of either sign, that is fixed for many values. With no logarithm and no division they take
   a quarter of the time of power.h, and are good to 4e-15, relative.

   The binary exponent and the leading mantissa bits of x name a cell. With c its centre and r = x / c - 1,
       x^a = c^a (1 + r)^a,
   where 1 / c and c^a are read from a table and the second factor is a short polynomial. AVX-512 has fewer cells
   and a longer polynomial, so that its tables stay in registers. */
#ifndef FP_POWER_TABLE_H
#define FP_POWER_TABLE_H

#include <stdlib.h>

#include "power.h"

#define FP_TABLE_OCTAVES 64
#define FP_CELL_BITS 7
#define FP_CELLS (1 << FP_CELL_BITS) /* in one octave */
#define FP_REGISTER_CELLS 16
#define FP_SERIES_STEPS 4 /* multiply-adds in the polynomial */
#define FP_REGISTER_SERIES_STEPS 7
#define FP_REGISTER_TAYLOR_DEGREE 12
#define FP_LEAST_REGISTER_POWER -2.25 /* below this, those steps are too few for 4e-15 */
#define FP_TABLE_SIZE (2 * FP_TABLE_OCTAVES * FP_CELLS)
#define FP_TABLE_STEP (2 * FP_LANES) /* values are looked up two vectors at a time */
#define FP_TABLE_FEWEST_USES 8192    /* with fewer, filling the table takes longer than it saves */
#define FP_MOST_SQUARED_RATIO 0x1p47 /* `largest` for (distance / link length)²: ratios from 1/256 to 1.6e7 */

typedef uint32_t fp_u32 __attribute__((vector_size(FP_BYTES)));

/* For a > 0 the polynomial has a degree for each step, in t = r. For a < 0 it needs one degree more, but takes no more
   steps: in t = r + shift it lacks the second highest power, and its leading coefficient is moved into the table. */
typedef struct {
    double terms[FP_REGISTER_SERIES_STEPS + 1];
    double offset; /* t = x / c + offset */
} fp_power_series;

/* c^a is the product of three factors: for the cell, for the octave among eight, and for the group of eight. */
typedef struct {
    fp_power_series series;
    double inverse[FP_REGISTER_CELLS], of_cell[FP_REGISTER_CELLS], of_octave[8], of_group[8];
    uint64_t least_bits; /* of the least x in the table */
    int is_accurate;
} fp_register_table;

typedef struct {
    fp_power_series series;
    const double *entries; /* 1 / c and c^a for each cell */
    uint32_t first_entry;
    fp_register_table registers;
} fp_power_table;

/* Chebyshev economisation: replaces the term of this degree by the closest lower polynomial within ±reach. */
static inline void fp_economise(double *series, int degree, double reach) {
    double term = series[degree];
    for (int k = 1, n = degree; n >= 2; k++, n -= 2) {
        term *= -reach * reach * n * (n - 1) / (4 * k * (degree - k));
        series[n - 2] -= term;
    }
}

/* The polynomial for an octave of so many cells, from the Taylor series up to the degree `first_degree`. Returns the
   factor that is left to the table. */
static inline double fp_fill_series(double a, int first_degree, int steps, int cells, fp_power_series *series) {
    double terms[FP_REGISTER_TAYLOR_DEGREE + 1] = {1};
    for (int n = 0; n < first_degree; n++) terms[n + 1] = terms[n] * (a - n) / (n + 1);
    for (int n = first_degree; n > (a < 0 ? steps + 1 : steps); n--) fp_economise(terms, n, 0.5 / cells);
    const double lead = a < 0 ? terms[steps + 1] : 1;
    series->offset = a < 0 ? terms[steps] / ((steps + 1) * lead) - 1 : -1;
    for (int low = 0; low <= steps; low++)
        for (int n = steps; n >= low; n--) terms[n] -= (series->offset + 1) * terms[n + 1];
    for (int n = 0; n <= steps; n++) series->terms[n] = terms[n] / lead;
    return lead;
}

static inline void fp_fill_registers(double a, int first_octave, fp_register_table *table) {
    const double lead =
        fp_fill_series(a, FP_REGISTER_TAYLOR_DEGREE, FP_REGISTER_SERIES_STEPS, FP_REGISTER_CELLS, &table->series);
    table->is_accurate = a >= FP_LEAST_REGISTER_POWER;
    table->least_bits = (uint64_t)(first_octave + 1023) << 52;
    for (int cell = 0; cell < FP_REGISTER_CELLS; cell++) {
        table->inverse[cell] = 1 / (1 + (cell + 0.5) / FP_REGISTER_CELLS);
        table->of_cell[cell] = lead * pow(table->inverse[cell], -a);
    }
    for (int n = 0; n < 8; n++) {
        table->of_octave[n] = pow(1 << n, a);
        table->of_group[n] = pow(ldexp(1, first_octave + 8 * n), a);
    }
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
    const double lead = fp_fill_series(a, a < 0 ? 6 : 5, FP_SERIES_STEPS, FP_CELLS, &table->series);
    fp_fill_registers(a, first_octave, &table->registers);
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

/* (x / c)^a, but for the factor in the table. `sign` is that of a, and a constant. */
FP_INLINE fp_f64 fp_series_at(const fp_power_series *series, int steps, int sign, fp_f64 x, fp_f64 inverse) {
    fp_f64 t = fp_fma(x, inverse, fp_splat(series->offset));
    fp_f64 sum = sign < 0 ? t : fp_splat(series->terms[steps]);
#pragma GCC unroll 8
    for (int n = steps - 1; n >= 0; n--) sum = fp_fma(sum, t, fp_splat(series->terms[n]));
    return sum;
}

#if defined(FP_AVX512)

/* The same three functions as below. The block holds each x with its octave counted from the table's first. */
FP_INLINE void fp_locate(const fp_power_table *table, const fp_f64 x[2], fp_located *block, int64_t at, fp_u32 *seen) {
#pragma GCC unroll 2
    for (int half = 0; half < 2; half++) {
        fp_u64 bits = (fp_u64)x[half] - table->registers.least_bits;
        *seen |= (fp_u32)bits;
        fp_store(block->values + at + half * FP_LANES, (fp_f64)bits);
    }
}

FP_INLINE int fp_all_in_table(fp_u32 seen) { return !fp_any((fp_i64)((fp_u64)seen >> 52 >= FP_TABLE_OCTAVES)); }

FP_INLINE fp_f64 fp_one_of_16(const double *entries, fp_u64 index) {
    return _mm512_permutex2var_pd(fp_load(entries), (__m512i)index, fp_load(entries + 8));
}

FP_INLINE fp_f64 fp_one_of_8(const double *entries, fp_u64 index) {
    return _mm512_permutexvar_pd((__m512i)index, fp_load(entries));
}

FP_INLINE fp_f64 fp_located_power(const fp_power_table *table, int sign, const fp_located *block, int64_t at, int half,
                                  fp_f64 *factor) {
    const fp_register_table *small = &table->registers;
    const fp_u64 bits = (fp_u64)fp_load(block->values + at + half * FP_LANES), cell = bits >> 48;
    const fp_f64 mantissa = (fp_f64)((bits & 0x000fffffffffffff) | 0x3ff0000000000000);
    *factor = fp_one_of_16(small->of_cell, cell) * fp_one_of_8(small->of_octave, bits >> 52) *
              fp_one_of_8(small->of_group, bits >> 55);
    return fp_series_at(&small->series, FP_REGISTER_SERIES_STEPS, sign, mantissa, fp_one_of_16(small->inverse, cell));
}

#else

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
#pragma GCC unroll 2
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
    return fp_series_at(&table->series, FP_SERIES_STEPS, sign, fp_load(block->values + at + half * FP_LANES), inverse);
}

#endif

/* The second pass for whole steps: scale * x^a. */
FP_INLINE void fp_store_located(const fp_power_table *table, int sign, const fp_located *block, int64_t count,
                                double scale, double *out) {
    for (int64_t at = 0; at < count; at += FP_TABLE_STEP)
#pragma GCC unroll 2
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
