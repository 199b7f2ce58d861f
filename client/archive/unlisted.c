#include "client/archive/unlisted.h"

#include "client/archive/database/db.h"
#include "client/archive/database/queue.h"
#include "client/archive/writer.h"
#include "common/base/clocks.h"

#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define TURN_NS (NS_PER_S / 4) /* the least that the work has between two others' turns */
#define LOOK_NS (20 * NS_PER_MS)
#define SPARE_BYTES (INT64_C(16) << 20)

/* The PRAGMA would do nothing within a transaction. */
static void enforce_foreign_keys(struct archive *archive, bool enforce)
{
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_ENABLE_FKEY, (int)enforce, NULL);
}

static struct unlisted_run begin_turn(struct archive *archive)
{
    return (struct unlisted_run){archive, .lock = -1, .look_ns = clock_steady_ns() + TURN_NS};
}

/* A part that was committed, and cannot be copied from the log into the file, would leave no room
 * to remove it again. One that was not committed frees its room when it fails. */
static bool has_room_for_log(const struct archive *archive)
{
    char path[PATH_MAX + 8];
    struct statvfs disk;
    struct stat log;
    snprintf(path, sizeof path, "%s-wal", db_file_name(archive));
    return statvfs(path, &disk) != 0 || stat(path, &log) != 0 ||
           (wide_t)disk.f_bavail * disk.f_frsize >= log.st_size + SPARE_BYTES;
}

bool unlisted_give_way(struct unlisted_run *run, struct error *err)
{
    int64_t now = clock_steady_ns();
    if (now < run->look_ns)
        return true;
    run->look_ns = now + LOOK_NS;
    bool is_adding = run->lock >= 0;
    if (!queue_has_waiter(run->archive) || (is_adding && !has_room_for_log(run->archive)))
        return true;
    if (!archive_commit(run->archive, err))
        return false;
    run->committed = true;
    bool ok = archive_begin(run->archive, err);
    run->look_ns = clock_steady_ns() + TURN_NS;
    return ok;
}

static bool delete_chunks(struct unlisted_run *work, int64_t run, struct error *err)
{
    static const char *const deletions[] = {
        "DELETE FROM chunks WHERE chunk IN (SELECT chunk FROM chunks WHERE run = ?1 LIMIT 64)",
        "DELETE FROM shapes WHERE chunk IN (SELECT chunk FROM shapes WHERE run = ?1 LIMIT 64)"};
    for (size_t i = 0; i < COUNT_OF(deletions);) {
        if (!db_run(work->archive, deletions[i], VALUES(db_int(run)), err))
            return false;
        i += sqlite3_changes(work->archive->db) == 0;
        if (!unlisted_give_way(work, err))
            return false;
    }
    return db_run(work->archive, "DELETE FROM unlisted_runs WHERE run = ?1", VALUES(db_int(run)),
                  err);
}

/* Removes what is left of the unlisted runs that no live process is adding. The table has no
 * checksum, so it is not believed of a run that is listed after all. */
static bool sweep(struct unlisted_run *work, struct error *err)
{
    for (int64_t run = 0;;) {
        if (!db_number(work->archive,
                       "SELECT min(run) FROM unlisted_runs u WHERE run > ?1 "
                       "AND NOT EXISTS (SELECT 1 FROM runs WHERE run = u.run)",
                       VALUES(db_int(run)), &run, err))
            return false;
        if (run == 0)
            return true;
        if (!locks_run_is_held(&work->archive->locks, run) && !delete_chunks(work, run, err))
            return false;
    }
}

/* As AUTOINCREMENT would. */
static bool take_number(struct archive *archive, int64_t *number, struct error *err)
{
    return db_number(archive,
                     "SELECT max(ifnull((SELECT max(run) FROM runs), 0), "
                     "ifnull((SELECT seq FROM sqlite_sequence WHERE name = 'runs'), 0)) + 1",
                     NO_VALUES, number, err) &&
           db_run(archive, "DELETE FROM sqlite_sequence WHERE name = 'runs'", NO_VALUES, err) &&
           db_run(archive, "INSERT INTO sqlite_sequence (name, seq) VALUES ('runs', ?1)",
                  VALUES(db_int(*number)), err);
}

