#include "float32.h"

#define LANES (FP_BYTES / 4)
#define GROUP 4 /* vectors in flight */
#define STEP (GROUP * LANES)
#define EACH(k) _Pragma("GCC unroll 4") for (int64_t k = 0; k < GROUP; k++)
#define UNIT_SQUARE ((float)(FP_UNIT32 * FP_UNIT32))
#define NEGLIGIBLE_LOSS 0x1p62f /* the product of two is still finite */
#define QUARTIC_SCALE 0x1p-24f  /* of distances, so that the product of four losses or levels stays within float32 */
#define LEVEL_SCALE 0x1p8f      /* (QUARTIC_SCALE * FP_UNIT32)^4 */

/* What a loop is specialised for: both are constants where it is inlined. */
typedef struct {
    int dimension, on_grid;
} variant;

#define BY_GRID(loop, d, ...) (tile->on_grid ? loop((variant){d, 1}, __VA_ARGS__) : loop((variant){d, 0}, __VA_ARGS__))
#define BY_VARIANT(loop, ...) (tile->dimension == 2 ? BY_GRID(loop, 2, __VA_ARGS__) : BY_GRID(loop, 3, __VA_ARGS__))

typedef float floats __attribute__((vector_size(FP_BYTES)));
typedef int32_t ints __attribute__((vector_size(FP_BYTES)));

FP_INLINE floats splat(float x) { return x - (floats){0}; }

FP_INLINE floats load(const void *from) {
    floats x;
    memcpy(&x, from, sizeof x);
    return x;
}

FP_INLINE void store(float *to, floats x) { memcpy(to, &x, sizeof x); }

FP_INLINE floats multiply_add(floats a, floats b, floats c) {
#if defined(FP_AVX512)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(FP_AVX2)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(__aarch64__)
    return (floats)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
#else
    return a * b + c;
#endif
}

