/* Puts the events of a spool in order of time and line: each block is sorted, and the blocks are
 * merged as they are read. That takes 10 kB for each block that overlaps others in time. */
#ifndef CLIENT_FORMATS_SPOOL_EVENT_ORDER_H
#define CLIENT_FORMATS_SPOOL_EVENT_ORDER_H

#include "client/formats/spool/event_spool.h"

MUST_CHECK bool event_order_sort(struct event_spool *spool, struct error *err);
/* All events of a spool that was sorted. It must outlive the source. */
MUST_CHECK bool event_order_open(const struct event_spool *spool, struct event_source **source,
                                 struct error *err);

#endif
