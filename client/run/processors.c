#include "client/run/processors.h"

#include "common/base/array.h"

#include <pthread.h>
#include <sched.h>

size_t processors_up_to(size_t limit)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return 1;
    return LESSER((size_t)CPU_COUNT(&allowed), limit);
}

void processors_run(void *(*work)(void *worker), void *workers, size_t count, size_t size)
{
    pthread_t threads[THREADS_LIMIT];
    size_t started = 0;
    for (size_t i = 1; i < count; i++)
        started += pthread_create(&threads[started], NULL, work, (char *)workers + i * size) == 0;
    if (count > 0)
        work(workers);
    while (started > 0)
        pthread_join(threads[--started], NULL);
}
