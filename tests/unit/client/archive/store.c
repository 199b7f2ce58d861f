/* What is written to an archive is what is read from it. */
#include "client/archive/calibration.h"
#include "client/archive/chunks/chunk_reader.h"
#include "client/archive/chunks/event_chunk.h"
#include "client/archive/clock_fit.h"
#include "client/archive/edit.h"
#include "client/archive/search.h"
#include "common/base/clocks.h"
#include "tests/support/stored.h"

#include <math.h>
#include <sys/stat.h>

static const struct event_batch no_events;

static struct run loaded(struct archive *archive, int64_t number)
{
    struct run run = {0};
    MUST(archive_load_run(archive, number, &run, &err));
    return run;
}

static void all_that_describes_a_run_comes_back(void **state)
{
    struct run run = {.name = strdup("pilot"),
                      .started_ns = 1700000000123456789,
                      .clock = {390625, 16},
                      .span = {-50, 10},
                      .rig = strdup("rig:1"),
                      .device = strdup("uet"),
                      .seed = -1,
                      .protocol_text = strdup("[a]\nb = 'c'\n")};
    struct trial trial = {7, 20, 30, 19, TICK_NONE};
    struct trial open = {8, 40, TICK_NONE, TICK_NONE, TICK_NONE};
    struct slice slice = {.until = 1000};
    MUST(labels_parse(&run.labels, "z=1", &err) && labels_parse(&run.labels, "a=µ'\"", &err) &&
         labels_parse(&run.settings, "for=4min", &err) && run_add_line(&run, 65535, "far", &err) &&
         labels_parse(&trial.conditions, "y=2", &err) &&
         labels_parse(&trial.conditions, "x=007", &err) &&
         trials_add(&slice.trials, &trial, &err) && trials_add(&slice.trials, &open, &err) &&
         slice_add_gap(&slice, GAP_LOG, (struct span){70, 80}, GAP_COUNT_UNKNOWN, "log", &err) &&
         slice_add_gap(&slice, GAP_SAMPLES, (struct span){60, 61}, 9, "overrun", &err) &&
         slice_add_gap(&slice, GAP_EVENTS, (struct span){50, 90}, 16, "spool", &err) &&
         notes_add(&slice.notes, &(struct note){55, 99, "hello"}, &err));
    REQUIRE(ARRAY_PUSH(&slice.edges, (struct edge){5, 0x80000001}) &&
            ARRAY_PUSH(&slice.outputs, (struct output_change){31, 30, true, 1, -5000000}) &&
            ARRAY_PUSH(&slice.outputs, (struct output_change){31, 31, false, 0, 1}));
    stored_run(NULL, &run, no_events, &slice);

    struct archive *archive = stored_open(NULL, ARCHIVE_READ);
    struct output_changes outputs = {0};
    run = loaded(archive, 1);
    MUST(archive_outputs(archive, &run, (struct span){31, 32}, &outputs, &err));
    assert_string_equal(run.name, "pilot");
    assert_string_equal(run.protocol_text, "[a]\nb = 'c'\n");
    REQUIRE(run.state == RUN_COMPLETE && !run.cause && !run.series && !uuid_is_none(run.id));
    REQUIRE(run.started_ns == 1700000000123456789 && run.seed == -1);
    REQUIRE(run.clock.num == 390625 && run.clock.den == 16 && run.sample_rate.den == 0);
    REQUIRE(run.span.from == -50 && run.span.to == 1000 && run.events == 2 && run.lost == 16);
    assert_string_equal(run.labels.at[0].key, "z");
    assert_string_equal(run.labels.at[1].value, "µ'\"");
    assert_string_equal(labels_get(&run.settings, "for"), "4min");
    REQUIRE(run.lines.count == 3 && run.lines.at[1].number == 31 && run.lines.at[1].events == 1);
    assert_string_equal(run.lines.at[2].name, "far");
    REQUIRE(run.trials.count == 1 && run.trials.at[0].number == 7);
    REQUIRE(run.trials.at[0].planned_onset == 19 && run.trials.at[0].planned_offset == TICK_NONE);
    assert_string_equal(run.trials.at[0].conditions.at[1].value, "007");
    REQUIRE(run.gaps.count == 3 && run.gaps.at[0].span.to == 90 && run.gaps.at[1].count == 9);
    REQUIRE(run.gaps.at[1].kind == GAP_SAMPLES && run.gaps.at[2].count == GAP_COUNT_UNKNOWN);
    REQUIRE(run.notes.count == 1 && run.notes.at[0].tick == 55 && run.notes.at[0].wall_ns == 99);
    REQUIRE(outputs.count == 2 && outputs.at[0].value == -5000000 && outputs.at[0].planned == 30);
    REQUIRE(outputs.at[0].analog && !outputs.at[1].analog);
    ARRAY_FREE(&outputs);
    labels_free(&trial.conditions);
    slice_free(&slice);
    run_free(&run);
    archive_close(archive);
}

