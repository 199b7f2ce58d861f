/* The folded method: see pairs.h, and rows.c for its arithmetic. */
#include "client/analysis/pairs/pairs.h"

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

static bool choose_cells(const struct plan *plan, struct cells *cells)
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

void folded_plan(struct plan *plan, bool portable)
{
    const struct histogram *histogram = plan->histogram;
    size_t all = plan->all.numbers.count;
    struct cells cells;
    /* It counts every pair of lines, which pays only if a fair share of them is asked for. */
    if (histogram->kind != HISTOGRAM_CROSS ||
        histogram->lines.numbers.count * histogram->series * 8 < all * all ||
        !choose_cells(plan, &cells) || (wide_t)all * all * cells.count * 2 > FOLDED_COUNTERS_LIMIT)
        return;
    plan->cells = cells;
    enum instructions best = portable ? INSTRUCTIONS_PORTABLE : INSTRUCTIONS_AVX512;
    while (!(plan->count_row = row_counter_for(best)))
        best--;
}

size_t folded_counters(const struct plan *plan)
{
    return plan->all.numbers.count * plan->all.numbers.count * plan->cells.count * 2;
}

/* Keys wrap around, as only their differences matter. No pair spans a silence longer than the
 * reach, so there the cells start anew, just far enough on. */
static void find_phases(const struct plan *plan, struct event_batch events, uint32_t *keys,
                        uint32_t *phases)
{
    const struct cells cells = plan->cells;
    uint32_t lines = (uint32_t)plan->all.numbers.count;
    uint32_t leap = cells.count + 1;
    tick_t reach = plan->reach;
    tick_t origin = events.ticks[0];
    tick_t before = origin;
    uint32_t first_cell = 0;
    uint32_t cell = 0;
    for (size_t i = 0; i < events.count; i++) {
        if (events.ticks[i] - before > reach) {
            origin = events.ticks[i];
            first_cell = cell + leap;
        }
        before = events.ticks[i];
        uint64_t parts = (uint64_t)(before - origin) * cells.parts;
        cell = first_cell + (uint32_t)(parts / cells.ticks);
        keys[i] = cell * lines + events.lines[i];
        phases[i] = (uint32_t)(parts % cells.ticks);
    }
    for (size_t i = events.count; i <= events.count + LANES_LIMIT; i++) {
        keys[i] = (cell + leap) * lines;
        phases[i] = 0;
    }
}

bool folded_count(const struct plan *plan, const struct job *job, struct tally *tally)
{
    struct event_batch events = events_batch(&job->events);
    uint32_t lines = (uint32_t)plan->all.numbers.count;
    size_t room = events.count + LANES_LIMIT + 1;
    if (!ARRAY_RESERVE(&tally->keys, room) || !ARRAY_RESERVE(&tally->phases, room) ||
        !tally_sort(tally, events.lines, job->leaders, lines))
        return false;
    find_phases(plan, events, tally->keys.at, tally->phases.at);
    struct phased phased = {tally->keys.at, tally->phases.at, lines, plan->cells.count * lines};
    for (uint32_t line = 0; line < lines; line++) {
        uint32_t first = tally->starts.at[line];
        uint32_t count = tally->starts.at[line + 1] - first;
        tally->events[line] += count;
        plan->count_row(&phased, tally->order.at + first, count, line,
                        tally->counts + (size_t)line * phased.size * 2);
    }
    return true;
}

static void add_lag(const struct plan *plan, size_t from, size_t to, tick_t lag, uint64_t count)
{
    const struct histogram *histogram = plan->histogram;
    size_t line = histogram->lines.places[plan->all.numbers.at[from]];
    size_t with = histogram->with.places[plan->all.numbers.at[to]];
    struct span span = bins_span(&histogram->bins);
    if (line < histogram->lines.numbers.count && with < histogram->series && lag >= span.from &&
        lag < span.to)
        histogram_counts(histogram, line, with)[bins_find(&histogram->bins, lag)] += (int64_t)count;
}

void folded_unfold(const struct plan *plan, const uint64_t *counts)
{
    const struct cells *cells = &plan->cells;
    size_t lines = plan->all.numbers.count;
    for (size_t leader = 0; leader < lines; leader++) {
        for (size_t slot = 0; slot < 2 * (size_t)cells->count; slot++, counts += lines) {
            /* One lag stands for a counter: the cell's edge, or the first tick past it. */
            uint64_t edge = (uint64_t)(slot % cells->count) * cells->ticks / cells->parts;
            tick_t lag = (tick_t)edge + (slot < cells->count);
            for (size_t follower = 0; follower < lines; follower++) {
                if (counts[follower] == 0)
                    continue;
                add_lag(plan, leader, follower, lag, counts[follower]);
                add_lag(plan, follower, leader, -lag, counts[follower]);
            }
        }
    }
}
