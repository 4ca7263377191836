/* Laws of the number of live slots in a block, for many values of q side by side: one lane each. */
#ifndef FP_MIXTURES_H
#define FP_MIXTURES_H

#include "neighbours.h"

#define FP_LAW_TILE 32     /* the most lanes in a tile */
#define FP_LAW_TILE_STEP 4 /* lanes are used in multiples of this */

typedef struct {
    int slots, lanes;
    double q[FP_LAW_TILE];
    double coefficients[FP_MOST_POWERS][FP_LAW_TILE]; /* of each lane's polynomial: see logistic.pxi */
    double *laws;                                 /* slots + 1 rows of `lanes`, each law up to a factor */
    double *scratch;                              /* slots + 1 + FP_LAW_TILE_STEP values */
} fp_law_tile;

/* Sets the laws to what the weak interferers leave of `start`, dropping a share of at most tolerance * (1 - q). */
FP_DECLARE(void, fp_apply_weak_interferers,
           (fp_law_tile *tile, const double *start, const double *sums, int order, double tolerance));

/* With probability q, thins the laws by an interferer that spoils each slot with the given odds.
   Transitions less likely than `cutoff` are left out. */
FP_DECLARE(void, fp_apply_strong_interferer, (fp_law_tile *tile, double odds, double cutoff));

#endif
