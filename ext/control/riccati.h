#ifndef FP_RICCATI_H
#define FP_RICCATI_H

#include "products.h"

/* Matrices are padded as in products.h. `work` holds three of the larger order. */
typedef struct {
    int n, m;
    const double *A, *B, *Q, *R;
    double *work;
    fp_congruence_loop large;
} fp_problem;

/* Overwrites P[t + 1, k] with P[t, k] for k < `counts`. `chances`, of a loss and of a delivery, and `gains` are slot
   t's. To `improve` is to choose the gains afresh. */
FP_DECLARE(void, fp_step_back, (const fp_problem *problem, int counts, const double *chances, int improve,
                                double *gains, double *values));

#endif
