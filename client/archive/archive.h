/* The archive: one SQLite file of runs. This header opens it and reads runs; writer.h adds them.
 * A handle belongs to one thread at a time. */
#ifndef CLIENT_ARCHIVE_ARCHIVE_H
#define CLIENT_ARCHIVE_ARCHIVE_H

#include "client/archive/database/handle.h"
#include "client/run/run.h"
#include "client/run/source.h"

/* Refuses, untouched, a file that is no archive or is from a newer version. */
MUST_CHECK bool archive_open(const char *path, enum archive_mode mode, struct archive **archive,
                             struct error *err);
/* Another handle that reads the same archive in the same way, as for another thread. */
MUST_CHECK bool archive_open_again(const struct archive *archive, struct archive **again,
                                   struct error *err);
/* Rolls back what is not committed. Sources and writers must be closed first. Takes NULL. */
void archive_close(struct archive *archive);

/* `text` is a number, a name or "last". */
MUST_CHECK bool archive_find_run(struct archive *archive, const char *text, int64_t *number,
                                 struct error *err);
/* Fills in an empty run, which the caller frees either way. A run whose recorder has died is
 * RUN_INTERRUPTED. A handle that only reads sees the archive as it was at its first read, so that
 * a run's totals and its events agree. It fails if the run's description does not match its
 * checksums. Line totals that release 1 may have miscounted are counted again, which reads every
 * chunk of events. */
MUST_CHECK bool archive_load_run(struct archive *archive, int64_t number, struct run *run,
                                 struct error *err);

/* How much is loaded of a run's trials, of which there may be a million. What is not loaded is not
 * checked for damage either. */
enum trial_detail {
    TRIALS_WHOLE,
    TRIALS_TIMED,      /* with their exclusions, but no conditions */
    TRIALS_TO_EXCLUDE, /* the same if any is excluded; otherwise they are only counted */
    TRIALS_COUNTED,    /* for run_trial_count() */
    TRIALS_CHECKED     /* the same, but all are read and checked */
};

/* As archive_load_run(), which takes TRIALS_WHOLE. */
MUST_CHECK bool archive_load_run_with(struct archive *archive, int64_t number,
                                      enum trial_detail detail, struct run *run, struct error *err);
/* Gives a run that holds none of its trials more of them. The handle must be one that only reads.
 */
MUST_CHECK bool archive_load_trials(struct archive *archive, struct run *run,
                                    enum trial_detail detail, struct error *err);

/* From now on sources pass over damaged chunks. A run that is loaded is read through, and has a gap
 * for each, which the caller should tell the user of. Its totals count only what is sound. A
 * damaged description is taken as it is, and the run's `damaged` names the tables. */
void archive_skip_damage(struct archive *archive);
bool gap_is_damage(const struct gap *gap);

/* The run's events within `span` on `lines` (NULL: all). The cost follows the span, not the run.
 * A damaged chunk fails the read, with its span. The run must outlive the source. */
MUST_CHECK bool archive_events(struct archive *archive, const struct run *run, struct span span,
                               const struct line_set *lines, struct event_source **source,
                               struct error *err);
/* The blocks that hold the samples within `span`; the first and last may reach beyond it. */
MUST_CHECK bool archive_samples(struct archive *archive, const struct run *run, struct span span,
                                struct sample_source **source, struct error *err);
/* The spike shapes within `span` on `lines` (NULL: all), as for events. */
MUST_CHECK bool archive_shapes(struct archive *archive, const struct run *run, struct span span,
                               const struct line_set *lines, struct shape_source **source,
                               struct error *err);
/* Appends the output changes within `span`, in time order. */
MUST_CHECK bool archive_outputs(struct archive *archive, const struct run *run, struct span span,
                                struct output_changes *changes, struct error *err);
/* The same one at a time, in bounded memory. A visitor that returns false fails the read. */
typedef bool output_visitor(void *context, const struct output_change *change, struct error *err);
MUST_CHECK bool archive_visit_outputs(struct archive *archive, const struct run *run,
                                      struct span span, output_visitor *visit, void *context,
                                      struct error *err);
/* A mask of the digital outputs that ever went high. */
MUST_CHECK bool archive_pulsed_outputs(struct archive *archive, const struct run *run,
                                       uint32_t *outputs, struct error *err);

#endif
