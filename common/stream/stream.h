/* A run's numbered stream of blocks, and the checks that tie each block to the one before. */
#ifndef COMMON_STREAM_STREAM_H
#define COMMON_STREAM_STREAM_H

#include "common/stream/wire.h"

enum {
    STREAM_HEARTBEAT_MS = 250, /* rig and recorder each speak at least this often */
    STREAM_LEASE_MS = 3000     /* a recorder that is silent for this long loses its hold */
};

struct totals {
    int64_t events, lost, frames;
};

/* Tells the allocator to keep freed memory for the next block. Otherwise a process that streams
 * would give it back to the kernel, and fault it in again, for each one. */
void stream_keep_memory(void);

void totals_add(struct totals *totals, const struct slice *slice);
/* The same for a caller that has counted the slice's events. */
void totals_add_counted(struct totals *totals, const struct slice *slice, int64_t events);
bool totals_equal(struct totals a, struct totals b);
Couplet__Totals totals_to_wire(struct totals totals);
/* Takes NULL. */
struct totals totals_from_wire(const Couplet__Totals *totals);

/* Checks a block's form, and appends what it holds to the slice, whose `until` becomes its end. */
MUST_CHECK bool stream_read_block(const Couplet__Block *block, struct slice *slice,
                                  struct error *err);

#endif
