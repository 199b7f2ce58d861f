/* Names the process that holds one of SQLite's locks, from the kernel's list in /proc/locks. */
#ifndef CLIENT_ARCHIVE_DATABASE_LOCK_HOLDER_H
#define CLIENT_ARCHIVE_DATABASE_LOCK_HOLDER_H

#include "client/archive/database/file_set.h"

struct lock_holder {
    long pid;       /* 0 if none was found; a process in another container cannot be seen */
    bool suspended; /* as by Ctrl-Z */
    char text[200]; /* such as "process 812 (couplet import a.csv)", or "another program" */
};

/* The process that is writing to the archive, or has locked all others out of it. */
struct lock_holder lock_holder_writing(const struct file_set *files);
/* Of the other processes that are in the middle of reading it, one with the oldest snapshot. */
struct lock_holder lock_holder_reading(const struct file_set *files, struct read_marks marks);

#endif
