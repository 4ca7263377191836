#ifndef FP_SENDERS_H
#define FP_SENDERS_H

#include "../common/dispatch.h"

/* Writes to `found` the links whose draw lies below their q, in order, and returns their number. */
FP_DECLARE(int64_t, fp_list_senders, (const double *draws, const double *q, int64_t links, int32_t *found));

#endif
