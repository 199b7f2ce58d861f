/* Damage to a run's description is found, and deliberate edits and older programs cause none. */
#include "tests/support/stored.h"

#include <signal.h>

#define READER PYTHON " " SOURCE_DIR "/tests/oracles/archive_reader.py "
#define FIXTURES SOURCE_DIR "/tests/fixtures/"

/* Two seconds with trials, conditions and samples, from real programs; then a run with the rest. */
static void store_runs(void)
{
    output_of("cp " FIXTURES "archive-1.db couplet.db && chmod u+w couplet.db");
    struct archive *archive = stored_open(NULL, ARCHIVE_WRITE);
    struct run run = {.protocol_text = strdup("p"), .sample_rate = {1000, 1}};
    struct trial trial = {1, 20, 30, 19, 40, .excluded = "blink"};
    struct slice slice = {.until = 1000};
    MUST(
        labels_parse(&run.settings, "for=1ms", &err) && labels_parse(&run.labels, "a=1", &err) &&
        run_set_property(&run, 4, "group", "good", &err) &&
        run_set_observed(&run, 4, &(struct spans){&(struct span){1, 9}, 1}, &err) &&
        run_add_channel(&run, &(struct channel){0, "Cz", -9, 9, "uV", 0.5}, &err) &&
        labels_parse(&trial.conditions, "c=6", &err) && trials_add(&slice.trials, &trial, &err) &&
        slice_add_gap(&slice, GAP_SAMPLES, (struct span){60, 70}, 2, "x", &err) &&
        notes_add(&slice.notes, &(struct note){1, 2, "first"}, &err) &&
        sample_blocks_add(&slice.samples, &(struct sample_block){0, 0, 1, 1, &(int32_t){3}}, &err));
    REQUIRE(ARRAY_PUSH(&slice.edges, (struct edge){6, 3}) &&
            ARRAY_PUSH(&slice.outputs, (struct output_change){10, 10, false, 0, 1}));
    struct run_writer *writer = stored_begin(archive, &run);
    stored_window_and_shape(writer, 6);
    MUST(
        archive_begin(archive, &err) && run_writer_slice(writer, &slice, &err) &&
        run_writer_clock(writer, (struct clock_sample){1, 2, 3}, &err) &&
        run_writer_finish(writer, &(struct stream_place){run.id, 1, 2}, RUN_COMPLETE, NULL, &err) &&
        archive_commit(archive, &err));
    run_writer_close(writer);
    archive_close(archive);
    labels_free(&trial.conditions);
    slice_free(&slice);
    run_free(&run);
    output_of("couplet verify && cp couplet.db sound.db");
}

static void assert_damaged(const char *command, const char *part)
{
    struct outcome outcome = shell("couplet %s", command);
    assert_int_equal(outcome.status, 1);
    assert_contains(outcome.err, part);
}

static void a_changed_bit_in_any_number_is_found(void **state)
{
    store_runs();
    char *columns = stored_sql(
        "SELECT t.name, c.name FROM pragma_table_info('checksums') t, pragma_table_info(t.name) c "
        "WHERE c.type = 'INTEGER' AND c.name NOT IN ('run', 'chunk', 'crc', 'series_number') "
        "AND NOT (t.name = 'settings' AND c.name = 'position')");
    int count = 0;
    for (char *column; *(column = strsep(&columns, "\n")); count++) {
        const char *table = strsep(&column, "|");
        output_of("cp sound.db couplet.db");
        stored_sql(text_of("UPDATE %s SET %s = (%s | 256) - (%s & 256) WHERE run = 2", table,
                           column, column, column));
        assert_damaged("verify 2", "run 2");
        assert_damaged(strcmp(table, "outputs") == 0  ? "show 2 --table outputs"
                       : strcmp(table, "shapes") == 0 ? "export 2 a.csv --table shapes"
                                                      : "show 2",
                       "run 2");
    }
    REQUIRE(count > 45);
}

