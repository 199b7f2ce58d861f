/* The export. Tables are structs of columns, and times are given both in seconds and in ticks. */
#include "client/formats/matlab/compose.h"
#include "client/formats/matlab/matlab.h"
#include "client/formats/sidecar.h"
#include "common/base/clocks.h"

#include <errno.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#define VERSION_5_LIMIT 2e9 /* bytes in a variable */

enum {
    LINE_FIELDS = 6,
    MOST_FIELDS = 12,
    HDF5_CELL_LIMIT = 1000 /* libmatio takes a time that grows with the square of their number */
};

struct mat_writer {
    struct export_job *job;
    const struct run *run;
    bool hdf5;
    struct matlab_composer composer;
    struct sample_extent extent;
    size_t *counts;  /* of each line's events, by its number */
    int64_t **ticks; /* where its next event goes */
    double *values;  /* of the samples */
    size_t frames_put;
};

static double seconds_of(const struct mat_writer *writer, tick_t tick)
{
    return tick == TICK_NONE ? NAN : ticks_seconds(tick, writer->run->clock);
}

static struct matlab_value column_of_seconds(struct mat_writer *writer, const void *first,
                                             size_t count, size_t stride)
{
    double *seconds;
    struct matlab_value column =
        compose_numbers(&writer->composer, MATLAB_DOUBLE, count, 1, &seconds);
    for (size_t i = 0; seconds && i < count; i++)
        seconds[i] = seconds_of(writer, *(const tick_t *)((const char *)first + i * stride));
    return column;
}

/* The columns NAME and NAME_ticks, from the member at `offset` of each of the items. */
static void add_times(struct mat_writer *writer, struct matlab_value *table, const char *name,
                      const void *items, size_t count, size_t stride, size_t offset)
{
    const char *first = count > 0 ? (const char *)items + offset : NULL;
    char exact[32];
    int64_t *ticks;
    struct matlab_value column = compose_numbers(&writer->composer, MATLAB_INT64, count, 1, &ticks);
    for (size_t i = 0; ticks && i < count; i++)
        memcpy(&ticks[i], first + i * stride, sizeof *ticks);
    snprintf(exact, sizeof exact, "%s_ticks", name);
    compose_add(&writer->composer, table, name, column_of_seconds(writer, first, count, stride));
    compose_add(&writer->composer, table, exact, column);
}

#define ADD_TIMES(writer, table, name, array, type, member)                                        \
    add_times(writer, table, name, (array).at, (array).count, sizeof(type), offsetof(type, member))

/* With [] for a key that it lacks. SciPy cannot save a struct of no fields, so that is [] too. */
static struct matlab_value labels_struct(struct matlab_composer *composer,
                                         const struct labels *labels, const struct trial_keys *keys)
{
    struct matlab_value none = compose_numbers(composer, MATLAB_DOUBLE, 0, 0, &(double *){NULL});
    struct matlab_value record = compose_record(composer, keys->count);
    for (size_t i = 0; i < keys->count; i++) {
        const char *text = labels_get(labels, keys->at[i]);
        compose_add(composer, &record, keys->at[i],
                    text ? compose_number_or_text(composer, text) : none);
    }
    return keys->count > 0 ? record : none;
}

static struct matlab_value run_labels_struct(struct mat_writer *writer)
{
    const struct labels *labels = &writer->run->labels;
    struct trial_keys keys = {0};
    for (; keys.count < LESSER(labels->count, COUNT_OF(keys.at)); keys.count++)
        keys.at[keys.count] = labels->at[keys.count].key;
    return labels_struct(&writer->composer, labels, &keys);
}

static bool count_events(void *context, struct event_batch batch, struct error *err)
{
    (void)err;
    struct mat_writer *writer = context;
    for (size_t i = 0; i < batch.count; i++)
        writer->counts[batch.lines[i]]++;
    return true;
}

/* A run that is being recorded may have grown since its events were counted. */
static bool put_events(void *context, struct event_batch batch, struct error *err)
{
    (void)err;
    struct mat_writer *writer = context;
    for (size_t i = 0; i < batch.count; i++) {
        if (writer->counts[batch.lines[i]] > 0 && writer->ticks[batch.lines[i]]) {
            writer->counts[batch.lines[i]]--;
            *writer->ticks[batch.lines[i]]++ = batch.ticks[i];
        }
    }
    return true;
}

