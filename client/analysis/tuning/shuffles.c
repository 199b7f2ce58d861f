#include "client/analysis/tuning/shuffles.h"

#include "client/analysis/tuning/permutation.h"
#include "client/run/cancel.h"
#include "client/run/processors.h"
#include "common/base/random.h"

#include <stdatomic.h>
#include <string.h>

enum {
    SHUFFLING_SEED = 1980,
    BLOCK = 32, /* shuffles that are made once, and then applied to one set after another */
    SUMS_PER_THREAD = 1 << 21, /* of a slot in a set: several milliseconds */
    SHUFFLE_THREADS = 8
};

struct shuffle_crew {
    const struct shuffle_design *design;
    const struct lane_set *sets;
    size_t set_count, end;
    int *as_large;
    atomic_size_t next; /* the first shuffle that no thread has taken */
};

struct shuffle_worker {
    struct shuffle_crew *crew;
    uint32_t *holds; /* for each shuffle of a block and each slot: whose residual is there */
    bool cancelled;
    struct error why;
};

#define INLINE __attribute__((always_inline)) static inline

/* `width` is a constant wherever this is inlined, so the loops over lanes become vector
 * instructions. */
INLINE void measure_lanes(const struct shuffle_design *design, const struct lane_set *set,
                          const uint32_t *holds, size_t width, double *effect)
{
    double x[SHUFFLE_LANES];
    double y[SHUFFLE_LANES];
    double explained[SHUFFLE_LANES];
    double total[SHUFFLE_LANES];
#pragma GCC unroll 32
    for (size_t lane = 0; lane < width; lane++)
        x[lane] = y[lane] = explained[lane] = total[lane] = 0;
    for (size_t i = 0, slot = 0; i < design->group_count; i++) {
        struct slot_group group = design->groups[i];
        double share = set->shares[i];
        float sum[SHUFFLE_LANES] = {0};
#pragma GCC unroll 4
        for (; slot < group.end; slot++) {
            const float *residuals = set->residuals[holds[slot]].of;
#pragma GCC unroll 8
            for (size_t lane = 0; lane < width; lane++)
                sum[lane] += set->weights[slot] * residuals[lane];
        }
        for (size_t lane = 0; lane < width; lane++) {
            double excess_rate = sum[lane] * share;
            x[lane] += excess_rate * group.x;
            y[lane] += excess_rate * group.y;
            explained[lane] += excess_rate * sum[lane];
            total[lane] += sum[lane];
        }
    }
    /* The scatter includes one unit's share of the whole, since with few trials it can be zero. */
    double whole = 1 + 1 / (double)design->slot_count;
    for (size_t lane = 0; lane < LESSER(set->lanes, width); lane++) {
        double scatter = set->squares[lane] * whole - explained[lane];
        double size = design->vector_sum ? (x[lane] * x[lane] + y[lane] * y[lane]) / set->share
                                         : explained[lane] - total[lane] * total[lane] * set->share;
        effect[lane] = scatter > 0 ? size / scatter : 0;
    }
}

/* A set of a few cells does not pay for all the lanes. */
INLINE void measure_set(const struct shuffle_design *design, const struct lane_set *set,
                        const uint32_t *holds, double *effect)
{
    if (set->lanes == 1)
        measure_lanes(design, set, holds, 1, effect);
    else if (set->lanes <= 4)
        measure_lanes(design, set, holds, 4, effect);
    else if (set->lanes <= SHUFFLE_LANES / 2)
        measure_lanes(design, set, holds, SHUFFLE_LANES / 2, effect);
    else
        measure_lanes(design, set, holds, SHUFFLE_LANES, effect);
}

#ifdef __x86_64__
/* The same arithmetic in the same order, on wider vectors. */
__attribute__((target("avx2"))) static void measure_with_avx2(const struct shuffle_design *design,
                                                              const struct lane_set *set,
                                                              const uint32_t *holds, double *effect)
{
    measure_set(design, set, holds, effect);
}
#endif

