/* Finding a run, and reading all of it that is held in memory. */
#include "client/archive/load.h"

#include "client/archive/chunks/shape_chunks.h"
#include "client/archive/database/window_rows.h"
#include "client/archive/scan.h"
#include "common/base/text.h"

#include <string.h>

/* Leaves *number at 0 if no run has that name or UUID. */
static bool find_named(struct archive *archive, const char *text, int64_t *number,
                       struct error *err)
{
    struct query query = query_begin(
        archive,
        "SELECT count(*), min(run), max(run) FROM runs WHERE name = ?1 OR uuid = lower(?1)",
        VALUES(db_text(text)), err);
    if (query_next(&query)) {
        *number = query_int(&query, 1);
        query.ok = query_int(&query, 0) <= 1 ||
                   FAIL(err,
                        "%" PRId64 " runs are named '%.128s', from run %" PRId64 " to run %" PRId64
                        "; give the number of one",
                        query_int(&query, 0), text, *number, query_int(&query, 2));
    }
    return query_end(&query);
}

bool archive_find_run(struct archive *archive, const char *text, int64_t *number, struct error *err)
{
    int64_t asked;
    *number = 0;
    if (strcmp(text, "last") == 0)
        return db_number(archive, "SELECT max(run) FROM runs", NO_VALUES, number, err) &&
               (*number || FAIL(err, "there is no run in %s yet", archive->path));
    if (text_to_int(text, &asked))
        return db_number(archive, "SELECT run FROM runs WHERE run = ?1", VALUES(db_int(asked)),
                         number, err) &&
               (*number || db_no_run(archive, asked, err));
    return find_named(archive, text, number, err) &&
           (*number || FAIL(err, "there is no run named '%.128s' in %s; 'couplet runs' lists them",
                            text, archive->path));
}

static bool malformed(const struct query *row, const struct run *run, const char *what)
{
    return FAIL(row->err, "run %" PRId64 " of %s is damaged: %s is malformed", run->number,
                row->archive->path, what);
}

bool load_leave_out(const struct query *row, struct run *run, enum checked_table table,
                    const char *what)
{
    run->damaged = checksums_names(1U << table);
    return row->archive->skip_damage || malformed(row, run, what);
}

bool load_is_span(struct span span)
{
    return span.from >= -TICK_MAX && span.from <= span.to && span.to <= TICK_MAX;
}

static bool take_run(const struct query *row, struct run *run)
{
    char **texts[] = {&run->name,   &run->series, &run->cause,    &run->rig,
                      &run->device, &run->signal, &run->protocol, &run->protocol_text};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (!text_set(texts[i], query_text(row, (int)i)))
            return FAIL_MEMORY(row->err);
    run->state = db_run_state(row->archive, run->number, query_string(row, 9));
    run->started_ns = query_int(row, 10);
    run->span = (struct span){query_int(row, 11), query_int(row, 12)};
    run->events = query_int(row, 13);
    run->lost = query_int(row, 14);
    run->frames = query_int(row, 15);
    run->seed = query_int(row, 16);
    if (!uuid_parse(query_string(row, 8), &run->id) || !load_is_span(run->span) ||
        !rate_make(query_int(row, 17), query_int(row, 18), &run->clock) ||
        ((query_int(row, 20) || run->frames) &&
         !rate_make(query_int(row, 19), query_int(row, 20), &run->sample_rate)))
        return malformed(row, run, "its UUID, span or clock");
    return run->state != RUN_INTERRUPTED || run->cause ||
           text_set(&run->cause, CAUSE_RECORDER_GONE) || FAIL_MEMORY(row->err);
}

static bool take_label(const struct query *row, struct run *run)
{
    return labels_set(&run->labels, query_string(row, 0), query_string(row, 1), row->err);
}

static bool take_setting(const struct query *row, struct run *run)
{
    return labels_set(&run->settings, query_string(row, 0), query_string(row, 1), row->err);
}