static struct matlab_value observed_matrix(struct mat_writer *writer, const struct run_line *line)
{
    struct spans spans = {0};
    struct error ignored;
    double *seconds;
    writer->composer.failed |=
        line->observed ? !spans_add_within(&spans, line->observed, writer->run->span, &ignored)
                       : !ARRAY_PUSH(&spans, writer->run->span);
    struct matlab_value matrix =
        compose_numbers(&writer->composer, MATLAB_DOUBLE, spans.count, 2, &seconds);
    for (size_t i = 0; seconds && i < spans.count; i++) {
        seconds[i] = seconds_of(writer, spans.at[i].from);
        seconds[spans.count + i] = seconds_of(writer, spans.at[i].to);
    }
    free(spans.at);
    return matrix;
}

static bool add_lines(struct mat_writer *writer, struct matlab_value *root, struct error *err)
{
    struct matlab_composer *composer = &writer->composer;
    size_t count = writer->run->lines.count;
    if (count == 0)
        return true;
    struct trial_keys keys;
    if (!export_property_keys(writer->job, &keys, err))
        return false;
    struct matlab_value lines = compose_struct(composer, count, LINE_FIELDS);
    for (size_t i = 0; i < count; i++) {
        const struct run_line *line = &writer->run->lines.at[i];
        size_t at = i * LINE_FIELDS;
        compose_set(composer, &lines, at, "line", compose_number(composer, line->number));
        compose_set(composer, &lines, at + 1, "name", compose_text(composer, line->name));
        compose_set(composer, &lines, at + 2, "times", compose_text(composer, NULL));
        compose_set(composer, &lines, at + 3, "ticks",
                    compose_numbers(composer, MATLAB_INT64, writer->counts[line->number], 1,
                                    &writer->ticks[line->number]));
        compose_set(composer, &lines, at + 4, "observed", observed_matrix(writer, line));
        compose_set(composer, &lines, at + 5, "properties",
                    labels_struct(composer, &line->properties, &keys));
    }
    if (composer->failed)
        return FAIL_MEMORY(err);
    if (!export_events(writer->job, put_events, writer, err))
        return false;
    for (size_t at = 0; at < count * LINE_FIELDS; at += LINE_FIELDS) {
        const struct matlab_value *ticks = &lines.items[at + 3];
        compose_set(composer, &lines, at + 2, "times",
                    column_of_seconds(writer, ticks->data, ticks->count, sizeof(tick_t)));
    }
    compose_add(composer, root, "lines", lines);
    return true;
}

/* Trials with the same text share its item. */
static struct matlab_value text_column(struct mat_writer *writer, const char *key)
{
    const struct trials *trials = &writer->run->trials;
    struct matlab_composer *composer = &writer->composer;
    struct string_map known = {0}; /* each text's item, plus 1 */
    uint64_t *places;
    struct matlab_value column = compose_cell(composer, trials->count, 1);
    column.places = compose_numbers(composer, MATLAB_UINT64, trials->count, 1, &places).data;
    for (size_t i = 0; places && !composer->failed && i < trials->count; i++) {
        const char *text = labels_get(&trials->at[i].conditions, key);
        struct string_entry *entry = string_map_enter(&known, text ? text : "");
        composer->failed = !entry;
        if (entry && !entry->value) {
            compose_set(composer, &column, column.stored, "", compose_text(composer, text));
            entry->value = ++column.stored;
        }
        places[i] = entry ? entry->value - 1 : 0;
    }
    string_map_free(&known);
    return column;
}

static struct matlab_value padded_rows(struct matlab_composer *composer,
                                       const struct matlab_value *cell)
{
    size_t width = 0;
    uint16_t *units;
    for (size_t i = 0; i < cell->stored; i++)
        width = GREATER(width, cell->items[i].count);
    struct matlab_value rows = compose_numbers(composer, MATLAB_UINT16, cell->count, width, &units);
    rows.kind = MATLAB_TEXT;
    for (size_t row = 0; units && row < cell->count; row++) {
        const struct matlab_value *text = &cell->items[matlab_item_place(cell, row)];
        for (size_t i = 0; i < width; i++)
            units[i * cell->count + row] =
                i < text->count ? ((const uint16_t *)text->data)[i] : ' ';
    }
    return rows;
}

/* Numbers if all its values are, with NaN where a trial has none; else a cell of texts. */
static struct matlab_value condition_column(struct mat_writer *writer, const char *key)
{
    const struct trials *trials = &writer->run->trials;
    double *numbers;
    struct matlab_value column =
        compose_numbers(&writer->composer, MATLAB_DOUBLE, trials->count, 1, &numbers);
    bool numeric = true;
    for (size_t i = 0; numbers && numeric && i < trials->count; i++) {
        const char *text = labels_get(&trials->at[i].conditions, key);
        numbers[i] = NAN;
        numeric = !text || !*text || compose_is_number(text, &numbers[i]);
    }
    if (numeric)
        return column;
    column = text_column(writer, key);
    if (!writer->hdf5 || trials->count <= HDF5_CELL_LIMIT || writer->composer.failed)
        return column;
    notices_add(writer->job->notices,
                "the condition '%s' is a char matrix with a row for each trial, as there are too "
                "many for a cell; cellstr() makes one of it",
                key);
    return padded_rows(&writer->composer, &column);
}