/* For a, b >= 0, which are ordered as their bits are. More of the processor's units compare integers than floats. */
FP_INLINE floats lesser(floats a, floats b) {
#if defined(FP_AVX512)
    return _mm512_min_ps(a, b);
#elif defined(FP_AVX2)
    return (floats)_mm256_min_epi32((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return _mm_min_ps(a, b);
#else
    return (floats)(((a < b) & (ints)a) | (~(a < b) & (ints)b));
#endif
}

FP_INLINE int any_below(floats x, float bound) {
    fp_u64 below = (fp_u64)(x < bound);
    return fp_any((fp_i64)(below | below << 32));
}

FP_INLINE float sum_of_lanes(floats x) {
#if defined(FP_AVX512)
    return _mm512_reduce_add_ps(x);
#else
#pragma GCC unroll 3
    for (int half = LANES / 2; half; half /= 2)
#pragma GCC unroll 4
        for (int lane = 0; lane < half; lane++) x[lane] += x[lane + half];
    return x[0];
#endif
}

/* The square of the distance in grid steps times `scale`, a power of two. A fused multiply-add scales floats at little
   cost, and they are stored in the unit that needs no scaling in the quickest loop. */
FP_INLINE floats scaled_square_at(variant v, const fp_tile32 *tile, const fp_place32 *receiver, int64_t at,
                                  float scale) {
    const float factor = v.on_grid ? scale : scale * FP_UNIT32;
    const int scales_steps = !v.on_grid && FP_BYTES >= 32 && factor != 1;
    floats square = {0}, step;
#pragma GCC unroll 3
    for (int axis = 0; axis < v.dimension; axis++) {
        const floats from = load(tile->axis[axis] + at);
        if (v.on_grid) step = __builtin_convertvector(receiver[axis].whole - (ints)from, floats);
        else if (scales_steps) step = multiply_add(from, splat(-factor), splat(receiver[axis].real * factor));
        else step = receiver[axis].real - from;
        square = axis ? multiply_add(step, step, square) : step * step;
    }
    return scales_steps ? square : square * (factor * factor);
}

FP_INLINE floats square_at(variant v, const fp_tile32 *tile, const fp_place32 *receiver, int64_t at) {
    return scaled_square_at(v, tile, receiver, at, 1);
}

FP_INLINE floats power_of_centre(const fp_power32 *power, ints bits) {
#if defined(FP_AVX512)
    floats low = _mm512_permutex2var_ps(load(power->of_low_bits), (__m512i)(bits >> 20), load(power->of_low_bits + 16));
    return low * _mm512_permutexvar_ps((__m512i)(bits >> 25), load(power->of_high_bits));
#elif defined(FP_AVX2)
    floats factors[3];
#pragma GCC unroll 3
    for (int k = 0; k < 3; k++)
        factors[k] = _mm256_permutevar8x32_ps(load(power->factors[k]), (__m256i)(bits >> (20 + 3 * k)));
    return factors[0] * factors[1] * factors[2];
#else
    const float *powers = power->powers;
    ints cells = bits >> 20 & 511;
    return (floats){powers[cells[0]], powers[cells[1]], powers[cells[2]], powers[cells[3]]};
#endif
}

/* Replaces a group of squares by their powers. */
FP_INLINE void raise_group(const fp_power32 *power, floats *x) {
    floats s[GROUP], series[GROUP];
    EACH(k) {
        floats centre = (floats)(((ints)x[k] & -(1 << 20)) | 1 << 19);
        s[k] = (x[k] - centre) / (x[k] + centre);
        series[k] = splat(power->series[4]);
    }
#pragma GCC unroll 4
    for (int n = 3; n >= 0; n--) EACH(k) series[k] = multiply_add(series[k], s[k], splat(power->series[n]));
    EACH(k) x[k] = series[k] * power_of_centre(power, (ints)x[k]);
}

/* A group's gains as one fraction, so that four terms share a division. `squares` are in units of FP_UNIT32. */
FP_INLINE void group_gains(int exponent, const floats *squares, floats *numerator, floats *denominator) {
    floats losses[GROUP];
    EACH(k) losses[k] = exponent == 4 ? squares[k] * squares[k] : squares[k];
    const floats first = losses[0] * losses[1], second = losses[2] * losses[3];
    *numerator = multiply_add(losses[0] + losses[1], second, (losses[2] + losses[3]) * first);
    *denominator = first * second;
}

/* Whole steps with weights of 1. Distances are found a step early and each division is done a step late, so that the
   processor waits for neither. */
FP_INLINE floats grouped_sum(variant v, int exponent, const fp_tile32 *tile, const fp_place32 *receiver, int64_t end) {
    floats squares[GROUP], total = {0}, numerator = {0}, denominator = splat(1);
    EACH(k) squares[k] = scaled_square_at(v, tile, receiver, k * LANES, 1 / FP_UNIT32);
    for (int64_t at = STEP; at < end; at += STEP) {
        total += numerator / denominator;
        group_gains(exponent, squares, &numerator, &denominator);
        EACH(k) squares[k] = scaled_square_at(v, tile, receiver, at + k * LANES, 1 / FP_UNIT32);
    }
    total += numerator / denominator;
    group_gains(exponent, squares, &numerator, &denominator);
    return total + numerator / denominator;
}

/* Exponents 2 and 4. */
FP_INLINE float even_sum(variant v, int exponent, const fp_tile32 *tile, const fp_place32 *receiver, float nearest) {
    floats totals[GROUP] = {0}, least = splat(INFINITY);
    int64_t at = tile->weighted ? 0 : tile->count / STEP * STEP;
    if (at) totals[0] = grouped_sum(v, exponent, tile, receiver, at);
    for (; at < tile->count; at += STEP) EACH(k) {
        floats square = square_at(v, tile, receiver, at + k * LANES), gain = UNIT_SQUARE / square;
        least = lesser(least, square);
        totals[k] = multiply_add(exponent == 4 ? gain * gain : gain, load(tile->weight + at + k * LANES), totals[k]);
    }
    /* With weights of 1, a transmitter that is too near shows in the sum. */
    float total = sum_of_lanes((totals[0] + totals[1]) + (totals[2] + totals[3])), most = UNIT_SQUARE / nearest;
    return any_below(least, nearest) || !(tile->weighted || total < (exponent == 4 ? most * most : most)) ? -1 : total;
}

FP_INLINE void even_sums(variant v, int exponent, const fp_tile32 *tile, const fp_place32 *receivers, int64_t count,
                         float nearest, float *restrict sums) {
    for (int64_t at = 0; at < count; at++) sums[at] = even_sum(v, exponent, tile, receivers + 3 * at, nearest);
}

/* The loss for exponent 2 or 4. For 0 the square stays as it is. */
FP_INLINE floats even_loss(int exponent, floats square) {
    if (exponent == 4) return square * (1 / UNIT_SQUARE / UNIT_SQUARE) * square;
    return exponent == 2 ? square * (1 / UNIT_SQUARE) : square;
}

/* Writes each even_loss, and returns how many transmitters other than `own` are too near. */
FP_INLINE int fill_even(variant v, int exponent, const fp_tile32 *tile, const fp_place32 *receiver, float nearest,
                        int64_t own, float *out) {
    const int64_t count = tile->count;
    floats least = splat(INFINITY);
    fp_place32 position[3];
    int near = 0;
    memcpy(position, receiver, v.dimension * sizeof *position);
    for (int64_t at = 0; at < count; at += STEP) EACH(k) {
        floats square = square_at(v, tile, position, at + k * LANES);
        least = lesser(least, square);
        store(out + at + k * LANES, even_loss(exponent, square));
    }
    if (!any_below(least, nearest)) return 0;
    const float bound = even_loss(exponent, splat(nearest))[0];
    for (int64_t at = 0; at < count; at++) near += out[at] < bound;
    return near - (0 <= own && own < count && out[own] < bound);
}

static int fill_squares(const fp_tile32 *tile, const fp_place32 *receiver, float nearest, int64_t own, float *squares) {
    return BY_VARIANT(fill_even, 0, tile, receiver, nearest, own, squares);
}

static float power_sum(const fp_tile32 *tile, const fp_place32 *receiver, const fp_power32 *power) {
    float squares[FP_TILE32] __attribute__((aligned(FP_BYTES)));
    if (fill_squares(tile, receiver, power->nearest_square, -1, squares)) return -1;
    floats totals[GROUP] = {0}, x[GROUP];
    for (int64_t at = 0; at < tile->count; at += STEP) {
        EACH(k) x[k] = load(squares + at + k * LANES);
        raise_group(power, x);
        EACH(k) totals[k] = multiply_add(x[k], load(tile->weight + at + k * LANES), totals[k]);
    }
    return sum_of_lanes((totals[0] + totals[1]) + (totals[2] + totals[3]));
}

void FP_LOOP(fp_sums32)(const fp_tile32 *tile, const fp_place32 *receivers, int64_t count, const fp_power32 *power,
                        float *sums) {
    if (power->a == -1) {
        BY_VARIANT(even_sums, 2, tile, receivers, count, power->nearest_square, sums);
    } else if (power->a == -2) {
        BY_VARIANT(even_sums, 4, tile, receivers, count, power->nearest_square, sums);
    } else {
        for (int64_t at = 0; at < count; at++) sums[at] = power_sum(tile, receivers + 3 * at, power);
    }
}

int FP_LOOP(fp_losses32)(const fp_tile32 *tile, const fp_place32 *receiver, const fp_power32 *restrict power,
                         int64_t own, float *restrict losses) {
    const int64_t count = tile->count, end = (count + STEP - 1) / STEP * STEP;
    const int exponent = power->a == 1 ? 2 : power->a == 2 ? 4 : 0;
    if (exponent == 2   ? BY_VARIANT(fill_even, 2, tile, receiver, power->nearest_square, own, losses)
        : exponent == 4 ? BY_VARIANT(fill_even, 4, tile, receiver, power->nearest_square, own, losses)
                        : fill_squares(tile, receiver, power->nearest_square, own, losses))
        return 0;
    for (int64_t at = 0; !exponent && at < end; at += STEP) {
        floats x[GROUP];
        EACH(k) x[k] = load(losses + at + k * LANES);
        raise_group(power, x);
        EACH(k) store(losses + at + k * LANES, x[k]);
    }
    for (int64_t at = count; at < end; at++) losses[at] = NEGLIGIBLE_LOSS;
    if (0 <= own && own < count) losses[own] = NEGLIGIBLE_LOSS;
    return 1;
}

/* The odds against surviving the causes of loss in all the lanes. */
FP_INLINE double joint_lanes(floats odds) {
    typedef float half_floats __attribute__((vector_size(FP_BYTES / 2)));
    half_floats halves[2];
    memcpy(halves, &odds, sizeof odds);
    const fp_f64 low = __builtin_convertvector(halves[0], fp_f64), high = __builtin_convertvector(halves[1], fp_f64);
    const fp_f64 factors = (1 + low) * (1 + high);
    double even = 1, odd = 1;
    for (int lane = 0; lane < FP_LANES; lane += 2) even *= factors[lane], odd *= factors[lane + 1];
    return even * odd - 1;
}

/* Two factors share a division. */
FP_INLINE double joint_odds(int weighted, const fp_tile32 *tile, const float *losses, double level, double q) {
    floats joint[2] = {0};
    for (int64_t at = 0; at < tile->count; at += STEP) {
        floats active[GROUP], factor[GROUP];
        EACH(k) {
            floats weight = load(tile->weight + at + k * LANES);
            floats idle = weighted ? (1 - weight) * (float)level : splat(level * (1 - q));
            active[k] = weighted ? weight * (float)level : splat(level * q);
            factor[k] = load(losses + at + k * LANES) + idle;
        }
#pragma GCC unroll 2
        for (int a = 0, b = 2; a < 2; a++, b++) {
            floats excess = multiply_add(active[a], factor[b] + active[b], active[b] * factor[a]);
            floats more = excess / (factor[a] * factor[b]);
            joint[a] = multiply_add(joint[a], more, more) + joint[a];
        }
    }
    return joint_lanes(multiply_add(joint[0], joint[1], joint[1]) + joint[0]);
}

double FP_LOOP(fp_odds32)(const fp_tile32 *tile, const float *losses, double level, double q) {
    return tile->weighted ? joint_odds(1, tile, losses, level, q) : joint_odds(0, tile, losses, level, q);
}

/* AVX-512 multiplies so much faster than it divides that it refines an estimate instead. */
FP_INLINE floats quotient(floats a, floats b) {
#if defined(FP_AVX512)
    const floats estimate = _mm512_rcp14_ps(b);
    return a * estimate * multiply_add(-b, estimate, splat(2));
#else
    return a / b;
#endif
}

/* One step's odds as `difference` / `product` times `active`: four factors share a division. `counted` is 1, or 0 in
   the lanes to leave out. */
FP_INLINE void quartic_step(const floats *squares, const floats *counted, float idle, float active, floats *difference,
                            floats *product) {
    EACH(k) {
        const floats factor = multiply_add(squares[k], squares[k], splat(idle));
        *difference = k ? multiply_add(*difference, factor + counted[k] * active, counted[k] * *product) : counted[k];
        *product = k ? *product * factor : factor;
    }
}

/* Distances are found a step early and each division is done a step late, so that the processor waits for neither. */
FP_INLINE double quartic_odds(variant v, const fp_tile32 *tile, const fp_place32 *receiver, float nearest, int64_t own,
                              double level, double q) {
    static const int32_t lane_numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const float idle = LEVEL_SCALE * level * (1 - q), active = LEVEL_SCALE * level * q;
    const int64_t count = tile->count;
    floats squares[GROUP], counted[GROUP], least = splat(INFINITY), joint = {0}, difference = {0}, product = splat(1);
    EACH(k) squares[k] = scaled_square_at(v, tile, receiver, k * LANES, QUARTIC_SCALE);
    for (int64_t at = 0; at < count; at += STEP) {
        const floats more = quotient(difference, product) * active;
        if (__builtin_expect((uint64_t)(own - at) >= STEP && at + STEP <= count, 1)) {
            EACH(k) counted[k] = splat(1);
            quartic_step(squares, counted, idle, active, &difference, &product);
        } else {
            const int32_t left_out = 0 <= own && own < count ? own : -1;
            EACH(k) {
                const ints index = (ints)load(lane_numbers) + (int32_t)(at + k * LANES);
                const ints kept = (index < (int32_t)count) & (index != left_out);
                counted[k] = (floats)(kept & (ints)splat(1));
                squares[k] = (floats)((kept & (ints)squares[k]) | (~kept & (ints)splat(1)));
            }
            quartic_step(squares, counted, idle, active, &difference, &product);
        }
        /* Coordinates that were floats already lose nothing, however near they are. */
        if (v.on_grid) EACH(k) least = lesser(least, squares[k]);
        EACH(k) squares[k] = scaled_square_at(v, tile, receiver, (at + STEP) % FP_TILE32 + k * LANES, QUARTIC_SCALE);
        joint = multiply_add(joint, more, more) + joint;
    }
    const floats more = quotient(difference, product) * active;
    if (v.on_grid && any_below(least, nearest * QUARTIC_SCALE * QUARTIC_SCALE)) return INFINITY;
    return joint_lanes(multiply_add(joint, more, more) + joint);
}

double FP_LOOP(fp_quartic_odds32)(const fp_tile32 *tile, const fp_place32 *receiver, const fp_power32 *power,
                                  int64_t own, double level, double q) {
    return BY_VARIANT(quartic_odds, tile, receiver, power->nearest_square, own, level, q);
}
