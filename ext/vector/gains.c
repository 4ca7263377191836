/* Each element of a vector follows one listener through the list of senders. */
#include "gains.h"

#include "lanes.h"
#include "power.h"

enum source { TABLE, SQUARE_LAW, FOURTH_POWER_LAW, ANY_LAW };

typedef struct {
    double link[FP_LANES], position[3][FP_LANES], squared_length[FP_LANES];
    const double *rows[FP_LANES];
} listeners_part;

FP_INLINE void set_listener(listeners_part *part, int lane, const fp_layout *layout, enum source source, int64_t link) {
    if (source == TABLE) {
        part->rows[lane] = layout->table + link * layout->links;
        return;
    }
    double squared_length = 0;
    for (int axis = 0; axis < 3; axis++) {
        double position = layout->actuators[3 * link + axis], offset = position - layout->controllers[3 * link + axis];
        part->position[axis][lane] = position;
        squared_length += offset * offset;
    }
    part->squared_length[lane] = squared_length;
    part->link[lane] = (double)link;
}

FP_INLINE fp_f64 gains(const listeners_part *part, const fp_layout *layout, enum source source, fp_exponent exponent,
                       int64_t sender) {
    fp_f64 gain = {0}, squared = {0};
    if (source == TABLE) {
        for (int lane = 0; lane < FP_LANES; lane++) gain[lane] = part->rows[lane][sender];
        return gain;
    }
    for (int axis = 0; axis < 3; axis++) {
        fp_f64 offset = fp_load(part->position[axis]) - layout->controllers[3 * sender + axis];
        squared = axis ? fp_fma(offset, offset, squared) : offset * offset;
    }
    fp_f64 ratio = fp_select((fp_i64)(squared == 0), fp_splat(1), fp_load(part->squared_length)) / squared;
    gain = source == SQUARE_LAW ? ratio : source == FOURTH_POWER_LAW ? ratio * ratio : fp_power(exponent, ratio);
    return (fp_f64)((fp_i64)(layout->threshold * gain) & (fp_i64)(fp_load(part->link) != (double)sender));
}

void FP_LOOP(fp_tabulate)(const fp_layout *shared, int64_t first, int64_t count, double *out) {
    const fp_layout layout = *shared;
    fp_exponent exponent = fp_exponent_of(layout.path_loss_exponent / 2);
    for (int64_t done = 0; done < count; done += FP_LANES) {
        listeners_part part;
        double *rows[FP_LANES];
        for (int lane = 0; lane < FP_LANES; lane++) {
            int64_t row = done + lane < count ? done + lane : done;
            set_listener(&part, lane, &layout, ANY_LAW, first + row);
            rows[lane] = out + row * layout.links;
        }
        for (int64_t sender = 0; sender < layout.links; sender++) {
            fp_f64 gain = gains(&part, &layout, ANY_LAW, exponent, sender);
            for (int lane = 0; lane < FP_LANES; lane++) rows[lane][sender] = gain[lane];
        }
    }
}

FP_INLINE void loads(fp_layout layout, enum source source, const int32_t *senders, int64_t sending,
                     const int32_t *listeners, int64_t listening, fp_lanes *lanes, double *out) {
    fp_exponent exponent = fp_exponent_of(source == ANY_LAW ? layout.path_loss_exponent / 2 : 1);
    for (int64_t first = 0; first < listening; first += FP_DRAWS) {
        listeners_part parts[FP_PARTS];
        fp_f64 totals[FP_PARTS];
        for (int i = 0; i < FP_DRAWS; i++) {
            int64_t link = listeners[first + i < listening ? first + i : first];
            set_listener(&parts[i / FP_LANES], i % FP_LANES, &layout, source, link);
        }
        for (int part = 0; part < FP_PARTS; part++) totals[part] = fp_splat(lanes ? 0 : 1);
        for (int64_t done = 0; done < sending; done += FP_FADE_STEPS) {
            int64_t steps = sending - done < FP_FADE_STEPS ? sending - done : FP_FADE_STEPS;
            double fades[FP_FADE_STEPS * FP_DRAWS];
            if (lanes) fp_fill_fades(lanes, fades, steps);
            for (int64_t i = 0; i < steps; i++)
                for (int part = 0; part < FP_PARTS; part++) {
                    fp_f64 gain = gains(&parts[part], &layout, source, exponent, senders[done + i]);
                    if (lanes)
                        totals[part] += gain * fp_load(fades + i * FP_DRAWS + part * FP_LANES);
                    else
                        totals[part] *= gain + 1;
                }
        }
        for (int part = 0; part < FP_PARTS; part++) fp_store(out + first + part * FP_LANES, totals[part]);
    }
}

FP_INLINE void loads_by_source(const fp_layout *layout, const int32_t *senders, int64_t sending,
                               const int32_t *listeners, int64_t listening, fp_lanes *lanes, double *out) {
    if (layout->table)
        loads(*layout, TABLE, senders, sending, listeners, listening, lanes, out);
    else if (layout->path_loss_exponent == 2)
        loads(*layout, SQUARE_LAW, senders, sending, listeners, listening, lanes, out);
    else if (layout->path_loss_exponent == 4)
        loads(*layout, FOURTH_POWER_LAW, senders, sending, listeners, listening, lanes, out);
    else
        loads(*layout, ANY_LAW, senders, sending, listeners, listening, lanes, out);
}

void FP_LOOP(fp_loads)(const fp_layout *layout, const int32_t *senders, int64_t sending, const int32_t *listeners,
                       int64_t listening, fp_stream *stream, double *out) {
    if (stream) {
        fp_lanes lanes = fp_load_lanes(stream);
        loads_by_source(layout, senders, sending, listeners, listening, &lanes, out);
        fp_save_lanes(stream, &lanes);
    } else {
        loads_by_source(layout, senders, sending, listeners, listening, NULL, out);
    }
}
