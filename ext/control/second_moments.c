#include "second_moments.h"

#include <math.h>

/* A moment that underflows may grow again later in a long period. So none counts as smaller than this in its rounding. */
#define LEAST_SIZE 1e-290

/* Rounding changes entry (i, j) of F·X·Fᵀ in proportion to s[i]·s[j], where s = |F|·sqrt(diag X). A diagonal matrix
   covers that in every direction. Adds it to `image`, and returns the like for the cost. */
FP_INLINE double inflate(const fp_step *step, int size, int rows, const double *moment, double inflation, double *sums,
                         double *image) {
    const int wide = fp_padded(size), tall = fp_padded(rows);
    double weighed = 0;
    memset(sums, 0, tall * sizeof(double));
    for (int i = 0; i < size; i++) {
        const double deviation = sqrt(fabs(moment[i * (wide + 1)]));
        if (step->weight) weighed += deviation * sqrt(fabs(step->weight[i * (wide + 1)]));
        fp_add_multiple(deviation, step->magnitudes + i * tall, tall, sums);
    }
    for (int i = 0; i < rows; i++)
        if (sums[i] != 0) image[i * (tall + 1)] += inflation * (sums[i] * sums[i] + LEAST_SIZE);
    return inflation * weighed * weighed;
}

FP_INLINE void carry(const fp_step *step, int size, int rows, const fp_lanes *lanes, const double *from, int64_t edges,
                     const double *chances, double *const *to, double *image, double *scratch) {
    const int area = fp_padded(size) * fp_padded(size), image_area = fp_padded(rows) * fp_padded(rows);
    for (int64_t law = 0, lane = 0; law < lanes->laws; law++)
        for (int64_t start = 0; start < lanes->starts; start++, lane++) {
            const double *moment = from + lane * (area + FP_TAIL), chance = moment[area + FP_CHANCE];
            double cost = moment[area + FP_COST];
            int live = moment[area + FP_LIVE] != 0;
            if (live && step->weight) cost += fp_dot(step->weight, moment, area);
            live = live && step->kind != FP_NOTHING;
            if (live && step->kind == FP_IDENTITY) {
                memcpy(image, moment, image_area * sizeof(double));
            } else if (live && lanes->one_sided) {
                fp_product(moment, FP_PLAIN, step->transposed, size, size, rows, 1, FP_SET, image);
            } else if (live) {
                fp_congruence(lanes->large, step->transposed, moment, size, rows, scratch, image);
            }
            if (live && lanes->inflation[start] > 0)
                cost += inflate(step, size, rows, moment, lanes->inflation[start], scratch, image);
            if (step->noise && chance > 0) {
                if (!live) memset(image, 0, image_area * sizeof(double));
                fp_add_multiple(chance, step->noise, image_area, image);
                cost += chance * step->noise_cost;
                live = 1;
            }
            for (int64_t edge = 0; edge < edges; edge++) {
                const double share = chances[edge * lanes->laws + law];
                double *out = to[edge] + lane * (image_area + FP_TAIL);
                if (share == 0) continue; /* what cannot happen must not overflow */
                out[image_area + FP_COST] += share * cost;
                out[image_area + FP_CHANCE] += share * chance;
                if (!live) continue;
                fp_add_multiple(share, image, image_area, out);
                out[image_area + FP_LIVE] = 1;
            }
        }
}

void FP_LOOP(fp_carry)(const fp_step *step, const fp_lanes *lanes, const double *from, int64_t edges,
                       const double *chances, double *const *to, double *work) {
    double image[16], scratch[16];
    const int tall = fp_padded(step->rows);
    if (step->size <= 4 && step->rows <= 4) /* with constant sizes the loops unroll */
        carry(step, 4, 4, lanes, from, edges, chances, to, image, scratch);
    else
        carry(step, step->size, step->rows, lanes, from, edges, chances, to, work, work + tall * tall);
}
