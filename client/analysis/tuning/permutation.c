/* Trials of unequal length cannot be exchanged as they are, because a long trial has more events
 * and a steadier rate. So what is shuffled is each unit's residual: its count, less the count that
 * the common rate predicts, over the spread expected at its length. With trials of one length this
 * is the same as shuffling the counts.
 *
 * The effect is divided by the scatter within the groups. A cell's strong tuning of one kind then
 * does not hide its weaker tuning of another.
 *
 * A stratum is a set of slots that exchange their residuals, and have a common rate. It holds the
 * trials of the groups that are shuffled together, or those of them that are in one cycle. In a
 * pool they are also of one run, so a difference between runs is no part of any residual. */
#include "client/analysis/tuning/permutation.h"

#include "client/analysis/tuning/poisson_test.h"
#include "client/analysis/tuning/shuffles.h"
#include "client/run/cancel.h"
#include "common/base/random.h"

#include <math.h>
#include <string.h>

/* A first, short round of shuffles is enough for any p above this. */
#define CLEARLY_NOT_SIGNIFICANT 0.1
#define MOST_EMPTY 0.2 /* as a share of the units */

enum {
    FEW_SHUFFLES = 999,
    MANY_SHUFFLES = 9999,
    MOST_UNITS_FOR_MANY = 10000,
    POWER_STEPS = 8, /* from a power of 0 to one of 2 */
    USUAL_STEP = POWER_STEPS / 2,
    SETS_AT_ONCE = 32
};

/* The place of one unit. The residuals move among the slots, and the rest stays. */
struct slot {
    size_t unit;
    double trials, ticks, sharing;
    size_t stratum, group;
};

/* What follows from supposing that the variance of a trial's count grows as some power of its
 * length. */
struct weighting {
    double *weights; /* by slot; NULL until it is needed */
    double log_variances;
};

struct shuffler {
    const struct permutation_test *test;
    const struct trial_counts *counts;
    struct shuffle_design design;
    struct slot *slots;
    bool equal_lengths;
    struct weighting weightings[POWER_STEPS + 1];
    double *residuals; /* of one series, by slot */
    /* By series: the step of its power, and the shuffles so far with as large an effect. */
    int *steps, *as_large;
};

static int by_stratum(const void *left, const void *right, void *context)
{
    const struct slot *slots = context;
    size_t a = *(const size_t *)left;
    size_t b = *(const size_t *)right;
    if (slots[a].stratum != slots[b].stratum)
        return slots[a].stratum < slots[b].stratum ? -1 : 1;
    return (a > b) - (a < b);
}

/* Cycles are kept apart only for trials of one length. In a stratum of a few trials of unequal
 * length, the residuals are too unlike to be exchanged. */
static bool lay_out_strata(struct shuffler *shuffler, struct error *err)
{
    size_t count = shuffler->design.slot_count;
    shuffler->design.order = calloc(count + 1, sizeof *shuffler->design.order);
    shuffler->design.ends = calloc(count + 1, sizeof *shuffler->design.ends);
    if (!shuffler->design.order || !shuffler->design.ends)
        return FAIL_MEMORY(err);
    for (size_t group = 0, i = 0; group < shuffler->test->count; group++)
        for (; i < shuffler->design.groups[group].end; i++) {
            struct slot *slot = &shuffler->slots[i];
            size_t cycle = shuffler->equal_lengths ? shuffler->counts->units[slot->unit].cycle : 0;
            size_t block =
                cycle * shuffler->counts->members + shuffler->counts->units[slot->unit].member;
            slot->stratum =
                block * shuffler->test->count + group / shuffler->test->shuffled_together;
            slot->group = group;
            shuffler->design.order[i] = i;
        }
    qsort_r(shuffler->design.order, count, sizeof *shuffler->design.order, by_stratum,
            shuffler->slots);
    for (size_t i = 0, first = 0; i < count; i++) {
        if (shuffler->slots[shuffler->design.order[i]].stratum !=
            shuffler->slots[shuffler->design.order[first]].stratum)
            first = i;
        shuffler->design.ends[first] = i + 1;
    }
    return true;
}

/* Whether the trials of each run have one length. */
static bool compare_lengths(struct shuffler *shuffler, struct error *err)
{
    double *shortest = calloc(2 * shuffler->counts->members, sizeof *shortest);
    if (!shortest)
        return FAIL_MEMORY(err);
    double *longest = shortest + shuffler->counts->members;
    shuffler->equal_lengths = true;
    for (size_t i = 0; i < shuffler->design.slot_count; i++) {
        const struct slot *slot = &shuffler->slots[i];
        size_t member = shuffler->counts->units[slot->unit].member;
        double length = slot->ticks / slot->trials;
        shortest[member] = shortest[member] > 0 ? fmin(shortest[member], length) : length;
        longest[member] = fmax(longest[member], length);
        shuffler->equal_lengths &= longest[member] < shortest[member] * 1.1;
    }
    free(shortest);
    return true;
}

