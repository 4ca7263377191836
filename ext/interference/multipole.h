/* The field of a cell of transmitters, as a polynomial in the inverted position of the receiver.

   With x and y the positions of a receiver and a transmitter about the cell's centre, and z = x / |x|²,
       |x - y|^-2a = |x|^-2a (1 - 2 z·y + |z|²|y|²)^-a,
   and the last factor is a power series in z whose terms of degree n form a Gegenbauer polynomial. Coefficients are
   stored by degree, so that a lower order is a prefix. Lengths are in units of the cell's radius. */
#ifndef FP_MULTIPOLE_H
#define FP_MULTIPOLE_H

#include "../common/dispatch.h"

#define FP_MOST_ORDER 24
#define FP_MOST_ORDER_3D 16
#define FP_MOST_FIELDS 4
#define FP_GROUP 64 /* receivers that are evaluated together */

/* How many monomials have a degree of at most `order`. */
static inline int fp_terms(int dimension, int order) {
    int n = order + 1;
    return dimension == 1 ? n : dimension == 2 ? n * (n + 1) / 2 : n * (n + 1) * (n + 2) / 6;
}

typedef struct {
    const double *centre;
    double radius;
    double weight; /* the sum over its transmitters, which the coefficients are divided by */
    int dimension;
} fp_ball;

typedef struct {
    double axis[3][FP_GROUP];
    double level[FP_GROUP];
    double field[FP_MOST_FIELDS][FP_GROUP]; /* field[k] = Σ weight * (level * distance^-2a)^(k + 1) */
} fp_receivers;

/* The coefficients up to `order`, and unless `moments` is NULL the weighted means of |y|^n up to n = order + 1. */
FP_DECLARE(void, fp_expand, (const fp_ball *ball, const double *points, const double *weights, int64_t count, double a,
                             int order, double *coefficients, double *moments));

/* Adds to the first `fields` fields. The coefficients of each start `stride` after those of the one before. */
FP_DECLARE(void, fp_add_fields, (const fp_ball *ball, const double *coefficients, int64_t stride, const int *orders,
                                 int fields, double a, fp_receivers *receivers));

#endif
