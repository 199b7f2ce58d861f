/* The routes of the JSON API. docs/viewers.md describes them. */
#ifndef CLIENT_VIEW_WEB_API_H
#define CLIENT_VIEW_WEB_API_H

#include "client/analysis/spike_request.h"
#include "client/archive/archive.h"
#include "client/view/live_state.h"
#include "client/view/web/response.h"

/* What a route works on: a run in the archive, or what the viewer holds of a live one. */
struct subject {
    const struct run *run;
    struct run *stored; /* the same, if it is stored: a route may load more of its trials */
    struct spikes spikes;
    struct archive *archive; /* either this or `live_run` is NULL */
    struct live_run *live_run;
    struct live_inputs *inputs; /* NULL unless that is the present one */
    const char *route;          /* such as "hist/psth" */
    char file[64];              /* a name for a download, such as "run-3-hist-psth" */
};

typedef bool subject_route(const struct subject *subject, struct exchange *exchange,
                           struct error *err);

subject_route api_run, api_events;
subject_route api_histogram, api_stats, api_tuning, api_field, api_shapes;
subject_route api_samples, api_sweep, api_average, api_steer_average, api_measure;
subject_route api_conditioning;

MUST_CHECK bool api_runs(struct archive *archive, struct exchange *exchange, struct error *err);
MUST_CHECK bool api_cells(struct archive *archive, struct exchange *exchange, struct error *err);
/* What the page needs to offer each kind of histogram. */
json_t *api_histogram_kinds(void);
/* `refusal` is why the rig cannot be watched, or NULL. */
json_t *api_status(const struct live_state *live, const char *refusal, const char *archive);

/* Reads the query as an analysis's options. It passes over the parameter `format`, and the one
 * that `also` names unless that is NULL. */
MUST_CHECK bool api_request(const struct subject *subject, const struct exchange *exchange,
                            const char *also, struct spike_request *request, struct error *err);
/* The same for a route that has no bins, where `from` and `to` stand for `begin` and `end`. */
MUST_CHECK bool api_stretch_request(const struct subject *subject, const struct exchange *exchange,
                                    const char *also, struct spike_request *request,
                                    struct error *err);
void api_bounds_as_stretch(struct spike_request *request);
/* Leaves *number alone if the parameter is not there. */
MUST_CHECK bool api_read_whole(const struct exchange *exchange, const char *name, int64_t least,
                               int64_t most, int64_t *number, struct error *err);
/* Takes the options that decide an average, and leaves those of `showing`, which NULL ends. */
MUST_CHECK bool api_average_options(const struct exchange *exchange, const char *const *showing,
                                    struct labels *options, struct error *err);

#endif