/* Whether any shuffle can move a residual to another group. */
static bool mixes_groups(const struct shuffler *shuffler)
{
    for (size_t i = 1; i < shuffler->design.slot_count; i++) {
        const struct slot *before = &shuffler->slots[shuffler->design.order[i - 1]];
        const struct slot *slot = &shuffler->slots[shuffler->design.order[i]];
        if (slot->stratum == before->stratum && slot->group != before->group)
            return true;
    }
    return false;
}

static bool lay_out_slots(struct shuffler *shuffler, struct error *err)
{
    const struct permutation_test *test = shuffler->test;
    const size_t *first_unit = shuffler->counts->first_unit;
    size_t units = 0;
    for (size_t i = 0; i < test->count; i++)
        units += first_unit[test->groups[i].group + 1] - first_unit[test->groups[i].group];
    shuffler->slots = calloc(units + 1, sizeof *shuffler->slots);
    shuffler->design.groups = calloc(test->count + 1, sizeof *shuffler->design.groups);
    shuffler->residuals = calloc(units + 1, sizeof *shuffler->residuals);
    if (!shuffler->slots || !shuffler->design.groups || !shuffler->residuals)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < test->count; i++) {
        size_t group = test->groups[i].group;
        for (size_t unit = first_unit[group]; unit < first_unit[group + 1]; unit++) {
            struct slot slot = {.unit = unit,
                                .trials = (double)shuffler->counts->units[unit].trials,
                                .ticks = (double)shuffler->counts->units[unit].ticks,
                                .sharing = shuffler->counts->units[unit].sharing};
            shuffler->slots[shuffler->design.slot_count++] = slot;
        }
        double radians = test->groups[i].degrees * M_PI / 180;
        shuffler->design.groups[i] = (struct slot_group){
            .end = shuffler->design.slot_count, .x = cos(radians), .y = sin(radians)};
    }
    return compare_lengths(shuffler, err) && lay_out_strata(shuffler, err);
}

static bool weigh(struct shuffler *shuffler, int step, struct error *err)
{
    struct weighting *weighting = &shuffler->weightings[step];
    weighting->weights = calloc(shuffler->design.slot_count + 1, sizeof *weighting->weights);
    if (!weighting->weights)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < shuffler->design.slot_count; i++) {
        const struct slot *slot = &shuffler->slots[i];
        double variance = slot->sharing * slot->trials *
                          pow(slot->ticks / slot->trials, 2.0 * step / POWER_STEPS);
        weighting->weights[i] = slot->ticks / sqrt(variance);
        weighting->log_variances += log(variance);
    }
    return true;
}

/* Returns the sum of their squares. */
static double find_residuals(struct shuffler *shuffler, const uint32_t *counts,
                             const double *weights)
{
    double *residuals = shuffler->residuals;
    double squares = 0;
    for (size_t i = 0; i < shuffler->design.slot_count; i++)
        residuals[i] = counts[shuffler->slots[i].unit] / shuffler->slots[i].ticks;
    for (size_t first = 0; first < shuffler->design.slot_count;
         first = shuffler->design.ends[first]) {
        const size_t *end = shuffler->design.order + shuffler->design.ends[first];
        double weighted_rates = 0;
        double all = 0;
        for (const size_t *at = shuffler->design.order + first; at < end; at++) {
            weighted_rates += weights[*at] * weights[*at] * residuals[*at];
            all += weights[*at] * weights[*at];
        }
        double common = weighted_rates / all;
        for (const size_t *at = shuffler->design.order + first; at < end; at++) {
            double excess = residuals[*at] - common;
            residuals[*at] = fabs(excess) > common * 1e-9 ? excess * weights[*at] : 0;
            squares += residuals[*at] * residuals[*at];
        }
    }
    return squares;
}

/* Minus twice the normal log-likelihood. */
static double misfit_of(struct shuffler *shuffler, const uint32_t *counts, int step)
{
    const struct weighting *weighting = &shuffler->weightings[step];
    double squares = find_residuals(shuffler, counts, weighting->weights);
    return (double)shuffler->design.slot_count * log(squares + 1e-300) + weighting->log_variances;
}

/* The power is 1 for a Poisson or a bursty cell, nearer 0 for a regular one, and nearer 2 for one
 * whose rate drifts. It is taken to be 1 unless another fits clearly better. Where many units have
 * no event the fit is not trusted, as a few events in the short trials would decide it. */
