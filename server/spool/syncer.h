/* A thread that forces the spool to the disk when sync_policy.h says so. A slow disk therefore
 * holds up nothing, and a power cut costs about a second. */
#ifndef SERVER_SPOOL_SYNCER_H
#define SERVER_SPOOL_SYNCER_H

#include "common/base/error.h"
#include "server/spool/sync_policy.h"

struct syncer;

MUST_CHECK bool syncer_start(const char *folder, struct syncer **syncer, struct error *err);
/* As sync_policy_written() and sync_policy_committed(). */
void syncer_written(struct syncer *syncer, int64_t record);
void syncer_committed(struct syncer *syncer, int64_t record);
/* Fails once for each sync that has failed. */
MUST_CHECK bool syncer_check(struct syncer *syncer, struct error *err);
/* Syncs a last time, and returns when the thread has ended. Takes NULL. */
void syncer_stop(struct syncer *syncer);

#endif
