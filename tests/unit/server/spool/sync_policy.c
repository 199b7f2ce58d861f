/* When the spool is synced, in simulated time. */
#include "tests/support/test.h"

#include "common/base/array.h"
#include "server/spool/sync_policy.h"

enum {
    STEPS = 60000 /* of a millisecond */
};

/* A record is written every `period` ms, and all are committed every `lag` ms or never. Checks that
 * none is unsafe for over a second, and returns the number of syncs. */
static int count_syncs(int period, int lag)
{
    struct sync_policy policy = {0};
    int64_t last = 0;
    int64_t safe = 0;
    int syncs = 0;
    for (int64_t ms = 1; ms <= STEPS; ms++) {
        if (ms % period == 0)
            sync_policy_written(&policy, ++last, ms * NS_PER_MS);
        if (lag && ms % lag == 0) { /* the newest is still on its way */
            sync_policy_committed(&policy, last - 1);
            safe = GREATER(safe, last - 1);
        }
        if (sync_policy_due(&policy) <= ms * NS_PER_MS) {
            policy = (struct sync_policy){0};
            safe = last;
            syncs++;
        }
        REQUIRE(safe == last || ms - (safe + 1) * period < 1000);
    }
    return syncs;
}

static void no_record_is_unsafe_for_over_a_second(void **state)
{
    struct random random = test_random();
    for (int i = 0; i < 100; i++) {
        int period = 1 + (int)random_below(&random, i % 2 ? 20 : 1500);
        REQUIRE(count_syncs(period, (int)random_below(&random, 3000)) <= STEPS / 1000);
    }
}

static void a_recorder_that_keeps_up_leaves_one_sync_in_ten_seconds(void **state)
{
    assert_int_equal(count_syncs(100, 800), 5);
    assert_int_equal(count_syncs(1, 800), 5);
    assert_int_equal(count_syncs(100, 0), STEPS / 1100);
    assert_int_equal(count_syncs(2 * STEPS, 0), 0);
}

static void no_handshake_makes_an_open_gap_safe(void **state)
{
    struct sync_policy policy = {0};
    sync_policy_written(&policy, 7, NS_PER_S);
    sync_policy_written(&policy, SYNC_NO_RECORD, NS_PER_S + 1);
    sync_policy_written(&policy, 8, NS_PER_S + 2);
    sync_policy_committed(&policy, 8);
    assert_int_equal(sync_policy_due(&policy), 2 * NS_PER_S);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_record_is_unsafe_for_over_a_second),
        cmocka_unit_test(a_recorder_that_keeps_up_leaves_one_sync_in_ten_seconds),
        cmocka_unit_test(no_handshake_makes_an_open_gap_safe)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
