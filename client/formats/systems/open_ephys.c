/* The TTL events and the messages of one recording of Open Ephys. Each stream counts samples on a
 * clock of its own, from the start of acquisition, so only one stream is read. */
#include "client/formats/format.h"
#include "client/formats/npy.h"
#include "client/formats/shared_items.h"
#include "client/formats/systems/file_clock.h"
#include "client/formats/systems/open_ephys_folder.h"
#include "client/formats/systems/variable_list.h"
#include "common/base/files.h"
#include "common/base/text.h"

#include <dirent.h>
#include <inttypes.h>
#include <jansson.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define STREAM_LABEL "open_ephys_stream"
#define UNKNOWN_SAMPLE INT64_MIN

enum {
    TEXT_LIMIT = 1 << 26
};

enum event_kind {
    EVENTS_TTL,
    EVENTS_TEXT,
    EVENTS_BINARY
};

struct event_folder {
    char name[256];   /* below events/, with no last slash */
    char stream[256]; /* tells its clock from the recording's others */
    double hertz;
    enum event_kind kind;
    bool chosen;
    uint64_t count;
};

struct ephys_reader {
    struct run_builder *builder;
    struct open_ephys_folder folder;
    json_t *structure;
    ARRAY(struct event_folder) events;
    const struct event_folder *main; /* the first that is read */
    size_t ttl_folders;              /* that are read */
    struct file_clock clock;
    int64_t first, end; /* the samples that were recorded; either may be unknown */
    int64_t origin;     /* the sample at time 0 */
    int64_t started_ns; /* of time 0; or 0 */
    int64_t dropped;    /* edges of the other kind */
    char path[PATH_MAX + 600];
};

