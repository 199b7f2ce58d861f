/* Loading a run without believing it. Only for archive/. */
#ifndef CLIENT_ARCHIVE_LOAD_H
#define CLIENT_ARCHIVE_LOAD_H

#include "client/archive/archive.h"
#include "client/archive/database/run_checksums.h"

/* Fills in an empty run with just what its rows say: no checksum is compared, and no total is
 * corrected. The caller frees it either way. */
MUST_CHECK bool load_unchecked(struct archive *archive, int64_t number, enum trial_detail detail,
                               struct run *run, struct error *err);

/* The rest is what load.c and load_trials.c share. */

/* Turns TRIALS_TO_EXCLUDE into TRIALS_TIMED if the run has exclusions. */
MUST_CHECK bool load_settle_detail(struct archive *archive, int64_t number,
                                   enum trial_detail *detail, struct error *err);
/* These two take a detail that was settled. The first gives a mask of CHECKED(). */
unsigned load_tables_passed_over(enum trial_detail detail);
MUST_CHECK bool load_trials_unchecked(struct archive *archive, struct run *run,
                                      enum trial_detail detail, struct error *err);
/* For a row that makes no sense. It fails, but with archive_skip_damage() only notes the table. */
MUST_CHECK bool load_leave_out(const struct query *row, struct run *run, enum checked_table table,
                               const char *what);
bool load_is_span(struct span span);

#endif
