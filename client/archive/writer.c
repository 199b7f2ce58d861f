#include "client/archive/writer.h"

#include "client/archive/calibration.h"
#include "client/archive/chunks/chunk_writer.h"
#include "client/archive/chunks/shape_chunks.h"
#include "client/archive/database/item_rows.h"
#include "client/archive/database/run_checksums.h"
#include "client/archive/database/window_rows.h"
#include "client/archive/edit.h"
#include "client/archive/new_run.h"

#include <string.h>
#include <unistd.h>

struct run_writer {
    struct archive *archive;
    int64_t number;
    int lock;
    struct span span;
    int64_t lost, gaps, outputs, last_trial;
    uint32_t added[CHECKED_TABLES]; /* to the checksums, by the rows since the last flush */
    struct event_writer events;
    struct sample_writer samples;
    struct shape_writer shapes;
    struct run_windows windows; /* that wait for the next flush */
};

static bool read_totals(struct run_writer *writer, struct error *err)
{
    struct query query = query_begin(
        writer->archive,
        "SELECT from_tick, to_tick, lost, gaps, outputs, events, frames, clock_num, clock_den, "
        "sample_rate_num, sample_rate_den, (SELECT count(*) FROM channels WHERE run = ?1), "
        "(SELECT max(trial) FROM trials WHERE run = ?1) FROM runs WHERE run = ?1",
        VALUES(db_int(writer->number)), err);
    if (query_next(&query)) {
        writer->span = (struct span){query_int(&query, 0), query_int(&query, 1)};
        writer->lost = query_int(&query, 2);
        writer->gaps = query_int(&query, 3);
        writer->outputs = query_int(&query, 4);
        writer->events.total = query_int(&query, 5);
        writer->samples.total = query_int(&query, 6);
        writer->samples.clocks =
            (struct slice_clocks){{query_int(&query, 7), query_int(&query, 8)},
                                  {query_int(&query, 9), query_int(&query, 10)}};
        writer->samples.channels = (uint32_t)query_int(&query, 11);
        writer->last_trial = query_int(&query, 12);
    }
    return query_end(&query);
}

/* Locks a stored run as being recorded, and reads its totals. The caller closes the writer either
 * way. */
static bool open_writer(struct archive *archive, int64_t number, struct run_writer **writer,
                        struct error *err)
{
    struct run_writer *made = *writer = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    *made = (struct run_writer){archive,
                                number,
                                locks_hold_run(&archive->locks, number),
                                .events = {.archive = archive, .run = number, .span = SPAN_UNSEEN},
                                .samples = {.archive = archive, .run = number, .span = SPAN_UNSEEN},
                                .shapes = {.archive = archive, .run = number}};
    return (made->lock >= 0 ||
            FAIL(err, "cannot lock the folder of %s; it must be readable, and on a local disk",
                 archive->path)) &&
           read_totals(made, err);
}

static bool give_up(struct run_writer **writer)
{
    run_writer_close(*writer);
    *writer = NULL;
    return false;
}

static bool store_trial(struct run_writer *writer, const struct trial *trial, struct error *err)
{
    if (trial->offset == TICK_NONE)
        return true;
    int64_t number = trial->number > 0 ? trial->number : writer->last_trial + 1;
    writer->last_trial = GREATER(writer->last_trial, number);
    bool ok = item_rows_add(writer->archive,
                            "INSERT INTO trials (run, " TRIAL_COLUMNS ") VALUES (?, ?, ?, ?, ?, ?)",
                            VALUES(db_int(writer->number), db_int(number), db_int(trial->onset),
                                   db_int(GREATER(trial->onset, trial->offset)),
                                   db_int_unless(trial->planned_onset, TICK_NONE),
                                   db_int_unless(trial->planned_offset, TICK_NONE)),
                            &writer->added[CHECKED_TRIALS], err);
    for (size_t i = 0; ok && i < trial->conditions.count; i++)
        ok = item_rows_add(
            writer->archive,
            "INSERT INTO conditions (run, " CONDITION_COLUMNS ") VALUES (?, ?, ?, ?, ?)",
            VALUES(db_int(writer->number), db_int(number), db_text(trial->conditions.at[i].key),
                   db_text(trial->conditions.at[i].value), db_int((int64_t)i + 1)),
            &writer->added[CHECKED_CONDITIONS], err);
    return ok &&
           (!trial->excluded ||
            item_rows_add(writer->archive,
                          "INSERT INTO exclusions (run, " EXCLUSION_COLUMNS ") VALUES (?, ?, ?)",
                          VALUES(db_int(writer->number), db_int(number), db_text(trial->excluded)),
                          &writer->added[CHECKED_EXCLUSIONS], err));
}

