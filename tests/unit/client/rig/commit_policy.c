/* When a recorder commits, in simulated time. */
#include "tests/support/test.h"

#include "client/rig/commit_policy.h"

struct simulated_stream {
    struct commit_policy policy;
    Couplet__Settings settings;
    struct slice block; /* one comes every 100 ms */
    size_t block_bytes;
    int64_t longest_wait_ms, most_bytes;
};

static struct simulated_stream slow_stream(void)
{
    return (struct simulated_stream){
        .policy.spool_limit = 1000000000, .settings = COUPLET__SETTINGS__INIT, .block_bytes = 300};
}

/* Returns the number of commits in the second minute. */
static int count_commits(struct simulated_stream *stream)
{
    struct commit_policy *policy = &stream->policy;
    size_t bytes = 0;
    bool written = false;
    int commits = 0;
    for (int64_t ms = 100, oldest = 0; ms < 120000; ms++) {
        int64_t now = ms * NS_PER_MS;
        if (bytes == 0) {
            policy->clean = now;
            oldest = ms;
        }
        bool comes = ms % 100 == 0;
        if (comes) {
            bytes += stream->block_bytes;
            written |=
                !commit_policy_may_hold(policy, &stream->settings, &stream->block, bytes, now);
        }
        if (bytes > 0 && commit_policy_is_due(policy, bytes, written, !comes, now)) {
            stream->longest_wait_ms = GREATER(stream->longest_wait_ms, ms - oldest);
            stream->most_bytes = GREATER(stream->most_bytes, (int64_t)bytes);
            commits += ms >= 60000;
            bytes = 0;
            written = false;
        }
    }
    return commits;
}

static void a_slow_stream_is_committed_once_a_second(void **state)
{
    struct simulated_stream stream = slow_stream();
    assert_int_equal(count_commits(&stream), 60);
    assert_in_range(stream.longest_wait_ms, 900, 950);
}

static void nothing_waits_in_lockstep_or_after_the_stop_word(void **state)
{
    for (int i = 0; i < 2; i++) {
        struct simulated_stream stream = slow_stream();
        stream.policy.lockstep = i == 0;
        stream.policy.stopping = i == 1;
        assert_int_equal(count_commits(&stream), 600);
        assert_in_range(stream.longest_wait_ms, 0, 1);
    }
}

static void what_waits_takes_little_of_a_small_spool(void **state)
{
    struct simulated_stream stream = slow_stream();
    stream.policy.spool_limit = 8000;
    count_commits(&stream);
    assert_in_range(stream.most_bytes, 300, 8000 / 8);
    stream = slow_stream();
    stream.policy.spool_limit = 0;
    assert_int_equal(count_commits(&stream), 600);
}

static void a_mark_is_committed_at_once_but_a_flood_of_them_is_not(void **state)
{
    struct simulated_stream stream = slow_stream();
    stream.block.trials.count = 1;
    assert_false(commit_policy_may_hold(&stream.policy, &stream.settings, &stream.block, 300, 1));
    assert_in_range(count_commits(&stream), 60, 120);

    stream = slow_stream();
    stream.settings.repetition_lines = 1;
    stream.block.trials.count = 1;
    assert_true(commit_policy_may_hold(&stream.policy, &stream.settings, &stream.block, 300, 1));
    stream.block.notes.count = 1;
    assert_false(commit_policy_may_hold(&stream.policy, &stream.settings, &stream.block, 300, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_slow_stream_is_committed_once_a_second),
        cmocka_unit_test(nothing_waits_in_lockstep_or_after_the_stop_word),
        cmocka_unit_test(what_waits_takes_little_of_a_small_spool),
        cmocka_unit_test(a_mark_is_committed_at_once_but_a_flood_of_them_is_not)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
