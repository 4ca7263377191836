/* Rows go side by side through vectors, 32 slots at a time. A few rows alone go one by one, 64 slots at a time. */
#include "bits.h"
#include "words.h"

#define MOST_SLOTS_WITHOUT_EARLY_EXIT 512 /* in longer rows, stopping at the first run saves more than vectors do */

typedef enum { LONGEST, FIRST, ANY } query;

/* For ANY as for FIRST, an answer of -1 means that there is no such run. */
FP_INLINE int empty_answer(query kind) { return kind == LONGEST ? 0 : -1; }

FP_INLINE void store(query kind, void *out, int64_t row, int64_t answer) {
    if (kind == ANY)
        ((uint8_t *)out)[row] = answer >= 0;
    else
        ((int64_t *)out)[row] = answer;
}

/* The answer that each word, of the slots from `position` on, gives alone. */
FP_INLINE fp_counts answer_in_word(query kind, fp_words word, int position, int length) {
    if (kind == LONGEST) return fp_longest_within(word);
    if (length > 32) return ~(fp_counts){0};
    FP_KEEP_RUN_STARTS(word, length);
    return kind == FIRST ? (fp_lowest_bit(word) + position) | (word == 0) : word == 0;
}

/* Reads one more word of each row. `trailing` counts the ones at the end of what has been read. */
FP_INLINE void add_word(query kind, fp_words word, int position, int length, fp_counts *answer, fp_counts *trailing) {
    fp_counts joined = *trailing + fp_low_ones(word), inside = answer_in_word(kind, word, position, length);
    if (kind == LONGEST)
        *answer = fp_max32(*answer, fp_max32(joined, inside));
    else
        *answer = fp_select32(*answer >= 0, *answer, fp_select32(joined >= length, position - *trailing, inside));
    *trailing = fp_select32(word == ~0u, joined, fp_high_ones(word));
}

FP_INLINE void scan_tile(query kind, fp_acks tile, const uint8_t *end, int length, int32_t *answers) {
    fp_words words[FP_TILE / FP_WORDS];
    fp_counts answer[FP_TILE / FP_WORDS], trailing[FP_TILE / FP_WORDS];
    int vectors = (tile.rows + FP_WORDS - 1) / FP_WORDS;
    for (int slot = 0; slot < tile.slots; slot += 32) {
        int slots = fp_min_int(32, tile.slots - slot);
        uint32_t kept = fp_low_bits(slots);
        words[vectors - 1] = (fp_words){0};
        fp_pack_tile(tile, slot, slots, end, (uint32_t *)words);
        if (slot > 0) {
            for (int v = 0; v < vectors; v++) add_word(kind, words[v] & kept, slot, length, answer + v, trailing + v);
            continue;
        }
        for (int v = 0; v < vectors; v++) answer[v] = answer_in_word(kind, words[v] & kept, 0, length);
        if (tile.slots > 32)
            for (int v = 0; v < vectors; v++)
                trailing[v] = fp_select32(words[v] == ~0u, 32 + (fp_counts){0}, fp_high_ones(words[v]));
    }
    memcpy(answers, answer, vectors * sizeof *answer);
}

FP_INLINE void scan_in_vectors(query kind, fp_acks acks, int length, void *out) {
    /* Few enough rows that a cache line of each stays loaded. Rows of a page or more are each a stream of their own,
       and the processor fetches ahead for only so many. */
    int height = fp_is_column_major(acks) ? FP_TILE : acks.slots >= 4096 ? 16 : 64;
    int32_t answers[FP_TILE];
    fp_acks tile = acks;
    for (int64_t first = 0; first < acks.rows; first += height) {
        tile.data = acks.data + first * acks.row_stride;
        tile.rows = fp_min_int(height, acks.rows - first);
        scan_tile(kind, tile, fp_end_of(acks), length, answers);
        for (int64_t row = 0; row < tile.rows; row++) store(kind, out, first + row, answers[row]);
    }
}

FP_INLINE int64_t scan_row(query kind, fp_acks acks, int64_t row, int64_t length) {
    const uint8_t *from = acks.data + row * acks.row_stride, *end = fp_end_of(acks);
    int64_t longest = 0, trailing = 0;
    for (int64_t slot = 0; slot < acks.slots; slot += 64) {
        uint64_t word = fp_pack_along(from + slot * acks.slot_stride, acks.slot_stride, acks.slots - slot, end);
        int64_t start = slot - trailing, joined = trailing + (~word ? __builtin_ctzll(~word) : 64);
        trailing = ~word ? __builtin_clzll(~word) : joined;
        if (kind == LONGEST) {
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
    return kind == LONGEST ? longest : -1;
}

FP_INLINE void scan(query kind, fp_acks acks, int64_t length, void *out) {
    int stops_early = kind != LONGEST && acks.slots > MOST_SLOTS_WITHOUT_EARLY_EXIT && !fp_is_column_major(acks);
    if (length > acks.slots) {
        for (int64_t row = 0; row < acks.rows; row++) store(kind, out, row, empty_answer(kind));
    } else if (acks.rows < FP_WORDS || acks.slots > INT32_MAX / 2 || stops_early) {
        for (int64_t row = 0; row < acks.rows; row++) store(kind, out, row, scan_row(kind, acks, row, length));
    } else {
        scan_in_vectors(kind, acks, length, out);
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

/* The lowest set bit of `one` decides between 1 and 0, and the other bits are checked against it.
   That avoids 64-bit comparisons, which SSE2 lacks. */
#define DEFINE_TO_BOOLS(name, type)                                                                    \
    static int name(const char *numbers, int64_t count, const char *one_bytes, const char *sign_bytes, \
                    uint8_t *restrict out) {                                                           \
        type one, sign, number, invalid = 0;                                                           \
        memcpy(&one, one_bytes, sizeof one);                                                           \
        memcpy(&sign, sign_bytes, sizeof sign);                                                        \
        int value_bit = __builtin_ctzll(one);                                                          \
        for (int64_t first = 0; first < count; first += 128) {                                         \
            const char *from = numbers + first * sizeof number;                                        \
            fp_prefetch(from, 4096, 128 * sizeof number);                                              \
            for (int64_t i = 0; i < fp_min_int(128, count - first); i++) {                             \
                memcpy(&number, from + i * sizeof number, sizeof number);                              \
                type set = number >> value_bit & 1, mask = -set;                                       \
                invalid |= (number ^ (one & mask)) & (~sign | mask);                                   \
                out[first + i] = set;                                                                  \
            }                                                                                          \
        }                                                                                              \
        return invalid == 0;                                                                           \
    }

DEFINE_TO_BOOLS(to_bools_16, uint16_t)
DEFINE_TO_BOOLS(to_bools_32, uint32_t)
DEFINE_TO_BOOLS(to_bools_64, uint64_t)

int FP_LOOP(fp_to_bools)(const char *numbers, int64_t count, int size, const char *one, const char *sign,
                         uint8_t *out) {
    return (size == 2 ? to_bools_16 : size == 4 ? to_bools_32 : to_bools_64)(numbers, count, one, sign, out);
}
