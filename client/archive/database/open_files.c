#include "client/archive/database/open_files.h"

#include "client/archive/database/db.h"
#include "common/base/checksum.h"
#include "common/base/clocks.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    SUMMED_BYTES = 32768 /* they hold the header and the first page of the table of runs */
};

sqlite3_file *open_file(const struct archive *archive, enum set_member member)
{
    sqlite3_file *file = NULL;
    sqlite3_file_control(
        archive->db, "main",
        member == SET_MAIN ? SQLITE_FCNTL_FILE_POINTER : SQLITE_FCNTL_JOURNAL_POINTER, &file);
    return file && file->pMethods ? file : NULL;
}

void open_files_note(struct archive *archive)
{
    struct open_files *files = &archive->files;
    files->set = file_set_at(db_file_name(archive));
    files->known = open_file(archive, SET_LOG) && file_set_has(&files->set, SET_MAIN) &&
                   file_set_has(&files->set, SET_LOG) && file_set_has(&files->set, SET_INDEX);
    if (files->known)
        locks_hold_files(&archive->locks, &files->set);
}

static bool read_index(const struct archive *archive, uint8_t header[INDEX_HEADER_BYTES])
{
    sqlite3_file *file = open_file(archive, SET_MAIN);
    volatile void *index = NULL;
    if (file->pMethods->xShmMap(file, 0, INDEX_REGION_BYTES, 0, &index) != SQLITE_OK || !index)
        return false;
    file->pMethods->xShmBarrier(file);
    for (size_t i = 0; i < INDEX_HEADER_BYTES; i++)
        header[i] = ((const volatile uint8_t *)index)[i];
    return true;
}

bool open_files_log_state(const struct archive *archive, struct log_state *state)
{
    uint8_t header[INDEX_HEADER_BYTES];
    if (!read_index(archive, header))
        return false;
    *state = log_state_from_index(header);
    return memcmp(header, header + INDEX_COPY_BYTES, INDEX_COPY_BYTES) == 0;
}

struct read_marks open_files_read_marks(const struct archive *archive)
{
    uint8_t header[INDEX_HEADER_BYTES];
    return read_index(archive, header) ? read_marks_from_index(header) : (struct read_marks){0};
}

static int64_t size_of(sqlite3_file *file)
{
    sqlite3_int64 size;
    return file->pMethods->xFileSize(file, &size) == SQLITE_OK ? size : INT64_MAX;
}

static bool log_lacks_frames(const struct archive *archive, const struct log_state *state)
{
    sqlite3_file *log = open_file(archive, SET_LOG);
    uint8_t salt[sizeof state->checkpoints.salt];
    return state->frames > 0 &&
           (size_of(log) < LOG_HEADER_BYTES +
                               (int64_t)state->frames * (FRAME_HEADER_BYTES + state->page_bytes) ||
            (log->pMethods->xRead(log, salt, sizeof salt, LOG_SALT_OFFSET) == SQLITE_OK &&
             memcmp(salt, state->checkpoints.salt, sizeof salt) != 0));
}

/* VACUUM also makes the file smaller, but then its header counts no more pages than it has. */
static bool is_cut_short(const uint8_t *header, int64_t size, uint32_t page_bytes)
{
    int64_t pages = 0;
    for (int i = 28; i < 32; i++)
        pages = pages << 8 | header[i];
    return size < MAIN_HEADER_BYTES || size < pages * page_bytes;
}

/* Looks for changes of content that SQLite did not make. Other writers may be at work meanwhile,
 * so what is seen counts only if the index was the same before and after. */
static void check_contents(struct archive *archive)
{
    struct open_files *files = &archive->files;
    struct stat *known = &files->set.at[SET_MAIN];
    struct log_state before;
    struct log_state after;
    struct stat now;
    if (!open_files_log_state(archive, &before) || stat(db_file_name(archive), &now) != 0 ||
        !file_is_same(&now, known))
        return;
    bool log_is_short = log_lacks_frames(archive, &before);
    bool same_checkpoints = files->has_sum && memcmp(&files->checkpoints, &before.checkpoints,
                                                     sizeof before.checkpoints) == 0;
    bool untouched = same_checkpoints && file_is_unchanged(&now, known);
    bool cut_short = false;
    uint32_t sum = files->sum;
    if (!untouched) {
        sqlite3_file *file = open_file(archive, SET_MAIN);
        uint8_t start[SUMMED_BYTES];
        int code = file->pMethods->xRead(file, start, sizeof start, 0);
        if (code != SQLITE_OK && code != SQLITE_IOERR_SHORT_READ)
            return;
        sum = checksum_of(start, sizeof start);
        cut_short =
            now.st_size < known->st_size && is_cut_short(start, now.st_size, before.page_bytes);
    }
    if (!open_files_log_state(archive, &after) || memcmp(&before, &after, sizeof before) != 0)
        return;
    if (log_is_short)
        files->harm[SET_LOG] = HARM_SPOILED;
    if (cut_short || (same_checkpoints && (sum != files->sum || now.st_size < known->st_size)))
        files->harm[SET_MAIN] = HARM_SPOILED;
    *known = now;
    files->sum = sum;
    files->checkpoints = before.checkpoints;
    /* While a checkpoint is under way, the file changes and the index does not. */
    files->has_sum = before.checkpoints.attempted == before.checkpoints.copied;
}

