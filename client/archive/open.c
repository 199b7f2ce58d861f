/* Opening an archive: what the file is, and how it may be used. */
#include "client/archive/archive.h"
#include "client/archive/database/db.h"
#include "client/archive/database/file_system.h"
#include "client/archive/database/queue.h"
#include "client/archive/schema.h"
#include "client/archive/writer.h"
#include "common/base/clocks.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A recorder whose files have been moved lets go of them as soon as it has saved them. */
#define MIXED_PATIENCE_NS (10 * NS_PER_S)

enum {
    FIRST_PAGE_BYTES = 4096,
    REMOTE_TRIES = 20 /* to open an archive between two checkpoints of another host */
};

/* What stands at a path. */
struct archive_place {
    char path[PATH_MAX]; /* with links followed */
    bool exists, writable;
    bool has_log, has_index;
    bool has_journal;   /* of a change that was begun with no log, and not finished */
    const char *remote; /* the kind of network or FUSE mount; or NULL */
};

static bool find_file(struct archive *archive, struct archive_place *place, struct error *err)
{
    const char *path = archive->path;
    if (!*path)
        return FAIL_USAGE(err, "the archive's name is empty; give a file with --archive");
    place->exists = realpath(path, place->path) && stat(path, &archive->file) == 0;
    if (!place->exists && errno != ENOENT)
        return FAIL_ERRNO(err, "cannot open the archive %s", path);
    if (!place->exists && archive->mode != ARCHIVE_CREATE)
        return FAIL(err, "there is no archive %s; name one with --archive, or record a run", path);
    /* SQLite would take a file of one byte for an empty one, and write over it. */
    if (place->exists && (!S_ISREG(archive->file.st_mode) || archive->file.st_size == 1))
        return FAIL(err, "%s is not a Couplet archive; name one with --archive", path);
    if (!place->exists)
        snprintf(place->path, sizeof place->path, "%s%s", *path == '/' ? "" : "./", path);
    return true;
}

static bool await_own_files(const struct archive *archive, const char *path, struct file_set *files,
                            struct error *err)
{
    struct locks locks = locks_open(path);
    int64_t deadline = clock_steady_ns() + MIXED_PATIENCE_NS;
    bool mixed;
    for (;; sqlite3_sleep(10)) {
        *files = file_set_at(path);
        mixed = locks_files_are_mixed(&locks, files);
        if (!mixed || clock_steady_ns() >= deadline)
            break;
    }
    locks_close(&locks);
    return !mixed || FAIL(err,
                          "the archive %s, or its log, was moved or removed while another couplet "
                          "command had it open; try again when that has ended",
                          archive->path);
}

static bool look_at(struct archive *archive, struct archive_place *place, struct error *err)
{
    const char *path = archive->path;
    struct file_set files = {0};
    if (!find_file(archive, place, err))
        return false;
    char other[PATH_MAX + 16];
    snprintf(other, sizeof other, "%s-journal", place->path);
    place->has_journal = access(other, F_OK) == 0;
    const char *folder = dirname(other);
    place->remote = file_system_if_remote(place->exists ? place->path : folder);
    if (place->remote)
        return archive->mode == ARCHIVE_READ ||
               FAIL(err,
                    "cannot write the archive %s: it is on a network or FUSE mount (%s), where "
                    "writing can lose runs; write to a local disk with --archive and copy the file "
                    "afterwards, or run the command on the machine that has the disk",
                    path, place->remote);
    if (!await_own_files(archive, place->path, &files, err))
        return false;
    place->has_log = file_set_has(&files, SET_LOG);
    place->has_index = file_set_has(&files, SET_INDEX);
    bool folder_writable = access(folder, W_OK) == 0;
    if (!place->exists && !folder_writable)
        return FAIL_ERRNO(err, "cannot create the archive %s in its folder", path);
    place->writable = !place->exists || (folder_writable && access(path, W_OK) == 0 &&
                                         (archive->file.st_mode & 0222) != 0);
    return place->writable || archive->mode == ARCHIVE_READ ||
           FAIL(err, "cannot write the archive %s: it, or its folder, is read-only", path);
}

