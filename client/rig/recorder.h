/* The recorder's side of the stream, as a state machine with no socket, archive or clock of its
 * own. It stores each record once and in order, and gives a handshake only after the commit. */
#ifndef CLIENT_RIG_RECORDER_H
#define CLIENT_RIG_RECORDER_H

#include "client/archive/writer.h"
#include "common/stream/stream.h"

struct recorder_ports {
    void *context;
    /* False if the request could not be sent. One that was sent may still be lost on the way. */
    bool (*send)(void *context, Couplet__Request *request);
    /* Adds a block, which has been read into the slice, to what the next commit stores. It may
     * change the slice. `place` is how far the stream was before the block; if the block does not
     * follow on from there, `skipped` says what became of the records between. */
    bool (*store)(void *context, const Couplet__Block *block, struct slice *slice,
                  const struct stream_place *place, const char *skipped, struct error *err);
    bool (*commit)(void *context, const struct stream_place *place, struct error *err);
};

/* Fill in the first group of fields, and leave the rest zero. Times are steady nanoseconds. */
struct recorder {
    struct recorder_ports ports;
    struct uuid id;
    struct stream_place committed; /* with the run's id */
    uint32_t window;
    bool partial; /* accept a stream whose earlier records the rig no longer has */

    struct stream_place stored; /* counting what is not committed too */
    size_t uncommitted;         /* bytes, with those of a block that is being stored */
    bool begun, holding, stopping;
    bool done;      /* the rig no longer has the run; see committed.closed for whether all came */
    char fate[256]; /* the rig's words for that */
    bool knows_tick;
    tick_t tick;           /* where the next block starts */
    int64_t rig_has_from;  /* the first record in its spool */
    int64_t said;          /* when it last sent a request; 0 if one is due at once */
    int64_t first_refused; /* when it was first told that another recorder holds the run, or 0 */
    int bad_blocks;
    struct slice slice;
};

/* Each of these fails when the recording cannot go on. What was committed stays so. */
MUST_CHECK bool recorder_hear(struct recorder *recorder, const Couplet__Reply *reply, int64_t now,
                              struct error *err);
/* Commits what has been stored, if anything, and gives the handshake. */
MUST_CHECK bool recorder_commit(struct recorder *recorder, int64_t now, struct error *err);
/* Asks for the run, or repeats the handshake, when that is due. Call it often. */
void recorder_tick(struct recorder *recorder, int64_t now);
/* From now on the handshake is the stop word. */
void recorder_stop(struct recorder *recorder, int64_t now);
/* The link has been made anew. */
void recorder_reconnected(struct recorder *recorder);
void recorder_free(struct recorder *recorder);

#endif
