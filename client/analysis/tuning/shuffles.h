/* The shuffles of a permutation test, and the effect in each: see permutation.c. Many series are
 * shuffled side by side, in the lanes of a set. */
#ifndef CLIENT_ANALYSIS_TUNING_SHUFFLES_H
#define CLIENT_ANALYSIS_TUNING_SHUFFLES_H

#include "common/base/error.h"

#include <stddef.h>

enum {
    SHUFFLE_LANES = 32
};

struct slot_group {
    size_t end;  /* of its slots */
    double x, y; /* its unit vector */
};

/* Residuals move among slots. The slots of a group lie together. */
struct shuffle_design {
    size_t slot_count, group_count;
    struct slot_group *groups;
    size_t *order; /* the slots, stratum by stratum */
    size_t *ends;  /* for each place in `order` that begins a stratum, where that ends */
    bool vector_sum;
};

/* Single precision halves the work of a shuffle, and its rounding is far below EFFECT_TIE. */
struct lane_residuals {
    _Alignas(64) float of[SHUFFLE_LANES];
};

/* Series whose slots have the same weights. */
struct lane_set {
    size_t lanes; /* in use */
    size_t series[SHUFFLE_LANES];
    struct lane_residuals *residuals; /* by slot, as are the weights */
    float *weights;
    double *shares;                /* by group: 1 over the sum of its squared weights */
    double share;                  /* the same of all slots */
    double squares[SHUFFLE_LANES]; /* the sum of the squared residuals */
    double seen[SHUFFLE_LANES];    /* the effect before any shuffle, which shuffles_count() finds */
};

/* Adds to as_large[series] how many of the shuffles from `first` up to `end` give an effect as
 * large as the one that was seen. The result depends neither on the threads nor on the other
 * series. */
MUST_CHECK bool shuffles_count(const struct shuffle_design *design, struct lane_set *sets,
                               size_t set_count, size_t first, size_t end, int *as_large,
                               struct error *err);

#endif
