#include "pairwise.h"

/* These count vectors, and none may hold more than FP_PADDING values. */
#define SUM_GROUP 4                       /* of terms that share one division */
#define ODDS_GROUP (FP_LANES < 8 ? 8 : 4) /* of factors that share one */
#define LOOK_AHEAD 4
#define FEWEST_FOR_AVX512 64 /* transmitters; with fewer, combining eight lanes takes longer than they save */
#define LEAST_PRODUCT 0x1p-500
#define MOST_GROUP_ODDS 0x1p150

_Static_assert(FP_BLOCK <= FP_POWER_BLOCK, "a block must fit fp_power_block");

/* What a loop is specialised for: every field is a constant where it is inlined. */
typedef struct {
    int dimension; /* 0 where the losses are precomputed */
    int exponent;
    int weighted;
} variant;

/* Expands to a call of `loop` for each variant, and picks one. */
#define BY_WEIGHT(loop, d, e, ...) \
    (span->weight ? loop((variant){d, e, 1}, __VA_ARGS__) : loop((variant){d, e, 0}, __VA_ARGS__))
#define BY_EXPONENT(loop, d, ...) \
    (exponent == 2 ? BY_WEIGHT(loop, d, 2, __VA_ARGS__) : BY_WEIGHT(loop, d, 4, __VA_ARGS__))
#define BY_VARIANT(loop, ...)                                     \
    (span->dimension == 1   ? BY_EXPONENT(loop, 1, __VA_ARGS__)   \
     : span->dimension == 2 ? BY_EXPONENT(loop, 2, __VA_ARGS__)   \
                            : BY_EXPONENT(loop, 3, __VA_ARGS__))

FP_INLINE fp_f64 square_at(int dimension, const fp_span *span, const double *receiver, int64_t at) {
    fp_f64 step = receiver[0] - fp_load(span->axis[0] + at), square = step * step;
#pragma GCC unroll 2
    for (int axis = 1; axis < dimension; axis++) {
        step = receiver[axis] - fp_load(span->axis[axis] + at);
        square = fp_fma(step, step, square);
    }
    return square;
}

/* `input` is the receiver's position or, for dimension 0, the losses. */
FP_INLINE fp_f64 loss_at(variant v, const fp_span *span, const double *input, int64_t at) {
    return v.dimension ? fp_half_power(square_at(v.dimension, span, input, at), v.exponent) : fp_load(input + at);
}

/* With `masked`, the padding and the receiver's own transmitter get the weight 0. */
FP_INLINE fp_f64 weight_at(variant v, int masked, const fp_span *span, double common, int64_t at) {
    fp_f64 weight = v.weighted ? fp_load(span->weight + at) : fp_splat(common);
    if (!masked) return weight;
    fp_f64 index = fp_lane_numbers() + (double)at;
    return fp_where((fp_i64)(index < (double)span->count) & (fp_i64)(index != (double)span->own), weight);
}

typedef struct {
    fp_f64 numerator, denominator;
} fraction;

FP_INLINE fraction group_sum(variant v, const fp_span *span, const double *receiver, int64_t at) {
    fp_f64 numerator[2], denominator[2];
#pragma GCC unroll 2
    for (int pair = 0; pair < 2; pair++, at += 2 * FP_LANES) {
        fp_f64 a = loss_at(v, span, receiver, at), b = loss_at(v, span, receiver, at + FP_LANES);
        fp_f64 weight_a = weight_at(v, 0, span, 1, at), weight_b = weight_at(v, 0, span, 1, at + FP_LANES);
        numerator[pair] = v.weighted ? fp_fma(weight_a, b, weight_b * a) : a + b;
        denominator[pair] = a * b;
    }
    return (fraction){fp_fma(numerator[0], denominator[1], numerator[1] * denominator[0]),
                      denominator[0] * denominator[1]};
}

/* The transmitters from `at` on, which are fewer than a group. */
FP_INLINE fraction remainder_sum(variant v, const fp_span *span, const double *receiver, int64_t at) {
    fraction sum = {{0}, fp_splat(1)};
    for (; at < span->count; at += FP_LANES) {
        const fp_f64 loss = loss_at(v, span, receiver, at);
        sum.numerator = fp_fma(sum.numerator, loss, weight_at(v, 1, span, 1, at) * sum.denominator);
        sum.denominator *= loss;
    }
    return sum;
}