static int choose_step(struct shuffler *shuffler, size_t series)
{
    const uint32_t *counts = trial_counts_of(shuffler->counts, series);
    size_t empty = 0;
    for (size_t i = 0; !shuffler->equal_lengths && i < shuffler->design.slot_count; i++)
        empty += counts[shuffler->slots[i].unit] == 0;
    int best = USUAL_STEP;
    if (shuffler->equal_lengths ||
        (double)empty >= MOST_EMPTY * (double)shuffler->design.slot_count)
        return best;
    double least = misfit_of(shuffler, counts, best) - 2;
    for (int step = 0; step <= POWER_STEPS; step++) {
        double misfit = misfit_of(shuffler, counts, step);
        best = misfit < least ? step : best;
        least = fmin(least, misfit);
    }
    return best;
}

/* The set has its series, which all have one power. The caller frees its arrays either way. */
static bool fill_set(struct shuffler *shuffler, struct lane_set *set, struct error *err)
{
    const double *weights = shuffler->weightings[shuffler->steps[set->series[0]]].weights;
    size_t size = shuffler->design.slot_count * sizeof *set->residuals;
    set->residuals = aligned_alloc(_Alignof(struct lane_residuals), size);
    set->weights = calloc(shuffler->design.slot_count, sizeof *set->weights);
    set->shares = calloc(shuffler->test->count, sizeof *set->shares);
    if (!set->residuals || !set->weights || !set->shares)
        return FAIL_MEMORY(err);
    memset(set->residuals, 0, size);
    for (size_t lane = 0; lane < set->lanes; lane++) {
        set->squares[lane] =
            find_residuals(shuffler, trial_counts_of(shuffler->counts, set->series[lane]), weights);
        for (size_t i = 0; i < shuffler->design.slot_count; i++)
            set->residuals[i].of[lane] = (float)shuffler->residuals[i];
    }
    double all = 0;
    for (size_t group = 0, i = 0; group < shuffler->test->count; group++) {
        double sum = 0;
        for (; i < shuffler->design.groups[group].end; i++) {
            set->weights[i] = (float)weights[i];
            sum += weights[i] * weights[i];
        }
        set->shares[group] = 1 / sum;
        all += sum;
    }
    set->share = 1 / all;
    return true;
}

static int by_step(const void *left, const void *right, void *context)
{
    const int *steps = context;
    return steps[*(const size_t *)left] - steps[*(const size_t *)right];
}

/* Takes series that lie in order of their powers, until the sets are full. Returns how many sets.
 */
static size_t deal_series(const int *steps, const size_t *series, size_t count, size_t *dealt,
                          struct lane_set *sets)
{
    size_t used = 0;
    for (; used < SETS_AT_ONCE && *dealt < count; used++) {
        struct lane_set *set = &sets[used];
        *set = (struct lane_set){0};
        for (int step = steps[series[*dealt]];
             set->lanes < SHUFFLE_LANES && *dealt < count && steps[series[*dealt]] == step;)
            set->series[set->lanes++] = series[(*dealt)++];
    }
    return used;
}

/* Goes on from the shuffle `first`, until there have been `end`. The order that was seen counts as
 * one more, so p is never zero. */
static bool test_all(struct shuffler *shuffler, const size_t *series, size_t count, size_t first,
                     size_t end, double *p, struct error *err)
{
    bool ok = true;
    for (size_t dealt = 0; ok && dealt < count;) {
        struct lane_set sets[SETS_AT_ONCE];
        size_t used = deal_series(shuffler->steps, series, count, &dealt, sets);
        for (size_t i = 0; ok && i < used; i++)
            ok = fill_set(shuffler, &sets[i], err);
        ok = ok &&
             shuffles_count(&shuffler->design, sets, used, first, end, shuffler->as_large, err);
        for (size_t i = 0; i < used; i++) {
            free(sets[i].residuals);
            free(sets[i].weights);
            free(sets[i].shares);
        }
    }
    for (size_t i = 0; i < count; i++)
        p[series[i]] = (shuffler->as_large[series[i]] + 1.0) / ((double)end + 1);
    return ok;
}

/* Chooses each one's power, and puts them in that order. */
static bool prepare_series(struct shuffler *shuffler, size_t *series, size_t count,
                           struct error *err)
{
    shuffler->steps = calloc(shuffler->counts->series + 1, sizeof *shuffler->steps);
    shuffler->as_large = calloc(shuffler->counts->series + 1, sizeof *shuffler->as_large);
    bool ok = (shuffler->steps && shuffler->as_large) || FAIL_MEMORY(err);
    for (int step = 0; ok && count > 0 && step <= POWER_STEPS; step++)
        ok = (shuffler->equal_lengths && step != USUAL_STEP) || weigh(shuffler, step, err);
    for (size_t i = 0; ok && i < count; i++) {
        shuffler->steps[series[i]] = choose_step(shuffler, series[i]);
        ok = cancel_check(err);
    }
    if (ok)
        qsort_r(series, count, sizeof *series, by_step, shuffler->steps);
    return ok;
}

