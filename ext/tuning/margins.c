/* Each lane is one receiver. Senders act on the margin independently and in any order, so the derivative by one
   sender joins the law that those before it leave to the mean worth under those after it. */
#include "margins.h"

#include "../common/elementary.h"

#define CERTAIN_ODDS 1e100 /* stands for infinity */

/* What one sender, or the noise, takes. Among live slots that is binomial, and otherwise negative binomial or Poisson. */
typedef struct {
    fp_f64 keep, lose;
    fp_f64 *taken; /* the chances of taking 0 ... most */
    int most;
} loss;

FP_INLINE fp_f64 whole_power(fp_f64 x, int exponent) {
    fp_f64 result = fp_splat(1);
    for (; exponent > 1; exponent >>= 1, x *= x)
        if (exponent & 1) result *= x;
    return result * x;
}

/* Fills in a law whose terms start at `none` and go on in the ratios (first + rise * j) / (j + 1). */
FP_INLINE void set_terms(loss *loss, const fp_margin *margin, int top, fp_f64 none, fp_f64 first, fp_f64 rise) {
    double bound = 1, most_first = fp_greatest_lane(first), most_rise = fp_greatest_lane(rise);
    int j = 0;
    loss->taken[0] = none;
    for (; j < top - 1; j++) {
        double share = 1.0 / (j + 1);
        bound *= (most_first + most_rise * j) * share;
        if (bound < margin->cutoff) break;
        loss->taken[j + 1] = loss->taken[j] * ((first + rise * (double)j) * share);
    }
    loss->most = j;
}

FP_INLINE void set_sender(loss *loss, const fp_margin *margin, int top, int live_slots, fp_f64 odds) {
    loss->keep = 1 / (1 + odds);
    loss->lose = odds * loss->keep;
    fp_f64 rise = live_slots ? fp_splat(0) : loss->lose;
    set_terms(loss, margin, top, whole_power(loss->keep, top), loss->lose * (double)top, rise);
}

FP_INLINE void set_noise(loss *loss, const fp_margin *margin, int top, int live_slots, fp_f64 exponent) {
    for (int lane = 0; lane < FP_LANES; lane++) {
        loss->keep[lane] = exp(-exponent[lane]);
        loss->lose[lane] = live_slots ? -expm1(-exponent[lane]) : 0;
    }
    fp_f64 mean = (live_slots ? loss->lose : exponent) * (double)top;
    set_terms(loss, margin, top, whole_power(loss->keep, top), mean, fp_splat(0));
}

/* The most that can be taken from a margin of n and leave some. Among live slots, `taken` moves on from n - 1 slots. */
FP_INLINE int reach(loss *loss, int live_slots, int n) {
    int most = loss->most < n - 1 ? loss->most : n - 1;
    if (live_slots) {
        fp_f64 *taken = loss->taken;
        if (n == 1) taken[0] = fp_splat(1);
        if (n <= loss->most) taken[n] = fp_splat(0);
        for (int j = n < loss->most ? n : loss->most; j > 0; j--)
            taken[j] = taken[j] * loss->keep + taken[j - 1] * loss->lose;
        taken[0] *= loss->keep;
    }
    return most;
}

/* The law of the margin after a sender that is active with probability q. */
FP_INLINE void law_after(loss *loss, int top, int live_slots, double q, const fp_f64 *law, fp_f64 *restrict after) {
    for (int n = 1; n <= top; n++) {
        fp_f64 active = law[n] * q;
        after[n] = law[n] * (1 - q);
        for (int j = reach(loss, live_slots, n); j >= 0; j--) after[n - j] += active * loss->taken[j];
    }
}

/* The mean worth of each margin before an active sender. */
FP_INLINE void worth_before(loss *loss, int top, int live_slots, const fp_f64 *worth, fp_f64 *restrict before) {
    for (int n = 1; n <= top; n++) {
        fp_f64 even = {0}, odd = {0};
        int j = reach(loss, live_slots, n);
        for (; j > 0; j -= 2) {
            even += loss->taken[j] * worth[n - j];
            odd += loss->taken[j - 1] * worth[n - j + 1];
        }
        before[n] = even + (j == 0 ? odd + loss->taken[0] * worth[n] : odd);
    }
}

/* The derivative of the mean of `before` under `law` by log(1 + odds), or by the noise exponent. */
FP_INLINE fp_f64 strength_slope(const loss *loss, int top, int live_slots, const fp_f64 *law, const fp_f64 *before) {
    fp_f64 slope = {0}, carried = {0};
    for (int n = 1; n <= top; n++) {
        carried = before[n] - before[n - 1] + (live_slots ? fp_splat(0) : loss->lose * carried);
        slope -= law[n] * carried * (double)(live_slots ? n : top);
    }
    return slope;
}

