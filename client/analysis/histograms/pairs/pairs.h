/* Counting pairs of events for correlograms. The run is cut into jobs, which threads take in turn.
 * There are three methods, which give the same counts. */
#ifndef CLIENT_ANALYSIS_HISTOGRAMS_PAIRS_PAIRS_H
#define CLIENT_ANALYSIS_HISTOGRAMS_PAIRS_PAIRS_H

#include "client/analysis/histograms/histogram.h"

struct pair_plan;

/* Every pair whose earlier event is one of the first `leaders` is to be counted. The events after
 * those include all that lie within reach of them. Lines are given as places in the plan's `all`.
 */
struct pair_job {
    struct events events;
    size_t leaders;
    /* The time between two gaps, or ends of the stretch, that they all lie in. */
    struct span segment;
    bool by_edges; /* its events are so dense that this method is the cheapest */
};

/* Lags in cells of equal width, such that every edge of a bin, and its mirror image, is an edge of
 * a cell. A cell is `ticks` / `parts` ticks wide. */
struct cells {
    uint32_t count;
    uint32_t ticks, parts;
};

/* What the innermost loops need of a job. An event's key is its cell since some origin times the
 * number of lines, plus its line; its phase is how many parts of a tick it lies into that cell.
 * Both arrays run on for LANES elements past an event that is out of everything's reach. The vector
 * loops take them as 16 bits, and the portable one as 32. */
struct phased {
    const void *keys, *phases;
    uint32_t lines;
    uint32_t size; /* cells * lines. Lags on a cell's edge are counted this much further on */
};

enum {
    LANES = 64 /* pairs that a vector loop takes at a step */
};

/* The counters of the pairs that one line leads. They have 32 bits, so that more of them stay in
 * the cache. One that wraps round to zero is carried into the histogram. */
struct folded_row {
    const struct pair_plan *plan;
    size_t line;
    uint32_t *counters;
};

/* Adds the pairs of some leaders, whose keys have that line, to a row. */
typedef void row_counter(const struct phased *job, const uint32_t *leaders, size_t count,
                         uint32_t line, const struct folded_row *row);

struct pair_plan {
    struct histogram *histogram;
    struct chosen_lines all; /* those on either side of a pair */
    tick_t reach;            /* the longest lag, either way, that a bin holds */
    struct cells cells;      /* none for the direct method */
    bool narrow;             /* keys and phases have 16 bits */
    row_counter *count_row;
    size_t crowd;     /* with more followers than this to a leader, a job is counted by edges */
    size_t edge_cost; /* of a leader then, as a number of folded pairs */
};

/* A thread's counters, and room that it uses again for each job. All zeros is empty. */
struct pair_workspace {
    uint64_t *direct;
    uint32_t *folded;
    ARRAY(uint32_t) starts, order, keys, phases;
    ARRAY(tick_t) train;
};

/* The events of one line in a job, as their places in it. The first `leaders` of them lead. */
struct line_places {
    uint32_t *at;
    size_t count, leaders;
};

/* Sorts a job's events by line. False: out of memory. */
MUST_CHECK bool pair_workspace_sort(const struct pair_plan *plan, const struct pair_job *job,
                                    struct pair_workspace *workspace);
struct line_places pair_workspace_line(const struct pair_workspace *workspace,
                                       const struct pair_job *job, size_t line);
void pair_workspace_free(struct pair_workspace *workspace);

/* Each method counts the job that was last sorted, and may spoil that order. It returns false if it
 * is out of memory. */

/* The direct method finds the bin of each pair that is asked for. Its counters lie as the
 * histogram's do. */
MUST_CHECK bool direct_count(const struct pair_plan *plan, const struct pair_job *job,
                             struct pair_workspace *workspace);

/* The folded method meets each pair once, counts it by the cell of its lag with no division, and
 * mirrors the cells into bins at the end. It leaves the plan as it is where it does not suit. */
void folded_plan(struct pair_plan *plan, bool portable);
size_t folded_counters(const struct pair_plan *plan);
MUST_CHECK bool folded_count(const struct pair_plan *plan, const struct pair_job *job,
                             struct pair_workspace *workspace);
void folded_carry(const struct folded_row *row, size_t counter);
/* Adds the counters of all threads to the histogram. False: out of memory. */
MUST_CHECK bool folded_unfold(const struct pair_plan *plan, const uint32_t *const *counters,
                              size_t threads);

/* The method of edges meets no pair. For each edge of a bin it finds how many followers come before
 * it, so its cost does not grow with the window. It counts straight into the histogram. Plan it
 * after the folded method, as it is weighed against whichever of the other two is in use. */
void edges_plan(struct pair_plan *plan);
MUST_CHECK bool edges_count(const struct pair_plan *plan, const struct pair_job *job,
                            struct pair_workspace *workspace);

/* Adds to a count of the histogram while other threads may do so too. */
static inline void shared_count_add(int64_t *count, int64_t pairs)
{
    __atomic_fetch_add(count, pairs, __ATOMIC_RELAXED);
}

enum instructions {
    INSTRUCTIONS_PORTABLE,
    INSTRUCTIONS_AVX2,
    INSTRUCTIONS_AVX512
};

/* NULL if this processor lacks them. */
row_counter *row_counter_for(enum instructions instructions);

#endif
