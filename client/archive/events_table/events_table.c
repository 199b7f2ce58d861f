/* The chunks are always read in order of time, once. For an order by line, the events of the first
 * line are given as they are met, and the others wait in buckets until the run or the scan ends. */
#include "client/archive/events_table/events_table.h"

#include "client/archive/chunks/chunk_reader.h"
#include "client/archive/database/row_checksum.h"
#include "client/archive/events_table/events_plan.h"
#include "client/archive/events_table/line_buckets.h"

#include <math.h>

struct events_table {
    sqlite3_vtab base;
    sqlite3 *db;
    int64_t checked_run; /* the latest that passed check_run(), which a join enters many times */
};

struct scanned_run {
    int64_t number;
    struct rate clock;
};

enum scan_stage {
    SCAN_BETWEEN_RUNS,
    SCAN_IN_RUN,
    SCAN_IN_BUCKETS,
    SCAN_ENDED
};

struct events_cursor {
    sqlite3_vtab_cursor base;
    struct events_plan plan;
    struct chunk_reader reader;
    sqlite3_stmt *next_run;
    size_t run_ranges;              /* of the plan that next_run has been given */
    ARRAY(struct scanned_run) runs; /* that have been entered */
    enum scan_stage stage;
    size_t at, end;       /* the reader's events that are still to come */
    struct line_set seen; /* in this run, if the plan wants only firsts */
    struct line_buckets buckets;

    /* The row. Its `run` is a place in `runs`. */
    uint16_t line;
    struct bucket_event event;
};

/* The query's first value, or `none` if it has none or fails. `run` is bound to its ?1. */
static int64_t query_value(sqlite3 *db, const char *sql, int64_t run, int64_t none)
{
    sqlite3_stmt *row = NULL;
    if (sqlite3_prepare_v2(db, sql, -1, &row, NULL) == SQLITE_OK &&
        sqlite3_bind_parameter_count(row) > 0)
        sqlite3_bind_int64(row, 1, run);
    bool found =
        row && sqlite3_step(row) == SQLITE_ROW && sqlite3_column_type(row, 0) != SQLITE_NULL;
    int64_t value = found ? sqlite3_column_int64(row, 0) : none;
    sqlite3_finalize(row);
    return value;
}

/* `stored` is the query of the table's checksum, which an archive of version 1 cannot answer. */
static bool passes_checksum(sqlite3 *db, int64_t run, enum checked_table table, const char *stored)
{
    int64_t expected = query_value(db, stored, run, -1);
    sqlite3_stmt *row = NULL;
    uint32_t sum = 0;
    if (expected < 0)
        return true;
    if (sqlite3_prepare_v2(db, checked_table_query(table), -1, &row, NULL) == SQLITE_OK)
        sqlite3_bind_int64(row, 1, run);
    while (row && sqlite3_step(row) == SQLITE_ROW)
        sum += row_checksum(row, 0);
    sqlite3_finalize(row);
    return sum == expected;
}

/* Checks the rows that the run's times rest on. The reader itself names chunks that are missing. */
static bool check_run(struct events_table *table, int64_t run, struct error *err)
{
    sqlite3 *db = table->db;
    if (run == table->checked_run)
        return true;
    if (!passes_checksum(db, run, CHECKED_RUNS, "SELECT runs FROM main.checksums WHERE run = ?1"))
        return row_checksum_fail(run, "runs", err);
    if (!passes_checksum(db, run, CHECKED_CHUNKS,
                         "SELECT chunks FROM main.checksums WHERE run = ?1") &&
        query_value(db, MISSING_FROM_CHUNKS, run, 0) <= 0)
        return row_checksum_fail(run, "chunks", err);
    table->checked_run = run;
    return true;
}

static int connect_table(sqlite3 *db, void *unused, int count, const char *const *arguments,
                         sqlite3_vtab **made, char **message)
{
    (void)unused, (void)count, (void)arguments;
    if (query_value(db, "PRAGMA main.application_id", 0, 0) != ARCHIVE_APPLICATION_ID ||
        query_value(db, "PRAGMA main.user_version", 0, 0) > ARCHIVE_VERSION) {
        *message = sqlite3_mprintf(
            "the main database is not a Couplet archive of version %d or earlier", ARCHIVE_VERSION);
        return SQLITE_ERROR;
    }
    int code = sqlite3_declare_vtab(
        db, "CREATE TABLE events (run INTEGER, line INTEGER, tick INTEGER, time_s REAL)");
    if (code != SQLITE_OK)
        return code;
    struct events_table *table = calloc(1, sizeof *table);
    if (!table)
        return SQLITE_NOMEM;
    sqlite3_vtab_config(db, SQLITE_VTAB_INNOCUOUS);
    table->db = db;
    *made = &table->base;
    return SQLITE_OK;
}

