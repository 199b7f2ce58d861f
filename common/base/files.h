/* Reading small files whole, and writing files so that nothing is overwritten or left half done. */
#ifndef COMMON_BASE_FILES_H
#define COMMON_BASE_FILES_H

#include "common/base/array.h"

#include <limits.h>

/* Appends a file, or a pipe's content, of at most `limit` bytes. */
MUST_CHECK bool file_read(const char *path, size_t limit, struct bytes *content, struct error *err);
/* The same as a heap string: UTF-16 becomes UTF-8, and a byte-order mark is dropped. */
MUST_CHECK bool file_read_text(const char *path, size_t limit, char **text, struct error *err);
/* Goes on after short writes and signals. False leaves the cause in errno. */
MUST_CHECK bool file_write_all(int fd, const void *data, size_t size);
/* Makes a folder and those above it. */
MUST_CHECK bool folder_make(const char *path, unsigned mode, struct error *err);
/* Removes a file, or a folder with all that is in it. */
bool path_remove(const char *path);

/* A file or folder that appears under its name only when it is whole. */
struct draft {
    char path[PATH_MAX]; /* create this, and write to it */
    char folder[PATH_MAX];
    char final[PATH_MAX];
    bool force;
};

/* Refuses a name that exists, unless `force`. Ctrl-C and the like discard an open draft. */
MUST_CHECK bool draft_begin(struct draft *draft, const char *path, bool force, struct error *err);
/* Syncs the draft and gives it its name. Whether or not that works, the draft is then gone. */
MUST_CHECK bool draft_publish(struct draft *draft, struct error *err);
void draft_discard(struct draft *draft);

#endif
