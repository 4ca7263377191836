#ifndef FP_PLAYER_H
#define FP_PLAYER_H

#include "../common/dispatch.h"

/* A jump linear system. A step takes (z, noise) to the next z, the input, and the plant's state less the
   target. That last is left out if z itself begins with it. */
typedef struct {
    int size, states, inputs, noises; /* the lengths of z, the plant's state, the input and the noise */
    int state_in_z;
    int rows;                         /* of a step, rounded up to a multiple of 4 */
    int columns;                      /* size + noises and, with limits, a column for a change in each input */
    int outcomes, block_length;
    int64_t first_mode, mode;
    const int64_t *following; /* [mode][outcome] */
    const double *steps;      /* [mode][outcome][column][row] */
    const double *ends;       /* [mode][column][row]: takes z from one block to the next. NULL leaves it as it is */
    const double *target;
    const double *limits; /* on the size of each input, or NULL */
    double largest;       /* play stops at a state beyond this */
    double *z, *spare;    /* `rows` values each */
} fp_player;

FP_DECLARE(double, fp_play, (fp_player *player, const uint8_t *outcomes, int64_t slots, const double *noise,
                             double *states, double *inputs));

#endif
