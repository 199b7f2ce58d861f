#include "client/archive/merge/run_rows.h"

#include "client/archive/clock_fit.h"

#include <string.h>

/* Begins a statement in the target. Its ?1 is the target's number, and the rest are the further
 * columns of the source's row. */
static struct query begin_with_row(const struct row_copy *copy, const char *sql, sqlite3_stmt *row,
                                   struct error *err)
{
    struct query query = query_begin(copy->to, sql, VALUES(db_int(copy->target)), err);
    for (int i = 1; query.ok && i < sqlite3_bind_parameter_count(query.row); i++)
        query.ok =
            sqlite3_bind_value(query.row, i + 1, sqlite3_column_value(row, i)) == SQLITE_OK ||
            db_fail(copy->to, err);
    return query;
}

static bool insert_row(const struct row_copy *copy, const char *insert, sqlite3_stmt *row,
                       struct error *err)
{
    struct query query = begin_with_row(copy, insert, row, err);
    query_next(&query);
    return query_end(&query);
}

/* The columns that are stored, but for a chunk's number, with `run` first. sqlite3_free() it. */
static char *columns_of(const struct row_copy *copy, const char *table, struct error *err)
{
    struct query query =
        query_begin(copy->from,
                    "SELECT 'run, ' || group_concat('\"' || replace(name, '\"', '\"\"') || '\"') "
                    "FROM pragma_table_info(?1) WHERE name NOT IN ('run', 'chunk')",
                    VALUES(db_text(table)), err);
    char *columns = query_next(&query) ? sqlite3_mprintf("%s", query_string(&query, 0)) : NULL;
    if (query_end(&query) && !columns)
        error_set(err, "out of memory");
    return columns;
}

static bool copy_rows(const struct row_copy *copy, const char *select, const char *insert,
                      struct unlisted_run *unlisted, struct error *err)
{
    struct query in = query_begin(copy->from, select, VALUES(db_int(copy->source)), err);
    while (query_next(&in))
        in.ok = insert_row(copy, insert, in.row, err) &&
                (!unlisted || unlisted_give_way(unlisted, err));
    return query_end(&in);
}

/* It gives way to other writers if the target is `unlisted`. */
static bool copy_table(const struct row_copy *copy, const char *table,
                       struct unlisted_run *unlisted, struct error *err)
{
    char *columns = columns_of(copy, table, err);
    if (!columns)
        return false;
    sqlite3_str *text = sqlite3_str_new(NULL);
    sqlite3_str_appendf(text, "INSERT INTO %s (%s) VALUES (?", table, columns);
    for (const char *at = columns; (at = strchr(at, ',')); at++)
        sqlite3_str_appendall(text, ", ?");
    sqlite3_str_appendall(text, ")");
    char *insert = sqlite3_str_finish(text);
    char *select = sqlite3_mprintf("SELECT %s FROM %s WHERE run = ?1", columns, table);
    bool ok =
        ((insert && select) || FAIL_MEMORY(err)) && copy_rows(copy, select, insert, unlisted, err);
    sqlite3_free(columns);
    sqlite3_free(insert);
    sqlite3_free(select);
    return ok;
}

bool run_rows_copy_chunks(const struct row_copy *copy, struct unlisted_run *unlisted,
                          struct error *err)
{
    int64_t version = 0;
    return db_number(copy->from, "PRAGMA user_version", NO_VALUES, &version, err) &&
           copy_table(copy, "chunks", unlisted, err) &&
           (version < 2 || copy_table(copy, "shapes", unlisted, err));
}

bool run_rows_copy_rest(const struct row_copy *copy, struct error *err)
{
    static const char *const tables[] = {
        "runs",       "labels", "settings", "protocols", "lines",         "channels", "trials",
        "conditions", "gaps",   "outputs",  "streams",   "clock_samples", "notes"};
    static const char *const since_2[] = {"properties", "observed_lines", "span_sets", "windows",
                                          "exclusions"};
    int64_t version = 0;
    bool ok = db_number(copy->from, "PRAGMA user_version", NO_VALUES, &version, err);
    for (size_t i = 0; ok && i < COUNT_OF(tables); i++)
        ok = copy_table(copy, tables[i], NULL, err);
    for (size_t i = 0; ok && version >= 2 && i < COUNT_OF(since_2); i++)
        ok = copy_table(copy, since_2[i], NULL, err);
    return ok;
}

bool run_rows_copy_stream(const struct row_copy *copy, struct error *err)
{
    return db_run(copy->to, "DELETE FROM streams WHERE run = ?1", VALUES(db_int(copy->target)),
                  err) &&
           copy_table(copy, "streams", NULL, err);
}

