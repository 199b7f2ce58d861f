/* The recent past that a joining viewer is given: events, gaps, trials, notes and windows, but no
 * samples or output changes. It is kept in two halves, and the older is dropped when the newer is
 * full. */
#ifndef SERVER_LIVE_BACKLOG_H
#define SERVER_LIVE_BACKLOG_H

#include "common/stream/wire.h"

enum {
    BACKLOG_HALF_SECONDS = 10,
    BACKLOG_HALF_EDGES = 32768,
    BACKLOG_HALF_ITEM_BYTES = 65536
};

struct backlog_half {
    struct slice slice;
    tick_t from;
    int64_t from_ns;
    size_t item_bytes;
    Couplet__Live__Counts before;
};

/* All zeros, and then backlog_forget(), is an empty past. */
struct backlog {
    struct backlog_half older, newer;
    Couplet__Live__Counts total;
    struct window_change windows[RIG_LINES]; /* each line's last; each half begins with these */
    uint32_t window_lines;
};

/* Empties it, and goes on from `tick`. The counts go on too. */
void backlog_forget(struct backlog *past, tick_t tick, int64_t now_ns);
/* Appends each line's last change of window. */
MUST_CHECK bool backlog_copy_windows(const struct backlog *past, struct slice *to);
/* If memory runs out, the past is only shorter. */
void backlog_add(struct backlog *past, const struct slice *slice, int64_t events, int64_t now_ns);
/* Appends all of it to `whole`. It begins where `past->older` does. */
MUST_CHECK bool backlog_copy(const struct backlog *past, struct slice *whole);
void backlog_free(struct backlog *past);

/* Appends copies of the gaps, trials, notes and windows. */
MUST_CHECK bool backlog_copy_log(struct slice *to, const struct slice *from);
/* Roughly what those take on the wire. */
size_t backlog_log_bytes(const struct slice *slice);

#endif
