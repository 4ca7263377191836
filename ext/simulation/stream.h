/* The state of one random stream: five xoshiro256++ generators, one for single draws and four that step together.
 *
 * The algorithm is by David Blackman and Sebastiano Vigna. There are four lanes however wide the vectors are, so
 * that every vector path makes the same draws.
 */
#ifndef FP_STREAM_H
#define FP_STREAM_H

#include <stdint.h>

#define FP_DRAWS 4

typedef struct {
    uint64_t single[4];
    uint64_t lanes[4][FP_DRAWS];
} fp_stream;

/* These serve plain words and vectors of words alike. */
#define FP_ROTATE(x, bits) ((x) << (bits) | (x) >> (64 - (bits)))
#define FP_XOSHIRO_OUTPUT(s) (FP_ROTATE((s)[0] + (s)[3], 23) + (s)[0])
#define FP_XOSHIRO_ADVANCE(s)                      \
    do {                                           \
        __typeof__((s)[1]) shifted = (s)[1] << 17; \
        (s)[2] ^= (s)[0];                          \
        (s)[3] ^= (s)[1];                          \
        (s)[1] ^= (s)[2];                          \
        (s)[0] ^= (s)[3];                          \
        (s)[2] ^= shifted;                         \
        (s)[3] = FP_ROTATE((s)[3], 45);            \
    } while (0)

static inline uint64_t fp_next_word(fp_stream *stream) {
    uint64_t word = FP_XOSHIRO_OUTPUT(stream->single);
    FP_XOSHIRO_ADVANCE(stream->single);
    return word;
}

#endif
