/* The rig's side of the wire protocol: it answers requests, spools blocks, and sends them to the
 * one recorder that holds the run. It has no sockets, threads or clock; a caller supplies all
 * three. */
#ifndef SERVER_LINK_RIG_H
#define SERVER_LINK_RIG_H

#include "server/acquisition/engine.h"
#include "server/spool/spool.h"
#include "server/windows/window_table.h"

/* A client's connection, by the routing id that ZeroMQ gives it. */
struct peer {
    uint8_t id[255];
    uint8_t size;
};

enum delivery {
    DELIVERY_SENT,
    DELIVERY_BUSY, /* try again later */
    DELIVERY_GONE
};

struct rig_ports {
    void *context;
    enum delivery (*send)(void *context, const struct peer *peer, const Couplet__Reply *reply);
    bool (*order)(void *context, struct order *order, struct error *err);
    void (*observe)(void *context, struct device_status *status);
    void (*log)(void *context, const char *text);
};

struct rig_setup {
    const char *spool;
    int64_t spool_limit;
    const struct device_info *device; /* these two must outlive the rig */
    const struct labels *bench;
    struct rig_ports ports;
    /* The device's, or NULL for none. It changes only within an order. */
    const struct window_table *windows;
};

struct rig;

/* Takes up a run that is left in the spool. */
MUST_CHECK bool rig_open(const struct rig_setup *setup, struct rig **rig, struct error *err);
/* Reads the rig's identity from the spool's folder, or makes one there. If neither can be done, it
 * logs why, and the rig goes without. */
struct uuid rig_take_identity(struct rig *rig);
/* `now` is always the steady clock. */
void rig_request(struct rig *rig, const struct peer *peer, bool may_operate, const void *data,
                 size_t size, int64_t now);
/* The next block from the engine. */
void rig_block(struct rig *rig, const struct block *block);
/* The engine's newest checkpoint, if it is not empty. Give it before the blocks that came with it.
 */
void rig_checkpoint(struct rig *rig, const struct bytes *checkpoint);
/* A recorder that has committed this record has all that the spool holds or counts. It can be
 * SYNC_NO_RECORD. */
int64_t rig_last_counted(const struct rig *rig);
/* Sends what the recorder's window allows, and its heartbeat. Call it after each of the above, and
 * at least every STREAM_HEARTBEAT_MS. True if the link was busy, and it should be called again
 * soon. */
bool rig_pump(struct rig *rig, int64_t now);
/* Renews the noise of the windows whose turn it is. Call it several times a second. */
void rig_measure_noise(struct rig *rig, int64_t now);
/* Ends the run, if there is one. */
void rig_stop(struct rig *rig, Couplet__Closing__Ending ending, const char *cause);
const struct run_status *rig_status(struct rig *rig);
/* Leaves an uncollected run in the spool. Takes NULL. */
void rig_close(struct rig *rig);

#endif