static const char *text_in(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* Leaves the file's path in the reader. */
static bool has_file(struct ephys_reader *reader, const char *part, const char *folder,
                     const char *name)
{
    struct stat status;
    snprintf(reader->path, sizeof reader->path, "%s/%s/%.256s/%s", reader->folder.recording, part,
             folder, name);
    return stat(reader->path, &status) == 0 && S_ISREG(status.st_mode);
}

/* The file has the first name, or in an old recording the second. */
static bool open_array(struct ephys_reader *reader, const char *part, const char *folder,
                       const char *const names[2], struct npy *npy, struct error *err)
{
    const char *name = names[!has_file(reader, part, folder, names[0])];
    *npy = (struct npy){0};
    if (!has_file(reader, part, folder, name))
        return FAIL(err, "%s/%s has no %s", part, folder, names[0]);
    return npy_open_as_written(reader->path, npy, err) ||
           FAIL_WITHIN(err, "%s/%s/%s", part, folder, name);
}

static bool open_samples(struct ephys_reader *reader, const char *part, const char *folder,
                         struct npy *npy, struct error *err)
{
    return open_array(reader, part, folder,
                      (const char *[]){"sample_numbers.npy", "timestamps.npy"}, npy, err) &&
           (npy->kind == 'i' || npy->kind == 'u' ||
            FAIL(err, "%s/%s has no sample_numbers.npy of whole numbers", part, folder));
}

/* Streams are told apart by their names, and else by the processor in the folder's name. */
static void name_stream(const struct ephys_reader *reader, const json_t *entry, char *stream,
                        size_t size)
{
    const json_t *continuous = json_object_get(reader->structure, "continuous");
    const char *name = text_in(entry, "stream_name");
    const char *folder = text_in(entry, "folder_name");
    size_t alike = 0;
    for (size_t i = 0; i < json_array_size(continuous); i++)
        alike += strcmp(text_in(json_array_get(continuous, i), "stream_name"), name) == 0;
    if (alike > 1)
        text_copy(stream, LESSER(strcspn(folder, "/") + 1, size), folder);
    else
        text_copy(stream, size, name);
    text_make_printable(stream);
}

static bool list_folder(struct ephys_reader *reader, const json_t *entry, struct error *err)
{
    struct event_folder folder = {.hertz =
                                      json_number_value(json_object_get(entry, "sample_rate"))};
    char slashed[sizeof folder.name + 1];
    text_copy(folder.name, sizeof folder.name, text_in(entry, "folder_name"));
    for (char *end = folder.name + strlen(folder.name); end > folder.name && end[-1] == '/';)
        *--end = '\0';
    if (!*folder.name || strstr(folder.name, ".."))
        return FAIL(err, OPEN_EPHYS_STRUCTURE " lists events with no proper folder_name");
    for (size_t i = 0; i < reader->events.count; i++)
        if (strcmp(reader->events.at[i].name, folder.name) == 0)
            return true;
    name_stream(reader, entry, folder.stream, sizeof folder.stream);
    snprintf(slashed, sizeof slashed, "%s/", folder.name);
    folder.chosen = strncmp(slashed, reader->folder.chosen, strlen(reader->folder.chosen)) == 0;
    folder.kind = strcmp(text_in(entry, "type"), "string") == 0               ? EVENTS_TEXT
                  : has_file(reader, "events", folder.name, "data_array.npy") ? EVENTS_BINARY
                                                                              : EVENTS_TTL;
    struct npy npy;
    bool ok = open_samples(reader, "events", folder.name, &npy, err);
    folder.count = ok ? npy.count : 0;
    npy_close(&npy);
    if (!ok && folder.chosen && has_file(reader, "events", folder.name, "timestamps.npy"))
        return false;
    if (!ok)
        builder_leave_out(reader->builder, "events/%s (missing, or unreadable)", folder.name);
    else if (folder.count == 0 && folder.chosen)
        builder_leave_out(reader->builder, "events/%s (empty)", folder.name);
    return ARRAY_PUSH(&reader->events, folder) || FAIL_MEMORY(err);
}

static bool on_main_clock(const struct ephys_reader *reader, const char *stream, double hertz)
{
    return strcmp(stream, reader->main->stream) == 0 && hertz == reader->main->hertz;
}

/* Messages go with whatever TTL folder was named, if they are on its clock. */
static bool is_read(const struct ephys_reader *reader, const struct event_folder *folder)
{
    return folder->count > 0 && on_main_clock(reader, folder->stream, folder->hertz) &&
           (folder->kind == EVENTS_TEXT || (folder->kind == EVENTS_TTL && folder->chosen));
}

static bool choose_stream(struct ephys_reader *reader, struct error *err)
{
    char names[500] = "";
    bool mixed = false;
    for (enum event_kind kind = EVENTS_TTL; kind <= EVENTS_TEXT && !reader->main; kind++) {
        for (size_t i = 0; i < reader->events.count; i++) {
            const struct event_folder *folder = &reader->events.at[i];
            if (folder->kind != kind || !folder->chosen || folder->count == 0)
                continue;
            reader->main = reader->main ? reader->main : folder;
            reader->ttl_folders += kind == EVENTS_TTL;
            mixed |= !on_main_clock(reader, folder->stream, folder->hertz);
            variable_list_append(names, sizeof names, folder->name);
        }
    }
    if (!reader->main)
        return FAIL(err, "it has no TTL events or messages that " OPEN_EPHYS_STRUCTURE
                         " lists, and Couplet reads nothing else of "
                         "Open Ephys");
    return !mixed || FAIL(err,
                          "its events are on the clocks of several streams; import one of these "
                          "folders of events/: %s",
                          names);
}

/* Experiments, and streams, count from different moments. */
static bool check_one_clock(struct ephys_reader *reader, struct error *err)
{
    char label[PATH_MAX + 300];
    const char *path = reader->folder.recording;
    const char *from = path + strlen(path);
    for (int parts = 4; from > path && parts > 0; parts -= *from == '/')
        from--;
    /* The recordings of one experiment go on counting. */
    const char *to = strrchr(from, '/');
    if (!to || reader->builder->options->origin == ORIGIN_RECORDING)
        to = from + strlen(from);
    snprintf(label, sizeof label, "%.*s: %s", (int)GREATER(to - from - 1, 0), from + (*from == '/'),
             *reader->main->stream ? reader->main->stream : rate_text(reader->clock.rate).at);
    text_make_printable(label);
    const char *known = labels_get(&reader->builder->run.labels, STREAM_LABEL);
    if (!known || strcmp(known, label) == 0)
        return labels_set(&reader->builder->run.labels, STREAM_LABEL, label, err);
    error_set(err, "its times are on another clock than those of %.500s; import each as a run",
              known);
    return builder_doubt(reader->builder, err);
}

/* The stream's continuous data tell best what was recorded. A recording may lack them. */
static void find_extent(struct ephys_reader *reader)
{
    const json_t *list = json_object_get(reader->structure, "continuous");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        char stream[sizeof reader->main->stream];
        struct npy npy = {0};
        struct error ignored;
        int64_t first;
        int64_t last;
        name_stream(reader, entry, stream, sizeof stream);
        if (on_main_clock(reader, stream,
                          json_number_value(json_object_get(entry, "sample_rate"))) &&
            open_samples(reader, "continuous", text_in(entry, "folder_name"), &npy, &ignored) &&
            npy.count > 1 && npy_whole(&npy, &first, &ignored) && npy_skip(&npy, npy.count - 2) &&
            npy_whole(&npy, &last, &ignored) && first >= 0 && last > first && last < TICK_MAX) {
            reader->first = first;
            reader->end = last + 1;
        }
        npy_close(&npy);
    }
}

