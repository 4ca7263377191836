#include "multipole.h"

#include "../common/power.h"

/* A polynomial of degree n is a grid: row m and column k hold the coefficient of z0^(n - m) z1^(m - k) z2^k. A margin
   of zeros removes the edge cases from the recurrence. */
#define MARGIN 2
#define GRID_WIDTH (FP_MOST_ORDER_3D + 1 + MARGIN)
#define MOST_TERMS ((FP_MOST_ORDER_3D + 1) * (FP_MOST_ORDER_3D + 2) * (FP_MOST_ORDER_3D + 3) / 6)
#define CHAINS 8 /* vectors whose Horner steps overlap */

FP_INLINE int last_row(int dimension, int degree) { return dimension > 1 ? degree : 0; }

FP_INLINE int last_column(int dimension, int row) { return dimension > 2 ? row : 0; }

/* Gegenbauer's recurrence. `older` holds degree n - 2 and receives degree n, which is also added to `sums`. */
FP_INLINE void raise_degree(int dimension, int n, const fp_f64 *along, fp_f64 back, const fp_f64 *old, fp_f64 *older,
                            fp_f64 *sums) {
    const int width = dimension > 2 ? GRID_WIDTH : 1;
    for (int row = last_row(dimension, n); row >= 0; row--)
        for (int column = last_column(dimension, row); column >= 0; column--) {
            int at = row * width + column;
            fp_f64 two_back = older[at], next = along[0] * old[at];
            for (int axis = 1; axis < dimension; axis++) {
                int lower = width + axis - 1; /* to the monomial with one less of this axis */
                next = fp_fma(along[axis], old[at - lower], next);
                two_back += older[at - 2 * lower];
            }
            older[at] = fp_fma(back, two_back, next);
            *--sums += older[at];
        }
}

FP_INLINE void add_points(int dimension, const fp_f64 *y, fp_f64 weight, const double (*steps)[2], int order,
                          fp_f64 *sums, fp_f64 *moments) {
    const int width = dimension > 2 ? GRID_WIDTH : 1, origin = MARGIN * width + last_column(dimension, MARGIN);
    fp_f64 grids[2][GRID_WIDTH * GRID_WIDTH], along[3], square = {0};
    for (int parity = 0; parity < 2; parity++)
        memset(grids[parity], 0, (last_row(dimension, order) + 1 + MARGIN) * width * sizeof(fp_f64));
    for (int axis = 0; axis < dimension; axis++) square = fp_fma(y[axis], y[axis], square);
    grids[0][origin] = weight;
    sums[0] += weight;
    for (int n = 1; n <= order; n++) {
        for (int axis = 0; axis < dimension; axis++) along[axis] = steps[n][0] * y[axis];
        raise_degree(dimension, n, along, steps[n][1] * square, grids[~n & 1] + origin, grids[n & 1] + origin,
                     sums + fp_terms(dimension, n));
    }
    fp_f64 length = fp_sqrt(square);
    for (int n = 0; n <= order + 1; n++, weight *= length) moments[n] += weight;
}

FP_INLINE void expand_in(int dimension, const fp_ball *ball, const double *points, const double *weights, int64_t count,
                         const double (*steps)[2], int order, fp_f64 *sums, fp_f64 *moments) {
    for (int64_t first = 0; first < count; first += FP_LANES) {
        double x[3][FP_LANES], weight[FP_LANES];
        fp_f64 y[3];
        for (int lane = 0; lane < FP_LANES; lane++) {
            int64_t at = first + lane < count ? first + lane : first;
            weight[lane] = first + lane >= count ? 0 : weights ? weights[at] : 1;
            for (int axis = 0; axis < dimension; axis++) x[axis][lane] = points[at * dimension + axis];
        }
        for (int axis = 0; axis < dimension; axis++) y[axis] = (fp_load(x[axis]) - ball->centre[axis]) / ball->radius;
        add_points(dimension, y, fp_load(weight) / ball->weight, steps, order, sums, moments);
    }
}

