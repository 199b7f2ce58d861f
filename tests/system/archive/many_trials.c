/* Commands load only what they need of a run's trials, and give the same results for that. */
#include "tests/support/stored.h"

enum {
    TRIALS = 6000 /* more than the loader remembers of texts and lists */
};

/* Trial i + 1 begins at i s, and has one event on each line. Its conditions recur, or never do. */
static void import_trials(void)
{
    FILE *trials = fopen("trials.csv", "w");
    FILE *spikes = fopen("spikes.csv", "w");
    REQUIRE(trials && spikes);
    fputs("onset_s,offset_s,side,image\n", trials);
    fputs("time_s,line\n", spikes);
    for (int i = 0; i < TRIALS; i++) {
        fprintf(trials, "%d,%d.5,%s,img%d\n", i, i, i % 3 ? "left" : "right", i % 2 ? i : 0);
        fprintf(spikes, "%d.25,0\n%d.26,1\n", i, i);
    }
    fclose(trials);
    fclose(spikes);
    output_of("couplet import spikes.csv --trials trials.csv");
}

static void each_trial_keeps_its_own_conditions(void **state)
{
    struct run run = {0};
    import_trials();
    struct archive *archive = stored_open(NULL, ARCHIVE_READ);
    MUST(archive_load_run_with(archive, 1, TRIALS_COUNTED, &run, &err));
    REQUIRE(run.trials.count == 0 && run_trial_count(&run) == TRIALS);
    MUST(archive_load_trials(archive, &run, TRIALS_WHOLE, &err));
    REQUIRE(run.trials.count == TRIALS && run_trial_count(&run) == TRIALS);
    MUST(labels_set(&run.trials.at[0].conditions, "side", "up", &err));
    for (int i = 0; i < TRIALS; i++) {
        const struct labels *conditions = &run.trials.at[i].conditions;
        assert_int_equal(conditions->count, 2);
        assert_string_equal(labels_get(conditions, "side"), i == 0  ? "up"
                                                            : i % 3 ? "left"
                                                                    : "right");
        assert_string_equal(labels_get(conditions, "image"), text_of("img%d", i % 2 ? i : 0));
    }
    run_free(&run);
    archive_close(archive);
}

static void assert_events_counted(const char *options, const char *count)
{
    assert_string_equal(
        output_of("couplet hist rate 1 --lines 0 --bin 1000s --format csv %s | awk -F, "
                  "'NR == 1 { for (i = 1; i <= NF; i++) if ($i == \"count\") c = i } "
                  "NR > 1 { n += $c } END { printf n }'",
                  options),
        count);
}

static void a_histogram_still_heeds_the_trials(void **state)
{
    import_trials();
    assert_events_counted("", "6000");
    assert_contains(shell("couplet hist cross 1").err, "--shift-predictor");
    output_of("couplet trials 1 --exclude 4-13 --reason blink");
    assert_events_counted("", "5990");
    assert_events_counted("--with-excluded", "6000");
    assert_events_counted("--trials 1-100", "90");
    assert_events_counted("--where side=right", "1996");
    stored_sql("DELETE FROM exclusions");
    refused(1, "rows in exclusions fail", "couplet hist rate 1");
}

static void an_export_tells_of_the_trials_that_it_leaves_out(void **state)
{
    import_trials();
    assert_contains(shell("couplet export 1 a.csv").err, "does not hold the run's trials");
    assert_contains(shell("couplet export 1 b.csv --to 3.3s").err, "left out 1 trial ");
}

static void matlab_files_have_each_text(void **state)
{
    import_trials();
    output_of("couplet export 1 a.mat && couplet export 1 b.mat --as mat73");
    assert_string_equal(
        output_of(PYTHON " -c \"import h5py, scipy.io\n"
                         "images = [f'img{i %% 2 * i}' for i in range(%d)]\n"
                         "a = scipy.io.loadmat('a.mat', simplify_cells=True)['trials']['image']\n"
                         "b = h5py.File('b.mat')['trials/image'][()].T\n"
                         "print(list(a) == images, "
                         "[''.join(map(chr, row)).rstrip() for row in b] == images)\"",
                  TRIALS),
        "True True\n");
    output_of("couplet import a.mat && couplet import b.mat");
    for (int run = 2; run <= 3; run++)
        assert_string_equal(output_of("couplet show %d --table trials | cksum", run),
                            output_of("couplet show 1 --table trials | cksum"));
}

static void a_description_of_megabytes_comes_back_from_version_7_3(void **state)
{
    output_of("awk 'BEGIN { print \"onset_s,offset_s,image\"; for (i = 0; i < 2500; i++) "
              "printf \"%%d,%%d.5,img%%0900d\\n\", i, i, i }' > t.csv && "
              "couplet import --trials t.csv && couplet export 1 a.mat --as mat73");
    output_of(
        PYTHON
        " -c \"import h5py, json\n"
        "text = h5py.File('a.mat')['couplet']\n"
        "assert text.size > 2 << 20 and text.shape[1] == 1 and text.compression\n"
        "images = [t['conditions']['image'] for t in json.loads(text[()].tobytes())['trials']]\n"
        "assert images == [f'img{i:0900}' for i in range(2500)]\"");
    output_of("couplet import a.mat");
    assert_string_equal(output_of("couplet show 2 --table trials | cksum"),
                        output_of("couplet show 1 --table trials | cksum"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(each_trial_keeps_its_own_conditions), TEST(a_histogram_still_heeds_the_trials),
        TEST(an_export_tells_of_the_trials_that_it_leaves_out), TEST(matlab_files_have_each_text),
        TEST(a_description_of_megabytes_comes_back_from_version_7_3)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
