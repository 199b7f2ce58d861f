/* Changing what is said about a stored run; its events and samples are never changed. All of it
 * happens between archive_begin() and archive_commit(), and most may be done during the run.
 */
#ifndef CLIENT_ARCHIVE_EDIT_H
#define CLIENT_ARCHIVE_EDIT_H

#include "client/archive/writer.h"

/* Sets these, and keeps the run's others. */
MUST_CHECK bool archive_set_labels(struct archive *archive, int64_t run,
                                   const struct labels *labels, struct error *err);
/* Fails if the run has no such label. */
MUST_CHECK bool archive_remove_label(struct archive *archive, int64_t run, const char *key,
                                     struct error *err);
MUST_CHECK bool archive_add_note(struct archive *archive, int64_t run, const struct note *note,
                                 struct error *err);

/* An empty name takes the name away. One that could not be told from a number, or from the name of
 * another line or channel, is refused. */
MUST_CHECK bool archive_name_run(struct archive *archive, int64_t run, const char *name,
                                 struct error *err);
MUST_CHECK bool archive_name_line(struct archive *archive, int64_t run, uint32_t line,
                                  const char *name, struct error *err);
MUST_CHECK bool archive_name_channel(struct archive *archive, int64_t run, uint32_t channel,
                                     const char *name, struct error *err);

/* Adds the trials that the run lacks, and these conditions to those that it has. With `replace` it
 * first removes all of the run's, and the new ones must then be excluded wherever the old ones
 * were. Refuses a run that is being recorded. */
MUST_CHECK bool archive_add_trials(struct archive *archive, int64_t run,
                                   const struct trials *trials, bool replace, struct error *err);
/* Excludes these stored trials, each for its own reason, or takes back those that have none. Fails
 * if one no longer has that number and onset. */
MUST_CHECK bool archive_exclude_trials(struct archive *archive, int64_t run,
                                       const struct trials *trials, struct error *err);

#endif