FP_INLINE void add_fraction(fraction more, fp_f64 *total, fp_f64 *least) {
    *total += more.numerator / more.denominator;
    *least = fp_min(*least, more.denominator);
}

/* Each division is done a group late, so that the processor does not wait for it. */
FP_INLINE double even_sum(variant v, const fp_span *span, const double *receiver) {
    const int64_t step = SUM_GROUP * FP_LANES, whole = span->count / step * step;
    fp_f64 total = {0}, least = fp_splat(1);
    fraction waiting = remainder_sum(v, span, receiver, whole);
    for (int64_t at = 0; at < whole; at += step) {
        add_fraction(waiting, &total, &least);
        waiting = group_sum(v, span, receiver, at);
    }
    add_fraction(waiting, &total, &least);
    return fp_any((fp_i64)(least < LEAST_PRODUCT)) ? -1 : fp_sum(total);
}

double FP_LOOP(fp_even_sum)(const fp_span *span, const double *receiver, int exponent) {
#if defined(FP_AVX512)
    if (span->count < FEWEST_FOR_AVX512) return fp_even_sum_avx2(span, receiver, exponent);
#endif
    return BY_VARIANT(even_sum, span, receiver);
}

/* The odds against surviving two independent causes of loss. The second must be finite. */
FP_INLINE fp_f64 joint_odds(fp_f64 odds, fp_f64 finite) { return fp_fma(odds, finite + 1, finite); }

FP_INLINE double joint_lanes(fp_f64 odds) {
    odds = fp_min(odds, fp_splat(DBL_MAX));
    double joint = odds[0];
    for (int lane = 1; lane < FP_LANES; lane++) joint = joint * (odds[lane] + 1) + odds[lane];
    return joint;
}

typedef struct {
    fp_f64 joint; /* Π (loss + level) / (loss + level * (1 - q)) - 1 */
    fp_f64 most;  /* the greatest odds of one group */
} running_odds;

FP_INLINE void join_group(running_odds *odds, fp_f64 more) {
    odds->most = fp_max(odds->most, more);
    odds->joint = joint_odds(odds->joint, more);
}

/* Whole groups from `at` to `stop`. The difference of the two products is carried as a sum of non-negative terms,
   which costs no more than the second product would and keeps tiny odds accurate. Distances are found a few vectors
   early and each division is done a group late, so that the processor does not wait for either. */
FP_INLINE void join_groups(variant v, const fp_span *span, const double *input, int64_t at, int64_t stop, double level,
                           double q, running_odds *odds) {
    if (at >= stop) return;
    const int uniform = !v.weighted, look_ahead = v.dimension > 0;
    const double scale = uniform ? level * q : level;
    fp_f64 product = fp_splat(1), difference = {0}, squares[LOOK_AHEAD] = {{0}};
#pragma GCC unroll 4
    for (int k = 0; look_ahead && k < LOOK_AHEAD; k++)
        squares[k] = square_at(v.dimension, span, input, at + k * FP_LANES);
    while (at < stop) {
        fp_f64 previous = difference / product;
#pragma GCC unroll 8
        for (int member = 0; member < ODDS_GROUP; member++, at += FP_LANES) {
            fp_f64 weight = weight_at(v, 0, span, q, at), share = uniform ? fp_splat(1) : weight;
            fp_f64 active = weight * level, idle = (1 - weight) * level, factor;
            fp_f64 *square = squares + member % LOOK_AHEAD;
            if (!look_ahead) factor = loss_at(v, span, input, at) + idle;
            else factor = v.exponent == 4 ? fp_fma(*square, *square, idle) : *square + idle;
            if (look_ahead) *square = square_at(v.dimension, span, input, at + LOOK_AHEAD * FP_LANES);
            difference = member ? fp_fma(difference, factor + active, share * product) : share;
            product = member ? product * factor : factor;
        }
        join_group(odds, previous * scale);
    }
    join_group(odds, difference / product * scale);
}

