#include "client/run/label_pool.h"

#include "common/base/checksum.h"

#include <stdalign.h>
#include <string.h>

enum {
    SLAB_LIMIT = 1 << 20
};

static void *keep(struct label_pool *pool, const void *from, size_t size, size_t alignment)
{
    size_t at = (pool->slab_used + alignment - 1) / alignment * alignment;
    if (!pool->slab || at + size > pool->slab_size) {
        pool->slab_size = size + LESSER(2 * pool->slab_size, (size_t)SLAB_LIMIT);
        pool->slab = arena_take(pool->arena, pool->slab_size, 1);
        at = 0;
    }
    pool->slab_used = at + size;
    return pool->slab ? memcpy(pool->slab + at, from, size) : NULL;
}

char *label_pool_text(struct label_pool *pool, const char *text)
{
    size_t size = strlen(text) + 1;
    char **known = &pool->texts[checksum_of(text, size) % LABEL_POOL_REMEMBERS];
    if (!*known || strcmp(*known, text) != 0)
        *known = keep(pool, text, size, 1);
    return *known;
}

bool label_pool_lend(struct label_pool *pool, const struct labels *labels, struct labels *lent,
                     struct error *err)
{
    struct label list[LABELS_LIMIT];
    size_t size = labels->count * sizeof *list;
    *lent = (struct labels){0};
    if (labels->count == 0)
        return true;
    for (size_t i = 0; i < labels->count; i++) {
        list[i] = (struct label){label_pool_text(pool, labels->at[i].key),
                                 label_pool_text(pool, labels->at[i].value)};
        if (!list[i].key || !list[i].value)
            return FAIL_MEMORY(err);
    }
    struct labels *known = &pool->lists[checksum_of(list, size) % LABEL_POOL_REMEMBERS];
    if (known->count != labels->count || memcmp(known->at, list, size) != 0) {
        struct label *kept = keep(pool, list, size, alignof(struct label));
        if (!kept)
            return FAIL_MEMORY(err);
        *known = (struct labels){kept, labels->count, 0};
    }
    *lent = *known;
    return true;
}
