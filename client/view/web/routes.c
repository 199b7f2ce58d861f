#include "client/view/web/routes.h"

#include "client/analysis/histograms/kinds.h"
#include "client/offline/spike_source.h"
#include "client/run/cancel.h"
#include "client/view/web/api_inputs.h"
#include "client/view/web/page.h"
#include "common/base/clocks.h"
#include "common/base/stop_signal.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>

enum {
    WAIT_MS = 100,
    /* A client that only shuts its sending side looks like one that has gone. It still gets any
     * answer that takes less than this. */
    FIRST_LOOK_MS = 200,
    LOOK_MS = 10
};

struct view {
    const char *archive;
    struct subscriber *subscriber;
    struct http *http;
    struct view_commands commands;
    pthread_mutex_t lock; /* guards the fields below */
    struct live_state live;
    bool failed;
    struct error failure;
};

static const struct route {
    const char *name;
    subject_route *respond;
    bool post;
    bool chooses;             /* it obeys a choice of trials */
    enum trial_detail trials; /* that it is given of a stored run */
} routes[] = {{"", api_run, .post = false},
              {"events", api_events, .post = false},
              {"stats", api_stats, .chooses = true},
              {"tuning", api_tuning, .chooses = true},
              {"field", api_field, .chooses = true},
              {"shapes", api_shapes, .chooses = true},
              {"samples", api_samples, .trials = TRIALS_COUNTED},
              {"sweep", api_sweep, .post = false},
              {"scope", api_scope, .post = false},
              {"peaks", api_peaks, .post = false},
              {"sound", api_sound, .post = false},
              {"average", api_average, .chooses = true},
              {"measure", api_measure, .chooses = true},
              {"conditioning", api_conditioning, .chooses = true},
              {"average/pause", api_steer_average, .post = true, .chooses = true},
              {"average/resume", api_steer_average, .post = true, .chooses = true},
              {"average/zero", api_steer_average, .post = true, .chooses = true}};

/* Every kind of histogram has a route, such as "hist/isi". NULL if there is no such route. */
static const struct route *find_route(const char *name)
{
    static const struct route histogram = {"hist/", api_histogram, .chooses = true,
                                           .trials = TRIALS_COUNTED};
    size_t length = strlen(histogram.name);
    if (strncmp(name, histogram.name, length) == 0)
        return histogram_kind_find(name + length) ? &histogram : NULL;
    for (size_t i = 0; i < COUNT_OF(routes); i++)
        if (strcmp(routes[i].name, name) == 0)
            return &routes[i];
    return NULL;
}

static bool not_found(struct exchange *exchange, struct error *err)
{
    exchange->status = HTTP_NOT_FOUND;
    return FAIL(err, "there is nothing at %.200s", exchange->path);
}

static bool check_method(struct exchange *exchange, bool post, struct error *err)
{
    if (exchange->post == post)
        return true;
    exchange->status = HTTP_NOT_ALLOWED;
    exchange->post_only = post;
    return FAIL(err, "%s", post ? "this route takes POST" : "this server only reads");
}

static bool check_choice(const struct route *route, const struct exchange *exchange,
                         struct error *err)
{
    static const char *const options[] = {"where", "trials", "with-excluded", "reject"};
    for (size_t i = 0; !route->chooses && i < COUNT_OF(options); i++)
        if (labels_get(&exchange->query, options[i]))
            return FAIL_USAGE(err, OPTION("%s") " is only for analyses and averages", options[i]);
    return true;
}

/* `rest` is what follows the subject in the path: nothing, or a slash and a route's name. */
static bool serve_route(struct subject *subject, const char *title, const char *rest,
                        struct exchange *exchange, struct error *err)
{
    const char *name = rest + (*rest == '/');
    const struct route *route = find_route(name);
    if (!route || (route->post && !subject->live_run))
        return not_found(exchange, err);
    subject->route = name;
    const char *slash = strchr(name, '/');
    snprintf(subject->file, sizeof subject->file, "%.32s-%.16s", title, slash ? slash + 1 : name);
    return check_method(exchange, route->post, err) && check_choice(route, exchange, err) &&
           route->respond(subject, exchange, err);
}