static bool store_gap(struct run_writer *writer, const struct gap *gap, struct error *err)
{
    if (gap->kind == GAP_EVENTS && gap->count > 0)
        writer->lost += gap->count;
    return item_rows_add_gap(writer->archive, writer->number, ++writer->gaps, gap,
                             &writer->added[CHECKED_GAPS], err);
}

static bool store_items(struct run_writer *writer, const struct slice *slice, struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < slice->samples.count; i++)
        ok = sample_writer_add(&writer->samples, &slice->samples.at[i], err);
    for (size_t i = 0; ok && i < slice->trials.count; i++)
        ok = store_trial(writer, &slice->trials.at[i], err);
    for (size_t i = 0; ok && i < slice->gaps.count; i++)
        ok = store_gap(writer, &slice->gaps.at[i], err);
    for (size_t i = 0; ok && i < slice->outputs.count; i++)
        ok = item_rows_add_output(writer->archive, writer->number, ++writer->outputs,
                                  &slice->outputs.at[i], &writer->added[CHECKED_OUTPUTS], err);
    for (size_t i = 0; ok && i < slice->notes.count; i++)
        ok = archive_add_note(writer->archive, writer->number, &slice->notes.at[i], err);
    return ok;
}

bool run_writer_create(struct archive *archive, struct run *run, struct run_writer **writer,
                       struct error *err)
{
    struct slice items = {.trials = run->trials, .gaps = run->gaps, .notes = run->notes};
    *writer = NULL;
    return (new_run_store(archive, run, 0, err) &&
            checksums_renew(archive, run->number, CHECKED_ALL, err) &&
            open_writer(archive, run->number, writer, err) && store_items(*writer, &items, err) &&
            run_writer_flush(*writer, NULL, err)) ||
           give_up(writer);
}

bool run_writer_open_unlisted(const struct unlisted_run *unlisted, const struct run *run,
                              struct run_writer **writer, struct error *err)
{
    if (!open_writer(unlisted->archive, unlisted->number, writer, err))
        return give_up(writer);
    (*writer)->span = (struct span){run->span.from, GREATER(run->span.from, run->span.to)};
    (*writer)->samples.clocks = run_clocks(run);
    (*writer)->samples.channels = (uint32_t)run->channels.count;
    return true;
}

bool run_writer_list(struct run_writer *writer, struct unlisted_run *unlisted, struct run *run,
                     struct error *err)
{
    struct slice items = {.trials = run->trials, .gaps = run->gaps, .notes = run->notes};
    /* The checksum of the chunks so far is made from their rows. */
    writer->events.checksum = writer->samples.checksum = writer->shapes.checksum = 0;
    return unlisted_end(unlisted, err) &&
           new_run_store(writer->archive, run, writer->number, err) &&
           checksums_renew(writer->archive, run->number, CHECKED_ALL, err) &&
           store_items(writer, &items, err);
}

/* A run of release 1 gets its checksums here, but for that of its lines, which may be miscounted.
 */
static bool reopen_run(struct archive *archive, int64_t number, struct error *err)
{
    struct run_checksums sums;
    return checksums_load(archive, number, &sums, err) &&
           db_run(archive,
                  "UPDATE runs SET state = 'recording', cause = NULL "
                  "WHERE run = ?1 AND state != 'complete'",
                  VALUES(db_int(number)), err) &&
           (sqlite3_changes(archive->db) > 0 ||
            FAIL(err, "run %" PRId64 " is complete, or has been deleted", number)) &&
           checksums_compute(archive, CHECKED_ALL & ~CHECKED(LINES) & ~sums.present, &sums, NULL,
                             err) &&
           checksums_store(archive, &sums, err);
}

bool run_writer_resume(struct archive *archive, int64_t number, struct run_writer **writer,
                       struct error *err)
{
    *writer = NULL;
    if (locks_run_is_held(&archive->locks, number))
        return FAIL(err, "run %" PRId64 " is being recorded by another process", number);
    return (reopen_run(archive, number, err) && open_writer(archive, number, writer, err) &&
            event_writer_resume(&(*writer)->events, err) &&
            sample_writer_resume(&(*writer)->samples, err) &&
            shape_writer_resume(&(*writer)->shapes, err)) ||
           give_up(writer);
}

