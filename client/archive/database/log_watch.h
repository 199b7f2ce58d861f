/* Warns when a reader keeps the archive's log from starting again, so that it only grows. */
#ifndef CLIENT_ARCHIVE_DATABASE_LOG_WATCH_H
#define CLIENT_ARCHIVE_DATABASE_LOG_WATCH_H

#include "client/archive/database/file_set.h"
#include "client/archive/database/handle.h"

/* When the log starts again its file is cut back, but keeps room for a fast recording's commits. */
#define LOG_KEEPS_ROOM "PRAGMA journal_size_limit = 67108864"

/* Start with all zeros. */
struct log_watch {
    struct log_state first; /* at the first checkpoint since the log last started again */
    int64_t since;          /* when that was; 0 before any checkpoint */
    bool told;
};

/* Call it after each checkpoint of a long log that has not failed. It is not `whole` if a reader
 * was in its way. The warning comes once, until the log has started again, and the file is then cut
 * back to a slow recording's size. */
void log_watch_checkpointed(struct archive *archive, bool whole);
/* Call it after each commit. It says when the cause of a warning has gone. */
void log_watch_committed(struct archive *archive);
/* The log's size in megabytes if that is enough for a warning, or else 0. */
int64_t log_watch_excessive_mb(const struct archive *archive);

#endif
