/* Carrying a run's rows from one archive to another. Only for this folder. */
#ifndef CLIENT_ARCHIVE_MERGE_RUN_ROWS_H
#define CLIENT_ARCHIVE_MERGE_RUN_ROWS_H

#include "client/archive/database/db.h"
#include "client/archive/unlisted.h"

struct row_copy {
    struct archive *to, *from;
    int64_t source, target; /* the run's numbers */
};

/* These two copy every row of a run that `to` does not have yet. The first takes its chunks and
 * shapes, while the target is unlisted. */
MUST_CHECK bool run_rows_copy_chunks(const struct row_copy *copy, struct unlisted_run *unlisted,
                                     struct error *err);
MUST_CHECK bool run_rows_copy_rest(const struct row_copy *copy, struct error *err);
/* Replaces the target's row of `streams` with the source's. */
MUST_CHECK bool run_rows_copy_stream(const struct row_copy *copy, struct error *err);

struct row_comparison {
    bool missing;      /* the target lacks some row */
    bool differs;      /* the failure was that a trial is not the same in both */
    size_t exclusions; /* among what is missing */
};

/* Looks for each of the source's trials, conditions, exclusions, labels, notes, settings and clock
 * samples in the target. With `add`, it adds those that are missing. */
MUST_CHECK bool run_rows_join(const struct row_copy *copy, bool add, struct row_comparison *found,
                              struct error *err);

#endif
