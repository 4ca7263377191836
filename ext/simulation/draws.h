#ifndef FP_DRAWS_H
#define FP_DRAWS_H

#include "../common/dispatch.h"
#include "stream.h"

FP_DECLARE(void, fp_fill_uniform, (fp_stream *stream, double *out, int64_t count));
FP_DECLARE(void, fp_fill_exponential, (fp_stream *stream, double *out, int64_t count));
/* The powers of Nakagami fades, gamma with shape m and mean 1, for m from 1/2 to infinity. */
FP_DECLARE(void, fp_fill_nakagami, (fp_stream *stream, double m, double *out, int64_t count));
/* `count` bits that are each 1 with probability `chance`, lowest first, in words padded with zeros. */
FP_DECLARE(void, fp_fill_bits, (fp_stream *stream, double chance, uint64_t *out, int64_t count));

#endif
