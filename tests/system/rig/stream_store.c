/* A split stream is stored by recorders that die at random, and read back from the archive. Now and
 * then its last part is deleted, while the rig still has all of its blocks. */
#include "tests/support/stored.h"

#include "client/archive/edit.h"
#include "client/rig/recorder.h"
#include "client/rig/stream_store.h"
#include "tests/support/engine_run.h"

enum {
    SPLIT = 1000, /* ticks of 1 ms */
    KEPT = 250,
    ORIGIN_US = 400700
};

static bool send_nowhere(void *context, Couplet__Request *request)
{
    return true;
}

static bool add(void *context, const Couplet__Block *block, struct slice *slice,
                const struct stream_place *place, const char *skipped, struct error *error)
{
    return block->first % 4 != 0 && stream_store_can_hold(context, block, slice, skipped)
               ? stream_store_hold(context, block, slice, error)
               : stream_store_add(context, block, slice, place, skipped, error);
}

static bool commit(void *context, const struct stream_place *place, struct error *error)
{
    return stream_store_commit(context, place, error);
}

/* One recorder's life. It never gets the block numbered `damaged`. Returns whether it closed. */
static bool collect(const struct engine_run *run, const Couplet__Run *description, size_t damaged,
                    struct random *random)
{
    struct stream_store store = {stored_open(NULL, ARCHIVE_CREATE), description, "rig"};
    struct recorder recorder = {.ports = {&store, send_nowhere, add, commit}};
    MUST(stream_store_open(&store, &recorder.committed, &err));
    recorder_tick(&recorder, 1);
    for (size_t i = 0; i < run->blocks.count; i++) {
        const struct block *block = &run->blocks.at[i];
        if (i == damaged || block->first <= recorder.stored.record)
            continue;
        Couplet__Reply reply = COUPLET__REPLY__INIT;
        reply.block = (ProtobufCBinaryData){block->packed.count, block->packed.at};
        reply.checksum = block->checksum;
        reply.damaged = (uint64_t)(block->first - recorder.stored.record - 1);
        MUST(recorder_hear(&recorder, &reply, 1, &err));
        if (random_below(random, 8) == 0)
            break;
        if (block->closing || random_below(random, 3) == 0)
            MUST(recorder_commit(&recorder, 1, &err));
    }
    recorder_free(&recorder);
    stream_store_close(&store);
    archive_close(store.archive);
    return recorder.committed.closed;
}

static void delete_last_part(void)
{
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    int64_t last;
    if (archive_find_run(archive, "last", &last, &err))
        MUST(archive_delete_runs(archive, &last, 1, &err));
    archive_close(archive);
}

static bool is_in_a_gap(const struct run *part, tick_t tick)
{
    for (size_t i = 0; i < part->gaps.count; i++)
        if (part->gaps.at[i].count != 0 &&
            span_overlaps(part->gaps.at[i].span, (struct span){tick, tick + 1}))
            return true;
    return false;
}

/* Returns how many events the part lacks and does not count. */
static int64_t check_part(struct archive *archive, int64_t n, tick_t end,
                          const struct edges *script)
{
    struct run part = {0};
    struct run_numbers runs = {0};
    MUST(archive_all_runs(archive, &runs, &err));
    REQUIRE((size_t)n < runs.count);
    MUST(archive_load_run(archive, runs.at[n], &part, &err));
    ARRAY_FREE(&runs);
    REQUIRE(part.state == RUN_COMPLETE && part.span.from == (n ? 0 : -KEPT));
    struct duration limit;
    REQUIRE(labels_get(&part.settings, "for"));
    MUST(duration_parse(labels_get(&part.settings, "for"), &limit, &err));
    assert_int_equal(limit.num * 1000, end * limit.den);
    assert_int_equal(part.span.to, LESSER(end - n * SPLIT, SPLIT));
    struct events events = stored_events(archive, &part, SPAN_ALL, NULL);
    struct event_batch stored = events_batch(&events);
    size_t found = 0;
    int64_t missing = 0;
    for (size_t i = 0; i < script->count; i++) {
        tick_t tick = (script->at[i].tick + 1000000 - ORIGIN_US) / 1000 - 1000 - n * SPLIT;
        if (tick < part.span.from || tick >= part.span.to)
            continue;
        bool is_stored = found < stored.count && stored.ticks[found] == tick;
        REQUIRE(is_stored || is_in_a_gap(&part, tick));
        found += is_stored;
        missing += !is_stored;
    }
    assert_int_equal(found, stored.count);
    for (size_t i = 0; i < part.gaps.count; i++)
        missing -= GREATER(part.gaps.at[i].count, 0);
    events_free(&events);
    run_free(&part);
    return missing;
}

