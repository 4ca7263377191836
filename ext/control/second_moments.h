#ifndef FP_SECOND_MOMENTS_H
#define FP_SECOND_MOMENTS_H

#include "products.h"

/* A record is a second moment, padded as in products.h, and then these. All are joint with the event that the record
   stands for: FP_CHANCE is that event's probability. FP_LIVE is 0 while the moment is known to be zero. */
enum { FP_COST, FP_CHANCE, FP_LIVE, FP_TAIL = 4 };

enum { FP_GENERAL, FP_IDENTITY, FP_NOTHING };

/* z becomes F·z + w, and costs zᵀ·weight·z + noise_cost. F has shape (rows, size). */
typedef struct {
    int size, rows, kind;
    const double *transposed;
    const double *weight;     /* or NULL, for a step that costs nothing */
    const double *magnitudes; /* like Fᵀ: the sizes to which F's rounding is proportional */
    const double *noise;      /* the covariance of w, or NULL */
    double noise_cost;
} fp_step;

/* Problems that are carried side by side: one record for each law and each start, in that order. */
typedef struct {
    int64_t laws, starts;
    const double *inflation; /* by start: the relative rounding to add at each step, in the worst direction */
    int one_sided;           /* whether X becomes X·Fᵀ, for a square F: that carries a mean, and not a second moment */
    fp_congruence_loop large;
} fp_lanes;

/* Takes the records `from` through `step`, and adds them to each of `to`, times that edge's chance under each law.
   `work` holds two matrices of the larger size. */
FP_DECLARE(void, fp_carry, (const fp_step *step, const fp_lanes *lanes, const double *from, int64_t edges,
                            const double *chances, double *const *to, double *work));

#endif
