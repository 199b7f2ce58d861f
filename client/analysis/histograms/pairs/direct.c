/* The direct method: see pairs.h. */
#include "client/analysis/histograms/pairs/pairs.h"

/* The lags of one sign: pairs whose later event is on the `with` side, or on the other. */
struct direct_pass {
    const struct pair_plan *plan;
    const struct pair_job *job;
    uint64_t *counts;
    int sign;
};

/* The part of a counter's place that an event's line gives, on either side of a pair. */
static size_t offset_of(const struct pair_plan *plan, uint16_t place, bool with)
{
    const struct histogram *histogram = plan->histogram;
    uint32_t number = plan->all.numbers.at[place];
    if (!with)
        return histogram->lines.places[number] * histogram->series * histogram->bins.count;
    return histogram->with.places ? histogram->with.places[number] * histogram->bins.count : 0;
}

static void count_one_way(struct direct_pass pass, struct line_places leaders,
                          struct line_places followers)
{
    const struct bins bins = pass.plan->histogram->bins;
    const tick_t *ticks = pass.job->events.ticks.at;
    const uint16_t *lines = pass.job->events.lines.at;
    struct span span = bins_span(&bins);
    if (pass.sign < 0)
        span = (struct span){1 - span.to, 1 - span.from};
    size_t near = 0;
    for (size_t k = 0; k < leaders.leaders; k++) {
        uint32_t i = leaders.at[k];
        while (near < followers.count &&
               (followers.at[near] <= i || ticks[followers.at[near]] - ticks[i] < span.from))
            near++;
        uint64_t *counts = pass.counts + offset_of(pass.plan, lines[i], pass.sign < 0);
        for (size_t m = near; m < followers.count; m++) {
            tick_t lag = ticks[followers.at[m]] - ticks[i];
            if (lag >= span.to)
                break;
            counts[offset_of(pass.plan, lines[followers.at[m]], pass.sign > 0) +
                   bins_find(&bins, lag * pass.sign)]++;
        }
    }
}

static void count_both_ways(const struct pair_plan *plan, const struct pair_job *job,
                            struct pair_workspace *workspace, struct line_places line,
                            struct line_places with)
{
    count_one_way((struct direct_pass){plan, job, workspace->direct, 1}, line, with);
    count_one_way((struct direct_pass){plan, job, workspace->direct, -1}, with, line);
}

static struct line_places pick_lines(const struct pair_plan *plan, const struct pair_job *job,
                                     const struct chosen_lines *lines, uint32_t *room)
{
    struct line_places places = {room, 0, 0};
    for (size_t i = 0; i < job->events.lines.count; i++) {
        room[places.count] = (uint32_t)i;
        places.count += line_set_has(&lines->set, plan->all.numbers.at[job->events.lines.at[i]]);
        places.leaders = i < job->leaders ? places.count : places.leaders;
    }
    return places;
}

bool direct_count(const struct pair_plan *plan, const struct pair_job *job,
                  struct pair_workspace *workspace)
{
    const struct histogram *histogram = plan->histogram;
    struct event_batch events = events_batch(&job->events);
    if (histogram->kind->series == SERIES_WITH_LINE) {
        if (!ARRAY_RESERVE(&workspace->order, 2 * events.count))
            return false;
        count_both_ways(
            plan, job, workspace, pick_lines(plan, job, &histogram->lines, workspace->order.at),
            pick_lines(plan, job, &histogram->with, workspace->order.at + events.count));
        return true;
    }
    for (size_t line = 0; line < plan->all.numbers.count; line++) {
        struct line_places train = pair_workspace_line(workspace, job, line);
        count_both_ways(plan, job, workspace, train, train);
    }
    return true;
}
