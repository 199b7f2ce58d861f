/* The method of edges: see pairs.h.
 *
 * A leader's rank at a lag is the number of a train's events that come less than that lag after it,
 * or before it. The pairs in a bin are the sum of the leaders' ranks at its end, less that at its
 * start. Ranks only rise from one leader to the next, so each is found by a few steps from the
 * last.
 */
#include "client/analysis/histograms/pairs/pairs.h"

#include <math.h>

enum {
    STRIDE = 4,       /* followers that are compared at a step, with no branch between them */
    EDGES_AT_ONCE = 8 /* each step waits for the one before it, so several edges take turns */
};

/* What these cost, in pairs of the folded method: one step here, a folded pair within one line
 * (whose neighbours wait for the same counter), and a pair of the direct method. */
#define STEP_COST 3.0
#define ONE_LINE_COST 2.0
#define DIRECT_COST 4.0

/* The events of one line in a job. After its ticks come STRIDE more, which are later than any. */
struct job_train {
    const uint32_t *places;
    const tick_t *ticks;
    size_t count, leaders;
};

static size_t ticks_before(const struct job_train *train, tick_t tick)
{
    return event_batch_find((struct event_batch){train->ticks, NULL, train->count}, tick);
}

/* The sum of the ranks at a lag of zero, where the order of the events decides among equal ticks.
 */
static int64_t ranks_at_zero(const struct job_train *leading, const struct job_train *following)
{
    int64_t sum = 0;
    for (size_t i = 0, rank = 0; i < leading->leaders; i++) {
        while (rank < following->count && following->places[rank] <= leading->places[i])
            rank++;
        sum += (int64_t)rank;
    }
    return sum;
}

static void add_up_ranks(const struct job_train *leading, const struct job_train *following,
                         const tick_t lags[EDGES_AT_ONCE], int64_t sums[EDGES_AT_ONCE])
{
    const tick_t *ticks = following->ticks;
    size_t ranks[EDGES_AT_ONCE];
    for (size_t k = 0; k < EDGES_AT_ONCE; k++)
        ranks[k] = ticks_before(following, leading->ticks[0] + lags[k]);
    for (size_t i = 0; i < leading->leaders; i++) {
#pragma GCC unroll 8
        for (size_t k = 0; k < EDGES_AT_ONCE; k++) {
            tick_t edge = leading->ticks[i] + lags[k];
            size_t rank = ranks[k];
            while (ticks[rank + STRIDE - 1] < edge)
                rank += STRIDE;
            rank +=
                (size_t)(ticks[rank] < edge) + (ticks[rank + 1] < edge) + (ticks[rank + 2] < edge);
            ranks[k] = rank;
            sums[k] += (int64_t)rank;
        }
    }
}

/* The edges of the bins as lags from a leader to a follower, in rising order. Where the leader is
 * on the `with` side they are mirrored, and the bins run backwards. */
static tick_t lag_at(const struct bins *bins, bool mirrored, size_t edge)
{
    edge = LESSER(edge, bins->count);
    return mirrored ? 1 - bins->ticks[bins->count - edge] : bins->ticks[edge];
}

static void count_one_way(const struct bins *bins, bool mirrored, const struct job_train *leading,
                          const struct job_train *following, int64_t *counts)
{
    if (leading->leaders == 0 || following->count == 0 || lag_at(bins, mirrored, bins->count) <= 0)
        return;
    size_t first = 0;
    while (lag_at(bins, mirrored, first) <= 0)
        first++;
    int64_t before = ranks_at_zero(leading, following);
    for (; first <= bins->count; first += EDGES_AT_ONCE) {
        tick_t lags[EDGES_AT_ONCE];
        int64_t sums[EDGES_AT_ONCE] = {0};
        for (size_t k = 0; k < EDGES_AT_ONCE; k++)
            lags[k] = lag_at(bins, mirrored, first + k);
        add_up_ranks(leading, following, lags, sums);
        for (size_t k = 0, edge = first; k < EDGES_AT_ONCE && edge <= bins->count; k++, edge++) {
            if (edge > 0)
                shared_count_add(counts + (mirrored ? bins->count - edge : edge - 1),
                                 sums[k] - before);
            before = sums[k];
        }
    }
}

