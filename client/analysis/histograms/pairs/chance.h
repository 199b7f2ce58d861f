/* What a correlogram would hold by chance, if the two lines were independent.
 *
 * The mean. The stretch is cut into equal periods, and each line's rate is taken period by period,
 * so that two cells whose rates drift together are not taken for a connected pair.
 *
 * The variance. Events that come in bursts make pairs in clusters, so a count varies more than a
 * Poisson count does. For independent trains the excess follows from the two autocorrelograms. They
 * are estimated from a sample of each line's events, in classes of lag about as wide as a bin.
 *
 * Near the ends of a span, only some events of `with` can be partners at a given lag. How many of
 * them happen to lie there varies, and each brings all its pairs. So the less of the time a lag is
 * seen in, the more its count varies.
 *
 * A line is never independent of itself, so with itself it is compared with a Poisson train. */
#ifndef CLIENT_ANALYSIS_HISTOGRAMS_PAIRS_CHANCE_H
#define CLIENT_ANALYSIS_HISTOGRAMS_PAIRS_CHANCE_H

#include "client/analysis/count_limits.h"
#include "client/analysis/histograms/pairs/exposure.h"
#include "client/analysis/histograms/pairs/pairs.h"

/* How the trains are to be described. Lines are given as places in `lines`. */
struct train_plan {
    const struct histogram *histogram;
    const struct chosen_lines *lines;
    size_t periods;
    tick_t origin, period; /* where the first period begins, and the length of each */
    /* Class k is centred on a lag of k class widths. There are none for an autocorrelogram. */
    size_t classes;
    tick_t class_width, bin_width;
    tick_t reach; /* the first lag past the last class */
    /* An event is in the sample if the hash of its tick is under its line's threshold. */
    uint64_t *thresholds;
};

enum {
    FULL_NEARNESS = 1 << 20 /* of a pair at lag 0. Whole numbers add up alike in any order */
};

/* What one thread has seen of the trains. The arrays are parts of one, of `size` sums. */
struct train_sums {
    size_t size;
    int64_t *events;  /* by period, then line */
    int64_t *pairs;   /* by line, then class: later events of the line, after a sampled one */
    int64_t *samples; /* by line, then class: sampled events that could see no further than that */
    int64_t *close;   /* by line: such pairs within a bin's width, weighted by their nearness */
};

/* The caller frees `thresholds` either way. */
MUST_CHECK bool train_plan_make(const struct spikes *spikes, const struct histogram *histogram,
                                const struct chosen_lines *lines, struct train_plan *plan,
                                struct error *err);
/* The caller frees `events`. False: out of memory. */
MUST_CHECK bool train_sums_make(const struct train_plan *plan, struct train_sums *sums);
/* Takes the leaders of the job that the workspace has sorted. Its other events must hold all that
 * lie within this plan's reach of those. */
void train_sums_add(const struct train_plan *plan, const struct pair_job *job,
                    const struct pair_workspace *workspace, struct train_sums *sums);

/* Of one line and series. */
struct chance {
    double per_tick;   /* the pairs that are expected for each tick of exposure */
    double dispersion; /* a count's variance over its mean */
    double events;     /* of the line */
    /* For each tick of a bin's width: what the dispersion gains at a lag that is hardly ever seen.
     */
    double edge_dispersion;
    /* Most bins expect nearly the same count, so the limits for that are worked out only once. */
    double usual, tolerance;
    struct count_limits usual_limits;
};

/* Fills in one for each line and series of the histogram. */
MUST_CHECK bool chances_compute(const struct train_plan *plan, const struct train_sums *sums,
                                const struct exposure *exposure, struct chance *chances,
                                struct error *err);
/* Warns if the events are crowded into a few periods, whose rates are then too coarse a guide. */
void chances_remark(const struct train_plan *plan, const struct train_sums *sums,
                    struct remarks *remarks);
/* The variance of the count in a bin that expects that count. */
double chance_variance(const struct histogram *histogram, const struct chance *chance,
                       struct bin_place place, double expected);
/* The limits of a bin that expects that count. */
struct count_limits chance_limits(const struct histogram *histogram, const struct chance *chance,
                                  struct bin_place place, double expected);

#endif
