/* Rows go side by side through vectors, 32 slots at a time. A few rows alone go one by one, 64 slots at a time. */
#include "bits.h"
#include "words.h"

#define LONGEST_READ_TO_THE_END 512 /* in longer rows, stopping at the first run pays more than vectors do */

typedef enum { LONGEST, FIRST, ANY } question;

/* For ANY as for FIRST, an answer of -1 means that there is no such run. */
FP_INLINE int unanswered(question asked) { return asked == LONGEST ? 0 : -1; }

FP_INLINE void store(question asked, void *out, int64_t row, int64_t answer) {
    if (asked == ANY)
        ((uint8_t *)out)[row] = answer >= 0;
    else
        ((int64_t *)out)[row] = answer;
}

/* The answer that each word, of the slots from `position` on, gives alone. */
FP_INLINE fp_counts within(question asked, fp_words word, int position, int length) {
    if (asked == LONGEST) return fp_longest_within(word);
    if (length > 32) return ~(fp_counts){0};
    FP_KEEP_RUN_STARTS(word, length);
    return asked == FIRST ? (fp_lowest_bit(word) + position) | (word == 0) : word == 0;
}

/* Reads one more word of each row. `open` counts the ones at the end of what has been read. */
FP_INLINE void extend(question asked, fp_words word, int position, int length, fp_counts *answer, fp_counts *open) {
    fp_counts joined = *open + fp_low_ones(word), inside = within(asked, word, position, length);
    if (asked == LONGEST)
        *answer = fp_greater(*answer, fp_greater(joined, inside));
    else
        *answer = fp_pick(*answer >= 0, *answer, fp_pick(joined >= length, position - *open, inside));
    *open = fp_pick(word == ~0u, joined, fp_high_ones(word));
}

FP_INLINE void scan_tile(question asked, fp_acks tile, const uint8_t *end, int length, int32_t *answers) {
    fp_words words[FP_TILE / FP_WORDS];
    fp_counts answer[FP_TILE / FP_WORDS], open[FP_TILE / FP_WORDS];
    int vectors = (tile.rows + FP_WORDS - 1) / FP_WORDS;
    for (int slot = 0; slot < tile.slots; slot += 32) {
        int slots = fp_lesser(32, tile.slots - slot);
        uint32_t kept = fp_low_bits(slots);
        words[vectors - 1] = (fp_words){0};
        fp_pack_tile(tile, slot, slots, end, (uint32_t *)words);
        if (slot > 0) {
            for (int v = 0; v < vectors; v++) extend(asked, words[v] & kept, slot, length, answer + v, open + v);
            continue;
        }
        for (int v = 0; v < vectors; v++) answer[v] = within(asked, words[v] & kept, 0, length);
        if (tile.slots > 32)
            for (int v = 0; v < vectors; v++)
                open[v] = fp_pick(words[v] == ~0u, 32 + (fp_counts){0}, fp_high_ones(words[v]));
    }
    memcpy(answers, answer, vectors * sizeof *answer);
}

FP_INLINE void scan_side_by_side(question asked, fp_acks acks, int length, void *out) {
    /* Few enough rows that a cache line of each stays loaded. Rows of a page or more are each a stream of their own,
       and the processor fetches ahead for only so many. */
    int height = fp_lies_across(acks) ? FP_TILE : acks.slots >= 4096 ? 16 : 64;
    int32_t answers[FP_TILE];
    fp_acks tile = acks;
    for (int64_t first = 0; first < acks.rows; first += height) {
        tile.data = acks.data + first * acks.row_stride;
        tile.rows = fp_lesser(height, acks.rows - first);
        scan_tile(asked, tile, fp_end_of(acks), length, answers);
        for (int64_t row = 0; row < tile.rows; row++) store(asked, out, first + row, answers[row]);
    }
}

FP_INLINE int64_t scan_row(question asked, fp_acks acks, int64_t row, int64_t length) {
    const uint8_t *from = acks.data + row * acks.row_stride, *end = fp_end_of(acks);
    int64_t longest = 0, open = 0;
    for (int64_t slot = 0; slot < acks.slots; slot += 64) {
        uint64_t word = fp_pack_along(from + slot * acks.slot_stride, acks.slot_stride, acks.slots - slot, end);
        int64_t start = slot - open, joined = open + (~word ? __builtin_ctzll(~word) : 64);
        open = ~word ? __builtin_clzll(~word) : joined;
        if (asked == LONGEST) {
            if (joined > longest) longest = joined;
            if (longest >= 64) continue;
            FP_KEEP_RUN_STARTS(word, longest + 1);
            for (; word; word &= word >> 1) longest++;
        } else {
            if (joined >= length) return start;
            if (length >= 64) continue;
            FP_KEEP_RUN_STARTS(word, length);
            if (word) return slot + __builtin_ctzll(word);
        }
    }
    return asked == LONGEST ? longest : -1;
}

