#include "client/analysis/histograms/pairs/feed.h"

enum {
    LEADERS_PER_LINE = 1024, /* enough to repay bringing a line's counters into the cache */
    FEWEST_LEADERS = 32768,
    MOST_LEADERS = 1 << 19,
    JOB_PAIRS = 1 << 27, /* about a tenth of a second, so that progress shows and threads share */
    SAMPLED_LEADERS = 64,
    FOLLOWERS_PER_LEADER = 4,
    FOLLOWERS_LIMIT = 1 << 30
};

bool feed_open(const struct pair_plan *plan, tick_t reach, const struct spikes *spikes,
               struct feed *feed, struct error *err)
{
    *feed = (struct feed){.plan = plan, .reach = reach, .spikes = spikes, .unwatched = *spikes};
    feed->unwatched.progress = NULL;
    return spike_reader_open(&feed->unwatched, &plan->histogram->coverage, SPAN_ALL, &plan->all.set,
                             &feed->reader, err);
}

void feed_close(struct feed *feed)
{
    spike_reader_close(&feed->reader);
    events_free(&feed->pending);
}

static bool append(struct feed *feed, struct event_batch events, struct error *err)
{
    struct events *pending = &feed->pending;
    if (!ARRAY_RESERVE(&pending->ticks, events.count) ||
        !ARRAY_RESERVE(&pending->lines, events.count))
        return FAIL_MEMORY(err);
    const uint32_t *places = feed->plan->all.places;
    size_t chosen = feed->plan->all.numbers.count;
    size_t count = pending->ticks.count;
    tick_t *ticks = pending->ticks.at;
    uint16_t *lines = pending->lines.at;
    /* Usually every event is on a chosen line, and then the times can be copied whole. */
    size_t whole = 0;
    for (; whole < events.count && places[events.lines[whole]] < chosen; whole++)
        lines[count + whole] = (uint16_t)places[events.lines[whole]];
    array_put(ticks, &count, events.ticks, whole, sizeof *ticks);
    for (size_t i = whole; i < events.count; i++) {
        uint32_t place = places[events.lines[i]];
        ticks[count] = events.ticks[i];
        lines[count] = (uint16_t)place;
        count += place < chosen;
    }
    pending->ticks.count = pending->lines.count = count;
    return true;
}

/* Whether all that is within reach of `leaders` more leaders has been read. */
static bool is_ready(const struct feed *feed, size_t leaders)
{
    const tick_t *ticks = feed->pending.ticks.at;
    size_t count = feed->pending.ticks.count;
    if (feed->closed)
        return count > 0 || feed->held.events.count == 0;
    return count > leaders && ticks[count - 1] - ticks[leaders - 1] > feed->reach;
}

static bool read_more(struct feed *feed, struct error *err)
{
    struct piece *piece = &feed->held;
    if (feed->closed) {
        feed->closed = false;
        feed->segment = piece->segment;
        return append(feed, piece->events, err);
    }
    if (!spike_reader_next(&feed->reader, piece, err))
        return false;
    if (piece->in_gap)
        return true;
    feed->closed = piece->events.count == 0 || piece->segment != feed->segment;
    return feed->closed || append(feed, piece->events, err);
}

/* Their mean number, among a sample of the leaders. */
static size_t count_followers(struct event_batch events, size_t leaders, tick_t reach)
{
    size_t followers = 0;
    size_t samples = LESSER(leaders, (size_t)SAMPLED_LEADERS);
    for (size_t k = 0; k < samples; k++) {
        size_t i = (2 * k + 1) * leaders / (2 * samples);
        followers += event_batch_find(events, events.ticks[i] + reach + 1) - i;
    }
    return samples > 0 ? followers / samples : 1;
}

/* Chooses the method, and takes fewer leaders where each costs much. */
static void shape_job(const struct pair_plan *plan, struct event_batch events, size_t leaders,
                      struct pair_job *job)
{
    size_t followers = count_followers(events, leaders, plan->reach);
    job->by_edges = followers > plan->crowd;
    /* A crowd of followers costs as much as the edges do. */
    size_t cost = job->by_edges ? plan->edge_cost : followers * plan->edge_cost / plan->crowd + 1;
    size_t affordable = JOB_PAIRS / cost + LANES;
    job->leaders = LESSER(leaders, affordable);
}

/* The job takes all that is pending, and what is not to lead it is copied back. */
static bool hand_over(struct feed *feed, struct pair_job *job, struct error *err)
{
    struct events spare = job->events;
    job->events = feed->pending;
    feed->pending = spare;
    feed->pending.ticks.count = feed->pending.lines.count = 0;
    struct event_batch all = events_batch(&job->events);
    struct event_batch rest = {all.ticks + job->leaders, all.lines + job->leaders,
                               all.count - job->leaders};
    return events_add(&feed->pending, rest, err);
}

bool feed_next(struct feed *feed, struct pair_job *job, struct error *err)
{
    size_t leaders = feed->plan->all.numbers.count * LEADERS_PER_LINE;
    leaders = GREATER(LESSER(leaders, (size_t)MOST_LEADERS), (size_t)FEWEST_LEADERS);
    /* Followers are copied for each job, so a wide window needs more leaders to repay that. */
    leaders = GREATER(leaders, feed->pending.ticks.count / FOLLOWERS_PER_LEADER);
    while (!is_ready(feed, leaders))
        if (!read_more(feed, err))
            return false;
    struct event_batch events = events_batch(&feed->pending);
    if (events.count > FOLLOWERS_LIMIT)
        return FAIL(
            err,
            "over %d events lie within one window: narrow " OPTION("from") " and " OPTION("to"),
            FOLLOWERS_LIMIT);
    if (!feed->closed)
        leaders = LESSER(event_batch_find(events, events.ticks[events.count - 1] - feed->reach),
                         2 * leaders);
    shape_job(feed->plan, events, LESSER(leaders, events.count), job);
    if (job->leaders == 0)
        return true;
    job->segment = coverage_segment(&feed->plan->histogram->coverage, feed->segment);
    struct span span = feed->reader.span;
    double share = (double)(events.ticks[0] - span.from) / (double)(span.to - span.from);
    return hand_over(feed, job, err) &&
           (!feed->spikes->progress || feed->spikes->progress(feed->spikes->watcher, share, err));
}
