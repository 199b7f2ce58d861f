#include "client/run/scratch_file.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Not every file system has O_TMPFILE. */
static int open_nameless(const char *folder)
{
    char path[PATH_MAX + 32];
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0)
        return fd;
    snprintf(path, sizeof path, "%s/.couplet-XXXXXX", folder);
    fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    return fd;
}

static bool make(struct scratch_file *file, struct error *err)
{
    char beside[PATH_MAX];
    text_copy(beside, sizeof beside, file->beside ? file->beside : "");
    const char *folders[] = {file->beside ? dirname(beside) : NULL, getenv("SQLITE_TMPDIR"),
                             getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        file->fd = folders[i] && *folders[i] ? open_nameless(folders[i]) : -1;
        if (file->fd < 0)
            continue;
        if (text_set(&file->folder, folders[i]))
            return true;
        close(file->fd);
        return FAIL_MEMORY(err);
    }
    return FAIL(err, "there is no folder for a temporary file; name one in TMPDIR");
}

bool scratch_file_write(struct scratch_file *file, uint64_t offset, const void *data, size_t size,
                        struct error *err)
{
    return (file->folder || make(file, err)) &&
           ((lseek(file->fd, (off_t)offset, SEEK_SET) >= 0 &&
             file_write_all(file->fd, data, size)) ||
            FAIL_ERRNO(err, "cannot write a temporary file in the folder '%s'", file->folder));
}

bool scratch_file_read(const struct scratch_file *file, uint64_t offset, void *data, size_t size,
                       struct error *err)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(file->fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (got == 0)
            errno = EIO;
        if (got <= 0 && errno != EINTR)
            return FAIL_ERRNO(err, "cannot read a temporary file in the folder '%s'", file->folder);
        done += (size_t)GREATER(got, 0);
    }
    return true;
}

void scratch_file_close(struct scratch_file *file)
{
    if (file->folder)
        close(file->fd);
    free(file->folder);
    file->folder = NULL;
}
