#include "draws.h"

#include "gamma.h"

FP_INLINE void draw_step(fp_lanes *lanes, int exponential, double *out) {
    for (int part = 0; part < FP_PARTS; part++)
        fp_store(out + part * FP_LANES, exponential ? fp_fades(lanes, part) : fp_uniforms(lanes, part));
}

FP_INLINE void fill(fp_stream *stream, int exponential, double *out, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    int64_t done = 0;
    for (; done + FP_DRAWS <= count; done += FP_DRAWS) draw_step(&lanes, exponential, out + done);
    if (done < count) {
        double last[FP_DRAWS];
        draw_step(&lanes, exponential, last);
        for (int i = 0; i < FP_DRAWS - 1; i++)
            if (done + i < count) out[done + i] = last[i];
    }
    fp_save_lanes(stream, &lanes);
}

void FP_LOOP(fp_fill_uniform)(fp_stream *stream, double *out, int64_t count) { fill(stream, 0, out, count); }

void FP_LOOP(fp_fill_exponential)(fp_stream *stream, double *out, int64_t count) { fill(stream, 1, out, count); }

void FP_LOOP(fp_fill_nakagami)(fp_stream *stream, double m, double *out, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    for (int64_t done = 0; done < count;) {
        int64_t left = count - done, steps = left / FP_DRAWS < FP_FADE_STEPS ? left / FP_DRAWS : FP_FADE_STEPS;
        if (m == 1 && steps) {
            fp_fill_fades(&lanes, out + done, steps);
            done += steps * FP_DRAWS;
        } else if (isinf(m)) {
            while (done < count) out[done++] = 1;
        } else {
            done += fp_some_gammas(&lanes, m, out + done, left);
        }
    }
    fp_save_lanes(stream, &lanes);
}

FP_INLINE uint64_t draw_word(fp_lanes *lanes, double chance, int bits) {
    fp_u64 hits = {0}, places;
    for (int lane = 0; lane < FP_LANES; lane++) places[lane] = 1u << lane;
    for (int done = 0; done < bits; done += FP_DRAWS)
        for (int part = 0; part < FP_PARTS; part++, places <<= FP_LANES)
            hits |= places & (fp_u64)(fp_uniforms(lanes, part) < chance);
    uint64_t word = 0;
    for (int lane = 0; lane < FP_LANES; lane++) word |= hits[lane];
    return word & UINT64_MAX >> (64 - bits);
}

void FP_LOOP(fp_fill_bits)(fp_stream *stream, double chance, uint64_t *out, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    for (; count > 0; count -= 64) *out++ = draw_word(&lanes, chance, count < 64 ? (int)count : 64);
    fp_save_lanes(stream, &lanes);
}
