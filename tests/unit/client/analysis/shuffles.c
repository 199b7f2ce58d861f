/* Series that are shuffled side by side, in many sets and on several threads. */
#include "tests/support/test.h"

#include "client/analysis/tuning/permutation.h"

#include <math.h>

enum {
    GROUPS = 4,
    REPEATS = 25,
    UNITS = GROUPS * REPEATS,
    SERIES = USUAL_OR_SLOW(1100, 80)
};

/* The trials differ in length, and each series's variance grows with that in its own way. */
static void a_series_has_the_p_that_it_has_alone(void **state)
{
    static uint32_t counts[SERIES * UNITS];
    static double together[SERIES];
    struct random random = test_random();
    struct trial_unit units[UNITS];
    size_t first_unit[GROUPS + 1] = {0};
    struct tested_group groups[GROUPS];
    for (size_t i = 0; i < GROUPS; i++) {
        first_unit[i + 1] = (i + 1) * REPEATS;
        groups[i] = (struct tested_group){i, 90.0 * (double)i};
    }
    for (size_t i = 0; i < UNITS; i++)
        units[i] = (struct trial_unit){
            .trials = 1, .ticks = 100 << random_below(&random, 5), .sharing = 1};
    for (size_t i = 0; i < (size_t)SERIES * UNITS; i++) {
        double mean = (double)units[i % UNITS].ticks;
        double spread = 10 * pow(mean / 100, (double)(i / UNITS % 3) / 2);
        counts[i] = (uint32_t)(mean + spread * random_normal(&random));
    }

    struct permutation_test test = {groups, GROUPS, GROUPS, true};
    struct trial_counts all = {SERIES, UNITS, 1, units, first_unit, NULL, counts};
    MUST(permutation_test_run(&test, &all, NULL, together, &err));
    size_t significant = 0;
    for (size_t series = 0; series < SERIES; series++) {
        struct trial_counts one = all;
        double alone;
        one.series = 1;
        one.counts = trial_counts_of(&all, series);
        MUST(permutation_test_run(&test, &one, NULL, &alone, &err));
        assert_true(alone == together[series]);
        significant += is_significant(alone);
    }
    assert_true((double)significant < 0.05 * SERIES + 4 * sqrt(0.05 * SERIES));
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_series_has_the_p_that_it_has_alone)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