static void measure_effect(const struct shuffle_design *design, const struct lane_set *set,
                           const uint32_t *holds, double *effect)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) {
        measure_with_avx2(design, set, holds, effect);
        return;
    }
#endif
    measure_set(design, set, holds, effect);
}

/* Fisher and Yates's shuffle, built up one slot at a time. Each has its own random numbers, so any
 * thread can make it. */
static void shuffle(const struct shuffle_design *design, size_t number, uint32_t *holds)
{
    struct random seeded = random_seeded(SHUFFLING_SEED, number);
    struct random random = seeded; /* a copy can stay in a register */
    const size_t *order = design->order;
    for (size_t first = 0, end; first < design->slot_count; first = end) {
        end = design->ends[first];
        holds[order[first]] = (uint32_t)order[first];
        for (size_t i = first + 1; i < end; i++) {
            size_t other = first + (size_t)((random_next(&random) >> 32) * (i - first + 1) >> 32);
            holds[order[i]] = holds[order[other]];
            holds[order[other]] = (uint32_t)order[i];
        }
    }
}

static void apply_block(const struct shuffle_worker *worker, const struct lane_set *set,
                        size_t count)
{
    const struct shuffle_design *design = worker->crew->design;
    int as_large[SHUFFLE_LANES] = {0};
    double effect[SHUFFLE_LANES] = {0};
    for (size_t i = 0; i < count; i++) {
        measure_effect(design, set, worker->holds + i * design->slot_count, effect);
        for (size_t lane = 0; lane < set->lanes; lane++)
            as_large[lane] += effect[lane] >= set->seen[lane] * (1 - EFFECT_TIE) - 1e-12;
    }
    for (size_t lane = 0; lane < set->lanes; lane++)
        __atomic_fetch_add(&worker->crew->as_large[set->series[lane]], as_large[lane],
                           __ATOMIC_RELAXED);
}

static void *work(void *context)
{
    struct shuffle_worker *worker = context;
    struct shuffle_crew *crew = worker->crew;
    for (size_t first; (first = atomic_fetch_add(&crew->next, BLOCK)) < crew->end;) {
        size_t count = LESSER(crew->end - first, (size_t)BLOCK);
        worker->cancelled = !cancel_check(&worker->why);
        if (worker->cancelled) {
            atomic_store(&crew->next, crew->end);
            break;
        }
        for (size_t i = 0; i < count; i++)
            shuffle(crew->design, first + i, worker->holds + i * crew->design->slot_count);
        for (size_t i = 0; i < crew->set_count; i++)
            apply_block(worker, &crew->sets[i], count);
    }
    return NULL;
}

bool shuffles_count(const struct shuffle_design *design, struct lane_set *sets, size_t set_count,
                    size_t first, size_t end, int *as_large, struct error *err)
{
    size_t sums = (end - first) * design->slot_count * set_count;
    size_t threads = processors_up_to(LESSER(1 + sums / SUMS_PER_THREAD, (size_t)SHUFFLE_THREADS));
    uint32_t *holds = calloc(threads * BLOCK * design->slot_count + 1, sizeof *holds);
    if (!holds)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < design->slot_count; i++)
        holds[i] = (uint32_t)i;
    for (size_t i = 0; i < set_count; i++)
        measure_effect(design, &sets[i], holds, sets[i].seen);

    struct shuffle_crew crew = {design, sets, set_count, end, NULL, first};
    crew.as_large = as_large;
    struct shuffle_worker workers[SHUFFLE_THREADS] = {0};
    for (size_t i = 0; i < threads; i++)
        workers[i] =
            (struct shuffle_worker){.crew = &crew, .holds = holds + i * BLOCK * design->slot_count};
    processors_run(work, workers, threads, sizeof *workers);
    free(holds);
    /* Only this thread, which is the first, has anyone to ask. */
    if (workers[0].cancelled)
        *err = workers[0].why;
    return !workers[0].cancelled;
}
