#include "riccati.h"

#include <float.h>

FP_INLINE void subtract_multiple(double factor, const double *row, int size, double *out) {
    for (int j = 0; j < size; j += FP_LANES) fp_store(out + j, fp_load(out + j) - factor * fp_load(row + j));
}

/* K becomes S⁻¹·K, for a positive definite S. An input whose pivot is lost in rounding is left unused. */
FP_INLINE void solve_in_place(double *S, int m, double *K, int columns, double *pivots) {
    const int wide = fp_padded(m);
    for (int i = 0; i < m; i++) pivots[i] = 8 * DBL_EPSILON * S[i * wide + i];
    for (int i = 0; i < m; i++) {
        pivots[i] = S[i * wide + i] > pivots[i] ? 1 / S[i * wide + i] : 0;
        for (int row = i + 1; row < m; row++) {
            const double factor = S[row * wide + i] * pivots[i];
            subtract_multiple(factor, S + i * wide, wide, S + row * wide);
            subtract_multiple(factor, K + i * columns, columns, K + row * columns);
        }
    }
    for (int i = m - 1; i >= 0; i--) {
        double *own = K + i * columns;
        for (int row = i + 1; row < m; row++) subtract_multiple(S[i * wide + row], K + row * columns, columns, own);
        for (int j = 0; j < columns; j += FP_LANES) fp_store(own + j, fp_load(own + j) * pivots[i]);
    }
}

FP_INLINE void step_back(fp_problem p, int n, int m, int counts, const double *chances, int improve, double *gains,
                         double *values) {
    const int wide = fp_padded(n), tall = fp_padded(m), area = wide * wide, gain_area = tall * wide;
    const int most = wide > tall ? area : tall * tall;
    double *half = p.work, *square = p.work + most, *image = p.work + 2 * most;
    /* K = (R + BᵀHB)⁻¹·BᵀHA, in a loop of its own so that the divisions of several counts overlap. */
    for (int k = 0; improve && k < counts; k++) {
        double *K = gains + k * gain_area;
        fp_product(values + (k + 1) * area, FP_PLAIN, p.B, n, n, m, 1, FP_SET, half);
        memcpy(square, p.R, tall * tall * sizeof(double));
        fp_product(half, FP_TRANSPOSED, p.B, m, n, m, 1, FP_ADD, square);
        fp_product(half, FP_TRANSPOSED, p.A, m, n, n, 1, FP_SET, K);
        solve_in_place(square, m, K, wide, image);
    }
    /* A sum of positive semidefinite terms, so that nothing cancels. */
    for (int k = 0; k < counts; k++) {
        const double lost = chances[2 * k], delivered = chances[2 * k + 1], *K = gains + k * gain_area;
        double *P = values + k * area;
        if (lost > 0) fp_congruence(p.large, p.A, P, n, n, half, image);
        memcpy(P, p.Q, area * sizeof(double));
        if (lost > 0) fp_add_multiple(lost, image, area, P);
        if (delivered > 0) {
            memcpy(square, p.A, area * sizeof(double));
            fp_product(p.B, FP_PLAIN, K, n, m, n, -1, FP_ADD, square);
            fp_congruence(p.large, square, P + area, n, n, half, image);
            fp_add_multiple(delivered, image, area, P);
            fp_product(p.R, FP_PLAIN, K, m, m, n, 1, FP_SET, half);
            fp_product(K, FP_TRANSPOSED, half, n, m, n, delivered, FP_ADD, P);
        }
    }
}

void FP_LOOP(fp_step_back)(const fp_problem *p, int counts, const double *chances, int improve, double *gains,
                           double *values) {
    /* With constant sizes the loops unroll. A padded state or input stays at zero. */
    if (p->n <= 4 && p->m <= 2)
        step_back(*p, 4, 2, counts, chances, improve, gains, values);
    else
        step_back(*p, p->n, p->m, counts, chances, improve, gains, values);
}
