/* A slow recording seldom writes to the disks, and loses nothing by that. */
#include "common/base/clocks.h"
#include "tests/support/collected.h"
#include "tests/support/periodic_run.h"

#include <signal.h>

#define NOTING "env LD_PRELOAD=" BUILD_DIR "/tests/faults_failing_spool.so NOTE_SYNCS=1"

static int64_t last_committed(void)
{
    return sql_number("SELECT record FROM streams");
}

static void await_commit_after(int64_t record)
{
    await_sql(text_of("SELECT record > %lld FROM streams", (long long)record));
}

static long long rig_events(void)
{
    return strtoll(output_of("couplet status | awk '$1 == \"events\" { print $2 }'"), NULL, 10);
}

/* A busy machine can only make the commits fewer. */
static void commits_come_once_a_second_and_a_kill_between_them_loses_nothing(void **state)
{
    rig_start(PERIODIC_RIG);
    struct process recorder = periodic_run_start("couplet.db");
    /* Commits come sooner for two seconds after the recorder's first block, however late that is.
     */
    await_sql(text_of("SELECT events > %lld FROM runs", rig_events() + 2000));
    int64_t began = clock_steady_ns();
    for (int i = 0; i < 3; i++)
        await_commit_after(last_committed());
    REQUIRE(clock_steady_ns() - began > 1500 * NS_PER_MS);
    await_status("f[\"records\"] > f[\"committed\"] + 4");
    finish(recorder, SIGKILL);
    output_of("couplet stop && couplet record --resume");
    assert_periodic_run_whole("couplet.db");
}

static void await_syncs(int count)
{
    await("test $(wc -l < syncs) -ge %d", count);
}

/* Syncs that came only every ten seconds would take twice as long as is allowed here. */
static void the_rig_syncs_each_second_while_nothing_is_committed(void **state)
{
    write_file("syncs", "");
    rig_start_under(NOTING, PERIODIC_RIG);
    struct process recorder = periodic_run_start("couplet.db");
    kill(recorder.pid, SIGSTOP);
    int64_t began = clock_steady_ns();
    await_syncs(atoi(output_of("wc -l < syncs")) + 3);
    REQUIRE(clock_steady_ns() - began < 15 * NS_PER_S);
    kill(recorder.pid, SIGCONT);
    assert_int_equal(finish(recorder, SIGINT).status, 0);
    assert_periodic_run_whole("couplet.db");
}

/* What a recorder has committed need not be on the rig's disk. `unsynced` names the files that fall
 * back to an earlier state. */
static void cut_power(const char *unsynced)
{
    struct test_rig rig = rig_start(PERIODIC_RIG " --speed 5");
    struct process recorder = periodic_run_start("couplet.db");
    output_of("cp -r spool earlier");
    await_sql(text_of("SELECT events > %lld FROM runs", rig_events() + 2000));
    int64_t committed = periodic_run_events("couplet.db");
    finish(rig.process, SIGKILL);
    output_of("cp earlier/%s spool", unsynced);
    rig_start("--listen %s", rig.address);

    struct outcome outcome = finish(recorder, 0);
    int64_t events = periodic_run_events("couplet.db");
    assert_int_equal(outcome.status, 1);
    assert_true(events >= committed);
    assert_contains(outcome.err, text_of("run 1: %lld events in", (long long)events));
    assert_contains(outcome.err,
                    "run 1 was interrupted: the rest did not come: the rig was restarted");
    assert_string_equal(sql_text("SELECT state, gaps FROM runs"), "interrupted,0");
    assert_periodic(1, 1000);
    assert_string_equal(output_of("ls spool"), "");
}

static void a_power_cut_leaves_the_archive_ahead_of_the_spool(void **state)
{
    cut_power("*");
}

static void blocks_that_only_the_archive_has_are_no_gap(void **state)
{
    cut_power("*.blocks");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(commits_come_once_a_second_and_a_kill_between_them_loses_nothing),
        TEST(the_rig_syncs_each_second_while_nothing_is_committed),
        TEST(a_power_cut_leaves_the_archive_ahead_of_the_spool),
        TEST(blocks_that_only_the_archive_has_are_no_gap)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
