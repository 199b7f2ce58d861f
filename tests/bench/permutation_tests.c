/* Times the three permutation tests of tuning on counts that are in memory, as NumPy's are.
 * Usage: bench_permutation_tests FILE CYCLES. FILE holds 32-bit counts by line, then each of 8
 * directions, then cycle. It prints the best time in seconds, then each test's p for every line. */
#include "client/analysis/tuning/permutation.h"
#include "common/base/clocks.h"
#include "common/base/files.h"

#include <math.h>
#include <stdio.h>

enum {
    DIRECTIONS = 8,
    TESTS = 3,
    ROUNDS = 9
};

static bool run_tests(const struct trial_counts *counts, double *p, struct error *err)
{
    struct tested_group in_pairs[DIRECTIONS];
    struct tested_group doubled[DIRECTIONS];
    for (size_t i = 0; i < DIRECTIONS; i++) {
        size_t opposite = i / 2 + i % 2 * (DIRECTIONS / 2);
        in_pairs[i] = (struct tested_group){opposite, 45.0 * (double)opposite};
        doubled[i] = (struct tested_group){i, 90.0 * (double)i};
    }
    const struct permutation_test tests[TESTS] = {{doubled, DIRECTIONS, DIRECTIONS, false},
                                                  {in_pairs, DIRECTIONS, 2, true},
                                                  {doubled, DIRECTIONS, DIRECTIONS, true}};
    bool ok = true;
    for (size_t i = 0; ok && i < TESTS; i++)
        ok = permutation_test_run(&tests[i], counts, NULL, p + i * counts->series, err);
    return ok;
}

static bool measure(const struct bytes *file, size_t cycles, struct error *err)
{
    size_t first_unit[DIRECTIONS + 1];
    size_t units = DIRECTIONS * cycles;
    struct trial_counts counts = {.series = file->count / sizeof(uint32_t) / units,
                                  .unit_count = units,
                                  .members = 1,
                                  .units = calloc(units, sizeof *counts.units),
                                  .first_unit = first_unit,
                                  .counts = (uint32_t *)file->at};
    double *p = calloc(TESTS * counts.series + 1, sizeof *p);
    bool ok = (counts.units && p) || FAIL_MEMORY(err);
    for (size_t i = 0; i <= DIRECTIONS; i++)
        first_unit[i] = i * cycles;
    for (size_t i = 0; ok && i < units; i++)
        counts.units[i] =
            (struct trial_unit){.trials = 1, .ticks = 60000, .sharing = 1, .cycle = i % cycles};

    double best = INFINITY;
    for (int round = 0; ok && round < ROUNDS; round++) {
        int64_t began = clock_steady_ns();
        ok = run_tests(&counts, p, err);
        best = fmin(best, (double)(clock_steady_ns() - began) / 1e9);
    }
    if (ok)
        printf("%.6f\n", best);
    for (size_t i = 0; ok && i < TESTS * counts.series; i++)
        printf("%.4f\n", p[i]);
    free(counts.units);
    free(p);
    return ok;
}

int main(int argc, char **argv)
{
    struct error err = {.text = "usage: bench_permutation_tests FILE CYCLES"};
    struct bytes file = {0};
    bool ok = argc == 3 && atoi(argv[2]) > 0 && file_read(argv[1], 1 << 30, &file, &err) &&
              measure(&file, (size_t)atoi(argv[2]), &err);
    if (!ok)
        notice("%s", err.text);
    free(file.at);
    return !ok;
}