static bool serve_live_run(struct view *view, bool latest, const char *rest,
                           struct exchange *exchange, struct error *err)
{
    pthread_mutex_lock(&view->lock);
    struct live_run *live_run = latest ? view->live.latest : view->live.present;
    bool ok;
    if (live_run) {
        struct subject subject = {.run = &live_run->run,
                                  .spikes = live_run_spikes(live_run),
                                  .live_run = live_run,
                                  .inputs = latest ? NULL : view->live.inputs};
        ok = serve_route(&subject, "live", rest, exchange, err);
    } else {
        exchange->status = HTTP_NOT_FOUND;
        ok =
            FAIL(err, "%s", latest ? "this viewer has not seen a run" : "the rig has not answered");
    }
    pthread_mutex_unlock(&view->lock);
    return ok;
}

static bool serve_stored_run(struct archive *archive, const char *path, struct exchange *exchange,
                             struct error *err)
{
    char name[LABEL_KEY_LIMIT + 2];
    size_t length = strcspn(path, "/");
    text_copy(name, LESSER(sizeof name, length + 1), path);
    int64_t number;
    if (!archive_find_run(archive, name, &number, err)) {
        exchange->status = HTTP_NOT_FOUND;
        return false;
    }
    struct run run = {0};
    const struct route *route = find_route(path + length + (path[length] == '/'));
    bool ok =
        archive_load_run_with(archive, number, route ? route->trials : TRIALS_COUNTED, &run, err);
    if (ok) {
        struct subject subject = {.run = &run,
                                  .stored = &run,
                                  .spikes = spikes_in_archive(archive, &run),
                                  .archive = archive};
        snprintf(name, sizeof name, "run-%" PRId64, number);
        ok = serve_route(&subject, name, path + length, exchange, err);
    }
    run_free(&run);
    return ok;
}

/* Each request has a handle of its own, and so sees the archive as it is now. `rest` is what
 * follows /api/runs, or NULL for the table of cells. */
static bool serve_archive(const struct view *view, const char *rest, struct exchange *exchange,
                          struct error *err)
{
    struct archive *archive;
    if (!check_method(exchange, false, err))
        return false;
    if (!archive_open(view->archive, ARCHIVE_READ, &archive, err)) {
        exchange->status = HTTP_NOT_FOUND;
        return false;
    }
    bool ok = !rest   ? api_cells(archive, exchange, err)
              : *rest ? serve_stored_run(archive, rest + 1, exchange, err)
                      : api_runs(archive, exchange, err);
    archive_close(archive);
    return ok;
}

/* What follows `start` in the path, if that is nothing or begins with a slash; else NULL. */
static const char *under(const char *path, const char *start)
{
    size_t length = strlen(start);
    return strncmp(path, start, length) == 0 && (!path[length] || path[length] == '/')
               ? path + length
               : NULL;
}

static bool serve_status(struct view *view, struct exchange *exchange, struct error *err)
{
    const struct view_commands *commands = &view->commands;
    json_t *operating = JSON_OBJECT(
        {"operate", json_boolean(commands->serve)},
        {"operator", commands->serve ? commands->status(commands->context) : json_null()});
    pthread_mutex_lock(&view->lock);
    json_t *status =
        api_status(&view->live, view->failed ? view->failure.text : NULL, view->archive);
    pthread_mutex_unlock(&view->lock);
    if (json_object_update_new(status, operating) == 0)
        return response_json(exchange, status, err);
    json_decref(status);
    return FAIL_MEMORY(err);
}

static bool serve_inputs(struct view *view, struct exchange *exchange, struct error *err)
{
    struct uuid rig;
    pthread_mutex_lock(&view->lock);
    json_t *inputs = api_inputs(&view->live, &rig);
    struct address_text address = view->live.messages.rig;
    pthread_mutex_unlock(&view->lock);
    return api_inputs_calibrate(inputs, view->archive, address.at, rig, exchange, err);
}

