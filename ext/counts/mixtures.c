#include "mixtures.h"

#include "../common/elementary.h"

#define GROUP 4              /* vectors in flight. A lane gets the same arithmetic alone as in a group. */
#define NEGLIGIBLE 0x1p-1020 /* smaller values become zero, since subnormal numbers are slow */
#define RESCALE_AT 0x1p600

#define EACH(k) for (int k = 0; k < vectors; k++)

FP_INLINE fp_f64 flush_to_zero(fp_f64 x) { return fp_where((fp_i64)(fp_abs(x) >= NEGLIGIBLE), x); }

/* A hit spoils one slot, chosen at random whether live or not. `law` ends in zeros. */
FP_INLINE void apply_hit(double *law, int slots) {
    double share = 1.0 / slots;
    fp_f64 live = fp_lane_numbers();
    for (int n = 0; n <= slots; n += FP_LANES, live += FP_LANES) {
        fp_f64 ways = fp_fma(fp_load(law + n), slots - live, fp_load(law + n + 1) * (live + 1));
        fp_store(law + n, flush_to_zero(ways * share));
    }
}

/* The number of hits has the generating function exp(G(b)), where G(b) is the sum of φ(strength * (b - 1)).
   rates[j] = j * (the coefficient of b^j in G). */
FP_INLINE void hit_rates(const fp_law_tile *tile, int lane, int vectors, const double *sums, int order,
                         fp_f64 rates[][GROUP]) {
    for (int m = 1; m <= order; m++)
        EACH(k) rates[m][k] = fp_load(tile->coefficients[m - 1] + lane + k * FP_LANES) * sums[m - 1];
    for (int pass = 0; pass < order; pass++) {
        fp_f64 carried[GROUP];
        EACH(k) carried[k] = rates[order][k];
        for (int m = order - 1; m >= pass && m > 0; m--) EACH(k) rates[m][k] = carried[k] = rates[m][k] - carried[k];
    }
    for (int m = 1; m <= order; m++) EACH(k) rates[m][k] *= (double)m;
}

/* Panjer's recursion gives the chance of each number of hits, up to a factor, from the `order` chances before it. */
FP_INLINE void apply_weak_interferers(fp_law_tile *tile, int lane, int vectors, const double *start, const double *sums,
                                      int order, double tolerance) {
    int slots = tile->slots, lanes = tile->lanes, newest = 0;
    double *laws = tile->laws + lane, *after_hits = tile->scratch;
    fp_f64 rates[FP_MOST_POWERS + 1][GROUP], total[GROUP], allowed[GROUP];
    fp_f64 recent[2 * FP_MOST_POWERS][GROUP]; /* a ring, newest first, stored twice so that no read wraps */
    fp_i64 unfinished[GROUP];
    hit_rates(tile, lane, vectors, sums, order, rates);
    memset(recent, 0, 2 * order * sizeof *recent);
    memcpy(after_hits, start, (slots + 1) * sizeof(double));
    memset(after_hits + slots + 1, 0, FP_LAW_TILE_STEP * sizeof(double));
    for (int n = 0; n <= slots; n++) EACH(k) fp_store(laws + n * lanes + k * FP_LANES, fp_splat(start[n]));
    EACH(k) {
        recent[0][k] = recent[order][k] = total[k] = fp_splat(1);
        allowed[k] = tolerance * (1 - fp_load(tile->q + lane + k * FP_LANES));
        unfinished[k] = ~(fp_i64){0};
    }
    for (int64_t hits = 1;; hits++) {
        fp_f64 chance[GROUP] = {0};
        fp_i64 any_unfinished = {0}, any_large = {0};
        for (int j = hits < order ? hits : order; j > 0; j--)
            EACH(k) chance[k] = fp_fma(rates[j][k], recent[newest + j - 1][k], chance[k]);
        newest = (newest ? newest : order) - 1;
        EACH(k) {
            unfinished[k] &= (fp_i64)(fp_abs(chance[k]) > allowed[k] * total[k]); /* hits * chance bounds the tail */
            chance[k] = fp_where(unfinished[k], chance[k] * (1.0 / hits));
            recent[newest][k] = recent[newest + order][k] = chance[k];
            total[k] += chance[k];
            any_unfinished |= unfinished[k];
            any_large |= (fp_i64)(total[k] > RESCALE_AT);
        }
        if (!fp_any(any_unfinished)) return;
        apply_hit(after_hits, slots);
        for (int n = 0; n <= slots; n++) {
            fp_f64 weight = fp_splat(after_hits[n]);
            EACH(k) {
                double *law = laws + n * lanes + k * FP_LANES;
                fp_store(law, fp_fma(chance[k], weight, fp_load(law)));
            }
        }
        if (fp_any(any_large)) EACH(k) {
            fp_f64 factor = fp_select((fp_i64)(total[k] > RESCALE_AT), fp_splat(1 / RESCALE_AT), fp_splat(1));
            total[k] *= factor;
            for (int j = 0; j < 2 * order; j++) recent[j][k] *= factor;
            for (int n = 0; n <= slots; n++) {
                double *law = laws + n * lanes + k * FP_LANES;
                fp_store(law, fp_load(law) * factor);
            }
        }
    }
}

