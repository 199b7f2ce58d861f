#include "client/archive/database/log_watch.h"

#include "client/archive/database/db.h"
#include "common/base/clocks.h"

#include <string.h>

/* A fast recording fills so much while an ordinary command reads, so the time counts too. */
#define TOO_LONG_BYTES 16000000
#define TOO_LONG_NS (3 * NS_PER_S)

#define LOG_SHRINKS "PRAGMA journal_size_limit = 4194304"

static bool has_started_again(const struct log_watch *watch, const struct log_state *log)
{
    return memcmp(watch->first.checkpoints.salt, log->checkpoints.salt,
                  sizeof log->checkpoints.salt) != 0;
}

static int64_t bytes_of(const struct log_state *log)
{
    return (int64_t)log->frames * (FRAME_HEADER_BYTES + log->page_bytes);
}

int64_t log_watch_excessive_mb(const struct archive *archive)
{
    struct log_state log;
    int64_t bytes = open_files_log_state(archive, &log) ? bytes_of(&log) : 0;
    return bytes < TOO_LONG_BYTES ? 0 : bytes / 1000000;
}

/* Even after a whole checkpoint the log cannot start again while somebody reads from it. */
void log_watch_checkpointed(struct archive *archive, bool whole)
{
    struct log_watch *watch = &archive->log_watch;
    struct log_state log;
    if (watch->told || !open_files_log_state(archive, &log))
        return;
    int64_t now = clock_steady_ns();
    if (watch->since == 0 || has_started_again(watch, &log))
        *watch = (struct log_watch){log, now, false};
    int64_t bytes = bytes_of(&log);
    if (bytes < TOO_LONG_BYTES || now - watch->since < TOO_LONG_NS ||
        log.frames == watch->first.frames)
        return;
    struct lock_holder reader =
        lock_holder_reading(&archive->files.set, open_files_read_marks(archive));
    if (whole && reader.pid == 0)
        return;
    watch->told = true;
    sqlite3_exec(archive->db, LOG_SHRINKS, NULL, NULL, NULL);
    notice("warning: the log %s-wal has grown to %" PRId64 " MB, because %s keeps reading the "
           "archive%s. Nothing is lost, but the log can fill the disk: let that program "
           "finish, or end it",
           archive->path, bytes / 1000000, reader.text, reader.suspended ? " and is stopped" : "");
}

void log_watch_committed(struct archive *archive)
{
    struct log_watch *watch = &archive->log_watch;
    struct log_state log;
    if (!watch->told || !open_files_log_state(archive, &log) || !has_started_again(watch, &log))
        return;
    *watch = (struct log_watch){0};
    sqlite3_exec(archive->db, LOG_KEEPS_ROOM, NULL, NULL, NULL);
    notice("the reader has gone, and the log %s-wal has stopped growing", archive->path);
}
