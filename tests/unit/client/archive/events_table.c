/* The table of events answers every query as an ordinary table with the same rows does. */
#include "client/archive/events_table/events_table.h"
#include "tests/support/stored.h"

#define PICK(random, list) ((list)[random_below(random, COUNT_OF(list))])

static sqlite3_stmt *prepared(sqlite3 *db, const char *sql)
{
    sqlite3_stmt *row;
    if (sqlite3_prepare_v2(db, sql, -1, &row, NULL) != SQLITE_OK)
        test_fail(__FILE__, __LINE__, "%s: %s", sql, sqlite3_errmsg(db));
    return row;
}

static void execute(sqlite3 *db, const char *sql)
{
    assert_int_equal(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
}

static sqlite3 *connected(void)
{
    sqlite3 *db;
    REQUIRE(sqlite3_open("couplet.db", &db) == SQLITE_OK && events_table_register(db) == SQLITE_OK);
    return db;
}

/* From tick -100 on, in order, on more lines than an edge has. */
static struct events random_events(struct random *random, size_t count, uint64_t longest_interval,
                                   uint32_t lines)
{
    struct events events = {0};
    for (tick_t tick = -100; events.ticks.count < count;) {
        /* Half of the events share their tick with the one before. */
        tick += (tick_t)(random_below(random, 2) * (1 + random_below(random, longest_interval)));
        REQUIRE(ARRAY_PUSH(&events.ticks, tick) &&
                ARRAY_PUSH(&events.lines, (uint16_t)random_below(random, lines)));
    }
    events_sort_simultaneous(&events, 0);
    return events;
}

/* Runs with unlike clocks, among them an empty one, and one of several chunks. The table `plain`
 * has their events. */
static sqlite3 *with_plain_table(struct random *random)
{
    static const struct {
        size_t count;
        uint64_t interval;
        uint32_t lines;
    } runs[] = {{300, 50, 3}, {0, 1, 1}, {9000, 12, 450}, {700, 1, 8}, {40, 10000000, 65536}};
    sqlite3 *db = connected();
    execute(db, "PRAGMA automatic_index = OFF; "
                "CREATE TEMP TABLE plain (run INTEGER, line INTEGER, tick INTEGER, time_s REAL)");
    sqlite3_stmt *insert = prepared(db, "INSERT INTO plain VALUES (?1, ?2, ?3, ?3 / (?1 * 1e3))");
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        struct events events =
            random_events(random, runs[i].count, runs[i].interval, runs[i].lines);
        struct run run = {.clock = {1000 * ((int64_t)i + 1), 1}};
        sqlite3_bind_int64(insert, 1, stored_run(NULL, &run, events_batch(&events), NULL));
        for (size_t k = 0; k < runs[i].count; k++) {
            sqlite3_bind_int(insert, 2, events.lines.at[k]);
            sqlite3_bind_int64(insert, 3, events.ticks.at[k]);
            assert_int_equal(sqlite3_step(insert), SQLITE_DONE);
            sqlite3_reset(insert);
        }
        events_free(&events);
    }
    sqlite3_finalize(insert);
    return db;
}

static void assert_same_rows(sqlite3 *db, const char *sql, const char *expected_sql)
{
    sqlite3_stmt *found = prepared(db, sql);
    sqlite3_stmt *expected = prepared(db, expected_sql);
    for (int row = 1, code = SQLITE_ROW; code == SQLITE_ROW; row++) {
        code = sqlite3_step(expected);
        bool same = sqlite3_step(found) == code && (code == SQLITE_ROW || code == SQLITE_DONE);
        for (int i = 0; same && code == SQLITE_ROW && i < sqlite3_column_count(found); i++)
            same = sqlite3_column_type(found, i) == sqlite3_column_type(expected, i) &&
                   sqlite3_column_double(found, i) == sqlite3_column_double(expected, i) &&
                   (sqlite3_column_type(found, i) != SQLITE_TEXT ||
                    strcmp((const char *)sqlite3_column_text(found, i),
                           (const char *)sqlite3_column_text(expected, i)) == 0);
        if (!same)
            test_fail(__FILE__, __LINE__, "row %d differs: %s", row, sql);
    }
    sqlite3_finalize(found);
    sqlite3_finalize(expected);
}

/* Sums of reals, group_concat() and ties all show the order of the rows, so that is compared too.
 * A list of lines puts them in order of line, unless a list of runs stands before it. */
