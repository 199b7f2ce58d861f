/* The inside of an archive's handle, and its way to run SQL. Only for archive/. */
#ifndef CLIENT_ARCHIVE_DATABASE_DB_H
#define CLIENT_ARCHIVE_DATABASE_DB_H

#include "client/archive/database/handle.h"
#include "client/archive/database/locks.h"
#include "client/archive/database/log_watch.h"
#include "client/archive/database/open_files.h"
#include "client/archive/database/remote_reader.h"
#include "client/archive/database/sqlite.h"
#include "client/archive/database/waiting.h"
#include "client/run/run.h"

#include <inttypes.h>
#include <sys/stat.h>

enum {
    DB_KEPT_STATEMENTS = 96
};

struct archive {
    sqlite3 *db;
    char *path;
    enum archive_mode mode;
    struct locks locks;
    struct open_files files;
    struct lock_wait wait;
    int log_frames; /* in the log after this handle's last commit; 0 after its checkpoint */
    struct log_watch log_watch;
    /* The handle reads without locks, and so does not follow what writers do: the log and its index
     * cannot be made or shared from here, or the file was still empty. */
    bool frozen;
    struct stat file;             /* the main file when it was opened */
    struct remote_reader *remote; /* on a network or FUSE mount; or NULL */
    bool skip_damage;
    bool can_search; /* the functions that a search uses are defined */
    sqlite3 *second; /* see db_second_connection() */
    sqlite3_stmt *kept[DB_KEPT_STATEMENTS];
};

/* What is bound to a statement's ?1, ?2... A text must outlive the query. */
struct value {
    int type;
    int64_t integer; /* or a blob's size */
    double real;
    const void *bytes;
};

struct values {
    const struct value *at;
    size_t count;
};

#define VALUES(...)                                                                                \
    ((struct values){(const struct value[]){__VA_ARGS__},                                          \
                     sizeof((const struct value[]){__VA_ARGS__}) / sizeof(struct value)})
#define NO_VALUES ((struct values){0})

static inline struct value db_int(int64_t integer)
{
    return (struct value){SQLITE_INTEGER, .integer = integer};
}

/* NULL in SQL if it equals `none`. */
static inline struct value db_int_unless(int64_t integer, int64_t none)
{
    return (struct value){integer == none ? SQLITE_NULL : SQLITE_INTEGER, .integer = integer};
}

/* NaN is NULL. */
static inline struct value db_real(double real)
{
    return (struct value){SQLITE_FLOAT, .real = real};
}

/* NULL is NULL. */
static inline struct value db_text(const char *text)
{
    return (struct value){SQLITE_TEXT, .bytes = text};
}

static inline struct value db_blob(const struct bytes *blob)
{
    return (struct value){SQLITE_BLOB, (int64_t)blob->count, .bytes = blob->at};
}

/* A statement in progress. A failure fills in `err`, ends the rows, and comes out of query_end().
 * Set `ok` to false to do the same from outside. */
struct query {
    struct archive *archive;
    sqlite3_stmt *row;
    struct error *err;
    bool ok, kept;
};

struct query query_begin(struct archive *archive, const char *sql, struct values values,
                         struct error *err);
bool query_next(struct query *query);
MUST_CHECK bool query_end(struct query *query);

int64_t query_int(const struct query *query, int column);
/* `none` for a NULL. */
int64_t query_int_or(const struct query *query, int column, int64_t none);
/* Good until the next row. The first gives NULL for a NULL, and the second "". */
const char *query_text(const struct query *query, int column);
const char *query_string(const struct query *query, int column);

/* Runs a statement to its end. */
MUST_CHECK bool db_run(struct archive *archive, const char *sql, struct values values,
                       struct error *err);
/* The first column of the first row; 0 if there is none. */
MUST_CHECK bool db_number(struct archive *archive, const char *sql, struct values values,
                          int64_t *number, struct error *err);
/* Runs several statements. */
MUST_CHECK bool db_script(struct archive *archive, const char *sql, struct error *err);
/* The main file's full path, with links followed. */
const char *db_file_name(const struct archive *archive);
/* Opens `second` unless it is open. A reader uses that connection to see past its own snapshot, and
 * a writer to make checkpoints. */
MUST_CHECK bool db_second_connection(struct archive *archive);
/* A handle that only reads takes its snapshot, unless it has one. */
MUST_CHECK bool db_snapshot(struct archive *archive, struct error *err);
/* Fails if a frozen archive has been written to, so that what was read cannot be trusted. */
MUST_CHECK bool db_unchanged(const struct archive *archive, struct error *err);
/* Both explain, and return false: SQLite's last failure, and a run that does not exist. */
bool db_fail(struct archive *archive, struct error *err);
bool db_no_run(const struct archive *archive, int64_t number, struct error *err);

/* The state of a run whose row says `stored`: one whose recorder has died is interrupted. */
enum run_state db_run_state(struct archive *archive, int64_t number, const char *stored);
/* Registers couplet_state(run, state), which is the same in SQL. */
MUST_CHECK bool db_define_state(struct archive *archive, struct error *err);
#define CAUSE_RECORDER_GONE "the recorder stopped before the run ended"

#endif
