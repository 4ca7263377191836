/* One matrix-vector product a slot. Nothing is fused, so that every vector path gives the same trajectory. */
#include "player.h"

#include <float.h>
#include <math.h>

#include "../common/simd.h"

#define VECTORS (8 / FP_LANES)

FP_INLINE void multiply(const double *step, int size, int rows, const double *z, double *out) {
    for (int row = 0; row < rows; row += 8) {
        fp_f64 sums[VECTORS];
        for (int v = 0; v < VECTORS; v++) sums[v] = fp_load(step + size * rows + row + v * FP_LANES);
        for (int column = 0; column < size; column++) {
            const fp_f64 factor = fp_splat(z[column]);
            for (int v = 0; v < VECTORS; v++) sums[v] += factor * fp_load(step + column * rows + row + v * FP_LANES);
        }
        for (int v = 0; v < VECTORS; v++) fp_store(out + row + v * FP_LANES, sums[v]);
    }
}

/* Starts at the beginning of a block, and writes the state after each slot. Returns the largest, or infinity. */
double FP_LOOP(fp_play)(fp_player *player, const uint8_t *acks, int64_t slots, const double *noise, double *states,
                        double *inputs) {
    const fp_player p = *player;
    double *z = p.z, *next = p.spare, peak = 0;
    for (int64_t first = 0; first < slots; first += p.block_length) {
        /* Subnormal numbers are a hundred times slower, and a settling state would stay among them. */
        for (int i = 0; i < p.size; i++) z[i] = fabs(z[i]) < DBL_MIN ? 0 : z[i];
        memcpy(z + p.states, z, p.sensed * sizeof *z);
        const int64_t end = first + p.block_length < slots ? first + p.block_length : slots;
        for (int64_t slot = first, mode = 0; slot < end; slot++) {
            const int64_t step = 2 * mode + acks[slot];
            multiply(p.steps + step * (p.size + 1) * p.rows, p.size, p.rows, z, next);
            mode = p.following[step];
            double *swap = z;
            z = next, next = swap;
            for (int i = 0; i < p.inputs; i++) inputs[slot * p.inputs + i] = z[p.size + i];
            for (int i = 0; i < p.states; i++) {
                if (noise) z[i] += noise[slot * p.states + i];
                const double size = fabs(states[slot * p.states + i] = z[i] + p.target[i]);
                if (!(size <= peak)) {
                    if (!(size <= p.largest)) return INFINITY;
                    peak = size;
                }
            }
        }
    }
    player->z = z, player->spare = next;
    return peak;
}