FP_INLINE void scan(question asked, fp_acks acks, int64_t length, void *out) {
    int stops_early = asked != LONGEST && acks.slots > LONGEST_READ_TO_THE_END && !fp_lies_across(acks);
    if (length > acks.slots) {
        for (int64_t row = 0; row < acks.rows; row++) store(asked, out, row, unanswered(asked));
    } else if (acks.rows < FP_WORDS || acks.slots > INT32_MAX / 2 || stops_early) {
        for (int64_t row = 0; row < acks.rows; row++) store(asked, out, row, scan_row(asked, acks, row, length));
    } else {
        scan_side_by_side(asked, acks, length, out);
    }
}

void FP_LOOP(fp_longest_runs)(fp_acks acks, int64_t *out) { scan(LONGEST, acks, 1, out); }

void FP_LOOP(fp_first_runs)(fp_acks acks, int64_t length, int64_t *out) { scan(FIRST, acks, length, out); }

void FP_LOOP(fp_has_runs)(fp_acks acks, int64_t length, uint8_t *out) { scan(ANY, acks, length, out); }

/* The 64 slots of the first row from `slot` on. Those past its end read as losses. */
FP_INLINE uint64_t word_at(fp_acks acks, int64_t slot) {
    if (slot >= acks.slots) return 0;
    const uint8_t *from = acks.data + slot * acks.slot_stride;
    return fp_pack_along(from, acks.slot_stride, acks.slots - slot, fp_end_of(acks));
}

int64_t FP_LOOP(fp_count_runs)(fp_acks acks) {
    int64_t runs = 0;
    uint64_t word = 0;
    for (int64_t slot = 0; slot < acks.slots; slot += 64) {
        uint64_t before = word >> 63;
        word = word_at(acks, slot);
        runs += __builtin_popcountll(word & ~(word << 1 | before));
    }
    return runs;
}

int64_t FP_LOOP(fp_list_runs)(fp_acks acks, int64_t capacity, int64_t *starts, int64_t *lengths) {
    int64_t opened = 0, closed = 0;
    uint64_t word = 0;
    for (int64_t slot = 0; slot <= acks.slots; slot += 64) {
        uint64_t before = word >> 63;
        word = word_at(acks, slot);
        before |= word << 1;
        for (uint64_t rises = word & ~before; rises; rises &= rises - 1, opened++)
            if (opened < capacity) starts[opened] = slot + __builtin_ctzll(rises);
        for (uint64_t falls = before & ~word; falls && closed < capacity; falls &= falls - 1, closed++)
            lengths[closed] = slot + __builtin_ctzll(falls) - starts[closed];
    }
    return opened;
}

/* One bit of `one` tells 1 from 0, and all the others are then known.
   That avoids 64-bit comparisons, which SSE2 lacks. */
#define DEFINE_NARROW(name, type)                                                                      \
    static int name(const char *numbers, int64_t count, const char *one_bytes, const char *sign_bytes, \
                    uint8_t *restrict out) {                                                           \
        type one, sign, number, stray = 0;                                                             \
        memcpy(&one, one_bytes, sizeof one);                                                           \
        memcpy(&sign, sign_bytes, sizeof sign);                                                        \
        int telling = __builtin_ctzll(one);                                                            \
        for (int64_t first = 0; first < count; first += 128) {                                         \
            const char *from = numbers + first * sizeof number;                                        \
            fp_prefetch(from, 4096, 128 * sizeof number);                                              \
            for (int64_t i = 0; i < fp_lesser(128, count - first); i++) {                              \
                memcpy(&number, from + i * sizeof number, sizeof number);                              \
                type set = number >> telling & 1, mask = -set;                                         \
                stray |= (number ^ (one & mask)) & (~sign | mask);                                     \
                out[first + i] = set;                                                                  \
            }                                                                                          \
        }                                                                                              \
        return stray == 0;                                                                             \
    }

DEFINE_NARROW(narrow_16, uint16_t)
DEFINE_NARROW(narrow_32, uint32_t)
DEFINE_NARROW(narrow_64, uint64_t)

int FP_LOOP(fp_narrow)(const char *numbers, int64_t count, int size, const char *one, const char *sign, uint8_t *out) {
    return (size == 2 ? narrow_16 : size == 4 ? narrow_32 : narrow_64)(numbers, count, one, sign, out);
}