/* Stores events in commits of up to `most`, and now and then with a new writer. */
static void store_in_pieces(struct event_batch all, size_t most, struct random *random)
{
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run run = {0};
    struct run_writer *writer = stored_begin(archive, &run);
    MUST(archive_begin(archive, &err));
    for (size_t done = 0, count; done < all.count; done += count) {
        count = 1 + random_below(random, LESSER(most, all.count - done));
        MUST(run_writer_events(
                 writer, (struct event_batch){all.ticks + done, all.lines + done, count}, &err) &&
             run_writer_flush(writer, NULL, &err));
        if (random_below(random, 1 + 20000 / most) == 0) {
            MUST(archive_commit(archive, &err));
            run_writer_close(writer);
            MUST(archive_begin(archive, &err) &&
                 run_writer_resume(archive, run.number, &writer, &err));
        }
    }
    MUST(run_writer_finish(writer, NULL, RUN_COMPLETE, NULL, &err) &&
         archive_commit(archive, &err));
    run_writer_close(writer);
    archive_close(archive);
}

static void check_any_span(struct archive *archive, const struct run *run, struct event_batch all,
                           struct random *random)
{
    struct line_set lines = {{random_next(random)}};
    tick_t from = all.ticks[random_below(random, all.count)] + (tick_t)random_below(random, 2);
    struct span span = {from, all.ticks[random_below(random, all.count)]};
    struct events expected = {0};
    for (size_t i = 0; i < all.count; i++)
        if (all.ticks[i] >= span.from && all.ticks[i] < span.to &&
            line_set_has(&lines, all.lines[i]))
            MUST(
                events_add(&expected, (struct event_batch){all.ticks + i, all.lines + i, 1}, &err));
    struct events found = stored_events(archive, run, span, &lines);
    assert_same_events(events_batch(&found), events_batch(&expected));
    events_free(&found);
    events_free(&expected);
}

/* From five events a tick, to silences longer than a chunk can span. */
static void any_span_of_any_train_comes_back(void **state)
{
    static const double intervals[] = {0.2, 1250, 3e11};
    struct random random = test_random();
    for (size_t i = 0; i < COUNT_OF(intervals); i++) {
        struct events events = stored_poisson(&random, i < 2 ? 40000 : 500, intervals[i], 32);
        store_in_pieces(events_batch(&events), 3000, &random);
        struct archive *archive = stored_open(NULL, ARCHIVE_READ);
        struct run run = loaded(archive, (int64_t)i + 1);
        struct events found = stored_events(archive, &run, SPAN_ALL, NULL);
        assert_same_events(events_batch(&found), events_batch(&events));
        for (int round = 0; round < 30; round++)
            check_any_span(archive, &run, events_batch(&events), &random);
        events_free(&found);
        events_free(&events);
        run_free(&run);
        archive_close(archive);
    }
    output_of("couplet verify");
}

static void simultaneous_events_come_back_by_line(void **state)
{
    struct random random = test_random();
    struct events given = {0};
    struct events expected = {0};
    for (tick_t tick = -1; tick <= 1; tick++)
        for (uint16_t line = 0; line < 10000; line++)
            MUST(events_add(&given, (struct event_batch){&tick, &(uint16_t){9999 - line}, 1},
                            &err) &&
                 events_add(&expected, (struct event_batch){&tick, &line, 1}, &err));
    store_in_pieces(events_batch(&given), 7000, &random);
    struct archive *archive = stored_open(NULL, ARCHIVE_READ);
    struct run run = loaded(archive, 1);
    struct events found = stored_events(archive, &run, SPAN_ALL, NULL);
    assert_same_events(events_batch(&found), events_batch(&expected));
    REQUIRE(run.span.from == -1 && run.span.to == 2 && run.lines.at[9999].events == 3);
    events_free(&found);
    events_free(&given);
    events_free(&expected);
    run_free(&run);
    archive_close(archive);
}

