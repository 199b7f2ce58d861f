/* The events of an import, in bounded memory. They are kept in blocks, of which one is in memory
 * and any others are in a scratch file, at 10 bytes an event. */
#ifndef CLIENT_FORMATS_SPOOL_EVENT_SPOOL_H
#define CLIENT_FORMATS_SPOOL_EVENT_SPOOL_H

#include "client/run/scratch_file.h"
#include "client/run/source.h"

enum {
    SPOOL_BLOCK_USUAL = 1 << 19
};

/* Begin with all zeros, but for `block_size` and perhaps `file.beside`. */
struct event_spool {
    size_t block_size; /* events in each block but the last */
    size_t count;
    struct events block; /* the one in memory */
    size_t block_first;  /* the place of its first event */
    bool is_stored;      /* the file has it as it is */
    struct scratch_file file;
};

/* Some of its events, which are good until the next call. */
struct spool_part {
    tick_t *ticks;
    uint16_t *lines;
    size_t count;
};

/* For event_spool_add(). */
MUST_CHECK bool event_spool_begin_block(struct event_spool *spool, struct error *err);

/* All events are added before anything else is done. */
MUST_CHECK static inline bool event_spool_add(struct event_spool *spool, tick_t tick, uint16_t line,
                                              struct error *err)
{
    if (spool->block.ticks.count == spool->block_size && !event_spool_begin_block(spool, err))
        return false;
    spool->count++;
    return (ARRAY_PUSH(&spool->block.ticks, tick) && ARRAY_PUSH(&spool->block.lines, line)) ||
           FAIL_MEMORY(err);
}

/* Gives the events from place `from` on: at least one, and none from `to` on. They may be changed
 * only if they come from the second. */
MUST_CHECK bool event_spool_read(struct event_spool *spool, size_t from, size_t to,
                                 struct spool_part *part, struct error *err);
MUST_CHECK bool event_spool_edit(struct event_spool *spool, size_t from, size_t to,
                                 struct spool_part *part, struct error *err);
/* Replaces `events` with a copy of `count` that lie in one block. It leaves the spool as it is. */
MUST_CHECK bool event_spool_copy(const struct event_spool *spool, size_t from, size_t count,
                                 struct events *events, struct error *err);
void event_spool_free(struct event_spool *spool);

#endif
