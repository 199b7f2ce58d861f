/* Decides when the spool is forced to the disk. A record must be safe a second after it was
 * written: by a sync, or because a recorder has committed it. So while a recorder keeps up, the
 * rig's disk is hardly written to. Start with all zeros. Times are steady nanoseconds. */
#ifndef SERVER_SPOOL_SYNC_POLICY_H
#define SERVER_SPOOL_SYNC_POLICY_H

#include "common/base/clocks.h"

#define SYNC_AGE_NS NS_PER_S
/* Even what has been committed is synced after this long, so that a failing disk is noticed. */
#define SYNC_COMMITTED_AGE_NS (10 * NS_PER_S)
#define SYNC_NEVER INT64_MAX
/* In place of a record, for a write that no handshake can make safe. */
#define SYNC_NO_RECORD INT64_MAX

enum {
    SYNC_WRITES = 32
};

struct sync_policy {
    bool changed; /* since the last sync began */
    int64_t changed_ns;
    struct unsafe_write {
        int64_t ns, record;
    } writes[SYNC_WRITES]; /* oldest first; those close in time are joined */
    size_t count;
};

/* The spool has been written to. What was written is safe once `record` is committed. */
void sync_policy_written(struct sync_policy *policy, int64_t record, int64_t now);
void sync_policy_committed(struct sync_policy *policy, int64_t record);
/* When a sync must begin, or SYNC_NEVER. Set the policy to zeros as it does. */
int64_t sync_policy_due(const struct sync_policy *policy);

#endif
