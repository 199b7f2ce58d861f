#include "client/formats/nwb/nwb.h"

#include <math.h>
#include <string.h>

/* Up to this tick, a time in seconds as a double can be turned back into the exact tick. */
#define EXACT_TICKS (INT64_C(1) << 50)

/* Room for one column of a table, of any kind. */
union column_room {
    void *any;
    int64_t *wholes;
    double *reals;
    const char **texts;
};

static void write_root(struct h5 *h5, const struct run *run)
{
    static const char *const groups[] = {
        "/acquisition",           "/analysis",          "/general", "/processing", "/stimulus",
        "/stimulus/presentation", "/stimulus/templates"};
    nwb_tag(h5, "/", "NWBFile");
    h5_text_attribute(h5, "/", "nwb_version", "2.7.0");
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        h5_group(h5, groups[i]);
    nwb_write_session(h5, run);
}

/* A column of the ticks at `offset` in each of the table's items, which have `size` bytes. */
static void write_times(struct nwb_table *table, const char *name, const void *items, size_t size,
                        size_t offset, struct rate clock, union column_room column)
{
    for (size_t i = 0; i < table->rows; i++) {
        tick_t tick;
        memcpy(&tick, (const char *)items + i * size + offset, sizeof tick);
        column.reals[i] = tick == TICK_NONE ? NAN : ticks_seconds(tick, clock);
    }
    nwb_table_column(table, name, "Seconds from the start of the run", H5_F64, column.any);
}

static bool write_trials(struct h5 *h5, const struct export_job *job, union column_room column,
                         struct error *err)
{
    static const struct {
        const char *name;
        size_t offset;
    } times[] = {{"start_time", offsetof(struct trial, onset)},
                 {"stop_time", offsetof(struct trial, offset)},
                 {"planned_start_time", offsetof(struct trial, planned_onset)},
                 {"planned_stop_time", offsetof(struct trial, planned_offset)}};
    const struct trials *trials = &job->run.trials;
    struct trial_keys keys;
    if (trials->count == 0)
        return true;
    if (!export_trial_keys(job, &keys, err))
        return false;
    h5_group(h5, "/intervals");
    struct nwb_table table =
        nwb_table_begin(h5, NWB_TRIALS, "TimeIntervals", "The run's trials", trials->count, NULL);
    for (size_t i = 0; i < (keys.planned ? 4U : 2U); i++)
        write_times(&table, times[i].name, trials->at, sizeof *trials->at, times[i].offset,
                    job->run.clock, column);
    for (size_t i = 0; i < keys.count; i++)
        nwb_table_labels(&table, &trials->at->conditions, sizeof *trials->at, keys.at[i],
                         NWB_CONDITION);
    nwb_table_end(&table);
    return true;
}

static void write_gaps(struct h5 *h5, const struct run *run, union column_room column)
{
    const struct gaps *gaps = &run->gaps;
    if (gaps->count == 0)
        return;
    h5_group(h5, "/intervals");
    struct nwb_table table = nwb_table_begin(h5, NWB_GAPS, "TimeIntervals",
                                             "Spans in which data were lost", gaps->count, NULL);
    write_times(&table, "start_time", gaps->at, sizeof *gaps->at, offsetof(struct gap, span.from),
                run->clock, column);
    write_times(&table, "stop_time", gaps->at, sizeof *gaps->at, offsetof(struct gap, span.to),
                run->clock, column);
    for (size_t i = 0; i < gaps->count; i++)
        column.texts[i] = gap_kind_name(gaps->at[i].kind);
    nwb_table_column(&table, "kind", "What was lost: events, samples or log", H5_TEXT, column.any);
    for (size_t i = 0; i < gaps->count; i++)
        column.wholes[i] = gaps->at[i].count;
    nwb_table_column(&table, "lost", "How many were lost; -1 if not known", H5_I64, column.any);
    for (size_t i = 0; i < gaps->count; i++)
        column.texts[i] = gaps->at[i].cause;
    nwb_table_column(&table, "cause", "Why they were lost", H5_TEXT, column.any);
    nwb_table_end(&table);
}

static void write_labels(struct h5 *h5, const struct labels *labels, union column_room column)
{
    if (labels->count == 0)
        return;
    struct nwb_table table = nwb_table_begin(h5, "/analysis/labels", "DynamicTable",
                                             "The run's labels", labels->count, NULL);
    for (size_t i = 0; i < labels->count; i++)
        column.texts[i] = labels->at[i].key;
    nwb_table_column(&table, "key", "The label's name", H5_TEXT, column.any);
    for (size_t i = 0; i < labels->count; i++)
        column.texts[i] = labels->at[i].value;
    nwb_table_column(&table, "value", "The label's text", H5_TEXT, column.any);
    nwb_table_end(&table);
}

static void write_notes(struct h5 *h5, const struct run *run, union column_room column)
{
    const struct notes *notes = &run->notes;
    if (notes->count == 0)
        return;
    struct nwb_table table = nwb_table_begin(h5, "/analysis/notes", "DynamicTable",
                                             "Notes on the run", notes->count, NULL);
    write_times(&table, "time", notes->at, sizeof *notes->at, offsetof(struct note, tick),
                run->clock, column);
    for (size_t i = 0; i < notes->count; i++)
        column.texts[i] = notes->at[i].text;
    nwb_table_column(&table, "text", "The note", H5_TEXT, column.any);
    nwb_table_end(&table);
}

static bool write_tables(struct h5 *h5, struct export_job *job, struct error *err)
{
    const struct run *run = &job->run;
    size_t most = run->trials.count + run->gaps.count + run->labels.count + run->notes.count;
    union column_room column = {arena_take(&h5->arena, most + 1, sizeof(int64_t))};
    if (!column.any)
        return FAIL_MEMORY(err);
    write_gaps(h5, run, column);
    write_labels(h5, &run->labels, column);
    write_notes(h5, run, column);
    if (!write_trials(h5, job, column, err))
        return false;
    export_release_trials(job);
    return nwb_write_units(h5, job, err) && nwb_write_windows(h5, run, err) &&
           nwb_write_outputs(h5, job, err);
}

bool nwb_write(struct export_job *job, const char *path, struct error *err)
{
    const struct run *run = &job->run;
    if (run->span.to > EXACT_TICKS || run->span.from < -EXACT_TICKS)
        return FAIL(err, "NWB's times cannot tell apart the ticks of so long a run; export as csv");
    struct h5 h5 = {0};
    struct sample_extent extent;
    char *sidecar = NULL;
    bool ok = sample_extent_find(job, &extent, err) &&
              sidecar_write(run,
                            PART_LABELS | PART_NOTES | PART_NAMES | PART_WINDOWS |
                                (extent.frames > 0 ? PART_SAMPLES : 0U),
                            extent.stretches.at, &sidecar, err) &&
              h5_open(&h5, path, true, err);
    if (ok) {
        write_root(&h5, run);
        h5_dataset(&h5, NWB_SIDECAR, H5_TEXT, H5_SCALAR, &sidecar);
    }
    ok = ok && write_tables(&h5, job, err) &&
         (extent.frames == 0 || nwb_write_series(&h5, job, &extent, err));
    h5_close(&h5);
    free(sidecar);
    sample_extent_free(&extent);
    nwb_check_for_dandi(run, job->notices);
    return ok && h5_check(&h5, err);
}
