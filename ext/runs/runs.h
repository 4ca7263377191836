/* Runs of non-zero bytes along the rows of a strided table. */
#ifndef FP_RUNS_H
#define FP_RUNS_H

#include "../common/dispatch.h"

typedef struct {
    const uint8_t *data;
    int64_t rows, slots;
    int64_t row_stride, slot_stride; /* in bytes, of either sign */
} fp_acks;

FP_DECLARE(void, fp_longest_runs, (fp_acks acks, int64_t *out));
FP_DECLARE(void, fp_first_runs, (fp_acks acks, int64_t length, int64_t *out));
FP_DECLARE(void, fp_has_runs, (fp_acks acks, int64_t length, uint8_t *out));

/* These two read the first row. Both return its number of runs, of which `fp_list_runs` stores at most `capacity`. */
FP_DECLARE(int64_t, fp_count_runs, (fp_acks acks));
FP_DECLARE(int64_t, fp_list_runs, (fp_acks acks, int64_t capacity, int64_t *starts, int64_t *lengths));

/* Turns numbers of 2, 4 or 8 bytes into bytes, and returns whether all were 0 or 1. Only bit patterns are compared,
   so one loop serves every type and byte order: `one` is the pattern of 1, and `sign` that of -0. */
FP_DECLARE(int, fp_to_bools, (const char *numbers, int64_t count, int size, const char *one, const char *sign,
                              uint8_t *out));

#endif
