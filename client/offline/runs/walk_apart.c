/* A result for each run. Where results are small, several threads work on the runs ahead of the one
 * that is being delivered, each with its own handle on the archive. */
#include "client/offline/runs/query_walk.h"
#include "client/offline/spike_source.h"
#include "client/run/cancel.h"
#include "client/run/processors.h"
#include "common/base/clocks.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    WORKERS_LIMIT = 8,
    JOBS_PER_WORKER = 2,
    GLANCE_NS = 50000000 /* how often a wait for a job looks up, to show progress or to give up */
};

struct run_worker {
    struct run_crew *crew;
    struct archive *archive;
    pthread_t thread;
};

/* The job of run i is at i % `room`. */
struct run_crew {
    const struct query_walk *walk;
    struct run_job *jobs;
    size_t room;
    atomic_bool stopped;
    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t changed;
    size_t begun, delivered;
    bool finished[WORKERS_LIMIT * JOBS_PER_WORKER];
    struct run_worker workers[WORKERS_LIMIT];
    size_t worker_count;
};

static bool deliver(struct query_walk *walk, struct run_job *job, struct error *err)
{
    const struct run_query *query = walk->query;
    struct run_result *result = &job->result;
    struct remarks own = {0};
    struct remarks *remarks = run_result_remarks(result) ? run_result_remarks(result) : &own;
    if (job->loaded && query->loaded)
        query->loaded(query->context, &job->run);
    if (!job->ok)
        return query_walk_pass_over(walk, job, err);
    result->remarks = remarks;
    result->spikes = spikes_in_archive(query->archive, &job->run);
    result->spikes.progress = query_walk_progress;
    result->spikes.watcher = walk;
    if (!run_copies_add(&walk->copies, job->number, &job->sketch, remarks, err))
        return false;
    if (query->take(query->context, result, &job->why)) {
        walk->taken++;
        return true;
    }
    *err = job->why;
    return job->why.lacking && query_walk_pass_over(walk, job, err);
}

static bool walk_alone(struct query_walk *walk, struct run_job *job, struct error *err)
{
    const struct run_query *query = walk->query;
    bool ok = true;
    for (; ok && walk->done < query->runs.count; walk->done++) {
        run_job_load(walk, query->archive, query->runs.at[walk->done], job);
        job->result.spikes.progress = query_walk_progress;
        job->result.spikes.watcher = walk;
        run_job_analyse(walk, job);
        run_job_sketch(walk, job);
        ok = deliver(walk, job, err);
        run_job_free(job);
    }
    return ok;
}

static bool goes_on(void *context, struct error *err)
{
    struct run_crew *crew = context;
    return !atomic_load(&crew->stopped) || FAIL(err, "given up");
}

static void *work(void *context)
{
    struct run_worker *worker = context;
    struct run_crew *crew = worker->crew;
    const struct run_numbers *runs = &crew->walk->query->runs;
    cancel_when(goes_on, crew);
    pthread_mutex_lock(&crew->lock);
    while (!atomic_load(&crew->stopped) && crew->begun < runs->count) {
        if (crew->begun == crew->delivered + crew->room) {
            pthread_cond_wait(&crew->changed, &crew->lock);
            continue;
        }
        size_t place = crew->begun++;
        struct run_job *job = &crew->jobs[place % crew->room];
        pthread_mutex_unlock(&crew->lock);
        run_job_load(crew->walk, worker->archive, runs->at[place], job);
        run_job_analyse(crew->walk, job);
        run_job_sketch(crew->walk, job);
        pthread_mutex_lock(&crew->lock);
        crew->finished[place % crew->room] = true;
        pthread_cond_broadcast(&crew->changed);
    }
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

/* Waits a short while at most. */
static bool is_finished(struct run_crew *crew, size_t place)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + GLANCE_NS) / NS_PER_S;
    until.tv_nsec = (until.tv_nsec + GLANCE_NS) % NS_PER_S;
    pthread_mutex_lock(&crew->lock);
    if (!crew->finished[place])
        pthread_cond_timedwait(&crew->changed, &crew->lock, &until);
    bool finished = crew->finished[place];
    pthread_mutex_unlock(&crew->lock);
    return finished;
}

static bool walk_with_crew(struct query_walk *walk, struct run_crew *crew, struct error *err)
{
    while (walk->done < walk->query->runs.count) {
        size_t place = walk->done % crew->room;
        if (!cancel_check(err) || !query_walk_progress(walk, 0, err))
            return false;
        if (!is_finished(crew, place))
            continue;
        if (!deliver(walk, &crew->jobs[place], err))
            return false;
        run_job_free(&crew->jobs[place]);
        pthread_mutex_lock(&crew->lock);
        crew->finished[place] = false;
        crew->delivered = ++walk->done;
        pthread_cond_broadcast(&crew->changed);
        pthread_mutex_unlock(&crew->lock);
    }
    return true;
}

/* A histogram can be large, and takes longer to print than to count. */
static size_t workers_wanted(const struct run_query *query)
{
    if (query->analysis == ANALYSIS_NONE || query->analysis == ANALYSIS_HISTOGRAM)
        return 0;
    size_t workers = LESSER(processors_up_to(WORKERS_LIMIT), query->runs.count);
    return workers > 1 ? workers : 0;
}

/* It does with as many as it can get. */
static void hire(struct run_crew *crew, size_t wanted)
{
    for (struct error ignored; crew->worker_count < wanted; crew->worker_count++) {
        struct run_worker *worker = &crew->workers[crew->worker_count];
        worker->crew = crew;
        if (!archive_open_again(crew->walk->query->archive, &worker->archive, &ignored))
            return;
        if (pthread_create(&worker->thread, NULL, work, worker) != 0) {
            archive_close(worker->archive);
            return;
        }
    }
}

static void dismiss(struct run_crew *crew)
{
    pthread_mutex_lock(&crew->lock);
    atomic_store(&crew->stopped, true);
    pthread_cond_broadcast(&crew->changed);
    pthread_mutex_unlock(&crew->lock);
    for (size_t i = 0; i < crew->worker_count; i++) {
        pthread_join(crew->workers[i].thread, NULL);
        archive_close(crew->workers[i].archive);
    }
    for (size_t i = 0; i < crew->room; i++)
        run_job_free(&crew->jobs[i]);
    free(crew->jobs);
}

bool walk_apart(struct query_walk *walk, struct error *err)
{
    size_t wanted = workers_wanted(walk->query);
    struct run_crew crew = {.walk = walk,
                            .room = GREATER(wanted * JOBS_PER_WORKER, 1U),
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    crew.jobs = calloc(crew.room, sizeof *crew.jobs);
    if (!crew.jobs)
        return FAIL_MEMORY(err);
    hire(&crew, wanted);
    bool ok =
        crew.worker_count > 0 ? walk_with_crew(walk, &crew, err) : walk_alone(walk, crew.jobs, err);
    dismiss(&crew);
    return ok;
}
