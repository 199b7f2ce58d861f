/* What the rig tells its viewers. The main thread sets it up and closes it. The device's thread
 * makes every call in between, so none of those may wait, and none can fail: a viewer's trouble is
 * never the run's. */
#ifndef SERVER_LIVE_PUBLISHER_H
#define SERVER_LIVE_PUBLISHER_H

#include "common/net/listener.h"
#include "common/stream/wire.h"

struct publisher;

/* Makes the viewers' socket, for the caller to bind. */
MUST_CHECK bool publisher_open(struct listener *listener, struct publisher **publisher,
                               struct error *err);
void *publisher_socket(struct publisher *publisher);
/* Readable when publisher_serve() may have work: a viewer has come or gone. */
int publisher_fd(const struct publisher *publisher);
/* Greets new viewers. Returns whether any is there. Called before every read of the device. */
bool publisher_serve(struct publisher *publisher);

/* A new time line begins at `first_tick`: a run, or, with no id and no settings, a stretch of
 * monitoring. `started_ns` is its tick 0 on the rig's clock. */
void publisher_begin(struct publisher *publisher, const Couplet__Run *run, tick_t first_tick,
                     int64_t started_ns);
/* What has happened since the last call, exactly as the run stores it, but with open trials and no
 * shapes. Called after every read of the device, so it is often empty. `events` is how many its
 * edges hold. */
void publisher_slice(struct publisher *publisher, const struct slice *slice, int64_t events);
/* During a run that leaves channels out: the whole frames, before the slice that they belong to. */
void publisher_inputs(struct publisher *publisher, const struct sample_blocks *inputs);
/* The run has ended at the last slice's `until`. */
void publisher_end(struct publisher *publisher, const Couplet__Closing *closing);
/* On each change of state, and four times a second as a heartbeat. */
void publisher_status(struct publisher *publisher, const Couplet__Status *status);
/* Takes NULL. */
void publisher_close(struct publisher *publisher);

#endif
