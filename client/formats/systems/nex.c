/* NeuroExplorer's .nex files. Whatever has times becomes a line, and one variable the trials. */
#include "client/formats/format.h"
#include "client/formats/systems/nex_file.h"
#include "client/formats/systems/variable_list.h"
#include "common/base/text.h"

#include <stdio.h>
#include <string.h>

/* The interval that NeuroExplorer adds to every file. */
#define WHOLE_FILE "AllFile"

enum {
    MARKER_LINES_LIMIT = 256
};

static const char *const type_names[NEX_TYPES + 1] = {
    "neuron",     "event",  "interval", "waveform", "population vector",
    "continuous", "marker", "unknown"};

struct nex_reader {
    struct run_builder *builder;
    struct nex_file file;
    struct file_clock clock;
    const struct nex_variable *trials; /* or NULL */
    struct nex_numbers times, others;
    struct bytes fields; /* of the marker that is being read */
    size_t taken[NEX_TYPES];
    char unchosen[160], empty[160], intervals[160], repeated[160], unusable[160];
};

static bool is_chosen(const struct nex_reader *reader, const struct nex_variable *variable)
{
    const char *list = reader->builder->options->variables;
    return !list || variable_listed(list, variable->name);
}

static bool choose_trials(struct nex_reader *reader, struct error *err)
{
    const char *wanted = reader->builder->options->trial_table;
    char names[300] = "";
    size_t found = 0;
    if (wanted && strcmp(wanted, "none") == 0)
        return true;
    for (size_t i = 0; i < reader->file.variables.count; i++) {
        const struct nex_variable *variable = &reader->file.variables.at[i];
        bool fit = wanted ? variable->type == NEX_INTERVAL || variable->type == NEX_MARKER ||
                                variable->type == NEX_EVENT
                          : variable->type == NEX_INTERVAL && is_chosen(reader, variable) &&
                                strcmp(variable->name, WHOLE_FILE) != 0 &&
                                !reader->builder->options->trials;
        if (!fit || variable->count == 0)
            continue;
        variable_list_append(names, sizeof names, variable->name);
        if (!wanted || strcmp(wanted, variable->name) == 0) {
            reader->trials = variable;
            found++;
        }
    }
    if (wanted && found == 0)
        return FAIL(err, "it has no intervals, markers or events called '%.80s', but %s", wanted,
                    *names ? names : "none");
    return found <= 1 || FAIL(err,
                              "several of its variables could be the trials: %s; choose with "
                              "--trial-table NAME, or give --trial-table none",
                              names);
}

/* The times of a file that outlasted its 32 bits wrap round. */
static bool read_times(struct nex_reader *reader, const struct nex_variable *variable,
                       struct error *err)
{
    if (!nex_read_numbers(&reader->file, variable, false, &reader->times, err))
        return false;
    for (size_t i = 1; i < reader->times.count; i++)
        if ((int64_t)reader->times.at[i - 1] - reader->times.at[i] > INT32_MAX)
            return FAIL(err,
                        "its times overflow the format's 32 bits; save the recording in parts");
    if (variable->type != NEX_MARKER)
        return true;
    size_t size =
        (size_t)(variable->fields * (NEX_NAME_BYTES + variable->count * variable->field_size));
    return (ARRAY_RESERVE(&reader->fields, size + 1) || FAIL_MEMORY(err)) &&
           nex_read(reader->file.fd, variable->offset + 4 * variable->count, reader->fields.at,
                    size, err);
}

/* The fields of one time of the marker that was just read. Plexon pads its codes with zeros. */
static bool read_fields(const struct nex_reader *reader, const struct nex_variable *variable,
                        size_t place, struct labels *fields, struct error *err)
{
    size_t size = (size_t)variable->field_size;
    const uint8_t *at = reader->fields.at;
    for (int64_t f = 0; variable->type == NEX_MARKER && f < variable->fields; f++) {
        char key[LABEL_KEY_LIMIT + 1];
        char text[LABEL_VALUE_LIMIT + 1];
        const char *value = text;
        nex_text(key, sizeof key, at, NEX_NAME_BYTES);
        nex_text(text, sizeof text, at + NEX_NAME_BYTES + place * size, size);
        at += NEX_NAME_BYTES + (size_t)variable->count * size;
        while (*value == '0' && value[1] && !value[strspn(value, "0123456789")])
            value++;
        for (char *sign; (sign = strchr(key, '='));)
            *sign = '_';
        if (*value && !labels_set(fields, *key ? key : "value", value, err))
            return false;
    }
    return true;
}

