#include "scatter.h"

#include "lanes.h"

#define STEP (2 * FP_DRAWS) /* interferers placed by one word from each lane */

_Static_assert(FP_PLACED_TILE <= FP_POWER_BLOCK && FP_PLACED_TILE <= FP_FADE_STEPS * FP_DRAWS,
               "a tile must fit their buffers");

/* Whether every u^exponent is a normal number, and no t passes FP_LARGEST_T. */
FP_INLINE int stays_in_range(const fp_drawn_ball *ball) {
    return ball->stretch == 1 && ball->scale <= FP_LARGEST_T && ball->exponent <= 10;
}

/* The t of up to FP_PLACED_TILE interferers, rounded up to a whole STEP, with u from `inner` to `outer`. */
FP_INLINE void draw_t(fp_lanes *lanes, const fp_drawn_ball *ball, double inner, double outer, double *out,
                      int64_t count) {
    int64_t drawn = 0;
    for (; drawn < count; drawn += STEP)
        for (int part = 0; part < FP_PARTS; part++) {
            fp_f64 pair[2];
            fp_uniform_pairs(lanes, part, pair);
            for (int k = 0; k < 2; k++)
                fp_store(out + drawn + k * FP_DRAWS + part * FP_LANES, inner + (outer - inner) * pair[k]);
        }
    if (stays_in_range(ball)) {
        fp_raise_block(ball->powers, 1, ball->exponent, ball->scale, out, drawn);
        return;
    }
    fp_exponent exponent = fp_exponent_of(ball->exponent);
    for (int64_t at = 0; at < drawn; at += FP_LANES) {
        fp_f64 t = ball->scale * fp_power(exponent, ball->stretch * fp_load(out + at));
        fp_store(out + at, fp_min(t, fp_splat(FP_LARGEST_T)));
    }
}

/* Products of t + idle and of t + 1, for each of the FP_DRAWS lanes. */
typedef struct {
    fp_f64 numerator[FP_PARTS], denominator[FP_PARTS];
} fraction;

/* Multiplies in a STEP of interferers or, if `masked`, only the first `count` of them. With a constant `halves`, twice
   the exponent, they are drawn in registers. With 0 their t are read from `drawn`. */
FP_INLINE void add_step(fraction *product, fp_lanes *lanes, double scale, int halves, const double *drawn,
                        double idle, int masked, int64_t count) {
    for (int part = 0; part < FP_PARTS; part++) {
        fp_f64 pair[2], numerator[2], denominator[2];
        if (halves) fp_uniform_pairs(lanes, part, pair);
        for (int k = 0; k < 2; k++) {
            fp_f64 x = halves ? fp_half_power(pair[k], halves) : fp_load(drawn + k * FP_DRAWS + part * FP_LANES);
            numerator[k] = halves ? fp_line(idle, scale, x) : x + idle;
            denominator[k] = halves ? fp_line(1, scale, x) : x + 1;
            if (!masked) continue;
            fp_i64 wanted = (fp_i64)(fp_draw_numbers(part) < (double)(count - k * FP_DRAWS));
            numerator[k] = fp_select(wanted, numerator[k], fp_splat(1));
            denominator[k] = fp_select(wanted, denominator[k], fp_splat(1));
        }
        product->numerator[part] *= numerator[0] * numerator[1];
        product->denominator[part] *= denominator[0] * denominator[1];
    }
}

FP_INLINE double success_product(fp_lanes *lanes, double scale, int halves, const double *drawn, double idle,
                                 int64_t count) {
    fraction product;
    for (int part = 0; part < FP_PARTS; part++) product.numerator[part] = product.denominator[part] = fp_splat(1);
    for (; count > STEP; count -= STEP, drawn += halves ? 0 : STEP)
        add_step(&product, lanes, scale, halves, drawn, idle, 0, STEP);
    add_step(&product, lanes, scale, halves, drawn, idle, 1, count);
    double ratios[FP_DRAWS];
    for (int part = 0; part < FP_PARTS; part++)
        fp_store(ratios + part * FP_LANES, product.numerator[part] / product.denominator[part]);
    return (ratios[0] * ratios[2]) * (ratios[1] * ratios[3]);
}

double FP_LOOP(fp_success_product)(fp_stream *stream, const fp_drawn_ball *ball, double idle, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    double product = 1, drawn[FP_PLACED_TILE];
    if (stays_in_range(ball) && ball->exponent == 1)
        product = success_product(&lanes, ball->scale, 2, drawn, idle, count);
    else if (stays_in_range(ball) && ball->exponent == 2)
        product = success_product(&lanes, ball->scale, 4, drawn, idle, count);
    else
        for (; count > 0; count -= FP_PLACED_TILE) {
            int64_t tile = count < FP_PLACED_TILE ? count : FP_PLACED_TILE;
            draw_t(&lanes, ball, 0, 1, drawn, tile);
            product *= success_product(&lanes, 1, 0, drawn, idle, tile);
        }
    fp_save_lanes(stream, &lanes);
    return product;
}

void FP_LOOP(fp_place)(fp_stream *stream, const fp_drawn_ball *ball, double inner, double outer, double *gains,
                       int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    draw_t(&lanes, ball, inner, outer, gains, count);
    fp_save_lanes(stream, &lanes);
    /* Gains stay finite, so that a silent interferer adds nothing. */
    for (int64_t at = 0; at < count; at += FP_LANES)
        fp_store(gains + at, 1 / fp_max(fp_load(gains + at), fp_splat(1 / FP_LARGEST_T)));
    for (int64_t at = count; at % FP_DRAWS; at++) gains[at] = 0;
}

double FP_LOOP(fp_faded_sum)(fp_stream *stream, const double *gains, int64_t count, double log_access) {
    double fades[FP_PLACED_TILE];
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
