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

/* A busy machine can only make the commits fewer. */
static void commits_come_once_a_second_and_a_kill_between_them_loses_nothing(void **state)
{
    rig_start(PERIODIC_RIG);
    struct process recorder = periodic_run_start("couplet.db");
    await_sql("SELECT duration_s > 2 FROM runs");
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(commits_come_once_a_second_and_a_kill_between_them_loses_nothing),
        TEST(the_rig_syncs_each_second_while_nothing_is_committed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
