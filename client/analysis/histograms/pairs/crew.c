#include "client/analysis/histograms/pairs/crew.h"

#include "client/analysis/histograms/pairs/feed.h"
#include "client/run/cancel.h"
#include "client/run/processors.h"

#include <pthread.h>

enum {
    COUNTERS_BUDGET = 1 << 26, /* over all threads but the first */
    EVENTS_PER_THREAD = 50000,
    USUAL_THREADS_LIMIT = 16
};

struct crew {
    const struct pair_plan *plan;
    const struct train_plan *trains;
    pthread_mutex_t lock; /* guards what follows */
    struct exposure *exposure;
    struct feed feed;
    bool failed;
    struct error *err;
};

struct worker {
    struct crew *crew;
    struct pair_workspace workspace;
    struct train_sums sums;
};

/* Only the leaders within reach of an end of their segment can miss a lag. */
static void add_exposure(const struct crew *crew, const struct pair_job *job)
{
    const struct pair_plan *plan = crew->plan;
    const struct chosen_lines *lines = &plan->histogram->lines;
    struct event_batch leaders = {job->events.ticks.at, job->events.lines.at, job->leaders};
    size_t inner = event_batch_find(leaders, job->segment.from + plan->reach);
    size_t outer = event_batch_find(leaders, job->segment.to - plan->reach);
    for (size_t i = 0; i < leaders.count; i++) {
        if (i == inner && outer > inner) {
            i = outer - 1;
            continue;
        }
        size_t line = lines->places[plan->all.numbers.at[leaders.lines[i]]];
        if (line < lines->numbers.count)
            exposure_add(crew->exposure, line, leaders.ticks[i], job->segment);
    }
}

static bool next_job(struct crew *crew, struct pair_job *job, bool last_was_counted)
{
    pthread_mutex_lock(&crew->lock);
    if (!crew->failed)
        crew->failed = !((last_was_counted || FAIL_MEMORY(crew->err)) && cancel_check(crew->err) &&
                         feed_next(&crew->feed, job, crew->err));
    bool more = !crew->failed && job->leaders > 0;
    if (more)
        add_exposure(crew, job);
    pthread_mutex_unlock(&crew->lock);
    return more;
}

static void *work(void *context)
{
    struct worker *worker = context;
    const struct pair_plan *plan = worker->crew->plan;
    struct pair_job job = {0};
    for (bool counted = true; next_job(worker->crew, &job, counted);) {
        counted = pair_workspace_sort(plan, &job, &worker->workspace);
        if (counted)
            train_sums_add(worker->crew->trains, &job, &worker->workspace, &worker->sums);
        counted = counted && (job.by_edges        ? edges_count
                              : plan->cells.count ? folded_count
                                                  : direct_count)(plan, &job, &worker->workspace);
    }
    events_free(&job.events);
    return NULL;
}

static size_t counters_of(const struct pair_plan *plan)
{
    const struct histogram *histogram = plan->histogram;
    if (plan->cells.count)
        return folded_counters(plan);
    return histogram->lines.numbers.count * histogram->series * histogram->bins.count;
}

static size_t choose_threads(const struct pair_plan *plan, const struct spike_request *request)
{
    size_t threads = (size_t)request->threads;
    if (threads == 0)
        threads =
            processors_up_to(LESSER(1 + (size_t)plan->histogram->run->events / EVENTS_PER_THREAD,
                                    (size_t)USUAL_THREADS_LIMIT));
    return LESSER(threads, 1 + COUNTERS_BUDGET / (counters_of(plan) + 1));
}

static bool prepare_worker(struct crew *crew, struct worker *worker)
{
    struct pair_workspace *workspace = &worker->workspace;
    size_t counters = counters_of(crew->plan) + 1;
    worker->crew = crew;
    if (crew->plan->cells.count)
        workspace->folded = large_array_make(counters, sizeof *workspace->folded);
    else
        workspace->direct = calloc(counters, sizeof *workspace->direct);
    return (workspace->folded || workspace->direct) && train_sums_make(crew->trains, &worker->sums);
}

