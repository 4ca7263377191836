/* Vector draws of gamma variates with mean 1, by Marsaglia and Tsang's method; see `gamma` in draws.pxd. */
#ifndef FP_GAMMA_H
#define FP_GAMMA_H

#include "lanes.h"
#include "../common/power.h"

#define FP_GAMMA_TILE (FP_FADE_STEPS * FP_DRAWS)
_Static_assert(FP_GAMMA_TILE <= FP_POWER_BLOCK, "a tile must fit the buffer of fp_power_block");

/* sin(x) for |x| <= π/4, by its Taylor series. */
FP_INLINE fp_f64 fp_sine_reduced(fp_f64 x) {
    fp_f64 z = x * x, z2 = z * z;
    fp_f64 low = fp_fma(z2, fp_line(1. / 120, -1. / 5040, z), fp_line(1, -1. / 6, z));
    fp_f64 high = fp_fma(z2, fp_line(1. / 6227020800, -1. / 1307674368000, z), fp_line(1. / 362880, -1. / 39916800, z));
    return x * fp_fma(z2 * z2, high, low);
}

/* Box and Muller's method, for a multiple of 2 * FP_DRAWS. The angle covers half a turn, and a spare bit mirrors it. */
FP_INLINE void fp_fill_normals(fp_lanes *lanes, double deviation, double *out, int64_t count) {
    const int64_t half = count / 2;
    fp_fill_fades(lanes, out, half / FP_DRAWS);
    for (int64_t step = 0; step < half; step += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            double *at = out + step + part * FP_LANES;
            fp_u64 words = fp_words(lanes, part);
            fp_f64 sine = fp_sine_reduced(0x1.921fb54442d18p0 * (fp_uniforms_of(words) - 0.5));
            fp_f64 squared_radius = 2 * deviation * deviation * fp_load(at), square = sine * sine;
            fp_store(at, 2 * sine * fp_sqrt(squared_radius * (1 - square)));
            fp_store(at + half, (fp_f64)((fp_u64)(fp_sqrt(squared_radius) * fp_line(1, -2, square)) ^ words << 63));
        }
}

/* Draws `count` candidates for a shape >= 1, leaves the accepted ones times `scale` in `out`, and counts them. */
FP_INLINE int64_t fp_gamma_candidates(fp_lanes *lanes, double shape, double scale, double *out, int64_t count) {
    const double centre = shape - 1. / 3;
    double offsets[FP_GAMMA_TILE], levels[FP_GAMMA_TILE];
    int64_t unsettled[FP_GAMMA_TILE / FP_LANES], vectors = 0;
    fp_fill_normals(lanes, 1 / sqrt(9 * centre), offsets, count);
    for (int64_t step = 0; step < count; step += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            int64_t at = step + part * FP_LANES, any = 0;
            fp_f64 t = fp_load(offsets + at), u = fp_uniforms(lanes, part);
            fp_i64 outside = (fp_i64)((1 - u) * (1 + fp_min(t, fp_splat(0))) <= 0.75 * centre * (t * t) * (t * t));
            fp_store(out + at, scale * centre * (1 + t) * (1 + t) * (1 + t));
            fp_store(levels + at, (fp_f64)((fp_i64)u & outside)); /* 0 where the squeeze accepts */
            for (int lane = 0; lane < FP_LANES; lane++) any |= outside[lane];
            unsettled[vectors] = at;
            vectors -= any;
        }
    /* From the end, so that the candidate which replaces a rejected one has been accepted. */
    while (vectors--)
        for (int64_t at = unsettled[vectors] + FP_LANES - 1; at >= unsettled[vectors]; at--) {
            double t = offsets[at];
            if (levels[at] > 0 && (t <= -1 || log(levels[at]) >= centre * (3 * (log1p(t) - t) + t * t * (1.5 - t))))
                out[at] = out[--count];
        }
    return count;
}

/* Writes from 0 to `wanted` variates, and returns how many. Below shape 1, Gamma(a) is Gamma(a + 1) * u^(1/a). */
FP_INLINE int64_t fp_some_gammas(fp_lanes *lanes, double shape, double *out, int64_t wanted) {
    double values[FP_GAMMA_TILE], factors[FP_GAMMA_TILE];
    int64_t tried = (wanted + wanted / 32) / (2 * FP_DRAWS) * (2 * FP_DRAWS) + 2 * FP_DRAWS;
    tried = tried < FP_GAMMA_TILE ? tried : FP_GAMMA_TILE;
    int64_t count = fp_gamma_candidates(lanes, shape < 1 ? shape + 1 : shape, 1 / shape, values, tried);
    count = count < wanted ? count : wanted;
    if (shape < 1) {
        for (int64_t step = 0; step < tried; step += FP_DRAWS)
            for (int part = 0; part < FP_PARTS; part++)
                fp_store(factors + step + part * FP_LANES, fp_uniforms(lanes, part));
        fp_power_block(factors, tried, 1, 1 / shape, 1, factors);
        for (int64_t i = 0; i < count; i++) values[i] *= factors[i];
    }
    memcpy(out, values, count * sizeof *out);
    return count;
}

#endif