/* Fills in one for each of the plan's lines. */
static void lay_out_trains(const struct pair_plan *plan, const struct pair_job *job,
                           struct pair_workspace *workspace, struct job_train *trains)
{
    tick_t *ticks = workspace->train.at;
    for (size_t line = 0; line < plan->all.numbers.count; line++) {
        struct line_places places = pair_workspace_line(workspace, job, line);
        trains[line] = (struct job_train){places.at, ticks, places.count, places.leaders};
        for (size_t i = 0; i < places.count; i++)
            *ticks++ = job->events.ticks.at[places.at[i]];
        for (size_t i = 0; i < STRIDE; i++)
            *ticks++ = INT64_MAX;
    }
}

static uint32_t with_number(const struct histogram *histogram, size_t line, size_t series)
{
    return histogram->with.places ? histogram->with.numbers.at[series]
                                  : histogram->lines.numbers.at[line];
}

bool edges_count(const struct pair_plan *plan, const struct pair_job *job,
                 struct pair_workspace *workspace)
{
    const struct histogram *histogram = plan->histogram;
    struct event_batch events = events_batch(&job->events);
    size_t lines = plan->all.numbers.count;
    struct job_train *trains = calloc(lines + 1, sizeof *trains);
    bool ok = trains && ARRAY_RESERVE(&workspace->train, events.count + lines * STRIDE);
    if (ok)
        lay_out_trains(plan, job, workspace, trains);
    for (size_t line = 0; ok && line < histogram->lines.numbers.count; line++) {
        const struct job_train *own = &trains[plan->all.places[histogram->lines.numbers.at[line]]];
        for (size_t series = 0; series < histogram->series; series++) {
            const struct job_train *with =
                &trains[plan->all.places[with_number(histogram, line, series)]];
            int64_t *counts = histogram_counts(histogram, line, series);
            count_one_way(&histogram->bins, false, own, with, counts);
            count_one_way(&histogram->bins, true, with, own, counts);
        }
    }
    free(trains);
    return ok;
}

static double events_on(const struct pair_plan *plan, uint32_t number)
{
    return (double)run_find_line(plan->histogram->run, number)->events;
}

static double events_on_all(const struct pair_plan *plan, const struct chosen_lines *lines)
{
    double events = 0;
    for (size_t i = 0; i < lines->numbers.count; i++)
        events += events_on(plan, lines->numbers.at[i]);
    return events;
}

/* It takes each line to have the same share of a job's events as it has of the run's. */
void edges_plan(struct pair_plan *plan)
{
    const struct histogram *histogram = plan->histogram;
    double all = fmax(events_on_all(plan, &plan->all), 1);
    /* Of a leader: the trains that it is ranked in, and the share of its followers that is met. */
    double trains = 1;
    double met = 0;
    if (histogram->kind->series == SERIES_WITH_LINE) {
        double own = events_on_all(plan, &histogram->lines) / all;
        double with = events_on_all(plan, &histogram->with) / all;
        trains =
            (own * (double)histogram->series + with * (double)histogram->lines.numbers.count) / 2;
        met = plan->cells.count ? 1 : own * with;
    } else {
        for (size_t i = 0; i < plan->all.numbers.count; i++)
            met += pow(events_on(plan, plan->all.numbers.at[i]) / all, 2);
        met *= plan->cells.count ? ONE_LINE_COST : 1;
    }
    struct span lags = bins_span(&histogram->bins);
    if (!plan->cells.count)
        met *= DIRECT_COST * (double)(lags.to - lags.from) / (double)(plan->reach + 1);
    double cost = STEP_COST * trains * (double)(histogram->bins.count + EDGES_AT_ONCE) + 1;
    plan->edge_cost = (size_t)cost;
    plan->crowd = (size_t)fmin(cost / met, UINT32_MAX);
}
