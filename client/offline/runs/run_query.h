/* One analysis of any number of stored runs, each apart or all pooled. The runs are loaded in turn,
 * so memory does not grow with their number. */
#ifndef CLIENT_OFFLINE_RUNS_RUN_QUERY_H
#define CLIENT_OFFLINE_RUNS_RUN_QUERY_H

#include "client/analysis/histograms/histogram.h"
#include "client/analysis/statistics/cell_values.h"
#include "client/archive/search.h"

enum analysis_kind {
    ANALYSIS_NONE, /* the taker makes its own, from the spikes */
    ANALYSIS_STATS,
    ANALYSIS_HISTOGRAM,
    ANALYSIS_TUNING,
    ANALYSIS_TUNING_SUMMARY /* which has the tuning too */
};

/* Of one run, or of one pool. A pool's run has the number 0, a name that lists its runs, and the
 * labels that all of them share. Results that were not asked for are empty. */
struct run_result {
    enum analysis_kind analysis;
    const struct run *run;
    struct spikes spikes;         /* a pool has them only for a PSTH or a tuning */
    struct spike_request request; /* the query's, as it holds for this run */
    struct stats stats;
    struct histogram histogram;
    struct tuning tuning;
    struct tuning_summary summary;
    const struct remarks *remarks; /* those of the result */
};

/* The rows of the table of cells, for ANALYSIS_STATS and ANALYSIS_TUNING_SUMMARY: one for each
 * chosen line. Those that are worth showing are as chosen_lines_to_show() gives them. */
size_t run_result_cell_count(const struct run_result *result);
MUST_CHECK bool run_result_cells_to_show(const struct run_result *result, struct places *places,
                                         struct error *err);
void run_result_cell(const struct run_result *result, size_t place, struct cell_values *cell);

/* It owns nothing. Its functions are called on the caller's thread, in the order of the runs. */
struct run_query {
    struct archive *archive;
    struct run_numbers runs; /* each only once */
    enum analysis_kind analysis;
    const struct histogram_kind *histogram;
    struct spike_request request; /* its `by` may name labels too */
    bool pool;
    bool same_bins; /* give every histogram the same, so that they can be laid over each other */
    bool match_numbers; /* pool the lines by number, whatever their names */
    /* The user named just one run. So its failure is the query's, and to have no trials is none. */
    bool single;

    /* The result is good only during the call. */
    bool (*take)(void *context, const struct run_result *result, struct error *err);
    /* These may be NULL. The first is told of a run that gives no result: it lacks what is asked if
     * `why->lacking` is set, and otherwise it could not be read. */
    void (*pass_over)(void *context, int64_t run, const struct error *why);
    void (*loaded)(void *context, const struct run *run);
    bool (*progress)(void *context, double share, struct error *err); /* of all the work */
    void *context;
};

/* Whether the analysis has a result for each condition. It then takes a label in `by` as one more.
 * Any other makes a pool for each value of the label. */
bool query_splits_by_condition(const struct run_query *query);
/* What a histogram of one run needs of its trials. */
enum trial_detail histogram_trials_needed(const struct histogram_kind *kind,
                                          const struct spike_request *request);
/* Wrong usage, or a failure of `take`, ends it at once. It also fails if no run gave a result, and
 * if any could not be read: after the others if they are apart, and with no result for a pool. */
MUST_CHECK bool run_query_answer(const struct run_query *query, struct error *err);

#endif
