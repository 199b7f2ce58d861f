/* The folded method: see pairs.h, and kernels.c for its arithmetic. */
#include "client/analysis/histograms/pairs/pairs.h"

#include <string.h>

enum {
    FOLDED_COUNTERS_LIMIT = 1 << 26,
    FINEST_CELLS = 16, /* to a bin: finer cells would crowd the cache */
    TERM_LIMIT = 1 << 30
};

/* The greatest time that divides both. */
static bool common_measure(struct duration a, struct duration b, struct duration *measure)
{
    return duration_make(wide_gcd((wide_t)a.num * b.den, (wide_t)b.num * a.den),
                         (wide_t)a.den * b.den, measure);
}

static bool choose_cells(const struct pair_plan *plan, struct cells *cells)
{
    const struct bins *bins = &plan->histogram->bins;
    struct rate clock = plan->histogram->run->clock;
    struct duration width;
    if (!common_measure(bins->from, bins->to, &width) ||
        !common_measure(width, bins->width, &width) ||
        !duration_scale(width, clock.num, clock.den, &width))
        return false;
    if (width.num < width.den)
        width = (struct duration){1, 1};
    wide_t count = (wide_t)plan->reach * width.den / width.num + 1;
    if (width.num > TERM_LIMIT || count > (wide_t)bins->count * FINEST_CELLS)
        return false;
    *cells = (struct cells){(uint32_t)count, (uint32_t)width.num, (uint32_t)width.den};
    return count * width.num < (wide_t)1 << 31;
}

/* In an autocorrelogram each line is folded alone. */
static uint32_t followers_of(const struct pair_plan *plan)
{
    return plan->histogram->kind->series == SERIES_WITH_LINE ? (uint32_t)plan->all.numbers.count
                                                             : 1;
}

void folded_plan(struct pair_plan *plan, bool portable)
{
    const struct histogram *histogram = plan->histogram;
    size_t followers = followers_of(plan);
    size_t pairs = plan->all.numbers.count * followers;
    struct cells cells;
    /* It counts every pair of lines, which pays only if a fair share of them is asked for. */
    if (histogram->lines.numbers.count * histogram->series * 16 < pairs ||
        !choose_cells(plan, &cells) || (wide_t)pairs * cells.count * 2 > FOLDED_COUNTERS_LIMIT)
        return;
    plan->cells = cells;
    /* The first follower out of reach is at most twice the reach and a leap away. */
    bool fits =
        cells.ticks <= INT16_MAX + 1 && (2 * (size_t)cells.count + 3) * followers <= UINT16_MAX;
    enum instructions best = fits && !portable ? INSTRUCTIONS_AVX512 : INSTRUCTIONS_PORTABLE;
    while (!(plan->count_row = row_counter_for(best)))
        best--;
    plan->narrow = best != INSTRUCTIONS_PORTABLE;
}

static size_t row_size(const struct pair_plan *plan)
{
    return (size_t)followers_of(plan) * plan->cells.count * 2;
}

size_t folded_counters(const struct pair_plan *plan)
{
    return plan->all.numbers.count * row_size(plan);
}

static struct folded_row row_of(const struct pair_plan *plan, struct pair_workspace *workspace,
                                size_t line)
{
    return (struct folded_row){plan, line, workspace->folded + line * row_size(plan)};
}

static inline void put(void *array, size_t place, uint64_t value, bool narrow)
{
    if (narrow)
        ((uint16_t *)array)[place] = (uint16_t)value;
    else
        ((uint32_t *)array)[place] = (uint32_t)value;
}

/* Keys wrap around, as only their differences matter. No pair spans a silence longer than the
 * reach, so there the cells start anew, just far enough on. Without lines, all are line 0. */
