/* The lines of a run as NWB's table of units. */
#include "client/formats/nwb/nwb.h"

#include "common/base/text.h"

#include <string.h>

enum {
    GATHERED_EVENTS = 1 << 20 /* how many are sorted by line at a time */
};

/* Events come in time order, and are stored line after line. */
struct spike_writer {
    struct h5 *h5;
    const struct run *run;
    hid_t dataset;
    struct events gathered;
    ARRAY(double) sorted;
    uint64_t next[RUN_LINES]; /* each line's count; then its next place in the dataset */
    size_t ends[RUN_LINES];   /* of each line in `sorted` */
};

static bool count_spikes(void *context, struct event_batch batch, struct error *err)
{
    (void)err;
    struct spike_writer *spikes = context;
    for (size_t i = 0; i < batch.count; i++)
        spikes->next[batch.lines[i]]++;
    return true;
}

static bool write_gathered(struct spike_writer *spikes, struct error *err)
{
    struct event_batch batch = events_batch(&spikes->gathered);
    if (!ARRAY_RESERVE(&spikes->sorted, batch.count))
        return FAIL_MEMORY(err);
    memset(spikes->ends, 0, sizeof spikes->ends);
    for (size_t i = 0; i < batch.count; i++)
        spikes->ends[batch.lines[i]]++;
    for (size_t line = 0, start = 0; line < RUN_LINES; line++) {
        size_t count = spikes->ends[line];
        spikes->ends[line] = start;
        start += count;
    }
    for (size_t i = 0; i < batch.count; i++)
        spikes->sorted.at[spikes->ends[batch.lines[i]]++] =
            ticks_seconds(batch.ticks[i], spikes->run->clock);
    for (size_t line = 0, start = 0; line < RUN_LINES; start = spikes->ends[line++]) {
        size_t count = spikes->ends[line] - start;
        if (count > 0)
            h5_write_part(spikes->h5, spikes->dataset, H5_F64, spikes->next[line], count,
                          spikes->sorted.at + start);
        spikes->next[line] += count;
    }
    spikes->gathered.ticks.count = spikes->gathered.lines.count = 0;
    return h5_check(spikes->h5, err);
}

static bool gather_spikes(void *context, struct event_batch batch, struct error *err)
{
    struct spike_writer *spikes = context;
    return events_add(&spikes->gathered, batch, err) &&
           (spikes->gathered.ticks.count < GATHERED_EVENTS || write_gathered(spikes, err));
}

static bool write_spikes(struct h5 *h5, const struct export_job *job, uint64_t *ends,
                         struct error *err)
{
    const struct run *run = &job->run;
    struct spike_writer *spikes = calloc(1, sizeof *spikes);
    if (!spikes)
        return FAIL_MEMORY(err);
    spikes->h5 = h5;
    spikes->run = run;
    bool ok = export_events(job, count_spikes, spikes, err);
    uint64_t total = 0;
    for (size_t i = 0; i < run->lines.count; i++) {
        uint64_t *next = &spikes->next[run->lines.at[i].number];
        ends[i] = total + *next;
        *next = total;
        total = ends[i];
    }
    spikes->dataset = h5_create(h5, NWB_UNITS "/spike_times", H5_F64, (size_t)total, 1);
    h5_attribute(h5, NWB_UNITS "/spike_times", "resolution", H5_F64, H5_SCALAR,
                 &(double){ticks_seconds(1, run->clock)});
    ok = ok && export_events(job, gather_spikes, spikes, err) && write_gathered(spikes, err);
    h5_note(h5, H5Dclose(spikes->dataset));
    events_free(&spikes->gathered);
    free(spikes->sorted.at);
    free(spikes);
    return ok;
}

static bool write_observed(struct nwb_table *table, const struct run *run, uint64_t *ends,
                           struct error *err)
{
    struct span all = run->span;
    struct spans spans = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < table->rows; i++) {
        const struct spans *observed = run_line_observed(run, &run->lines.at[i]);
        ok = observed ? spans_add_within(&spans, observed, all, err)
                      : ARRAY_PUSH(&spans, all) || FAIL_MEMORY(err);
        ends[i] = spans.count;
    }
    double *times = ok ? calloc(2 * spans.count + 1, sizeof *times) : NULL;
    ok = ok && (times || FAIL_MEMORY(err));
    for (size_t i = 0; ok && i < spans.count; i++) {
        times[2 * i] = ticks_seconds(spans.at[i].from, run->clock);
        times[2 * i + 1] = ticks_seconds(spans.at[i].to, run->clock);
    }
    if (ok) {
        hid_t dataset = h5_create(table->h5, NWB_UNITS "/obs_intervals", H5_F64, spans.count, 2);
        h5_note(table->h5,
                H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, times));
        h5_note(table->h5, H5Dclose(dataset));
        nwb_table_ragged(table, "obs_intervals",
                         "When the line was observed; see also invalid_times", ends);
    }
    free(times);
    free(spans.at);
    return ok;
}

/* Sets *name to the map's copy of the text, unless the text is taken. */
static bool claim(struct string_map *taken, const char *text, const char **name)
{
    struct string_entry *entry = string_map_enter(taken, text);
    if (entry && entry->value++ == 0)
        *name = entry->text;
    return entry != NULL;
}

/* Readers know units by this column if there is one, so no two may have the same. A line that has
 * no name, or an earlier line's, gets its number. The true names are in the sidecar. */
static bool write_names(struct nwb_table *table, const struct run *run, struct error *err)
{
    const char **names = arena_take(&table->h5->arena, table->rows, sizeof *names);
    struct string_map taken = {0};
    bool ok = names != NULL;
    for (size_t i = 0; ok && i < table->rows; i++)
        ok = !run->lines.at[i].name || claim(&taken, run->lines.at[i].name, &names[i]);
    bool any = taken.count > 0;
    for (size_t i = 0; ok && any && i < table->rows; i++) {
        char text[LABEL_KEY_LIMIT + 2];
        text_copy(text, sizeof text, fraction_text(run->lines.at[i].number, 1, 0, true).at);
        while (ok && !names[i]) {
            ok = claim(&taken, text, &names[i]);
            text_append(text, sizeof text, "_");
        }
    }
    if (ok && any)
        nwb_table_column(table, "unit_name", "The line's name, or else its number", H5_TEXT, names);
    string_map_free(&taken);
    return ok || FAIL_MEMORY(err);
}

bool nwb_write_units(struct h5 *h5, const struct export_job *job, struct error *err)
{
    const struct run *run = &job->run;
    size_t rows = run->lines.count;
    struct trial_keys keys;
    if (rows == 0)
        return true;
    int64_t *ids = arena_take(&h5->arena, rows, sizeof *ids);
    uint64_t *ends = arena_take(&h5->arena, rows, sizeof *ends);
    if (!ids || !ends)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < rows; i++)
        ids[i] = run->lines.at[i].number;
    struct nwb_table table = nwb_table_begin(
        h5, NWB_UNITS, "Units", "A unit for each line, whose number is its id", rows, ids);
    bool ok = export_property_keys(job, &keys, err) && write_spikes(h5, job, ends, err);
    if (ok)
        nwb_table_ragged(&table, "spike_times", "The times of the line's events, in seconds", ends);
    ok = ok && write_observed(&table, run, ends, err) && write_names(&table, run, err) &&
         nwb_write_shapes(&table, job, err);
    for (size_t i = 0; ok && i < keys.count; i++)
        nwb_table_labels(&table, &run->lines.at->properties, sizeof *run->lines.at, keys.at[i],
                         NWB_PROPERTY);
    nwb_table_end(&table);
    return ok;
}
