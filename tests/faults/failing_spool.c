/* Makes the spool's disk misbehave, and slows every sync:
 *   SPOOL_FULL_AT=n    writes to its segments fail with ENOSPC after n bytes in all
 *   SPOOL_WRITE_MS=n   each of those writes takes this much longer
 *   SYNC_MS=n          each sync of any file takes this much longer
 *   NOTE_SYNCS=1       each sync of a folder, which ends one of the spool, adds to the file "syncs"
 */
#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_long written;

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved. */
ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    const char *limit = getenv("SPOOL_FULL_AT");
    const char *delay = getenv("SPOOL_WRITE_MS");
    char link[32];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    bool is_segment = readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".blocks");
    if (delay && is_segment)
        usleep(1000 * (useconds_t)atoi(delay));
    if (limit && is_segment) {
        long room = atol(limit) - written;
        errno = ENOSPC;
        if (room <= 0)
            return -1;
        size = size < (size_t)room ? size : (size_t)room;
        written += (long)size;
    }
    return syscall(SYS_pwrite64, fd, data, size, offset);
}

ssize_t sendfile(int to, int from, off_t *offset, size_t size)
{
    errno = ENOSPC;
    return getenv("SPOOL_FULL_AT") ? -1 : syscall(SYS_sendfile, to, from, offset, size);
}

static int slow_sync(long call, int fd)
{
    const char *delay = getenv("SYNC_MS");
    if (delay)
        usleep(1000 * (useconds_t)atoi(delay));
    return (int)syscall(call, fd);
}

int fdatasync(int fd)
{
    return slow_sync(SYS_fdatasync, fd);
}

int fsync(int fd)
{
    FILE *notes = getenv("NOTE_SYNCS") ? fopen("syncs", "ae") : NULL;
    if (notes) {
        fputs("sync\n", notes);
        fclose(notes);
    }
    return slow_sync(SYS_fsync, fd);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
