#include "client/formats/export.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <dirent.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static bool choose_format(const char *path, const struct export_options *options,
                          const struct file_format **format, struct error *err)
{
    size_t length = strlen(path);
    if (options->format && !format_named(options->format, true, format, err))
        return false;
    if (!options->format)
        *format = length > 0 && path[length - 1] == '/' ? &phy_format : format_by_extension(path);
    if (!*format || !(*format)->write) {
        char names[256] = "";
        format_names(true, names, sizeof names);
        if (*format)
            return FAIL_USAGE(err, "%s files can only be imported; export as %s", (*format)->name,
                              names);
        return FAIL_USAGE(err, "the name %s does not tell the format; give --as %s", path, names);
    }
    return !options->table || *format == &csv_format ||
           FAIL_USAGE(err, "--table chooses what a CSV file holds; leave it out for %s",
                      (*format)->name);
}

static bool choose_span(const struct export_options *options, struct run *run, struct error *err)
{
    struct span whole = run->span;
    if (options->from.den != 0)
        run->span.from = GREATER(whole.from, duration_ticks(options->from, run->clock, ROUND_UP));
    if (options->to.den != 0)
        run->span.to = LESSER(whole.to, duration_ticks(options->to, run->clock, ROUND_UP));
    /* How the run ended is nothing to a part that stops before then. */
    if (run->span.to < whole.to) {
        run->state = RUN_COMPLETE;
        run->cause = NULL;
    }
    return run->span.from < run->span.to || (options->from.den == 0 && options->to.den == 0) ||
           FAIL(err, "--from and --to leave nothing of the run, which spans %s to %s s",
                ticks_text(whole.from, run->clock).at, ticks_text(whole.to, run->clock).at);
}

static bool choose_sources(struct export_job *job, const struct export_options *options,
                           struct error *err)
{
    const struct run *whole = job->whole;
    struct line_set channels = {0};
    if (!run_select_lines(whole, options->lines, &job->lines, err))
        return FAIL_WITHIN(err, "--lines");
    if (!run_select_channels(whole, options->channels, &channels, err))
        return FAIL_WITHIN(err, "--channels");
    bool ok = true;
    for (size_t i = 0; ok && i < whole->lines.count; i++)
        if (line_set_has(&job->lines, whole->lines.at[i].number))
            ok = ARRAY_PUSH(&job->run.lines, whole->lines.at[i]);
    for (size_t i = 0; ok && i < whole->channels.count; i++)
        if (line_set_has(&channels, whole->channels.at[i].number))
            ok = ARRAY_PUSH(&job->run.channels, whole->channels.at[i]);
    return ok || FAIL_MEMORY(err);
}

struct span export_reach(const struct export_job *job)
{
    struct span span = job->run.span;
    return (struct span){span.from == job->whole->span.from ? -TICK_MAX : span.from,
                         span.to == job->whole->span.to ? TICK_MAX : span.to};
}

/* Every format holds an exclusion as one more condition. One that holds no trials only tells of
 * those that it leaves out. */
static bool choose_trials(struct export_job *job, struct error *err)
{
    struct trials *trials = &job->run.trials;
    struct span span = export_reach(job);
    bool held = job->table ? job->table == PART_TRIALS : job->holds & PART_TRIALS;
    bool all = span.from == -TICK_MAX && span.to == TICK_MAX;
    if (!archive_load_trials(job->archive, &job->run,
                             held  ? TRIALS_WHOLE
                             : all ? TRIALS_COUNTED
                                   : TRIALS_TIMED,
                             err))
        return false;
    size_t kept = 0;
    int64_t cut = 0;
    for (size_t i = 0; i < trials->count; i++) {
        struct trial trial = trials->at[i];
        if (trial.onset < span.from || trial.offset > span.to)
            cut += span_overlaps((struct span){trial.onset, trial.offset}, span);
        else
            trials->at[kept++] = trial;
    }
    trials->count = kept;
    for (struct trial *trial = trials->at; held && kept-- > 0; trial++) {
        if (trial->excluded &&
            !labels_set(&trial->conditions, EXCLUDED_COLUMN, trial->excluded, err))
            return false;
        job->excluded += trial->excluded != NULL;
    }
    if (cut > 0)
        notices_add(job->notices, "left out %" PRId64 " trial%s that --from or --to cuts through",
                    cut, text_plural(cut));
    return true;
}

