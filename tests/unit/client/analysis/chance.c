/* Independent cells must not look connected, variable or responsive more often than is stated. Each
 * model has 2,000 cells, two to a run. The runs take turns at three clocks, and half have gaps. */
#include "tests/support/made_run.h"

#include "client/analysis/histograms/pairs/chance.h"
#include "client/analysis/reals.h"
#include "client/analysis/statistics/stats.h"

#include <math.h>

enum {
    RUNS = 1000,
    SECONDS = 62,
    RATE_HZ = 16,
    TRIALS = 40,
    MEAN_BINS = 8,
    BURST = 3 /* events in each, on average */
};
#define TRIAL_EVERY_S 1.5

enum model {
    POISSON,
    BURSTY,
    DRIFTING,  /* both cells, from half their mean rate to three halves */
    DRIVEN,    /* both respond to each trial, three times as strongly in one condition */
    CONNECTED, /* line 1 repeats a tenth of line 0's events, 7 ms later */
};

struct simulation {
    enum model model;
    struct random random;
    bool strong[TRIALS];
    ARRAY(double) times[2];
};

/* The share of a Poisson train at three times the usual rate that is kept at that time. */
static double kept_share(const struct simulation *simulation, double time)
{
    int trial = (int)floor((time - 1) / TRIAL_EVERY_S);
    bool responds = trial >= 0 && trial < TRIALS && time - 1 - trial * TRIAL_EVERY_S < 0.2;
    if (simulation->model == DRIVEN && responds)
        return simulation->strong[trial] ? 1 : 5.0 / 9;
    if (simulation->model == DRIFTING)
        return (0.5 + time / SECONDS) / 3;
    return simulation->model == BURSTY ? 1.0 / (3 * BURST) : 1.0 / 3;
}

static void fire(struct simulation *simulation, int line)
{
    struct random *random = &simulation->random;
    for (double time = -1; (time -= log(random_uniform(random)) / (3 * RATE_HZ)) < SECONDS;) {
        if (random_uniform(random) > kept_share(simulation, time))
            continue;
        int64_t events = simulation->model == BURSTY ? between(random, 1, 2 * BURST - 1) : 1;
        for (double at = time; events > 0; events--, at += 0.002 + 0.003 * random_uniform(random))
            REQUIRE(ARRAY_PUSH(&simulation->times[line], at));
        if (simulation->model == CONNECTED && line == 0 && random_below(random, 10) == 0)
            REQUIRE(ARRAY_PUSH(&simulation->times[1], time + 0.007));
    }
    reals_sort(simulation->times[line].at, simulation->times[line].count);
}

static void merge_lines(const struct simulation *simulation, struct made_run *made)
{
    size_t next[2] = {0, 0};
    while (next[0] < simulation->times[0].count || next[1] < simulation->times[1].count) {
        int line = next[0] == simulation->times[0].count ||
                   (next[1] < simulation->times[1].count &&
                    simulation->times[1].at[next[1]] < simulation->times[0].at[next[0]]);
        double time = simulation->times[line].at[next[line]++];
        tick_t tick = (tick_t)floor(time * rate_hertz(made->run.clock));
        if (tick >= 0 && tick < made->run.span.to)
            add_event(made, tick, (uint16_t)line);
    }
}