static int64_t number_after(const char *row, const char *words)
{
    const char *at = strstr(row, words);
    int64_t number = at ? strtoll(at + strlen(words), NULL, 10) : -1;
    return number >= 0 && number < TICK_MAX ? number : UNKNOWN_SAMPLE;
}

/* Its rows are "Start Time for File Reader (100) - STREAM @ 40000 Hz: 40091", and in old
 * recordings "Processor: Rhythm FPGA Id: 100 subProcessor: 0 start time: 27306000@30000Hz". */
static void read_sync_messages(struct ephys_reader *reader, int64_t *unix_ms)
{
    char *text = NULL;
    char own[sizeof reader->main->stream + 8];
    struct error ignored;
    int64_t first = UNKNOWN_SAMPLE;
    size_t starts = 0;
    if (!has_file(reader, ".", ".", "sync_messages.txt") ||
        !file_read_text(reader->path, TEXT_LIMIT, &text, &ignored))
        return;
    snprintf(own, sizeof own, " - %s @", reader->main->stream);
    for (char *rest = text, *row; (row = strsep(&rest, "\n"));) {
        int64_t start =
            strstr(row, own) ? number_after(row, "Hz: ") : number_after(row, "start time: ");
        starts += start != UNKNOWN_SAMPLE;
        first = GREATER(first, start);
        *unix_ms = GREATER(*unix_ms, number_after(row, "1970 UTC): "));
    }
    if (starts == 1 && reader->first == UNKNOWN_SAMPLE)
        reader->first = first;
    free(text);
}

/* A sorter counts from the first sample of the recording, and so has another time 0. */
static bool choose_origin(struct ephys_reader *reader, struct error *err)
{
    struct run_builder *builder = reader->builder;
    enum origin origin = builder->options->origin;
    int64_t unix_ms = 0;
    reader->first = reader->end = UNKNOWN_SAMPLE;
    find_extent(reader);
    read_sync_messages(reader, &unix_ms);
    bool known = reader->first != UNKNOWN_SAMPLE;
    if (origin == ORIGIN_RECORDING && !known)
        return FAIL(err, "it does not say at which sample the recording began, which --origin "
                         "recording needs");
    if (origin == ORIGIN_UNKNOWN && builder->files > 1 && reader->first != 0)
        return FAIL(err, "its times count from the start of acquisition, but Kilosort's count from "
                         "the first recorded sample; say what the other files count from, with "
                         "--origin acquisition or --origin recording");
    reader->origin = origin == ORIGIN_RECORDING ? reader->first : 0;
    builder_say(builder, "counted from the start of %s",
                origin == ORIGIN_RECORDING ? "the recording" : "acquisition");
    if (known)
        builder_say(builder, "the recording begins at sample %" PRId64, reader->first);
    tick_t lead_ns = known ? ticks_convert(reader->first - reader->origin, reader->clock.rate,
                                           RATE_1GHZ, ROUND_NEAREST)
                           : 0;
    if (known && unix_ms > 0 && unix_ms < INT64_C(4000000000000)) {
        reader->started_ns = unix_ms * 1000000 - lead_ns;
        shared_items_offer_start(builder, reader->started_ns);
    }
    return true;
}

static bool sample_tick_of(const struct ephys_reader *reader, int64_t sample, tick_t *tick,
                           struct error *err)
{
    return ((sample > -TICK_MAX && sample < TICK_MAX) ||
            FAIL(err, "sample %" PRId64 " is out of range", sample)) &&
           file_clock_tick(&reader->clock, sample - reader->origin, tick, err);
}

