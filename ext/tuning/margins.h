/* The chance that a link succeeds when it sends, and its derivatives, among senders with a q and a power each. */
#ifndef FP_MARGINS_H
#define FP_MARGINS_H

#include "../common/dispatch.h"

#define FP_MOST_LANES 4

/* A link starts with a margin of `top`. Noise and each active sender take some of it, and what is left has a worth. */
typedef struct {
    int top;
    int live_slots;      /* the margin is the live slots of a block; otherwise it is Nakagami's m less a count */
    const double *worth; /* of 0 ... top, never falling, and 0 at 0 */
    double cutoff;       /* losses less likely than this are left out */
    double odds_scale, noise_scale;
} fp_margin;

/* Some links on one channel. Every array but `senders` is indexed by link. `delivery` is a further chance to survive:
   for each slot among live slots, and otherwise for the whole worth. */
typedef struct {
    const double *odds, *noise, *delivery, *q, *power;
    int64_t links; /* the length of a row of odds */
    const int64_t *senders;
    int64_t count; /* of senders */
} fp_sharing;

/* For each receiver, a row of derivatives by each sender's q and by the logarithm of its odds, and one by the
   logarithm of the noise exponent. */
typedef struct {
    double *by_q, *by_odds, *by_noise;
} fp_slopes;

/* The mean worth for each of `count` receivers. `slopes` may be NULL. `work` holds FP_MOST_LANES * (top + 2) values
   4 times, and with slopes once more for each sender, and starts on a multiple of 32 bytes. */
FP_DECLARE(void, fp_mean_worth, (const fp_margin *margin, const fp_sharing *sharing, const int64_t *receivers,
                                 int64_t count, double *out, const fp_slopes *slopes, double *work));

#endif