static void disconnect(struct archive *archive)
{
    for (size_t i = 0; i < DB_KEPT_STATEMENTS; i++)
        sqlite3_finalize(archive->kept[i]);
    memset(archive->kept, 0, sizeof archive->kept);
    if (archive->files.known) {
        archive_rollback(archive);
        archive_checkpoint(archive, true);
    }
    sqlite3_close_v2(archive->second);
    open_files_tidy(archive);
    sqlite3_close_v2(archive->db);
    remote_reader_close(archive->remote);
    locks_close(&archive->locks);
    archive->db = archive->second = NULL;
    archive->remote = NULL;
    archive->files = (struct open_files){0};
}

static bool connect_to(struct archive *archive, const char *name, int flags, const char *vfs,
                       struct error *err)
{
    if (sqlite3_open_v2(name, &archive->db, flags | SQLITE_OPEN_NOMUTEX, vfs) != SQLITE_OK)
        return db_fail(archive, err);
    lock_wait_install(archive, archive->db);
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    sqlite3_db_config(archive->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    return db_define_state(archive, err);
}

/* A reader writes nothing, but opens the file for writing where it may. Only so can it take the
 * lock under which it removes the empty log that SQLite makes for it. Where there is a journal it
 * must not, because SQLite would play that back. */
static bool connect_shared(struct archive *archive, const struct archive_place *place,
                           int64_t *version, struct error *err)
{
    bool read_only = !place->writable || (archive->mode == ARCHIVE_READ && place->has_journal);
    if (!connect_to(archive, place->path,
                    read_only       ? SQLITE_OPEN_READONLY
                    : place->exists ? SQLITE_OPEN_READWRITE
                                    : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                    NULL, err))
        return false;
    archive->locks = locks_open(db_file_name(archive));
    bool ok = schema_read_version(archive, version, err);
    open_files_note(archive);
    return ok;
}

/* In this locking mode SQLite keeps the log's index in its own memory, and needs no -shm file. */
static bool begin_frozen(struct archive *archive, int64_t *version, struct error *err)
{
    archive->frozen = true;
    return db_script(archive, "PRAGMA locking_mode = EXCLUSIVE", err) &&
           schema_read_version(archive, version, err);
}

/* Reads the file as it stands, and its log if it has one, with no lock and no shared memory. */
static bool connect_frozen(struct archive *archive, const struct archive_place *place,
                           int64_t *version, struct error *err)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, "file:");
    for (const char *at = place->path; *at; at++)
        sqlite3_str_appendf(uri, strchr("%?#", *at) ? "%%%02X" : "%c", *at);
    sqlite3_str_appendall(uri, place->has_log ? "?vfs=unix-none" : "?immutable=1");
    char *name = sqlite3_str_finish(uri);
    bool ok = name ? connect_to(archive, name, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL, err)
                   : FAIL_MEMORY(err);
    sqlite3_free(name);
    archive->locks = locks_open(place->path);
    return ok && begin_frozen(archive, version, err);
}

static bool connect_remote(struct archive *archive, const struct archive_place *place,
                           int64_t *version, struct error *err)
{
    for (int tries = 1;; tries++) {
        if (!remote_reader_open(place->path, &archive->remote, err))
            return false;
        if (connect_to(archive, place->path, SQLITE_OPEN_READONLY,
                       remote_reader_vfs(archive->remote), err) &&
            begin_frozen(archive, version, err))
            return true;
        if (tries == REMOTE_TRIES || !remote_reader_is_outdated(archive->remote))
            return false;
        disconnect(archive);
        sqlite3_sleep(10 * tries);
    }
}

/* SQLite does not wait for the lock that the change of mode needs, when two programs want it at
 * once. It opens the log at the next read. */
static bool use_log(struct archive *archive, struct error *err)
{
    int code;
    lock_wait_begin(archive);
    do
        code = sqlite3_exec(archive->db, "PRAGMA journal_mode = WAL; PRAGMA schema_version", NULL,
                            NULL, NULL);
    while (code == SQLITE_BUSY && !archive->wait.gave_up && lock_wait_pause(archive));
    if (code != SQLITE_OK)
        return db_fail(archive, err);
    if (!archive->files.known)
        open_files_note(archive);
    return archive->files.known
               ? queue_attach(archive, err)
               : FAIL(err, "cannot write the archive %s: its log cannot be kept beside it",
                      archive->path);
}

