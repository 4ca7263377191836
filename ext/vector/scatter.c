#include "scatter.h"

#include "lanes.h"
#include "power.h"

_Static_assert(FP_TILE <= FP_POWER_BLOCK && FP_TILE <= FP_FADE_STEPS * FP_DRAWS, "a tile must fit their buffers");

/* Whether every u^exponent is a normal number, and no t passes FP_WEAKEST. */
FP_INLINE int is_tame(const fp_ball *ball) {
    return ball->stretch == 1 && ball->scale <= FP_WEAKEST && ball->exponent <= 10;
}

/* The weaknesses of up to FP_TILE interferers, rounded up to a whole step, with u from `inner` to `outer`. */
FP_INLINE void draw_weaknesses(fp_lanes *lanes, const fp_ball *ball, double inner, double outer, double *out,
                               int64_t count) {
    int64_t drawn = 0;
    for (; drawn < count; drawn += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++)
            fp_store(out + drawn + part * FP_LANES, inner + (outer - inner) * fp_uniforms(lanes, part));
    if (is_tame(ball)) {
        fp_power_block(out, drawn, 1, ball->exponent, ball->scale, out);
        return;
    }
    fp_exponent exponent = fp_exponent_of(ball->exponent);
    for (int64_t at = 0; at < drawn; at += FP_LANES) {
        fp_f64 t = ball->scale * fp_power(exponent, ball->stretch * fp_load(out + at));
        fp_store(out + at, fp_min(t, fp_splat(FP_WEAKEST)));
    }
}

/* With a constant `halves`, twice a tame exponent, each t is made in registers. With 0 it is read from `drawn`. */
FP_INLINE fp_f64 weakness(fp_lanes *lanes, int part, double scale, int halves, const double *drawn, int64_t at) {
    return halves ? scale * fp_half_power(fp_uniforms(lanes, part), halves) : fp_load(drawn + at + part * FP_LANES);
}

FP_INLINE double survival(fp_lanes *lanes, double scale, int halves, const double *drawn, double silence,
                          int64_t count) {
    fp_f64 above[FP_PARTS], below[FP_PARTS];
    for (int part = 0; part < FP_PARTS; part++) above[part] = below[part] = fp_splat(1);
    int64_t done = 0;
    for (; done + FP_DRAWS < count; done += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            fp_f64 t = weakness(lanes, part, scale, halves, drawn, done);
            above[part] *= t + silence;
            below[part] *= t + 1;
        }
    double product = 1;
    for (int part = 0; part < FP_PARTS; part++) {
        fp_f64 t = weakness(lanes, part, scale, halves, drawn, done);
        fp_i64 wanted = (fp_i64)(fp_draw_numbers(part) < (double)(count - done));
        fp_f64 ratio = above[part] * fp_select(wanted, t + silence, fp_splat(1)) /
                       (below[part] * fp_select(wanted, t + 1, fp_splat(1)));
        for (int lane = 0; lane < FP_LANES; lane++) product *= ratio[lane];
    }
    return product;
}

double FP_LOOP(fp_survival)(fp_stream *stream, const fp_ball *ball, double silence, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    double product = 1, drawn[FP_TILE];
    if (is_tame(ball) && ball->exponent == 1)
        product = survival(&lanes, ball->scale, 2, NULL, silence, count);
    else if (is_tame(ball) && ball->exponent == 2)
        product = survival(&lanes, ball->scale, 4, NULL, silence, count);
    else
        for (; count > 0; count -= FP_TILE) {
            int64_t tile = count < FP_TILE ? count : FP_TILE;
            draw_weaknesses(&lanes, ball, 0, 1, drawn, tile);
            product *= survival(&lanes, 1, 0, drawn, silence, tile);
        }
    fp_save_lanes(stream, &lanes);
    return product;
}

void FP_LOOP(fp_place)(fp_stream *stream, const fp_ball *ball, double inner, double outer, double *gains,
                       int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    draw_weaknesses(&lanes, ball, inner, outer, gains, count);
    fp_save_lanes(stream, &lanes);
    /* Gains stay finite, so that a silent interferer adds nothing. */
    for (int64_t at = 0; at < count; at += FP_LANES)
        fp_store(gains + at, 1 / fp_max(fp_load(gains + at), fp_splat(1 / FP_WEAKEST)));
    for (int64_t at = count; at % FP_DRAWS; at++) gains[at] = 0;
}

double FP_LOOP(fp_faded_sum)(fp_stream *stream, const double *gains, int64_t count, double log_access) {
    double fades[FP_TILE];
    fp_lanes lanes = fp_load_lanes(stream);
    fp_fill_fades(&lanes, fades, (count + FP_DRAWS - 1) / FP_DRAWS);
    fp_f64 sums[FP_PARTS] = {0};
    for (int64_t done = 0; done < count; done += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            /* One uniform u serves twice: it sends if u < access, and then u / access is uniform again. */
            fp_f64 fade = fp_max(fp_load(fades + done + part * FP_LANES) + log_access, fp_splat(0));
            sums[part] += fp_load(gains + done + part * FP_LANES) * fade;
        }
    fp_save_lanes(stream, &lanes);
    for (int part = 1; part < FP_PARTS; part++) sums[0] += sums[part];
    return fp_sum(sums[0]);
}
