/* The three files that SQLite keeps an archive in, and what Couplet reads of their formats, which
 * "WAL-mode File Format" in SQLite's documentation describes. Commits are appended to the log. A
 * checkpoint copies them into the main file, after which the log starts again from its beginning.
 * The index is shared memory that says how far both have come. */
#ifndef CLIENT_ARCHIVE_DATABASE_FILE_SET_H
#define CLIENT_ARCHIVE_DATABASE_FILE_SET_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

enum set_member {
    SET_MAIN,
    SET_LOG,   /* FILE-wal */
    SET_INDEX, /* FILE-shm */
    SET_MEMBERS
};

struct member_path {
    char at[PATH_MAX + 8];
};

struct member_path member_path(const char *main_path, enum set_member member);

/* The inode of one that is missing is 0. */
struct file_set {
    struct stat at[SET_MEMBERS];
};

struct file_set file_set_at(const char *main_path);
bool file_set_has(const struct file_set *set, enum set_member member);
bool file_is_same(const struct stat *a, const struct stat *b);
/* By its size and the time of its last change. */
bool file_is_unchanged(const struct stat *now, const struct stat *then);

enum {
    MAIN_HEADER_BYTES = 100,
    LOG_HEADER_BYTES = 32,
    LOG_SALT_OFFSET = 16,
    FRAME_HEADER_BYTES = 24,
    INDEX_HEADER_BYTES = 136,
    INDEX_COPY_BYTES = 48, /* the header starts with two copies of its first part */
    INDEX_REGION_BYTES = 32768,
    /* The bytes of the index that a writer locks, and that readers lock to keep their snapshots. */
    INDEX_WRITE_LOCK = 120,
    INDEX_FIRST_READ_LOCK = 123,
    INDEX_READ_LOCKS = 5
};

/* How far checkpoints have come. The main file changes only when this does. */
struct checkpoint_progress {
    uint8_t salt[8];    /* new whenever the log starts again */
    uint32_t attempted; /* frames of the log that a checkpoint has set out to copy */
    uint32_t copied;
};

struct log_state {
    struct checkpoint_progress checkpoints;
    uint32_t frames; /* that are committed; each holds a page */
    uint32_t page_bytes;
};

struct log_state log_state_from_index(const uint8_t header[INDEX_HEADER_BYTES]);

/* For each read lock, how many frames of the log are in the snapshot of those who hold it. */
struct read_marks {
    uint32_t at[INDEX_READ_LOCKS];
};

struct read_marks read_marks_from_index(const uint8_t header[INDEX_HEADER_BYTES]);

#endif
