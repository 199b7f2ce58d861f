/* A run in memory: all but its events, samples, spike shapes and output changes, which can be
 * larger than memory and are read in batches (see source.h). */
#ifndef CLIENT_RUN_RUN_H
#define CLIENT_RUN_RUN_H

#include "client/run/pool_members.h"
#include "client/run/run_windows.h"
#include "client/run/source.h"
#include "client/run/spans.h"
#include "common/base/arena.h"
#include "common/base/uuid.h"
#include "common/stream/slice.h"

enum run_state {
    RUN_RECORDING,
    RUN_COMPLETE,
    RUN_INTERRUPTED
};

struct run_line {
    uint32_t number;
    char *name;               /* or NULL */
    int64_t events;           /* kept by the archive */
    struct labels properties; /* such as a sorter's "group" = "good" */
    /* When the line was observed: at other times it is not known whether it fired, though nothing
     * was lost. NULL is all of the run, and a set of no spans is never. The spans are in order and
     * apart, and may reach beyond the run. They belong to the run, and lines with the same spans
     * have the same pointer. An event outside them is kept, and no analysis counts it. */
    const struct spans *observed;
};

struct channel {
    uint32_t number;
    char *name;        /* or NULL */
    int32_t low, high; /* the converter's limits: a sample at either is clipped */
    char *unit;        /* NULL until it is calibrated */
    double units_per_count;
};

/* The names of the archive's tables in which a run's rows are damaged, such as "runs, trials". */
struct damaged_tables {
    char at[192];
};

/* All zeros is an empty run. It owns all that it points to; texts are NULL where there is none. */
struct run {
    int64_t number; /* in its archive */
    struct uuid id;
    char *name, *series;
    enum run_state state;
    char *cause;        /* why it ended */
    int64_t started_ns; /* tick 0, since 1970 */
    struct rate clock;
    struct span span; /* `from` is negative if it holds time from before its start */
    int64_t events, lost, frames, shapes;
    char *rig, *device, *signal; /* what made it; an import names its files as the signal */
    int64_t seed;
    char *protocol, *protocol_text;
    struct labels labels;
    struct labels settings;       /* the options that it was recorded with, without their dashes */
    ARRAY(struct run_line) lines; /* by rising number; silent ones too */
    ARRAY(struct spans *) observed_sets; /* what the lines point to: see run_set_observed() */
    ARRAY(struct channel) channels;
    struct rate sample_rate;
    struct trials trials;     /* by onset */
    size_t trials_not_loaded; /* see enum trial_detail */
    struct arena reasons; /* for which trials are excluded, and the conditions that they borrow */
    struct gaps gaps;     /* by their start; they may overlap */
    struct notes notes;
    struct run_windows windows;
    struct pool_members members;   /* if it stands for several runs; its number is then 0 */
    struct damaged_tables damaged; /* empty unless it was read with archive_skip_damage() */
};

void run_free(struct run *run);
const char *run_state_name(enum run_state state);
/* Whether `started_ns` is when it was recorded. An import has the time of the import there, unless
 * this setting says where its date came from. */
#define DATED_SETTING "dated-by"
bool run_has_date(const struct run *run);
struct slice_clocks run_clocks(const struct run *run);
/* Refuses a name that is too long, or that could not be told from a number or from "last". */
MUST_CHECK bool run_name_check(const char *name, struct error *err);

/* Adds the line if it is new, and names it unless `name` is NULL or empty. */
MUST_CHECK bool run_add_line(struct run *run, uint32_t number, const char *name, struct error *err);
/* These three add the line if it is new. */
MUST_CHECK bool run_set_property(struct run *run, uint32_t number, const char *key,
                                 const char *value, struct error *err);
/* Replaces its observed spans with a copy of these, which may be in any order, overlap or be empty.
 * NULL is all of the run. */
MUST_CHECK bool run_set_observed(struct run *run, uint32_t number, const struct spans *spans,
                                 struct error *err);
/* Gives line `number` the name, properties and observed spans of a line of another run. */
MUST_CHECK bool run_copy_line(struct run *run, uint32_t number, const struct run_line *line,
                              struct error *err);
/* The line's observed spans, or NULL if they hold all of the run. */
const struct spans *run_line_observed(const struct run *run, const struct run_line *line);
/* The ticks of the run in which it was observed, with any gaps among them. */
tick_t run_line_observed_ticks(const struct run *run, const struct run_line *line);
/* Whether any line was observed for less than all of the run. */
bool run_has_observed(const struct run *run);
/* Copies it. Channels are added by rising number. */
MUST_CHECK bool run_add_channel(struct run *run, const struct channel *channel, struct error *err);
/* NULL if the run has no such line. */
struct run_line *run_find_line(const struct run *run, uint32_t number);
struct channel *run_find_channel(const struct run *run, uint32_t number);
/* For a table with a row for each shape: finds the window that gave this one, and refuses it if its
 * points do not lie as those of the `first`. */
MUST_CHECK bool run_shape_window(const struct run *run, const struct run_shape *shape,
                                 const struct run_shape *first, const struct run_window **window,
                                 struct error *err);
/* A point's seconds from the peak. */
double run_shape_time(const struct run_shape *shape, const struct run_window *window, size_t point);
/* In a file or a listing, the column of trials that says why one is excluded. */
#define EXCLUDED_COLUMN "excluded_because"
/* False for an empty text, and for what programs write in a cell that says nothing, such as NA. */
bool is_a_reason_to_exclude(const char *text);
/* Takes that column out of the trials' own conditions, and excludes those that have a reason in it.
 */
MUST_CHECK bool trials_take_exclusions(struct trials *trials, struct arena *reasons,
                                       struct error *err);
/* A member of a pool that has no trials may be given one for all its time, with the number 0, only
 * to lend its labels to triggers as their conditions. */
static inline bool run_trial_is_a_label(const struct run *run, size_t place)
{
    return run->members.count > 0 && run->trials.at[place].number == 0;
}
/* With those that were not loaded. */
static inline size_t run_trial_count(const struct run *run)
{
    return run->trials.count + run->trials_not_loaded;
}
size_t run_excluded_trials(const struct run *run);
/* By onset, and then by number. */
void run_sort_trials(struct run *run);
/* Puts the gaps back in order, after some were appended. */
void run_sort_gaps(struct run *run);

/* The run's lines among "0-3,7,name"; all of them for NULL. It is an error to name one that the run
 * lacks, except within a range of which it has others; only malformed text is wrong usage.
 * An item such as "group=good" or "depth>800" tests a property (label_term.h). It keeps, of the
 * lines that the other items name or else of all, those that pass. Of several values that are
 * asked of one property with "=", any will do. */
MUST_CHECK bool run_select_lines(const struct run *run, const char *text, struct line_set *set,
                                 struct error *err);
MUST_CHECK bool run_select_channels(const struct run *run, const char *text, struct line_set *set,
                                    struct error *err);
/* The same for exactly one. */
MUST_CHECK bool run_select_line(const struct run *run, const char *text, uint32_t *number,
                                struct error *err);
MUST_CHECK bool run_select_channel(const struct run *run, const char *text, uint32_t *number,
                                   struct error *err);

#endif