/* `find` gives no row if the target lacks the source's, and 0 if it has one that contradicts it. */
static const struct row_rule {
    const char *select, *find, *insert;
} rules[] = {{"SELECT run, trial, onset_tick, offset_tick, planned_onset_tick, planned_offset_tick "
              "FROM trials WHERE run = ?1",
              "SELECT (onset_tick, offset_tick, planned_onset_tick, planned_offset_tick) IS "
              "(?3, ?4, ?5, ?6) FROM trials WHERE run = ?1 AND trial = ?2",
              "INSERT INTO trials (run, trial, onset_tick, offset_tick, planned_onset_tick, "
              "planned_offset_tick) VALUES (?, ?, ?, ?, ?, ?)"},
             {"SELECT run, trial, key, value, position FROM conditions WHERE run = ?1",
              "SELECT value = ?4 FROM conditions WHERE run = ?1 AND trial = ?2 AND key = ?3",
              "INSERT INTO conditions (run, trial, key, value, position) VALUES (?, ?, ?, ?, ?)"},
             {"SELECT run, key, value, number FROM labels WHERE run = ?1 ORDER BY position",
              "SELECT 1 FROM labels WHERE run = ?1 AND key = ?2",
              "INSERT INTO labels (run, key, value, number, position) VALUES (?1, ?2, ?3, ?4, "
              "(SELECT ifnull(max(position), 0) + 1 FROM labels WHERE run = ?1))"},
             {"SELECT run, key, value, position FROM settings WHERE run = ?1",
              "SELECT 1 FROM settings WHERE run = ?1 AND key = ?2",
              "INSERT INTO settings (run, key, value, position) VALUES (?, ?, ?, ?)"},
             /* Either copy may have gained notes, so they are matched by what they say. */
             {"SELECT run, tick, written_ns, text FROM notes WHERE run = ?1 ORDER BY note",
              "SELECT 1 FROM notes WHERE run = ?1 AND tick IS ?2 AND written_ns = ?3 AND text = ?4",
              "INSERT INTO notes (run, note, tick, written_ns, text) VALUES (?1, "
              "(SELECT ifnull(max(note), 0) + 1 FROM notes WHERE run = ?1), ?2, ?3, ?4)"}};

static const struct row_rule clock_rule = {
    "SELECT run, host_ns, offset_ns, round_trip_ns FROM clock_samples WHERE run = ?1",
    "SELECT 1 FROM clock_samples WHERE run = ?1 AND host_ns = ?2",
    "INSERT INTO clock_samples (run, host_ns, offset_ns, round_trip_ns) VALUES (?, ?, ?, ?)"};

/* It comes after the trials, which are then known to be the same in both. */
static const struct row_rule exclusion_rule = {
    "SELECT run, trial, reason FROM exclusions WHERE run = ?1",
    "SELECT 1 FROM exclusions WHERE run = ?1 AND trial = ?2",
    "INSERT INTO exclusions (run, trial, reason) VALUES (?, ?, ?)"};

static bool join_row(const struct row_copy *copy, const struct row_rule *rule, sqlite3_stmt *row,
                     bool add, struct row_comparison *found, struct error *err)
{
    struct query query = begin_with_row(copy, rule->find, row, err);
    bool there = query_next(&query);
    found->differs = there && query_int(&query, 0) == 0;
    found->missing |= !there;
    found->exclusions += !there && rule == &exclusion_rule;
    if (!query_end(&query))
        return false;
    if (found->differs)
        return FAIL(err, "they differ in trial %lld", sqlite3_column_int64(row, 1));
    return there || !add || insert_row(copy, rule->insert, row, err);
}

static bool join_rows(const struct row_copy *copy, const struct row_rule *rule, bool add,
                      struct row_comparison *found, struct error *err)
{
    struct query in = query_begin(copy->from, rule->select, VALUES(db_int(copy->source)), err);
    while (query_next(&in))
        in.ok = join_row(copy, rule, in.row, add, found, err);
    return query_end(&in);
}

/* One line is fitted to all of a run's measurements, so those of another host are left out. */
static bool join_clock_samples(const struct row_copy *copy, bool add, struct row_comparison *found,
                               struct error *err)
{
    struct clock_line target;
    struct clock_line source;
    return archive_clock_line(copy->to, copy->target, &target, err) &&
           archive_clock_line(copy->from, copy->source, &source, err) &&
           (!clock_line_admits(&target, source.early) || !clock_line_admits(&target, source.late) ||
            !clock_line_admits(&source, target.known ? target.late : source.late) ||
            join_rows(copy, &clock_rule, add, found, err));
}

bool run_rows_join(const struct row_copy *copy, bool add, struct row_comparison *found,
                   struct error *err)
{
    *found = (struct row_comparison){0};
    for (const struct row_rule *rule = rules; rule < rules + COUNT_OF(rules); rule++)
        if (!join_rows(copy, rule, add, found, err))
            return false;
    int64_t version;
    return db_number(copy->from, "PRAGMA user_version", NO_VALUES, &version, err) &&
           (version < 2 || join_rows(copy, &exclusion_rule, add, found, err)) &&
           join_clock_samples(copy, add, found, err);
}
