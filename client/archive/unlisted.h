/* Adding and deleting large runs without keeping other writers waiting.
 *
 * A run's chunks and shapes can take minutes to write or delete, and the rest takes a moment. So
 * they are added before the run's other rows, and deleted after them. In between, the run is
 * unlisted: it has no row in `runs`, and so no reader knows of it. All is one transaction, unless
 * another writer is waiting. Only then is the work committed in parts, and only then can a process
 * that dies leave chunks behind, which the next to add or delete a run in this way removes. */
#ifndef CLIENT_ARCHIVE_UNLISTED_H
#define CLIENT_ARCHIVE_UNLISTED_H

#include "client/archive/archive.h"

/* All zeros is one that has not begun. */
struct unlisted_run {
    struct archive *archive;
    int64_t number;
    int lock;
    int64_t look_ns; /* when to look next for writers that wait */
    bool committed;  /* a part of the work is */
};

/* Within a transaction that has changed nothing yet, takes the number for a new run. */
MUST_CHECK bool unlisted_begin(struct unlisted_run *run, struct archive *archive,
                               struct error *err);
/* Call it often while chunks are added. It may commit, and begin another transaction. */
MUST_CHECK bool unlisted_give_way(struct unlisted_run *run, struct error *err);
/* The run's other rows must follow, in the same transaction. */
MUST_CHECK bool unlisted_end(struct unlisted_run *run, struct error *err);
/* Call it after the commit or the rollback. If the run was not stored, its chunks are removed. */
void unlisted_close(struct unlisted_run *run);

/* Deletes all of the runs or none, in transactions of its own. Refuses one that is being recorded.
 */
MUST_CHECK bool archive_delete_runs(struct archive *archive, const int64_t *runs, size_t count,
                                    struct error *err);

#endif
