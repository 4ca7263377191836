#include "multipole.h"

#define MOST_OF_ONE_DEGREE ((FP_MOST_ORDER_3D + 1) * (FP_MOST_ORDER_3D + 2) / 2)
#define VECTORS (FP_GROUP / FP_LANES)
#define CHAINS 8 /* vectors whose steps overlap */

#define EACH_CHAIN _Pragma("GCC unroll 8") for (int chain = 0; chain < CHAINS; chain++)

/* The terms of degree n form rows and columns, where (m, k) is that of z0^(n - m) z1^(m - k) z2^k. */
FP_INLINE int last_row(int dimension, int degree) { return dimension > 1 ? degree : 0; }

FP_INLINE int last_column(int dimension, int row) { return dimension > 2 ? row : 0; }

FP_INLINE int place(int dimension, int row, int column) { return dimension > 2 ? row * (row + 1) / 2 + column : row; }

/* Coefficients are stored as Horner's rule reads them: by falling powers of z2, then of z1, then of z0. */
FP_INLINE int stored_place(int dimension, int order, int degree, int row, int column) {
    const int before_row = dimension > 1 ? fp_terms(2, order - row - 1) : 0;
    return (dimension > 2 ? fp_terms(3, order - column - 1) : 0) + before_row + order - degree;
}

#define EACH_TERM(degree) \
    for (int row = 0, at = 0; row <= last_row(dimension, degree); row++) \
        for (int column = 0; column <= last_column(dimension, row); column++, at++)

/* Adds each monomial, and each power of the length, of CHAINS vectors of points. */
FP_INLINE void add_points(int dimension, const fp_f64 (*y)[CHAINS], const fp_f64 *weight, int order, fp_f64 *sums,
                          fp_f64 *means) {
    fp_f64 powers[FP_MOST_ORDER + 1][CHAINS], outer[CHAINS], middle[CHAINS], length[CHAINS];
    EACH_CHAIN powers[0][chain] = fp_splat(1), outer[chain] = weight[chain];
    for (int n = 1; n <= order; n++) EACH_CHAIN powers[n][chain] = powers[n - 1][chain] * y[0][chain];
    for (int column = 0; column <= last_column(dimension, order); column++) {
        EACH_CHAIN middle[chain] = outer[chain], outer[chain] *= y[2][chain];
        for (int row = column; row <= last_row(dimension, order); row++) {
            fp_f64 *sum = sums + place(dimension, row, column);
            for (int n = row; n <= order; n++) {
                fp_f64 total = sum[fp_terms(dimension, n - 1)];
                EACH_CHAIN total = fp_fma(middle[chain], powers[n - row][chain], total);
                sum[fp_terms(dimension, n - 1)] = total;
            }
            EACH_CHAIN middle[chain] *= y[1][chain];
        }
    }
    EACH_CHAIN {
        length[chain] = fp_sqrt(y[0][chain] * y[0][chain] + y[1][chain] * y[1][chain] + y[2][chain] * y[2][chain]);
        outer[chain] = weight[chain];
    }
    for (int n = 0; n <= order + 1; n++) EACH_CHAIN means[n] += outer[chain], outer[chain] *= length[chain];
}

void FP_LOOP(fp_moments)(const fp_ball *ball, const double *points, const double *weights, int64_t count, int order,
                         double *monomials, double *lengths) {
    const int dimension = ball->dimension, terms = fp_terms(dimension, order);
    fp_f64 sums[FP_MOST_TERMS], means[FP_MOST_ORDER + 2] = {{0}};
    memset(sums, 0, terms * sizeof *sums);
    for (int64_t first = 0; first < count; first += CHAINS * FP_LANES) {
        fp_f64 y[3][CHAINS] = {{{0}}}, weight[CHAINS] = {{0}};
        for (int64_t k = 0; k < CHAINS * FP_LANES && first + k < count; k++) {
            weight[k / FP_LANES][k % FP_LANES] = weights ? weights[first + k] : 1;
            for (int axis = 0; axis < dimension; axis++)
                y[axis][k / FP_LANES][k % FP_LANES] = points[(first + k) * dimension + axis] - ball->centre[axis];
        }
        for (int axis = 0; axis < dimension; axis++) EACH_CHAIN y[axis][chain] /= ball->radius;
        EACH_CHAIN weight[chain] /= ball->weight;
        if (dimension == 1) add_points(1, y, weight, order, sums, means);
        if (dimension == 2) add_points(2, y, weight, order, sums, means);
        if (dimension == 3) add_points(3, y, weight, order, sums, means);
    }
    for (int term = 0; term < terms; term++) monomials[term] = fp_sum(sums[term]);
    for (int n = 0; lengths && n <= order + 1; n++) lengths[n] = fp_sum(means[n]);
}

