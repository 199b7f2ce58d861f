#include "client/archive/database/lock_holder.h"

#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A line of /proc/locks reads "1: POSIX ADVISORY WRITE 812 fe:00:5243 120 120": the kind of lock,
 * its process, device and inode, and its first and last byte. The device is not compared, since on
 * btrfs and overlays it is not the one that stat() gives. */
static long find_process(const struct stat *file, const char *kind, int64_t first, int64_t last)
{
    FILE *list = fopen("/proc/locks", "re");
    long found = 0;
    char line[256];
    while (list && !found && fgets(line, sizeof line, list)) {
        char lock[4][32];
        char inode[32];
        if (sscanf(line, "%*s POSIX %*s %31s %31s %*[^:]:%*[^:]:%31s %31s %31s", lock[0], lock[1],
                   inode, lock[2], lock[3]) != 5)
            continue;
        long pid = strtol(lock[1], NULL, 10);
        if (strcmp(lock[0], kind) == 0 && strtoull(inode, NULL, 10) == file->st_ino && pid > 0 &&
            pid != getpid() && strtoll(lock[2], NULL, 10) <= last &&
            strtoll(lock[3], NULL, 10) >= first)
            found = pid;
    }
    if (list)
        fclose(list);
    return found;
}

/* The start of a file of /proc/PID, with spaces for its zero bytes. */
static void read_about(long pid, const char *name, char *text, size_t size)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%ld/%s", pid, name);
    FILE *file = fopen(path, "re");
    size_t length = file ? fread(text, 1, size - 1, file) : 0;
    for (size_t i = 0; i < length; i++)
        if (text[i] == '\0')
            text[i] = ' ';
    text[length] = '\0';
    if (file)
        fclose(file);
}

static struct lock_holder describe(long pid)
{
    struct lock_holder holder = {.pid = pid, .text = "another program"};
    if (pid == 0)
        return holder;
    char status[256];
    char command[120];
    read_about(pid, "status", status, sizeof status);
    read_about(pid, "cmdline", command, sizeof command);
    holder.suspended = strcasestr(status, "\nState:\tT") != NULL;
    const char *words = text_trim(command);
    snprintf(holder.text, sizeof holder.text, "process %ld (%.120s)", pid,
             *words ? words : "its command is hidden");
    return holder;
}

struct lock_holder lock_holder_writing(const struct file_set *files)
{
    long pid = find_process(&files->at[SET_INDEX], "WRITE", INDEX_WRITE_LOCK, INDEX_WRITE_LOCK);
    return describe(pid ? pid : find_process(&files->at[SET_MAIN], "WRITE", 0, INT64_MAX));
}

struct lock_holder lock_holder_reading(const struct file_set *files, struct read_marks marks)
{
    long found = 0;
    uint32_t oldest = 0;
    for (int i = 0; i < INDEX_READ_LOCKS; i++) {
        int lock = INDEX_FIRST_READ_LOCK + i;
        long pid = find_process(&files->at[SET_INDEX], "READ", lock, lock);
        if (pid && (!found || marks.at[i] < oldest)) {
            found = pid;
            oldest = marks.at[i];
        }
    }
    return describe(found);
}
