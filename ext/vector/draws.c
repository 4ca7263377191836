#include "draws.h"

#include "lanes.h"

FP_INLINE void draw_step(fp_lanes *lanes, double *out) {
    for (int part = 0; part < FP_PARTS; part++) fp_store(out + part * FP_LANES, fp_uniforms(lanes, part));
}

void FP_LOOP(fp_fill_uniform)(fp_stream *stream, double *out, int64_t count) {
    fp_lanes lanes = fp_load_lanes(stream);
    int64_t done = 0;
    for (; done + FP_DRAWS <= count; done += FP_DRAWS) draw_step(&lanes, out + done);
    if (done < count) {
        double last[FP_DRAWS];
        draw_step(&lanes, last);
        for (int i = 0; done + i < count; i++) out[done + i] = last[i];
    }
    fp_save_lanes(stream, &lanes);
}
