/* A run that is being put together from files: what the reader of each format adds to. */
#ifndef CLIENT_FORMATS_RUN_BUILDER_H
#define CLIENT_FORMATS_RUN_BUILDER_H

#include "client/formats/import.h"
#include "client/formats/staging/staged_events.h"
#include "client/formats/string_map.h"

/* A unit that a file holds, which becomes a line. Lines are numbered once all files are read. */
struct built_unit {
    int32_t number;        /* or -1 */
    char *name;            /* or NULL */
    bool named_after_file; /* such a name is dropped if the run has no other line */
    size_t file;           /* the last file that held it, counted from 1 */
    struct labels properties;
    size_t observed_by; /* the last file that said when it was observed, or 0 */
    struct spans observed;
    struct run_windows windows; /* whose line is 0 until the lines are numbered */
};

/* The places in one of the builder's arrays that a file filled. */
struct file_part {
    size_t from, to;
};

/* A unit of a file, which an earlier file may have too. */
struct held_unit {
    uint16_t unit;
    bool observed;         /* the file says when */
    struct labels earlier; /* the properties that it had before, while the file is being read */
};

/* Events that follow each other in a file, and are counted from the same trial. */
struct trial_stretch {
    uint32_t trial, events;
};

struct imported_file {
    /* A reader may set these. */
    bool single_precision; /* its times were 32-bit floats */
    bool exported;         /* by Couplet, so it is taken as it is, with no checks of sense */
    bool joins_units;      /* from now on, its units are those of earlier files where they match */
    bool numbers_trials;   /* each of its trials has the `number` that the file gives it */
    bool states_trials;    /* a relative trial that it lacks was not recorded, as in a matrix */
    bool states_span;      /* its units were observed only in the span that it covers */
    bool may_be_relative;  /* it has too few events to show whether they are counted from trials */
    bool renumbers_trials; /* the numbers of its relative trials were made up */
    int64_t frames;        /* of its samples, for the account */

    const char *path;
    const struct import_options *options;
    char how[768], left_out[768];
    struct file_part events, trials, gaps, notes, units;
    ARRAY(struct held_unit) lines;
    ARRAY(uint32_t) held_trials; /* the relative trials that it has */
    bool has_all_trials;         /* it is taken to have the others too, as silent ones */
    struct span span;            /* all that it covers; `from` is past `to` while that is nothing */
    struct span event_span;      /* from its first event to just past its last; likewise */
    struct rate per_one;         /* the ticks in the last unit of time that it asked for */
    bool unit_assumed;           /* it took its unit of time from the options */
    bool has_samples;
    bool relative;          /* it has trials from which its times are counted */
    size_t relative_events; /* that are counted from trials */
    ARRAY(struct trial_stretch) event_trials;
    ARRAY(uint32_t) gap_trials; /* for each, if they are counted from trials */
};

/* A trial from whose own time 0 the times of some files are counted. */
struct relative_trial {
    int64_t number;
    struct labels conditions;
    size_t file;          /* the last that held it */
    tick_t until;         /* a reader lowers this if the trial ends before the window does */
    tick_t zero;          /* where builder_finish() put it */
    struct span observed; /* and what was recorded around that */
};

struct run_builder {
    const struct import_options *options; /* of the file that is being read */
    struct notices *notices;
    struct notices account;
    /* Readers add labels, notes and channels themselves, and may widen the span. */
    struct run run;
    /* In any order. Until builder_finish(), each one's line is an index into `units`. */
    struct staged_events events;
    struct sample_source *samples; /* owned; read only when the run is stored */
    tick_t sample_shift;           /* to add to the ticks that it gives */
    ARRAY(struct built_unit) units;
    struct string_map names;      /* each named unit's index in `units`, plus 1 */
    uint32_t numbered[RUN_LINES]; /* the same for numbered units; 0 if there is none */
    ARRAY(struct imported_file) imported;
    struct import_options *file_options; /* what they point to */
    size_t file, files;                  /* which is being read, from 1, and of how many */
    ARRAY(struct relative_trial) relative_trials;
    struct string_map relative_numbers; /* each one's index, plus 1 */
    struct span relative_window;        /* empty until a file states it */
    char heeded[256];                   /* see builder_heed() */
    bool unit_used;                     /* the options' unit of time was needed */
    bool undated;                       /* the run's start is only the time of an earlier import */
};

/* The file that is being read. */
static inline struct imported_file *builder_file(const struct run_builder *builder)
{
    return &builder->imported.at[builder->file - 1];
}

/* Adds a phrase to the account of how the file is read. The first names its shape, as in "a list of
 * events"; others give roles and units, as in "times in column 2 (ms)". The counts are added. */
void builder_say(struct run_builder *builder, const char *format, ...) PRINTF_LIKE(2, 3);
/* Names a part of the file that is not imported, such as "column 'depth'". */
void builder_leave_out(struct run_builder *builder, const char *format, ...) PRINTF_LIKE(2, 3);
/* For a result that makes no sense, which `err` describes. With --force that becomes a notice, and
 * this is true. */
MUST_CHECK bool builder_doubt(struct run_builder *builder, struct error *err);
/* Notes that an option for columns of text, such as "time-column", had an effect. */
void builder_heed(struct run_builder *builder, const char *option);
/* "s", "ms", "samples" and so on. UNIT_UNKNOWN stands for the options' unit. */
const char *builder_unit_name(const struct run_builder *builder, enum time_unit unit);

/* A file that has a clock of its own offers it. The run takes it unless it already has a clock, as
 * from --clock or an earlier file. So the file's times must still be converted. */
