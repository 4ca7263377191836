/* Loops over many transmitters for one receiver. They do no range checks: pairwise.pxi decides which are safe. */
#ifndef FP_PAIRWISE_H
#define FP_PAIRWISE_H

#include "../common/power_table.h"

#define FP_PADDING 32 /* the arrays of an fp_span hold finite values for this many places past the last */
#define FP_BLOCK 256  /* the most transmitters whose powers are held at once */

typedef struct {
    const double *axis[3];
    const double *weight; /* power or access probability; NULL if all are the same */
    int64_t count;
    int64_t own; /* a transmitter that the odds leave out, if it is from 0 to count - 1 */
    int dimension;
} fp_span;

/* Σ weight / distance^exponent for exponent 2 or 4, or -1 if a distance is too small for a shared division. */
FP_DECLARE(double, fp_even_sum, (const fp_span *span, const double *receiver, int exponent));

/* Π (loss + level) / (loss + level * (1 - q)) - 1 with loss = distance^exponent, or -1 likewise. */
FP_DECLARE(double, fp_even_odds, (const fp_span *span, const double *receiver, int exponent, double level, double q));

/* The same from given losses, with level 1. Unless `shared`, losses may run from 0 to infinity and it never fails. */
FP_DECLARE(double, fp_odds, (const fp_span *span, const double *losses, double q, int shared));

/* Squared distances, with the least and the greatest in extremes[0] and extremes[1]. */
FP_DECLARE(void, fp_squares, (const fp_span *span, const double *receiver, double *squares, double *extremes));

/* factor * (scale * square)^a, for a of either sign, times the weights if any. Right where no step leaves the range. */
FP_DECLARE(void, fp_powers, (const double *squares, int64_t count, double scale, double a, double factor,
                             const double *weight, double *out));

/* Σ weight * square^a through a table of powers, or -1 if a square is outside it. */
FP_DECLARE(double, fp_table_sum, (const fp_span *span, const double *receiver, const fp_power_table *table));

/* Writes factor * (scale * square)^a through a table, padding included. Returns 0 if a value is outside it. */
FP_DECLARE(int, fp_table_losses, (const fp_span *span, const double *receiver, const fp_power_table *table,
                                  double scale, double factor, double *losses));

/* The least and the greatest of `count` values, which are padded with copies of the last. */
FP_DECLARE(void, fp_range, (const double *values, int64_t count, double *low, double *high));

FP_DECLARE(double, fp_total, (const double *terms, int64_t count));

#endif
