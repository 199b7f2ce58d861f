/* The events of an import, in bounded memory. They are kept in blocks, of which one is in memory
 * and any others are in a scratch file, at 10 bytes an event. */
#ifndef CLIENT_FORMATS_STAGING_STAGED_EVENTS_H
#define CLIENT_FORMATS_STAGING_STAGED_EVENTS_H

#include "client/run/scratch_file.h"
#include "client/run/source.h"

enum {
    STAGED_BLOCK_USUAL = 1 << 19
};

/* Begin with all zeros, but for `block_size` and perhaps `file.beside`. */
struct staged_events {
    size_t block_size; /* events in each block but the last */
    size_t count;
    struct events block; /* the one in memory */
    size_t block_first;  /* the place of its first event */
    bool is_stored;      /* the file has it as it is */
    struct scratch_file file;
};

/* Some of its events, which are good until the next call. */
struct staged_part {
    tick_t *ticks;
    uint16_t *lines;
    size_t count;
};

/* For staged_events_add(). */
MUST_CHECK bool staged_events_begin_block(struct staged_events *staged, struct error *err);

/* All events are added before anything else is done. */
MUST_CHECK static inline bool staged_events_add(struct staged_events *staged, tick_t tick,
                                                uint16_t line, struct error *err)
{
    if (staged->block.ticks.count == staged->block_size && !staged_events_begin_block(staged, err))
        return false;
    staged->count++;
    return (ARRAY_PUSH(&staged->block.ticks, tick) && ARRAY_PUSH(&staged->block.lines, line)) ||
           FAIL_MEMORY(err);
}

/* Gives the events from place `from` on: at least one, and none from `to` on. They may be changed
 * only if they come from the second. */
MUST_CHECK bool staged_events_read(struct staged_events *staged, size_t from, size_t to,
                                   struct staged_part *part, struct error *err);
MUST_CHECK bool staged_events_edit(struct staged_events *staged, size_t from, size_t to,
                                   struct staged_part *part, struct error *err);
/* Replaces `events` with a copy of `count` that lie in one block. It changes nothing in `staged`.
 */
MUST_CHECK bool staged_events_copy(const struct staged_events *staged, size_t from, size_t count,
                                   struct events *events, struct error *err);
void staged_events_free(struct staged_events *staged);

#endif
