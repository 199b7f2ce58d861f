#include "client/formats/sidecar.h"

#include "client/formats/shared_items.h"
#include "client/formats/sidecar_windows.h"
#include "common/base/text.h"

#include <errno.h>
#include <jansson.h>
#include <string.h>

enum {
    /* Release 1 would take the time outside observed spans for silence, so a sidecar that has any
     * is of a version that it refuses. */
    PLAIN_VERSION = 1,
    SIDECAR_VERSION = 2
};

/* Lists the runs that the files of an import were exported from, if there are several files. */
#define SOURCES_SETTING "exported-from"

static json_t *labels_json(const struct labels *labels)
{
    json_t *object = json_object();
    for (size_t i = 0; i < labels->count; i++) {
        if (json_object_set_new(object, labels->at[i].key, json_string(labels->at[i].value)) != 0) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

static json_t *tick_json(tick_t tick)
{
    return tick == TICK_NONE ? json_null() : json_integer(tick);
}

static json_t *line_json(const struct run *run, size_t i)
{
    return json_pack("{s:i, s:s*}", "line", (int)run->lines.at[i].number, "name",
                     run->lines.at[i].name);
}

/* Its start and end in turn, for each span within the bounds. */
static json_t *spans_json(const struct spans *spans, struct span bounds)
{
    json_t *list = json_array();
    for (size_t i = 0; list && i < spans->count; i++) {
        struct span span = span_within(spans->at[i], bounds);
        if (span.from < span.to && (json_array_append_new(list, json_integer(span.from)) != 0 ||
                                    json_array_append_new(list, json_integer(span.to)) != 0)) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

/* A line that has the same spans as an earlier one gives that one's place in the list. */
static json_t *observed_json(const struct run *run, size_t i)
{
    size_t first = 0;
    while (run->lines.at[first].observed != run->lines.at[i].observed)
        first++;
    return first < i ? json_integer((json_int_t)first)
                     : spans_json(run->lines.at[i].observed, run->span);
}

static bool describe_lines(json_t *list, const struct run *run, unsigned parts)
{
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(list); i++) {
        const struct run_line *line = &run->lines.at[i];
        json_t *item = json_array_get(list, i);
        struct run_windows windows = run_windows_of(&run->windows, line->number);
        ok = (!(parts & PART_WINDOWS) || windows.count == 0 ||
              json_object_set_new(item, "windows", sidecar_windows_json(windows)) == 0) &&
             (!(parts & PART_PROPERTIES) || line->properties.count == 0 ||
              json_object_set_new(item, "properties", labels_json(&line->properties)) == 0) &&
             (!(parts & PART_OBSERVED) || !run_line_observed(run, line) ||
              json_object_set_new(item, "observed", observed_json(run, i)) == 0);
    }
    return ok;
}

static json_t *channel_json(const struct run *run, size_t i)
{
    const struct channel *channel = &run->channels.at[i];
    return json_pack("{s:i, s:s*, s:i, s:i, s:s*, s:f}", "channel", (int)channel->number, "name",
                     channel->name, "low", channel->low, "high", channel->high, "unit",
                     channel->unit, "units_per_count",
                     channel->unit ? channel->units_per_count : 1.0);
}

static json_t *trial_json(const struct run *run, size_t i)
{
    const struct trial *trial = &run->trials.at[i];
    return json_pack("{s:o, s:o, s:o, s:o, s:o}", "onset", tick_json(trial->onset), "offset",
                     tick_json(trial->offset), "planned_onset", tick_json(trial->planned_onset),
                     "planned_offset", tick_json(trial->planned_offset), "conditions",
                     labels_json(&trial->conditions));
}

static json_t *terse_trial_json(const struct run *run, size_t i)
{
    json_t *trial = trial_json(run, i);
    if (run->trials.at[i].planned_onset == TICK_NONE)
        json_object_del(trial, "planned_onset");
    if (run->trials.at[i].planned_offset == TICK_NONE)
        json_object_del(trial, "planned_offset");
    return trial;
}

static json_t *gap_json(const struct run *run, size_t i)
{
    const struct gap *gap = &run->gaps.at[i];
    return json_pack("{s:s, s:o, s:o, s:I, s:s}", "kind", gap_kind_name(gap->kind), "from",
                     tick_json(gap->span.from), "to", tick_json(gap->span.to), "lost",
                     (json_int_t)gap->count, "cause", gap->cause);
}

static json_t *note_json(const struct run *run, size_t i)
{
    const struct note *note = &run->notes.at[i];
    return json_pack("{s:o, s:I, s:s}", "tick", tick_json(note->tick), "written_ns",
                     (json_int_t)note->wall_ns, "text", note->text);
}

static bool add_list(json_t *root, const char *key, const struct run *run, size_t count,
                     json_t *(*make)(const struct run *run, size_t i))
{
    json_t *list = json_array();
    bool ok = json_object_set_new(root, key, list) == 0;
    for (size_t i = 0; ok && i < count; i++)
        ok = json_array_append_new(list, make(run, i)) == 0;
    return ok;
}

static bool add_samples(json_t *root, const struct run *run, const struct frame_range *first)
{
    json_t *samples = json_pack("{s:s, s:I, s:o}", "rate", rate_text(run->sample_rate).at, "first",
                                (json_int_t)first->first, "tick", tick_json(first->tick));
    return json_object_set_new(root, "samples", samples) == 0 &&
           add_list(root, "channels", run, run->channels.count, channel_json);
}

static bool put_json(FILE *file, json_t *value, size_t flags)
{
    char *text = value ? json_dumps(value, JSON_COMPACT | flags) : NULL;
    if (text)
        fputs(text, file);
    json_decref(value);
    free(text);
    return text != NULL;
}

/* These lists can be long, so only one item is in memory at a time. */
static bool put_list(FILE *file, const char *key, const struct run *run, size_t count,
                     json_t *(*make)(const struct run *run, size_t i))
{
    bool ok = true;
    fprintf(file, ",\"%s\":[", key);
    for (size_t i = 0; ok && i < count && !ferror(file); i++) {
        fputs(i > 0 ? "," : "", file);
        ok = put_json(file, make(run, i), 0);
    }
    fputc(']', file);
    return ok;
}

bool sidecar_put(const struct run *run, unsigned parts, const struct frame_range *first, bool terse,
                 FILE *file, struct error *err)
{
    json_t *root = json_pack(
        "{s:i, s:s, s:s*, s:I, s:b, s:s, s:o, s:o, s:s, s:s*}", "couplet",
        parts & PART_NAMES && run_has_observed(run) ? SIDECAR_VERSION : PLAIN_VERSION, "uuid",
        uuid_text(run->id).at, "name", run->name, "started_ns", (json_int_t)run->started_ns,
        "dated", run_has_date(run), "clock", rate_text(run->clock).at, "from",
        tick_json(run->span.from), "to", tick_json(run->span.to), "state",
        run_state_name(run->state), "cause", run->cause);
    bool ok =
        root &&
        (!(parts & PART_LABELS) ||
         json_object_set_new(root, "labels", labels_json(&run->labels)) == 0) &&
        (!(parts & PART_NAMES) || add_list(root, "lines", run, run->lines.count, line_json)) &&
        describe_lines(json_object_get(root, "lines"), run, parts) &&
        (!(parts & PART_SAMPLES) || add_samples(root, run, first));
    fputc('{', file);
    ok = put_json(file, root, JSON_EMBED) && ok &&
         (!(parts & PART_TRIALS) || put_list(file, "trials", run, run->trials.count,
                                             terse ? terse_trial_json : trial_json)) &&
         (!(parts & PART_GAPS) || put_list(file, "gaps", run, run->gaps.count, gap_json)) &&
         (!(parts & PART_NOTES) || put_list(file, "notes", run, run->notes.count, note_json));
    fputc('}', file);
    return (ok || FAIL_MEMORY(err)) && (!ferror(file) || FAIL(err, "%s", strerror(errno)));
}

bool sidecar_write(const struct run *run, unsigned parts, const struct frame_range *first,
                   char **text, struct error *err)
{
    size_t size;
    *text = NULL;
    FILE *memory = open_memstream(text, &size);
    if (!memory)
        return FAIL_MEMORY(err);
    bool ok = sidecar_put(run, parts, first, false, memory, err);
    return (fclose(memory) == 0 && ok) || FAIL_MEMORY(err);
}

struct sidecar_reader {
    struct run_builder *builder;
    struct rate clock; /* of the sidecar's ticks */
    struct sidecar *sidecar;
    const json_t *lines;
};

static bool malformed(const char *what, struct error *err)
{
    return FAIL(err, "its description of the run has a malformed %s", what);
}

static bool convert_tick(struct sidecar_reader reader, const json_t *value, tick_t *tick)
{
    *tick = ticks_convert(json_integer_value(value), reader.clock, builder_clock(reader.builder),
                          ROUND_NEAREST);
    return json_is_integer(value) && *tick > -TICK_MAX && *tick < TICK_MAX;
}

/* With `optional`, null is TICK_NONE. */
static bool read_tick(struct sidecar_reader reader, const json_t *object, const char *key,
                      bool optional, tick_t *tick, struct error *err)
{
    const json_t *value = json_object_get(object, key);
    *tick = TICK_NONE;
    return (optional && !json_is_integer(value)) || convert_tick(reader, value, tick) ||
           malformed(key, err);
}

static bool read_labels(json_t *object, struct labels *labels, struct error *err)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *value = json_string_value(json_object_iter_value(at));
        if (!(value || malformed("label", err)) ||
            !labels_set(labels, json_object_iter_key(at), value, err))
            return false;
    }
    return true;
}

bool sidecar_observed(struct run_builder *builder, struct sidecar *sidecar, uint16_t unit,
                      const struct spans *spans, struct error *err)
{
    struct built_unit *built = &builder->units.at[unit];
    const struct spans all = {&sidecar->span, 1, 0};
    spans = spans ? spans : &all;
    line_set_add(&sidecar->observed, unit);
    if (builder->files == 1 &&
        spans_ticks(spans, sidecar->span) == sidecar->span.to - sidecar->span.from)
        return true;
    spans_merge(&built->observed);
    for (size_t i = 0; sidecar->continues && i < spans->count; i++)
        if (spans_ticks(&built->observed, spans->at[i]) > 0)
            return FAIL(
                err,
                "an earlier export of the same run also holds line %d between %s and %s s, so "
                "events would count twice; export parts that do not overlap",
                built->number, ticks_text(spans->at[i].from, builder->run.clock).at,
                ticks_text(spans->at[i].to, builder->run.clock).at);
    bool ok = builder_observed(builder, unit, (struct span){0}, err);
    for (size_t i = 0; ok && i < spans->count; i++)
        ok = builder_observed(builder, unit, spans->at[i], err);
    return ok;
}

bool sidecar_finish(struct run_builder *builder, struct sidecar *sidecar, struct error *err)
{
    bool ok = true;
    for (uint32_t unit = 0; ok && unit < builder->units.count; unit++)
        if (builder->units.at[unit].file == builder->file &&
            !line_set_has(&sidecar->observed, unit))
            ok = sidecar_observed(builder, sidecar, (uint16_t)unit, NULL, err);
    return ok;
}

static bool read_observed(struct sidecar_reader reader, const json_t *list, uint16_t unit,
                          struct error *err)
{
    if (json_is_integer(list))
        list = json_object_get(json_array_get(reader.lines, (size_t)json_integer_value(list)),
                               "observed");
    struct spans spans = {0};
    bool ok = json_is_array(list) || malformed("observed span", err);
    for (size_t i = 0; ok && i < json_array_size(list); i += 2) {
        struct span span;
        ok = ((convert_tick(reader, json_array_get(list, i), &span.from) &&
               convert_tick(reader, json_array_get(list, i + 1), &span.to)) ||
              malformed("observed span", err)) &&
             (ARRAY_PUSH(&spans, span) || FAIL_MEMORY(err));
    }
    spans_merge(&spans);
    ok = ok && sidecar_observed(reader.builder, reader.sidecar, unit, &spans, err);
    free(spans.at);
    return ok;
}

static bool read_line(struct sidecar_reader reader, json_t *item, struct error *err)
{
    struct run_builder *builder = reader.builder;
    const json_t *observed = json_object_get(item, "observed");
    json_int_t number;
    const char *name = "";
    uint16_t unit;
    return (json_unpack(item, "{s:I, s?s}", "line", &number, "name", &name) == 0 ||
            malformed("line", err)) &&
           builder_numbered_unit(builder, number, &unit, err) &&
           builder_name_unit(builder, unit, name, err) &&
           read_labels(json_object_get(item, "properties"), &builder->units.at[unit].properties,
                       err) &&
           (!observed || read_observed(reader, observed, unit, err)) &&
           sidecar_windows_read(builder, reader.sidecar, json_object_get(item, "windows"), unit,
                                err);
}

static bool read_channel(struct sidecar_reader reader, json_t *item, struct error *err)
{
    struct channel channel = {0};
    int number;
    if (json_unpack(item, "{s:i, s?s, s:i, s:i, s?s, s:F}", "channel", &number, "name",
                    &channel.name, "low", &channel.low, "high", &channel.high, "unit",
                    &channel.unit, "units_per_count", &channel.units_per_count) != 0)
        return malformed("channel", err);
    channel.number = (uint32_t)number;
    return run_add_channel(&reader.builder->run, &channel, err);
}

static bool read_trial(struct sidecar_reader reader, json_t *item, struct error *err)
{
    struct trials *trials = &reader.builder->run.trials;
    struct labels conditions = {0};
    struct span stated = reader.builder->run.span;
    struct span span;
    bool ok = read_tick(reader, item, "onset", false, &span.from, err) &&
              read_tick(reader, item, "offset", false, &span.to, err) &&
              read_labels(json_object_get(item, "conditions"), &conditions, err) &&
              builder_trial(reader.builder, span.from, span.to, &conditions, err);
    labels_free(&conditions);
    /* A trial may reach past the ends of the run, and does not move them. */
    reader.builder->run.span = stated;
    struct trial *trial = ok ? &trials->at[trials->count - 1] : NULL;
    return ok && read_tick(reader, item, "planned_onset", true, &trial->planned_onset, err) &&
           read_tick(reader, item, "planned_offset", true, &trial->planned_offset, err);
}

bool gap_kind_named(const char *name, enum gap_kind *kind, struct error *err)
{
    for (*kind = GAP_EVENTS; *kind <= GAP_LOG; ++*kind)
        if (strcmp(gap_kind_name(*kind), name) == 0)
            return true;
    return FAIL(err, "'%.40s' is not a kind of gap", name);
}

static bool read_gap(struct sidecar_reader reader, json_t *item, struct error *err)
{
    struct gap gap = {0};
    const char *kind;
    const char *cause;
    json_int_t lost;
    if (json_unpack(item, "{s:s, s:I, s:s}", "kind", &kind, "lost", &lost, "cause", &cause) != 0)
        return malformed("gap", err);
    gap.count = lost;
    text_copy(gap.cause, sizeof gap.cause, cause);
    return gap_kind_named(kind, &gap.kind, err) &&
           read_tick(reader, item, "from", false, &gap.span.from, err) &&
           read_tick(reader, item, "to", false, &gap.span.to, err) &&
           builder_gap(reader.builder, gap, err);
}

static bool read_note(struct sidecar_reader reader, json_t *item, struct error *err)
{
    struct note note;
    json_int_t written;
    if (json_unpack(item, "{s:I, s:s}", "written_ns", &written, "text", &note.text) != 0)
        return malformed("note", err);
    note.wall_ns = written;
    return read_tick(reader, item, "tick", true, &note.tick, err) &&
           label_text_check("a note", note.text, LABEL_VALUE_LIMIT, err) &&
           notes_add(&reader.builder->run.notes, &note, err);
}

static bool read_list(struct sidecar_reader reader, const json_t *root, const char *key,
                      bool (*read)(struct sidecar_reader reader, json_t *item, struct error *err),
                      struct error *err)
{
    const json_t *list = json_object_get(root, key);
    for (size_t i = 0; i < json_array_size(list); i++)
        if (!read(reader, json_array_get(list, i), err))
            return false;
    return true;
}

static bool read_samples(struct sidecar_reader reader, const json_t *root, struct sidecar *sidecar,
                         struct error *err)
{
    json_t *samples = json_object_get(root, "samples");
    const char *rate;
    json_int_t first;
    if (!samples)
        return true;
    if (json_unpack(samples, "{s:s, s:I}", "rate", &rate, "first", &first) != 0 ||
        first <= -TICK_MAX / 2 || first >= TICK_MAX / 2)
        return malformed("first sample", err);
    sidecar->first.first = first;
    return builder_check_no_samples(reader.builder, err) &&
           rate_parse(rate, &sidecar->clocks.sample_rate, err) &&
           read_tick(reader, samples, "tick", false, &sidecar->first.tick, err) &&
           read_list(reader, root, "channels", read_channel, err);
}

/* A run that is made of several files is interrupted if any of them is. An export of release 1 has
 * no state. */
static bool read_ending(struct run *run, json_t *root, struct error *err)
{
    const char *state = run_state_name(RUN_COMPLETE);
    const char *cause = NULL;
    if (json_unpack(root, "{s?s, s?s}", "state", &state, "cause", &cause) != 0)
        return malformed("state", err);
    if (run->state == RUN_INTERRUPTED)
        return true;
    if (strcmp(state, run_state_name(RUN_COMPLETE)) != 0)
        run->state = RUN_INTERRUPTED;
    if (strcmp(state, run_state_name(RUN_RECORDING)) == 0)
        cause = "it was exported while it was being recorded";
    if (!cause)
        return true;
    if (!text_set(&run->cause, cause))
        return FAIL_MEMORY(err);
    text_make_printable(run->cause);
    return true;
}

/* Exports of one run have the same lines, unless a file from elsewhere has come between. */
static bool note_source(struct run_builder *builder, const char *id, struct sidecar *sidecar,
                        struct error *err)
{
    struct uuid parsed;
    if (builder->files == 1 || !id || !uuid_parse(id, &parsed))
        return true;
    const char *earlier = labels_get(&builder->run.settings, SOURCES_SETTING);
    sidecar->continues = earlier && strcmp(earlier, id) == 0;
    for (const struct imported_file *file = builder->imported.at; file < builder_file(builder);
         file++)
        sidecar->continues &= file->exported || file->lines.count == 0;
    if (sidecar->continues) {
        builder_file(builder)->joins_units = true;
        builder_say(builder, "another part of the same run");
    }
    if (earlier && strstr(earlier, id))
        return true;
    char sources[LABEL_VALUE_LIMIT];
    snprintf(sources, sizeof sources, "%s%s%s", id, earlier ? " " : "", earlier ? earlier : "");
    return labels_set(&builder->run.settings, SOURCES_SETTING, sources, err);
}

/* The first export gives its name to the run. */
static bool read_name(struct run *run, const char *name, struct error *err)
{
    return run->name || !name || !run_name_check(name, &(struct error){0}) ||
           text_set(&run->name, name) || FAIL_MEMORY(err);
}

/* An earlier file's labels hold. Those of another subject are not mixed in with them. */
static bool read_run_labels(struct run_builder *builder, json_t *object, struct error *err)
{
    struct labels *labels = &builder->run.labels;
    struct labels own = {0};
    bool ok = read_labels(object, &own, err);
    const char *subject = labels_get(&own, "subject_id");
    const char *first = labels_get(labels, "subject_id");
    bool other = subject && first && strcmp(subject, first) != 0;
    for (size_t i = 0; ok && i < own.count; i++) {
        struct label label = own.at[i];
        const char *known = labels_get(labels, label.key);
        if (known && strcmp(known, label.value) != 0)
            shared_items_tell_label(builder, label.key, label.value, known);
        else if (!known && other)
            builder_leave_out(builder, "the label %s of another subject", label.key);
        else if (!known)
            ok = labels_set(labels, label.key, label.value, err);
    }
    labels_free(&own);
    return ok;
}

/* Release 1 does not say, so only what it recorded itself is known to have a date. */
static bool is_dated(json_t *root)
{
    json_t *dated = json_object_get(root, "dated");
    const char *cause = json_string_value(json_object_get(root, "cause"));
    return dated ? json_is_true(dated) : !cause || strcmp(cause, "imported") != 0;
}

static bool read_root(struct run_builder *builder, json_t *root, struct sidecar *sidecar,
                      struct error *err)
{
    int version;
    const char *clock;
    json_int_t started;
    if (json_unpack(root, "{s:i, s:s, s:I}", "couplet", &version, "clock", &clock, "started_ns",
                    &started) != 0)
        return malformed("beginning", err);
    if (version > SIDECAR_VERSION)
        return FAIL(err, "it was exported by a newer version of Couplet; import it with that one");
    if (!rate_parse(clock, &sidecar->clocks.clock, err))
        return false;
    builder_offer_clock(builder, sidecar->clocks.clock);
    builder_file(builder)->exported = true;
    struct sidecar_reader reader = {builder, sidecar->clocks.clock, sidecar,
                                    json_object_get(root, "lines")};
    struct span span;
    if (!read_tick(reader, root, "from", false, &span.from, err) ||
        !read_tick(reader, root, "to", false, &span.to, err))
        return false;
    /* An export that began later than 0 says nothing of the time before. */
    if (builder->file == 1 && span.from <= span.to)
        builder->run.span = span;
    builder_cover(builder, span);
    if (!builder->run.started_ns)
        builder->undated = !is_dated(root);
    shared_items_offer_start(builder, started);
    sidecar->span = span;
    sidecar->has_lines = reader.lines != NULL;
    return note_source(builder, json_string_value(json_object_get(root, "uuid")), sidecar, err) &&
           read_name(&builder->run, json_string_value(json_object_get(root, "name")), err) &&
           read_ending(&builder->run, root, err) &&
           read_run_labels(builder, json_object_get(root, "labels"), err) &&
           read_list(reader, root, "lines", read_line, err) &&
           read_samples(reader, root, sidecar, err) &&
           read_list(reader, root, "trials", read_trial, err) &&
           read_list(reader, root, "gaps", read_gap, err) &&
           read_list(reader, root, "notes", read_note, err) && shared_items_drop(builder, err);
}

bool sidecar_read(struct run_builder *builder, const char *text, size_t length,
                  struct sidecar *sidecar, struct error *err)
{
    json_error_t problem;
    *sidecar = (struct sidecar){0};
    json_t *root = json_loadb(text, length, JSON_DISABLE_EOF_CHECK, &problem);
    if (!root)
        return FAIL(err, "its description of the run is not JSON: %s", problem.text);
    bool ok = read_root(builder, root, sidecar, err);
    json_decref(root);
    return ok;
}