static void any_query_has_the_rows_of_an_ordinary_table(void **state)
{
    static const char *const runs[] = {"1", "1", "run = 3", "run = 4", "run >= 3", "run = 9"};
    static const char *const run_lists[] = {"run IN (4, 1, 3, 1, 2)", "run IN (5, 1.0, '4', NULL)",
                                            "run IN (1, 3, 4) AND run > 1"};
    static const char *const lines[] = {"1", "1", "1", "line = 2", "line > 1.5", "line <= 5"};
    static const char *const line_lists[] = {
        "line IN (7, 0, 2)", "line IN (1, 2.0, 2.5, '5', 'x', NULL, -1, 70000)",
        "line IN (SELECT line FROM lines WHERE line % 2)", "line IN (1, 2, 440) AND line > 1",
        "line IN (SELECT 1 WHERE 0)"};
    static const char *const times[] = {"1", "1", "tick < 20", "time_s BETWEEN 0 AND 8.5"};
    static const struct {
        const char *columns, *rest;
    } forms[] = {{"*", ""},
                 {"*", "LIMIT 7"},
                 {"*", "ORDER BY line"},
                 {"*", "ORDER BY run"},
                 {"*", "ORDER BY line DESC LIMIT 50"},
                 {"*", "ORDER BY line, tick"},
                 {"*", "ORDER BY line, run, time_s"},
                 {"*", "ORDER BY run, line DESC, tick"},
                 {"*", "ORDER BY run DESC, line"},
                 {"*", "ORDER BY line, run, tick DESC"},
                 {"*", "ORDER BY run, tick, line"},
                 {"DISTINCT line", ""},
                 {"DISTINCT line", "ORDER BY line"},
                 {"DISTINCT line, run", ""},
                 {"DISTINCT line, tick / 100", ""},
                 {"count(DISTINCT line)", ""},
                 {"count(DISTINCT line), count(*)", ""},
                 {"min(line), tick", ""},
                 {"max(line), tick", ""},
                 {"line, count(*), sum(time_s), group_concat(tick)", "GROUP BY line"},
                 {"line, count(DISTINCT run)", "GROUP BY line"},
                 {"line, count(*)", "GROUP BY line ORDER BY 2 DESC"},
                 {"run, line, count(*), max(tick), time_s", "GROUP BY run, line"},
                 {"run, line, group_concat(tick)", "GROUP BY line, run HAVING count(*) > 1"},
                 {"run, group_concat(line)", "GROUP BY run"},
                 {"line, tick, count(*)", "GROUP BY line, tick"},
                 {"line, tick - lag(tick) OVER (PARTITION BY run, line ORDER BY tick)", ""}};
    struct random random = test_random();
    sqlite3 *db = with_plain_table(&random);
    for (size_t i = 0; i < USUAL_OR_SLOW(40, 10) * COUNT_OF(forms); i++) {
        bool lists_runs = random_below(&random, 3) == 0;
        bool lists_lines = random_below(&random, 3) == 0;
        bool lines_first = random_below(&random, 2) == 0;
        const char *terms[] = {lists_runs ? PICK(&random, run_lists) : PICK(&random, runs),
                               lists_lines ? PICK(&random, line_lists) : PICK(&random, lines)};
        const char *where = text_of("%s AND %s AND %s", terms[lines_first], terms[!lines_first],
                                    PICK(&random, times));
        const char *order = !lists_lines                 ? "rowid"
                            : lists_runs && !lines_first ? "run, line, rowid"
                                                         : "line, rowid";
        const char *columns = forms[i % COUNT_OF(forms)].columns;
        const char *rest = forms[i % COUNT_OF(forms)].rest;
        assert_same_rows(
            db, text_of("SELECT %s FROM events WHERE %s %s", columns, where, rest),
            text_of("WITH t AS MATERIALIZED (SELECT * FROM plain WHERE %s ORDER BY %s LIMIT 1e9) "
                    "SELECT %s FROM t %s",
                    where, order, columns, rest));
    }
    sqlite3_close(db);
}

