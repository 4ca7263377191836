#include "dominant.h"

#include <math.h>

#include "products.h"

#define MOST_SQUARINGS 16

static double trace(const double *matrix, int order) {
    double total = 0;
    for (int i = 0; i < order; i++) total += matrix[i * (fp_padded(order) + 1)];
    return total;
}

/* Scaled to a trace of 1, the powers tend to the projection on the leading eigenvector, whose norm is that
   eigenvalue's condition number. */
double FP_LOOP(fp_dominant)(double *matrix, int order, double tolerance, double *work) {
    const int area = fp_padded(order) * fp_padded(order);
    const double scale = fabs(trace(matrix, order)), shrink = 1 / scale;
    double *power = work, *other = work + area, sum = 1;
    for (int i = 0; i < area; i++) power[i] = matrix[i] *= shrink;
    for (int done = 0; done < MOST_SQUARINGS; done++) {
        double *before = power;
        fp_product(before, FP_PLAIN, before, order, order, order, 1 / (sum * sum), FP_SET, other);
        power = other, other = before, sum = trace(power, order);
        if (!(fabs(sum - 1) < 1e-6)) continue; /* a projection's square has its trace */
        fp_product(matrix, FP_PLAIN, power, order, order, order, 1, FP_SET, other);
        const double value = trace(other, order) / sum;
        for (int i = 0; i < area; i++) other[i] -= value * power[i];
        if (sqrt(fp_dot(other, other, area) * fp_dot(power, power, area)) < tolerance * value) return value * scale;
    }
    return INFINITY;
}
