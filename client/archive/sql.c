#include "client/archive/sql.h"

#include "client/archive/database/db.h"
#include "client/archive/events_table/events_table.h"
#include "client/archive/line_totals_view.h"
#include "common/base/arena.h"
#include "common/base/text.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

struct sql {
    struct archive *archive;
    sqlite3_stmt *statement;
    size_t columns;
    const char **names;
    struct sql_cell *cells;
    struct arena lasting, row;
};

/* SQLite counts these as reading, although they can reach other files or change the connection. */
static int authorise(void *context, int action, const char *first, const char *second,
                     const char *database, const char *within)
{
    static const char *const descriptive[] = {
        "table_info",  "table_xinfo",      "table_list",      "index_list",  "index_info",
        "index_xinfo", "foreign_key_list", "integrity_check", "quick_check", "foreign_key_check"};
    static const char *const figures[] = {"application_id", "user_version",   "page_count",
                                          "page_size",      "freelist_count", "journal_mode"};
    (void)context, (void)database, (void)within;
    if (action != SQLITE_PRAGMA)
        return action == SQLITE_ATTACH || action == SQLITE_DETACH || action == SQLITE_TRANSACTION ||
                       action == SQLITE_SAVEPOINT
                   ? SQLITE_DENY
                   : SQLITE_OK;
    for (size_t i = 0; i < COUNT_OF(descriptive); i++)
        if (strcasecmp(first, descriptive[i]) == 0)
            return SQLITE_OK;
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        if (strcasecmp(first, figures[i]) == 0 && !second)
            return SQLITE_OK;
    return SQLITE_DENY;
}

/* Hides `runs` behind a view with the true states, if a recorder has died and left a false one. */
static bool correct_states(struct archive *archive, struct error *err)
{
    struct query query = query_begin(
        archive,
        "SELECT 'PRAGMA query_only = OFF; CREATE TEMP VIEW IF NOT EXISTS runs AS SELECT ' || "
        "(SELECT group_concat(iif(name = 'state', "
        "'iif(run IN (' || dead || '), ''interrupted'', state) AS state', "
        "'\"' || replace(name, '\"', '\"\"') || '\"')) FROM pragma_table_xinfo('runs', 'main')) "
        "|| ' FROM main.runs; PRAGMA query_only = ON' "
        "FROM (SELECT group_concat(run + 0) AS dead FROM main.runs "
        "WHERE state = 'recording' AND couplet_state(run, state) = 'interrupted') WHERE dead "
        "NOTNULL",
        NO_VALUES, err);
    char *script = NULL;
    if (query_next(&query))
        query.ok = (script = strdup(query_string(&query, 0))) || FAIL_MEMORY(err);
    bool ok = query_end(&query) && (!script || db_script(archive, script, err));
    free(script);
    return ok;
}

static bool refuse_change(struct error *err)
{
    return FAIL(err, "sql only reads this archive; label, note, delete and merge change it");
}

static bool explain(const struct sql *sql, struct error *err)
{
    sqlite3 *db = sql->archive->db;
    int code = sqlite3_errcode(db);
    if (code == SQLITE_AUTH || code == SQLITE_READONLY)
        return refuse_change(err);
    if (code != SQLITE_ERROR)
        return db_fail(sql->archive, err);
    const char *text = sqlite3_errmsg(db);
    return FAIL(err, "in the SQL: %s%s", text,
                strncmp(text, "no such ", 8) == 0 ? "; 'couplet sql' alone lists the tables" : "");
}

static bool prepare(struct sql *sql, const char *text, struct error *err)
{
    sqlite3 *db = sql->archive->db;
    sqlite3_stmt *second = NULL;
    if (!text_is_utf8(text))
        return FAIL(err, "the SQL is not UTF-8 text; save it as UTF-8");
    if (sqlite3_prepare_v2(db, text, -1, &sql->statement, &text) != SQLITE_OK)
        return explain(sql, err);
    if (!sql->statement)
        return FAIL_USAGE(err, "the SQL is empty");
    if (!sqlite3_stmt_readonly(sql->statement))
        return refuse_change(err);
    bool alone = sqlite3_prepare_v2(db, text, -1, &second, NULL) == SQLITE_OK && !second;
    sqlite3_finalize(second);
    return alone || FAIL_USAGE(err, "give one SQL statement at a time");
}

