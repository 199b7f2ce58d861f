/* The innermost loops of the folded method.
 *
 * From a leader at cell B and phase r to a later event at cell B' and phase r', the lag lies in
 * cell B' - B, or in the one before if r' < r, and exactly on that cell's edge if r' = r. The
 * vector loops work out the counters of many pairs at once and list them; a plain loop then adds to
 * them, with no branch that depends on the data. */
#include "client/analysis/pairs/pairs.h"

static void count_portably(const struct phased *job, const uint32_t *leaders, size_t count,
                           uint32_t line, uint64_t *row)
{
    const struct phased at = *job;
    for (size_t k = 0; k < count; k++) {
        uint32_t base = at.keys[leaders[k]] - line;
        uint32_t phase = at.phases[leaders[k]];
        for (size_t j = leaders[k] + 1;; j++) {
            uint32_t slot = at.keys[j] - base - (at.lines & -(uint32_t)(at.phases[j] < phase));
            if (slot >= at.size)
                break;
            row[slot + (at.size & -(uint32_t)(at.phases[j] == phase))]++;
        }
    }
}

#ifdef __x86_64__
#include <immintrin.h>

static inline void add_listed(uint64_t *row, const uint32_t *slots, size_t count)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        row[slots[i]]++;
}

/* Lists the counters of the events from `j` on, and returns how many of them are within reach. */
typedef size_t slot_lister(const struct phased *job, size_t j, uint32_t base, uint32_t phase,
                           uint32_t *slots);

__attribute__((always_inline)) static inline void
count_listing(const struct phased *job, const uint32_t *leaders, size_t count, uint32_t line,
              uint64_t *row, slot_lister *list, size_t lanes)
{
    const struct phased at = *job;
    uint32_t slots[SLOTS_AT_ONCE + LANES_LIMIT];
    size_t listed = 0;
    for (size_t k = 0; k < count; k++) {
        uint32_t base = at.keys[leaders[k]] - line;
        uint32_t phase = at.phases[leaders[k]];
        for (size_t j = leaders[k] + 1, within = lanes; within == lanes; j += lanes) {
            within = list(&at, j, base, phase, slots + listed);
            listed += within;
            if (listed >= SLOTS_AT_ONCE) {
                add_listed(row, slots, listed);
                listed = 0;
            }
        }
    }
    add_listed(row, slots, listed);
}

__attribute__((target("avx2,bmi"), always_inline)) static inline size_t
list_avx2(const struct phased *job, size_t j, uint32_t base, uint32_t phase, uint32_t *slots)
{
    __m256i own = _mm256_set1_epi32((int)phase);
    __m256i size = _mm256_set1_epi32((int)job->size);
    uint64_t within = 0;
#pragma GCC unroll 8
    for (size_t lane = 0; lane < 56; lane += 8) {
        __m256i keys = _mm256_loadu_si256((const __m256i *)(job->keys + j + lane));
        __m256i phases = _mm256_loadu_si256((const __m256i *)(job->phases + j + lane));
        __m256i borrow = _mm256_cmpgt_epi32(own, phases) & _mm256_set1_epi32((int)job->lines);
        __m256i slot =
            _mm256_sub_epi32(_mm256_sub_epi32(keys, _mm256_set1_epi32((int)base)), borrow);
        __m256 near = _mm256_castsi256_ps(_mm256_cmpgt_epi32(size, slot));
        within |= (uint64_t)_mm256_movemask_ps(near) << lane;
        slot = _mm256_add_epi32(slot, _mm256_cmpeq_epi32(own, phases) & size);
        _mm256_storeu_si256((__m256i *)(slots + lane), slot);
    }
    return _tzcnt_u64(~within);
}

__attribute__((target("avx2,bmi"))) static void count_avx2(const struct phased *job,
                                                           const uint32_t *leaders, size_t count,
                                                           uint32_t line, uint64_t *row)
{
    count_listing(job, leaders, count, line, row, list_avx2, 56);
}

__attribute__((target("avx512f,bmi"), always_inline)) static inline size_t
list_avx512(const struct phased *job, size_t j, uint32_t base, uint32_t phase, uint32_t *slots)
{
    __m512i own = _mm512_set1_epi32((int)phase);
    __m512i size = _mm512_set1_epi32((int)job->size);
    uint64_t within = 0;
#pragma GCC unroll 4
    for (size_t lane = 0; lane < 64; lane += 16) {
        __m512i phases = _mm512_loadu_si512(job->phases + j + lane);
        __m512i slot = _mm512_sub_epi32(_mm512_loadu_si512(job->keys + j + lane),
                                        _mm512_set1_epi32((int)base));
        slot = _mm512_mask_sub_epi32(slot, _mm512_cmplt_epu32_mask(phases, own), slot,
                                     _mm512_set1_epi32((int)job->lines));
        within |= (uint64_t)_mm512_cmplt_epu32_mask(slot, size) << lane;
        slot = _mm512_mask_add_epi32(slot, _mm512_cmpeq_epu32_mask(phases, own), slot, size);
        _mm512_storeu_si512(slots + lane, slot);
    }
    return _tzcnt_u64(~within);
}

__attribute__((target("avx512f,bmi"))) static void count_avx512(const struct phased *job,
                                                                const uint32_t *leaders,
                                                                size_t count, uint32_t line,
                                                                uint64_t *row)
{
    count_listing(job, leaders, count, line, row, list_avx512, 64);
}
#endif

row_counter *row_counter_for(enum instructions instructions)
{
#ifdef __x86_64__
    if (instructions == INSTRUCTIONS_AVX2 && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("bmi"))
        return count_avx2;
    if (instructions == INSTRUCTIONS_AVX512 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("bmi"))
        return count_avx512;
#endif
    return instructions == INSTRUCTIONS_PORTABLE ? count_portably : NULL;
}