static void a_damaged_description_is_refused_and_can_still_be_read(void **state)
{
    static const char *const edits[][2] = {
        {"UPDATE runs SET clock_num = clock_num + 65536 WHERE run = 1", "runs"},
        {"UPDATE runs SET started_ns = started_ns + 1 WHERE run = 1", "runs"},
        {"UPDATE trials SET onset_tick = onset_tick + 4 WHERE trial = 2", "trials"},
        {"UPDATE trials SET onset_tick = 1 << 40 WHERE trial = 2", "trials"},
        {"DELETE FROM trials WHERE trial = 3", "trials"},
        {"INSERT INTO gaps VALUES (1, 1, 'log', 0, 1, NULL, 'x')", "gaps"},
        {"UPDATE channels SET units_per_count = 2 WHERE run = 1", "channels"},
        {"UPDATE settings SET value = value || '0' WHERE run = 1", "settings"},
        {"UPDATE chunks SET last_tick = last_tick + 1 WHERE kind = 'samples' AND earlier = 0 "
         "AND run = 1",
         "chunks"}};
    store_runs();
    for (size_t i = 0; i < COUNT_OF(edits); i++) {
        const char *named = text_of("rows in %s fail their checksum", edits[i][1]);
        output_of("cp sound.db couplet.db");
        stored_sql(edits[i][0]);
        if (strcmp(edits[i][1], "trials") == 0)
            output_of("couplet events 1 > events && couplet hist isi 1 && couplet note 1 x");
        else
            refused(1, named, "couplet events 1");
        refused(1, named, "couplet events 1 --trials");
        refused(1, named, "couplet hist isi 1 --trials 1");
        refused(1, named, "couplet export 1 trials.csv --table trials");
        refused(1, named, "couplet show 1");
        refused(1, named, "couplet stats 1");
        refused(1, named, "couplet average 1 --trigger 5 --to 10ms");
        output_of("couplet average 1 --trigger 5 --to 10ms --skip-damage");
        assert_damaged("verify --repair", named);
        assert_damaged("verify", named);
        assert_damaged("merge couplet.db --archive other.db", "run 1");
        struct outcome skipped = shell("couplet events 1 --skip-damage --format csv | wc -l");
        assert_string_equal(skipped.out, "10005\n");
        assert_contains(skipped.err, text_of("run 1 is damaged in %s", edits[i][1]));
    }
    output_of("cp sound.db couplet.db");
    stored_sql(edits[0][0]);
    refused(1, "rows in runs fail", "couplet sql 'SELECT time_s FROM events'");
    assert_contains(output_of("couplet runs --format csv"), "\n1,K166-1,,,,,damaged,");
}

static void deliberate_edits_are_possible(void **state)
{
    store_runs();
    stored_sql(
        "UPDATE labels SET value = 'x'; DELETE FROM notes; UPDATE runs SET name = run || 'a';"
        "UPDATE lines SET name = line || 'b'; UPDATE channels SET name = 'c'");
    output_of("couplet verify && couplet calibrate 2 --per-count 3uV && couplet verify");
    stored_sql("DELETE FROM trials WHERE trial = 3; DELETE FROM checksums WHERE run = 1");
    assert_contains(shell("couplet verify").err, "1 run lacks checksums");
    output_of("couplet verify --repair 1");
    assert_string_equal(shell("couplet verify").err, "");
    stored_sql("DELETE FROM trials WHERE trial = 4");
    assert_damaged("verify", "rows in trials");
}