bool unlisted_begin(struct unlisted_run *run, struct archive *archive, struct error *err)
{
    *run = begin_turn(archive);
    if (!sweep(run, err) || !take_number(archive, &run->number, err) ||
        !db_run(archive, "INSERT INTO unlisted_runs (run) VALUES (?1)", VALUES(db_int(run->number)),
                err))
        return false;
    enforce_foreign_keys(archive, false);
    run->lock = locks_hold_run(&archive->locks, run->number);
    return run->lock >= 0 ||
           FAIL(err, "cannot lock the folder of %s; it must be readable, and on a local disk",
                archive->path);
}

/* From here to the commit no other writer has a turn, so the lock has done its work. */
bool unlisted_end(struct unlisted_run *run, struct error *err)
{
    close(run->lock);
    run->lock = -1;
    enforce_foreign_keys(run->archive, true);
    return db_run(run->archive, "DELETE FROM unlisted_runs WHERE run = ?1",
                  VALUES(db_int(run->number)), err) &&
           (sqlite3_changes(run->archive->db) > 0 ||
            FAIL(err, "another program has removed what was stored so far; try again"));
}

static void tell_of_remains(const struct archive *archive, const struct error *why)
{
    notice("some room in %s stays in use until the next import, merge or delete: %s", archive->path,
           why->text);
}

void unlisted_close(struct unlisted_run *run)
{
    struct archive *archive = run->archive;
    struct error err;
    int64_t remains = 0;
    if (!archive)
        return;
    enforce_foreign_keys(archive, true);
    if (run->lock >= 0)
        close(run->lock);
    if (run->committed && (!db_number(archive, "SELECT 1 FROM unlisted_runs WHERE run = ?1",
                                      VALUES(db_int(run->number)), &remains, &err) ||
                           (remains && !(archive_begin(archive, &err) &&
                                         archive_conclude(archive, sweep(run, &err), &err)))))
        tell_of_remains(archive, &err);
    *run = (struct unlisted_run){0};
}

/* Gives the statements that do what the foreign keys would for the run ?1, but for its chunks and
 * shapes. */
#define DELETIONS                                                                                  \
    "SELECT printf('DELETE FROM \"%w\" WHERE run = %d', t.name, ?1) FROM sqlite_schema t "         \
    "WHERE type = 'table' AND name NOT IN ('chunks', 'shapes') "                                   \
    "AND EXISTS (SELECT 1 FROM pragma_foreign_key_list(t.name) WHERE \"table\" = 'runs' "          \
    "AND \"from\" = 'run' AND on_delete = 'CASCADE')"

static bool unlist(struct archive *archive, int64_t run, struct error *err)
{
    struct values values = VALUES(db_int(run));
    if (locks_run_is_held(&archive->locks, run))
        return FAIL(err, "run %" PRId64 " is being recorded; 'couplet stop' ends it", run);
    if (!db_run(archive,
                "INSERT OR IGNORE INTO deleted_streams SELECT uuid FROM streams WHERE run = ?1",
                values, err) ||
        !db_run(archive, "DELETE FROM runs WHERE run = ?1", values, err) ||
        (sqlite3_changes(archive->db) == 0 && !db_no_run(archive, run, err)) ||
        !db_run(archive, "INSERT OR IGNORE INTO unlisted_runs (run) VALUES (?1)", values, err))
        return false;
    struct query query = query_begin(archive, DELETIONS, values, err);
    while (query_next(&query))
        query.ok = db_script(archive, query_string(&query, 0), err);
    return query_end(&query);
}

bool archive_delete_runs(struct archive *archive, const int64_t *runs, size_t count,
                         struct error *err)
{
    bool ok = archive_begin(archive, err);
    struct unlisted_run work = begin_turn(archive);
    enforce_foreign_keys(archive, false);
    for (size_t i = 0; ok && i < count; i++)
        ok = unlist(archive, runs[i], err);
    enforce_foreign_keys(archive, true);
    ok = archive_conclude(archive, ok && sweep(&work, err), err);
    if (!ok && work.committed)
        tell_of_remains(archive, err);
    return ok || work.committed;
}
