#include "server/spool/syncer.h"

#include "common/base/array.h"
#include "server/spool/spool_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct syncer {
    DIR *folder;
    int end_fd;
    pthread_t thread;
    pthread_mutex_t lock; /* for the policy */
    struct sync_policy policy;
    atomic_int failure; /* an errno */
};

/* Syncs every file of the spool. One that has not changed costs next to nothing. */
static void sync_folder(struct syncer *syncer)
{
    rewinddir(syncer->folder);
    for (const struct dirent *entry; (entry = readdir(syncer->folder));) {
        if (spool_segment_first(entry->d_name) == 0 && strcmp(entry->d_name, SPOOL_RUN_FILE) != 0)
            continue;
        int fd = openat(dirfd(syncer->folder), entry->d_name,
                        O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
        /* A file that is gone has had its handshake. Any other is tried again next time. */
        if (fd < 0 && errno != ENOENT)
            syncer_written(syncer, SYNC_NO_RECORD);
        if (fd < 0)
            continue;
        if (fdatasync(fd) != 0 && errno != EINVAL)
            syncer->failure = errno;
        close(fd);
    }
    if (fsync(dirfd(syncer->folder)) != 0 && errno != EINVAL)
        syncer->failure = errno;
}

/* Syncs if that is due by `latest`. Returns when to look again, which is soon enough for any write
 * that comes meanwhile. */
static int64_t sync_if_due(struct syncer *syncer, int64_t latest)
{
    int64_t now = clock_steady_ns();
    pthread_mutex_lock(&syncer->lock);
    int64_t due = sync_policy_due(&syncer->policy);
    if (due <= latest)
        syncer->policy = (struct sync_policy){0};
    pthread_mutex_unlock(&syncer->lock);
    if (due <= latest)
        sync_folder(syncer);
    return LESSER(due, now + SYNC_AGE_NS);
}

static void *keep_syncing(void *context)
{
    struct syncer *syncer = context;
    for (int wait_ms = 0; poll(&(struct pollfd){syncer->end_fd, POLLIN, 0}, 1, wait_ms) <= 0;) {
        int64_t next = sync_if_due(syncer, clock_steady_ns());
        int64_t left = next - clock_steady_ns();
        wait_ms = (int)(GREATER(left, 0) / NS_PER_MS) + 1;
    }
    sync_if_due(syncer, SYNC_NEVER - 1);
    return NULL;
}

static void release(struct syncer *syncer)
{
    if (syncer->folder)
        closedir(syncer->folder);
    if (syncer->end_fd >= 0)
        close(syncer->end_fd);
    pthread_mutex_destroy(&syncer->lock);
    free(syncer);
}

bool syncer_start(const char *folder, struct syncer **syncer, struct error *err)
{
    struct syncer *made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    pthread_mutex_init(&made->lock, NULL);
    made->folder = opendir(folder);
    made->end_fd = eventfd(0, EFD_CLOEXEC);
    if (made->folder && made->end_fd >= 0 &&
        (errno = pthread_create(&made->thread, NULL, keep_syncing, made)) == 0) {
        *syncer = made;
        return true;
    }
    error_set_errno(err, "cannot watch over the spool %s", folder);
    release(made);
    return false;
}

void syncer_written(struct syncer *syncer, int64_t record)
{
    pthread_mutex_lock(&syncer->lock);
    sync_policy_written(&syncer->policy, record, clock_steady_ns());
    pthread_mutex_unlock(&syncer->lock);
}

void syncer_committed(struct syncer *syncer, int64_t record)
{
    pthread_mutex_lock(&syncer->lock);
    sync_policy_committed(&syncer->policy, record);
    pthread_mutex_unlock(&syncer->lock);
}

bool syncer_check(struct syncer *syncer, struct error *err)
{
    errno = atomic_exchange(&syncer->failure, 0);
    return errno == 0 || FAIL_ERRNO(err, "cannot write to the rig's spool");
}

void syncer_stop(struct syncer *syncer)
{
    if (!syncer)
        return;
    eventfd_write(syncer->end_fd, 1);
    pthread_join(syncer->thread, NULL);
    release(syncer);
}
