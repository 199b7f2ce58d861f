/* Copying runs between archives. */
#include "tests/support/collected.h"
#include "tests/support/stored.h"

#include <signal.h>

/* A run with a row in every table that a run has rows in. It is left unfinished. */
static struct run_writer *begin_full_run(struct archive *archive)
{
    struct run run = {.series = strdup("s"), .protocol_text = strdup("p"), .sample_rate = {10, 1}};
    struct trial trial = {1, 2, 3, 1, 4, .excluded = "blink"};
    struct slice slice = {.until = 10};
    MUST(
        labels_parse(&run.labels, "depth=8um", &err) && labels_parse(&run.settings, "a=b", &err) &&
        run_set_property(&run, 1, "group", "good", &err) &&
        run_set_observed(&run, 1, &(struct spans){&(struct span){1, 9}, 1}, &err) &&
        run_add_channel(&run, &(struct channel){0, "Cz", -9, 9, "uV", 0.5}, &err) &&
        labels_parse(&trial.conditions, "c=d", &err) && trials_add(&slice.trials, &trial, &err) &&
        slice_add_gap(&slice, GAP_EVENTS, (struct span){6, 7}, 2, "x", &err) &&
        notes_add(&slice.notes, &(struct note){1, 2, "first"}, &err) &&
        sample_blocks_add(&slice.samples, &(struct sample_block){0, 0, 1, 1, &(int32_t){3}}, &err));
    REQUIRE(ARRAY_PUSH(&slice.edges, (struct edge){5, 3}) &&
            ARRAY_PUSH(&slice.outputs, (struct output_change){1, 1, false, 0, 1}));
    struct run_writer *writer = stored_begin(archive, &run);
    stored_window_and_shape(writer, 5);
    MUST(archive_begin(archive, &err) && run_writer_slice(writer, &slice, &err) &&
         run_writer_clock(writer, (struct clock_sample){1, 2, 3}, &err) &&
         run_writer_flush(writer, &(struct stream_place){run.id, 1, 2}, &err) &&
         archive_commit(archive, &err));
    labels_free(&trial.conditions);
    slice_free(&slice);
    run_free(&run);
    return writer;
}

static void finish_run(struct archive *archive, struct run_writer *writer, tick_t tick)
{
    MUST(archive_begin(archive, &err) && (writer || run_writer_resume(archive, 1, &writer, &err)) &&
         run_writer_events(writer, (struct event_batch){&tick, &(uint16_t){1}, 1}, &err) &&
         run_writer_finish(writer, NULL, RUN_COMPLETE, "done", &err) &&
         archive_commit(archive, &err));
    run_writer_close(writer);
    archive_close(archive);
}

static char *merge(const char *arguments)
{
    return output_of("couplet merge %s --format csv > out && sed 1d out", arguments);
}

static void a_copy_is_whole_and_a_second_merge_adds_nothing(void **state)
{
    struct archive *archive = stored_open("a.db", ARCHIVE_CREATE);
    finish_run(archive, begin_full_run(archive), 20);
    assert_string_equal(merge("a.db"), "a.db,1,1,added\n");
    char *whole = output_of("sqlite3 a.db .dump");
    assert_string_equal(stored_sql(".dump"), whole);
    char *tables =
        stored_sql("SELECT DISTINCT s.name FROM sqlite_schema s, pragma_table_info(s.name)"
                   " c WHERE s.type = 'table' AND c.name = 'run' AND s.name != 'unlisted_runs'");
    for (const char *name; *(name = strsep(&tables, "\n"));)
        assert_contains(whole, text_of("INSERT INTO %s ", name));
    assert_string_equal(merge("a.db couplet.db"), "a.db,1,1,present\ncouplet.db,1,1,present\n");
    assert_string_equal(stored_sql(".dump"), whole);
}

static void runs_take_the_next_numbers(void **state)
{
    for (tick_t i = 0; i < 4; i++)
        stored_run(i ? "a.db" : NULL, &(struct run){0}, (struct event_batch){&i, &(uint16_t){0}, 1},
                   NULL);
    refused(1, "there is no archive b.db", "couplet merge a.db b.db");
    assert_string_equal(merge("a.db --run last"), "a.db,3,2,added\n");
    assert_string_equal(merge("a.db"), "a.db,1,3,added\na.db,2,4,added\na.db,3,2,present\n");
    assert_string_equal(output_of("couplet sql 'SELECT tick FROM events' | xargs"),
                        "tick 0 3 1 2\n");
    output_of("couplet verify");
}

static void a_resumed_run_extends_its_interrupted_copy(void **state)
{
    struct archive *archive = stored_open("a.db", ARCHIVE_CREATE);
    struct run_writer *writer = begin_full_run(archive);
    assert_string_equal(merge("a.db"), "a.db,1,,recording\n");
    run_writer_close(writer);
    assert_string_equal(merge("a.db"), "a.db,1,1,added\n");
    assert_string_equal(stored_sql("SELECT state FROM runs"), "interrupted\n");
    output_of("cp couplet.db early.db && couplet label 1 depth=9um --line 1=cell && "
              "couplet note 1 here && couplet note 1 there --archive a.db");
    finish_run(archive, NULL, 20);
    assert_string_equal(merge("a.db early.db"), "a.db,1,1,extended\nearly.db,1,1,present\n");
    assert_string_equal(stored_sql("SELECT state, events FROM runs; SELECT value FROM labels; "
                                   "SELECT name, events FROM lines; SELECT text FROM notes"),
                        "complete|3\n9um\n|1\ncell|2\nfirst\nhere\nthere\n");
    output_of("couplet verify");

    finish_run(stored_open("early.db", ARCHIVE_WRITE), NULL, 30);
    struct outcome other = shell("couplet merge early.db");
    assert_int_equal(other.status, 1);
    assert_contains(other.out, "differs");
}