static int disconnect_table(sqlite3_vtab *table)
{
    free(table);
    return SQLITE_OK;
}

static int fail(sqlite3_vtab *table, const char *text)
{
    sqlite3_free(table->zErrMsg);
    table->zErrMsg = sqlite3_mprintf("%s", text);
    return SQLITE_ERROR;
}

static int close_cursor(sqlite3_vtab_cursor *base)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    chunk_reader_close(&cursor->reader);
    sqlite3_finalize(cursor->next_run);
    line_buckets_free(&cursor->buckets);
    free(cursor->plan.runs.at);
    free(cursor->runs.at);
    free(cursor);
    return SQLITE_OK;
}

static int open_cursor(sqlite3_vtab *table, sqlite3_vtab_cursor **made)
{
    sqlite3 *db = ((struct events_table *)table)->db;
    struct events_cursor *cursor = calloc(1, sizeof *cursor);
    struct error err;
    if (!cursor)
        return SQLITE_NOMEM;
    if (chunk_reader_open(&cursor->reader, db, GAP_EVENTS, &err) &&
        (sqlite3_prepare_v2(db,
                            "SELECT run, 1.0 * clock_num / clock_den FROM main.runs "
                            "WHERE run BETWEEN ?1 AND ?2 ORDER BY run",
                            -1, &cursor->next_run, NULL) == SQLITE_OK ||
         FAIL(&err, "%s", sqlite3_errmsg(db)))) {
        *made = &cursor->base;
        return SQLITE_OK;
    }
    close_cursor(&cursor->base);
    return fail(table, err.text);
}

/* A tick at or beyond `value` on the side of `outwards`, whatever rounding has done to it. */
static tick_t tick_beyond(double value, int outwards)
{
    double limit = (double)TICK_MAX;
    value = fmax(-limit, fmin(value, limit));
    return (tick_t)fmax(-limit, fmin(value + outwards * (2 + fabs(value) * 1e-14), limit));
}

/* The statement stays open from run to run, which keeps one snapshot for the whole scan. */
static int step_to_next_run(struct events_cursor *cursor)
{
    sqlite3_stmt *row = cursor->next_run;
    int code = sqlite3_stmt_busy(row) ? sqlite3_step(row) : SQLITE_DONE;
    while (code == SQLITE_DONE && cursor->run_ranges < cursor->plan.runs.count) {
        struct real_range range = cursor->plan.runs.at[cursor->run_ranges++];
        sqlite3_reset(row);
        sqlite3_bind_double(row, 1, range.low);
        sqlite3_bind_double(row, 2, range.high);
        code = sqlite3_step(row);
    }
    return code;
}

static void turn_to_buckets(struct events_cursor *cursor)
{
    line_buckets_sort(&cursor->buckets, cursor->plan.lines_descend);
    cursor->stage = SCAN_IN_BUCKETS;
}

static bool enter_next_run(struct events_cursor *cursor, struct error *err)
{
    int code = step_to_next_run(cursor);
    if (code != SQLITE_ROW) {
        cursor->stage = SCAN_ENDED;
        if (cursor->buckets.lines.count > 0)
            turn_to_buckets(cursor);
        return code == SQLITE_DONE ||
               FAIL(err, "%s", sqlite3_errmsg(sqlite3_db_handle(cursor->next_run)));
    }
    int64_t run = sqlite3_column_int64(cursor->next_run, 0);
    double hertz = sqlite3_column_double(cursor->next_run, 1);
    struct real_range ticks = cursor->plan.ranges[COLUMN_TICK];
    struct real_range times = cursor->plan.ranges[COLUMN_TIME];
    struct span span = {tick_beyond(fmax(ticks.low, times.low * hertz), -1),
                        tick_beyond(fmin(ticks.high, times.high * hertz), 1)};
    cursor->stage = SCAN_IN_RUN;
    if (cursor->plan.firsts_only)
        cursor->seen = (struct line_set){0};
    return check_run((struct events_table *)cursor->base.pVtab, run, err) &&
           chunk_reader_seek(&cursor->reader, run, span, err) &&
           (ARRAY_PUSH(&cursor->runs, (struct scanned_run){run, cursor->reader.clock}) ||
            FAIL_MEMORY(err));
}