static void joins_and_unusual_terms_have_them_too(void **state)
{
    static const char *const queries[][2] = {
        {"SELECT e.line, count(*) FROM runs r CROSS JOIN", "e USING (run) GROUP BY e.line"},
        {"SELECT e.line, count(*) FROM", "e CROSS JOIN lines l USING (run, line) GROUP BY e.line"},
        {"SELECT l.run, l.line, count(tick) FROM lines l LEFT JOIN",
         "e ON e.run = l.run AND e.line IN (l.line, 1) WHERE l.line < 9 GROUP BY 1, 2"},
        {"SELECT e.line, count(*), count(r.run) FROM runs r RIGHT JOIN",
         "e ON e.run = r.run AND e.tick < 500 AND e.line IN (0, 1, 2) GROUP BY e.line"},
        {"SELECT DISTINCT e.line FROM", "e CROSS JOIN runs r ON r.run = e.run + 1 WHERE events"},
        {"SELECT line, count(*) FROM", "WHERE (run, line) IN (VALUES (3, 2), (1, 2)) GROUP BY 1"},
        {"SELECT line, count(*) FROM", "WHERE line IN (1, 2, 3) AND line IN (3, 2) GROUP BY 1"},
        {"SELECT line, count(*) FROM", "WHERE line IN (1, 2) AND tick IN (5, 6, 7) GROUP BY 1"},
        {"SELECT line, count(*) FROM", "WHERE line IN (1, 2) OR run IN (1, 5) GROUP BY 1"},
        {"SELECT line, count(*) FROM", "WHERE line NOT IN (1, 2) OR line = 1 GROUP BY 1"}};
    struct random random = test_random();
    sqlite3 *db = with_plain_table(&random);
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        assert_same_rows(db, text_of("%s events %s", queries[i][0], queries[i][1]),
                         text_of("%s plain %s", queries[i][0], queries[i][1]));
    assert_same_rows(db, "SELECT rowid, * FROM events ORDER BY line",
                     "SELECT rowid, * FROM events ORDER BY +line");
    assert_same_rows(db, "SELECT DISTINCT line FROM events WHERE rowid % 50 = 7",
                     "SELECT DISTINCT +line FROM events WHERE rowid % 50 = 7");
    sqlite3_close(db);
}

static void an_order_by_line_needs_no_sorting(void **state)
{
    static const char *const queries[] = {"GROUP BY line", "GROUP BY run, line",
                                          "GROUP BY line, run",
                                          "WHERE run IN (1, 3) AND line IN (0, 1) GROUP BY line",
                                          "WHERE run = 3 GROUP BY line, tick"};
    struct random random = test_random();
    sqlite3 *db = with_plain_table(&random);
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        sqlite3_stmt *row = prepared(db, text_of("SELECT count(*) FROM events %s", queries[i]));
        assert_int_equal(sqlite3_step(row), SQLITE_ROW);
        assert_int_equal(sqlite3_stmt_status(row, SQLITE_STMTSTATUS_SORT, 0), 0);
        sqlite3_finalize(row);
    }
    sqlite3_close(db);
}

static void more_events_than_memory_holds_come_in_order_of_line(void **state)
{
    enum {
        LINES = 400
    };
    struct random random = test_random();
    struct events events = random_events(&random, 2000000, 1000000, LINES);
    /* Line 7 falls silent half way, so that it has events in the file and none in memory. */
    tick_t middle = events.ticks.at[events.ticks.count / 2];
    for (size_t i = 0; i < events.ticks.count; i++)
        events.lines.at[i] += events.lines.at[i] == 7 && events.ticks.at[i] > middle;
    stored_run(NULL, &(struct run){.clock = RATE_1MHZ}, events_batch(&events), NULL);
    uint64_t hashes[LINES] = {0};
    uint64_t found[LINES] = {0};
    for (size_t i = 0; i < events.ticks.count; i++)
        hashes[events.lines.at[i]] = hashes[events.lines.at[i]] * 31 + (uint64_t)events.ticks.at[i];
    sqlite3 *db = connected();
    sqlite3_stmt *row = prepared(db, "SELECT line, tick FROM events ORDER BY line");
    for (int line = 0; sqlite3_step(row) == SQLITE_ROW;) {
        REQUIRE(sqlite3_column_int(row, 0) >= line && sqlite3_column_int(row, 0) < LINES);
        line = sqlite3_column_int(row, 0);
        found[line] = found[line] * 31 + (uint64_t)sqlite3_column_int64(row, 1);
    }
    assert_int_equal(sqlite3_finalize(row), SQLITE_OK);
    assert_memory_equal(found, hashes, sizeof hashes);
    sqlite3_close(db);
    events_free(&events);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(any_query_has_the_rows_of_an_ordinary_table),
                                       TEST(joins_and_unusual_terms_have_them_too),
                                       TEST(an_order_by_line_needs_no_sorting),
                                       TEST(more_events_than_memory_holds_come_in_order_of_line)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
