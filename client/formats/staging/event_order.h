/* Puts staged events in order of time and line: each block is sorted, and the blocks are
 * merged as they are read. That takes 10 kB for each block that overlaps others in time. */
#ifndef CLIENT_FORMATS_STAGING_EVENT_ORDER_H
#define CLIENT_FORMATS_STAGING_EVENT_ORDER_H

#include "client/formats/staging/staged_events.h"

MUST_CHECK bool event_order_sort(struct staged_events *staged, struct error *err);
/* All the events, once they have been sorted. They must outlive the source. */
MUST_CHECK bool event_order_open(const struct staged_events *staged, struct event_source **source,
                                 struct error *err);

#endif