static struct made_run simulate(enum model model, struct random *random, int round)
{
    static const struct rate clocks[] = {{1000, 1}, {390625, 16}, {1000000, 1}};
    struct simulation simulation = {.model = model, .random = {random_next(random)}};
    struct made_run made = {.run.clock = clocks[round % 3]};
    double hertz = rate_hertz(made.run.clock);
    made.run.span.to = (tick_t)(SECONDS * hertz);
    for (int i = 0; i < TRIALS; i++) {
        tick_t onset = (tick_t)((1 + i * TRIAL_EVERY_S) * hertz);
        double length = i % 4 ? 1 : 0.8 + 0.4 * random_uniform(random);
        simulation.strong[i] = random_below(random, 2);
        add_trial(&made, onset, onset + (tick_t)(length * hertz),
                  simulation.strong[i] ? "c=1" : "c=0");
    }
    /* Every tenth falls in a trial; the others lie between trials. */
    for (int i = 0; round % 2 && i < TRIALS; i++) {
        double time = 1 + i * TRIAL_EVERY_S + (i % 10 ? 1.25 : 0.5) + 0.2 * random_uniform(random);
        add_gap(&made, (tick_t)(time * hertz), (tick_t)((time + 0.003) * hertz));
    }
    fire(&simulation, 0);
    fire(&simulation, 1);
    merge_lines(&simulation, &made);
    free(simulation.times[0].at);
    free(simulation.times[1].at);
    return made;
}

/* How the bins of many histograms compare with what was expected of them. */
struct verdicts {
    double bins, outside, seen, expected;
};

static void judge(const struct made_run *made, const struct histogram_kind *kind,
                  const char *options, struct verdicts *verdicts)
{
    struct spikes spikes = spikes_of(made);
    struct spike_request request = request_of(options);
    struct histogram histogram;
    MUST(histogram_compute(kind, &spikes, &request, &histogram, &err));
    const struct histogram_guide *guide = histogram.guide;
    for (size_t line = 0; line < histogram.lines.numbers.count; line++) {
        for (size_t bin = 0; bin < histogram.bins.count; bin++) {
            struct bin_place place = {line, 0, bin};
            double rate = kind->rate(&histogram, place);
            double low = guide->low(&histogram, place);
            double high = guide->high(&histogram, place);
            REQUIRE(low <= high);
            verdicts->bins++;
            verdicts->seen += rate;
            verdicts->expected += guide->line ? guide->line(&histogram, place) : RATE_HZ;
            /* A PSTH's band is a standard error either way; 2.03 is Student's t for 37 trials. */
            verdicts->outside += guide->line ? rate < low || rate > high
                                             : fabs(rate - RATE_HZ) > 2.03 * (high - rate);
        }
    }
    histogram_free(&histogram);
}

static void check(const char *what, struct verdicts verdicts, double least_outside)
{
    double outside = verdicts.outside / verdicts.bins;
    double ratio = verdicts.seen / verdicts.expected;
    print_message("%s: %.1f%% outside, %.4f of the expected\n", what, 100 * outside, ratio);
    REQUIRE(outside >= least_outside && outside <= 0.07);
    REQUIRE(fabs(ratio - 1) < 0.015);
}

/* Each bin's rate, over the cells whose histograms have no warning of a bias. */
struct mean_rates {
    double of[MEAN_BINS];
    int cells;
};

static bool warns_of_bias(const struct remarks *remarks)
{
    for (size_t i = 0; i < remarks->count; i++)
        if (strstr(remarks->at[i], "gaps bias"))
            return true;
    return false;
}

static void add_rates(const struct made_run *made, const struct histogram_kind *kind,
                      const char *options, struct mean_rates *mean)
{
    struct spikes spikes = spikes_of(made);
    struct spike_request request = request_of(options);
    struct histogram histogram;
    MUST(histogram_compute(kind, &spikes, &request, &histogram, &err));
    REQUIRE(histogram.bins.count == MEAN_BINS);
    for (size_t line = 0; line < 2 && !warns_of_bias(&histogram.remarks); line++) {
        mean->cells++;
        for (size_t bin = 0; bin < MEAN_BINS; bin++) {
            double rate = kind->rate(&histogram, (struct bin_place){line, 0, bin});
            mean->of[bin] += (rate - mean->of[bin]) / mean->cells;
        }
    }
    histogram_free(&histogram);
}

struct findings {
    struct mean_rates intervals, over_time;
    struct verdicts cross, own, shifted, psth;
    struct line_stats mean; /* over the cells */
};