void FP_LOOP(fp_apply_weak_interferers)(fp_law_tile *tile, const double *start, const double *sums, int order,
                                        double tolerance) {
    int lane = 0;
    for (; lane + GROUP * FP_LANES <= tile->lanes; lane += GROUP * FP_LANES)
        apply_weak_interferers(tile, lane, GROUP, start, sums, order, tolerance);
    for (; lane < tile->lanes; lane += FP_LANES) apply_weak_interferers(tile, lane, 1, start, sums, order, tolerance);
}

/* law[0] = (1 - q) * law[0] + q * (the sum of weights[j] * law[j] for j = first ... last), down rows of the tile. */
FP_INLINE void mix_row(double *law, int lanes, const double *q, int vectors, const double *weights, int first,
                       int last) {
    fp_f64 even[GROUP] = {0}, odd[GROUP] = {0}; /* two sums, to halve the chain of dependent additions */
    const double *row = law + first * lanes;
    int j = first;
    for (; j < last; j += 2, row += 2 * lanes) EACH(k) {
        even[k] = fp_fma(fp_splat(weights[j]), fp_load(row + k * FP_LANES), even[k]);
        odd[k] = fp_fma(fp_splat(weights[j + 1]), fp_load(row + lanes + k * FP_LANES), odd[k]);
    }
    if (j == last) EACH(k) even[k] = fp_fma(fp_splat(weights[j]), fp_load(row + k * FP_LANES), even[k]);
    EACH(k) {
        fp_f64 on = fp_load(q + k * FP_LANES), idle = (1 - on) * fp_load(law + k * FP_LANES);
        fp_store(law + k * FP_LANES, flush_to_zero(fp_fma(on, even[k] + odd[k], idle)));
    }
}

void FP_LOOP(fp_apply_strong_interferer)(fp_law_tile *tile, double odds, double cutoff) {
    double keep = 1 / (1 + odds), lose = odds < 1 ? odds * keep : 1 - keep;
    double *weights = tile->scratch; /* weights[j] = C(live + j, j) lose^j keep^live, from live + j slots to live */
    int slots = tile->slots, lanes = tile->lanes, first = 0, last = 0;
    memset(weights, 0, (slots + 1 + FP_LAW_TILE_STEP) * sizeof(double));
    weights[0] = 1;
    for (int live = 0; live <= slots; live++) {
        if (live > 0) {
            int j = first & -FP_LANES;
            fp_f64 lost = fp_lane_numbers() + (double)j;
            for (double slope = keep / live; j <= last; j += FP_LANES, lost += FP_LANES)
                fp_store(weights + j, fp_load(weights + j) * fp_line(keep, slope, lost));
        }
        last = last < slots - live ? last : slots - live;
        for (; first <= last && last < slots - live && weights[last] >= cutoff; last++)
            weights[last + 1] = weights[last] * (lose * (live + last + 1) / (last + 1));
        while (first <= last && weights[first] < cutoff) weights[first++] = 0;

        double *law = tile->laws + live * lanes;
        int lane = 0;
        for (; lane + GROUP * FP_LANES <= lanes; lane += GROUP * FP_LANES)
            mix_row(law + lane, lanes, tile->q + lane, GROUP, weights, first, last);
        for (; lane < lanes; lane += FP_LANES) mix_row(law + lane, lanes, tile->q + lane, 1, weights, first, last);
    }
}