static bool add_trials(struct mat_writer *writer, struct matlab_value *root, struct error *err)
{
    struct trial_keys keys;
    const struct trials *trials = &writer->run->trials;
    if (!export_trial_keys(writer->job, &keys, err))
        return false;
    struct matlab_value table = compose_record(&writer->composer, MOST_FIELDS + keys.count);
    ADD_TIMES(writer, &table, "onset", *trials, struct trial, onset);
    ADD_TIMES(writer, &table, "offset", *trials, struct trial, offset);
    if (keys.planned) {
        compose_add(&writer->composer, &table, "planned_onset",
                    column_of_seconds(writer, &trials->at->planned_onset, trials->count,
                                      sizeof *trials->at));
        compose_add(&writer->composer, &table, "planned_offset",
                    column_of_seconds(writer, &trials->at->planned_offset, trials->count,
                                      sizeof *trials->at));
    }
    for (size_t k = 0; k < keys.count; k++)
        compose_add(&writer->composer, &table, keys.at[k], condition_column(writer, keys.at[k]));
    compose_add(&writer->composer, root, "trials", table);
    return true;
}

static struct matlab_value gaps_table(struct mat_writer *writer)
{
    struct matlab_composer *composer = &writer->composer;
    const struct gaps *gaps = &writer->run->gaps;
    double *lost;
    struct matlab_value table = compose_record(composer, MOST_FIELDS);
    struct matlab_value kinds = compose_cell(composer, gaps->count, 1);
    struct matlab_value causes = compose_cell(composer, gaps->count, 1);
    struct matlab_value counts = compose_numbers(composer, MATLAB_DOUBLE, gaps->count, 1, &lost);
    for (size_t i = 0; lost && i < gaps->count; i++) {
        compose_set(composer, &kinds, i, "",
                    compose_text(composer, gap_kind_name(gaps->at[i].kind)));
        compose_set(composer, &causes, i, "", compose_text(composer, gaps->at[i].cause));
        lost[i] = gaps->at[i].count == GAP_COUNT_UNKNOWN ? NAN : (double)gaps->at[i].count;
    }
    compose_add(composer, &table, "kind", kinds);
    ADD_TIMES(writer, &table, "from", *gaps, struct gap, span.from);
    ADD_TIMES(writer, &table, "to", *gaps, struct gap, span.to);
    compose_add(composer, &table, "count", counts);
    compose_add(composer, &table, "cause", causes);
    return table;
}

static struct matlab_value notes_table(struct mat_writer *writer)
{
    struct matlab_composer *composer = &writer->composer;
    const struct notes *notes = &writer->run->notes;
    struct matlab_value table = compose_record(composer, 2);
    struct matlab_value texts = compose_cell(composer, notes->count, 1);
    for (size_t i = 0; i < notes->count; i++)
        compose_set(composer, &texts, i, "", compose_text(composer, notes->at[i].text));
    compose_add(composer, &table, "time",
                column_of_seconds(writer, notes->count ? &notes->at->tick : NULL, notes->count,
                                  sizeof *notes->at));
    compose_add(composer, &table, "text", texts);
    return table;
}

static bool add_outputs(struct mat_writer *writer, struct matlab_value *root, struct error *err)
{
    struct matlab_composer *composer = &writer->composer;
    struct output_changes changes = {0};
    bool ok = archive_outputs(writer->job->archive, writer->job->whole, export_reach(writer->job),
                              &changes, err);
    if (ok && changes.count > 0) {
        static const char *const names[] = {"output", "analog", "value"};
        double *columns[COUNT_OF(names)];
        struct matlab_value table = compose_record(composer, MOST_FIELDS);
        ADD_TIMES(writer, &table, "time", changes, struct output_change, tick);
        compose_add(
            composer, &table, "planned",
            column_of_seconds(writer, &changes.at->planned, changes.count, sizeof *changes.at));
        for (size_t c = 0; c < COUNT_OF(names); c++)
            compose_add(composer, &table, names[c],
                        compose_numbers(composer, MATLAB_DOUBLE, changes.count, 1, &columns[c]));
        for (size_t i = 0; !composer->failed && i < changes.count; i++) {
            columns[0][i] = changes.at[i].output;
            columns[1][i] = changes.at[i].analog;
            columns[2][i] = changes.at[i].value / (changes.at[i].analog ? 1e6 : 1);
        }
        compose_add(composer, root, "outputs", table);
    }
    free(changes.at);
    return ok;
}

