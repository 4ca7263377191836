/* One matrix-vector product a slot. Nothing is fused, so that every vector path gives the same trajectory. */
#include "player.h"

#include <float.h>
#include <math.h>

#include "../common/simd.h"

#define SLOTS_BETWEEN_FLUSHES 32

/* `count` rows of matrix·(z, noise), summed in registers. The noise comes first, since it does not wait on z. */
FP_INLINE void multiply_rows(const double *matrix, int rows, const double *z, int size, const double *noise, int noises,
                             double *out, const int count) {
    fp_f64 sums[16 / FP_LANES] = {0};
    for (int column = 0; column < noises; column++)
        for (int v = 0; v < count / FP_LANES; v++)
            sums[v] += fp_splat(noise[column]) * fp_load(matrix + (size + column) * rows + v * FP_LANES);
    for (int column = 0; column < size; column++)
        for (int v = 0; v < count / FP_LANES; v++)
            sums[v] += fp_splat(z[column]) * fp_load(matrix + column * rows + v * FP_LANES);
    for (int v = 0; v < count / FP_LANES; v++) fp_store(out + v * FP_LANES, sums[v]);
}

FP_INLINE void multiply(const double *matrix, int rows, const double *z, int size, const double *noise, int noises,
                        double *out) {
    int row = 0;
    for (; row + 16 <= rows; row += 16) multiply_rows(matrix + row, rows, z, size, noise, noises, out + row, 16);
    if (rows - row == 12) multiply_rows(matrix + row, rows, z, size, noise, noises, out + row, 12);
    if (rows - row == 8) multiply_rows(matrix + row, rows, z, size, noise, noises, out + row, 8);
    if (rows - row == 4) multiply_rows(matrix + row, rows, z, size, noise, noises, out + row, 4);
}

/* Cuts each input down to its limit, and gives z the effect of that change. */
static void saturate(const fp_player *p, const double *step, double *next) {
    double *input = next + p->size;
    for (int i = 0; i < p->inputs; i++) {
        if (!(fabs(input[i]) > p->limits[i])) continue;
        const double limited = copysign(p->limits[i], input[i]), *effect = step + (p->size + p->noises + i) * p->rows;
        for (int row = 0; row < p->size; row++) next[row] += effect[row] * (limited - input[i]);
        input[i] = limited;
    }
}

/* Starts at the beginning of a block, and writes each slot's state and input. Returns the largest state, or infinity. */
double FP_LOOP(fp_play)(fp_player *player, const uint8_t *outcomes, int64_t slots, const double *noise, double *states,
                        double *inputs) {
    const fp_player p = *player;
    double *z = p.z, *next = p.spare, *swap, peak = 0;
    int64_t mode = p.mode;
    for (int64_t slot = 0, left = p.block_length; slot < slots; slot++) {
        /* Subnormal numbers are a hundred times slower, and a settling state would stay among them. */
        if (slot % SLOTS_BETWEEN_FLUSHES == 0)
            for (int i = 0; i < p.size; i++) z[i] = fabs(z[i]) < DBL_MIN ? 0 : z[i];
        const int64_t which = mode * p.outcomes + outcomes[slot];
        const double *step = p.steps + which * p.columns * p.rows;
        multiply(step, p.rows, z, p.size, p.noises ? noise + slot * p.noises : noise, p.noises, next);
        if (p.limits) saturate(player, step, next);
        mode = p.following[which];
        const double *state = p.state_in_z ? z : next + p.size + p.inputs;
        swap = z, z = next, next = swap;
        for (int i = 0; i < p.inputs; i++) inputs[slot * p.inputs + i] = z[p.size + i];
        for (int i = 0; i < p.states; i++) {
            const double size = fabs(states[slot * p.states + i] = state[i] + p.target[i]);
            if (!(size <= peak)) {
                if (!(size <= p.largest)) return INFINITY;
                peak = size;
            }
        }
        if (--left) continue;
        if (p.ends) {
            multiply(p.ends + mode * p.size * p.rows, p.rows, z, p.size, noise, 0, next);
            swap = z, z = next, next = swap;
        }
        mode = p.first_mode, left = p.block_length;
    }
    player->z = z, player->spare = next, player->mode = mode;
    return peak;
}
