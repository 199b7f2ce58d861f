#include "common/base/files.h"

#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <iconv.h>
#include <libgen.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool file_read(const char *path, size_t limit, struct bytes *content, struct error *err)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return FAIL_ERRNO(err, "cannot read %s", path);
    struct stat status;
    bool too_long = fstat(fd, &status) == 0 && (size_t)status.st_size > limit;
    bool ok = true;
    for (size_t start = content->count; ok && !too_long;) {
        ok = ARRAY_RESERVE(content, (size_t)1 << 16) || FAIL_MEMORY(err);
        ssize_t got =
            ok ? read(fd, content->at + content->count, content->room - content->count) : 0;
        if (got == 0)
            break;
        if (got > 0)
            content->count += (size_t)got;
        else if (errno != EINTR)
            ok = FAIL_ERRNO(err, "cannot read %s", path);
        too_long = content->count - start > limit;
    }
    close(fd);
    return too_long ? FAIL(err, "%s is larger than the limit of %zu bytes", path, limit) : ok;
}

/* Without a byte-order mark, UTF-16 shows in the zero half of its first character. */
static const char *utf16_kind(const struct bytes *content)
{
    const uint8_t *at = content->at;
    if (content->count < 2)
        return NULL;
    if ((at[0] == 0xFF && at[1] == 0xFE) || (at[0] && !at[1]))
        return "UTF-16LE";
    return (at[0] == 0xFE && at[1] == 0xFF) || (!at[0] && at[1]) ? "UTF-16BE" : NULL;
}

static bool to_utf8(struct bytes *content, const char *encoding)
{
    struct bytes decoded = {0};
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    bool ok = ARRAY_RESERVE(&decoded, 2 * content->count);
    char *from = (char *)content->at;
    char *to = (char *)decoded.at;
    size_t room = decoded.room;
    ok = ok && iconv(converter, &from, &content->count, &to, &room) != (size_t)-1;
    iconv_close(converter);
    decoded.count = decoded.room - room;
    free(content->at);
    *content = decoded;
    return ok;
}

bool file_read_text(const char *path, size_t limit, char **text, struct error *err)
{
    struct bytes content = {0};
    bool ok = file_read(path, limit, &content, err);
    const char *encoding = ok ? utf16_kind(&content) : NULL;
    if (ok && ((encoding && !to_utf8(&content, encoding)) ||
               (content.count > 0 && memchr(content.at, 0, content.count))))
        ok = FAIL(err, "%s is not a text file", path);
    if (ok && content.count >= 3 && memcmp(content.at, "\xEF\xBB\xBF", 3) == 0)
        ARRAY_SHIFT(&content, 3);
    if (ok && (ARRAY_PUSH(&content, 0) || FAIL_MEMORY(err))) {
        *text = (char *)content.at;
        return true;
    }
    free(content.at);
    return false;
}

bool file_write_all(int fd, const void *data, size_t size)
{
    for (const char *at = data; size > 0;) {
        ssize_t written = write(fd, at, size);
        if (written < 0 && errno != EINTR)
            return false;
        if (written > 0) {
            at += written;
            size -= (size_t)written;
        }
    }
    return true;
}

bool folder_make(const char *path, unsigned mode, struct error *err)
{
    char part[PATH_MAX];
    for (size_t end = 1; end <= strlen(path); end++) {
        if (path[end] != '/' && path[end] != '\0')
            continue;
        text_copy(part, LESSER(end + 1, sizeof part), path);
        if (mkdir(part, mode) != 0 && errno != EEXIST)
            return FAIL_ERRNO(err, "cannot make the folder %s", part);
    }
    return true;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

bool path_remove(const char *path)
{
    return nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) == 0;
}

static int sync_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -1;
    int result = fsync(fd) == 0 || errno == EINVAL ? 0 : -1;
    close(fd);
    return result;
}

static bool refuse_existing(const char *path, struct error *err)
{
    return FAIL(err, "%s exists; choose another name, or replace it with --force", path);
}

/* The folders of the open drafts, for the handler below. A command has two at most. */
static struct {
    _Atomic(const struct draft *) owner; /* only compared */
    atomic_bool ready;
    char folder[PATH_MAX];
} open_drafts[4];