__attribute__((always_inline)) static inline void find_phases(const struct pair_plan *plan,
                                                              struct event_batch events, void *keys,
                                                              void *phases, bool narrow)
{
    const struct cells cells = plan->cells;
    uint64_t lines = followers_of(plan);
    uint64_t reciprocal = UINT64_MAX / cells.ticks;
    tick_t reach = plan->reach;
    tick_t origin = events.ticks[0];
    tick_t before = origin;
    uint64_t first_cell = 0;
    uint64_t cell = 0;
    for (size_t i = 0; i < events.count; i++) {
        if (events.ticks[i] - before > reach) {
            origin = events.ticks[i];
            first_cell = cell + cells.count + 1;
        }
        before = events.ticks[i];
        uint64_t parts = (uint64_t)(before - origin) * cells.parts;
        uint64_t whole = (uint64_t)((wide_t)parts * reciprocal >> 64); /* or one too few */
        whole += parts - whole * cells.ticks >= cells.ticks;
        cell = first_cell + whole;
        put(keys, i, cell * lines + (events.lines ? events.lines[i] : 0), narrow);
        put(phases, i, parts - whole * cells.ticks, narrow);
    }
    for (size_t i = events.count; i <= events.count + LANES; i++) {
        put(keys, i, (cell + cells.count + 1) * lines, narrow);
        put(phases, i, 0, narrow);
    }
}

static struct phased phased_of(const struct pair_plan *plan, struct event_batch events,
                               struct pair_workspace *workspace)
{
    if (plan->narrow)
        find_phases(plan, events, workspace->keys.at, workspace->phases.at, true);
    else
        find_phases(plan, events, workspace->keys.at, workspace->phases.at, false);
    uint32_t lines = followers_of(plan);
    return (struct phased){workspace->keys.at, workspace->phases.at, lines,
                           plan->cells.count * lines};
}

static void count_lines_together(const struct pair_plan *plan, const struct pair_job *job,
                                 struct pair_workspace *workspace)
{
    struct phased phased = phased_of(plan, events_batch(&job->events), workspace);
    for (uint32_t line = 0; line < phased.lines; line++) {
        struct line_places places = pair_workspace_line(workspace, job, line);
        struct folded_row row = row_of(plan, workspace, line);
        plan->count_row(&phased, places.at, places.leaders, line, &row);
    }
}

static void count_line_alone(const struct pair_plan *plan, const struct pair_job *job, size_t line,
                             struct pair_workspace *workspace)
{
    struct line_places places = pair_workspace_line(workspace, job, line);
    if (places.leaders == 0)
        return;
    for (uint32_t i = 0; i < places.count; i++) {
        workspace->train.at[i] = job->events.ticks.at[places.at[i]];
        places.at[i] = i;
    }
    struct phased phased =
        phased_of(plan, (struct event_batch){workspace->train.at, NULL, places.count}, workspace);
    struct folded_row row = row_of(plan, workspace, line);
    plan->count_row(&phased, places.at, places.leaders, 0, &row);
}

bool folded_count(const struct pair_plan *plan, const struct pair_job *job,
                  struct pair_workspace *workspace)
{
    struct event_batch events = events_batch(&job->events);
    bool cross = plan->histogram->kind->series == SERIES_WITH_LINE;
    size_t lines = plan->all.numbers.count;
    size_t room = events.count + LANES + 1;
    if (!ARRAY_RESERVE(&workspace->keys, room) || !ARRAY_RESERVE(&workspace->phases, room) ||
        !(cross || ARRAY_RESERVE(&workspace->train, room)))
        return false;
    if (cross)
        count_lines_together(plan, job, workspace);
    for (size_t line = 0; !cross && line < lines; line++)
        count_line_alone(plan, job, line, workspace);
    return true;
}

/* The histogram's counts for a leader's line and one of its row's followers, both ways round.
 * Either is NULL if it was not asked for. */
struct pair_counts {
    int64_t *forward, *backward;
};

