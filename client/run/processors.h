/* Sharing an analysis among the processors. */
#ifndef CLIENT_RUN_PROCESSORS_H
#define CLIENT_RUN_PROCESSORS_H

#include <stddef.h>

enum {
    THREADS_LIMIT = 64
};

/* The processors that this program may run on: at least 1, and at most `limit`. */
size_t processors_up_to(size_t limit);
/* Calls `work` with each of `count` workers of `size` bytes, at most THREADS_LIMIT, and waits for
 * all. The first is on this thread. One whose thread cannot be started is passed over, so they must
 * take their work from a common store. */
void processors_run(void *(*work)(void *worker), void *workers, size_t count, size_t size);

#endif
