/* A file with no name, for what does not fit in memory. It is gone once it is closed, or the
 * process has ended in any way. */
#ifndef CLIENT_RUN_SCRATCH_FILE_H
#define CLIENT_RUN_SCRATCH_FILE_H

#include "common/base/array.h"

/* All zeros is one that has not been written to, and has taken no room. */
struct scratch_file {
    /* It is made in the folder of this path if that is set and can be written to. Otherwise it goes
     * where SQLite puts its own: SQLITE_TMPDIR, TMPDIR, /var/tmp or /tmp. */
    const char *beside;
    char *folder; /* NULL until it is made */
    int fd;
};

MUST_CHECK bool scratch_file_write(struct scratch_file *file, uint64_t offset, const void *data,
                                   size_t size, struct error *err);
/* Only of what has been written. */
MUST_CHECK bool scratch_file_read(const struct scratch_file *file, uint64_t offset, void *data,
                                  size_t size, struct error *err);
/* It may be written to again afterwards. */
void scratch_file_close(struct scratch_file *file);

#endif