FP_INLINE fp_f64 odds_of(const fp_sharing *sharing, const int64_t *receivers, fp_f64 weakness, int64_t sender) {
    fp_f64 odds = {0};
    for (int lane = 0; lane < FP_LANES; lane++) odds[lane] = sharing->odds[receivers[lane] * sharing->links + sender];
    return fp_min(odds * (weakness * sharing->power[sender]), fp_splat(CERTAIN_ODDS));
}

FP_INLINE void mean_worth(const fp_margin *margin, int top, int live_slots, const fp_sharing *sharing,
                          const int64_t *links, int64_t first, int lanes, double *out, const fp_slopes *slopes,
                          fp_f64 *work) {
    int64_t receivers[FP_LANES], count = sharing->count, size = top + 2;
    fp_f64 *worth = work + size, *before = worth + size, *laws = before + size, weakness = {0}, exponent = {0};
    fp_f64 measured_exponent = {0}, worth_kept = fp_splat(1);
    loss loss = {.taken = work};
    for (int lane = 0; lane < FP_LANES; lane++) {
        receivers[lane] = links[first + (lane < lanes ? lane : 0)];
        double power = sharing->power[receivers[lane]];
        weakness[lane] = margin->odds_scale / power;
        exponent[lane] = fmin(sharing->noise[receivers[lane]] * margin->noise_scale / power, CERTAIN_ODDS);
        double delivery = sharing->delivery[receivers[lane]];
        if (!live_slots)
            worth_kept[lane] = delivery;
        else if (delivery < 1)
            measured_exponent[lane] = fmin(-log(delivery), CERTAIN_ODDS);
    }
    for (int n = 0; n <= top; n++) {
        worth[n] = worth_kept * margin->worth[n];
        before[n] = fp_splat(0);
        laws[n] = fp_splat(n == top);
    }
    for (int64_t j = 0; slopes && j < count; j++) {
        int64_t sender = sharing->senders[j];
        set_sender(&loss, margin, top, live_slots, odds_of(sharing, receivers, weakness, sender));
        law_after(&loss, top, live_slots, sharing->q[sender], laws + j * size, laws + (j + 1) * size);
    }
    set_noise(&loss, margin, top, live_slots, exponent + measured_exponent);
    worth_before(&loss, top, live_slots, worth, before);
    for (int n = 1; n <= top; n++) worth[n] = before[n];
    if (slopes) {
        fp_f64 by_noise = exponent * strength_slope(&loss, top, live_slots, laws + count * size, before);
        for (int lane = 0; lane < lanes; lane++) slopes->by_noise[first + lane] = by_noise[lane];
    }
    for (int64_t j = count - 1; j >= 0; j--) {
        int64_t sender = sharing->senders[j];
        double q = sharing->q[sender];
        set_sender(&loss, margin, top, live_slots, odds_of(sharing, receivers, weakness, sender));
        worth_before(&loss, top, live_slots, worth, before);
        if (slopes) {
            const fp_f64 *law = laws + j * size;
            fp_f64 by_q = {0}, by_odds = q * loss.lose * strength_slope(&loss, top, live_slots, law, before);
            for (int n = 1; n <= top; n++) by_q += law[n] * (before[n] - worth[n]);
            for (int lane = 0; lane < lanes; lane++) {
                slopes->by_q[(first + lane) * count + j] = by_q[lane];
                slopes->by_odds[(first + lane) * count + j] = by_odds[lane];
            }
        }
        for (int n = 1; n <= top; n++) worth[n] = worth[n] * (1 - q) + before[n] * q;
    }
    for (int lane = 0; lane < lanes; lane++) out[first + lane] = worth[top][lane];
}

void FP_LOOP(fp_mean_worth)(const fp_margin *margin, const fp_sharing *sharing, const int64_t *receivers, int64_t count,
                            double *out, const fp_slopes *slopes, double *work) {
    fp_f64 *vectors = (fp_f64 *)work;
    for (int64_t first = 0; first < count; first += FP_LANES) {
        int lanes = count - first < FP_LANES ? count - first : FP_LANES;
        if (margin->top == 1)
            mean_worth(margin, 1, 0, sharing, receivers, first, lanes, out, slopes, vectors);
        else if (margin->live_slots)
            mean_worth(margin, margin->top, 1, sharing, receivers, first, lanes, out, slopes, vectors);
        else
            mean_worth(margin, margin->top, 0, sharing, receivers, first, lanes, out, slopes, vectors);
    }
}
