/* Loops over a tile of transmitters and a receiver, in float32. Coordinates are whole numbers on a grid less than
   2^31 wide, which keeps seven more bits than a float and makes their differences exact. If they are all floats already
   they stay so, in units of FP_UNIT32, which is faster. float32.pxi lays the grid and decides which results to keep. */
#ifndef FP_FLOAT32_H
#define FP_FLOAT32_H

#include "../common/power_table.h"

#define FP_TILE32 1024 /* few enough that rounding in a lane's sum stays below 4e-6 */
#define FP_UNIT32 0x1p26 /* gains and losses take distances in units of so many grid steps */
#define FP_MOST_EXPONENT32 8

typedef union {
    int32_t whole;
    float real;
} fp_place32;

/* Past `count` a tile repeats its last point with a weight of 0. Its size is a whole number of cache lines. Points
   on a line are given a second coordinate of 0, so the dimension is 2 or 3. */
typedef struct {
    fp_place32 axis[3][FP_TILE32];
    float weight[FP_TILE32]; /* power or access probability */
    int64_t count;
    int dimension, weighted, on_grid;
    char padding[44];
} fp_tile32;

/* The power a of a squared distance x. With c the centre of its cell, one of 8 in an octave, x^a / c^a is a polynomial
   in (x - c) / (x + c). c^a is a product of three factors, each chosen by three bits, which AVX2 holds in registers.
   AVX-512 holds two, chosen by five bits and by four. */
typedef struct {
    double a;
    float nearest_square; /* in grid steps. The loops fail on a smaller one. */
    float series[5], factors[3][8], of_low_bits[32], of_high_bits[16], powers[512];
} fp_power32;

static inline void fp_prepare_power32(double a, double nearest, fp_power32 *power) {
    double taylor[6] = {1, 2 * a};
    for (int n = 1; n < 5; n++) taylor[n + 1] = (2 * a * taylor[n] + (n - 1) * taylor[n - 1]) / (n + 1);
    fp_economise(taylor, 5, 1.0 / 33);
    power->a = a, power->nearest_square = nearest * nearest;
    for (int n = 0; n < 5; n++) power->series[n] = taylor[n];
    for (int bits = 0; bits < 8; bits++) {
        power->factors[0][bits] = pow(1 + (bits + 0.5) / 8, a);
        power->factors[1][bits] = exp2(bits * a);
        power->factors[2][bits] = fmin(pow(ldexp(2, 8 * bits) / (FP_UNIT32 * FP_UNIT32), a), 0x1p96);
    }
    for (int cell = 0; cell < 512; cell++)
        power->powers[cell] =
            power->factors[0][cell & 7] * power->factors[1][cell >> 3 & 7] * power->factors[2][cell >> 6];
    for (int bits = 0; bits < 32; bits++)
        power->of_low_bits[bits] = power->factors[0][bits & 7] * power->factors[1][bits >> 3];
    for (int bits = 0; bits < 16; bits++)
        power->of_high_bits[bits] = power->factors[1][4 * (bits & 1)] * power->factors[2][bits >> 1];
}

/* For each receiver, of three places: Σ weight * square^a for a < 0, or -1 if a transmitter is too near. */
FP_DECLARE(void, fp_sums32, (const fp_tile32 *tile, const fp_place32 *receivers, int64_t count,
                             const fp_power32 *power, float *sums));

/* Writes each square^a for a > 0, and a loss too great to matter for the transmitter `own`, if that is in the tile.
   Returns 0 if another is too near. */
FP_DECLARE(int, fp_losses32, (const fp_tile32 *tile, const fp_place32 *receiver, const fp_power32 *power,
                              int64_t own, float *losses));

/* Π (loss + level) / (loss + level * (1 - q)) - 1 for a level up to 2^20, with the weights for q if there are any. NaN
   or infinite if it overflows. */
FP_DECLARE(double, fp_odds32, (const fp_tile32 *tile, const float *losses, double level, double q));

/* The same in one pass, for exponent 4, no weights and a level from FP_LEAST_QUARTIC_LEVEL. It is infinite if a
   transmitter other than `own` is too near. Odds above 4 may have lost digits, but stay above 4 or are NaN. */
#define FP_LEAST_QUARTIC_LEVEL 0x1p-35
FP_DECLARE(double, fp_quartic_odds32, (const fp_tile32 *tile, const fp_place32 *receiver, const fp_power32 *power,
                                       int64_t own, double level, double q));

#endif