static bool take_line(const struct query *row, struct run *run)
{
    uint32_t number = (uint32_t)query_int(row, 0);
    if (!run_add_line(run, number, query_text(row, 1), row->err))
        return false;
    run_find_line(run, number)->events = query_int(row, 2);
    return true;
}

static bool take_property(const struct query *row, struct run *run)
{
    struct run_line *line = run_find_line(run, (uint32_t)query_int(row, 0));
    if (!line)
        return load_leave_out(row, run, CHECKED_PROPERTIES, "a property");
    return labels_set(&line->properties, query_string(row, 1), query_string(row, 2), row->err);
}

static bool load_span_set(const struct query *row, struct run *run, struct spans *spans)
{
    struct query query = query_begin(
        row->archive, "SELECT from_tick, to_tick FROM span_sets WHERE run = ?1 AND span_set = ?2",
        VALUES(db_int(run->number), db_int(query_int(row, 1))), row->err);
    while (query_next(&query)) {
        struct span span = {query_int(&query, 0), query_int(&query, 1)};
        query.ok = load_is_span(span)
                       ? ARRAY_PUSH(spans, span) || FAIL_MEMORY(row->err)
                       : load_leave_out(row, run, CHECKED_SPAN_SETS, "an observed span");
    }
    return query_end(&query);
}

/* A set is read only for the first of its lines. */
static bool take_observed(const struct query *row, struct run *run)
{
    struct run_line *line = run_find_line(run, (uint32_t)query_int(row, 0));
    const struct run_line *first = run_find_line(run, (uint32_t)query_int(row, 2));
    if (!line || !first)
        return load_leave_out(row, run, CHECKED_OBSERVED_LINES, "an observed line");
    line->observed = first->observed;
    if (line->observed)
        return true;
    struct spans spans = {0};
    bool ok =
        load_span_set(row, run, &spans) && run_set_observed(run, line->number, &spans, row->err);
    free(spans.at);
    return ok;
}

static bool take_channel(const struct query *row, struct run *run)
{
    struct channel channel = {(uint32_t)query_int(row, 0), (char *)query_text(row, 1),
                              (int32_t)query_int(row, 2),  (int32_t)query_int(row, 3),
                              (char *)query_text(row, 4),  sqlite3_column_double(row->row, 5)};
    return run_add_channel(run, &channel, row->err);
}

static bool take_gap(const struct query *row, struct run *run)
{
    struct gap gap = {.span = {query_int(row, 1), query_int(row, 2)},
                      .count = query_int_or(row, 3, GAP_COUNT_UNKNOWN)};
    while (gap.kind < GAP_LOG && strcmp(gap_kind_name(gap.kind), query_string(row, 0)) != 0)
        gap.kind++;
    text_copy(gap.cause, sizeof gap.cause, query_string(row, 4));
    if (!load_is_span(gap.span))
        return load_leave_out(row, run, CHECKED_GAPS, "a gap");
    return ARRAY_PUSH(&run->gaps, gap) || FAIL_MEMORY(row->err);
}

static bool take_note(const struct query *row, struct run *run)
{
    struct note note = {query_int_or(row, 0, TICK_NONE), query_int(row, 1),
                        (char *)query_string(row, 2)};
    return notes_add(&run->notes, &note, row->err);
}

static bool take_window(const struct query *row, struct run *run)
{
    struct run_window window;
    if (!window_rows_take(row, &window) || !run_find_line(run, window.window.line))
        return load_leave_out(row, run, CHECKED_WINDOWS, "a discriminator's window");
    return run_windows_put(&run->windows, &window, row->err);
}

static bool take_shape_count(const struct query *row, struct run *run)
{
    run->shapes = GREATER(query_int(row, 0), 1);
    return true;
}

