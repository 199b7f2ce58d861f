#include "client/formats/import.h"

#include "client/archive/writer.h"
#include "client/formats/format.h"
#include "client/formats/run_builder.h"
#include "client/formats/staging/event_order.h"
#include "common/base/clocks.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

struct input {
    const char *path;
    const struct file_format *format;
    struct import_options options;
    bool has_own_options;
};

struct inputs {
    ARRAY_FIELDS(struct input);
    struct string_map seen; /* each file's place, plus 1 */
};

/* A file that is named again with options of its own takes those. */
static bool add_input(struct inputs *inputs, struct input input, struct error *err)
{
    struct stat status;
    char identity[48] = "standard input";
    if (strcmp(input.path, "-") != 0) {
        if (stat(input.path, &status) != 0)
            return FAIL_ERRNO(err, "cannot read %s", input.path);
        snprintf(identity, sizeof identity, "%jx %jx", (uintmax_t)status.st_dev,
                 (uintmax_t)status.st_ino);
    }
    struct string_entry *entry = string_map_enter(&inputs->seen, identity);
    if (!entry)
        return FAIL_MEMORY(err);
    if (!entry->value) {
        entry->value = inputs->count + 1;
        return ARRAY_PUSH(inputs, input) || FAIL_MEMORY(err);
    }
    struct input *earlier = &inputs->at[entry->value - 1];
    if (!input.has_own_options || earlier->has_own_options)
        return FAIL_USAGE(err, "%s is given twice, which would double its events", input.path);
    input.format = earlier->format;
    if (earlier->format)
        input.options.shape = earlier->options.shape;
    *earlier = input;
    return true;
}

/* Beside other files, the options that say where events are do not concern such a table. */
static bool add_table(struct inputs *inputs, const char *path, enum table_shape shape,
                      const struct import_options *options, bool alone, struct error *err)
{
    struct input input = {.path = path, .format = &csv_format, .options = *options};
    input.options.shape = shape;
    if (!alone) {
        input.options.time_column = input.options.line_column = NULL;
        input.options.trial_column = input.options.state_column = NULL;
        input.options.ignored_columns = NULL;
        input.options.rows = input.options.columns = EACH_UNKNOWN;
    }
    return !path || add_input(inputs, input, err);
}

static bool find_format(struct input *input, struct error *err)
{
    if (!input->format && input->options.format &&
        !format_named(input->options.format, false, &input->format, err))
        return false;
    if (!input->format)
        input->format = format_of_file(input->path);
    return input->format->read || FAIL(err, "%s: %s files can be exported, but not imported",
                                       input->path, input->format->name);
}

static bool list_inputs(const char *const *paths, size_t count,
                        const struct import_options *options, struct inputs *inputs,
                        struct error *err)
{
    bool ok = add_table(inputs, options->samples, SHAPE_SAMPLES, options, count == 0, err);
    for (size_t i = 0; ok && i < count; i++)
        ok = add_input(inputs, (struct input){.path = paths[i], .options = *options}, err);
    ok = ok && add_table(inputs, options->trials, SHAPE_TRIALS, options, inputs->count == 0, err);
    for (size_t i = 0; ok && i < options->own_count; i++)
        ok = add_input(
            inputs, (struct input){options->own[i].path, NULL, options->own[i].options, true}, err);
    for (size_t i = 0; ok && i < inputs->count; i++)
        ok = find_format(&inputs->at[i], err);
    return ok && (inputs->count > 0 || FAIL_USAGE(err, "give a file to import"));
}

/* Text comes last: it has no clock or rate of its own, and takes those of the other files. */
static bool read_inputs(struct run_builder *builder, const struct inputs *inputs, struct error *err)
{
    const struct import_options *options = builder->options;
    builder->files = inputs->count;
    builder->file_options = calloc(inputs->count, sizeof *builder->file_options);
    if (!builder->file_options)
        return FAIL_MEMORY(err);
    for (int text = 0; text <= 1; text++) {
        for (size_t i = 0; i < inputs->count; i++) {
            const struct input *input = &inputs->at[i];
            if ((input->format == &csv_format) != text)
                continue;
            builder->file_options[i] = input->options;
            builder->file_options[i].of_one_file = input->has_own_options || inputs->count == 1;
            if (!builder_begin_file(builder, input->path, &builder->file_options[i], err) ||
                !input->format->read(builder, input->path, err))
                return FAIL_WITHIN(err, "%s", input->path);
            if (!*builder_file(builder)->how)
                builder_say(builder, "%s", input->format->summary);
            builder_end_file(builder);
        }
    }
    builder->options = options;
    return true;
}

static bool describe_run(struct run_builder *builder, const struct inputs *inputs,
                         struct error *err)
{
    const struct import_options *options = builder->options;
    struct run *run = &builder->run;
    char files[LABEL_VALUE_LIMIT] = "";
    for (size_t i = 0; i < inputs->count; i++) {
        text_append(files, sizeof files, i > 0 ? ", " : "");
        text_append(files, sizeof files, inputs->at[i].path);
    }
    text_make_printable(files);
    const char *dated_by = options->started_ns                    ? "--started"
                           : run->started_ns && !builder->undated ? "its files"
                                                                  : NULL;
    if (dated_by && !labels_set(&run->settings, DATED_SETTING, dated_by, err))
        return false;
    if (options->started_ns || !run->started_ns)
        run->started_ns = options->started_ns ? options->started_ns : clock_wall_ns();
    if (!text_set(&run->signal, files) || !text_set(&run->device, "import") ||
        (!run->cause && !text_set(&run->cause, "imported")) ||
        (options->name && !text_set(&run->name, options->name)))
        return FAIL_MEMORY(err);
    return labels_copy(&run->labels, &options->labels, err);
}