void FP_LOOP(fp_expand)(const fp_ball *ball, const double *points, const double *weights, int64_t count, double a,
                        int order, double *coefficients, double *moments) {
    const int terms = fp_terms(ball->dimension, order);
    fp_f64 sums[MOST_TERMS], means[FP_MOST_ORDER + 2] = {{0}};
    double steps[FP_MOST_ORDER + 1][2];
    memset(sums, 0, terms * sizeof *sums);
    for (int n = 1; n <= order; n++) steps[n][0] = 2 * (n - 1 + a) / n, steps[n][1] = -(n - 2 + 2 * a) / n;
    if (ball->dimension == 1) expand_in(1, ball, points, weights, count, steps, order, sums, means);
    if (ball->dimension == 2) expand_in(2, ball, points, weights, count, steps, order, sums, means);
    if (ball->dimension == 3) expand_in(3, ball, points, weights, count, steps, order, sums, means);
    for (int term = 0; term < terms; term++) coefficients[term] = fp_sum(sums[term]);
    for (int n = 0; moments && n <= order + 1; n++) moments[n] = fp_sum(means[n]);
}

#define EACH_CHAIN _Pragma("GCC unroll 8") for (int chain = 0; chain < CHAINS; chain++)

/* Horner's rule, nested once for each axis, on CHAINS vectors of receivers that start at `first`. */
FP_INLINE void add_polynomial(int dimension, const double *coefficients, int order, const double (*z)[FP_GROUP],
                              int first, const double *scale, double *field) {
    fp_f64 outer[CHAINS] = {{0}};
    for (int column = last_column(dimension, order); column >= 0; column--) {
        fp_f64 middle[CHAINS] = {{0}};
        for (int row = last_row(dimension, order); row >= column; row--) {
            const double *term = coefficients + fp_terms(dimension, order - 1) + column;
            term += dimension > 1 ? fp_terms(dimension - 1, row - 1) : 0;
            fp_f64 inner[CHAINS];
            EACH_CHAIN inner[chain] = fp_splat(*term);
            for (int n = order - 1; n >= row; n--) {
                term -= dimension > 1 ? fp_terms(dimension - 1, n) : 1;
                fp_f64 next = fp_splat(*term);
                EACH_CHAIN inner[chain] = fp_fma(inner[chain], fp_load(z[0] + first + chain * FP_LANES), next);
            }
            EACH_CHAIN middle[chain] = fp_fma(middle[chain], fp_load(z[1] + first + chain * FP_LANES), inner[chain]);
        }
        EACH_CHAIN outer[chain] = fp_fma(outer[chain], fp_load(z[2] + first + chain * FP_LANES), middle[chain]);
    }
    EACH_CHAIN {
        int at = first + chain * FP_LANES;
        fp_store(field + at, fp_fma(outer[chain], fp_load(scale + at), fp_load(field + at)));
    }
}

void FP_LOOP(fp_add_fields)(const fp_ball *ball, const double *coefficients, int64_t stride, const int *orders,
                            int fields, double a, fp_receivers *receivers) {
    double z[3][FP_GROUP], gain[FP_GROUP], scale[FP_GROUP];
    for (int at = 0; at < FP_GROUP; at += FP_LANES) {
        fp_f64 x[3], square = {0};
        for (int axis = 0; axis < 3; axis++) {
            x[axis] = fp_load(receivers->axis[axis] + at) - ball->centre[axis];
            square = fp_fma(x[axis], x[axis], square);
        }
        fp_f64 inversion = ball->radius / square;
        for (int axis = 0; axis < 3; axis++) fp_store(z[axis] + at, x[axis] * inversion);
        fp_store(gain + at, square);
        fp_store(scale + at, fp_splat(ball->weight));
    }
    fp_power_block(gain, FP_GROUP, 1, -a, 1, gain);
    for (int k = 0; k < fields; k++, coefficients += stride) {
        for (int at = 0; at < FP_GROUP; at += FP_LANES)
            fp_store(scale + at, fp_load(scale + at) * (fp_load(gain + at) * fp_load(receivers->level + at)));
        for (int first = 0; first < FP_GROUP; first += CHAINS * FP_LANES) {
            if (ball->dimension == 1) add_polynomial(1, coefficients, orders[k], z, first, scale, receivers->field[k]);
            if (ball->dimension == 2) add_polynomial(2, coefficients, orders[k], z, first, scale, receivers->field[k]);
            if (ball->dimension == 3) add_polynomial(3, coefficients, orders[k], z, first, scale, receivers->field[k]);
        }
    }
}