static bool put_samples(void *context, const struct sample_block *block, struct error *err)
{
    (void)err;
    struct mat_writer *writer = context;
    size_t all = (size_t)writer->extent.frames;
    size_t frames = LESSER(block->frames, all - writer->frames_put);
    for (size_t c = 0; c < block->channels; c++) {
        const struct channel *channel = &writer->run->channels.at[c];
        double scale = channel->unit ? channel->units_per_count : 1;
        for (size_t i = 0; i < frames; i++)
            writer->values[c * all + writer->frames_put + i] =
                block->values[i * block->channels + c] * scale;
    }
    writer->frames_put += frames;
    return true;
}

static void add_sample_times(struct mat_writer *writer, struct matlab_value *samples)
{
    struct matlab_composer *composer = &writer->composer;
    size_t count = writer->extent.stretches.count;
    double hertz = rate_hertz(writer->run->sample_rate);
    double *seconds;
    int64_t *rows;
    compose_add(
        composer, samples, "time",
        compose_numbers(composer, MATLAB_DOUBLE, (size_t)writer->extent.frames, 1, &seconds));
    compose_add(composer, samples, "rate", compose_number(composer, hertz));
    compose_add(composer, samples, "stretches",
                compose_numbers(composer, MATLAB_INT64, count, 3, &rows));
    for (size_t i = 0; !composer->failed && i < count; i++) {
        const struct frame_range *stretch = &writer->extent.stretches.at[i];
        rows[i] = stretch->first;
        rows[count + i] = stretch->frames;
        rows[2 * count + i] = stretch->tick;
        for (int64_t frame = 0; frame < stretch->frames; frame++)
            *seconds++ = seconds_of(writer, stretch->tick) + (double)frame / hertz;
    }
}

static bool add_samples(struct mat_writer *writer, struct matlab_value *root, struct error *err)
{
    struct matlab_composer *composer = &writer->composer;
    size_t count = writer->run->channels.count;
    if (writer->extent.frames == 0)
        return true;
    double *numbers;
    double *scales;
    struct matlab_value samples = compose_record(composer, MOST_FIELDS);
    struct matlab_value names = compose_cell(composer, 1, count);
    struct matlab_value units = compose_cell(composer, 1, count);
    compose_add(composer, &samples, "values",
                compose_numbers(composer, MATLAB_DOUBLE, (size_t)writer->extent.frames, count,
                                &writer->values));
    add_sample_times(writer, &samples);
    compose_add(composer, &samples, "channel",
                compose_numbers(composer, MATLAB_DOUBLE, 1, count, &numbers));
    compose_add(composer, &samples, "per_count",
                compose_numbers(composer, MATLAB_DOUBLE, 1, count, &scales));
    for (size_t c = 0; !composer->failed && c < count; c++) {
        const struct channel *channel = &writer->run->channels.at[c];
        numbers[c] = channel->number;
        scales[c] = channel->unit ? channel->units_per_count : 1;
        compose_set(composer, &names, c, "", compose_text(composer, channel->name));
        compose_set(composer, &units, c, "",
                    compose_text(composer, channel->unit ? channel->unit : "counts"));
    }
    compose_add(composer, &samples, "name", names);
    compose_add(composer, &samples, "unit", units);
    compose_add(composer, root, "samples", samples);
    return (!composer->failed || FAIL_MEMORY(err)) &&
           export_samples(writer->job, put_samples, writer, err);
}

static struct matlab_value info_struct(struct mat_writer *writer)
{
    struct matlab_composer *composer = &writer->composer;
    const struct run *run = writer->run;
    struct matlab_value info = compose_record(composer, MOST_FIELDS);
    compose_add(composer, &info, "run", compose_number(composer, (double)run->number));
    compose_add(composer, &info, "name", compose_text(composer, run->name));
    compose_add(composer, &info, "started",
                compose_text(composer, clock_date_text(run->started_ns).at));
    compose_add(composer, &info, "state", compose_text(composer, run_state_name(run->state)));
    compose_add(composer, &info, "clock", compose_number(composer, rate_hertz(run->clock)));
    ADD_TIMES(writer, &info, "from", ((struct spans){(struct span *)&run->span, 1, 1}), struct span,
              from);
    ADD_TIMES(writer, &info, "to", ((struct spans){(struct span *)&run->span, 1, 1}), struct span,
              to);
    return info;
}

