#include "dominant.h"

#include <math.h>

#include "products.h"

#define MOST_SQUARINGS 24
#define NEARLY_THERE 1e-9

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
    int nearly = 0;
    for (int done = 0; done < MOST_SQUARINGS; done++) {
        double *before = power;
        fp_product(before, FP_PLAIN, before, order, order, order, 1 / (sum * sum), FP_SET, other);
        power = other, other = before, sum = trace(power, order);
        if (!(fabs(sum - 1) < 1e-6)) continue; /* a projection's square has its trace */
        fp_product(matrix, FP_PLAIN, power, order, order, order, 1, FP_SET, other);
        const double value = trace(other, order) / sum;
        for (int i = 0; i < area; i++) other[i] -= value * power[i];
        const double error = sqrt(fp_dot(other, other, area) * fp_dot(power, power, area));
        /* Each squaring doubles the digits, so one more after NEARLY_THERE leaves only rounding. */
        if (error < tolerance * value || (error < NEARLY_THERE * value && nearly++)) return value * scale;
    }
    return INFINITY;
}

/* Gaussian elimination with row exchanges. The right side is the last column of `work`. */
double FP_LOOP(fp_resolve)(const double *matrix, int order, double rate, const double *right, double *x, double *work) {
    const int wide = fp_padded(order + 1);
    const double shrink = 1 / rate;
    for (int i = 0; i < order; i++) {
        double *row = work + i * wide;
        fp_store(row + wide - FP_LANES, fp_splat(0)), fp_store(row + wide - 4, fp_splat(0));
        for (int j = 0; j < order; j++) row[j] = -shrink * matrix[i * order + j];
        row[i] += 1;
        row[order] = right[i];
    }
    for (int k = 0; k < order; k++) {
        const int from = k & -FP_LANES; /* whole vectors: what is left of column k is never read again */
        double *pivot = work + k * wide, *best = pivot, largest = fabs(pivot[k]);
        for (double *row = pivot + wide; row < work + order * wide; row += wide)
            if (fabs(row[k]) > largest) best = row, largest = fabs(row[k]);
        for (int j = from; best != pivot && j < wide; j += FP_LANES) {
            const fp_f64 kept = fp_load(pivot + j);
            fp_store(pivot + j, fp_load(best + j));
            fp_store(best + j, kept);
        }
        x[k] = 1 / pivot[k];
        for (double *row = pivot + wide; row < work + order * wide; row += wide) {
            if (row[k] == 0) continue;
            const fp_f64 factor = fp_splat(-row[k] * x[k]);
            for (int j = from; j < wide; j += FP_LANES)
                fp_store(row + j, fp_fma(factor, fp_load(pivot + j), fp_load(row + j)));
        }
    }
    for (int k = order - 1; k >= 0; k--) {
        x[k] *= work[k * wide + order];
        for (int i = 0; i < k; i++) work[i * wide + order] -= work[i * wide + k] * x[k];
    }
    double squares = 0;
    for (int i = 0; i < order; i++) {
        const int whole = order & -4;
        double image = fp_dot(matrix + i * order, x, whole);
        for (int j = whole; j < order; j++) image += matrix[i * order + j] * x[j];
        const double residual = right[i] + shrink * image - x[i];
        squares += residual * residual;
    }
    return sqrt(squares);
}
