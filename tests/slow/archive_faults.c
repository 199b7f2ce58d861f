/* Real recordings on a disk that fails. */
#include "tests/support/stored.h"

#include <unistd.h>

#define FAILING "LD_PRELOAD=" BUILD_DIR "/tests/faults_failing_archive.so "
#define RIG "--signal 0-3=periodic:1ms --speed max"
#define RECORD "couplet record --events 96 --lockstep --label cat=K166"

/* What is committed is the beginning of the run, and after --resume the whole of it is there once.
 * Returns false if the recording has fewer than `n` writes and syncs. */
static bool survives_failure(const char *how, int n, const char *expected)
{
    struct outcome outcome =
        shell("rm -f couplet.db* failed; " FAILING "%s FAIL_AT=%d " RECORD, how, n);
    if (access("failed", F_OK) != 0) {
        assert_int_equal(outcome.status, 0);
        return false;
    }
    output_of("couplet verify");
    if (outcome.status != 0) {
        assert_int_equal(outcome.status, 1);
        assert_contains(outcome.err, "cannot write the archive couplet.db");
        /* If it failed before it armed the rig, there is nothing to resume. */
        output_of("couplet record --resume || { couplet verify --format csv | wc -l | grep -x 1 "
                  "&& " RECORD "; }");
    }
    assert_string_equal(output_of("couplet sql --format csv 'SELECT state, value, tick, line FROM "
                                  "runs JOIN labels USING (run) JOIN events USING (run)'"),
                        expected);
    return true;
}

static void fail_each_write_in_turn(const char *how)
{
    char *expected = "state,value,tick,line\n";
    for (int i = 0; i < 96; i++)
        expected = text_of("%scomplete,K166,%d,%d\n", expected, i / 4 * 1000, i % 4);
    rig_start(RIG);
    int n = 1;
    while (survives_failure(how, n, expected))
        n++;
    print_message("%d writes and syncs were made to fail\n", n - 1);
    REQUIRE(n > 50);
}

static void any_write_or_sync_may_fail(void **state)
{
    fail_each_write_in_turn("");
}

static void the_disk_may_fill_at_any_write(void **state)
{
    fail_each_write_in_turn("FAIL_FULL=1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(any_write_or_sync_may_fail),
                                       TEST(the_disk_may_fill_at_any_write)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
