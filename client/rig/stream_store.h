/* Stores a rig's stream in the archive: as one run, or as several if it is split. */
#ifndef CLIENT_RIG_STREAM_STORE_H
#define CLIENT_RIG_STREAM_STORE_H

#include "client/archive/clock_fit.h"
#include "client/archive/search.h"
#include "client/archive/stream_parts.h"
#include "client/archive/writer.h"
#include "client/rig/connection.h"
#include "common/stream/wire.h"

/* Fill in the first group of fields, which must outlive it, and leave the rest zero. */
struct stream_store {
    struct archive *archive;
    const Couplet__Run *description;
    const char *rig;
    const struct connection *connection; /* to that rig; or NULL */

    struct run_numbers runs; /* those that it has written to, in order */
    size_t committed_runs;   /* how many of them are on the disk */
    int64_t latest;          /* the stream's last run so far, or 0 */
    struct slice_clocks clocks;
    tick_t split; /* or 0 */
    /* In the stream's ticks: the present run's tick 0, and how far the stream is stored. */
    tick_t origin, until;
    /* What the archive held at the start. `end_deleted` is cleared by the first block. */
    struct stream_parts found;
    /* The entries of the rig's log that are stored or counted in gaps, or GAP_COUNT_UNKNOWN. */
    int64_t log;
    bool interrupted; /* as the closing block has it, */
    char cause[512];  /* and why it ended */
    bool in_transaction;
    struct run_writer *writer;
    /* The writer of a run that has been finished since the last commit, or NULL. Readers still see
     * that run as being recorded, and would take it for interrupted if the writer were closed. */
    struct run_writer *finished;
    ARRAY(struct clock_sample) clock_samples;
    int64_t samples_epoch, run_epoch; /* the rig's clock_epoch in those, and in the blocks */
    struct clock_line resumed_clock;  /* of what an earlier recorder stored with the present run */
    bool date_checked;                /* the present run's, against this machine's */
    bool told_of_clock;
    struct slice part;
    bool holds; /* some blocks are in `held`, and not yet in a transaction */
    struct slice held;
};

/* Finds how far the stream has been stored, and takes its run up again. If that run has been
 * deleted, the stream goes on in a new one, with a gap for what the rig no longer has. */
MUST_CHECK bool stream_store_open(struct stream_store *store, struct stream_place *place,
                                  struct error *err);
/* These two are a recorder's ports. */
MUST_CHECK bool stream_store_add(struct stream_store *store, const Couplet__Block *block,
                                 struct slice *slice, const struct stream_place *place,
                                 const char *skipped, struct error *err);
MUST_CHECK bool stream_store_commit(struct stream_store *store, const struct stream_place *place,
                                    struct error *err);
/* A block that simply goes on with the present run can be held in memory until the next of those
 * two calls. That takes no turn at the archive, so other writers need not wait meanwhile. */
bool stream_store_can_hold(const struct stream_store *store, const Couplet__Block *block,
                           const struct slice *slice, const char *skipped);
MUST_CHECK bool stream_store_hold(struct stream_store *store, const Couplet__Block *block,
                                  struct slice *slice, struct error *err);
/* It is stored with the next commit, if it is of the same two clocks as the run. */
MUST_CHECK bool stream_store_add_clock(struct stream_store *store, struct clock_sample sample,
                                       int64_t epoch, struct error *err);
/* Ends the present run as interrupted, if there is one, when no more of it can come. */
MUST_CHECK bool stream_store_abandon(struct stream_store *store, const struct stream_place *place,
                                     const char *cause, struct error *err);
/* Rolls back what is not committed. */
void stream_store_close(struct stream_store *store);

#endif