/* On a coarse time base a tick gets its edges in several slices and commits, on any lines. */
static void each_line_is_counted_when_edges_share_a_tick(void **state)
{
    struct random random = test_random();
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run run = {0};
    struct run_writer *writer = stored_begin(archive, &run);
    struct slice slice = {0};
    int64_t expected[RIG_LINES] = {0};
    MUST(archive_begin(archive, &err));
    for (int i = 0; i < 60000; i++) {
        struct edge edge = {slice.until += i < 30000 && random_below(&random, 5) == 0,
                            1U << random_below(&random, 32)};
        edge.lines |= 1U << random_below(&random, 32);
        for (int line = 0; line < RIG_LINES; line++)
            expected[line] += edge.lines >> line & 1;
        REQUIRE(ARRAY_PUSH(&slice.edges, edge));
        if (random_below(&random, 50) == 0 || i == 59999) {
            MUST(run_writer_slice(writer, &slice, &err) &&
                 (random_below(&random, 10) || run_writer_flush(writer, NULL, &err)));
            slice_clear(&slice);
        }
    }
    MUST(run_writer_finish(writer, NULL, RUN_COMPLETE, NULL, &err) &&
         archive_commit(archive, &err));
    for (int line = 0; line < RIG_LINES; line++)
        assert_int_equal(
            atoi(stored_sql(text_of("SELECT events FROM lines WHERE line = %d", line))),
            expected[line]);
    output_of("couplet verify");
    slice_free(&slice);
    run_writer_close(writer);
    archive_close(archive);
}

static void events_out_of_order_are_refused(void **state)
{
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run run = {0};
    struct run_writer *writer = stored_begin(archive, &run);
    uint16_t line = 0;
    MUST(archive_begin(archive, &err) &&
         run_writer_events(writer, (struct event_batch){&(tick_t){5}, &line, 1}, &err));
    MUST_FAIL(run_writer_events(writer, (struct event_batch){&(tick_t){4}, &line, 1}, &err),
              "out of order");
    run_writer_close(writer);
    archive_close(archive);
}

static off_t archive_size(void)
{
    struct stat file;
    REQUIRE(stat("couplet.db", &file) == 0);
    return file.st_size;
}

/* 16 lines at 50 Hz bring 80 events in 100 ms. */
static void small_commits_take_no_more_room(void **state)
{
    struct random random = test_random();
    struct events events = stored_poisson(&random, 25 * EVENT_CHUNK_USUAL, 1250, 16);
    archive_close(stored_open(NULL, ARCHIVE_CREATE));
    off_t empty = archive_size();
    store_in_pieces(events_batch(&events), 160, &random);
    assert_string_equal(stored_sql("SELECT count(*) FROM chunks"), "25\n");
    REQUIRE(archive_size() - empty < 2.7 * (double)events.ticks.count);
    events_free(&events);
}

static void commit_events(struct archive *archive, struct run_writer *writer,
                          struct event_batch all, size_t from, size_t to)
{
    MUST(archive_begin(archive, &err) &&
         run_writer_events(
             writer, (struct event_batch){all.ticks + from, all.lines + from, to - from}, &err) &&
         run_writer_flush(writer, NULL, &err) && archive_commit(archive, &err));
}

/* The reader has no snapshot, and has read so many of the two open chunks when they are joined. */
static void read_across_a_join(int chunks, enum chunk_step expected)
{
    struct random random = test_random();
    struct events events = stored_poisson(&random, 3000, 1e6, 4);
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run_writer *writer = stored_begin(archive, &(struct run){0});
    commit_events(archive, writer, events_batch(&events), 0, 200);
    commit_events(archive, writer, events_batch(&events), 200, 300);
    commit_events(archive, writer, events_batch(&events), 300, 400);
    assert_string_equal(stored_sql("SELECT count FROM chunks ORDER BY earlier"), "200\n200\n");

    sqlite3 *db;
    struct chunk_reader reader;
    REQUIRE(sqlite3_open("couplet.db", &db) == SQLITE_OK);
    MUST(chunk_reader_open(&reader, db, GAP_EVENTS, &err) &&
         chunk_reader_seek(&reader, 1, SPAN_ALL, &err));
    for (int i = 0; i < chunks; i++)
        assert_int_equal(chunk_reader_next(&reader, &err), CHUNK_READ);
    commit_events(archive, writer, events_batch(&events), 400, 3000);
    assert_int_equal(chunk_reader_next(&reader, &err), expected);
    chunk_reader_close(&reader);
    sqlite3_close(db);
    assert_string_equal(stored_sql("SELECT count FROM chunks"), "3000\n");
    run_writer_close(writer);
    archive_close(archive);
    events_free(&events);
}

static void a_reader_with_no_snapshot_takes_a_join_of_chunks_for_the_end(void **state)
{
    read_across_a_join(2, CHUNK_END);
}

static void a_reader_fails_if_a_join_takes_events_that_it_has_not_read(void **state)
{
    read_across_a_join(1, CHUNK_FAILED);
}

