/* The correlogram kernel on runs long enough for many jobs, and on bursts. */
#include "tests/support/made_run.h"

#include "client/analysis/histograms/pairs/feed.h"

enum {
    LINES = 5,
    EVENTS = 140000
};

/* Random intervals, and now and then hundreds of events within a tick or two. */
static struct made_run bursty_run(struct rate clock, tick_t usual)
{
    struct random random = test_random();
    struct made_run made = {.run.clock = clock};
    tick_t tick = 0;
    for (int i = 0; i < EVENTS; i++) {
        bool burst = i % 16000 > 15700 || i % 4096 < 40;
        tick += burst ? between(&random, 0, 40) == 0 : between(&random, 0, 2 * usual);
        add_event(&made, tick, (uint16_t)random_below(&random, LINES));
    }
    made.run.span.to = tick + 1;
    add_gap(&made, tick / 2, tick / 2 + 1);
    return made;
}

/* For lags from -half to half bins, each of num / den ticks. */
static int64_t *count_plainly(const struct made_run *made, int64_t half, int64_t num, int64_t den)
{
    int64_t *counts = calloc((size_t)half * 2 * LINES * LINES, sizeof *counts);
    struct event_batch all = events_batch(&made->events);
    REQUIRE(counts);
    for (size_t i = 0, first = 0; i < all.count; i++) {
        while ((all.ticks[first] - all.ticks[i]) * den < -half * num)
            first++;
        for (size_t j = first; j < all.count && (all.ticks[j] - all.ticks[i]) * den < half * num;
             j++) {
            int64_t bin = ((all.ticks[j] - all.ticks[i]) * den + half * num) / num;
            counts[(all.lines[i] * LINES + all.lines[j]) * 2 * half + bin] +=
                i != j &&
                !touches_gap(&made->run, all.ticks[LESSER(i, j)], all.ticks[GREATER(i, j)]);
        }
    }
    return counts;
}

static int64_t events_outside_gaps(const struct made_run *made, uint16_t line)
{
    struct event_batch all = events_batch(&made->events);
    int64_t count = 0;
    for (size_t i = 0; i < all.count; i++)
        count += all.lines[i] == line && !touches_gap(&made->run, all.ticks[i], all.ticks[i]);
    return count;
}

static void check_clock(struct rate clock, int64_t num, int64_t den)
{
    static const char *const ways[] = {"threads=1", "threads=4", "threads=2 portable",
                                       "threads=3 to=9.999999ms"};
    struct made_run made = bursty_run(clock, num / den);
    struct spikes spikes = spikes_of(&made);
    int64_t *expected = count_plainly(&made, 20, num, den);
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        struct spike_request request =
            request_of(text_of("from=-10ms to=10ms bin=0.5ms %s", ways[i]));
        struct histogram cross;
        MUST(histogram_compute(&cross_kind, &spikes, &request, &cross, &err));
        assert_memory_equal(cross.counts, expected, sizeof *expected * LINES * LINES * 40);
        assert_int_equal(cross.totals[1], events_outside_gaps(&made, 1));
        histogram_free(&cross);
    }
    struct spike_request request = request_of("from=-10ms to=10ms bin=0.5ms threads=3");
    struct histogram own;
    MUST(histogram_compute(&auto_kind, &spikes, &request, &own, &err));
    for (size_t line = 0; line < LINES; line++)
        assert_memory_equal(histogram_counts(&own, line, 0), expected + line * (LINES + 1) * 40,
                            sizeof *expected * 40);
    histogram_free(&own);
    free(expected);
    made_run_free(&made);
}

static void every_method_agrees_with_a_plain_count(void **state)
{
    check_clock((struct rate){30000, 1}, 15, 1);
    check_clock((struct rate){390625, 16}, 3125, 256);
}

/* The events after the last gap are so dense that they are counted by edges. */
static void each_job_takes_the_cheaper_method(void **state)
{
    struct made_run made = bursty_run((struct rate){30000, 1}, 15);
    for (int i = 0; i < 5000; i++)
        add_event(&made, made.run.span.to + 1 + i, (uint16_t)(i * i % LINES));
    add_gap(&made, made.run.span.to, made.run.span.to + 1);
    made.run.span.to += 5001;
    struct spikes spikes = spikes_of(&made);
    struct spike_request request = request_of("from=-10ms to=10ms bin=5ms threads=3");
    struct histogram cross;
    int64_t *expected = count_plainly(&made, 2, 150, 1);
    MUST(histogram_compute(&cross_kind, &spikes, &request, &cross, &err));
    assert_memory_equal(cross.counts, expected, sizeof *expected * LINES * LINES * 4);

    struct pair_plan plan = {.histogram = &cross, .all = cross.lines, .reach = 300};
    folded_plan(&plan, false);
    edges_plan(&plan);
    struct feed feed;
    struct pair_job job = {0};
    size_t jobs[2] = {0};
    MUST(feed_open(&plan, plan.reach, &spikes, &feed, &err));
    do {
        MUST(feed_next(&feed, &job, &err));
        jobs[job.by_edges] += job.leaders > 0;
    } while (job.leaders > 0);
    assert_true(jobs[false] > 0 && jobs[true] > 0);
    feed_close(&feed);
    events_free(&job.events);
    free(expected);
    histogram_free(&cross);
    made_run_free(&made);
}

/* 3,000 events a tick apart have 3,000 - k pairs at a lag of k. */
static void a_window_wider_than_the_run_holds_every_pair(void **state)
{
    struct made_run made = {.run = {.clock = {1000, 1}, .span = {0, 3000}}};
    for (tick_t tick = 0; tick < 3000; tick++)
        add_event(&made, tick, 0);
    struct spikes spikes = spikes_of(&made);
    struct spike_request request = request_of("from=-4s to=4s bin=2s");
    struct histogram own;
    MUST(histogram_compute(&auto_kind, &spikes, &request, &own, &err));
    const int64_t expected[] = {999 * 1000 / 2, (2999 + 1000) * 1000, (2999 + 1001) * 1999 / 2,
                                1000 * 1001 / 2};
    assert_memory_equal(own.counts, expected, sizeof expected);
    histogram_free(&own);
    made_run_free(&made);
}

static bool give_up_halfway(void *watcher, double share, struct error *failure)
{
    double *last = watcher;
    bool rising = share >= *last;
    *last = share;
    return (rising && share < 0.5) || FAIL(failure, "%s", rising ? "halfway" : "backwards");
}

static void progress_rises_and_can_end_the_work(void **state)
{
    struct made_run made = bursty_run((struct rate){30000, 1}, 15);
    struct spikes spikes = spikes_of(&made);
    struct spike_request request = request_of("threads=3 to=1ms");
    struct histogram cross;
    double last = 0;
    spikes.progress = give_up_halfway;
    spikes.watcher = &last;
    MUST_FAIL(histogram_compute(&cross_kind, &spikes, &request, &cross, &err), "halfway");
    histogram_free(&cross);
    made_run_free(&made);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(every_method_agrees_with_a_plain_count),
                                       TEST(each_job_takes_the_cheaper_method),
                                       TEST(a_window_wider_than_the_run_holds_every_pair),
                                       TEST(progress_rises_and_can_end_the_work)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
