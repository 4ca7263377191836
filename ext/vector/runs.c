/* Rows of up to 32 slots are one word each and go through vectors side by side. Longer rows go a word at a time. */
#include "bits.h"

typedef uint32_t fp_words __attribute__((vector_size(FP_BYTES)));
#define WORDS (FP_BYTES / 4)

typedef enum { LONGEST, FIRST, ANY } question;

/* Keeps the bits of `word`, a scalar or a vector, at which `length` ones in a row start. */
#define KEEP_RUN_STARTS(word, length)                                       \
    do {                                                                    \
        int covered = 1;                                                    \
        for (; 2 * covered <= (length); covered *= 2) word &= word >> covered; \
        word &= word >> ((int)(length) - covered);                          \
    } while (0)

/* A binary search in every lane: `starts` marks the runs of `length` ones found so far. */
FP_INLINE fp_words longest_in_words(fp_words word) {
    fp_words starts_of[5] = {word}, starts = {0}, length = {0}, none_yet = ~(fp_words){0};
    for (int level = 1; level < 5; level++)
        starts_of[level] = starts_of[level - 1] & starts_of[level - 1] >> (1 << (level - 1));
    for (int level = 4; level >= 0; level--) {
        fp_words longer = starts_of[level] & (starts >> (1 << level) | none_yet), none = (fp_words)(longer == 0);
        starts = longer | (starts & none);
        none_yet &= none;
        length |= ~none & (1u << level);
    }
    return length - (fp_words)(word == ~0u);
}

/* The lowest set bit, read from the exponent of a float, or -1. */
FP_INLINE fp_words lowest_bit(fp_words word) {
    typedef int32_t integers __attribute__((vector_size(FP_BYTES)));
    typedef float floats __attribute__((vector_size(FP_BYTES)));
    fp_words exponent = (fp_words)__builtin_convertvector((integers)(word & -word), floats) >> 23 & 0xff;
    return (exponent - 127) | (fp_words)(word == 0);
}

FP_INLINE fp_words answer_words(question asked, fp_words word, int64_t length) {
    if (asked == LONGEST) return longest_in_words(word);
    KEEP_RUN_STARTS(word, length);
    return asked == FIRST ? lowest_bit(word) : (fp_words)(word == 0);
}

/* For ANY as for FIRST, an answer of -1 means that there is no such run. */
FP_INLINE void store(question asked, void *out, int64_t row, int64_t answer) {
    if (asked == ANY)
        ((uint8_t *)out)[row] = answer >= 0;
    else
        ((int64_t *)out)[row] = answer;
}

FP_INLINE void scan_short_rows(question asked, fp_acks acks, int64_t length, void *out) {
    uint32_t words[FP_TILE + WORDS];
    for (int64_t first = 0; first < acks.rows; first += FP_TILE) {
        int rows = fp_lesser(FP_TILE, acks.rows - first);
        fp_pack_tile(acks, first, rows, 0, acks.slots, words);
        memset(words + rows, 0, sizeof(fp_words));
        for (int row = 0; row < rows; row += WORDS) {
            fp_words word;
            memcpy(&word, words + row, sizeof word);
            word = answer_words(asked, word, length);
            memcpy(words + row, &word, sizeof word);
        }
        for (int row = 0; row < rows; row++) store(asked, out, first + row, (int32_t)words[row]);
    }
}

typedef struct {
    int64_t answer;
    int64_t open; /* ones at the end of what has been read */
} progress;

FP_INLINE progress started(question asked) { return (progress){asked == LONGEST ? 0 : -1, 0}; }

FP_INLINE int settled(question asked, progress row) { return asked != LONGEST && row.answer >= 0; }

/* Reads the next `slots` slots, which begin at `position`. */
FP_INLINE progress advance(question asked, progress row, uint64_t word, int slots, int64_t position, int64_t length) {
    uint64_t losses = ~word & fp_low_bits(slots);
    int64_t joined = row.open + (losses ? __builtin_ctzll(losses) : slots);
    if (asked == LONGEST) {
        if (joined > row.answer) row.answer = joined;
        if (row.answer < slots) {
            KEEP_RUN_STARTS(word, row.answer + 1);
            for (; word; word &= word >> 1) row.answer++;
        }
    } else if (joined >= length) {
        row.answer = position - row.open;
    } else if (length < slots) {
        KEEP_RUN_STARTS(word, length);
        if (word) row.answer = position + __builtin_ctzll(word);
    }
    row.open = losses ? __builtin_clzll(losses) - (64 - slots) : joined;
    return row;
}

