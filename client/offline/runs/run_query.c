#include "client/analysis/histograms/histogram_pool.h"
#include "client/offline/runs/query_walk.h"
#include "client/offline/spike_source.h"
#include "client/run/cancel.h"

#include <inttypes.h>
#include <string.h>

enum trial_detail histogram_trials_needed(const struct histogram_kind *kind,
                                          const struct spike_request *request)
{
    bool whole = kind->series == SERIES_CONDITION || request->shift_predictor || request->by ||
                 *request->stretch.trials.where;
    return whole                                            ? TRIALS_WHOLE
           : trial_choice_is_made(&request->stretch.trials) ? TRIALS_TIMED
                                                            : TRIALS_TO_EXCLUDE;
}

/* Several runs are compared for copies, which takes the times of their trials. */
static enum trial_detail trials_needed(const struct run_query *query)
{
    if (query->analysis != ANALYSIS_HISTOGRAM || query->pool)
        return TRIALS_WHOLE;
    enum trial_detail detail = histogram_trials_needed(query->histogram, &query->request);
    return detail == TRIALS_TO_EXCLUDE && query->runs.count > 1 ? TRIALS_TIMED : detail;
}

void run_job_load(const struct query_walk *walk, struct archive *archive, int64_t number,
                  struct run_job *job)
{
    struct run_result *result = &job->result;
    job->number = number;
    job->loaded =
        archive_load_run_with(archive, number, trials_needed(walk->query), &job->run, &job->why);
    job->ok = job->loaded && query_adapt(walk->query, &walk->labels, &job->run, &result->request,
                                         &job->by, &job->why);
    result->run = &job->run;
    result->spikes = spikes_in_archive(archive, &job->run);
    result->request.common_bins = walk->bins;
    result->request.for_a_pool = walk->query->pool;
}

bool check_windows(const struct alignment *alignment, struct error *err)
{
    struct remarks why = {0};
    if (alignment->windows.count > 0)
        return true;
    alignment_remark_on_choice(alignment, &why);
    size_t place = why.count;
    alignment_remark(alignment, &why);
    return FAIL_LACKING(err, "%s", place < why.count ? why.at[place] : "it has no trial to use");
}

void run_job_analyse(const struct query_walk *walk, struct run_job *job)
{
    const struct run_query *query = walk->query;
    struct run_result *result = &job->result;
    const struct alignment *alignment = query->analysis == ANALYSIS_HISTOGRAM
                                            ? &result->histogram.alignment
                                            : &result->tuning.alignment;
    job->ok =
        job->ok && run_result_compute(query, result, &job->why) &&
        (query->single || !query_splits_by_condition(query) || check_windows(alignment, &job->why));
}

/* The analysis need not read all that this does, so it is left to say whether the run is damaged.
 */
void run_job_sketch(const struct query_walk *walk, struct run_job *job)
{
    if (job->ok && walk->query->runs.count > 1 &&
        !run_sketch_make(&job->result.spikes, &job->result.request, &job->counted, &job->sketch,
                         &(struct error){0}))
        job->sketch = (struct run_sketch){0};
}

void run_job_free(struct run_job *job)
{
    run_result_free(&job->result);
    run_free(&job->run);
    free(job->counted.at);
    memset(job, 0, sizeof *job);
}

bool query_walk_progress(void *watcher, double share, struct error *err)
{
    const struct query_walk *walk = watcher;
    const struct run_query *query = walk->query;
    return !query->progress ||
           query->progress(query->context, ((double)walk->done + share) / (double)query->runs.count,
                           err);
}

bool query_walk_pass_over(struct query_walk *walk, const struct run_job *job, struct error *err)
{
    const struct run_query *query = walk->query;
    if (query->single || job->why.usage || (query->pool && !job->why.lacking)) {
        *err = job->why;
        if (!query->single)
            error_prefix(err, "run %" PRId64 "%s", job->number,
                         job->why.usage ? "" : " cannot be pooled");
        return false;
    }
    if (!cancel_check(err))
        return false;
    walk->unread += !job->why.lacking;
    if (query->pass_over)
        query->pass_over(query->context, job->number, &job->why);
    return true;
}

/* A run that fails here fails again in its turn, and is reported then. */
static bool find_common_bins(struct query_walk *walk, struct error *err)
{
    const struct run_query *query = walk->query;
    bool wanted = query->pool ? !query_splits_by_condition(query) : query->same_bins;
    if (query->analysis != ANALYSIS_HISTOGRAM || !wanted || query->runs.count < 2)
        return true;
    struct run_job *job = calloc(1, sizeof *job);
    struct common_bins bins = {0};
    bool ok = job || FAIL_MEMORY(err);
    for (size_t i = 0; ok && i < query->runs.count; i++) {
        run_job_load(walk, query->archive, query->runs.at[i], job);
        job->ok = job->ok && common_bins_widen(query->histogram, &job->result.spikes,
                                               &job->result.request, &bins, &job->why);
        run_job_free(job);
        ok = cancel_check(err);
    }
    free(job);
    walk->bins = bins;
    return ok;
}

bool run_query_answer(const struct run_query *query, struct error *err)
{
    struct query_walk walk = {.query = query};
    by_labels_find(query->archive, &query->runs, query->request.by, &walk.labels);
    bool ok = find_common_bins(&walk, err) && (query->pool ? walk_pools : walk_apart)(&walk, err);
    run_copies_free(&walk.copies);
    if (ok && walk.unread > 0)
        return FAIL(err, "%zu of %zu runs could not be read, so the results are incomplete",
                    walk.unread, query->runs.count);
    return ok && (walk.taken > 0 || FAIL_LACKING(err, "no run has what is asked"));
}
