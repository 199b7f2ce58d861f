/* What is asked of a spike analysis, whether by a command, a page or a viewer. */
#ifndef CLIENT_ANALYSIS_SPIKE_REQUEST_H
#define CLIENT_ANALYSIS_SPIKE_REQUEST_H

#include "client/analysis/coverage.h"
#include "client/run/processors.h"

enum {
    ORDER_LIMIT = 1000
};

enum spontaneous {
    SPONTANEOUS_KEPT,
    SPONTANEOUS_BETWEEN, /* subtract the rate between trials */
    SPONTANEOUS_BEFORE   /* subtract the rate in a time before each onset */
};

/* Bins that suit several runs. The width is unset for log bins. */
struct common_bins {
    struct duration from, to, width;
};

/* All zeros asks for the defaults. It owns nothing. An analysis ignores what it has no use for. */
struct spike_request {
    const char *lines; /* "0-3,7,name" */
    struct stretch stretch;
    struct duration from, to;
    struct duration bin; /* in stats: the window of the Fano factor */
    int bins;            /* in place of `bin`: how many */
    /* If they are set, a histogram has these in place of the bins that it would choose. A PSTH
     * takes only their width. */
    struct common_bins common_bins;
    bool for_a_pool; /* it is to be added to others, so it makes no remark that their sum will */

    /* The histogram is for a figure, so it gains what helps to judge one: a PSTH some time before
     * the onset, and an interval histogram a closer look at the shortest intervals. */
    bool context;

    int order;      /* isi */
    int per_decade; /* isi: log bins */

    const char *with;     /* cross: the second line of each pair; by default the same as `lines` */
    int threads;          /* auto and cross: by default one for each processor */
    bool portable;        /* auto and cross: use no vector instructions */
    bool shift_predictor; /* auto and cross: count within trials, and between them for comparison */
    /* The shift predictor and the Fano factor across trials: the window, from each onset. */
    struct duration trial_from, trial_to;

    const char *trigger, *by;   /* whatever works on trials */
    const char *trigger_output; /* in place of `trigger` */
    bool raster;                /* psth: keep the dots of a raster */
    bool windows_apart;         /* leave out each window that overlaps the one before it */

    enum spontaneous spontaneous; /* tuning */
    struct duration before;
    bool angles;  /* tuning: the first condition is an angle, whatever its name */
    bool radians; /* tuning: angles that state no unit are in radians */

    struct duration refractory; /* stats */
};

/* Sets the option of that name, such as "bin" to "10ms". The value must
 * outlive the request. A name that is no option of an analysis is an error. */
MUST_CHECK bool spike_request_set(struct spike_request *request, const char *name,
                                  const char *value, struct error *err);
bool spike_request_has_option(const char *name);
/* Whether it aligns on the events of a line or the pulses of an output, and not on the trials. */
bool spike_request_is_triggered(const struct spike_request *request);

#endif