void export_release_trials(struct export_job *job)
{
    job->run.trials_not_loaded = run_trial_count(&job->run);
    trials_clear(&job->run.trials);
    ARRAY_FREE(&job->run.trials);
    arena_free(&job->run.reasons);
}

static bool choose_items(struct export_job *job, struct error *err)
{
    const struct run *whole = job->whole;
    struct span span = export_reach(job);
    bool ok = true;
    for (size_t i = 0; ok && i < whole->gaps.count; i++)
        if (span_overlaps(whole->gaps.at[i].span, span))
            ok = ARRAY_PUSH(&job->run.gaps, whole->gaps.at[i]);
    for (size_t i = 0; ok && i < whole->notes.count; i++) {
        tick_t tick = whole->notes.at[i].tick;
        if (tick == TICK_NONE || (tick >= span.from && tick < span.to))
            ok = ARRAY_PUSH(&job->run.notes, whole->notes.at[i]);
    }
    return ok || FAIL_MEMORY(err);
}

static bool choose_windows(struct export_job *job, struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < job->run.lines.count; i++) {
        struct run_windows own = run_windows_of(&job->whole->windows, job->run.lines.at[i].number);
        ok = run_windows_within(&job->run.windows, &own, export_reach(job), err);
    }
    return ok;
}

static bool stop_at_first(void *context, const struct output_change *change, struct error *err)
{
    (void)change, (void)err;
    *(bool *)context = true;
    return false;
}

static bool has_outputs(const struct export_job *job)
{
    bool found = false;
    return !archive_visit_outputs(job->archive, job->whole, export_reach(job), stop_at_first,
                                  &found, &(struct error){0}) &&
           found;
}

static void report_left_out(const struct export_job *job, const char *path)
{
    const struct run *run = &job->run;
    bool with_events = job->holds & PART_EVENTS;
    bool named = false;
    bool described = false;
    for (size_t i = 0; i < run->lines.count; i++) {
        named |= run->lines.at[i].name != NULL;
        described |= run->lines.at[i].properties.count > 0;
    }
    const struct {
        enum part part;
        bool has;
        const char *name;
    } parts[] = {
        {PART_EVENTS, run->events > 0, "events"},
        {PART_SAMPLES, run->frames > 0, "samples"},
        {PART_TRIALS, run_trial_count(run) > 0, "trials"},
        {PART_GAPS, run->gaps.count > 0, "gaps (where data were lost)"},
        {PART_LABELS, run->labels.count > 0, "labels"},
        {PART_NOTES, run->notes.count > 0, "notes"},
        {PART_NAMES, named && with_events, "line names"},
        {PART_PROPERTIES, described && with_events, "line properties"},
        {PART_OBSERVED, run_has_observed(run) && with_events,
         "observed spans (outside them a line only seems silent)"},
        {PART_WINDOWS, run->windows.count > 0 && with_events, "discriminator windows"},
        {PART_SHAPES, run->windows.count > 0 && run->shapes > 0 && with_events, "spike shapes"},
        {PART_OUTPUTS, !job->table && !(job->holds & PART_OUTPUTS) && has_outputs(job),
         "output changes"}};
    char missing[320] = "";
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        /* Whoever chooses a table expects no other part, but may not know that time is missing. */
        bool expected = !job->table || parts[i].part & (PART_GAPS | PART_OBSERVED);
        if (!parts[i].has || !expected || job->holds & parts[i].part)
            continue;
        text_append(missing, sizeof missing, *missing ? ", " : "");
        text_append(missing, sizeof missing, parts[i].name);
    }
    if (*missing)
        notices_add(job->notices,
                    "%s does not hold the run's %s; export to NWB for all of it, "
                    "or to CSV with --table for each part",
                    path, missing);
    size_t excluded = job->excluded;
    if (excluded > 0 && job->holds & PART_TRIALS)
        notices_add(job->notices,
                    "%s also holds %zu excluded trial%s, with the reason under " EXCLUDED_COLUMN,
                    path, excluded, text_plural((int64_t)excluded));
    if (job->whole->state != RUN_COMPLETE)
        notices_add(job->notices, "run %" PRId64 " is not complete (%s); %s holds what is stored",
                    run->number, run_state_name(job->whole->state), path);
}

