/* The kinds of histogram. The command, its help, the tables, the figures, the web API and the
 * terminal viewer all work from these descriptions. To add a kind, define NAME_kind in a new file
 * of this folder (CONTRIBUTING.md has the steps), and give it a row in HISTOGRAM_KINDS. */
#ifndef CLIENT_ANALYSIS_HISTOGRAMS_KINDS_H
#define CLIENT_ANALYSIS_HISTOGRAMS_KINDS_H

#include "client/analysis/spike_request.h"
#include "client/analysis/spikes.h"

#define HISTOGRAM_KINDS(ROW)                                                                       \
    ROW(isi)                                                                                       \
    ROW(auto)                                                                                      \
    ROW(cross)                                                                                     \
    ROW(psth)                                                                                      \
    ROW(rate)

struct histogram;

/* One bin of a histogram. The line and the series are places among the histogram's own. */
struct bin_place {
    size_t line, series, bin;
};

/* A number that a histogram has for every bin. It is NaN where nothing defines it. */
typedef double bin_value(const struct histogram *histogram, struct bin_place place);

/* Numbers of a bin that add up over runs, and from which a kind can work out its columns. */
struct bin_terms {
    double at[4];
};

enum column_type {
    COLUMN_REAL,
    COLUMN_WHOLE,
    COLUMN_MEAN_COUNT,
    COLUMN_SECONDS
};

/* CSV and JSON have every column. This says when a table for a reader has it too. */
enum column_use {
    SHOWN_ALWAYS,
    SHOWN_WITH_GAPS,
    SHOWN_NEVER
};

struct histogram_column {
    const char *name;
    bin_value *value;
    enum column_type type;
    enum column_use shown;
};

enum {
    HISTOGRAM_COLUMNS_LIMIT = 8
};

/* What a figure draws over the bars, in their unit, to judge them by: a band, and perhaps a line.
 */
struct histogram_guide {
    bin_value *low, *high;
    bin_value *line;     /* or NULL */
    const char *meaning; /* for the caption */
};

/* What tells the series of one line apart. */
enum series_kind {
    SERIES_SINGLE,    /* each line has only one */
    SERIES_WITH_LINE, /* the second line of a pair */
    SERIES_CONDITION  /* a group of trials; the bins are times from each onset */
};

/* Every pointer must be set, except `options`, `shift_columns`, `guide`, `terms` and `free_own`. */
struct histogram_kind {
    const char *name;    /* as the user types it */
    const char *summary; /* what it counts, for the help */
    const char *title;   /* of a figure */
    const char *brief;   /* a title for where there is little room */
    const char *axis;    /* what the bins measure */
    const char *counted; /* what one count is, such as "interval" */
    /* The options that it takes and some other kinds do not. The list ends with NULL. */
    const char *const *options;
    enum series_kind series;
    bool in_run_time;        /* the bins are times of the run, so a figure can show the gaps */
    bool draws_counts;       /* bars are counts, and not rates */
    bool bins_follow_events; /* its default bins depend on the events, and not only on the run */
    /* Is given a histogram with its run, coverage and lines, and does the rest: see counting.h. */
    bool (*count)(const struct spikes *spikes, const struct spike_request *request,
                  struct histogram *histogram, struct error *err);
    bin_value *rate; /* in hertz */
    /* The columns that follow `count` in a table. The list ends with {0}. */
    const struct histogram_column *columns;
    const struct histogram_column *shift_columns; /* in their place with a shift predictor */
    const struct histogram_guide *guide;          /* or NULL */
    /* For histogram_pool.h. A kind that aligns on trials has none, and counts a pool's trials as it
     * does a run's. Any other cannot be pooled without them. */
    struct bin_terms (*terms)(const struct histogram *histogram, struct bin_place place);
    void (*free_own)(void *own); /* for a kind that sets the histogram's `own` */
};

#define DECLARE_KIND(name) extern const struct histogram_kind name##_kind;
HISTOGRAM_KINDS(DECLARE_KIND)
#undef DECLARE_KIND

/* Ends with NULL. */
extern const struct histogram_kind *const histogram_kinds[];

/* NULL if no kind has that name, in either case. */
const struct histogram_kind *histogram_kind_find(const char *name);
/* The same, with an error that lists the kinds. */
MUST_CHECK bool histogram_kind_parse(const char *name, const struct histogram_kind **kind,
                                     struct error *err);
/* Refuses an option that other kinds take and this one does not. */
MUST_CHECK bool histogram_kind_check_option(const struct histogram_kind *kind, const char *option,
                                            struct error *err);

#endif