static void add_statistics(const struct made_run *made, struct line_stats *mean)
{
    struct spikes spikes = spikes_of(made);
    struct stats stats;
    MUST(stats_summarise(&spikes, &(struct spike_request){0}, &stats, &err));
    for (size_t line = 0; line < 2; line++) {
        mean->rate_hz += stats.of[line].rate_hz / (2 * RUNS);
        mean->cv2 += stats.of[line].cv2 / (2 * RUNS);
        mean->lv += stats.of[line].lv / (2 * RUNS);
        mean->fano += stats.of[line].fano / (2 * RUNS);
        mean->fano_trials += stats.of[line].fano_trials / (2 * RUNS);
    }
    stats_free(&stats);
}

static struct findings study(enum model model)
{
    struct random random = test_random();
    struct findings found = {0};
    for (int round = 0; round < RUNS; round++) {
        struct made_run made = simulate(model, &random, round);
        judge(&made, &cross_kind, "lines=0 with=1 bin=4.5ms to=45ms", &found.cross);
        judge(&made, &cross_kind, "lines=0 with=1 bin=9ms to=45ms shift-predictor", &found.shifted);
        judge(&made, &auto_kind, "bin=4.5ms to=45ms", &found.own);
        judge(&made, &psth_kind, "bin=400ms to=800ms", &found.psth);
        add_rates(&made, &isi_kind, "from=2.5ms to=22.5ms bin=2.5ms", &found.intervals);
        add_rates(&made, &rate_kind, "from=0 to=60s bin=7.5s", &found.over_time);
        add_statistics(&made, &found.mean);
        made_run_free(&made);
    }
    print_message("rate %.3f, CV2 %.3f, LV %.3f, Fano %.3f, across trials %.3f\n",
                  found.mean.rate_hz, found.mean.cv2, found.mean.lv, found.mean.fano,
                  found.mean.fano_trials);
    check("shift predictor", found.shifted, 0.03);
    return found;
}

static void poisson_cells_show_nothing(void **state)
{
    struct findings found = study(POISSON);
    check("cross", found.cross, 0.03);
    check("auto", found.own, 0.03);
    check("psth", found.psth, 0.03);
    assert_float_equal(found.mean.rate_hz, RATE_HZ, 0.05);
    /* The gaps cut one interval in 25, so the half of the cells that have them get the warning. */
    assert_int_equal(found.intervals.cells, RUNS);
    assert_int_equal(found.over_time.cells, 2 * RUNS);
    /* On the slowest clock these bins hold 2 and 3 ticks in turn, which must not show. */
    for (int bin = 0; bin < MEAN_BINS; bin++) {
        double density = RATE_HZ * exp(-RATE_HZ * 0.0025 * (bin + 1.5));
        assert_float_equal(found.intervals.of[bin] / density, 1, 0.02);
        assert_float_equal(found.over_time.of[bin], RATE_HZ, 0.15);
    }
    assert_float_equal(found.mean.cv2, 1, 0.01);
    assert_float_equal(found.mean.lv, 1, 0.015);
    assert_float_equal(found.mean.fano, 1, 0.01);
    assert_float_equal(found.mean.fano_trials, 1, 0.025);
}

static void bursty_cells_show_only_their_bursts(void **state)
{
    struct findings found = study(BURSTY);
    check("cross", found.cross, 0.03);
    check("psth", found.psth, 0.03);
    for (int bin = 0; bin < MEAN_BINS; bin++)
        assert_float_equal(found.over_time.of[bin], RATE_HZ, 0.25);
    REQUIRE(found.own.outside > 0.2 * found.own.bins);
    /* Clusters of 1 to 5 events give the mean square of their size over its mean. */
    assert_float_equal(found.mean.fano_trials, 11.0 / 3, 0.1);
}