static uint64_t hash_add(uint64_t hash, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return random_next(&(struct random){hash ^ bits});
}

static uint64_t hash_of(const struct shuffler *shuffler, size_t series)
{
    const struct permutation_test *test = shuffler->test;
    const uint32_t *counts = trial_counts_of(shuffler->counts, series);
    uint64_t hash = hash_add(test->vector_sum, (double)test->shuffled_together);
    for (size_t i = 0; i < test->count; i++)
        hash = hash_add(hash_add(hash, test->groups[i].degrees),
                        (double)shuffler->design.groups[i].end);
    for (const struct slot *slot = shuffler->slots;
         slot < shuffler->slots + shuffler->design.slot_count; slot++) {
        hash = hash_add(hash_add(hash, slot->trials), slot->ticks);
        hash = hash_add(hash_add(hash, slot->sharing), counts[slot->unit]);
        hash = hash_add(hash, (double)slot->stratum);
    }
    return hash;
}

static bool has_events(const struct shuffler *shuffler, size_t series)
{
    const uint32_t *counts = trial_counts_of(shuffler->counts, series);
    for (size_t i = 0; i < shuffler->design.slot_count; i++)
        if (counts[shuffler->slots[i].unit])
            return true;
    return false;
}

/* The series's p if that is known without shuffling, or else NaN. */
static double known_p(const struct shuffler *shuffler, const struct permutation_cache *cache,
                      size_t series)
{
    if (!has_events(shuffler, series))
        return 1;
    uint64_t hash = cache ? hash_of(shuffler, series) : 0;
    for (size_t i = 0; cache && i < LESSER(cache->stored, COUNT_OF(cache->at)); i++)
        if (cache->at[i].hash == hash)
            return cache->at[i].p;
    return NAN;
}

static bool find_p(struct shuffler *shuffler, struct permutation_cache *cache, double *p,
                   struct error *err)
{
    size_t all = shuffler->counts->series;
    size_t *unknown = calloc(2 * all + 1, sizeof *unknown);
    if (!unknown)
        return FAIL_MEMORY(err);
    size_t *small = unknown + all;
    size_t unknown_count = 0;
    size_t small_count = 0;
    for (size_t series = 0; series < all; series++) {
        p[series] = known_p(shuffler, cache, series);
        if (isnan(p[series]))
            unknown[unknown_count++] = series;
    }
    bool ok = prepare_series(shuffler, unknown, unknown_count, err) &&
              test_all(shuffler, unknown, unknown_count, 0, FEW_SHUFFLES, p, err);
    for (size_t i = 0; shuffler->design.slot_count <= MOST_UNITS_FOR_MANY && i < unknown_count; i++)
        if (p[unknown[i]] <= CLEARLY_NOT_SIGNIFICANT)
            small[small_count++] = unknown[i];
    ok = ok && test_all(shuffler, small, small_count, FEW_SHUFFLES, MANY_SHUFFLES, p, err);
    for (size_t i = 0; ok && !shuffler->equal_lengths && i < unknown_count; i++)
        if (p[unknown[i]] <= CLEARLY_NOT_SIGNIFICANT)
            ok = cancel_check(err) && poisson_test_limit(shuffler->test, shuffler->counts,
                                                         unknown[i], &p[unknown[i]], err);
    for (size_t i = 0; ok && cache && i < unknown_count; i++) {
        size_t place = cache->stored++ % COUNT_OF(cache->at);
        cache->at[place].hash = hash_of(shuffler, unknown[i]);
        cache->at[place].p = p[unknown[i]];
    }
    free(unknown);
    return ok;
}

bool permutation_test_run(const struct permutation_test *test, const struct trial_counts *counts,
                          struct permutation_cache *cache, double *p, struct error *err)
{
    struct shuffler shuffler = {
        .test = test,
        .counts = counts,
        .design = {.group_count = test->count, .vector_sum = test->vector_sum}};
    for (size_t series = 0; series < counts->series; series++)
        p[series] = NAN;
    if (test->count < 2)
        return true;
    bool ok = lay_out_slots(&shuffler, err);
    /* With one trial in each group, every shuffle leaves the differences as large as they were. */
    if (ok && (test->vector_sum || shuffler.design.slot_count > test->count) &&
        (counts->members == 1 || mixes_groups(&shuffler)))
        ok = find_p(&shuffler, cache, p, err);
    free(shuffler.slots);
    free(shuffler.design.groups);
    free(shuffler.residuals);
    for (int step = 0; step <= POWER_STEPS; step++)
        free(shuffler.weightings[step].weights);
    free(shuffler.steps);
    free(shuffler.as_large);
    free(shuffler.design.order);
    free(shuffler.design.ends);
    return ok;
}