void builder_offer_clock(struct run_builder *builder, struct rate clock);
/* The run's clock. If it has none yet it gets 1 MHz, and later offers are ignored. */
struct rate builder_clock(struct run_builder *builder);
/* The rate of samples: the options', else `own` if it is set, else that of the run's samples, else
 * the clock that the user gave. */
MUST_CHECK bool builder_sample_rate(const struct run_builder *builder, struct rate own,
                                    struct rate *rate, struct error *err);
/* How many ticks make the unit, or the options' unit if it is unknown. */
MUST_CHECK bool builder_ticks_per(struct run_builder *builder, enum time_unit unit,
                                  struct rate *per_unit, struct error *err);
/* The same for a file that counts periods of a clock of its own, which may not be the run's. */
MUST_CHECK bool builder_ticks_per_period(struct run_builder *builder, struct rate rate,
                                         struct rate *per_unit, struct error *err);
/* The nearest tick to `value` units. False if it is out of range or not a number. */
MUST_CHECK bool real_ticks(double value, struct rate per_unit, tick_t *tick);

/* These find a unit of the file, or add it. A number that cannot be a line's becomes a name. */
MUST_CHECK bool builder_numbered_unit(struct run_builder *builder, int64_t number, uint16_t *unit,
                                      struct error *err);
MUST_CHECK bool builder_named_unit(struct run_builder *builder, const char *name, uint16_t *unit,
                                   struct error *err);
/* These always add one: with a name or NULL, and for a file that holds just one unit. */
MUST_CHECK bool builder_new_unit(struct run_builder *builder, const char *name, uint16_t *unit,
                                 struct error *err);
MUST_CHECK bool builder_file_unit(struct run_builder *builder, const char *path, uint16_t *unit,
                                  struct error *err);
/* Names a unit that has no name. An empty name is none. */
MUST_CHECK bool builder_name_unit(struct run_builder *builder, uint16_t unit, const char *name,
                                  struct error *err);
/* An empty value is none. */
MUST_CHECK bool builder_property(struct run_builder *builder, uint16_t unit, const char *key,
                                 const char *value, struct error *err);
/* Adds to the time in which the unit was observed, which until then is all of the run. So an empty
 * span alone means never. */
MUST_CHECK bool builder_observed(struct run_builder *builder, uint16_t unit, struct span span,
                                 struct error *err);

MUST_CHECK static inline bool builder_event(struct run_builder *builder, tick_t tick, uint16_t unit,
                                            struct error *err)
{
    struct span *span = &builder_file(builder)->event_span;
    *span = (struct span){LESSER(span->from, tick), GREATER(span->to, tick + 1)};
    return staged_events_add(&builder->events, tick, unit, err);
}

/* Copies the conditions. With TICK_NONE as its offset, a trial lasts until the next or the end. */
MUST_CHECK bool builder_trial(struct run_builder *builder, tick_t onset, tick_t offset,
                              const struct labels *conditions, struct error *err);

/* For times that are counted from each trial, as in a raster. Files share the trials that have the
 * same number, which for rows of a matrix runs from 1. builder_finish() puts the trials at the
 * onsets that another file gives, or else one after another. A unit of such a file is observed only
 * within the window around each trial. A file's events are all of this kind, or none is. */
/* Finds the trial or adds it, also if it is silent. Copies the conditions, which may be NULL. */
MUST_CHECK bool builder_relative_trial(struct run_builder *builder, int64_t number,
                                       const struct labels *conditions, uint32_t *trial,
                                       struct error *err);
MUST_CHECK bool builder_relative_event(struct run_builder *builder, uint32_t trial, tick_t tick,
                                       uint16_t unit, struct error *err);
MUST_CHECK bool builder_relative_gap(struct run_builder *builder, uint32_t trial, struct gap gap,
                                     struct error *err);
/* What the file covers around each trial's time 0. If no file says, the user is asked. */
MUST_CHECK bool builder_relative_window(struct run_builder *builder, struct span window,
                                        struct error *err);
/* Where the first bin of a raster lies if the file has no times for its bins: --trial-from, or 0.
 */
tick_t builder_relative_start(struct run_builder *builder);
/* The ticks in a bin of such a raster: --bin, or one --unit if that is ms or samples. */
MUST_CHECK bool builder_ticks_per_bin(struct run_builder *builder, struct rate *per_bin,
                                      struct error *err);

/* An empty span is made one tick long. */
MUST_CHECK bool builder_gap(struct run_builder *builder, struct gap gap, struct error *err);
/* Widens the run to hold the span. */
void builder_cover(struct run_builder *builder, struct span span);
MUST_CHECK bool builder_check_no_samples(const struct run_builder *builder, struct error *err);
/* Takes the source, also if it fails because the run has one. */
MUST_CHECK bool builder_samples(struct run_builder *builder, struct sample_source *source,
                                struct rate rate, struct error *err);
/* The tick of the frame that comes `frames` after one at `first`. */
tick_t frame_tick(tick_t first, int64_t frames, struct slice_clocks clocks);
/* How many frames to put in a block, so that blocks begin on whole ticks wherever that can be. */
uint32_t builder_block_frames(struct slice_clocks clocks, size_t channels);

/* For import.c. The first two stand around the reading of each file. */
MUST_CHECK bool builder_begin_file(struct run_builder *builder, const char *path,
                                   const struct import_options *options, struct error *err);
void builder_end_file(struct run_builder *builder);
void builder_end_units(struct run_builder *builder); /* a part of that */
/* Puts all files on one time axis, checks that the result makes sense, numbers the lines, puts
 * events and trials in order, and writes the account. */
MUST_CHECK bool builder_finish(struct run_builder *builder, struct error *err);

#endif
