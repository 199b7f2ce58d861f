#include "client/offline/discriminate.h"

#include "client/archive/stream_parts.h"
#include "client/offline/recorded_spikes.h"
#include "client/offline/spike_merger.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    VALUES_TO_A_COMMIT = 1 << 24
};

/* Spikes wait this long to be written, by when their shapes have come too. */
#define HOLD ((struct duration){1, 10})
/* So much of the runs either side of a split is read, for the filter to settle as the rig's had. */
#define LEAD ((struct duration){2, 1})

/* The run just before or after, in a split recording. All zeros if there is none. */
struct adjacent_run {
    struct run run;
    tick_t shift; /* to add to its ticks */
};

struct discrimination_job {
    struct discrimination *plan;
    struct archive *from, *to;
    const struct run *run;
    struct adjacent_run before, after;
    struct discriminator *discriminator;
    struct recorded_spikes recorded;
    struct spike_merger merger;
    struct spike_list spikes;
    struct discriminated_line **tallies; /* for each of RUN_LINES */
    tick_t written;
    size_t uncommitted;
};

static bool has_gap(const struct run *run, const struct gap *gap)
{
    for (const struct gap *each = run->gaps.at; each < run->gaps.at + run->gaps.count; each++)
        if (each->kind == gap->kind && each->span.from == gap->span.from &&
            each->span.to == gap->span.to)
            return true;
    return false;
}

/* Where there were no samples, spikes may have been missed. A rig that had windows has said so. */
static bool carry_gaps(struct run *run, const struct discrimination *plan)
{
    size_t kept = 0;
    for (size_t i = 0, count = run->gaps.count; i < count; i++) {
        struct gap gap = {GAP_EVENTS, run->gaps.at[i].span, GAP_COUNT_UNKNOWN,
                          DISCRIMINATOR_GAP_CAUSE};
        if (run->gaps.at[i].kind == GAP_SAMPLES && !(plan->stored && has_gap(run, &gap)) &&
            !ARRAY_PUSH(&run->gaps, gap))
            return false;
    }
    for (size_t i = 0; i < run->gaps.count; i++)
        if (!plan->no_analog || run->gaps.at[i].kind != GAP_SAMPLES)
            run->gaps.at[kept++] = run->gaps.at[i];
    run->gaps.count = kept;
    run_sort_gaps(run);
    return true;
}

/* It takes the place of any windows that its line had, which found nothing. */
static bool add_window(struct run *run, const struct run_window *window, struct error *err)
{
    uint32_t line = window->window.line;
    struct run_windows old = run_windows_of(&run->windows, line);
    if (old.count > 0) {
        size_t after = (size_t)(run->windows.at + run->windows.count - old.at) - old.count;
        memmove(old.at, old.at + old.count, after * sizeof *old.at);
        run->windows.count -= old.count;
    }
    char key[32];
    char text[512];
    snprintf(key, sizeof key, "window-%" PRIu32, line);
    spike_window_describe(&window->window, text, sizeof text);
    return run_set_observed(run, line, NULL, err) && labels_set(&run->settings, key, text, err) &&
           run_windows_put(&run->windows, window, err);
}

/* `run` is a copy of the source's description. This turns it into that of the new run. */
static bool describe(struct run *run, const struct discrimination *plan, struct error *err)
{
    if (!labels_set(&run->settings, "discriminated-from",
                    fraction_text(run->number, 1, 0, false).at, err))
        return false;
    for (size_t i = 0; !plan->stored && i < plan->lines.count; i++)
        if (!add_window(run, run_windows_of(&plan->windows, plan->lines.at[i].line).at, err))
            return false;
    run->number = run->events = run->frames = 0;
    run->id = (struct uuid){{0}};
    for (size_t i = 0; i < run->lines.count; i++)
        run->lines.at[i].events = 0;
    while (plan->no_analog && run->channels.count > 0) {
        struct channel *channel = &run->channels.at[--run->channels.count];
        free(channel->name);
        free(channel->unit);
        run->sample_rate = (struct rate){0};
    }
    /* With no rig it keeps the source's calibration, and does not take the rig's present one. */
    return (text_set(&run->name, plan->name) && text_set(&run->series, NULL) &&
            text_set(&run->rig, NULL) && carry_gaps(run, plan)) ||
           FAIL_MEMORY(err);
}