static bool add_trials(struct nex_reader *reader, const struct nex_variable *variable,
                       struct error *err)
{
    bool lasts = variable->type == NEX_INTERVAL;
    bool ok = !lasts || nex_read_numbers(&reader->file, variable, true, &reader->others, err);
    for (size_t i = 0; ok && i < reader->times.count; i++) {
        struct labels conditions = {0};
        struct span span = {0, TICK_NONE};
        ok = file_clock_tick(&reader->clock, reader->times.at[i], &span.from, err) &&
             (!lasts || file_clock_tick(&reader->clock, reader->others.at[i], &span.to, err)) &&
             read_fields(reader, variable, i, &conditions, err) &&
             builder_trial(reader->builder, span.from, span.to, &conditions, err);
        labels_free(&conditions);
    }
    builder_say(reader->builder, "trials from the %s '%s'", type_names[variable->type],
                variable->name);
    return ok;
}

static bool add_unit(struct nex_reader *reader, const struct nex_variable *variable,
                     const char *name, uint16_t *unit, struct error *err)
{
    struct run_builder *builder = reader->builder;
    bool wired = (variable->type == NEX_NEURON || variable->type == NEX_WAVEFORM) &&
                 (variable->wire != 0 || variable->unit != 0);
    return builder_new_unit(builder, name, unit, err) &&
           builder_property(builder, *unit, "kind", type_names[variable->type], err) &&
           (!wired || (builder_property(builder, *unit, "wire",
                                        fraction_text(variable->wire, 1, 0, true).at, err) &&
                       builder_property(builder, *unit, "unit",
                                        fraction_text(variable->unit, 1, 0, true).at, err)));
}

static bool add_time(struct nex_reader *reader, size_t place, uint16_t unit, struct error *err)
{
    tick_t tick;
    return file_clock_tick(&reader->clock, reader->times.at[place], &tick, err) &&
           builder_event(reader->builder, tick, unit, err);
}

static bool add_line(struct nex_reader *reader, const struct nex_variable *variable,
                     struct error *err)
{
    uint16_t unit;
    bool ok = add_unit(reader, variable, variable->name, &unit, err);
    for (size_t i = 0; ok && i < reader->times.count; i++)
        ok = add_time(reader, i, unit, err);
    reader->taken[variable->type]++;
    return ok;
}

/* The entry of a name such as "Strobed/12". */
static bool find_value(const struct nex_reader *reader, const struct nex_variable *variable,
                       size_t place, struct string_map *values, struct string_entry **entry,
                       struct error *err)
{
    struct labels fields = {0};
    char name[LABEL_KEY_LIMIT + 1];
    bool ok = read_fields(reader, variable, place, &fields, err);
    text_copy(name, sizeof name, variable->name);
    for (size_t i = 0; i < fields.count; i++) {
        text_append(name, sizeof name, "/");
        text_append(name, sizeof name, fields.at[i].value);
    }
    labels_free(&fields);
    return ok && ((*entry = string_map_enter(values, name)) || FAIL_MEMORY(err));
}

static bool add_marker(struct nex_reader *reader, const struct nex_variable *variable,
                       struct error *err)
{
    struct string_map values = {0};
    struct string_entry *entry;
    bool ok = true;
    for (size_t i = 0; ok && i < reader->times.count && values.count <= MARKER_LINES_LIMIT; i++)
        ok = find_value(reader, variable, i, &values, &entry, err);
    bool apart = values.count <= MARKER_LINES_LIMIT;
    for (size_t i = 0; ok && apart && i < reader->times.count; i++) {
        uint16_t unit;
        ok = find_value(reader, variable, i, &values, &entry, err);
        if (ok && !entry->value && (ok = add_unit(reader, variable, entry->text, &unit, err)))
            entry->value = unit + 1U;
        ok = ok && add_time(reader, i, (uint16_t)(entry->value - 1), err);
    }
    string_map_free(&values);
    reader->taken[NEX_MARKER] += apart;
    if (!apart && variable != reader->trials)
        builder_leave_out(reader->builder,
                          "the values of '%s' (over %d; --trial-table makes them conditions)",
                          variable->name, MARKER_LINES_LIMIT);
    return ok && (apart || add_line(reader, variable, err));
}

/* A sorter saves the waveforms of neuron "sig001a" as "sig001a_wf", with the same times. */
static bool repeats_neuron(struct nex_reader *reader, bool *repeats, struct error *err)
{
    *repeats = false;
    for (size_t i = 0; !*repeats && i < reader->file.variables.count; i++) {
        const struct nex_variable *neuron = &reader->file.variables.at[i];
        if (neuron->type != NEX_NEURON || (size_t)neuron->count != reader->times.count ||
            !is_chosen(reader, neuron))
            continue;
        if (!nex_read_numbers(&reader->file, neuron, false, &reader->others, err))
            return false;
        *repeats = memcmp(reader->others.at, reader->times.at, 4 * reader->times.count) == 0;
    }
    return true;
}

#define SET_ASIDE(list, variable) (variable_list_append(list, sizeof(list), (variable)->name), true)