bool archive_find_stream(struct archive *archive, struct uuid id, int64_t *number,
                         struct stream_place *place, struct error *err)
{
    struct short_text text = uuid_text(id);
    struct query query =
        query_begin(archive,
                    "SELECT run, record, events, lost, frames, origin_tick, closed FROM streams "
                    "WHERE uuid = ?1 ORDER BY origin_tick DESC, run DESC LIMIT 1",
                    VALUES(db_text(text.at)), err);
    *number = 0;
    *place = (struct stream_place){.id = id};
    if (query_next(&query)) {
        *number = query_int(&query, 0);
        *place = (struct stream_place){id,
                                       query_int(&query, 1),
                                       query_int(&query, 2),
                                       query_int(&query, 3),
                                       query_int(&query, 4),
                                       query_int(&query, 5),
                                       query_int(&query, 6) != 0};
    }
    return query_end(&query);
}

bool archive_run_stream(struct archive *archive, int64_t number, struct uuid *id, struct error *err)
{
    struct query query = query_begin(archive, "SELECT uuid FROM streams WHERE run = ?1",
                                     VALUES(db_int(number)), err);
    if (!query_next(&query) || !uuid_parse(query_string(&query, 0), id))
        *id = (struct uuid){{0}};
    return query_end(&query);
}

bool run_writer_events(struct run_writer *writer, struct event_batch events, struct error *err)
{
    return event_writer_add(&writer->events, events, err);
}

bool run_writer_slice(struct run_writer *writer, const struct slice *slice, struct error *err)
{
    writer->span.to = GREATER(writer->span.to, slice->until);
    return event_writer_add_edges(&writer->events, &slice->edges, err) &&
           store_items(writer, slice, err);
}

bool run_writer_window(struct run_writer *writer, const struct run_window *window,
                       struct error *err)
{
    return run_windows_put(&writer->windows, window, err);
}

/* Most windows that come are only stated again, and cost no more than a look at their row. */
static bool store_windows(struct run_writer *writer, struct error *err)
{
    struct archive *archive = writer->archive;
    tick_t start = writer->span.from;
    struct run_checksums sums;
    bool changed = false;
    for (size_t i = 0; i < writer->windows.count; i++) {
        struct run_window *window = &writer->windows.at[i];
        bool known;
        if (!window_rows_know(archive, writer->number, start, window, &known, err))
            return false;
        if (known)
            continue;
        if ((!changed &&
             !checksums_begin_change(archive, writer->number, WINDOW_TABLES, &sums, err)) ||
            !archive_calibrate_window(archive, writer->number, window, err) ||
            !window_rows_add(archive, writer->number, start, window, err))
            return false;
        changed = true;
    }
    writer->windows.count = 0;
    return !changed || (window_rows_observe(archive, writer->number, start, err) &&
                        checksums_end_change(archive, WINDOW_TABLES, &sums, err));
}

bool run_writer_carry_windows(struct run_writer *writer, int64_t earlier, struct error *err)
{
    struct run_windows all = {0};
    bool ok = window_rows_load(writer->archive, earlier, &all, err);
    for (size_t i = 0; ok && i < all.count; i++) {
        all.at[i].tick = writer->span.from;
        if (i + 1 == all.count || all.at[i + 1].window.line != all.at[i].window.line)
            ok = run_writer_window(writer, &all.at[i], err);
    }
    free(all.at);
    return ok;
}

bool run_writer_shape(struct run_writer *writer, const struct run_shape *shape, struct error *err)
{
    return shape_writer_add(&writer->shapes, shape, err);
}

bool run_writer_clock(struct run_writer *writer, struct clock_sample sample, struct error *err)
{
    struct values values = VALUES(db_int(writer->number), db_int(sample.host_ns),
                                  db_int(sample.offset_ns), db_int(sample.round_trip_ns));
    return db_run(writer->archive,
                  "INSERT OR IGNORE INTO clock_samples (run, " CLOCK_SAMPLE_COLUMNS
                  ") VALUES (?, ?, ?, ?)",
                  values, err) &&
           (sqlite3_changes(writer->archive->db) == 0 ||
            db_run(writer->archive,
                   "UPDATE checksums SET clock_samples = (clock_samples + ?2) & 0xFFFFFFFF "
                   "WHERE run = ?1",
                   VALUES(db_int(writer->number), db_int(checksum_of_values(values))), err));
}