/* By the binomial series, degree n is the sum over m of (a)_(n-m) / m! (-|z|²|y|²)^m (2 z·y)^(n-2m) / (n-2m)!.
   Means of y's monomials times |y|² follow from those two degrees higher. The sum is taken by Horner's rule. */
FP_INLINE void expand_in(int dimension, const double *monomials, double a, int order, double *coefficients) {
    double rising[FP_MOST_ORDER + 1] = {1}, of_power[FP_MOST_ORDER + 1] = {1}, scales[FP_MOST_TERMS];
    for (int n = 1; n <= order; n++) rising[n] = rising[n - 1] * (a + n - 1), of_power[n] = of_power[n - 1] * 2 / n;
    for (int n = 0; n <= order; n++) EACH_TERM(n)
        scales[fp_terms(dimension, n - 1) + at] = of_power[n - row] * of_power[row - column] * of_power[column];
    for (int n = 0; n <= order; n++) {
        double means[FP_MOST_ORDER / 2 + 1][MOST_OF_ONE_DEGREE], factor = 1;
        EACH_TERM(n) means[0][at] = monomials[fp_terms(dimension, n - 1) + at];
        for (int m = 1; 2 * m <= n; m++) EACH_TERM(n - 2 * m) {
            means[m][at] = means[m - 1][at];
            for (int axis = 1; axis < dimension; axis++)
                means[m][at] += means[m - 1][place(dimension, row + 2, column + 2 * (axis - 1))];
        }
        for (int m = 0; 2 * m <= n; factor /= -++m) {
            const double *scale = scales + fp_terms(dimension, n - 2 * m - 1);
            EACH_TERM(n - 2 * m) means[m][at] *= factor * rising[n - m] * scale[at];
        }
        for (int m = n / 2; m > 0; m--) {
            EACH_TERM(n - 2 * m) means[m - 1][at] += means[m][at];
            for (int axis = 1; axis < dimension; axis++)
                EACH_TERM(n - 2 * m) means[m - 1][place(dimension, row + 2, column + 2 * (axis - 1))] += means[m][at];
        }
        EACH_TERM(n) coefficients[stored_place(dimension, order, n, row, column)] = means[0][at];
    }
}

void FP_LOOP(fp_expand)(int dimension, const double *monomials, double a, int order, double *coefficients) {
    if (dimension == 1) expand_in(1, monomials, a, order, coefficients);
    if (dimension == 2) expand_in(2, monomials, a, order, coefficients);
    if (dimension == 3) expand_in(3, monomials, a, order, coefficients);
}

#define SPAN 4 /* vectors of receivers that are evaluated together */
#define EACH_VECTOR _Pragma("GCC unroll 4") for (int k = 0; k < SPAN; k++)

/* One step of Horner's rule in z1, by a polynomial in z0. */
FP_INLINE void add_row(const double *coefficients, int degree, const fp_f64 *z0, const fp_f64 *z1, fp_f64 *middle) {
    fp_f64 inner[SPAN];
    EACH_VECTOR inner[k] = fp_splat(coefficients[0]);
#pragma GCC unroll 24
    for (int n = 1; n <= degree; n++) EACH_VECTOR inner[k] = fp_fma(inner[k], z0[k], fp_splat(coefficients[n]));
    EACH_VECTOR middle[k] = fp_fma(middle[k], z1[k], inner[k]);
}

/* Horner's rule, nested once for each axis. Rows are unrolled so that their chains overlap. The order is `unused` below
   the stored one, and the terms between are skipped. */