static bool take_variable(struct nex_reader *reader, const struct nex_variable *variable,
                          struct error *err)
{
    enum nex_type type = variable->type;
    bool chosen = is_chosen(reader, variable);
    if (!chosen && variable != reader->trials)
        return SET_ASIDE(reader->unchosen, variable);
    if (type != NEX_NEURON &&
        (variable->count == 0 || (type == NEX_CONTINUOUS && !variable->points)))
        return SET_ASIDE(reader->empty, variable);
    /* A sorter's template is one waveform, at a time that means nothing. */
    if (type == NEX_POPULATION || type == NEX_TYPES ||
        (type == NEX_WAVEFORM && variable->count == 1 && strstr(variable->name, "_template")))
        return SET_ASIDE(reader->unusable, variable);
    if (type == NEX_CONTINUOUS)
        return true;
    bool repeats = false;
    if (!read_times(reader, variable, err) ||
        (variable == reader->trials && !add_trials(reader, variable, err)) ||
        (type == NEX_WAVEFORM && !repeats_neuron(reader, &repeats, err)))
        return false;
    if (type == NEX_INTERVAL || !chosen)
        return variable == reader->trials || SET_ASIDE(reader->intervals, variable);
    if (repeats)
        return SET_ASIDE(reader->repeated, variable);
    return type == NEX_MARKER ? add_marker(reader, variable, err) : add_line(reader, variable, err);
}

static void report(const struct nex_reader *reader)
{
    const char *const aside[][2] = {{reader->intervals, "intervals; see --trial-table"},
                                    {reader->repeated, "waveforms, at the times of their neurons"},
                                    {reader->unusable, "no events or samples"},
                                    {reader->empty, "empty"},
                                    {reader->unchosen, "not in --variable"}};
    for (enum nex_type type = 0; type < NEX_TYPES; type++)
        if (reader->taken[type] > 0)
            builder_say(reader->builder, "%zu %s variable%s as lines%s", reader->taken[type],
                        type_names[type], text_plural((int64_t)reader->taken[type]),
                        type == NEX_MARKER ? ", one for each value" : "");
    if (reader->taken[NEX_WAVEFORM] > 0)
        builder_leave_out(reader->builder, "the waveforms' shapes");
    for (size_t i = 0; i < COUNT_OF(aside); i++)
        if (*aside[i][0])
            builder_leave_out(reader->builder, "%s (%s)", aside[i][0], aside[i][1]);
}

static const char *name_of(const void *file, size_t place)
{
    return ((const struct nex_file *)file)->variables.at[place].name;
}

/* A file may be a later part of a recording, with the times of the whole. */
static bool observe_lines(struct nex_reader *reader, tick_t end, struct error *err)
{
    struct run_builder *builder = reader->builder;
    const struct imported_file *file = builder_file(builder);
    struct span span = {0, end};
    if (reader->file.begin <= 0 || reader->file.begin >= reader->file.end)
        return true;
    if (!file_clock_tick(&reader->clock, reader->file.begin, &span.from, err))
        return false;
    span = (struct span){LESSER(span.from, file->event_span.from),
                         GREATER(span.to, file->event_span.to)};
    builder_say(builder, "observed from %s s", ticks_text(span.from, builder->run.clock).at);
    for (size_t i = 0; i < file->lines.count; i++)
        if (!builder_observed(builder, file->lines.at[i].unit, span, err))
            return false;
    return true;
}

static bool read_variables(struct nex_reader *reader, struct error *err)
{
    struct run_builder *builder = reader->builder;
    const struct nex_file *file = &reader->file;
    tick_t end;
    builder_say(builder, "a NeuroExplorer file");
    if (!variable_list_check(builder->options->variables, name_of, file, file->variables.count,
                             err) ||
        !file_clock_take(builder, file->hertz, &reader->clock, err) ||
        !choose_trials(reader, err) || !file_clock_tick(&reader->clock, file->end, &end, err) ||
        (*file->comment && !labels_set(&builder->run.labels, "comment", file->comment, err)))
        return false;
    builder_cover(builder, (struct span){0, GREATER(end, 0)});
    for (size_t i = 0; i < file->variables.count; i++)
        if (!take_variable(reader, &file->variables.at[i], err))
            return FAIL_WITHIN(err, "'%s'", name_of(file, i));
    report(reader);
    return observe_lines(reader, end, err) && nex_read_samples(builder, file, &reader->clock, err);
}

static bool read_nex(struct run_builder *builder, const char *path, struct error *err)
{
    struct nex_reader reader = {.builder = builder};
    bool ok = nex_open(path, &reader.file, err) && read_variables(&reader, err);
    nex_close(&reader.file);
    free(reader.times.at);
    free(reader.others.at);
    free(reader.fields.at);
    return ok;
}

/* Its signature could also be the name of a first column, but for the version after it. */
static bool is_nex(const char *path)
{
    char start[8];
    return format_file_start(path, start, sizeof start) == sizeof start &&
           memcmp(start, "NEX1", 4) == 0 && start[7] == '\0';
}

const struct file_format nex_format = {.name = "nex",
                                       .summary = "a NeuroExplorer file",
                                       .extensions = ".nex ",
                                       .recognises = is_nex,
                                       .read = read_nex};
