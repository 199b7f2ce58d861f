#include "client/tables/row_crew.h"

#include "client/run/processors.h"
#include "common/base/array.h"

#include <pthread.h>

enum {
    ROWS_AT_ONCE = 4096, /* their text still fits in the cache */
    ROW_THREADS = 4      /* more would only wait for their turn to write */
};

struct row_crew {
    size_t rows;
    row_maker *make;
    const void *context;
    struct table *table;  /* belongs to the thread whose rows come next */
    pthread_mutex_t lock; /* guards what follows */
    pthread_cond_t turn;
    size_t taken, written;
    bool failed;
};

struct row_worker {
    struct row_crew *crew;
    struct table *branch;
};

static void *work(void *context)
{
    const struct row_worker *worker = context;
    struct row_crew *crew = worker->crew;
    pthread_mutex_lock(&crew->lock);
    while (crew->taken < crew->rows && !crew->failed) {
        size_t first = crew->taken;
        size_t end = crew->taken = LESSER(first + ROWS_AT_ONCE, crew->rows);
        pthread_mutex_unlock(&crew->lock);
        crew->make(crew->context, first, end, worker->branch);

        pthread_mutex_lock(&crew->lock);
        while (crew->written < first)
            pthread_cond_wait(&crew->turn, &crew->lock);
        pthread_mutex_unlock(&crew->lock);
        table_join(crew->table, worker->branch);

        pthread_mutex_lock(&crew->lock);
        crew->written = end;
        crew->failed = table_failed(crew->table);
        pthread_cond_broadcast(&crew->turn);
    }
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

void row_crew_add(struct table *table, size_t rows, size_t threads, row_maker *make,
                  const void *context)
{
    struct row_crew crew = {.rows = rows,
                            .make = make,
                            .context = context,
                            .table = table,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .turn = PTHREAD_COND_INITIALIZER};
    struct row_worker workers[ROW_THREADS] = {0};
    size_t most = LESSER(1 + rows / ROWS_AT_ONCE, (size_t)ROW_THREADS);
    threads = threads ? LESSER(threads, most) : processors_up_to(most);
    size_t count = 0;
    for (; threads > 1 && count < threads; count++) {
        workers[count] = (struct row_worker){.crew = &crew, .branch = table_branch(table)};
        if (!workers[count].branch)
            break;
    }
    processors_run(work, workers, count, sizeof *workers);
    if (count == 0)
        make(context, 0, rows, table);
    for (size_t i = 0; i < count; i++)
        table_abandon(workers[i].branch);
}