/* --force is for an earlier export: not for an archive, or a folder of other work. */
static bool check_replaceable(const char *path, struct error *err)
{
    char start[16] = "";
    DIR *folder = opendir(path);
    if (!folder) {
        FILE *file = fopen(path, "rbe");
        bool archive = file && fread(start, 1, sizeof start, file) == sizeof start &&
                       memcmp(start, "SQLite format 3", sizeof start) == 0;
        if (file)
            fclose(file);
        return !archive ||
               FAIL(err, "%s is a database, which no export replaces; choose another name", path);
    }
    bool ok = true;
    for (const struct dirent *entry; ok && (entry = readdir(folder));)
        if (!format_writes_file(path, entry->d_name) &&
            strspn(entry->d_name, ".") != strlen(entry->d_name))
            ok = FAIL(err,
                      "%s holds %s, which no export wrote; choose another name, or remove the "
                      "folder yourself",
                      path, entry->d_name);
    closedir(folder);
    return ok;
}

static bool write_whole(struct export_job *job, const struct file_format *format, const char *path,
                        bool force, struct error *err)
{
    struct draft draft;
    char name[PATH_MAX];
    text_copy(name, sizeof name, path);
    for (size_t end = strlen(name); end > 1 && name[end - 1] == '/';)
        name[--end] = '\0';
    if (!draft_begin(&draft, name, force, err))
        return false;
    if (check_replaceable(name, err) &&
        (format->write(job, draft.path, err) || FAIL_WITHIN(err, "cannot write %s", path)))
        return draft_publish(&draft, err);
    draft_discard(&draft);
    return false;
}

bool export_run(struct archive *archive, const struct run *run, const char *path,
                const struct export_options *options, struct notices *notices, struct error *err)
{
    const struct file_format *format = NULL;
    if (strcmp(path, "-") == 0)
        return FAIL_USAGE(
            err, "export writes only files; for a pipe, use 'couplet events --format csv'");
    if (!choose_format(path, options, &format, err))
        return false;
    struct export_job job = {.archive = archive,
                             .whole = run,
                             .run = *run,
                             .table = options->table,
                             .holds = format->holds,
                             .notices = notices};
    memset(&job.run.lines, 0, sizeof job.run.lines);
    memset(&job.run.channels, 0, sizeof job.run.channels);
    job.run.trials = (struct trials){0};
    job.run.reasons = (struct arena){0};
    job.run.gaps = (struct gaps){0};
    job.run.notes = (struct notes){0};
    job.run.windows = (struct run_windows){0};
    bool ok = choose_span(options, &job.run, err) && choose_sources(&job, options, err) &&
              choose_trials(&job, err) && choose_items(&job, err) && choose_windows(&job, err) &&
              write_whole(&job, format, path, options->force, err);
    if (ok)
        report_left_out(&job, path);
    free(job.run.lines.at);
    free(job.run.channels.at);
    export_release_trials(&job);
    free(job.run.gaps.at);
    free(job.run.notes.at);
    free(job.run.windows.at);
    return ok;
}

bool export_events(const struct export_job *job, event_taker *take, void *context,
                   struct error *err)
{
    struct event_source *source = NULL;
    struct event_batch batch;
    bool all = job->run.lines.count == job->whole->lines.count;
    bool ok = archive_events(job->archive, job->whole, export_reach(job), all ? NULL : &job->lines,
                             &source, err);
    while (ok && (ok = source->next(source, &batch, err)) && batch.count > 0)
        ok = take(context, batch, err);
    event_source_close(source);
    return ok;
}