static void check_name(struct archive *archive, enum set_member member)
{
    struct open_files *files = &archive->files;
    struct stat *known = &files->set.at[member];
    struct member_path path = member_path(db_file_name(archive), member);
    struct stat now;
    if (stat(path.at, &now) != 0) {
        if (errno == ENOENT || errno == ENOTDIR)
            files->harm[member] = HARM_GONE;
    } else if (!file_is_same(&now, known)) {
        files->harm[member] = HARM_REPLACED;
    } else if (member == SET_INDEX) {
        /* The index is mapped into memory, and touching it beyond its end would kill the process.
         * So it gets its size back. */
        if (now.st_size < known->st_size && truncate(path.at, known->st_size) == 0)
            files->harm[member] = HARM_SPOILED;
        known->st_size = GREATER(known->st_size, now.st_size);
    }
}

static enum set_member first_harmed(const struct open_files *files)
{
    enum set_member member = SET_MAIN;
    while (member < SET_MEMBERS && files->harm[member] == HARM_NONE)
        member++;
    return member;
}

bool archive_is_displaced(const struct archive *archive)
{
    return first_harmed(&archive->files) < SET_MEMBERS;
}

bool open_files_are_spoiled(const struct open_files *files)
{
    return files->harm[SET_MAIN] == HARM_SPOILED || files->harm[SET_LOG] == HARM_SPOILED ||
           files->harm[SET_INDEX] == HARM_SPOILED;
}

static void look_for_harm(struct archive *archive)
{
    for (enum set_member member = SET_MAIN; member < SET_MEMBERS; member++)
        check_name(archive, member);
    if (!archive_is_displaced(archive))
        check_contents(archive);
}

bool open_files_check(struct archive *archive, int64_t age_ns, struct error *err)
{
    static const char *const members[] = {"the archive", "the archive's log",
                                          "the index of the archive's log"};
    static const char *const harms[] = {[HARM_GONE] = "moved or removed",
                                        [HARM_REPLACED] = "replaced by another file",
                                        [HARM_SPOILED] = "cut short or written over"};
    struct open_files *files = &archive->files;
    if (!files->known || archive->mode == ARCHIVE_READ)
        return true;
    int64_t now = clock_steady_ns();
    if (!archive_is_displaced(archive) && now - files->checked >= age_ns) {
        files->checked = now;
        look_for_harm(archive);
    }
    enum set_member member = first_harmed(files);
    return member == SET_MEMBERS ||
           FAIL(err, "%s %s was %s while it was being written", members[member],
                member_path(archive->path, member).at, harms[files->harm[member]]);
}

bool archive_check_files(struct archive *archive, struct error *err)
{
    return open_files_check(archive, 0, err);
}

/* Gives a file's name within the folder, if the file of that name is still the one that was opened.
 * The folder is reached through its descriptor, because it may have been moved. */
static bool own_name(const struct archive *archive, enum set_member member,
                     struct member_path *name)
{
    struct stat now;
    *name = member_path(strrchr(db_file_name(archive), '/') + 1, member);
    return fstatat(archive->locks.folder, name->at, &now, 0) == 0 &&
           file_is_same(&now, &archive->files.set.at[member]);
}

static void remove_if_own(const struct archive *archive, enum set_member member)
{
    struct member_path name;
    if (own_name(archive, member, &name))
        unlinkat(archive->locks.folder, name.at, 0);
}

/* SQLite would apply the log to whatever file has the archive's name, and so damage that. */
static void set_log_aside(const struct archive *archive)
{
    struct member_path name;
    char aside[sizeof name.at + 32];
    if (!own_name(archive, SET_LOG, &name))
        return;
    snprintf(aside, sizeof aside, "%s.%ld", name.at, (long)getpid());
    if (renameat(archive->locks.folder, name.at, archive->locks.folder, aside) == 0)
        notice("the log of the file that was %s is kept as %s", archive->path, aside);
}

/* A reader removes only an empty log, such as SQLite made for it when it opened the archive. */
static bool log_is_spent(const struct archive *archive)
{
    struct log_state state;
    return size_of(open_file(archive, SET_LOG)) == 0 ||
           (archive->mode != ARCHIVE_READ && open_files_log_state(archive, &state) &&
            state.checkpoints.copied == state.frames);
}

/* Every connection holds a shared lock on the main file. The exclusive lock therefore proves that
 * there is no other, and keeps new ones out until this one has closed. */
static bool lock_out_others(const struct archive *archive)
{
    sqlite3_file *file = open_file(archive, SET_MAIN);
    return file->pMethods->xLock(file, SQLITE_LOCK_EXCLUSIVE) == SQLITE_OK;
}

void open_files_tidy(struct archive *archive)
{
    const struct open_files *files = &archive->files;
    struct member_path name;
    if (!files->known)
        return;
    bool main_is_lost =
        files->harm[SET_MAIN] == HARM_SPOILED || !own_name(archive, SET_MAIN, &name);
    bool remove;
    if (archive->mode != ARCHIVE_READ && main_is_lost) {
        remove = files->saved || size_of(open_file(archive, SET_LOG)) == 0;
        if (!remove && access(db_file_name(archive), F_OK) == 0) {
            set_log_aside(archive);
            remove_if_own(archive, SET_INDEX);
        }
    } else {
        /* Somebody may commit just before the lock is taken, so the log is looked at again. */
        remove = !open_files_are_spoiled(files) && log_is_spent(archive) &&
                 lock_out_others(archive) && log_is_spent(archive);
    }
    locks_release_files(&archive->locks);
    if (remove) {
        remove_if_own(archive, SET_INDEX);
        remove_if_own(archive, SET_LOG);
    }
}
