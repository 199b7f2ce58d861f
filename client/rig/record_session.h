/* Collects a rig's run into an archive: the recorder, on a real link and a real clock. */
#ifndef CLIENT_RIG_RECORD_SESSION_H
#define CLIENT_RIG_RECORD_SESSION_H

#include "client/rig/remote.h"
#include "client/rig/stream_store.h"

/* Always of what is committed. */
struct record_counts {
    const struct run_numbers *runs; /* the first `run_count` are on the disk */
    size_t run_count;
    int64_t events, lost, frames;
    tick_t until;
    bool stopping;
    bool cut_off;                  /* the rig is not answering */
    const Couplet__Status *status; /* the rig's, when it has just come; or NULL */
};

struct record_session {
    struct connection *rig;
    const char *rig_name;
    const char *key; /* the key's file, or NULL; only for advice on how to resume */
    struct archive *archive;
    const Couplet__Run *description;
    bool lockstep, partial;
    /* The follower's own labels; NULL unless it is one. A stop signal fails a follower's session,
     * and the run goes on at the rig. */
    const struct labels *follower_labels;
    /* Called after each commit, and several times a second. */
    void (*report)(void *context, const struct record_counts *progress);
    void *context;
};

/* Goes on from where the archive stands until the rig has closed the run, and reconnects for as
 * long as that takes. A stop signal sends the stop word; a second one gives up. It succeeds if the
 * run has ended in the archive. It may have been interrupted: the closing block can say so, or the
 * rig may no longer have the rest.
 *
 * It waits without limit for other writers of the archive, while the rig keeps the records. If the
 * archive is moved or removed, it saves what it can under a new name, and fails with the command
 * that goes on from there; archive_is_displaced() is then true. */
MUST_CHECK bool record_session_run(const struct record_session *session, struct error *err);

#endif
