/* The field of a cell of transmitters, as a polynomial in the inverted position of the receiver.

   With x and y the positions of a receiver and a transmitter about the cell's centre, and z = x / |x|²,
       |x - y|^-2a = |x|^-2a (1 - 2 z·y + |z|²|y|²)^-a,
   and the last factor is a power series in z whose terms of degree n form a Gegenbauer polynomial. Lengths
   are in units of the cell's radius. */
#ifndef FP_MULTIPOLE_H
#define FP_MULTIPOLE_H

#include "../common/power_table.h"

#define FP_MOST_ORDER 24
#define FP_MOST_ORDER_3D 16
#define FP_MOST_TERMS ((FP_MOST_ORDER_3D + 1) * (FP_MOST_ORDER_3D + 2) * (FP_MOST_ORDER_3D + 3) / 6)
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
    double sensitivity[FP_GROUP];           /* the least error allowed at any receiver, over that allowed here */
    double error[FP_GROUP], most_error;     /* bounds on what the orders have left out, times the sensitivity */
} fp_receivers;

/* How a cell's fields are to be evaluated. */
typedef struct {
    const double *coefficients; /* of one field after another, each up to the order `stored` */
    int stored, fields, orders[FP_MOST_FIELDS];
    double nearest, errors[FP_MOST_FIELDS]; /* the least distance from a receiver to the centre, and the bounds there */
    double a;
    const fp_power_table *gains; /* of the power -a, or NULL */
} fp_expansion;

/* The weighted means of y's monomials up to `order`, and unless `lengths` is NULL those of |y|^n up to order + 1. */
FP_DECLARE(void, fp_moments, (const fp_ball *ball, const double *points, const double *weights, int64_t count,
                              int order, double *monomials, double *lengths));

/* The coefficients up to `order`, from those means. */
FP_DECLARE(void, fp_expand, (int dimension, const double *monomials, double a, int order, double *coefficients));

/* Adds to the receivers' fields and errors, and returns how much the greatest error grew. */
FP_DECLARE(double, fp_add_fields, (const fp_ball *ball, const fp_expansion *expansion, fp_receivers *receivers));

#endif