static void repair_mends_totals_and_hides_no_loss(void **state)
{
    static const char *const mended[] = {
        "UPDATE runs SET events = events + 1024", "UPDATE runs SET frames = 0, lost = 5",
        "UPDATE runs SET gaps = 7, outputs = 7", "UPDATE lines SET events = 9 WHERE line = 0"};
    static const char *const lost[] = {
        "DELETE FROM chunks WHERE kind = 'events' AND earlier > 0",
        "DELETE FROM gaps",
        "DELETE FROM outputs",
        "UPDATE chunks SET crc = crc + 1",
        "DELETE FROM checksums; DELETE FROM chunks WHERE kind = 'events' AND earlier > 0",
        "DELETE FROM checksums; DELETE FROM gaps",
        "DELETE FROM checksums; UPDATE gaps SET kind = 'events'"};
    store_runs();
    char *sound = output_of("couplet verify --repair > out && cp couplet.db sound.db && "
                            "sqlite3 couplet.db .dump | cksum");
    for (size_t i = 0; i < COUNT_OF(mended); i++) {
        stored_sql(mended[i]);
        assert_contains(output_of("couplet verify --repair"), "repaired");
        assert_string_equal(output_of("sqlite3 couplet.db .dump | cksum"), sound);
    }
    for (size_t i = 0; i < COUNT_OF(lost); i++) {
        output_of("cp sound.db couplet.db");
        stored_sql(lost[i]);
        assert_damaged("verify --repair", "cannot be repaired");
        assert_damaged("verify", "fault");
    }
}

static void the_checksums_are_those_that_the_manual_describes(void **state)
{
    store_runs();
    assert_string_equal(
        output_of(READER "checksums couplet.db 2"),
        output_of("sqlite3 -csv couplet.db 'SELECT * FROM checksums WHERE run = 2'"));
}

static void a_recorder_keeps_them_up_through_a_crash(void **state)
{
    rig_start("--signal 0=periodic:3ms --signal 5=periodic:20ms --signal a0=evoked:line=5");
    struct process recorder = spawn("couplet record --time-base 100us --repetition 5");
    await("couplet sql --format csv 'SELECT count(*) > 5 FROM trials' | grep -qx 1");
    output_of("couplet verify");
    finish(recorder, SIGKILL);
    output_of("couplet verify && couplet stop && couplet record --resume");
    assert_string_equal(shell("couplet verify").err, "");
    stored_sql("UPDATE trials SET offset_tick = offset_tick + 1 WHERE trial = 1");
    assert_damaged("verify", "rows in trials");
}

/* These are the statements with which release 1 resumes a run, extends one in a merge, and
 * calibrates one, as it would if it had opened the archive just before the migration. */
static void a_program_of_release_1_causes_no_false_damage(void **state)
{
    static const char *const writes[][2] = {
        {"recording", "UPDATE runs SET to_tick = to_tick + 5"},
        {"interrupted", "UPDATE runs SET state = 'recording', cause = NULL; "
                        "UPDATE runs SET to_tick = to_tick + 5"},
        {"interrupted", "UPDATE runs SET state = 'complete', to_tick = to_tick + 5"},
        {"complete", "UPDATE channels SET unit = 'mV', units_per_count = 2"}};
    for (size_t i = 0; i < COUNT_OF(writes); i++) {
        output_of("cat " FIXTURES "archive-1.db > couplet.db");
        stored_sql(text_of("UPDATE runs SET state = '%s'", writes[i][0]));
        output_of("couplet label 1 a=b");
        stored_sql(writes[i][1]);
        output_of("couplet verify && couplet stats 1");
    }
}

static void a_bad_page_does_not_stop_the_migration(void **state)
{
    output_of("cat " FIXTURES "archive-1.db > couplet.db");
    output_of("head -c 4096 /dev/zero | tr '\\0' U | dd of=couplet.db bs=4096 seek=%d "
              "conv=notrunc status=none",
              atoi(stored_sql("SELECT rootpage - 1 FROM sqlite_schema WHERE name = 'outputs'")));
    output_of("couplet label 1 a=b");
    assert_string_equal(stored_sql("PRAGMA user_version"), "2\n");
    assert_damaged("verify --repair", "cannot be repaired");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_changed_bit_in_any_number_is_found),
                                       TEST(a_damaged_description_is_refused_and_can_still_be_read),
                                       TEST(deliberate_edits_are_possible),
                                       TEST(repair_mends_totals_and_hides_no_loss),
                                       TEST(the_checksums_are_those_that_the_manual_describes),
                                       TEST(a_recorder_keeps_them_up_through_a_crash),
                                       TEST(a_program_of_release_1_causes_no_false_damage),
                                       TEST(a_bad_page_does_not_stop_the_migration)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
