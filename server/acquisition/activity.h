/* Which lines fire, and which have fallen silent. */
#ifndef SERVER_ACQUISITION_ACTIVITY_H
#define SERVER_ACQUISITION_ACTIVITY_H

#include "common/stream/slice.h"

struct line_activity {
    int64_t events;
    tick_t first, last;
};

/* All zeros is a time line on which nothing has happened. */
struct activity {
    struct line_activity lines[RIG_LINES];
    int32_t frame[RIG_CHANNELS]; /* the latest */
    uint32_t channels;
};

/* Returns how many events the edges hold. */
int64_t activity_count(struct activity *activity, const struct edges *edges);
void activity_sample(struct activity *activity, const struct sample_blocks *samples);
/* The lines that had at least five events, and then none for `patience` and for ten of their mean
 * intervals. */
uint32_t activity_silent(const struct activity *activity, tick_t now, tick_t patience);

#endif