/* One that cannot be read is done without. */
static bool find_adjacent(struct discrimination_job *job, bool later, struct adjacent_run *adjacent,
                          struct error *err)
{
    int64_t number;
    struct error unreadable;
    if (!archive_adjacent_part(job->from, job->run->number, later, &number, &adjacent->shift, err))
        return false;
    if (number &&
        !archive_load_run_with(job->from, number, TRIALS_COUNTED, &adjacent->run, &unreadable))
        run_free(&adjacent->run);
    if (adjacent->run.number && !recorded_spikes_adjoin(&job->recorded, job->from, &adjacent->run,
                                                        adjacent->shift, &unreadable))
        run_free(&adjacent->run);
    return true;
}

static bool queue_changes(struct discrimination_job *job, const struct run_windows *windows,
                          struct error *err)
{
    for (size_t i = 0; i < windows->count; i++) {
        const struct run_window *each = &windows->at[i];
        const struct channel *channel = run_find_channel(job->run, each->window.channel);
        struct window_change change = {each->window, each->removed || !channel,
                                       .frame = each->frame};
        if (job->tallies[each->window.line] &&
            !discriminator_change(job->discriminator, &change,
                                  channel ? (uint32_t)(channel - job->run->channels.at) : 0, err))
            return false;
    }
    return true;
}

static bool prepare(struct discrimination_job *job, struct error *err)
{
    struct discrimination *plan = job->plan;
    job->tallies = calloc(RUN_LINES, sizeof(struct discriminated_line *));
    if (!job->tallies)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < plan->lines.count; i++) {
        job->tallies[plan->lines.at[i].line] = &plan->lines.at[i];
        line_set_add(&job->merger.replaced, plan->lines.at[i].line);
    }
    if (plan->stored &&
        !(recorded_spikes_open(&job->recorded, job->from, job->run, &job->merger.replaced, err) &&
          find_adjacent(job, false, &job->before, err) &&
          find_adjacent(job, true, &job->after, err)))
        return false;
    plan->may_hide_a_sample = recorded_spikes_may_hide_a_sample(&job->recorded);
    return discriminator_create(&(struct spike_windows){0}, NULL, run_clocks(job->run),
                                &job->discriminator, err) &&
           discriminator_keep_shapes(job->discriminator, err) &&
           queue_changes(job, &job->before.run.windows, err) &&
           queue_changes(job, &plan->windows, err) &&
           queue_changes(job, &job->after.run.windows, err) &&
           spike_merger_open(&job->merger, job->from, err);
}

static bool is_of_this_run(const struct discrimination_job *job, tick_t tick)
{
    return (!job->before.run.number || tick >= job->run->span.from) &&
           (!job->after.run.number || tick < job->run->span.to);
}

static bool take_spikes(struct discrimination_job *job, tick_t *until, struct error *err)
{
    job->spikes.count = 0;
    if (!discriminator_take(job->discriminator, until, &job->spikes, err))
        return false;
    for (size_t i = 0; i < job->spikes.count; i++) {
        struct spike spike = job->spikes.at[i];
        bool matched;
        if (!recorded_spikes_match(&job->recorded, &spike, &matched, err))
            return false;
        if (!is_of_this_run(job, spike.tick))
            continue;
        job->tallies[spike.line]->spikes++;
        job->tallies[spike.line]->same += matched;
        if (!ARRAY_PUSH(&job->merger.spikes, spike))
            return FAIL_MEMORY(err);
    }
    return true;
}

static bool take_shapes(struct discrimination_job *job, struct error *err)
{
    struct spike_shapes *shapes = &job->merger.shapes;
    size_t kept = shapes->count;
    if (!discriminator_take_shapes(job->discriminator, shapes, err))
        return false;
    for (size_t i = kept; i < shapes->count; i++) {
        struct spike_shape *shape = &shapes->at[i];
        shape->tick =
            recorded_spikes_time(&job->recorded, (struct spike){shape->tick, shape->line});
        if (is_of_this_run(job, shape->tick))
            shapes->at[kept++] = *shape;
    }
    shapes->count = kept;
    return true;
}