static void cells_that_drift_together_are_not_connected(void **state)
{
    struct findings found = study(DRIFTING);
    check("cross", found.cross, 0.03);
    check("auto", found.own, 0.03);
    /* The drift is a true difference between trials, so their standard error is on the safe side.
     */
    check("psth", found.psth, 0);
    assert_float_equal(found.mean.lv, 1, 0.015);
    for (int bin = 0; bin < MEAN_BINS; bin++)
        assert_float_equal(found.over_time.of[bin], RATE_HZ * (0.5 + 7.5 * (bin + 0.5) / SECONDS),
                           0.15);
}

static void a_shared_stimulus_is_no_connection_and_no_variability(void **state)
{
    struct findings found = study(DRIVEN);
    REQUIRE(found.cross.outside > 0.15 * found.cross.bins);
    assert_float_equal(found.mean.fano_trials, 1, 0.025);
}

static void a_connection_is_found_at_its_lag(void **state)
{
    struct random random = test_random();
    struct verdicts plain = {0};
    struct verdicts shifted = {0};
    for (int round = 0; round < 60; round++) {
        struct made_run made = simulate(CONNECTED, &random, round);
        judge(&made, &cross_kind, "lines=0 with=1 from=6ms to=9ms bins=1", &plain);
        judge(&made, &cross_kind, "lines=0 with=1 from=6ms to=9ms bins=1 shift-predictor",
              &shifted);
        made_run_free(&made);
    }
    REQUIRE(plain.outside == 60 && shifted.outside >= 57);
    /* A tenth of an event in 3 ms. */
    assert_float_equal((plain.seen - plain.expected) / 60, 0.1 / 0.003, 3);
}

/* Two lines take turns, so each is regular. Its bins are so wide that the nearness of its pairs
 * would overflow as a sum of ticks. */
static void a_sample_sees_the_later_events_of_its_own_line(void **state)
{
    enum {
        EVENTS = 3000,
        LEADERS = 2000,
        PER_BIN = 200,
        CLASSES = 3
    };
    const tick_t interval = INT64_C(1) << 48;
    struct pair_plan pairs = {.all.numbers.count = 2};
    struct pair_job job = {.leaders = 2 * (size_t)LEADERS, .segment = {0, EVENTS * interval}};
    for (tick_t i = 0; i < 2 * (tick_t)EVENTS; i++)
        REQUIRE(ARRAY_PUSH(&job.events.ticks, i * interval / 2) &&
                ARRAY_PUSH(&job.events.lines, (uint16_t)(i % 2)));
    struct train_plan plan = {.lines = &pairs.all,
                              .periods = 1,
                              .period = job.segment.to,
                              .classes = CLASSES,
                              .class_width = PER_BIN * interval,
                              .bin_width = PER_BIN * interval,
                              .thresholds = (uint64_t[]){0, UINT64_MAX}};
    struct pair_workspace workspace = {0};
    struct train_sums sums;
    REQUIRE(train_sums_make(&plan, &sums) && pair_workspace_sort(&pairs, &job, &workspace));
    train_sums_add(&plan, &job, &workspace, &sums);
    const int64_t each[2 * CLASSES] = {0, 0, 0, PER_BIN / 2 - 1, PER_BIN, PER_BIN};
    for (size_t i = 0; i < COUNT_OF(each); i++)
        assert_int_equal(sums.pairs[i], each[i] * LEADERS);
    assert_int_equal(sums.events[0], LEADERS);
    assert_int_equal(sums.samples[2 * CLASSES - 1], LEADERS);
    assert_int_equal(sums.close[1], (int64_t)LEADERS * (PER_BIN - 1) * FULL_NEARNESS / 2);
    free(sums.events);
    pair_workspace_free(&workspace);
    events_free(&job.events);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(a_sample_sees_the_later_events_of_its_own_line),
                                       TEST(poisson_cells_show_nothing),
                                       TEST(bursty_cells_show_only_their_bursts),
                                       TEST(cells_that_drift_together_are_not_connected),
                                       TEST(a_shared_stimulus_is_no_connection_and_no_variability),
                                       TEST(a_connection_is_found_at_its_lag)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