static void a_run_goes_on_after_either_half_of_its_last_chunk_is_damaged(void **state)
{
    struct random random = test_random();
    struct events events = stored_poisson(&random, 600, 1e6, 4);
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    for (int run = 1; run <= 2; run++) {
        struct run_writer *writer = stored_begin(archive, &(struct run){0});
        commit_events(archive, writer, events_batch(&events), 0, 100);
        commit_events(archive, writer, events_batch(&events), 100, 300);
        run_writer_close(writer);
        stored_sql(text_of("UPDATE chunks SET crc = crc + 1 WHERE run = %d AND count = %d", run,
                           100 * run));
        MUST(archive_begin(archive, &err) && run_writer_resume(archive, run, &writer, &err) &&
             archive_commit(archive, &err));
        commit_events(archive, writer, events_batch(&events), 300, 600);
        MUST(archive_begin(archive, &err) &&
             run_writer_finish(writer, NULL, RUN_COMPLETE, NULL, &err) &&
             archive_commit(archive, &err));
        run_writer_close(writer);
    }
    assert_string_equal(stored_sql("SELECT run, count FROM chunks ORDER BY run, earlier"),
                        "1|100\n1|500\n2|100\n2|200\n2|300\n");
    archive_close(archive);
    events_free(&events);
}

static int32_t sample_value(int64_t frame, uint32_t channel)
{
    return channel ? (int32_t)(frame * 2654435761U) : (int32_t)(frame % 100);
}

/* Twenty hours into a run at 30 kHz: small blocks with drifting ticks, a jump, and a long block. */
static struct slice late_samples(void)
{
    static const uint32_t sizes[] = {30, 1, 300, 50000, 30};
    struct slice slice = {0};
    struct sample_block block = {2160000000, 72000000000, .channels = 2};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        block.frames = sizes[i];
        REQUIRE((block.values = calloc(sizes[i], 2 * sizeof(int32_t))));
        for (uint32_t j = 0; j < 2 * sizes[i]; j++)
            block.values[j] = sample_value(block.first + j / 2, j % 2);
        REQUIRE(ARRAY_PUSH(&slice.samples, block));
        block.first += sizes[i] + (i == 1 ? 600 : 0);
        block.tick = 72000000000 + (block.first - 2160000000) * 100 / 3 + (tick_t)i;
    }
    return slice;
}

/* Returns how many frames came, each of which must have its value and its time as given. */
static int64_t check_samples(struct archive *archive, const struct run *run, struct span span,
                             const struct sample_block *given)
{
    struct sample_source *source;
    struct sample_block block;
    int64_t frames = 0;
    MUST(archive_samples(archive, run, span, &source, &err));
    do {
        MUST(source->next(source, &block, &err));
        for (uint32_t i = 0; i < block.frames; i++, frames++) {
            int64_t frame = block.first + i;
            while (frame >= given->first + given->frames)
                given++;
            REQUIRE(sample_tick(&block, i, run_clocks(run)) ==
                    sample_tick(given, frame - given->first, run_clocks(run)));
            REQUIRE(block.values[2 * i] == sample_value(frame, 0) &&
                    block.values[2 * i + 1] == sample_value(frame, 1));
        }
    } while (block.frames > 0);
    sample_source_close(source);
    return frames;
}

static void samples_keep_their_values_numbers_and_times(void **state)
{
    struct run run = {.sample_rate = {30000, 1}};
    struct slice slice = late_samples();
    for (uint32_t i = 0; i < 2; i++)
        MUST(run_add_channel(&run, &(struct channel){i, NULL, INT32_MIN, INT32_MAX}, &err));
    stored_run(NULL, &run, no_events, &slice);
    struct archive *archive = stored_open(NULL, ARCHIVE_READ);
    run = loaded(archive, 1);
    const struct sample_block *given = slice.samples.at;
    assert_int_equal(run.frames, 50361);
    assert_int_equal(check_samples(archive, &run, SPAN_ALL, given), 50361);
    assert_int_equal(
        check_samples(archive, &run, (struct span){given[2].tick + 50, given[3].tick}, given), 300);
    assert_int_equal(
        check_samples(archive, &run, (struct span){given[1].tick + 1, given[2].tick}, given), 0);
    output_of("couplet verify");
    slice_free(&slice);
    run_free(&run);
    archive_close(archive);
}