/* False: out of memory. */
static bool add_counts(const struct pair_plan *plan, const struct worker *workers, size_t count)
{
    const uint32_t *folded[THREADS_LIMIT];
    size_t counters = counters_of(plan);
    for (size_t i = 0; i < count; i++) {
        const uint64_t *direct = workers[i].workspace.direct;
        folded[i] = workers[i].workspace.folded;
        for (size_t k = 0; direct && k < counters; k++)
            if (direct[k] > 0)
                plan->histogram->counts[k] += (int64_t)direct[k];
    }
    return !plan->cells.count || folded_unfold(plan, folded, count);
}

/* The first worker's sums become those of all, and give the histogram its totals. */
static void add_sums(const struct crew *crew, struct worker *workers, size_t count)
{
    struct histogram *histogram = crew->plan->histogram;
    const struct chosen_lines *all = &crew->plan->all;
    struct train_sums *sums = &workers[0].sums;
    for (size_t i = 1; i < count; i++)
        for (size_t k = 0; k < sums->size; k++)
            sums->events[k] += workers[i].sums.events[k];
    for (size_t period = 0; period < crew->trains->periods; period++)
        for (size_t line = 0; line < histogram->lines.numbers.count; line++)
            histogram->totals[line] += sums->events[period * all->numbers.count +
                                                    all->places[histogram->lines.numbers.at[line]]];
}

static bool run_crew(struct crew *crew, struct worker *workers, size_t count, struct error *err)
{
    for (size_t i = 0; i < count; i++)
        if (!prepare_worker(crew, &workers[i]))
            return FAIL_MEMORY(err);
    processors_run(work, workers, count, sizeof *workers);
    if (crew->failed)
        return false;
    add_sums(crew, workers, count);
    return add_counts(crew->plan, workers, count) || FAIL_MEMORY(err);
}

static bool follow_plan(struct crew *crew, const struct spikes *spikes, size_t threads,
                        struct chance *chances, struct remarks *remarks, struct error *err)
{
    struct worker workers[THREADS_LIMIT] = {0};
    tick_t reach = GREATER(crew->plan->reach, crew->trains->reach);
    bool ok = feed_open(crew->plan, reach, spikes, &crew->feed, err) &&
              run_crew(crew, workers, threads, err);
    feed_close(&crew->feed);
    if (ok)
        exposure_finish(crew->exposure);
    ok = ok && chances_compute(crew->trains, &workers[0].sums, crew->exposure, chances, err);
    if (ok)
        chances_remark(crew->trains, &workers[0].sums, remarks);
    for (size_t i = 0; i < threads; i++) {
        pair_workspace_free(&workers[i].workspace);
        free(workers[i].sums.events);
    }
    return ok;
}

bool paired_lines(const struct histogram *histogram, struct chosen_lines *all, struct error *err)
{
    struct line_set set = histogram->lines.set;
    for (size_t i = 0; i < histogram->with.numbers.count; i++)
        line_set_add(&set, histogram->with.numbers.at[i]);
    return chosen_lines_make(&set, all, err);
}

bool crew_count(const struct spikes *spikes, const struct spike_request *request,
                struct histogram *histogram, struct exposure *exposure, struct chance *chances,
                struct error *err)
{
    struct span lags = bins_span(&histogram->bins);
    struct pair_plan plan = {.histogram = histogram, .reach = GREATER(lags.to - 1, -lags.from)};
    plan.reach = GREATER(plan.reach, 0);
    struct train_plan trains = {0};
    struct crew crew = {.plan = &plan,
                        .trains = &trains,
                        .lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
                        .exposure = exposure,
                        .err = err};
    bool ok = paired_lines(histogram, &plan.all, err) &&
              train_plan_make(spikes, histogram, &plan.all, &trains, err);
    if (ok) {
        folded_plan(&plan, request->portable);
        edges_plan(&plan);
    }
    ok = ok && follow_plan(&crew, spikes, choose_threads(&plan, request), chances,
                           &histogram->remarks, err);
    free(trains.thresholds);
    chosen_lines_free(&plan.all);
    return ok;
}