static const struct loaded_part {
    const char *sql;
    bool (*take)(const struct query *row, struct run *run);
    int64_t since; /* the version of the archive that brought its table, if not the first */
} parts[] = {
    {"SELECT name, series, cause, rig, device, signal, protocol, text, uuid, state, started_ns, "
     "from_tick, to_tick, events, lost, frames, seed, clock_num, clock_den, sample_rate_num, "
     "sample_rate_den FROM runs LEFT JOIN protocols USING (run) WHERE run = ?1",
     .take = take_run},
    {"SELECT key, value FROM labels WHERE run = ?1 ORDER BY position", .take = take_label},
    {"SELECT key, value FROM settings WHERE run = ?1 ORDER BY position", .take = take_setting},
    {"SELECT line, name, events FROM lines WHERE run = ?1 ORDER BY line", .take = take_line},
    {"SELECT line, key, value FROM properties WHERE run = ?1 ORDER BY line, position",
     .take = take_property, .since = 2},
    {"SELECT line, span_set, min(line) OVER (PARTITION BY span_set) FROM observed_lines "
     "WHERE run = ?1 ORDER BY line",
     .take = take_observed, .since = 2},
    {"SELECT channel, name, low, high, unit, units_per_count FROM channels WHERE run = ?1 "
     "ORDER BY channel",
     .take = take_channel},
    {"SELECT kind, from_tick, to_tick, count, cause FROM gaps WHERE run = ?1 "
     "ORDER BY from_tick, gap",
     .take = take_gap},
    {"SELECT tick, written_ns, text FROM notes WHERE run = ?1 ORDER BY tick NULLS LAST, note",
     .take = take_note},
    {WINDOW_ROWS "ORDER BY line, serial", .take = take_window, .since = 2},
    {"SELECT earlier + count FROM shapes WHERE run = ?1 ORDER BY earlier DESC LIMIT 1",
     .take = take_shape_count, .since = 2}};

bool load_unchecked(struct archive *archive, int64_t number, enum trial_detail detail,
                    struct run *run, struct error *err)
{
    int64_t version;
    run->number = number;
    if (!db_number(archive, "PRAGMA user_version", NO_VALUES, &version, err))
        return false;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (version < parts[i].since)
            continue;
        struct query query = query_begin(archive, parts[i].sql, VALUES(db_int(run->number)), err);
        while (query_next(&query))
            query.ok = parts[i].take(&query, run);
        if (!query_end(&query))
            return false;
        if (run->clock.den == 0)
            return db_no_run(archive, run->number, err);
    }
    return load_trials_unchecked(archive, run, detail, err);
}

/* Output changes, clock samples and shapes can be many, and few commands need them, so they are
 * checked when they are read. Chunks that are simply missing are left to the reader of chunks,
 * which knows their span and can read what lies on either side. */
static bool refuse_damage(struct archive *archive, const struct run_checksums *sums,
                          enum trial_detail detail, struct error *err)
{
    unsigned damaged;
    int64_t missing = 0;
    if (!checksums_compare(archive, sums,
                           CHECKED_ALL & ~load_tables_passed_over(detail) &
                               ~(CHECKED(OUTPUTS) | CHECKED(CLOCK_SAMPLES) | CHECKED(SHAPES)),
                           &damaged, err) ||
        (damaged == CHECKED(CHUNKS) &&
         !db_number(archive, MISSING_FROM_CHUNKS, VALUES(db_int(sums->run)), &missing, err)))
        return false;
    return !damaged || missing > 0 ||
           (db_unchanged(archive, err) && checksums_fail(sums->run, damaged, err));
}