/* The text waits in the file's place until the trials have made room for it. */
static bool add_sidecar(struct mat_writer *writer, const char *path, struct matlab_value *root,
                        struct error *err)
{
    unsigned parts = writer->job->holds & ~(writer->extent.frames == 0 ? PART_SAMPLES : 0U);
    FILE *file = fopen(path, "w+xe");
    if (!file)
        return FAIL(err, "%s", strerror(errno));
    remove(path);
    bool ok = sidecar_put(writer->run, parts, writer->extent.stretches.at, true, file, err) &&
              (fflush(file) == 0 || FAIL(err, "%s", strerror(errno)));
    if (ok) {
        uint8_t *bytes;
        size_t length = (size_t)ftello(file);
        export_release_trials(writer->job);
        compose_add(&writer->composer, root, MATLAB_SIDECAR,
                    compose_numbers(&writer->composer, MATLAB_UINT8, 1, length, &bytes));
        rewind(file);
        ok = (!writer->composer.failed || FAIL_MEMORY(err)) &&
             (fread(bytes, 1, length, file) == length || FAIL(err, "%s", strerror(errno)));
    }
    fclose(file);
    return ok;
}

static void add_checksums(struct matlab_composer *composer, struct matlab_value *root)
{
    static const char *const names[] = {MATLAB_CHECKED};
    struct matlab_value sums = compose_record(composer, COUNT_OF(names));
    for (size_t i = 0; !composer->failed && i < COUNT_OF(names); i++)
        compose_add(composer, &sums, names[i],
                    compose_number(composer, matlab_checksum(matlab_field(root, 0, names[i]))));
    compose_add(composer, root, MATLAB_CHECKSUMS, sums);
}

bool matlab_check_size(double bytes, const char *what, bool hdf5, struct error *err)
{
    return hdf5 || bytes < VERSION_5_LIMIT ||
           FAIL(err,
                "its %s need %.1f GB, and a variable of MATLAB 5 holds 2; give --as mat73, or "
                "choose a part with --from and --to",
                what, bytes / 1e9);
}

static bool measure(struct mat_writer *writer, bool hdf5, struct error *err)
{
    if (!export_events(writer->job, count_events, writer, err))
        return false;
    if (!sample_extent_find(writer->job, &writer->extent, err))
        return false;
    double event_bytes = 0;
    for (size_t line = 0; line < RUN_LINES; line++)
        event_bytes += (double)writer->counts[line] * (sizeof(double) + sizeof(tick_t));
    double sample_bytes =
        (double)writer->extent.frames * (double)(writer->run->channels.count + 1) * sizeof(double);
    return matlab_check_size(fmax(event_bytes, sample_bytes),
                             event_bytes > sample_bytes ? "events" : "samples", hdf5, err);
}

bool matlab_write(struct export_job *job, const char *path, bool hdf5, struct error *err)
{
    struct mat_writer writer = {.job = job,
                                .run = &job->run,
                                .hdf5 = hdf5,
                                .counts = calloc(RUN_LINES, sizeof *writer.counts),
                                .ticks = calloc(RUN_LINES, sizeof *writer.ticks)};
    struct matlab_composer *composer = &writer.composer;
    struct matlab_value root = compose_record(composer, MOST_FIELDS);
    bool ok = ((writer.counts && writer.ticks) || FAIL_MEMORY(err)) &&
              measure(&writer, hdf5, err) && add_lines(&writer, &root, err) &&
              add_trials(&writer, &root, err) && add_samples(&writer, &root, err) &&
              add_outputs(&writer, &root, err) &&
              matlab_add_shapes(composer, job, hdf5, &root, err);
    matlab_add_windows(composer, writer.run, &root);
    compose_add(composer, &root, "gaps", gaps_table(&writer));
    compose_add(composer, &root, "notes", notes_table(&writer));
    compose_add(composer, &root, "labels", run_labels_struct(&writer));
    compose_add(composer, &root, "info", info_struct(&writer));
    if (ok)
        add_checksums(composer, &root);
    ok = ok && add_sidecar(&writer, path, &root, err) &&
         matlab_file_save(path, &root, &composer->arena, hdf5, err);
    if (ok && composer->replaced > 0)
        notices_add(job->notices,
                    "characters beyond U+FFFF, such as emoji, are U+FFFD in MATLAB's texts: %zu; "
                    "an import of the file restores them",
                    composer->replaced);
    arena_free(&composer->arena);
    sample_extent_free(&writer.extent);
    free(writer.counts);
    free(writer.ticks);
    return ok;
}
