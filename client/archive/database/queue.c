/* Writers take turns in the order in which they came. Left to itself, SQLite lets a busy writer
 * take the lock again and again while the others sleep. */
#include "client/archive/database/queue.h"

#include "client/archive/database/db.h"
#include "common/base/clocks.h"

#include <stdio.h>

/* A waiting writer keeps its ticket no older than this, and stops giving way once it is that old.
 * A ticket of twice the age belongs to a process that is suspended, and is passed over. */
#define TICKET_AGE_NS NS_PER_S
/* For writers and readers that are in the way of the checkpoint at the end of a handle's work. */
#define CHECKPOINT_PATIENCE_NS NS_PER_S

enum {
    LONG_LOG_FRAMES = 1000 /* about 4 MB, which is also SQLite's own choice */
};

/* Setting this hook is what switches SQLite's automatic checkpoints off. */
static int note_commit(void *context, sqlite3 *db, const char *name, int frames)
{
    (void)db, (void)name;
    struct archive *archive = context;
    archive->log_frames = frames;
    return SQLITE_OK;
}

bool queue_attach(struct archive *archive, struct error *err)
{
    sqlite3_wal_hook(archive->db, note_commit, archive);
    return db_second_connection(archive) || FAIL(err, "cannot open the archive %s: %s",
                                                 archive->path, sqlite3_errmsg(archive->second));
}

static int try_to_lock(struct archive *archive, int64_t ticket)
{
    int64_t now = clock_steady_ns();
    int code = SQLITE_BUSY;
    if (now - ticket >= TICKET_AGE_NS ||
        !locks_queue_has(&archive->locks, now - 2 * TICKET_AGE_NS, ticket)) {
        sqlite3_busy_handler(archive->db, NULL, NULL);
        code = sqlite3_exec(archive->db, "BEGIN IMMEDIATE", NULL, NULL, NULL);
        lock_wait_install(archive, archive->db);
    }
    if (code == SQLITE_BUSY)
        locks_join_queue(&archive->locks, GREATER(ticket, now - TICKET_AGE_NS));
    return code;
}

static bool take_turn(struct archive *archive, int64_t ticket, struct error *err)
{
    int code = try_to_lock(archive, ticket);
    if (code == SQLITE_BUSY) {
        lock_wait_begin(archive);
        while (code == SQLITE_BUSY && lock_wait_pause(archive))
            code = try_to_lock(archive, ticket);
        locks_leave_queue(&archive->locks);
    }
    if (code == SQLITE_BUSY)
        *err = archive->wait.why;
    return code == SQLITE_OK || (code != SQLITE_BUSY && db_fail(archive, err));
}

/* Call it with the write lock, which it gives up: the log can start again only in a transaction
 * that begins after the checkpoint. SQLITE_BUSY if a reader still needs the main file as it is. */
static int checkpoint_and_unlock(struct archive *archive)
{
    int frames = 0;
    int copied = 0;
    int code = sqlite3_wal_checkpoint_v2(archive->second, "main", SQLITE_CHECKPOINT_PASSIVE,
                                         &frames, &copied);
    sqlite3_exec(archive->db, "COMMIT", NULL, NULL, NULL);
    if (code == SQLITE_OK && copied < frames)
        return SQLITE_BUSY;
    if (code == SQLITE_OK)
        archive->log_frames = 0;
    return code;
}

/* A checkpoint that fails loses nothing, and is tried again before the next transaction. */
bool queue_begin(struct archive *archive, struct error *err)
{
    int64_t ticket = clock_steady_ns();
    if (archive->log_frames >= LONG_LOG_FRAMES) {
        if (!archive_check_files(archive, err) || !take_turn(archive, ticket, err))
            return false;
        int code = checkpoint_and_unlock(archive);
        if (code == SQLITE_OK || code == SQLITE_BUSY)
            log_watch_checkpointed(archive, code == SQLITE_OK);
    }
    /* The commit checks the files in any case, so here a check of a moment ago will do. */
    return open_files_check(archive, NS_PER_MS, err) && take_turn(archive, ticket, err);
}

bool queue_has_waiter(const struct archive *archive)
{
    int64_t now = clock_steady_ns();
    return locks_queue_has(&archive->locks, now - 2 * TICKET_AGE_NS, now);
}

static int checkpoint_by(struct archive *archive, int64_t deadline, bool *had_turn)
{
    for (int64_t ticket = clock_steady_ns();; sqlite3_sleep(5)) {
        int code = try_to_lock(archive, ticket);
        *had_turn = code == SQLITE_OK;
        if (*had_turn) {
            locks_leave_queue(&archive->locks);
            code = checkpoint_and_unlock(archive);
            ticket = clock_steady_ns();
        }
        if (code != SQLITE_BUSY || clock_steady_ns() >= deadline) {
            locks_leave_queue(&archive->locks);
            return code;
        }
    }
}

static void tell_of_log(const struct archive *archive, int code, bool had_turn)
{
    const struct file_set *files = &archive->files.set;
    char cause[256];
    if (code != SQLITE_BUSY)
        snprintf(cause, sizeof cause, "of a failure (%s)", sqlite3_errstr(code));
    else if (had_turn)
        snprintf(cause, sizeof cause, "%s is reading",
                 lock_holder_reading(files, open_files_read_marks(archive)).text);
    else
        snprintf(cause, sizeof cause, "%s is writing", lock_holder_writing(files).text);
    /* Many short commands or runs can fill the log, and each be over before log_watch.h warns. */
    char size[96] = "";
    int64_t megabytes = code == SQLITE_BUSY && had_turn ? log_watch_excessive_mb(archive) : 0;
    if (megabytes > 0)
        snprintf(size, sizeof size,
                 ". The log holds %" PRId64 " MB, and grows for as long as that program reads",
                 megabytes);
    notice("the latest changes are stored in %s-wal and not yet in %s, because %s; copy both "
           "files, or neither, until another command has written to the archive%s",
           archive->path, archive->path, cause, size);
}

/* A file that has only lost its name still gets its checkpoint, so that it is whole wherever it has
 * been moved to. A handle with no commits of its own tries once, in case another has left some. */
void archive_checkpoint(struct archive *archive, bool tells)
{
    struct error harm;
    if (archive->mode == ARCHIVE_READ || !archive->second || !archive->files.known)
        return;
    bool in_place = archive_check_files(archive, &harm);
    if (open_files_are_spoiled(&archive->files))
        return;
    bool has_commits = archive->log_frames > 0;
    bool had_turn;
    int code = checkpoint_by(
        archive, clock_steady_ns() + (has_commits || !in_place ? CHECKPOINT_PATIENCE_NS : 0),
        &had_turn);
    if (code == SQLITE_OK && !in_place)
        archive->files.saved = true;
    if (code != SQLITE_OK && has_commits && in_place && tells)
        tell_of_log(archive, code, had_turn);
    archive->log_frames = 0;
}
