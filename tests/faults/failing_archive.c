/* Makes a write to couplet.db or its side files fail, or a sync, counting both from 1:
 *   FAIL_AT=n      the nth fails with EIO, and the file "failed" is made to say so
 *   FAIL_FULL=1    with ENOSPC instead, half written, as does every write after it */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_long calls;

static bool is_archive(int fd)
{
    char link[32];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/couplet.db");
}

/* Sets errno if it does. */
static bool fails(int fd)
{
    const char *at = getenv("FAIL_AT");
    bool full = getenv("FAIL_FULL") != NULL;
    if (!at || !is_archive(fd))
        return false;
    long call = ++calls;
    if (call < atol(at) || (call > atol(at) && !full))
        return false;
    close(creat("failed", 0644));
    errno = full ? ENOSPC : EIO;
    return true;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved.
 */
ssize_t pwrite64(int fd, const void *data, size_t size, off64_t offset)
{
    if (!fails(fd))
        return syscall(SYS_pwrite64, fd, data, size, offset);
    int cause = errno;
    if (cause == ENOSPC)
        syscall(SYS_pwrite64, fd, data, size / 2, offset);
    errno = cause;
    return -1;
}

int fdatasync(int fd)
{
    return fails(fd) ? -1 : (int)syscall(SYS_fdatasync, fd);
}

int fsync(int fd)
{
    return fails(fd) ? -1 : (int)syscall(SYS_fsync, fd);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