static void pick_channels(const struct export_job *job, struct sample_block *block, int32_t *room)
{
    size_t count = job->run.channels.count;
    for (size_t to = 0, from = 0; to < count; to++) {
        while (job->whole->channels.at[from].number != job->run.channels.at[to].number)
            from++;
        for (size_t frame = 0; frame < block->frames; frame++)
            room[frame * count + to] = block->values[frame * block->channels + from];
    }
    block->values = room;
    block->channels = (uint32_t)count;
}

bool export_samples(const struct export_job *job, sample_taker *take, void *context,
                    struct error *err)
{
    if (job->run.channels.count == 0)
        return true;
    struct slice_clocks clocks = run_clocks(&job->run);
    struct span span = export_reach(job);
    struct sample_source *source = NULL;
    struct sample_block block;
    ARRAY(int32_t) picked = {0};
    bool ok = archive_samples(job->archive, job->whole, span, &source, err);
    while (ok && (ok = source->next(source, &block, err)) && block.frames > 0) {
        uint32_t from = span.from == -TICK_MAX ? 0 : samples_before(&block, span.from, clocks);
        uint32_t to = span.to == TICK_MAX ? block.frames : samples_before(&block, span.to, clocks);
        if (from >= to)
            continue;
        block =
            (struct sample_block){block.first + from, sample_tick(&block, from, clocks), to - from,
                                  block.channels, block.values + (size_t)from * block.channels};
        if (block.channels != job->run.channels.count) {
            ok = ARRAY_RESERVE(&picked, (size_t)block.frames * block.channels) || FAIL_MEMORY(err);
            if (ok)
                pick_channels(job, &block, picked.at);
        }
        ok = ok && take(context, &block, err);
    }
    sample_source_close(source);
    free(picked.at);
    return ok;
}

bool export_open_shapes(const struct export_job *job, struct shape_source **source,
                        struct error *err)
{
    return archive_shapes(job->archive, job->whole, export_reach(job), &job->lines, source, err);
}

bool export_shapes(const struct export_job *job, shape_taker *take, void *context,
                   struct error *err)
{
    struct shape_source *source;
    struct run_shape first = {0};
    struct run_shape shape;
    bool ok = export_open_shapes(job, &source, err);
    while (ok && (ok = source->next(source, &shape, err)) && shape.points > 0) {
        const struct run_window *window;
        first = first.points > 0 ? first : shape;
        ok = run_shape_window(job->whole, &shape, &first, &window, err) &&
             take(context, &shape, window, err);
    }
    shape_source_close(source);
    return ok;
}

/* False if there are too many. */
static bool add_keys(struct trial_keys *keys, const struct labels *labels)
{
    for (size_t i = 0; i < labels->count; i++) {
        size_t k = 0;
        while (k < keys->count && strcmp(keys->at[k], labels->at[i].key) != 0)
            k++;
        if (k == COUNT_OF(keys->at))
            return false;
        keys->at[k] = labels->at[i].key;
        keys->count += k == keys->count;
    }
    return true;
}

bool export_trial_keys(const struct export_job *job, struct trial_keys *keys, struct error *err)
{
    *keys = (struct trial_keys){0};
    for (size_t i = 0; i < job->run.trials.count; i++) {
        const struct trial *trial = &job->run.trials.at[i];
        keys->planned |= trial->planned_onset != TICK_NONE;
        if (!add_keys(keys, &trial->conditions))
            return FAIL(err, "its trials have more than %zu kinds of condition", keys->count);
    }
    return true;
}

bool export_property_keys(const struct export_job *job, struct trial_keys *keys, struct error *err)
{
    *keys = (struct trial_keys){0};
    for (size_t i = 0; i < job->run.lines.count; i++)
        if (!add_keys(keys, &job->run.lines.at[i].properties))
            return FAIL(err, "its lines have more than %zu kinds of property; choose fewer --lines",
                        keys->count);
    return true;
}
