/* The files that a handle has open: whether they are still in their place, and what becomes of the
 * log and its index when the handle closes. None of this opens a descriptor of its own, because
 * closing that would drop SQLite's locks. */
#ifndef CLIENT_ARCHIVE_DATABASE_OPEN_FILES_H
#define CLIENT_ARCHIVE_DATABASE_OPEN_FILES_H

#include "client/archive/database/file_set.h"
#include "client/archive/database/handle.h"
#include "client/archive/database/sqlite.h"

enum file_harm {
    HARM_NONE,
    HARM_GONE,     /* moved or removed: the open file is sound, but no longer has its name */
    HARM_REPLACED, /* the same, and another file has the name */
    HARM_SPOILED   /* cut short or written over by another program */
};

struct open_files {
    bool known; /* the connection has all three files open, and `set` describes them */
    struct file_set set;
    /* The start of the main file as it last was, and how far checkpoints had come then. */
    bool has_sum;
    uint32_t sum;
    struct checkpoint_progress checkpoints;
    enum file_harm harm[SET_MEMBERS];
    int64_t checked; /* when they were last looked at, on the steady clock */
    bool saved; /* the archive is displaced, and its log is in the main file or a rescued copy */
};

/* Notes which files the connection has opened. Call it after a first read. */
void open_files_note(struct archive *archive);
/* SQLite's own access to the main file or the log; NULL if that is not open. */
sqlite3_file *open_file(const struct archive *archive, enum set_member member);
/* These two read the index. The first is false also while a writer is changing it. */
MUST_CHECK bool open_files_log_state(const struct archive *archive, struct log_state *state);
struct read_marks open_files_read_marks(const struct archive *archive);
/* As archive_check_files(), but it reuses the last result if that is less than `age_ns` old. */
MUST_CHECK bool open_files_check(struct archive *archive, int64_t age_ns, struct error *err);
/* Whether the content of any of the files has been harmed, and not only its name. */
bool open_files_are_spoiled(const struct open_files *files);
/* The last step before the connection closes. Removes the log and its index if they hold nothing
 * that is needed and nobody else has them open. A log whose main file has been replaced is taken
 * out of the newcomer's way. A file that this handle did not open is never touched. */
void open_files_tidy(struct archive *archive);

#endif
