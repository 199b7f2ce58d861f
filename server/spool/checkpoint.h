/* A checkpoint says how far a run has come, and counts all that the rig holds only in memory. The
 * spool keeps the newest in room that was reserved when the run was armed, and writes it before the
 * blocks that it counts. So if coupletd ends without storing a closing block, the next start can
 * make one whose gaps account for every event up to the checkpoint, even if the disk was full. */
#ifndef SERVER_SPOOL_CHECKPOINT_H
#define SERVER_SPOOL_CHECKPOINT_H

#include "server/spool/packer.h"
#include "server/spool/sync_policy.h"

enum {
    CHECKPOINT_GAPS = 256,      /* those after so many are joined, and keep their total count */
    CHECKPOINT_BYTES = 32 << 10 /* enough for those gaps and a cause */
};

/* Puts a checkpoint of the packer in out->checkpoint. The gaps of `unpacked` are losses that the
 * packer does not know of yet, and its `until` is how far the run has come; more gaps are added to
 * it. `cause` says why the run is closing, and is NULL while it goes on. */
MUST_CHECK bool checkpoint_make(const struct packer *packer, struct slice *unpacked,
                                const char *cause, struct blocks *out, struct error *err);
/* A record of the last block that holds, or will hold, what it counts. SYNC_NO_RECORD if it counts
 * what may wait for long, such as an open gap. */
int64_t checkpoint_last_counted(const Couplet__Checkpoint *checkpoint);
/* Whether it was made after all the blocks that the packer has. After a power cut it may not be. */
bool checkpoint_is_current(const Couplet__Checkpoint *checkpoint, const struct packer *packer);
/* Brings a packer that stands after the spool's last block up to a current checkpoint, with gaps
 * for all that is missing. If `recorder_may_have` some of the missing blocks, only it can tell what
 * it lacks, so their record numbers are skipped, and it counts what they held from the totals. */
MUST_CHECK bool checkpoint_restore(const Couplet__Checkpoint *checkpoint, bool recorder_may_have,
                                   struct packer *packer, struct error *err);

#endif