static bool read_chunk(struct events_cursor *cursor, struct error *err)
{
    enum chunk_step step = chunk_reader_next(&cursor->reader, err);
    if (step == CHUNK_READ) {
        struct event_batch all = events_batch(&cursor->reader.events);
        cursor->at = event_batch_find(all, cursor->reader.span.from);
        cursor->end = event_batch_find(all, cursor->reader.span.to);
    } else if (cursor->plan.order == ORDER_RUN_LINE_TICK) {
        turn_to_buckets(cursor);
    } else {
        cursor->stage = SCAN_BETWEEN_RUNS;
    }
    return step == CHUNK_READ || step == CHUNK_END;
}

static bool take_from_chunk(struct events_cursor *cursor, bool *found, struct error *err)
{
    const struct events_plan *plan = &cursor->plan;
    const struct events *events = &cursor->reader.events;
    uint16_t first_line = plan->lines_descend ? plan->high_line : plan->low_line;
    for (size_t at = cursor->at; at < cursor->end; at++) {
        uint16_t line = events->lines.at[at];
        if (!events_plan_has_line(plan, line) ||
            (plan->firsts_only && line_set_has(&cursor->seen, line)))
            continue;
        if (plan->firsts_only)
            line_set_add(&cursor->seen, line);
        struct bucket_event event = {(int64_t)cursor->runs.count - 1, events->ticks.at[at],
                                     cursor->reader.entry.id % (INT64_MAX / EVENT_CHUNK_LIMIT) *
                                             EVENT_CHUNK_LIMIT +
                                         (int64_t)at};
        if (plan->order == ORDER_RUN_TICK_LINE || line == first_line) {
            cursor->at = at + 1;
            cursor->line = line;
            cursor->event = event;
            return *found = true;
        }
        if (!line_buckets_add(&cursor->buckets, line, event, err))
            return false;
    }
    cursor->at = cursor->end;
    return read_chunk(cursor, err);
}

static bool take_from_buckets(struct events_cursor *cursor, bool *found, struct error *err)
{
    if (!line_buckets_take(&cursor->buckets, found, err))
        return false;
    cursor->line = cursor->buckets.line;
    cursor->event = cursor->buckets.event;
    if (!*found) {
        line_buckets_clear(&cursor->buckets);
        cursor->stage = SCAN_BETWEEN_RUNS;
    }
    return true;
}

static int next(sqlite3_vtab_cursor *base)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    struct error err;
    for (bool found = false; !found && cursor->stage != SCAN_ENDED;)
        if (!(cursor->stage == SCAN_IN_BUCKETS ? take_from_buckets(cursor, &found, &err)
              : cursor->stage == SCAN_IN_RUN   ? take_from_chunk(cursor, &found, &err)
                                               : enter_next_run(cursor, &err)))
            return fail(base->pVtab, err.text);
    return SQLITE_OK;
}

static int filter(sqlite3_vtab_cursor *base, int number, const char *letters, int count,
                  sqlite3_value **arguments)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    int code = events_plan_read(&cursor->plan, number, letters, count, arguments);
    sqlite3_reset(cursor->next_run);
    line_buckets_clear(&cursor->buckets);
    cursor->at = cursor->end = cursor->run_ranges = cursor->runs.count = 0;
    cursor->stage = cursor->plan.is_void ? SCAN_ENDED : SCAN_BETWEEN_RUNS;
    return code == SQLITE_OK ? next(base) : code;
}

static int has_ended(sqlite3_vtab_cursor *base)
{
    return ((struct events_cursor *)base)->stage == SCAN_ENDED;
}

static int give_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column)
{
    const struct events_cursor *cursor = (struct events_cursor *)base;
    const struct scanned_run *run = &cursor->runs.at[cursor->event.run];
    tick_t tick = cursor->event.tick;
    if (column == COLUMN_TIME)
        sqlite3_result_double(context,
                              (double)tick * (double)run->clock.den / (double)run->clock.num);
    else
        sqlite3_result_int64(context, column == COLUMN_RUN    ? run->number
                                      : column == COLUMN_TICK ? tick
                                                              : cursor->line);
    return SQLITE_OK;
}

/* SQLite tells rows apart by this when it answers an OR with several scans. It does not count it
 * among the columns that a query uses, so only now is it known that every row may matter. */
static int give_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *id)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    cursor->plan.firsts_only = false;
    *id = cursor->event.id;
    return SQLITE_OK;
}

int events_table_register(sqlite3 *db)
{
    static const sqlite3_module module = {.xConnect = connect_table,
                                          .xBestIndex = events_plan_choose,
                                          .xDisconnect = disconnect_table,
                                          .xOpen = open_cursor,
                                          .xClose = close_cursor,
                                          .xFilter = filter,
                                          .xNext = next,
                                          .xEof = has_ended,
                                          .xColumn = give_column,
                                          .xRowid = give_rowid};
    return sqlite3_create_module(db, "events", &module, NULL);
}
