#include "client/archive/verify.h"

#include "client/archive/chunks/shape_chunks.h"
#include "client/archive/load.h"
#include "client/archive/scan.h"

#include <stdio.h>
#include <string.h>

struct audit {
    struct archive *archive;
    fault_listener *listen;
    void *context;
    struct verdict *verdict;
    int64_t run;
    struct run_checksums sums;
};

static void report(const struct audit *audit, const char *text)
{
    audit->verdict->faults++;
    audit->listen(audit->context, text);
}

static void compare(const struct audit *audit, const char *what, int64_t found, int64_t stated)
{
    char text[256];
    if (found == stated)
        return;
    snprintf(text, sizeof text,
             "run %" PRId64 " holds %" PRId64 " %s, where its total says %" PRId64, audit->run,
             found, what, stated);
    report(audit, text);
}

static void check_contents(const struct audit *audit, const struct run *run,
                           const struct scan *scan)
{
    int64_t on_lines = 0;
    audit->verdict->miscounted =
        scan_may_be_miscounted(run, &audit->sums) && scan_shows_miscount(scan, run);
    for (size_t i = 0; i < run->lines.count; i++) {
        const struct run_line *line = &run->lines.at[i];
        char what[32];
        snprintf(what, sizeof what, "events on line %u", line->number);
        if (!audit->verdict->miscounted)
            compare(audit, what, scan->line_events[line->number], line->events);
        on_lines += scan->line_events[line->number];
    }
    compare(audit, "events", scan->found.events, run->events);
    compare(audit, "events on its lines", on_lines, scan->found.events);
    compare(audit, "frames", scan->found.frames, run->frames);
}

static void check_totals(const struct audit *audit)
{
    struct error err;
    struct query query = query_begin(
        audit->archive,
        "SELECT 'gaps', (SELECT count(*) FROM gaps WHERE run = ?1), gaps FROM runs WHERE run = ?1 "
        "UNION ALL SELECT 'lost events', "
        "(SELECT sum(count) FROM gaps WHERE run = ?1 AND kind = 'events'), lost "
        "FROM runs WHERE run = ?1 "
        "UNION ALL SELECT 'output changes', (SELECT count(*) FROM outputs WHERE run = ?1), outputs "
        "FROM runs WHERE run = ?1 "
        /* Only a run that has the whole of a rig's stream can be held to the rig's own totals. */
        "UNION ALL SELECT 'of the rig''s events', runs.events, streams.events "
        "FROM runs JOIN streams USING (run) "
        "WHERE run = ?1 AND closed AND origin_tick = 0 AND gaps = 0 AND state = 'complete'",
        VALUES(db_int(audit->run)), &err);
    while (query_next(&query))
        compare(audit, query_string(&query, 0), query_int(&query, 1), query_int(&query, 2));
    if (!query_end(&query))
        report(audit, err.text);
}

static void check_shapes(const struct audit *audit, const struct run *run)
{
    struct error err;
    int64_t damaged;
    if (!shape_chunks_check(audit->archive, run, audit->listen, audit->context, &damaged, &err))
        report(audit, err.text);
    audit->verdict->faults += damaged;
}

/* `chunks_named` says that damage to the chunks has been reported already, and more exactly. */
static void check_description(const struct audit *audit, bool chunks_named)
{
    struct error err;
    unsigned tables = chunks_named ? CHECKED_ALL & ~CHECKED(CHUNKS) : CHECKED_ALL;
    unsigned damaged;
    audit->verdict->unchecked = audit->sums.present != CHECKED_ALL;
    if (!checksums_compare(audit->archive, &audit->sums, tables, &damaged, &err) ||
        (damaged && !row_checksum_fail(audit->run, checksums_names(damaged).at, &err)))
        report(audit, err.text);
}

bool archive_verify_run(struct archive *archive, int64_t number, fault_listener *listen,
                        void *context, struct verdict *verdict, struct error *err)
{
    struct audit audit = {archive, listen, context, verdict, .run = number};
    struct run run = {0};
    struct scan scan = {0};
    bool read = checksums_load(archive, number, &audit.sums, err) &&
                load_unchecked(archive, number, TRIALS_CHECKED, &run, err) &&
                scan_run(archive, &run, listen, context, &scan, err);
    *verdict = scan.found;
    if (!read)
        report(&audit, err->text);
    if (read && scan.damage.count == 0)
        check_contents(&audit, &run, &scan);
    if (read) {
        check_totals(&audit);
        check_shapes(&audit, &run);
    }
    check_description(&audit, scan.damage.count > 0);
    scan_free(&scan);
    run_free(&run);
    return db_unchanged(archive, err);
}

/* Each row of the query is a fault, as is a failure to run it. */
static void report_rows(const struct audit *audit, const char *sql)
{
    struct error err;
    struct query query = query_begin(audit->archive, sql, NO_VALUES, &err);
    while (query_next(&query)) {
        const char *text = query_string(&query, 0);
        const char *heading_end = strncmp(text, "***", 3) == 0 ? strchr(text, '\n') : NULL;
        if (strcmp(text, "ok") == 0)
            continue;
        error_set(&err, "the file %s is damaged: %s", audit->archive->path,
                  heading_end ? heading_end + 1 : text);
        report(audit, err.text);
    }
    if (!query_end(&query))
        report(audit, err.text);
}

#define STRAY_ROWS                                                                                 \
    "SELECT count(*) || ' rows of ' || \"table\" || ' belong to no run' "                          \
    "FROM pragma_foreign_key_check k "
#define IS_UNLISTED(table)                                                                         \
    "\"table\" = '" table "' AND EXISTS (SELECT 1 FROM " table " JOIN unlisted_runs USING (run) "  \
    "WHERE chunk = k.rowid)"

bool archive_verify_file(struct archive *archive, fault_listener *listen, void *context,
                         struct verdict *verdict, struct error *err)
{
    struct audit audit = {archive, listen, context, verdict, .run = 0};
    int64_t version;
    *verdict = (struct verdict){0};
    if (!db_number(archive, "PRAGMA user_version", NO_VALUES, &version, err))
        return false;
    report_rows(&audit, "PRAGMA integrity_check(20)");
    report_rows(&audit, version >= 2 ? STRAY_ROWS
                            "WHERE NOT (" IS_UNLISTED("chunks") " OR " IS_UNLISTED(
                                "shapes") ") GROUP BY \"table\""
                                     : STRAY_ROWS "GROUP BY \"table\"");
    return db_unchanged(archive, err);
}
