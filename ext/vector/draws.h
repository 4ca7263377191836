#ifndef FP_DRAWS_H
#define FP_DRAWS_H

#include "dispatch.h"
#include "stream.h"

FP_DECLARE(void, fp_fill_uniform, (fp_stream *stream, double *out, int64_t count));

#endif
