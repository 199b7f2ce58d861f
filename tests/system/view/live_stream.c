/* The rig's publisher against the subscriber, in one process, over loopback. */
#include "client/rig/subscriber.h"
#include "common/base/clocks.h"
#include "common/net/live_topics.h"
#include "server/live/backlog.h"
#include "server/live/publisher.h"
#include "tests/support/test.h"

enum {
    CHANNELS = 3,
    PATIENCE_S = 60
};

struct station {
    struct listener *listener;
    struct publisher *live;
    struct address address;
    struct random random;
    struct slice sent; /* all of the present time line */
};

struct test_viewer {
    struct subscriber *subscriber;
    struct slice got;
    struct skip skipped;
    int joins, restarts, begins, closings;
};

static const struct address any_port = {"127.0.0.1", 0};

static void station_open(struct station *station, struct address listen)
{
    *station = (struct station){.random = test_random()};
    MUST(listener_open(&listen, NULL, false, &station->listener, &err));
    MUST(publisher_open(station->listener, &station->live, &err));
    MUST(listener_bind(station->listener, NULL, publisher_socket(station->live), &station->address,
                       &err));
}

static void station_close(struct station *station)
{
    publisher_close(station->live);
    listener_close(station->listener);
    slice_free(&station->sent);
}

static void begin(struct station *station, size_t channel_count)
{
    Couplet__Fraction clock = {PROTOBUF_C_MESSAGE_INIT(&couplet__fraction__descriptor), 1000000, 1};
    Couplet__Fraction sampling = clock;
    Couplet__Channel channels[CHANNELS];
    Couplet__Channel *list[CHANNELS];
    for (uint32_t i = 0; i < CHANNELS; i++) {
        couplet__channel__init(list[i] = &channels[i]);
        channels[i].number = i;
        channels[i].high = 1;
    }
    sampling.num = 10000;
    Couplet__Device device = COUPLET__DEVICE__INIT;
    device.clock = &clock;
    device.sample_rate = &sampling;
    device.lines = UINT32_MAX;
    device.channels = list;
    device.n_channels = channel_count;
    struct uuid id = uuid_new();
    Couplet__Run run = COUPLET__RUN__INIT;
    run.id = wire_put_uuid(&id);
    run.device = &device;
    slice_clear(&station->sent);
    station->sent.until = 0;
    publisher_begin(station->live, &run, 0, 1);
}

static void publish(struct station *station, struct slice *slice)
{
    publisher_slice(station->live, slice, edges_event_count(&slice->edges));
    MUST(slice_move(&station->sent, slice, &err));
    slice_free(slice);
}

/* Random edges, and one trial over them. */
static void publish_edges(struct station *station, size_t count)
{
    struct slice slice = {.until = station->sent.until};
    for (size_t i = 0; i < count; i++) {
        uint32_t lines = 1U << random_below(&station->random, 32) | (uint32_t)(i % 3);
        REQUIRE(ARRAY_PUSH(&slice.edges, (struct edge){slice.until, lines}));
        slice.until += 1 + (tick_t)random_below(&station->random, 50);
    }
    struct trial trial = {.number = (int64_t)station->sent.trials.count + 1,
                          .onset = station->sent.until,
                          .offset = slice.until};
    MUST(trials_add(&slice.trials, &trial, &err));
    publish(station, &slice);
}

static void test_viewer_open(struct test_viewer *test_viewer, struct address address)
{
    *test_viewer = (struct test_viewer){0};
    MUST(subscriber_open(&(struct rig_target){address, NULL}, &test_viewer->subscriber, &err));
}

static void test_viewer_close(struct test_viewer *test_viewer)
{
    subscriber_close(test_viewer->subscriber);
    slice_free(&test_viewer->got);
}

static void step(struct station *station, struct test_viewer *test_viewer)
{
    struct update update;
    publisher_serve(station->live);
    MUST(subscriber_wait(test_viewer->subscriber, 1, &update, &err));
    if (update_is_empty(&update))
        publisher_status(station->live, &(Couplet__Status)COUPLET__STATUS__INIT);
    test_viewer->joins += update.link == LINK_JOINED;
    test_viewer->restarts += update.link == LINK_RESTARTED;
    test_viewer->begins += update.begin != NULL;
    test_viewer->closings += update.closing != NULL;
    if (update.begin)
        slice_clear(&test_viewer->got);
    if (update.skip) {
        test_viewer->skipped.events += update.skip->events;
        test_viewer->skipped.seconds += update.skip->seconds;
    }
    if (update.slice)
        MUST(slice_move(&test_viewer->got, (struct slice *)update.slice, &err));
}

