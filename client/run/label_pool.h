/* Keeps the conditions of many trials in little room, by sharing the texts and the whole lists that
 * recur. It remembers only the recent ones, so values that never recur cost just their bytes. */
#ifndef CLIENT_RUN_LABEL_POOL_H
#define CLIENT_RUN_LABEL_POOL_H

#include "common/base/arena.h"
#include "common/base/labels.h"

enum {
    LABEL_POOL_REMEMBERS = 4096
};

/* Begin with all zeros but for the arena, which owns all that is kept. It needs no freeing. */
struct label_pool {
    struct arena *arena;
    char *slab;
    size_t slab_size, slab_used;
    char *texts[LABEL_POOL_REMEMBERS];
    struct labels lists[LABEL_POOL_REMEMBERS];
};

/* NULL: out of memory. */
char *label_pool_text(struct label_pool *pool, const char *text);
/* Makes *lent a borrowed list that equals `labels`. */
MUST_CHECK bool label_pool_lend(struct label_pool *pool, const struct labels *labels,
                                struct labels *lent, struct error *err);

#endif