/* A state is the number of a line, from 1, and is negative where the line falls. */
static bool add_edge(struct ephys_reader *reader, const struct event_folder *folder,
                     struct npy *states, tick_t tick, struct error *err)
{
    struct run_builder *builder = reader->builder;
    enum edge_choice edge = builder->options->edge;
    int64_t state;
    uint16_t unit;
    char name[LABEL_KEY_LIMIT + 1];
    if (!npy_whole(states, &state, err))
        return false;
    if (state == 0 || state < -INT16_MAX || state > INT16_MAX)
        return FAIL(err, "%" PRId64 " is not the state of a line", state);
    if (edge != EDGE_BOTH && (state < 0) != (edge == EDGE_FALLING)) {
        reader->dropped++;
        return true;
    }
    if (reader->ttl_folders == 1)
        return builder_numbered_unit(builder, imaxabs(state), &unit, err) &&
               builder_event(builder, tick, unit, err);
    text_copy(name, sizeof name - 8, folder->name);
    text_make_printable(name);
    snprintf(name + strlen(name), 8, "/%d", (int)imaxabs(state));
    return builder_named_unit(builder, name, &unit, err) && builder_event(builder, tick, unit, err);
}

static bool add_message(struct ephys_reader *reader, struct npy *texts, tick_t tick,
                        struct error *err)
{
    struct run *run = &reader->builder->run;
    char text[LABEL_VALUE_LIMIT + 1];
    struct note note = {.tick = tick, .text = text};
    if (!npy_text(texts, text, sizeof text, err))
        return false;
    if (reader->started_ns)
        note.wall_ns =
            reader->started_ns + ticks_convert(tick, run->clock, RATE_1GHZ, ROUND_NEAREST);
    text_make_printable(text);
    builder_cover(reader->builder, (struct span){tick, tick + 1});
    return notes_add(&run->notes, &note, err);
}

static bool read_folder(struct ephys_reader *reader, const struct event_folder *folder,
                        struct error *err)
{
    static const char *const names[][2] = {[EVENTS_TTL] = {"states.npy", "channel_states.npy"},
                                           [EVENTS_TEXT] = {"text.npy", "text.npy"}};
    struct npy samples;
    struct npy values = {0};
    bool ok = open_samples(reader, "events", folder->name, &samples, err) &&
              open_array(reader, "events", folder->name, names[folder->kind], &values, err);
    uint64_t count = LESSER(samples.count, values.count);
    if (ok && (samples.unfinished || values.unfinished))
        notices_add(reader->builder->notices,
                    "Open Ephys never closed the files of events/%s; all %" PRIu64
                    " whole events in them were read, and later ones may be missing",
                    folder->name, count);
    else if (ok && samples.count != values.count)
        ok = FAIL(err, "events/%s has %" PRIu64 " times, but %" PRIu64 " states or texts",
                  folder->name, samples.count, values.count);
    for (uint64_t i = 0; ok && i < count; i++) {
        int64_t sample;
        tick_t tick;
        ok = (npy_whole(&samples, &sample, err) && sample_tick_of(reader, sample, &tick, err) &&
              (folder->kind == EVENTS_TTL ? add_edge(reader, folder, &values, tick, err)
                                          : add_message(reader, &values, tick, err))) ||
             FAIL_WITHIN(err, "events/%s, event %" PRIu64, folder->name, i + 1);
    }
    npy_close(&samples);
    npy_close(&values);
    builder_say(reader->builder, "%s from events/%s",
                folder->kind == EVENTS_TTL ? "TTL lines" : "notes", folder->name);
    return ok;
}

/* Acquisition may have run for long before the recording did. */
static bool observe_lines(struct ephys_reader *reader, struct error *err)
{
    struct run_builder *builder = reader->builder;
    struct imported_file *file = builder_file(builder);
    struct span span = {0, 0};
    if (reader->first == UNKNOWN_SAMPLE)
        return true;
    if (!sample_tick_of(reader, reader->first, &span.from, err) ||
        !sample_tick_of(reader, GREATER(reader->end, reader->first), &span.to, err))
        return false;
    span = (struct span){LESSER(span.from, file->event_span.from),
                         GREATER(span.to, file->event_span.to)};
    builder_cover(builder, span);
    if (reader->end == UNKNOWN_SAMPLE)
        span.to = TICK_MAX / 2;
    for (size_t unit = file->units.from; span.from > 0 && unit < builder->units.count; unit++)
        if (!builder_observed(builder, (uint16_t)unit, span, err))
            return false;
    return true;
}