#define STEP_UNTIL(station, test_viewer, truth)                                                    \
    for (int64_t end = clock_steady_ns() + PATIENCE_S * NS_PER_S; !(truth);                        \
         step(station, test_viewer))                                                               \
    REQUIRE(clock_steady_ns() < end)

static void catch_up(struct station *station, struct test_viewer *test_viewer)
{
    STEP_UNTIL(station, test_viewer,
               test_viewer->begins && test_viewer->got.until == station->sent.until);
}

/* What the listener has is what was sent outside its gaps, once each. Returns the events missed. */
static int64_t check_edges(const struct slice *sent, const struct slice *got)
{
    int64_t missing = 0;
    size_t next = 0;
    for (const struct edge *edge = sent->edges.at; edge < sent->edges.at + sent->edges.count;
         edge++) {
        if (next < got->edges.count && got->edges.at[next].tick == edge->tick) {
            assert_int_equal(got->edges.at[next++].lines, edge->lines);
            continue;
        }
        bool in_a_gap = false;
        for (size_t i = 0; i < got->gaps.count; i++)
            in_a_gap |=
                span_overlaps(got->gaps.at[i].span, (struct span){edge->tick, edge->tick + 1});
        REQUIRE(in_a_gap);
        missing += __builtin_popcount(edge->lines);
    }
    assert_int_equal(next, got->edges.count);
    for (size_t i = 1; i < got->trials.count; i++)
        REQUIRE(got->trials.at[i - 1].number < got->trials.at[i].number);
    return missing;
}

static void slices_of_any_size_arrive_whole(void **state)
{
    struct station station;
    struct test_viewer test_viewer;
    station_open(&station, any_port);
    test_viewer_open(&test_viewer, station.address);
    STEP_UNTIL(&station, &test_viewer, test_viewer.joins);
    begin(&station, 0);
    static const size_t sizes[] = {0, 1, 1, 1023, 1024, 2, 2048, 2049, 4096, 0, 50000, 3};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        publish_edges(&station, sizes[i]);
    for (int i = 0; i < 900; i++)
        publish_edges(&station, 1);
    publisher_end(station.live, &(Couplet__Closing)COUPLET__CLOSING__INIT);
    STEP_UNTIL(&station, &test_viewer, test_viewer.closings);
    assert_int_equal(test_viewer.got.until, station.sent.until);
    assert_int_equal(check_edges(&station.sent, &test_viewer.got), 0);
    assert_int_equal(test_viewer.got.trials.count, COUNT_OF(sizes) + 900);
    assert_int_equal(test_viewer.got.gaps.count, 0);
    test_viewer_close(&test_viewer);
    station_close(&station);
}

static void a_long_block_keeps_its_samples_and_their_times(void **state)
{
    enum {
        FRAMES = 10001
    };
    static int32_t values[FRAMES * CHANNELS];
    struct station station;
    struct test_viewer test_viewer;
    station_open(&station, any_port);
    begin(&station, CHANNELS);
    test_viewer_open(&test_viewer, station.address);
    STEP_UNTIL(&station, &test_viewer, test_viewer.joins);
    for (size_t i = 0; i < COUNT_OF(values); i++)
        values[i] = (int32_t)random_below(&station.random, 1 << 20) - (1 << 19);
    struct slice slice = {.until = 7 + FRAMES * 100};
    MUST(sample_blocks_add(&slice.samples,
                           &(struct sample_block){2160000000, 7, FRAMES, CHANNELS, values}, &err));
    publish(&station, &slice);
    catch_up(&station, &test_viewer);

    int64_t frames = 0;
    for (size_t i = 0; i < test_viewer.got.samples.count; i++) {
        const struct sample_block *block = &test_viewer.got.samples.at[i];
        assert_int_equal(block->first, 2160000000 + frames);
        assert_int_equal(block->tick, 7 + frames * 100);
        assert_memory_equal(block->values, values + frames * CHANNELS,
                            block->frames * sizeof(int32_t[CHANNELS]));
        frames += block->frames;
    }
    assert_int_equal(frames, FRAMES);
    test_viewer_close(&test_viewer);
    station_close(&station);
}

