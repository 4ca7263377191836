#include "senders.h"

#include "../common/simd.h"

/* Up to 64 decisions are gathered as bits, so that only the links that send cost a step of their own. */
int64_t FP_LOOP(fp_list_senders)(const double *draws, const double *q, int64_t links, int32_t *found) {
    int64_t count = 0, link = 0;
    while (link + FP_LANES <= links) {
        const int64_t first = link, end = links - first < 64 ? links : first + 64;
        fp_u64 bits = {0}, bit = {0};
        for (int lane = 0; lane < FP_LANES; lane++) bit[lane] = 1u << lane;
        for (; link + FP_LANES <= end; link += FP_LANES, bit <<= FP_LANES)
            bits |= bit & (fp_u64)(fp_load(draws + link) < fp_load(q + link));
        uint64_t sending = 0;
        for (int lane = 0; lane < FP_LANES; lane++) sending |= bits[lane];
        for (; sending; sending &= sending - 1) found[count++] = (int32_t)(first + __builtin_ctzll(sending));
    }
    for (; link < links; link++) {
        found[count] = (int32_t)link;
        count += draws[link] < q[link];
    }
    return count;
}
