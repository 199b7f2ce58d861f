#include "client/archive/database/file_set.h"

#include <stdio.h>
#include <string.h>

struct member_path member_path(const char *main_path, enum set_member member)
{
    static const char *const endings[SET_MEMBERS] = {"", "-wal", "-shm"};
    struct member_path path;
    snprintf(path.at, sizeof path.at, "%s%s", main_path, endings[member]);
    return path;
}

struct file_set file_set_at(const char *main_path)
{
    struct file_set set;
    for (enum set_member member = SET_MAIN; member < SET_MEMBERS; member++)
        if (stat(member_path(main_path, member).at, &set.at[member]) != 0)
            set.at[member] = (struct stat){0};
    return set;
}

bool file_set_has(const struct file_set *set, enum set_member member)
{
    return set->at[member].st_ino != 0;
}

bool file_is_same(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_dev == b->st_dev;
}

bool file_is_unchanged(const struct stat *now, const struct stat *then)
{
    return now->st_size == then->st_size && now->st_mtim.tv_sec == then->st_mtim.tv_sec &&
           now->st_mtim.tv_nsec == then->st_mtim.tv_nsec;
}

/* The index has its numbers in the machine's own byte order. */
struct log_state log_state_from_index(const uint8_t header[INDEX_HEADER_BYTES])
{
    struct log_state state;
    uint16_t page_bytes;
    memcpy(&page_bytes, header + 14, sizeof page_bytes);
    memcpy(&state.frames, header + 16, sizeof state.frames);
    memcpy(state.checkpoints.salt, header + 32, sizeof state.checkpoints.salt);
    memcpy(&state.checkpoints.copied, header + 96, sizeof state.checkpoints.copied);
    memcpy(&state.checkpoints.attempted, header + 128, sizeof state.checkpoints.attempted);
    state.page_bytes = page_bytes == 1 ? 65536 : page_bytes;
    return state;
}

struct read_marks read_marks_from_index(const uint8_t header[INDEX_HEADER_BYTES])
{
    struct read_marks marks;
    memcpy(marks.at, header + 100, sizeof marks.at);
    return marks;
}