static void a_late_viewer_gets_a_bounded_past_and_a_gap_before_it(void **state)
{
    struct station station;
    struct test_viewer early;
    struct test_viewer late;
    station_open(&station, any_port);
    begin(&station, 0);
    publish_edges(&station, 500);
    test_viewer_open(&early, station.address);
    catch_up(&station, &early);
    assert_int_equal(check_edges(&station.sent, &early.got), 0);
    assert_int_equal(early.got.gaps.count, 0);
    test_viewer_close(&early);

    for (int i = 0; i < 200; i++)
        publish_edges(&station, 1000);
    test_viewer_open(&late, station.address);
    catch_up(&station, &late);
    REQUIRE(check_edges(&station.sent, &late.got) > 0);
    assert_in_range(late.got.edges.count, 1000, 2 * BACKLOG_HALF_EDGES);
    assert_int_equal(late.got.gaps.at[0].span.from, 0);
    assert_int_equal(late.skipped.events, 0);
    test_viewer_close(&late);
    station_close(&station);
}

/* Twice the queues at both ends: the rest is more than the kernel's buffers hold. */
static void overflow_the_queues(struct station *station)
{
    static uint8_t ballast[8000];
    Couplet__Status status = COUPLET__STATUS__INIT;
    status.run = (ProtobufCBinaryData){sizeof ballast, ballast};
    for (int i = 0; i < 4 * LIVE_QUEUE_LIMIT; i++)
        publisher_status(station->live, &status);
}

static void a_viewer_that_falls_behind_counts_exactly_what_it_skipped(void **state)
{
    struct station station;
    struct test_viewer test_viewer;
    station_open(&station, any_port);
    begin(&station, 0);
    test_viewer_open(&test_viewer, station.address);
    publish_edges(&station, 100);
    catch_up(&station, &test_viewer);

    /* The past covers the first hole, and must not repeat what the viewer has. */
    overflow_the_queues(&station);
    publish_edges(&station, 100);
    catch_up(&station, &test_viewer);
    assert_int_equal(check_edges(&station.sent, &test_viewer.got), test_viewer.skipped.events);

    overflow_the_queues(&station);
    for (int i = 0; i < 100; i++)
        publish_edges(&station, 2000);
    catch_up(&station, &test_viewer);
    REQUIRE(test_viewer.skipped.events > 0);
    assert_int_equal(check_edges(&station.sent, &test_viewer.got), test_viewer.skipped.events);
    tick_t unseen = 0;
    for (size_t i = 0; i < test_viewer.got.gaps.count; i++)
        unseen += test_viewer.got.gaps.at[i].span.to - 1 - test_viewer.got.gaps.at[i].span.from;
    assert_float_equal(test_viewer.skipped.seconds, (double)unseen / 1e6, 1e-5);
    assert_int_equal(test_viewer.begins, 1);
    test_viewer_close(&test_viewer);
    station_close(&station);
}

static void a_restarted_rig_is_noticed(void **state)
{
    struct station station;
    struct test_viewer test_viewer;
    station_open(&station, any_port);
    begin(&station, 0);
    test_viewer_open(&test_viewer, station.address);
    publish_edges(&station, 100);
    catch_up(&station, &test_viewer);
    station_close(&station);

    station_open(&station, station.address);
    begin(&station, 0);
    publish_edges(&station, 30);
    STEP_UNTIL(&station, &test_viewer, test_viewer.restarts);
    assert_int_equal(test_viewer.begins, 2);
    assert_int_equal(test_viewer.got.edges.count, 30);
    assert_int_equal(test_viewer.skipped.events, 0);
    test_viewer_close(&test_viewer);
    station_close(&station);
}

static void a_malformed_greeting_is_an_error(void **state)
{
    struct station station;
    struct test_viewer test_viewer;
    station_open(&station, any_port);
    test_viewer_open(&test_viewer, station.address);
    void *socket = publisher_socket(station.live);
    uint8_t frame[1 + TOPIC_PAST_BYTES + 3] = {0};
    while (zmq_recv(socket, frame, sizeof frame, 0) != 1 + TOPIC_PAST_BYTES)
        continue;
    memset(frame + 1 + TOPIC_PAST_BYTES, 0xFF, 3);
    zmq_send(socket, frame + 1, sizeof frame - 1, 0);
    struct update update;
    for (int tries = 0; subscriber_wait(test_viewer.subscriber, 1000, &update, &err); tries++)
        REQUIRE(tries < PATIENCE_S);
    assert_contains(err.text, "malformed");
    test_viewer_close(&test_viewer);
    station_close(&station);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(slices_of_any_size_arrive_whole),
        TEST(a_long_block_keeps_its_samples_and_their_times),
        TEST(a_late_viewer_gets_a_bounded_past_and_a_gap_before_it),
        TEST(a_viewer_that_falls_behind_counts_exactly_what_it_skipped),
        TEST(a_restarted_rig_is_noticed),
        TEST(a_malformed_greeting_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
