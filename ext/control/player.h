#ifndef FP_PLAYER_H
#define FP_PLAYER_H

#include "../common/dispatch.h"

/* A switched linear system in z = (state - target, memory). */
typedef struct {
    int states, size, inputs; /* the lengths of the state, of z and of the input */
    int rows;                 /* size + inputs, rounded up to a multiple of 8 */
    int block_length;
    int sensed;               /* how much of the state is copied into memory at the start of a block */
    const int64_t *following; /* [mode][delivered] */
    const double *steps;      /* [mode][delivered][column][row]; the last of the size + 1 columns is a constant */
    const double *target;
    double largest;           /* play stops at a state beyond this */
    double *z, *spare;        /* `rows` values each */
} fp_player;

FP_DECLARE(double, fp_play, (fp_player *player, const uint8_t *acks, int64_t slots, const double *noise, double *states,
                             double *inputs));

#endif
