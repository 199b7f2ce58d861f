/* Constraints on run and time choose the chunks to read, and those on line pass over events before
 * SQLite sees them. Each is widened where it is not a plain integer; SQLite checks it again. */
#include "client/archive/events_table/events_table.h"

#include "client/archive/chunks/chunk_reader.h"
#include "client/archive/database/row_checksum.h"

#include <math.h>

enum events_column {
    COLUMN_RUN,
    COLUMN_LINE,
    COLUMN_TICK,
    COLUMN_TIME,
    COLUMNS
};

/* The plan that best_index() hands to filter() has a letter for each argument: its column and
 * which of the bounds it sets. */
enum {
    BOUND_LOW = 1,
    BOUND_HIGH = 2,
    BOUND_BOTH = 3,
    PLAN_LETTER = 'A'
};

struct events_table {
    sqlite3_vtab base;
    sqlite3 *db;
    int64_t checked_run; /* the latest that passed check_run(), which a join enters many times */
};

/* Both ends belong to it. */
struct real_range {
    double low, high;
};

struct events_cursor {
    sqlite3_vtab_cursor base;
    struct chunk_reader reader;
    sqlite3_stmt *next_run;
    struct real_range ranges[COLUMNS];
    int64_t run;
    uint16_t low_line, high_line;
    size_t at, end; /* within the reader's events */
    bool in_run, ended;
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

static int bounds_of(int op)
{
    return op == SQLITE_INDEX_CONSTRAINT_EQ                                       ? BOUND_BOTH
           : op == SQLITE_INDEX_CONSTRAINT_GT || op == SQLITE_INDEX_CONSTRAINT_GE ? BOUND_LOW
           : op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_LE ? BOUND_HIGH
                                                                                  : 0;
}

/* Rows come by run, then by tick, then by line. */
static bool comes_in_order(const sqlite3_index_info *info, bool one_run)
{
    static const enum events_column order[] = {COLUMN_RUN, COLUMN_TICK, COLUMN_LINE};
    size_t place = one_run && info->nOrderBy > 0 && info->aOrderBy[0].iColumn != COLUMN_RUN;
    for (int i = 0; i < info->nOrderBy; i++, place++) {
        int column = info->aOrderBy[i].iColumn;
        if (place == COUNT_OF(order) || info->aOrderBy[i].desc ||
            (column == COLUMN_TIME ? COLUMN_TICK : column) != (int)order[place])
            return false;
    }
    return true;
}

static int best_index(sqlite3_vtab *table, sqlite3_index_info *info)
{
    /* What is left of the rows, by column and by the bounds that are set. */
    static const double shares[COLUMNS][4] = {
        {1, 0.5, 0.5, 1e-3}, {1, 0.9, 0.9, 0.3}, {1, 0.1, 0.1, 1e-3}, {1, 0.1, 0.1, 1e-3}};
    int bounds[COLUMNS] = {0};
    bool one_run = false;
    int used = 0;
    (void)table;
    info->idxStr = sqlite3_malloc(info->nConstraint + 1);
    if (!info->idxStr)
        return SQLITE_NOMEM;
    for (int i = 0; i < info->nConstraint; i++) {
        int column = info->aConstraint[i].iColumn;
        int sets = bounds_of(info->aConstraint[i].op);
        if (!info->aConstraint[i].usable || column < 0 || !sets)
            continue;
        bounds[column] |= sets;
        one_run |= column == COLUMN_RUN && sets == BOUND_BOTH;
        info->idxStr[used] = (char)(PLAN_LETTER + column * 4 + sets);
        info->aConstraintUsage[i].argvIndex = ++used;
    }
    info->idxStr[used] = '\0';
    info->needToFreeIdxStr = true;
    info->estimatedCost = 1e11;
    for (int column = 0; column < COLUMNS; column++)
        info->estimatedCost *= shares[column][bounds[column]];
    info->estimatedRows = (int64_t)(info->estimatedCost / 100) + 10;
    info->orderByConsumed = comes_in_order(info, one_run);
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
static bool enter_next_run(struct events_cursor *cursor, struct error *err)
{
    int code = sqlite3_step(cursor->next_run);
    cursor->in_run = code == SQLITE_ROW;
    cursor->ended = !cursor->in_run;
    if (cursor->ended)
        return code == SQLITE_DONE ||
               FAIL(err, "%s", sqlite3_errmsg(sqlite3_db_handle(cursor->next_run)));
    double hertz = sqlite3_column_double(cursor->next_run, 1);
    struct real_range ticks = cursor->ranges[COLUMN_TICK];
    struct real_range times = cursor->ranges[COLUMN_TIME];
    struct span span = {tick_beyond(fmax(ticks.low, times.low * hertz), -1),
                        tick_beyond(fmin(ticks.high, times.high * hertz), 1)};
    cursor->run = sqlite3_column_int64(cursor->next_run, 0);
    return check_run((struct events_table *)cursor->base.pVtab, cursor->run, err) &&
           chunk_reader_seek(&cursor->reader, cursor->run, span, err);
}

static bool read_on(struct events_cursor *cursor, struct error *err)
{
    if (!cursor->in_run)
        return enter_next_run(cursor, err);
    enum chunk_step step = chunk_reader_next(&cursor->reader, err);
    cursor->in_run = step == CHUNK_READ;
    if (step == CHUNK_READ) {
        struct event_batch all = events_batch(&cursor->reader.events);
        cursor->at = event_batch_find(all, cursor->reader.span.from);
        cursor->end = event_batch_find(all, cursor->reader.span.to);
    }
    return step == CHUNK_READ || step == CHUNK_END;
}

/* Moves to the first wanted event from `at` on. */
static int settle(struct events_cursor *cursor)
{
    struct error err;
    while (!cursor->ended) {
        const uint16_t *lines = cursor->reader.events.lines.at;
        for (; cursor->at < cursor->end; cursor->at++)
            if (lines[cursor->at] >= cursor->low_line && lines[cursor->at] <= cursor->high_line)
                return SQLITE_OK;
        if (!read_on(cursor, &err))
            return fail(cursor->base.pVtab, err.text);
    }
    return SQLITE_OK;
}

static int filter(sqlite3_vtab_cursor *base, int unused, const char *plan, int count,
                  sqlite3_value **arguments)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    (void)unused;
    for (int column = 0; column < COLUMNS; column++)
        cursor->ranges[column] = (struct real_range){-INFINITY, INFINITY};
    cursor->ranges[COLUMN_LINE] = (struct real_range){0, RUN_LINES - 1};
    cursor->at = cursor->end = 0;
    cursor->in_run = cursor->ended = false;
    for (int i = 0; i < count; i++) {
        int type = sqlite3_value_numeric_type(arguments[i]);
        int code = plan[i] - PLAN_LETTER;
        struct real_range *range = &cursor->ranges[code / 4];
        cursor->ended |= type == SQLITE_NULL;
        if (type != SQLITE_INTEGER && type != SQLITE_FLOAT)
            continue;
        if (code & BOUND_LOW)
            range->low = fmax(range->low, sqlite3_value_double(arguments[i]));
        if (code & BOUND_HIGH)
            range->high = fmin(range->high, sqlite3_value_double(arguments[i]));
        cursor->ended |= range->low > range->high;
    }
    if (cursor->ended)
        return SQLITE_OK;
    cursor->low_line = (uint16_t)cursor->ranges[COLUMN_LINE].low;
    cursor->high_line = (uint16_t)cursor->ranges[COLUMN_LINE].high;
    sqlite3_reset(cursor->next_run);
    sqlite3_bind_double(cursor->next_run, 1, cursor->ranges[COLUMN_RUN].low);
    sqlite3_bind_double(cursor->next_run, 2, cursor->ranges[COLUMN_RUN].high);
    return settle(cursor);
}

static int next(sqlite3_vtab_cursor *base)
{
    struct events_cursor *cursor = (struct events_cursor *)base;
    cursor->at++;
    return settle(cursor);
}

static int has_ended(sqlite3_vtab_cursor *base)
{
    return ((struct events_cursor *)base)->ended;
}

static int give_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column)
{
    const struct events_cursor *cursor = (struct events_cursor *)base;
    const struct chunk_reader *reader = &cursor->reader;
    tick_t tick = reader->events.ticks.at[cursor->at];
    if (column == COLUMN_TIME)
        sqlite3_result_double(context,
                              (double)tick * (double)reader->clock.den / (double)reader->clock.num);
    else
        sqlite3_result_int64(context, column == COLUMN_RUN ? cursor->run
                                      : column == COLUMN_TICK
                                          ? tick
                                          : reader->events.lines.at[cursor->at]);
    return SQLITE_OK;
}

/* SQLite tells rows apart by this when it answers an OR with several scans. */
static int give_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *id)
{
    const struct events_cursor *cursor = (struct events_cursor *)base;
    *id = cursor->reader.entry.id % (INT64_MAX / EVENT_CHUNK_LIMIT) * EVENT_CHUNK_LIMIT +
          (int64_t)cursor->at;
    return SQLITE_OK;
}

int events_table_register(sqlite3 *db)
{
    static const sqlite3_module module = {.xConnect = connect_table,
                                          .xBestIndex = best_index,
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
