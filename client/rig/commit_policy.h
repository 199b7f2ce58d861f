/* Decides when the recorder commits. However little a commit holds, it writes some 30 kB, so a slow
 * stream is held in memory and committed once a second. Start with all zeros. Times are steady
 * nanoseconds. */
#ifndef CLIENT_RIG_COMMIT_POLICY_H
#define CLIENT_RIG_COMMIT_POLICY_H

#include "common/base/clocks.h"
#include "common/stream/wire.h"

/* Ten of a slow stream's blocks come in this time, and the handshake still reaches the rig before
 * it would sync its spool for the first of them. */
#define COMMIT_HOLD_NS (920 * NS_PER_MS)
/* Once blocks are written, other writers have to wait. The commit then comes when the link has been
 * quiet for a moment, or else after this long. */
#define COMMIT_AGE_NS (250 * NS_PER_MS)

enum {
    COMMIT_HOLD_BYTES = 256 << 10,
    COMMIT_BYTES = 32 << 20 /* half of what the rig keeps in flight */
};

struct commit_policy {
    bool lockstep;
    bool stopping;        /* the run has been asked to end */
    uint64_t spool_limit; /* the rig's; 0 until it is known */
    int64_t first_block;  /* when it came; 0 until then */
    int64_t clean;        /* when nothing was last waiting for a commit */
    int64_t next_mark;    /* from when a mark is again committed at once */
};

/* Whether a block may wait in memory. `bytes` are those of all uncommitted blocks, with this one.
 * Takes NULL for the settings. */
bool commit_policy_may_hold(struct commit_policy *policy, const Couplet__Settings *settings,
                            const struct slice *slice, size_t bytes, int64_t now);
/* When the blocks that are held must be committed. */
int64_t commit_policy_deadline(const struct commit_policy *policy);
/* `written`: the blocks are in an open transaction, and not just held. `quiet`: no more has come
 * for a moment. */
bool commit_policy_is_due(const struct commit_policy *policy, size_t bytes, bool written,
                          bool quiet, int64_t now);

#endif