static bool prepare_to_write(struct archive *archive, int64_t version, struct error *err)
{
    if (!db_script(archive,
                   "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; "
                   "PRAGMA secure_delete = OFF; " LOG_KEEPS_ROOM,
                   err) ||
        !use_log(archive, err))
        return false;
    /* Somebody else may be making it too, so the version is read again under the lock. */
    return version == ARCHIVE_VERSION ||
           (archive_begin(archive, err) && schema_read_version(archive, &version, err) &&
            schema_migrate(archive, version, err) && archive_commit(archive, err));
}

/* A file that its maker has not filled yet reads as an archive with no runs. */
static bool stand_in_for_empty(struct archive *archive, struct error *err)
{
    disconnect(archive);
    archive->frozen = true;
    return connect_to(archive, ":memory:", SQLITE_OPEN_READWRITE, NULL, err) &&
           schema_migrate(archive, 0, err);
}

static bool lacks_side_files(const struct archive *archive)
{
    int code = sqlite3_extended_errcode(archive->db);
    return code == SQLITE_IOERR_SHMOPEN || code == SQLITE_IOERR_SHMSIZE ||
           (code & 0xFF) == SQLITE_CANTOPEN;
}

/* Its maker died while it was writing the first page, which holds no table yet. */
static bool is_half_made(const struct archive *archive)
{
    return sqlite3_extended_errcode(archive->db) == SQLITE_READONLY_ROLLBACK &&
           archive->file.st_size <= FIRST_PAGE_BYTES;
}

/* A reader that may not write must not create the log and its index: they would be in the owner's
 * way. On a full disk it cannot. Either way nobody else has the archive open, or they would be
 * there. */
static bool connect_file(struct archive *archive, int64_t *version, struct error *err)
{
    struct archive_place place = {0};
    *version = 0;
    if (!look_at(archive, &place, err))
        return false;
    if (place.remote)
        return connect_remote(archive, &place, version, err);
    /* SQLite would delete a log that it found beside an empty file. */
    if (archive->mode == ARCHIVE_READ && archive->file.st_size == 0)
        return true;
    if (place.writable || (place.has_log && place.has_index)) {
        if (connect_shared(archive, &place, version, err))
            return true;
        if (archive->mode != ARCHIVE_READ || !(lacks_side_files(archive) || is_half_made(archive)))
            return false;
        disconnect(archive);
    }
    return connect_frozen(archive, &place, version, err);
}

static bool connect_archive(struct archive *archive, struct error *err)
{
    int64_t version;
    if (!connect_file(archive, &version, err))
        return false;
    if (archive->mode != ARCHIVE_READ)
        return prepare_to_write(archive, version, err);
    /* A reader meets most pages once, and reusing a small cache is quicker than filling a large. */
    return (version > 0 || stand_in_for_empty(archive, err)) &&
           db_script(archive, "PRAGMA query_only = ON; PRAGMA cache_size = 64", err);
}

bool archive_open(const char *path, enum archive_mode mode, struct archive **archive,
                  struct error *err)
{
    struct archive *made = malloc(sizeof *made);
    *archive = NULL;
    if (!made)
        return FAIL_MEMORY(err);
    *made = (struct archive){.path = strdup(path), .mode = mode, .locks = {.folder = -1}};
    if (!(made->path ? connect_archive(made, err) : FAIL_MEMORY(err))) {
        archive_close(made);
        return false;
    }
    *archive = made;
    return true;
}

bool archive_open_again(const struct archive *archive, struct archive **again, struct error *err)
{
    if (!archive_open(archive->path, ARCHIVE_READ, again, err))
        return false;
    (*again)->skip_damage = archive->skip_damage;
    return true;
}

void archive_close(struct archive *archive)
{
    if (!archive)
        return;
    disconnect(archive);
    free(archive->path);
    free(archive);
}