static void notes_and_labels_that_a_copy_lacks_are_carried_over(void **state)
{
    struct archive *archive = stored_open("a.db", ARCHIVE_CREATE);
    finish_run(archive, begin_full_run(archive), 20);
    output_of("couplet merge a.db && couplet label 1 depth=9um && "
              "couplet label 1 eye=left --archive a.db && couplet note 1 later --archive a.db");
    assert_string_equal(merge("a.db a.db"), "a.db,1,1,extended\na.db,1,1,present\n");
    assert_string_equal(stored_sql("SELECT value FROM labels; SELECT text FROM notes"),
                        "9um\nleft\nfirst\nlater\n");
}

static void assert_left_out(const char *result, const char *part)
{
    char *before = stored_sql(".dump");
    struct outcome outcome = shell("couplet merge a.db");
    assert_int_equal(outcome.status, 1);
    assert_contains(outcome.out, result);
    assert_contains(outcome.err, part);
    assert_string_equal(stored_sql(".dump"), before);
}

static void copies_that_disagree_are_refused_and_nothing_changes(void **state)
{
    static const char *const edits[][2] = {
        {"UPDATE trials SET offset_tick = 4", "they differ in trial 1"},
        {"UPDATE conditions SET value = 'e'", "they differ in trial 1"},
        {"UPDATE outputs SET value = 0", "their output changes differ"},
        {"UPDATE gaps SET count = 3; UPDATE runs SET lost = 3", "together they account for"},
        {"UPDATE runs SET clock_num = 1000", "their clocks or channels differ"}};
    struct archive *archive = stored_open("a.db", ARCHIVE_CREATE);
    finish_run(archive, begin_full_run(archive), 20);
    for (size_t i = 0; i < COUNT_OF(edits); i++) {
        output_of("cp a.db couplet.db");
        stored_sql(text_of("DELETE FROM checksums; %s", edits[i][0]));
        assert_left_out("differs", edits[i][1]);
    }
    output_of("cp a.db couplet.db");
    stored_sql("DELETE FROM chunks WHERE kind = 'events'");
    assert_left_out("damaged", "its copy in couplet.db is damaged");
}

static void a_copy_that_is_being_recorded_is_left_alone(void **state)
{
    struct archive *archive = stored_open(NULL, ARCHIVE_CREATE);
    struct run_writer *writer = begin_full_run(archive);
    stored_sql(".backup a.db");
    finish_run(stored_open("a.db", ARCHIVE_WRITE), NULL, 20);
    assert_string_equal(merge("a.db"), "a.db,1,1,recording\n");
    finish_run(archive, writer, 20);
    output_of("couplet verify");
}

/* Leaves the start of a run in a.db, and the rest in b.db. */
static void record_two_parts(const char *options)
{
    rig_start("--signal 0=periodic:1ms --signal a0=sine:rate=25Hz,amplitude=1000 --speed 10");
    struct process recorder = spawn("couplet record --archive a.db %s", options);
    await_status("f[\"committed\"] > 80");
    finish(recorder, SIGKILL);
    await_status("f[\"records\"] > f[\"committed\"] + 80");
    output_of("couplet stop && couplet record --resume --partial --archive b.db");
}

static void two_parts_of_a_run_are_joined_in_either_direction(void **state)
{
    record_two_parts("");
    for (int turn = 0; turn < 2; turn++) {
        output_of("rm -f couplet.db && couplet merge %s", turn ? "a.db" : "b.db");
        assert_contains(merge(turn ? "b.db" : "a.db"), ",1,1,extended\n");
        assert_string_equal(stored_sql("SELECT state, lost, gaps FROM runs"), "complete|0|0\n");
        assert_periodic(1, 1000);
        assert_string_equal(stored_sql("SELECT events, frames FROM runs"),
                            output_of("sqlite3 b.db 'SELECT events, frames FROM streams'"));
        assert_string_equal(merge("a.db b.db"), "a.db,1,1,present\nb.db,1,1,present\n");
        output_of("couplet verify");
    }
}

static void two_parts_of_a_split_recording_are_joined(void **state)
{
    record_two_parts("--split 1s");
    for (int turn = 0; turn < 2; turn++) {
        output_of("rm -f couplet.db && couplet merge %s && couplet verify",
                  turn ? "a.db b.db" : "b.db a.db");
        assert_string_equal(
            stored_sql("SELECT count(*), sum(events), sum(gaps) FROM runs"),
            output_of("sqlite3 b.db 'SELECT count(*), max(events), 0 FROM streams'"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_copy_is_whole_and_a_second_merge_adds_nothing),
                                       TEST(runs_take_the_next_numbers),
                                       TEST(a_resumed_run_extends_its_interrupted_copy),
                                       TEST(notes_and_labels_that_a_copy_lacks_are_carried_over),
                                       TEST(copies_that_disagree_are_refused_and_nothing_changes),
                                       TEST(a_copy_that_is_being_recorded_is_left_alone),
                                       TEST(two_parts_of_a_run_are_joined_in_either_direction),
                                       TEST(two_parts_of_a_split_recording_are_joined)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