/* It names all damage, also in what is not kept. */
static bool load_past_damage(struct archive *archive, const struct run_checksums *sums,
                             enum trial_detail detail, struct run *run, struct error *err)
{
    unsigned damaged;
    if (!checksums_compare(archive, sums, CHECKED_ALL, &damaged, err) ||
        !load_unchecked(archive, sums->run,
                        detail == TRIALS_COUNTED || detail == TRIALS_TO_EXCLUDE ? TRIALS_CHECKED
                                                                                : detail,
                        run, err))
        return false;
    size_t gaps = run->gaps.count;
    int64_t shape_chunks;
    if (!scan_excuse_damage(archive, run, err) ||
        !shape_chunks_check(archive, run, NULL, NULL, &shape_chunks, err))
        return false;
    if (shape_chunks > 0)
        damaged |= CHECKED(SHAPES);
    /* The new gaps say more exactly what is wrong with the chunks. */
    if (run->gaps.count > gaps)
        damaged &= ~CHECKED(CHUNKS);
    if (damaged)
        run->damaged = checksums_names(damaged);
    return true;
}

static bool load_checked(struct archive *archive, int64_t number, enum trial_detail detail,
                         struct run *run, struct error *err)
{
    struct run_checksums sums;
    if (!checksums_load(archive, number, &sums, err) ||
        !load_settle_detail(archive, number, &detail, err))
        return false;
    if (archive->skip_damage)
        return load_past_damage(archive, &sums, detail, run, err);
    return refuse_damage(archive, &sums, detail, err) &&
           load_unchecked(archive, number, detail, run, err) &&
           (!scan_may_be_miscounted(run, &sums) || scan_recount_lines(archive, run, err)) &&
           db_unchanged(archive, err);
}

bool archive_load_run(struct archive *archive, int64_t number, struct run *run, struct error *err)
{
    return archive_load_run_with(archive, number, TRIALS_WHOLE, run, err);
}

bool archive_load_run_with(struct archive *archive, int64_t number, enum trial_detail detail,
                           struct run *run, struct error *err)
{
    bool alone = archive->mode != ARCHIVE_READ && sqlite3_get_autocommit(archive->db);
    run->number = number;
    bool ok = (!alone || db_script(archive, "BEGIN", err)) &&
              load_checked(archive, number, detail, run, err);
    if (alone)
        sqlite3_exec(archive->db, "ROLLBACK", NULL, NULL, NULL);
    return ok;
}

bool archive_visit_outputs(struct archive *archive, const struct run *run, struct span span,
                           output_visitor *visit, void *context, struct error *err)
{
    if (!checksums_require(archive, run->number, CHECKED(OUTPUTS), err))
        return false;
    struct query query =
        query_begin(archive,
                    "SELECT tick, planned_tick, analog, output, value FROM outputs "
                    "WHERE run = ?1 AND tick >= ?2 AND tick < ?3 ORDER BY tick, change",
                    VALUES(db_int(run->number), db_int(span.from), db_int(span.to)), err);
    while (query_next(&query)) {
        struct output_change change = {query_int(&query, 0), query_int_or(&query, 1, TICK_NONE),
                                       query_int(&query, 2) != 0, (uint32_t)query_int(&query, 3),
                                       (int32_t)query_int(&query, 4)};
        query.ok = visit(context, &change, err);
    }
    return query_end(&query) && db_unchanged(archive, err);
}

static bool keep_output(void *context, const struct output_change *change, struct error *err)
{
    struct output_changes *changes = context;
    return ARRAY_PUSH(changes, *change) || FAIL_MEMORY(err);
}

bool archive_outputs(struct archive *archive, const struct run *run, struct span span,
                     struct output_changes *changes, struct error *err)
{
    return archive_visit_outputs(archive, run, span, keep_output, changes, err);
}

bool archive_pulsed_outputs(struct archive *archive, const struct run *run, uint32_t *outputs,
                            struct error *err)
{
    struct query query = query_begin(archive,
                                     "SELECT DISTINCT output FROM outputs WHERE run = ?1 AND "
                                     "NOT analog AND value != 0 AND output BETWEEN 0 AND 31",
                                     VALUES(db_int(run->number)), err);
    *outputs = 0;
    while (query_next(&query))
        *outputs |= 1U << query_int(&query, 0);
    return query_end(&query);
}