static void play(struct engine_run *run, struct random *random, bool crowded)
{
    for (tick_t tick = 0; tick < 5000000; tick += 1 + (tick_t)random_below(random, 5000)) {
        if (tick >= ORIGIN_US &&
            run->device.script.at[run->device.script.count - 1].tick < ORIGIN_US)
            tick = ORIGIN_US;
        REQUIRE(ARRAY_PUSH(&run->device.script, (struct edge){tick, tick == ORIGIN_US ? 2 : 1}));
    }
    run->device.stride = 150000;
    run->device.random = random_seeded(random_next(random), 0);
    engine_run_arm(run);
    while (!engine_run_is_closed(run))
        engine_run_step(run, crowded && run->steps / 7 % 2 ? ROOM_FULL : ROOM_FREE);
}

static void each_event_is_in_its_own_part_or_in_a_gap_there(void **state)
{
    struct random random = test_random();
    for (int round = 0; round < 12; round++) {
        tick_t end = 4 * SPLIT + round % 3 - 1;
        bool damages = round % 4 == 3;
        struct engine_run run = engine_run_new(false);
        run.settings.time_base = MICROSECONDS(1000);
        run.settings.split = MICROSECONDS(1000 * SPLIT);
        run.settings.duration = MICROSECONDS(1000 * end);
        run.settings.keep_before = MICROSECONDS(1000 * KEPT);
        run.settings.start_lines = 2;
        run.settings.overflow = COUPLET__SETTINGS__OVERFLOW__DROP;
        run.settings.lockstep = round % 4 == 1;
        play(&run, &random, round % 4 == 1 || round % 4 == 2);
        Couplet__Run *description;
        MUST(validate_run((struct uuid){{1}}, &run.settings, &run.device.device.info,
                          &(struct labels){0}, &description, &err));
        size_t damaged = damages ? 3 + (size_t)round / 4 : SIZE_MAX;
        while (!collect(&run, description, damaged, &random))
            if (random_below(&random, 3) == 0)
                delete_last_part();

        struct archive *archive = stored_open(NULL, ARCHIVE_READ);
        int64_t uncounted = 0;
        for (int64_t n = 0; n * SPLIT < end; n++) {
            uncounted += check_part(archive, n, end, &run.device.script);
            REQUIRE(damages || uncounted == 0);
        }
        assert_int_equal(uncounted, 0);
        archive_close(archive);
        assert_string_equal(stored_sql("SELECT count(*) FROM runs"), end > 4000 ? "5\n" : "4\n");
        output_of("rm couplet.db*");
        wire_free(description);
        struct unpacked stream = engine_run_finish(&run);
        slice_free(&stream.all);
    }
}

/* The rig cuts a gap at a split, and leaves the whole count with the first piece. Here an event on
 * the split's own tick begins the next run before the second piece has come. */
static void the_rest_of_a_gap_after_a_split_has_no_count(void **state)
{
    struct engine_run run = engine_run_new(false);
    Couplet__Run *description;
    run.settings.time_base = MICROSECONDS(1000);
    run.settings.split = MICROSECONDS(1000 * SPLIT);
    MUST(validate_run((struct uuid){{1}}, &run.settings, &run.device.device.info,
                      &(struct labels){0}, &description, &err));
    struct stream_store store = {stored_open(NULL, ARCHIVE_CREATE), description, "rig"};
    struct stream_place place;
    Couplet__Block block = COUPLET__BLOCK__INIT;
    struct slice slice = {.until = SPLIT};
    MUST(stream_store_open(&store, &place, &err));
    place.id = (struct uuid){{1}};
    REQUIRE(ARRAY_PUSH(&slice.edges, (struct edge){SPLIT, 1}));
    MUST(slice_add_gap(&slice, GAP_EVENTS, (struct span){SPLIT - 1, SPLIT}, 2, "overrun", &err) &&
         stream_store_add(&store, &block, &slice, &place, NULL, &err));
    block.start_tick = SPLIT;
    slice.until = SPLIT + 5;
    MUST(slice_add_gap(&slice, GAP_EVENTS, (struct span){SPLIT, SPLIT + 1}, 0, "overrun", &err) &&
         stream_store_add(&store, &block, &slice, &place, NULL, &err) &&
         stream_store_commit(&store, &place, &err));
    stream_store_close(&store);
    archive_close(store.archive);
    assert_string_equal(stored_sql("SELECT run, from_tick, to_tick, count FROM gaps"),
                        "1|999|1000|2\n2|0|1|\n");
    slice_free(&slice);
    wire_free(description);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(each_event_is_in_its_own_part_or_in_a_gap_there),
                                       TEST(the_rest_of_a_gap_after_a_split_has_no_count)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