/* The structure alone says which clock a folder of events is on. */
/* NOLINTNEXTLINE(misc-no-recursion): `levels` bounds it. */
static void report_unlisted(struct ephys_reader *reader, const char *folder, int levels)
{
    bool listed = false;
    for (size_t i = 0; i < reader->events.count; i++)
        listed |= strcmp(reader->events.at[i].name, folder) == 0;
    if (!listed && (has_file(reader, "events", folder, "sample_numbers.npy") ||
                    has_file(reader, "events", folder, "timestamps.npy")))
        builder_leave_out(reader->builder, "events/%s (not listed in " OPEN_EPHYS_STRUCTURE ")",
                          folder);
    struct dirent **entries = NULL;
    snprintf(reader->path, sizeof reader->path, "%s/events/%.256s", reader->folder.recording,
             folder);
    int count = levels > 0 ? scandir(reader->path, &entries, NULL, versionsort) : 0;
    for (int i = 0; i < count; i++) {
        char inner[600];
        snprintf(inner, sizeof inner, "%.256s%s%s", folder, *folder ? "/" : "", entries[i]->d_name);
        if (*entries[i]->d_name != '.')
            report_unlisted(reader, inner, levels - 1);
        free(entries[i]);
    }
    free(entries);
}

static void report_left_out(struct ephys_reader *reader)
{
    struct run_builder *builder = reader->builder;
    if (reader->dropped > 0)
        builder_leave_out(builder, "%" PRId64 " %s edge%s (see --edge)", reader->dropped,
                          builder->options->edge == EDGE_FALLING ? "rising" : "falling",
                          text_plural(reader->dropped));
    for (size_t i = 0; i < reader->events.count; i++) {
        const struct event_folder *folder = &reader->events.at[i];
        if (folder->count > 0 && !is_read(reader, folder))
            builder_leave_out(builder, "events/%s (%s)", folder->name,
                              folder->kind == EVENTS_BINARY ? "binary events"
                              : on_main_clock(reader, folder->stream, folder->hertz)
                                  ? "not in the folder that was named"
                                  : "on another stream's clock");
    }
    report_unlisted(reader, "", 2);
    if (json_array_size(json_object_get(reader->structure, "continuous")) > 0)
        builder_leave_out(builder, "the continuous data");
    if (json_array_size(json_object_get(reader->structure, "spikes")) > 0)
        builder_leave_out(builder, "the spikes that the GUI detected");
}

static bool read_structure(struct ephys_reader *reader, struct error *err)
{
    char *text = NULL;
    json_error_t problem;
    if (!has_file(reader, ".", ".", OPEN_EPHYS_STRUCTURE))
        return FAIL(err, "its " OPEN_EPHYS_STRUCTURE " is not a file");
    if (!file_read_text(reader->path, TEXT_LIMIT, &text, err))
        return false;
    reader->structure = json_loads(text, 0, &problem);
    free(text);
    if (!reader->structure)
        return FAIL(err, "line %d of its " OPEN_EPHYS_STRUCTURE " is not JSON: %s", problem.line,
                    problem.text);
    const json_t *events = json_object_get(reader->structure, "events");
    for (size_t i = 0; i < json_array_size(events); i++)
        if (!list_folder(reader, json_array_get(events, i), err))
            return false;
    return true;
}

static bool read_open_ephys(struct run_builder *builder, const char *path, struct error *err)
{
    struct ephys_reader reader = {.builder = builder};
    builder_say(builder, "a recording of Open Ephys");
    bool ok = open_ephys_find(path, &reader.folder, err) && read_structure(&reader, err) &&
              choose_stream(&reader, err) &&
              file_clock_take(builder, reader.main->hertz, &reader.clock, err) &&
              choose_origin(&reader, err) && check_one_clock(&reader, err);
    for (size_t i = 0; ok && i < reader.events.count; i++)
        ok = !is_read(&reader, &reader.events.at[i]) ||
             read_folder(&reader, &reader.events.at[i], err);
    ok = ok && observe_lines(&reader, err);
    if (ok)
        report_left_out(&reader);
    json_decref(reader.structure);
    free(reader.events.at);
    return ok;
}

const struct file_format open_ephys_format = {.name = "openephys",
                                              .summary =
                                                  "the events and messages of an Open Ephys folder",
                                              .extensions = ".oebin ",
                                              .recognises = open_ephys_recognises,
                                              .read = read_open_ephys};