/* All samples before `until` have been fed. */
static bool store_spikes(struct discrimination_job *job, tick_t until, struct error *err)
{
    tick_t hold = duration_ticks(HOLD, job->run->clock, ROUND_UP) + job->recorded.slack;
    if (!take_spikes(job, &until, err) || !take_shapes(job, err))
        return false;
    if (until < TICK_MAX && until - job->written < 2 * hold)
        return true;
    job->written = until < TICK_MAX ? until - hold : until;
    recorded_spikes_forget(&job->recorded, job->written);
    return spike_merger_write(&job->merger, job->written, err);
}

static bool copy_samples(struct discrimination_job *job, struct sample_block *block,
                         struct error *err)
{
    struct run_writer *writer = job->merger.writer;
    struct slice slice = {.until = job->run->span.to, .samples = {block, 1, 1}};
    if (!job->plan->no_analog && !run_writer_slice(writer, &slice, err))
        return false;
    job->uncommitted += (size_t)block->frames * block->channels;
    if (job->uncommitted < VALUES_TO_A_COMMIT)
        return true;
    job->uncommitted = 0;
    return run_writer_flush(writer, NULL, err) && archive_commit(job->to, err) &&
           archive_begin(job->to, err);
}

/* `run` is the job's, or one that is adjacent to it. */
static bool feed(struct discrimination_job *job, const struct run *run, tick_t shift,
                 struct error *err)
{
    bool own = run == job->run;
    tick_t lead = duration_ticks(LEAD, run->clock, ROUND_UP);
    struct span near = {job->run->span.from - shift - lead, job->run->span.to - shift + lead};
    struct sample_source *samples;
    struct sample_block block;
    bool ok = archive_samples(job->from, run, own ? SPAN_ALL : near, &samples, err);
    while (ok && (ok = samples->next(samples, &block, err)) && block.frames > 0) {
        block.tick += shift;
        ok = discriminator_feed(job->discriminator, &block, err) &&
             store_spikes(job, block.tick, err) && (!own || copy_samples(job, &block, err));
    }
    sample_source_close(samples);
    return ok;
}

static bool feed_all(struct discrimination_job *job, struct error *err)
{
    return (!job->before.run.number || feed(job, &job->before.run, job->before.shift, err)) &&
           feed(job, job->run, 0, err) &&
           (!job->after.run.number || feed(job, &job->after.run, job->after.shift, err)) &&
           discriminator_end(job->discriminator, err) && store_spikes(job, TICK_MAX, err);
}

static void job_free(struct discrimination_job *job)
{
    run_writer_close(job->merger.writer);
    spike_merger_close(&job->merger);
    recorded_spikes_close(&job->recorded);
    discriminator_free(job->discriminator);
    run_free(&job->before.run);
    run_free(&job->after.run);
    free(job->spikes.at);
    free(job->tallies);
}

bool discrimination_store(struct discrimination *plan, struct archive *to, int64_t *number,
                          struct error *err)
{
    const struct run *run = plan->source.run;
    if (run->state == RUN_RECORDING)
        return FAIL(err, "run %" PRId64 " is still being recorded; wait for its end", run->number);
    struct discrimination_job job = {plan, plan->source.archive, to,
                                     run,  .merger.run = run,    .written = -TICK_MAX};
    struct slice outputs = {.until = run->span.to};
    struct run copy = {0};
    bool ok = (!plan->name || run_name_check(plan->name, err)) && prepare(&job, err) &&
              archive_load_run(job.from, run->number, &copy, err) && describe(&copy, plan, err) &&
              archive_outputs(job.from, run, SPAN_ALL, &outputs.outputs, err) &&
              archive_begin(to, err) && run_writer_create(to, &copy, &job.merger.writer, err) &&
              run_writer_slice(job.merger.writer, &outputs, err) && feed_all(&job, err) &&
              run_writer_finish(job.merger.writer, NULL, run->state, run->cause, err) &&
              archive_commit(to, err);
    if (!ok)
        archive_rollback(to);
    for (size_t i = 0; ok && i < plan->lines.count; i++)
        plan->lines.at[i].recorded = job.merger.left_out[plan->lines.at[i].line];
    *number = copy.number;
    job_free(&job);
    slice_free(&outputs);
    run_free(&copy);
    return ok;
}
