#include "scatter.h"

#include "lanes.h"
#include "power.h"

/* `halves` is twice the exponent where the caller knows it as a constant and no t can pass FP_WEAKEST; else 0. */
FP_INLINE fp_f64 weakness(fp_ball ball, fp_exponent exponent, int halves, fp_f64 u) {
    if (halves) return ball.scale * fp_half_power(u, halves);
    return fp_min(ball.scale * fp_power(exponent, ball.stretch * u), fp_splat(FP_WEAKEST));
}

FP_INLINE double survival(fp_stream *stream, fp_ball ball, int halves, double silence, int64_t count) {
    fp_exponent exponent = fp_exponent_of(halves ? 1 : ball.exponent);
    fp_lanes lanes = fp_load_lanes(stream);
    fp_f64 above[FP_PARTS], below[FP_PARTS];
    for (int part = 0; part < FP_PARTS; part++) above[part] = below[part] = fp_splat(1);
    for (; count >= FP_DRAWS; count -= FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            fp_f64 t = weakness(ball, exponent, halves, fp_uniforms(&lanes, part));
            above[part] *= t + silence;
            below[part] *= t + 1;
        }
    double product = 1;
    for (int part = 0; part < FP_PARTS; part++) {
        fp_f64 t = weakness(ball, exponent, halves, fp_uniforms(&lanes, part));
        fp_i64 wanted = (fp_i64)(fp_draw_numbers(part) < (double)count);
        fp_f64 ratio = above[part] * fp_select(wanted, t + silence, fp_splat(1)) /
                       (below[part] * fp_select(wanted, t + 1, fp_splat(1)));
        for (int lane = 0; lane < FP_LANES; lane++) product *= ratio[lane];
    }
    fp_save_lanes(stream, &lanes);
    return product;
}

double FP_LOOP(fp_survival)(fp_stream *stream, const fp_ball *ball, double silence, int64_t count) {
    if (ball->stretch == 1 && ball->scale <= FP_WEAKEST) {
        if (ball->exponent == 1) return survival(stream, *ball, 2, silence, count);
        if (ball->exponent == 1.5) return survival(stream, *ball, 3, silence, count);
        if (ball->exponent == 2) return survival(stream, *ball, 4, silence, count);
    }
    return survival(stream, *ball, 0, silence, count);
}

void FP_LOOP(fp_place)(fp_stream *stream, const fp_ball *ball, double inner, double outer, double *gains,
                       int64_t count) {
    fp_exponent exponent = fp_exponent_of(ball->exponent);
    fp_lanes lanes = fp_load_lanes(stream);
    for (int64_t done = 0; done < count; done += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            fp_f64 t = weakness(*ball, exponent, 0, inner + (outer - inner) * fp_uniforms(&lanes, part));
            fp_f64 gain = 1 / fp_max(t, fp_splat(1 / FP_WEAKEST)); /* finite, so that a silent one adds nothing */
            fp_i64 wanted = (fp_i64)(fp_draw_numbers(part) < (double)(count - done));
            fp_store(gains + done + part * FP_LANES, fp_select(wanted, gain, fp_splat(0)));
        }
    fp_save_lanes(stream, &lanes);
}

double FP_LOOP(fp_faded_sum)(fp_stream *stream, const double *gains, int64_t count, double log_access) {
    fp_lanes lanes = fp_load_lanes(stream);
    fp_f64 sums[FP_PARTS] = {0};
    for (int64_t done = 0; done < count; done += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++) {
            /* One uniform u serves twice: it sends if u < access, and then u / access is uniform again. */
            fp_f64 fade = fp_max(fp_fades(&lanes, part) + log_access, fp_splat(0));
            sums[part] = fp_fma(fp_load(gains + done + part * FP_LANES), fade, sums[part]);
        }
    fp_save_lanes(stream, &lanes);
    for (int part = 1; part < FP_PARTS; part++) sums[0] += sums[part];
    return fp_sum(sums[0]);
}