FP_INLINE void scan_along(question asked, fp_acks acks, int64_t length, void *out) {
    const uint8_t *end = fp_end_of(acks);
    for (int64_t index = 0; index < acks.rows; index++) {
        const uint8_t *from = acks.data + index * acks.row_stride;
        progress row = started(asked);
        for (int64_t slot = 0; slot < acks.slots && !settled(asked, row); slot += 64) {
            int slots = fp_lesser(64, acks.slots - slot);
            uint64_t word = fp_pack_along(from + slot * acks.slot_stride, acks.slot_stride, slots, end, 64);
            row = advance(asked, row, word, slots, slot, length);
        }
        store(asked, out, index, row.answer);
    }
}

FP_INLINE void scan_across(question asked, fp_acks acks, int64_t length, void *out) {
    uint32_t low[FP_TILE], high[FP_TILE];
    progress tile[FP_TILE];
    for (int64_t first = 0; first < acks.rows; first += FP_TILE) {
        int rows = fp_lesser(FP_TILE, acks.rows - first), unsettled = rows;
        for (int row = 0; row < rows; row++) tile[row] = started(asked);
        for (int64_t slot = 0; slot < acks.slots && unsettled; slot += 64) {
            int slots = fp_lesser(64, acks.slots - slot);
            fp_pack_tile(acks, first, rows, slot, fp_lesser(32, slots), low);
            if (slots > 32) fp_pack_tile(acks, first, rows, slot + 32, slots - 32, high);
            for (int row = 0; row < rows; row++) {
                if (settled(asked, tile[row])) continue;
                uint64_t word = low[row] | (slots > 32 ? (uint64_t)high[row] << 32 : 0);
                tile[row] = advance(asked, tile[row], word, slots, slot, length);
                unsettled -= settled(asked, tile[row]);
            }
        }
        for (int row = 0; row < rows; row++) store(asked, out, first + row, tile[row].answer);
    }
}

FP_INLINE void scan(question asked, fp_acks acks, int64_t length, void *out) {
    if (acks.rows == 0 || length > acks.slots) {
        for (int64_t row = 0; row < acks.rows; row++) store(asked, out, row, started(asked).answer);
    } else if (acks.slots <= 32 && acks.rows > 1) {
        scan_short_rows(asked, acks, length, out);
    } else if (fp_lies_across(acks)) {
        scan_across(asked, acks, length, out);
    } else {
        scan_along(asked, acks, length, out);
    }
}

void FP_LOOP(fp_longest_runs)(fp_acks acks, int64_t *out) { scan(LONGEST, acks, 1, out); }

void FP_LOOP(fp_first_runs)(fp_acks acks, int64_t length, int64_t *out) { scan(FIRST, acks, length, out); }

void FP_LOOP(fp_has_runs)(fp_acks acks, int64_t length, uint8_t *out) { scan(ANY, acks, length, out); }

/* The 64 slots of the first row from `slot` on. Those past its end read as losses. */
FP_INLINE uint64_t word_at(fp_acks acks, int64_t slot) {
    if (slot >= acks.slots) return 0;
    const uint8_t *from = acks.data + slot * acks.slot_stride;
    return fp_pack_along(from, acks.slot_stride, fp_lesser(64, acks.slots - slot), fp_end_of(acks), 64);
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

/* Eight-byte numbers are compared in halves, because SSE2 has no wider comparison. */
#define DEFINE_NARROW(name, type, part)                                                                        \
    static int name(const char *numbers, int64_t count, const char *one_bytes, const char *sign_bytes,         \
                    uint8_t *restrict out) {                                                                   \
        type one, sign, number, stray = 0;                                                                     \
        memcpy(&one, one_bytes, sizeof one);                                                                   \
        memcpy(&sign, sign_bytes, sizeof sign);                                                                \
        for (int64_t i = 0; i < count; i++) {                                                                  \
            memcpy(&number, numbers + i * sizeof number, sizeof number);                                       \
            type size = number & ~sign;                                                                        \
            part set = (part)(size | size >> 8 * (sizeof(type) - sizeof(part))) != 0;                          \
            stray |= (number ^ one) & -(type)set;                                                              \
            out[i] = set;                                                                                      \
        }                                                                                                      \
        return stray == 0;                                                                                     \
    }

DEFINE_NARROW(narrow_16, uint16_t, uint16_t)
DEFINE_NARROW(narrow_32, uint32_t, uint32_t)
DEFINE_NARROW(narrow_64, uint64_t, uint32_t)

int FP_LOOP(fp_narrow)(const char *numbers, int64_t count, int size, const char *one, const char *sign, uint8_t *out) {
    return (size == 2 ? narrow_16 : size == 4 ? narrow_32 : narrow_64)(numbers, count, one, sign, out);
}
