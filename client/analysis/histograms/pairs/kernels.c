/* The innermost loops of the folded method.
 *
 * From a leader at cell B and phase r to a later event at cell B' and phase r', the lag lies in
 * cell B' - B, or in the one before if r' < r, and exactly on that cell's edge if r' = r. The
 * vector loops work out the counters of many pairs at once and list them; a plain loop then adds to
 * them, with no branch that depends on the data. */
#include "client/analysis/histograms/pairs/pairs.h"

static inline void add_pair(const struct folded_row *row, uint32_t *counters, size_t slot)
{
    if (__builtin_expect(++counters[slot] == 0, 0))
        folded_carry(row, slot);
}

static void count_portably(const struct phased *job, const uint32_t *leaders, size_t count,
                           uint32_t line, const struct folded_row *row)
{
    uint32_t *counters = row->counters;
    const uint32_t *keys = job->keys;
    const uint32_t *phases = job->phases;
    uint32_t lines = job->lines;
    uint32_t size = job->size;
    for (size_t k = 0; k < count; k++) {
        uint32_t base = keys[leaders[k]] - line;
        uint32_t phase = phases[leaders[k]];
        for (size_t j = leaders[k] + 1;; j++) {
            uint32_t slot = keys[j] - base - (lines & -(uint32_t)(phases[j] < phase));
            if (slot >= size)
                break;
            add_pair(row, counters, slot + (size & -(uint32_t)(phases[j] == phase)));
        }
    }
}

#ifdef __x86_64__
#include <immintrin.h>

#define INLINE __attribute__((always_inline)) static inline
#define AVX2 __attribute__((target("avx2,bmi")))
#define AVX512 __attribute__((target("avx512f,avx512bw,bmi")))

enum {
    SLOTS_AT_ONCE = 2048
};

INLINE void add_listed(const struct folded_row *row, const uint16_t *slots, size_t count)
{
    uint32_t *counters = row->counters;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        add_pair(row, counters, slots[i]);
}

/* The followers of one leader. */
struct lanes {
    const int16_t *keys, *phases;
    int16_t base, phase, lines, size;
};

/* Lists the counters of the first LANES followers, and returns how many are within reach. */
typedef size_t slot_lister(struct lanes lanes, uint16_t *slots);

INLINE void count_listing(const struct phased *job, const uint32_t *leaders, size_t count,
                          uint32_t line, const struct folded_row *row, slot_lister *list)
{
    const int16_t *keys = job->keys;
    const int16_t *phases = job->phases;
    struct lanes lanes = {.lines = (int16_t)job->lines, .size = (int16_t)job->size};
    uint16_t slots[SLOTS_AT_ONCE + LANES];
    size_t listed = 0;
    for (size_t k = 0; k < count; k++) {
        lanes.base = (int16_t)(keys[leaders[k]] - (int)line);
        lanes.phase = phases[leaders[k]];
        for (size_t j = leaders[k] + 1, within = LANES; within == LANES; j += LANES) {
            lanes.keys = keys + j;
            lanes.phases = phases + j;
            within = list(lanes, slots + listed);
            listed += within;
            if (listed >= SLOTS_AT_ONCE) {
                add_listed(row, slots, listed);
                listed = 0;
            }
        }
    }
    add_listed(row, slots, listed);
}

/* Returns which of 16 followers are within reach. */
AVX2 INLINE __m256i list_sixteen(struct lanes lanes, size_t first, uint16_t *slots)
{
    __m256i own = _mm256_set1_epi16(lanes.phase);
    __m256i size = _mm256_set1_epi16(lanes.size);
    __m256i keys = _mm256_loadu_si256((const __m256i *)(lanes.keys + first));
    __m256i phases = _mm256_loadu_si256((const __m256i *)(lanes.phases + first));
    __m256i borrow = _mm256_cmpgt_epi16(own, phases) & _mm256_set1_epi16(lanes.lines);
    __m256i slot = _mm256_sub_epi16(_mm256_sub_epi16(keys, _mm256_set1_epi16(lanes.base)), borrow);
    _mm256_storeu_si256((__m256i *)(slots + first),
                        _mm256_add_epi16(slot, _mm256_cmpeq_epi16(own, phases) & size));
    return _mm256_cmpeq_epi16(_mm256_min_epu16(slot, _mm256_set1_epi16((int16_t)(lanes.size - 1))),
                              slot);
}

AVX2 INLINE size_t list_avx2(struct lanes lanes, uint16_t *slots)
{
    uint64_t within = 0;
#pragma GCC unroll 2
    for (size_t first = 0; first < LANES; first += 32) {
        __m256i near = _mm256_packs_epi16(list_sixteen(lanes, first, slots),
                                          list_sixteen(lanes, first + 16, slots));
        near = _mm256_permute4x64_epi64(near, _MM_SHUFFLE(3, 1, 2, 0));
        within |= (uint64_t)(uint32_t)_mm256_movemask_epi8(near) << first;
    }
    return _tzcnt_u64(~within);
}

AVX2 static void count_avx2(const struct phased *job, const uint32_t *leaders, size_t count,
                            uint32_t line, const struct folded_row *row)
{
    count_listing(job, leaders, count, line, row, list_avx2);
}

AVX512 INLINE size_t list_avx512(struct lanes lanes, uint16_t *slots)
{
    __m512i own = _mm512_set1_epi16(lanes.phase);
    __m512i size = _mm512_set1_epi16(lanes.size);
    uint64_t within = 0;
#pragma GCC unroll 2
    for (size_t first = 0; first < LANES; first += 32) {
        __m512i phases = _mm512_loadu_si512(lanes.phases + first);
        __m512i slot =
            _mm512_sub_epi16(_mm512_loadu_si512(lanes.keys + first), _mm512_set1_epi16(lanes.base));
        slot = _mm512_mask_sub_epi16(slot, _mm512_cmplt_epi16_mask(phases, own), slot,
                                     _mm512_set1_epi16(lanes.lines));
        within |= (uint64_t)_mm512_cmplt_epu16_mask(slot, size) << first;
        slot = _mm512_mask_add_epi16(slot, _mm512_cmpeq_epi16_mask(phases, own), slot, size);
        _mm512_storeu_si512(slots + first, slot);
    }
    return _tzcnt_u64(~within);
}

AVX512 static void count_avx512(const struct phased *job, const uint32_t *leaders, size_t count,
                                uint32_t line, const struct folded_row *row)
{
    count_listing(job, leaders, count, line, row, list_avx512);
}
#endif

row_counter *row_counter_for(enum instructions instructions)
{
#ifdef __x86_64__
    if (instructions == INSTRUCTIONS_AVX2 && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("bmi"))
        return count_avx2;
    if (instructions == INSTRUCTIONS_AVX512 && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("bmi"))
        return count_avx512;
#endif
    return instructions == INSTRUCTIONS_PORTABLE ? count_portably : NULL;
}
