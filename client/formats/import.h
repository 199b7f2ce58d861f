/* Importing: files become one run. All of them are read and checked before the archive is touched,
 * and the run appears there whole or not at all. Neither events nor samples need fit in memory. */
#ifndef CLIENT_FORMATS_IMPORT_H
#define CLIENT_FORMATS_IMPORT_H

#include "client/archive/archive.h"
#include "client/formats/notices.h"

#define TIME_UNIT_WORDS "s|ms|us|samples|ns|min|h"
enum time_unit {
    UNIT_UNKNOWN,
    UNIT_S,
    UNIT_MS,
    UNIT_US,
    UNIT_SAMPLES,
    UNIT_NS,
    UNIT_MIN,
    UNIT_H,
    TIME_UNITS
};

/* 0 for samples, and for a unit that is not known. */
double time_unit_seconds(enum time_unit unit);

#define SHAPE_WORDS "list|columns|rows|samples|trials|raster"
enum table_shape {
    SHAPE_UNKNOWN,
    SHAPE_LIST,    /* a row for each event */
    SHAPE_COLUMNS, /* times that run down each column */
    SHAPE_ROWS,    /* times that run along each row */
    SHAPE_SAMPLES,
    SHAPE_TRIALS,
    SHAPE_RASTER /* the count of events in each bin */
};

/* What each row, or each column, of a matrix stands for. */
#define EACH_WORDS "units|trials|channels"
enum each {
    EACH_UNKNOWN,
    EACH_UNIT,
    EACH_TRIAL,
    EACH_CHANNEL
};

#define EDGE_WORDS "rising|falling|both"
enum edge_choice {
    EDGE_UNKNOWN, /* as EDGE_RISING */
    EDGE_RISING,
    EDGE_FALLING,
    EDGE_BOTH
};

/* Where time 0 lies in a recording that began some time after acquisition did. */
#define ORIGIN_WORDS "acquisition|recording"
enum origin {
    ORIGIN_UNKNOWN,
    ORIGIN_ACQUISITION,
    ORIGIN_RECORDING
};

/* What to make of an empty row, or of a trial's number that no row has. */
#define EMPTY_WORDS "keep|skip"
enum empty_choice {
    EMPTY_UNKNOWN,
    EMPTY_KEEP, /* it is a silent unit or trial, or a missing sample */
    EMPTY_SKIP
};

/* What a file's times are counted from. */
#define EPOCH_WORDS "none|unix|harp"
enum epoch {
    EPOCH_UNKNOWN,
    EPOCH_NONE, /* the start of the run */
    EPOCH_UNIX, /* 1970 */
    EPOCH_HARP  /* 1904 */
};

/* How text is written. What is zero is found out from each file. */
struct dialect {
    const char *encoding; /* as iconv names it */
    char separator;       /* ' ' is any run of blanks, and '\n' is none */
    char decimal;
    int64_t skip; /* rows to pass over at the top */
    bool wordy;   /* a row of data need not hold a number, as in a list of stimuli */
};

struct file_options;

/* All zeros leaves everything to the files. */
struct import_options {
    /* These are of the whole run. */
    struct rate clock;
    struct duration duration; /* where the run ends */
    int64_t started_ns;
    const char *archive; /* what does not fit in memory waits beside it, if it can */
    const char *name;
    struct labels labels;
    const char *trials, *samples; /* the paths of a table of each */
    bool join_units;              /* units of one number or name in several files are one line */
    bool force;                   /* a result that makes no sense gets only a notice */
    struct duration trial_from, trial_to; /* what was recorded around each trial's time 0 */
    const struct file_options *own;       /* files that have options of their own */
    size_t own_count;

    /* These may differ from file to file. */
    bool of_one_file; /* no other file shares them; import_read() sets this */
    const char *format;
    enum time_unit unit; /* of times that do not state theirs */
    enum time_unit duration_unit;
    struct rate rate; /* of samples */
    enum epoch epoch;
    enum origin origin;
    enum table_shape shape;
    enum each rows, columns; /* at most one is set */
    struct duration bin;     /* of a raster */
    enum edge_choice edge;
    enum empty_choice empty;
    const char *sample_unit;
    const char *variables;   /* to take from a MATLAB file, as "a,b" */
    const char *trial_table; /* the table of intervals that holds the trials */
    struct dialect dialect;
    /* A column of text is a name, a number from 1, or "none". */
    const char *time_column, *line_column, *trial_column, *state_column, *marker_column;
    const char *onset_column, *offset_column, *duration_column;
    const char *ignored_columns;           /* as "a,b" */
    const char *resting_value, *threshold; /* of a marker */
};

/* A file to import, which may also be named among the others. */
struct file_options {
    const char *path;
    struct import_options options; /* in full */
};

struct run_builder;

/* Reads the files. The options and notices must outlive *builder, which is NULL after a failure. */
MUST_CHECK bool import_read(const char *const *paths, size_t count,
                            const struct import_options *options, struct notices *notices,
                            struct run_builder **builder, struct error *err);
/* How each file was read, and what it gave. */
const struct notices *import_account(const struct run_builder *builder);
/* Stores what was read as a complete run, or nothing. */
MUST_CHECK bool import_store(struct run_builder *builder, struct archive *archive, int64_t *number,
                             struct error *err);
/* Takes NULL. */
void import_free(struct run_builder *builder);

#endif