static void report_unheeded(struct run_builder *builder, const struct import_options *options)
{
    const struct {
        const char *name;
        bool given;
    } all[] = {{"time-column", options->time_column},
               {"line-column", options->line_column},
               {"trial-column", options->trial_column},
               {"state-column", options->state_column},
               {"onset-column", options->onset_column},
               {"offset-column", options->offset_column},
               {"duration-column", options->duration_column},
               {"duration-unit", options->duration_unit},
               {"marker-column", options->marker_column},
               {"resting-value", options->resting_value},
               {"threshold", options->threshold},
               {"ignore-columns", options->ignored_columns}};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        if (all[i].given && !strstr(builder->heeded, all[i].name))
            notices_add(builder->notices, "--%s was not used: no file has the shape that it is for",
                        all[i].name);
        if (all[i].given)
            builder_heed(builder, all[i].name);
    }
}

bool import_read(const char *const *paths, size_t count, const struct import_options *options,
                 struct notices *notices, struct run_builder **builder, struct error *err)
{
    struct run_builder *made = calloc(1, sizeof *made);
    *builder = NULL;
    if (!made)
        return FAIL_MEMORY(err);
    made->options = options;
    made->notices = notices;
    made->events = (struct staged_events){STAGED_BLOCK_USUAL, .file.beside = options->archive};
    made->run.clock = options->clock;
    made->run.state = RUN_COMPLETE;
    struct inputs inputs = {0};
    bool ok = (!options->name || run_name_check(options->name, err)) &&
              list_inputs(paths, count, options, &inputs, err) && read_inputs(made, &inputs, err) &&
              builder_finish(made, err) && describe_run(made, &inputs, err);
    free(inputs.at);
    string_map_free(&inputs.seen);
    if (!ok) {
        import_free(made);
        return false;
    }
    if (options->unit && !made->unit_used)
        notices_add(notices, "--unit was not used: it is only for times whose file states no unit");
    report_unheeded(made, options);
    for (size_t i = 0; i < options->own_count; i++)
        report_unheeded(made, &options->own[i].options);
    *builder = made;
    return true;
}

const struct notices *import_account(const struct run_builder *builder)
{
    return &builder->account;
}

static bool store_events(struct run_builder *builder, struct run_writer *writer,
                         struct unlisted_run *unlisted, struct error *err)
{
    struct event_source *source;
    struct event_batch batch;
    bool ok = event_order_open(&builder->events, &source, err);
    while (ok && (ok = source->next(source, &batch, err)) && batch.count > 0)
        ok = run_writer_events(writer, batch, err) && unlisted_give_way(unlisted, err);
    event_source_close(source);
    return ok;
}

static bool store_samples(struct run_builder *builder, struct run_writer *writer,
                          struct unlisted_run *unlisted, struct error *err)
{
    while (builder->samples) {
        struct sample_block block;
        if (!builder->samples->next(builder->samples, &block, err))
            return false;
        if (block.frames == 0)
            break;
        block.tick += builder->sample_shift;
        struct slice slice = {.until = builder->run.span.to, .samples = {.at = &block, .count = 1}};
        if (!run_writer_slice(writer, &slice, err) || !unlisted_give_way(unlisted, err))
            return false;
    }
    return true;
}

/* An export brings its run's name, which must not make that of the original ambiguous. */
static void keep_names_apart(struct run_builder *builder, struct archive *archive)
{
    int64_t first = 0;
    struct error ignored;
    if (!builder->run.name || builder->options->name ||
        (!archive_find_run(archive, builder->run.name, &first, &ignored) && first == 0))
        return;
    notices_add(builder->notices, "the run has no name, as run %" PRId64 " is called '%s'", first,
                builder->run.name);
    text_set(&builder->run.name, NULL);
}

bool import_store(struct run_builder *builder, struct archive *archive, int64_t *number,
                  struct error *err)
{
    struct run_writer *writer = NULL;
    struct unlisted_run unlisted = {0};
    keep_names_apart(builder, archive);
    bool ok = archive_begin(archive, err) && unlisted_begin(&unlisted, archive, err) &&
              run_writer_open_unlisted(&unlisted, &builder->run, &writer, err) &&
              store_events(builder, writer, &unlisted, err) &&
              store_samples(builder, writer, &unlisted, err) &&
              run_writer_list(writer, &unlisted, &builder->run, err) &&
              run_writer_finish(writer, NULL, builder->run.state, builder->run.cause, err);
    ok = archive_conclude(archive, ok, err);
    run_writer_close(writer);
    unlisted_close(&unlisted);
    *number = builder->run.number;
    return ok;
}

void import_free(struct run_builder *builder)
{
    if (!builder)
        return;
    sample_source_close(builder->samples);
    for (size_t i = 0; i < builder->units.count; i++) {
        free(builder->units.at[i].name);
        labels_free(&builder->units.at[i].properties);
        free(builder->units.at[i].observed.at);
        free(builder->units.at[i].windows.at);
    }
    for (size_t i = 0; i < builder->imported.count; i++) {
        struct imported_file *file = &builder->imported.at[i];
        for (size_t k = 0; k < file->lines.count; k++)
            labels_free(&file->lines.at[k].earlier);
        free(file->lines.at);
        free(file->held_trials.at);
        free(file->event_trials.at);
        free(file->gap_trials.at);
    }
    for (size_t i = 0; i < builder->relative_trials.count; i++)
        labels_free(&builder->relative_trials.at[i].conditions);
    free(builder->units.at);
    free(builder->imported.at);
    free(builder->file_options);
    free(builder->relative_trials.at);
    string_map_free(&builder->relative_numbers);
    notices_free(&builder->account);
    string_map_free(&builder->names);
    staged_events_free(&builder->events);
    run_free(&builder->run);
    free(builder);
}