FP_INLINE void add_polynomial(int dimension, const double *next, int order, int unused, const fp_f64 (*z)[VECTORS],
                              int first, const fp_f64 *scale, double *field) {
    const int most_order = dimension == 3 ? FP_MOST_ORDER_3D : FP_MOST_ORDER;
    fp_f64 z0[SPAN], outer[SPAN] = {{0}};
    EACH_VECTOR z0[k] = z[0][first + k];
    if (dimension == 3) next += fp_terms(3, unused - 1);
    if (dimension == 1) add_row(next + unused, order, z0, z[1] + first, outer);
    for (int rows = dimension == 3 ? 0 : order; dimension > 1 && rows <= order; rows++) {
        fp_f64 middle[SPAN] = {{0}};
        next += fp_terms(2, unused - 1);
#pragma GCC unroll 25
        for (int degree = 0; degree <= most_order; degree++) {
            if (degree > rows) break;
            add_row(next + unused, degree, z0, z[1] + first, middle);
            next += unused + degree + 1;
        }
        EACH_VECTOR outer[k] = fp_fma(outer[k], z[2][first + k], middle[k]);
    }
    EACH_VECTOR {
        double *at = field + (first + k) * FP_LANES;
        fp_store(at, fp_fma(outer[k], scale[first + k], fp_load(at)));
    }
}

/* Adds error * (nearest / distance)^decay to each receiver's bound, with `decay` rounded down to an even number. */
FP_INLINE void add_error(const fp_f64 *closeness, double error, double decay, fp_receivers *receivers) {
    for (int first = 0; first < VECTORS; first += CHAINS) {
        fp_f64 bound[CHAINS];
        EACH_CHAIN bound[chain] = error * fp_load(receivers->sensitivity + (first + chain) * FP_LANES);
        for (int n = decay < FP_MOST_ORDER ? decay : FP_MOST_ORDER; n >= 2; n -= 2)
            EACH_CHAIN bound[chain] *= closeness[first + chain];
        EACH_CHAIN {
            double *at = receivers->error + (first + chain) * FP_LANES;
            fp_store(at, fp_load(at) + bound[chain]);
        }
    }
}

FP_INLINE void add_fields(int dimension, fp_ball ball, const fp_expansion *expansion, fp_receivers *receivers) {
    const int terms = fp_terms(dimension, expansion->stored);
    const double a = expansion->a, nearest_square = expansion->nearest * expansion->nearest;
    fp_f64 z[3][VECTORS], closeness[VECTORS], scale[VECTORS];
    double gain[FP_GROUP];
    for (int k = 0; k < VECTORS; k++) {
        fp_f64 x[3] = {{0}}, square = {0};
#pragma GCC unroll 3
        for (int axis = 0; axis < dimension; axis++) {
            x[axis] = fp_load(receivers->axis[axis] + k * FP_LANES) - ball.centre[axis];
            square = fp_fma(x[axis], x[axis], square);
        }
        const fp_f64 inverse = 1 / square;
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) z[axis][k] = x[axis] * (inverse * ball.radius);
        closeness[k] = nearest_square * inverse, scale[k] = fp_splat(ball.weight);
        fp_store(gain + k * FP_LANES, a == 1 ? inverse : a == 2 ? inverse * inverse : square);
        for (int at = k * 8; at < terms; at += VECTORS * 8) __builtin_prefetch(expansion->coefficients + at);
    }
    if (a != 1 && a != 2) fp_raise_block(expansion->gains, -1, -a, 1, gain, FP_GROUP);
    for (int field = 0; field < expansion->fields; field++) {
        const int order = expansion->orders[field];
        add_error(closeness, expansion->errors[field], order + 1 + 2 * a, receivers);
        for (int k = 0; k < VECTORS; k++)
            scale[k] *= fp_load(gain + k * FP_LANES) * fp_load(receivers->level + k * FP_LANES);
        for (int first = 0; first < VECTORS; first += SPAN)
            add_polynomial(dimension, expansion->coefficients + field * terms, order, expansion->stored - order, z,
                           first, scale, receivers->field[field]);
    }
}

double FP_LOOP(fp_add_fields)(const fp_ball *ball, const fp_expansion *expansion, fp_receivers *receivers) {
    if (ball->dimension == 1) add_fields(1, *ball, expansion, receivers);
    if (ball->dimension == 2) add_fields(2, *ball, expansion, receivers);
    if (ball->dimension == 3) add_fields(3, *ball, expansion, receivers);
    fp_f64 most = {0};
    for (int at = 0; at < FP_GROUP; at += FP_LANES) most = fp_max(most, fp_load(receivers->error + at));
    const double before = receivers->most_error;
    receivers->most_error = fp_greatest_lane(most);
    return receivers->most_error - before;
}