/* One group that holds the link's own transmitter, or is cut short. */
FP_INLINE void join_masked_group(variant v, const fp_span *span, const double *input, int64_t at, int64_t stop,
                                 double level, double q, running_odds *odds) {
    fp_f64 product = fp_splat(1), difference = {0};
    for (; at < stop && at < span->count; at += FP_LANES) {
        const fp_f64 weight = weight_at(v, 1, span, q, at), factor = loss_at(v, span, input, at) + (1 - weight) * level;
        difference = fp_fma(difference, factor + weight * level, weight * product);
        product *= factor;
    }
    join_group(odds, difference / product * level);
}

FP_INLINE double shared_odds(variant v, const fp_span *span, const double *input, double level, double q) {
    const int64_t step = ODDS_GROUP * FP_LANES, whole = span->count / step * step;
    running_odds odds = {{0}, {0}};
    for (int64_t at = 0, stop; at < span->count; at = stop + step) {
        stop = at <= span->own && span->own < whole ? span->own / step * step : whole;
        join_groups(v, span, input, at, stop, level, q, &odds);
        if (stop < span->count) join_masked_group(v, span, input, stop, stop + step, level, q, &odds);
    }
    /* A product that underflowed shows as huge odds. */
    return fp_greatest_lane(odds.most) < MOST_GROUP_ODDS ? joint_lanes(odds.joint) : -1;
}

FP_INLINE double separate_odds(variant v, const fp_span *span, const double *losses, double q) {
    fp_f64 odds = {0};
    for (int64_t at = 0; at < span->count; at += FP_LANES) {
        fp_f64 weight = weight_at(v, 1, span, q, at);
        odds = joint_odds(odds, fp_min(weight / (fp_load(losses + at) + (1 - weight)), fp_splat(DBL_MAX)));
    }
    return joint_lanes(odds);
}

double FP_LOOP(fp_even_odds)(const fp_span *span, const double *receiver, int exponent, double level, double q) {
#if defined(FP_AVX512)
    if (span->count < FEWEST_FOR_AVX512) return fp_even_odds_avx2(span, receiver, exponent, level, q);
#endif
    return BY_VARIANT(shared_odds, span, receiver, level, q);
}

double FP_LOOP(fp_odds)(const fp_span *span, const double *losses, double q, int shared) {
    return shared ? BY_WEIGHT(shared_odds, 0, 0, span, losses, 1, q) : BY_WEIGHT(separate_odds, 0, 0, span, losses, q);
}

FP_INLINE int64_t padded(int64_t count) { return (count + FP_PADDING - 1) / FP_PADDING * FP_PADDING; }

FP_INLINE void squares_in(int dimension, fp_span span, const double *restrict receiver, double *restrict squares,
                          double *extremes) {
    fp_f64 least = fp_splat(INFINITY), most = {0};
    for (int64_t at = 0; at < padded(span.count); at += FP_LANES) {
        fp_f64 square = square_at(dimension, &span, receiver, at);
        least = fp_min(least, square);
        most = fp_max(most, square);
        fp_store(squares + at, square);
    }
    extremes[0] = fp_least_lane(least);
    extremes[1] = fp_greatest_lane(most);
}

void FP_LOOP(fp_squares)(const fp_span *span, const double *receiver, double *squares, double *extremes) {
    if (span->dimension == 1) squares_in(1, *span, receiver, squares, extremes);
    if (span->dimension == 2) squares_in(2, *span, receiver, squares, extremes);
    if (span->dimension == 3) squares_in(3, *span, receiver, squares, extremes);
}

void FP_LOOP(fp_powers)(const double *squares, int64_t count, double scale, double a, double factor,
                        const double *weight, double *out) {
    count = padded(count);
    fp_power_block(squares, count, scale, a, factor, out);
    if (weight)
        for (int64_t at = 0; at < count; at += FP_LANES) fp_store(out + at, fp_load(out + at) * fp_load(weight + at));
}

/* The first pass over `count` transmitters from `first`. Returns whether all were in the table. */
FP_INLINE int locate_block(int dimension, int scaled, const fp_span *span, const double *receiver, int64_t first,
                           int64_t count, const fp_power_table *table, double scale, fp_located *block) {
    fp_u32 seen = {0};
#pragma GCC unroll 2
    for (int64_t at = 0; at < count; at += FP_TABLE_STEP) {
        fp_f64 squares[2];
#pragma GCC unroll 2
        for (int half = 0; half < 2; half++)
            squares[half] = square_at(dimension, span, receiver, first + at + half * FP_LANES) * (scaled ? scale : 1);
        fp_locate(table, squares, block, at, &seen);
    }
    return fp_all_in_table(seen);
}