static bool describe_columns(struct sql *sql, struct error *err)
{
    sql->columns = (size_t)sqlite3_column_count(sql->statement);
    if (sql->columns == 0)
        return refuse_change(err);
    sql->names = arena_take(&sql->lasting, sql->columns, sizeof *sql->names);
    sql->cells = arena_take(&sql->lasting, sql->columns, sizeof *sql->cells);
    bool ok = sql->names && sql->cells;
    for (size_t i = 0; ok && i < sql->columns; i++) {
        const char *name = sqlite3_column_name(sql->statement, (int)i);
        ok = name && (sql->names[i] = arena_text(&sql->lasting, name));
    }
    return ok || FAIL_MEMORY(err);
}

bool sql_open(struct archive *archive, const char *text, struct sql **sql, struct error *err)
{
    struct sql *made = calloc(1, sizeof *made);
    *sql = NULL;
    if (!made)
        return FAIL_MEMORY(err);
    made->archive = archive;
    /* Else a misspelt "name" would be taken for a string, and match nothing in silence. */
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_DQS_DML, 0, NULL);
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, 0, NULL);
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_ENABLE_FTS3_TOKENIZER, 0, NULL);
    if (db_script(archive, "PRAGMA cache_size = 4096", err) && correct_states(archive, err) &&
        line_totals_view_create(archive, err) &&
        ((events_table_register(archive->db) == SQLITE_OK &&
          sqlite3_set_authorizer(archive->db, authorise, NULL) == SQLITE_OK) ||
         db_fail(archive, err)) &&
        prepare(made, text, err) && describe_columns(made, err)) {
        *sql = made;
        return true;
    }
    sql_close(made);
    return false;
}

size_t sql_column_count(const struct sql *sql)
{
    return sql->columns;
}

const char *const *sql_column_names(const struct sql *sql)
{
    return sql->names;
}

/* With as few digits as give the same number back. */
static const char *real_text(struct arena *arena, double value)
{
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    return arena_text(arena, text);
}

static const char *blob_text(struct arena *arena, sqlite3_stmt *row, int column)
{
    const uint8_t *bytes = sqlite3_column_blob(row, column);
    size_t size = (size_t)sqlite3_column_bytes(row, column);
    char *text = arena_take(arena, 2 * size + 1, 1);
    for (size_t i = 0; text && i < 2 * size; i++)
        text[i] = "0123456789ABCDEF"[bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
    return text;
}

static bool take_cell(struct sql *sql, int column, struct sql_cell *cell)
{
    int type = sqlite3_column_type(sql->statement, column);
    double real = type == SQLITE_FLOAT ? sqlite3_column_double(sql->statement, column) : 0;
    cell->is_number = type == SQLITE_INTEGER || (type == SQLITE_FLOAT && isfinite(real));
    cell->text = type == SQLITE_FLOAT  ? real_text(&sql->row, real)
                 : type == SQLITE_BLOB ? blob_text(&sql->row, sql->statement, column)
                                       : (const char *)sqlite3_column_text(sql->statement, column);
    return cell->text || type == SQLITE_NULL;
}

bool sql_next(struct sql *sql, const struct sql_cell **row, struct error *err)
{
    int code = sqlite3_step(sql->statement);
    *row = code == SQLITE_ROW ? sql->cells : NULL;
    arena_free(&sql->row);
    if (code != SQLITE_ROW)
        return db_unchanged(sql->archive, err) && (code == SQLITE_DONE || explain(sql, err));
    for (size_t i = 0; i < sql->columns; i++)
        if (!take_cell(sql, (int)i, &sql->cells[i]))
            return FAIL_MEMORY(err);
    return true;
}

void sql_close(struct sql *sql)
{
    if (!sql)
        return;
    sqlite3_finalize(sql->statement);
    sqlite3_set_authorizer(sql->archive->db, NULL, NULL);
    arena_free(&sql->lasting);
    arena_free(&sql->row);
    free(sql);
}

const char sql_of_contents[] =
    "SELECT t.name AS \"table\", "
    "(SELECT group_concat(name, ', ') FROM pragma_table_xinfo(t.name)) AS columns "
    "FROM (SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') "
    "AND name NOT LIKE 'sqlite%' UNION SELECT 'events') t ORDER BY 1";