/* As path_remove(), with only the calls that a signal handler may make. */
static void remove_in_handler(int parent, const char *name) // NOLINT(misc-no-recursion)
{
    int folder = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct dirent64 entries[4];
    // NOLINTNEXTLINE(bugprone-signal-handler): getdents64() is a bare system call
    for (ssize_t size; folder >= 0 && (size = getdents64(folder, entries, sizeof entries)) > 0;)
        for (ssize_t at = 0; at < size;) {
            const struct dirent64 *entry = (const void *)((const char *)entries + at);
            if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
                remove_in_handler(folder, entry->d_name);
            at += entry->d_reclen;
        }
    if (folder >= 0)
        close(folder);
    unlinkat(parent, name, folder >= 0 ? AT_REMOVEDIR : 0);
}

static void discard_drafts_and_end(int number)
{
    for (size_t i = 0; i < COUNT_OF(open_drafts); i++)
        if (open_drafts[i].ready)
            remove_in_handler(AT_FDCWD, open_drafts[i].folder);
    signal(number, SIG_DFL);
    raise(number);
}

/* A signal that the program catches or ignores is left to it. */
static void discard_on_signal(const struct draft *draft)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        struct sigaction before;
        if (sigaction(endings[i], NULL, &before) == 0 && before.sa_handler == SIG_DFL)
            signal(endings[i], discard_drafts_and_end);
    }
    for (size_t i = 0; i < COUNT_OF(open_drafts); i++) {
        const struct draft *none = NULL;
        if (atomic_compare_exchange_strong(&open_drafts[i].owner, &none, draft)) {
            text_copy(open_drafts[i].folder, sizeof open_drafts[i].folder, draft->folder);
            open_drafts[i].ready = true;
            return;
        }
    }
}

bool draft_begin(struct draft *draft, const char *path, bool force, struct error *err)
{
    struct stat status;
    *draft = (struct draft){.force = force};
    if (!*path || strlen(path) > PATH_MAX / 2)
        return FAIL(err, "'%.40s' cannot be the name of a file", path);
    if (lstat(path, &status) == 0) {
        if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode))
            return FAIL(err, "%s exists and is neither a plain file nor a folder", path);
        if (!force)
            return refuse_existing(path, err);
    }
    char copy[PATH_MAX];
    text_copy(draft->final, sizeof draft->final, path);
    text_copy(copy, sizeof copy, path);
    snprintf(draft->folder, sizeof draft->folder, "%.2048s/.couplet-XXXXXX", dirname(copy));
    if (!mkdtemp(draft->folder)) {
        draft->folder[0] = '\0';
        return FAIL_ERRNO(err, "cannot write %s", path);
    }
    discard_on_signal(draft);
    text_copy(copy, sizeof copy, path);
    snprintf(draft->path, sizeof draft->path, "%.2100s/%.255s", draft->folder, basename(copy));
    return true;
}

static bool is_folder(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool take_name(const struct draft *draft)
{
    const char *from = draft->path;
    const char *to = draft->final;
    if (draft->force && is_folder(from) && is_folder(to))
        return renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_EXCHANGE) == 0;
    if (draft->force)
        return rename(from, to) == 0;
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    if (errno != EINVAL)
        return false;
    errno = EEXIST; /* a file system without that flag, such as NFS */
    return access(to, F_OK) != 0 && rename(from, to) == 0;
}

bool draft_publish(struct draft *draft, struct error *err)
{
    bool ok = nftw(draft->path, sync_entry, 16, FTW_PHYS) == 0 && take_name(draft);
    if (!ok && errno == EEXIST)
        refuse_existing(draft->final, err);
    else if (!ok)
        error_set_errno(err, "cannot write %s", draft->final);
    draft_discard(draft);
    /* This makes the new name outlast a power cut. A folder that may not be read cannot be synced.
     */
    char copy[sizeof draft->final];
    text_copy(copy, sizeof copy, draft->final);
    if (ok)
        sync_entry(dirname(copy), NULL, 0, NULL);
    return ok;
}

void draft_discard(struct draft *draft)
{
    if (draft->folder[0])
        path_remove(draft->folder);
    for (size_t i = 0; i < COUNT_OF(open_drafts); i++)
        if (open_drafts[i].owner == draft) {
            open_drafts[i].ready = false;
            open_drafts[i].owner = NULL;
        }
    draft->folder[0] = '\0';
}