static bool serve_reading(struct view *view, struct exchange *exchange, struct error *err)
{
    const char *live = under(exchange->path, "/api/live");
    const char *latest = under(exchange->path, "/api/latest");
    const char *runs = under(exchange->path, "/api/runs");
    if (live || latest)
        return serve_live_run(view, !live, live ? live : latest, exchange, err);
    if (runs || strcmp(exchange->path, "/api/cells") == 0)
        return serve_archive(view, runs, exchange, err);
    if (!check_method(exchange, false, err))
        return false;
    if (strcmp(exchange->path, "/api/status") == 0)
        return serve_status(view, exchange, err);
    if (strcmp(exchange->path, "/api/inputs") == 0)
        return serve_inputs(view, exchange, err);
    struct page_file file;
    if (!page_find(exchange->path, &file))
        return not_found(exchange, err);
    exchange->type = file.type;
    return ARRAY_APPEND(&exchange->body, file.at, file.size) || FAIL_MEMORY(err);
}

struct client_watch {
    const struct exchange *exchange;
    int64_t next_look_ns;
};

static bool is_still_wanted(void *context, struct error *err)
{
    struct client_watch *watch = context;
    int64_t now = clock_steady_ns();
    if (now < watch->next_look_ns)
        return true;
    if (stop_signal_count())
        return FAIL(err, "the server is stopping");
    if (http_client_has_gone(watch->exchange))
        return FAIL(err, "the client closed its connection, so the work was given up");
    watch->next_look_ns = now + (int64_t)LOOK_MS * NS_PER_MS;
    return true;
}

/* A command is carried out even if its client has gone. */
static bool serve_request(void *context, struct exchange *exchange, struct error *err)
{
    struct view *view = context;
    if (view->commands.serve && view->commands.takes(exchange->path))
        return view->commands.serve(view->commands.context, exchange, err);
    struct client_watch watch = {exchange, clock_steady_ns() + (int64_t)FIRST_LOOK_MS * NS_PER_MS};
    cancel_when(is_still_wanted, &watch);
    bool ok = serve_reading(view, exchange, err);
    cancel_when(NULL, NULL);
    return ok;
}

bool view_open(const struct view_setup *setup, struct view **view, struct address *bound,
               struct error *err)
{
    struct view *made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    made->archive = setup->archive;
    made->commands = setup->commands;
    made->live.messages.rig = address_text(&setup->rig.address);
    made->live.wants_inputs = true;
    pthread_mutex_init(&made->lock, NULL);
    made->failed = !subscriber_open(&setup->rig, &made->subscriber, &made->failure);
    if (!http_open(&setup->listen, setup->insecure, serve_request, made, &made->http, bound, err)) {
        view_close(made);
        return false;
    }
    *view = made;
    return true;
}

static void tend_commands(struct view *view)
{
    if (view->commands.tend)
        view->commands.tend(view->commands.context, view->live.link);
}

void view_follow(struct view *view)
{
    uint64_t told = 0;
    while (!view->failed && !stop_signal_count()) {
        struct update update;
        struct error err = {0};
        bool ok = subscriber_wait(view->subscriber, WAIT_MS, &update, &err);
        pthread_mutex_lock(&view->lock);
        if (!ok || !live_state_take(&view->live, &update, &err)) {
            view->failed = true;
            view->failure = err;
        }
        pthread_mutex_unlock(&view->lock);
        messages_tell(&view->live.messages, &told);
        tend_commands(view);
    }
    subscriber_close(view->subscriber);
    view->subscriber = NULL;
    if (view->failed)
        notice("%s; the page shows only the archive", view->failure.text);
    while (!stop_signal_count()) {
        poll(NULL, 0, WAIT_MS);
        tend_commands(view);
    }
}

void view_close(struct view *view)
{
    if (!view)
        return;
    http_close(view->http);
    subscriber_close(view->subscriber);
    live_state_free(&view->live);
    pthread_mutex_destroy(&view->lock);
    free(view);
}
