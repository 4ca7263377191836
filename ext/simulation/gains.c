/* Each element of a vector follows one receiver through the list of senders. */
#include "gains.h"

#include "lanes.h"

#define STEPS 64 /* senders in a tile */
_Static_assert(STEPS * FP_DRAWS <= FP_POWER_BLOCK, "a tile must fit the buffer of fp_power_block");

enum source { TABLE, SQUARE_LAW, FOURTH_POWER_LAW, ANY_LAW };

typedef struct {
    double link[FP_LANES], position[3][FP_LANES], squared_length[FP_LANES], inverse_power[FP_LANES];
    const double *rows[FP_LANES];
} receiver_lanes;

FP_INLINE void set_receiver(receiver_lanes *parts, int number, const fp_layout *layout, enum source source,
                            int64_t link) {
    receiver_lanes *part = parts + number / FP_LANES;
    int lane = number % FP_LANES;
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

FP_INLINE fp_f64 squared_distance(const receiver_lanes *part, const fp_layout *layout, int64_t sender) {
    fp_f64 squared = {0};
    for (int axis = 0; axis < 3; axis++) {
        fp_f64 offset = fp_load(part->position[axis]) - layout->controllers[3 * sender + axis];
        squared = axis ? fp_fma(offset, offset, squared) : offset * offset;
    }
    return squared;
}

static double distance(const fp_layout *layout, int64_t receiver, int64_t sender) {
    const double *to = layout->actuators + 3 * receiver, *from = layout->controllers + 3 * sender;
    return hypot(hypot(to[0] - from[0], to[1] - from[1]), to[2] - from[2]);
}

/* fill_powers without squaring a distance, and so many times slower. */
static void fill_extreme_powers(const receiver_lanes *parts, const fp_layout *layout, const int32_t *senders,
                                int64_t steps, double *out) {
    for (int number = 0; number < FP_DRAWS; number++) {
        int64_t link = (int64_t)parts[number / FP_LANES].link[number % FP_LANES];
        double length = distance(layout, link, link), a = layout->path_loss_exponent;
        for (int64_t i = 0; i < steps; i++) {
            double away = distance(layout, link, senders[i]), ratio = length / away;
            out[i * FP_DRAWS + number] =
                away == 0 ? INFINITY : isnormal(ratio) ? pow(ratio, a) : exp(a * (log(length) - log(away)));
        }
    }
}

/* (link length / distance)^path_loss_exponent for a tile of senders. */
static void fill_powers(const receiver_lanes *parts, const fp_layout *layout, const int32_t *senders, int64_t steps,
                        double *out) {
    if (layout->extreme) {
        fill_extreme_powers(parts, layout, senders, steps, out);
        return;
    }
    const fp_f64 squared_lengths[2] = {fp_load(parts[0].squared_length), fp_load(parts[FP_PARTS - 1].squared_length)};
    int64_t count = steps * FP_DRAWS;
    for (int64_t i = 0; i < steps; i++)
        for (int part = 0; part < FP_PARTS; part++)
            fp_store(out + i * FP_DRAWS + part * FP_LANES, squared_distance(&parts[part], layout, senders[i]));
    if (count % FP_TABLE_STEP) fp_store(out + count, squared_lengths[1]), count += FP_LANES;
    fp_squares_to_odds(layout->powers, layout->path_loss_exponent, 1, squared_lengths, out, count);
}

/* `powers` is what fill_powers wrote for this sender and part; only ANY_LAW reads it. */
FP_INLINE fp_f64 gains(const receiver_lanes *part, const fp_layout *layout, enum source source, int64_t sender,
                       const double *powers) {
    fp_f64 gain = {0};
    if (source == TABLE) {
        for (int lane = 0; lane < FP_LANES; lane++) gain[lane] = part->rows[lane][sender];
        return gain;
    }
    gain = source == ANY_LAW ? fp_load(powers)
                             : fp_squared_ratio(fp_load(part->squared_length), squared_distance(part, layout, sender));
    if (source == FOURTH_POWER_LAW) gain *= gain;
    return (fp_f64)((fp_i64)(layout->threshold * gain) & (fp_i64)(fp_load(part->link) != (double)sender));
}

void FP_LOOP(fp_tabulate)(const fp_layout *shared, int64_t first, int64_t count, double *out) {
    const fp_layout layout = *shared;
    receiver_lanes parts[FP_PARTS];
    double *rows[FP_DRAWS], powers[STEPS * FP_DRAWS];
    for (int i = 0; i < FP_DRAWS; i++) {
        int64_t row = i < count ? i : 0;
        set_receiver(parts, i, &layout, ANY_LAW, first + row);
        rows[i] = out + row * layout.links;
    }
    for (int64_t done = 0; done < layout.links; done += STEPS) {
        int64_t steps = layout.links - done < STEPS ? layout.links - done : STEPS;
        int32_t senders[STEPS];
        for (int i = 0; i < STEPS; i++) senders[i] = (int32_t)(done + i);
        fill_powers(parts, shared, senders, steps, powers);
        for (int64_t i = 0; i < steps; i++)
            for (int part = 0; part < FP_PARTS; part++) {
                fp_f64 gain = gains(&parts[part], &layout, ANY_LAW, done + i, powers + i * FP_DRAWS + part * FP_LANES);
                for (int lane = 0; lane < FP_LANES; lane++) rows[part * FP_LANES + lane][done + i] = gain[lane];
            }
    }
}

FP_INLINE void add_tile(const receiver_lanes *parts, const fp_layout *layout, enum source source, fp_group tile,
                        int faded, const double *fades, fp_f64 *totals) {
    double powers[STEPS * FP_DRAWS];
    if (source == ANY_LAW) fill_powers(parts, layout, tile.links, tile.count, powers);
    for (int64_t i = 0; i < tile.count; i++)
        for (int part = 0; part < FP_PARTS; part++) {
            int64_t at = i * FP_DRAWS + part * FP_LANES;
            fp_f64 gain = gains(&parts[part], layout, source, tile.links[i], powers + at);
            if (tile.power) gain *= tile.power[tile.links[i]] * fp_load(parts[part].inverse_power);
            totals[part] = faded ? totals[part] + gain * fp_load(fades + at) : totals[part] * (gain + 1);
        }
}

FP_INLINE void fill_totals(fp_layout layout, enum source source, fp_group senders, const int32_t *receivers,
                           int64_t receiving, int faded, const double *fades, double *out) {
    for (int64_t first = 0; first < receiving; first += FP_DRAWS) {
        receiver_lanes parts[FP_PARTS];
        fp_f64 totals[FP_PARTS];
        for (int i = 0; i < FP_DRAWS; i++) {
            int64_t link = receivers[first + i < receiving ? first + i : first];
            set_receiver(parts, i, &layout, source, link);
            parts[i / FP_LANES].inverse_power[i % FP_LANES] = senders.power ? 1 / senders.power[link] : 1;
        }
        for (int part = 0; part < FP_PARTS; part++) totals[part] = fp_splat(faded ? 0 : 1);
        for (int64_t done = 0; done < senders.count; done += STEPS) {
            fp_group tile = {senders.links + done, senders.count - done < STEPS ? senders.count - done : STEPS,
                             senders.power};
            add_tile(parts, &layout, source, tile, faded, fades, totals);
            if (faded) fades += tile.count * FP_DRAWS;
        }
        for (int part = 0; part < FP_PARTS; part++) fp_store(out + first + part * FP_LANES, totals[part]);
    }
}

FP_INLINE void totals_by_source(const fp_layout *layout, fp_group senders, const int32_t *receivers,
                                int64_t receiving, int faded, const double *fades, double *out) {
    if (layout->table)
        fill_totals(*layout, TABLE, senders, receivers, receiving, faded, fades, out);
    else if (layout->path_loss_exponent == 2 && !layout->extreme)
        fill_totals(*layout, SQUARE_LAW, senders, receivers, receiving, faded, fades, out);
    else if (layout->path_loss_exponent == 4 && !layout->extreme)
        fill_totals(*layout, FOURTH_POWER_LAW, senders, receivers, receiving, faded, fades, out);
    else
        fill_totals(*layout, ANY_LAW, senders, receivers, receiving, faded, fades, out);
}

void FP_LOOP(fp_totals)(const fp_layout *layout, const fp_group *senders, const int32_t *receivers, int64_t receiving,
                        const double *fades, double *out) {
    if (fades)
        totals_by_source(layout, *senders, receivers, receiving, 1, fades, out);
    else
        totals_by_source(layout, *senders, receivers, receiving, 0, NULL, out);
}
