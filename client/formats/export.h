/* Exporting: a run, or a part of it, becomes a file. The file gets its name only when it is whole,
 * and neither events nor samples need fit in memory. */
#ifndef CLIENT_FORMATS_EXPORT_H
#define CLIENT_FORMATS_EXPORT_H

#include "client/archive/archive.h"
#include "client/formats/format.h"
#include "client/formats/notices.h"

/* In the order of enum part. */
#define EXPORT_TABLE_WORDS                                                                         \
    "events|samples|trials|gaps|labels|notes|lines|observed|outputs|windows|shapes"

/* All zeros exports all of the run, in the format that the file's name tells. */
struct export_options {
    const char *format;
    bool force;
    enum part table; /* which one a CSV file holds */
    struct duration from, to;
    const char *lines, *channels;
};

/* Whatever the format leaves out or changes is told in `notices`. The run need not hold its
 * trials, as they are read here if the format has room for them. */
MUST_CHECK bool export_run(struct archive *archive, const struct run *run, const char *path,
                           const struct export_options *options, struct notices *notices,
                           struct error *err);

/* What the writer of each format is given. */
struct export_job {
    struct archive *archive;
    const struct run *whole;
    /* What was chosen of it: its span, lines, channels, trials, gaps, notes and windows. The arrays
     * are the job's own, and so are the trials, but all else that they point to belongs to `whole`.
     * Neither its totals nor its lines' observed spans are cut to the span. If it stops before the
     * end of `whole`, it is complete and has no cause. */
    struct run run;
    struct line_set lines;
    enum part table;
    unsigned holds;  /* the parts that the file keeps; a writer may change it */
    size_t excluded; /* trials among the chosen */
    struct notices *notices;
};

/* Frees the trials, for a writer that has done with them and needs the room. */
void export_release_trials(struct export_job *job);

/* The chosen span, but without end where that is the run's own: what lies past it is exported too.
 */
struct span export_reach(const struct export_job *job);

/* Passes each batch of the chosen events to `take`. */
typedef bool event_taker(void *context, struct event_batch batch, struct error *err);
MUST_CHECK bool export_events(const struct export_job *job, event_taker *take, void *context,
                              struct error *err);
/* The same for samples, cut to the chosen span and channels. */
typedef bool sample_taker(void *context, const struct sample_block *block, struct error *err);
MUST_CHECK bool export_samples(const struct export_job *job, sample_taker *take, void *context,
                               struct error *err);

/* The chosen spike shapes. The caller closes the source. */
MUST_CHECK bool export_open_shapes(const struct export_job *job, struct shape_source **source,
                                   struct error *err);
/* Passes each of them to `take`, with its window. It refuses shapes of different lengths. */
typedef bool shape_taker(void *context, const struct run_shape *shape,
                         const struct run_window *window, struct error *err);
MUST_CHECK bool export_shapes(const struct export_job *job, shape_taker *take, void *context,
                              struct error *err);

/* The columns that a table of the chosen trials needs. */
struct trial_keys {
    const char *at[LABELS_LIMIT]; /* of conditions, in the order in which they first appear */
    size_t count;
    bool planned; /* some trial has planned times */
};
MUST_CHECK bool export_trial_keys(const struct export_job *job, struct trial_keys *keys,
                                  struct error *err);
/* The same for the properties of the chosen lines. */
MUST_CHECK bool export_property_keys(const struct export_job *job, struct trial_keys *keys,
                                     struct error *err);

#endif