static void a_series_numbers_its_runs(void **state)
{
    stored_run(NULL, &(struct run){.series = strdup("K1"), .rig = strdup("r")}, no_events, NULL);
    stored_run(NULL, &(struct run){.series = strdup("K2"), .rig = strdup("r")}, no_events, NULL);
    stored_run(NULL, &(struct run){.series = strdup("K1"), .name = strdup("own")}, no_events, NULL);
    stored_run(NULL, &(struct run){.series = strdup("K1")}, no_events, NULL);
    assert_string_equal(stored_sql("SELECT name, series_number FROM runs"),
                        "K1-1|1\nK2-1|1\nown|2\nK1-3|3\n");
    struct archive *archive = stored_open(NULL, ARCHIVE_READ);
    int64_t any, in_series, none;
    MUST(archive_latest_recorded(archive, NULL, &any, &err) &&
         archive_latest_recorded(archive, "K1", &in_series, &err) &&
         archive_latest_recorded(archive, "K3", &none, &err));
    REQUIRE(any == 2 && in_series == 1 && none == 0);
    archive_close(archive);
}

static void store_from_rig(const char *rig)
{
    struct run run = {.rig = strdup(rig), .sample_rate = {1000, 1}};
    MUST(run_add_channel(&run, &(struct channel){3, NULL, -512, 511}, &err));
    stored_run(NULL, &run, no_events, NULL);
}

static void a_calibration_goes_into_the_later_runs_of_its_rig(void **state)
{
    store_from_rig("a");
    struct archive *archive = stored_open(NULL, ARCHIVE_WRITE);
    MUST(archive_begin(archive, &err) &&
         archive_calibrate_rig(archive, "a", 3, &(struct calibration){"uV", 0.25}, &err));
    MUST_FAIL(archive_calibrate_rig(archive, "a", 3, &(struct calibration){"uV", NAN}, &err),
              "cannot stand for");
    MUST_FAIL(archive_calibrate_run(archive, 1, 2, &(struct calibration){"uV", 1}, &err),
              "no channel 2");
    MUST(archive_commit(archive, &err));
    store_from_rig("a");
    store_from_rig("b");
    store_from_rig("a");
    MUST(archive_begin(archive, &err) &&
         archive_calibrate_run(archive, 4, 3, &(struct calibration){"mV", 2}, &err) &&
         archive_commit(archive, &err));
    archive_close(archive);
    assert_string_equal(stored_sql("SELECT unit, units_per_count FROM channels"),
                        "|\nuV|0.25\n|\nmV|2.0\n");
}

/* A rig with no clock of its own believes that it is 1970, and runs 40 ppm fast. Each measurement
 * is wrong by up to half its round trip, and one in ten is held up for a long time. */
static void a_planted_offset_and_drift_are_recovered(void **state)
{
    const int64_t start = 1790000000 * NS_PER_S;
    const int64_t offset = 20 * NS_PER_S + 7 - start;
    struct random random = test_random();
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run run = {.started_ns = start + offset};
    struct run_writer *writer = stored_begin(archive, &run);
    struct clock_fit fit;
    MUST(archive_begin(archive, &err));
    for (int64_t i = 0; i < 100; i++) {
        int64_t trip =
            i % 10 == 3 ? 50 * NS_PER_MS : 100000 + (int64_t)random_below(&random, 50000);
        int64_t error = i % 10 == 3 ? trip / 2 : (int64_t)random_below(&random, 20000) - 10000;
        struct clock_sample sample = {start + i * NS_PER_S, offset + i * 40000 + error, trip};
        MUST(run_writer_clock(writer, sample, &err) && archive_clock_fit(archive, 1, &fit, &err));
        REQUIRE(isnan(fit.drift_ppm) == (i == 0));
    }
    REQUIRE(fit.measurements == 100 && fit.round_trip_ns < 110000);
    REQUIRE(llabs(fit.offset_ns - offset) < 10000 && fabs(fit.drift_ppm - 40) < 0.2);
    run_writer_close(writer);
    archive_close(archive);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(all_that_describes_a_run_comes_back),
        TEST(any_span_of_any_train_comes_back),
        TEST(simultaneous_events_come_back_by_line),
        TEST(each_line_is_counted_when_edges_share_a_tick),
        TEST(events_out_of_order_are_refused),
        TEST(small_commits_take_no_more_room),
        TEST(a_reader_with_no_snapshot_takes_a_join_of_chunks_for_the_end),
        TEST(a_reader_fails_if_a_join_takes_events_that_it_has_not_read),
        TEST(a_run_goes_on_after_either_half_of_its_last_chunk_is_damaged),
        TEST(samples_keep_their_values_numbers_and_times),
        TEST(a_series_numbers_its_runs),
        TEST(a_calibration_goes_into_the_later_runs_of_its_rig),
        TEST(a_planted_offset_and_drift_are_recovered)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