static bool store_place(struct run_writer *writer, const struct stream_place *place,
                        struct error *err)
{
    struct short_text id = uuid_text(place->id);
    return db_run(writer->archive,
                  "INSERT INTO streams (run, uuid, record, events, lost, frames, origin_tick, "
                  "closed) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT DO UPDATE SET "
                  "record = ?3, events = ?4, lost = ?5, frames = ?6, origin_tick = ?7, closed = ?8",
                  VALUES(db_int(writer->number), db_text(id.at), db_int(place->record),
                         db_int(place->events), db_int(place->lost), db_int(place->frames),
                         db_int(place->origin), db_int(place->closed)),
                  err);
}

static struct span span_joined(struct span a, struct span b)
{
    return (struct span){LESSER(a.from, b.from), GREATER(a.to, b.to)};
}

static bool store_totals(struct run_writer *writer, const struct stream_place *place, bool ends,
                         struct error *err)
{
    writer->span =
        span_joined(writer->span, span_joined(writer->events.span, writer->samples.span));
    return event_writer_flush(&writer->events, ends, err) &&
           sample_writer_flush(&writer->samples, err) &&
           db_run(writer->archive,
                  "UPDATE runs SET from_tick = ?2, to_tick = ?3, events = ?4, lost = ?5, "
                  "gaps = ?6, frames = ?7, outputs = ?8 WHERE run = ?1",
                  VALUES(db_int(writer->number), db_int(writer->span.from), db_int(writer->span.to),
                         db_int(writer->events.total), db_int(writer->lost), db_int(writer->gaps),
                         db_int(writer->samples.total), db_int(writer->outputs)),
                  err) &&
           (!place || store_place(writer, place, err));
}

/* `state` is NULL to leave the state and the cause as they are. The tables that are read for their
 * checksums here have only a few rows for each run, however long it is. */
static bool flush(struct run_writer *writer, const struct stream_place *place, const char *state,
                  const char *cause, struct error *err)
{
    unsigned rewritten = CHECKED(RUNS) | (place ? CHECKED(STREAMS) : 0) |
                         (writer->events.changed ? CHECKED(LINES) : 0);
    struct run_checksums sums;
    if (!store_windows(writer, err) || !shape_writer_flush(&writer->shapes, err) ||
        !checksums_begin_change(writer->archive, writer->number, rewritten, &sums, err) ||
        !store_totals(writer, place, state != NULL, err) ||
        (state &&
         !db_run(writer->archive,
                 "UPDATE runs SET state = ?2, cause = nullif(ifnull(?3, cause), '') WHERE run = ?1",
                 VALUES(db_int(writer->number), db_text(state), db_text(cause)), err)))
        return false;
    writer->added[CHECKED_CHUNKS] = writer->events.checksum + writer->samples.checksum;
    writer->added[CHECKED_SHAPES] = writer->shapes.checksum;
    writer->events.checksum = writer->samples.checksum = writer->shapes.checksum = 0;
    for (int table = 0; table < CHECKED_TABLES; table++) {
        sums.at[table] += writer->added[table];
        writer->added[table] = 0;
    }
    return checksums_end_change(writer->archive, rewritten, &sums, err);
}

bool run_writer_flush(struct run_writer *writer, const struct stream_place *place,
                      struct error *err)
{
    return flush(writer, place, NULL, NULL, err);
}

bool run_writer_finish(struct run_writer *writer, const struct stream_place *place,
                       enum run_state state, const char *cause, struct error *err)
{
    return flush(writer, place, run_state_name(state), cause, err);
}

void run_writer_close(struct run_writer *writer)
{
    if (!writer)
        return;
    if (writer->lock >= 0)
        close(writer->lock);
    event_writer_free(&writer->events);
    sample_writer_free(&writer->samples);
    shape_writer_free(&writer->shapes);
    free(writer->windows.at);
    free(writer);
}

bool gap_is_hole(const struct gap *gap)
{
    static const char *const causes[] = {GAP_CAUSE_COLLECTED, GAP_CAUSE_SPOOL_DAMAGED,
                                         GAP_CAUSE_DELETED, GAP_CAUSE_UNSPOOLED};
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (strcmp(gap->cause, causes[i]) == 0)
            return true;
    return false;
}