static int64_t *counts_from_to(const struct pair_plan *plan, size_t from, size_t to)
{
    const struct histogram *histogram = plan->histogram;
    size_t line = histogram->lines.places[plan->all.numbers.at[from]];
    size_t with = histogram->with.places ? histogram->with.places[plan->all.numbers.at[to]] : 0;
    bool asked = line < histogram->lines.numbers.count && with < histogram->series;
    return asked ? histogram_counts(histogram, line, with) : NULL;
}

static struct pair_counts counts_of(const struct pair_plan *plan, size_t leader, size_t follower)
{
    if (plan->histogram->kind->series != SERIES_WITH_LINE)
        follower = leader;
    return (struct pair_counts){counts_from_to(plan, leader, follower),
                                counts_from_to(plan, follower, leader)};
}

/* The bins of the lags in a cell, or on its edge, and of their mirror images. */
struct cell_bins {
    uint32_t forward, backward;
};
#define NO_BIN UINT32_MAX

static uint32_t bin_of(const struct bins *bins, tick_t lag)
{
    struct span span = bins_span(bins);
    return lag >= span.from && lag < span.to ? (uint32_t)bins_find(bins, lag) : NO_BIN;
}

/* A row has first the cells, and then their edges. */
static struct cell_bins bins_of(const struct pair_plan *plan, size_t slot)
{
    const struct cells *cells = &plan->cells;
    /* One lag stands for all: the cell's edge, or the first tick past it. */
    bool on_edge = slot >= cells->count;
    uint64_t cell = on_edge ? slot - cells->count : slot;
    tick_t lag = (tick_t)(cell * cells->ticks / cells->parts) + !on_edge;
    return (struct cell_bins){bin_of(&plan->histogram->bins, lag),
                              bin_of(&plan->histogram->bins, -lag)};
}

void folded_carry(const struct folded_row *row, size_t counter)
{
    size_t followers = followers_of(row->plan);
    struct pair_counts counts = counts_of(row->plan, row->line, counter % followers);
    struct cell_bins bins = bins_of(row->plan, counter / followers);
    if (counts.forward && bins.forward != NO_BIN)
        shared_count_add(counts.forward + bins.forward, INT64_C(1) << 32);
    if (counts.backward && bins.backward != NO_BIN)
        shared_count_add(counts.backward + bins.backward, INT64_C(1) << 32);
}

static void unfold_row(const struct pair_plan *plan, size_t leader, const int64_t *row,
                       const struct cell_bins *bins)
{
    size_t followers = followers_of(plan);
    size_t slots = 2 * (size_t)plan->cells.count;
    for (size_t follower = 0; follower < followers; follower++) {
        struct pair_counts counts = counts_of(plan, leader, follower);
        for (size_t slot = 0; slot < slots; slot++) {
            int64_t pairs = row[slot * followers + follower];
            if (counts.forward && bins[slot].forward != NO_BIN)
                counts.forward[bins[slot].forward] += pairs;
            if (counts.backward && bins[slot].backward != NO_BIN)
                counts.backward[bins[slot].backward] += pairs;
        }
    }
}

bool folded_unfold(const struct pair_plan *plan, const uint32_t *const *counters, size_t threads)
{
    size_t size = row_size(plan);
    size_t slots = 2 * (size_t)plan->cells.count;
    int64_t *row = calloc(size + 1, sizeof *row);
    struct cell_bins *bins = calloc(slots, sizeof *bins);
    bool ok = row && bins;
    for (size_t slot = 0; ok && slot < slots; slot++)
        bins[slot] = bins_of(plan, slot);
    for (size_t leader = 0; ok && leader < plan->all.numbers.count; leader++) {
        memset(row, 0, size * sizeof *row);
        for (size_t thread = 0; thread < threads; thread++)
            for (size_t i = 0; i < size; i++)
                row[i] += counters[thread][leader * size + i];
        unfold_row(plan, leader, row, bins);
    }
    free(row);
    free(bins);
    return ok;
}