FP_INLINE void add_located(variant v, int masked, const fp_span *span, int64_t first, const fp_power_table *table,
                           const fp_located *block, int64_t at, fp_f64 sums[2]) {
#pragma GCC unroll 2
    for (int half = 0; half < 2; half++) {
        fp_f64 factor, series = fp_located_power(table, -1, block, at, half, &factor);
        fp_f64 weight = weight_at(v, masked, span, 1, first + at + half * FP_LANES);
        if (v.weighted || masked) sums[half] = fp_fma(series * factor, weight, sums[half]);
        else sums[half] = fp_fma(series, factor, sums[half]);
    }
}

FP_INLINE double table_sum(variant v, fp_span span, const double *receiver, fp_power_table table) {
    fp_f64 sums[2] = {{0}};
    fp_located block;
    for (int64_t first = 0; first < span.count; first += FP_BLOCK) {
        int64_t at = 0, count = span.count - first < FP_BLOCK ? span.count - first : FP_BLOCK;
        if (!locate_block(v.dimension, 0, &span, receiver, first, count, &table, 1, &block)) return -1;
#pragma GCC unroll 2
        for (; at + FP_TABLE_STEP <= count; at += FP_TABLE_STEP)
            add_located(v, 0, &span, first, &table, &block, at, sums);
        if (at < count) add_located(v, 1, &span, first, &table, &block, at, sums);
    }
    return fp_sum(sums[0] + sums[1]);
}

double FP_LOOP(fp_table_sum)(const fp_span *span, const double *receiver, const fp_power_table *table) {
#if defined(FP_AVX512)
    if (!table->registers.is_accurate) return fp_table_sum_avx2(span, receiver, table);
#endif
    return span->dimension == 1   ? BY_WEIGHT(table_sum, 1, 0, *span, receiver, *table)
           : span->dimension == 2 ? BY_WEIGHT(table_sum, 2, 0, *span, receiver, *table)
                                  : BY_WEIGHT(table_sum, 3, 0, *span, receiver, *table);
}

FP_INLINE int table_losses(int dimension, fp_span span, const double *receiver, fp_power_table table, double scale,
                           double factor, double *losses) {
    fp_located block;
    for (int64_t first = 0, end = padded(span.count); first < end; first += FP_BLOCK) {
        int64_t count = end - first < FP_BLOCK ? end - first : FP_BLOCK;
        if (!locate_block(dimension, 1, &span, receiver, first, count, &table, scale, &block)) return 0;
        fp_store_located(&table, 1, &block, count, factor, losses + first);
    }
    return 1;
}

int FP_LOOP(fp_table_losses)(const fp_span *span, const double *receiver, const fp_power_table *table, double scale,
                             double factor, double *losses) {
    return span->dimension == 1   ? table_losses(1, *span, receiver, *table, scale, factor, losses)
           : span->dimension == 2 ? table_losses(2, *span, receiver, *table, scale, factor, losses)
                                  : table_losses(3, *span, receiver, *table, scale, factor, losses);
}

void FP_LOOP(fp_range)(const double *values, int64_t count, double *low, double *high) {
    fp_f64 least = fp_splat(INFINITY), most = -least;
    for (int64_t at = 0; at < count; at += 2 * FP_LANES) {
        fp_f64 a = fp_load(values + at), b = fp_load(values + at + FP_LANES);
        least = fp_min(least, fp_min(a, b)), most = fp_max(most, fp_max(a, b));
    }
    *low = fp_least_lane(least), *high = fp_greatest_lane(most);
}

double FP_LOOP(fp_total)(const double *terms, int64_t count) {
    fp_f64 even = {0}, odd = {0};
    int64_t at = 0;
    for (; at + 2 * FP_LANES <= count; at += 2 * FP_LANES) {
        even += fp_load(terms + at);
        odd += fp_load(terms + at + FP_LANES);
    }
    double total = fp_sum(even + odd);
    for (; at < count; at++) total += terms[at];
    return total;
}
