/* Every way of counting pairs, on random trains, bins and clocks, against a loop over all pairs. */
#include "tests/support/made_run.h"

#include "client/analysis/histograms/pairs/crew.h"
#include "client/analysis/histograms/pairs/pairs.h"

enum {
    CASES = USUAL_OR_SLOW(1500, 200)
};

enum method {
    AS_CHOSEN, /* by the program, on several threads */
    DIRECT,
    EDGES,
    FOLDED,
    FOLDED_AND_FULL, /* every counter is about to wrap round */
    MIXED
};

struct pair_case {
    struct made_run made;
    int64_t from_us, to_us, bin_us;
    char options[160];
    struct histogram histogram;
    int64_t *expected;
    size_t size; /* of the counts */
};

static void make_trains(struct random *random, struct made_run *made, int64_t lines, tick_t reach)
{
    tick_t tick = between(random, 0, 3) ? 0 : between(random, 0, INT64_C(1) << 50);
    tick_t usual = reach / between(random, 1, 100) + 1;
    made->run.span.from = tick;
    for (int64_t line = 0; line < lines; line++)
        MUST(run_add_line(&made->run, (uint32_t)line, NULL, &err));
    for (int64_t left = between(random, 1, 300), burst = 0; left > 0; left--, burst -= burst > 0) {
        burst = between(random, 0, 150) ? burst : between(random, 1, 140);
        tick += burst > 0                ? between(random, 0, 5) == 0
                : between(random, 0, 60) ? between(random, 0, 2 * usual)
                                         : reach + between(random, 0, 2);
        add_event(made, tick, (uint16_t)between(random, 0, lines - 1));
    }
    made->run.span.to = tick + 1;
}

/* Times are compared in millionths of 1 / clock.num seconds, which are whole. */
static void count_plainly(struct pair_case *example)
{
    const struct histogram *histogram = &example->histogram;
    struct event_batch all = events_batch(&example->made.events);
    struct rate clock = example->made.run.clock;
    for (size_t i = 0; i < all.count; i++) {
        size_t line = histogram->lines.places[all.lines[i]];
        for (size_t j = 0; line < histogram->lines.numbers.count && j < all.count; j++) {
            size_t with = histogram->with.places ? histogram->with.places[all.lines[j]]
                                                 : all.lines[i] != all.lines[j];
            wide_t lag = (wide_t)(all.ticks[j] - all.ticks[i]) * clock.den * 1000000;
            wide_t from = (wide_t)example->from_us * clock.num;
            if (i == j || with == histogram->series || lag < from ||
                lag >= (wide_t)example->to_us * clock.num)
                continue;
            size_t bin = (size_t)((lag - from) / ((wide_t)example->bin_us * clock.num));
            example->expected[(line * histogram->series + with) * histogram->bins.count + bin]++;
        }
    }
}

static void make_case(struct random *random, struct pair_case *example)
{
    static const struct rate clocks[] = {
        {1000, 1}, {30000, 1}, {390625, 16}, {1000000, 1}, {10000000, 1}};
    static const int64_t widths_us[] = {1, 7, 100, 500, 1000, 1000, 20000};
    struct rate clock = clocks[random_below(random, COUNT_OF(clocks))];
    int64_t bin = widths_us[random_below(random, COUNT_OF(widths_us))];
    int64_t bins = between(random, 1, 40);
    int64_t from =
        between(random, -bins - 3, 3) * bin + (between(random, 0, 3) ? 0 : between(random, 0, bin));
    int64_t to = from + bins * bin - (between(random, 0, 3) ? 0 : between(random, 0, bin - 1));
    *example =
        (struct pair_case){.made.run.clock = clock, .from_us = from, .to_us = to, .bin_us = bin};
    int64_t lines = between(random, 1, 9);
    make_trains(random, &example->made, lines,
                GREATER(to, -from) * clock.num / clock.den / 1000000);

    bool cross = between(random, 0, 2) > 0;
    char with[32] = "";
    if (cross && between(random, 0, 1))
        snprintf(with, sizeof with, "with=0-%d", (int)between(random, 0, lines - 1));
    snprintf(example->options, sizeof example->options,
             "from=%dus to=%dus bin=%dus lines=%d-%d threads=%d %s", (int)from, (int)to, (int)bin,
             (int)between(random, 0, lines / 2), (int)lines - 1, (int)between(random, 1, 3), with);
    struct spikes spikes = spikes_of(&example->made);
    struct spike_request request = request_of(example->options);
    struct histogram *histogram = &example->histogram;
    MUST(histogram_compute(cross ? &cross_kind : &auto_kind, &spikes, &request, histogram, &err));
    example->size = histogram->lines.numbers.count * histogram->series * (size_t)bins;
    example->expected = calloc(example->size, sizeof *example->expected);
    REQUIRE(example->expected && histogram->bins.count == (size_t)bins);
    count_plainly(example);
}

/* Cuts the events into jobs of random sizes. */
static void count_jobs(struct random *random, const struct pair_case *example,
                       const struct pair_plan *plan, enum method method,
                       struct pair_workspace *workspace)
{
    struct pair_job job = {0};
    struct event_batch all = events_batch(&example->made.events);
    for (size_t i = 0; i < all.count; i++) {
        uint16_t place = (uint16_t)plan->all.places[all.lines[i]];
        if (place < plan->all.numbers.count)
            MUST(events_add(&job.events, (struct event_batch){all.ticks + i, &place, 1}, &err));
    }
    while (job.events.ticks.count > 0) {
        job.leaders = (size_t)between(random, 1, (int64_t)job.events.ticks.count);
        bool by_edges = method == EDGES || (method == MIXED && between(random, 0, 1));
        REQUIRE(pair_workspace_sort(plan, &job, workspace));
        REQUIRE((by_edges            ? edges_count
                 : plan->cells.count ? folded_count
                                     : direct_count)(plan, &job, workspace));
        events_shift(&job.events, job.leaders);
    }
    events_free(&job.events);
}

/* What full counters alone would add is taken off beforehand. */
static void fill_counters(const struct pair_case *example, const struct pair_plan *plan,
                          uint32_t *counters)
{
    for (size_t i = 0; i < folded_counters(plan); i++)
        counters[i] = UINT32_MAX - i % 3;
    REQUIRE(folded_unfold(plan, &(const uint32_t *){counters}, 1));
    for (size_t i = 0; i < example->size; i++)
        example->histogram.counts[i] *= -1;
}

/* False if the method cannot take these bins. */
static bool count_again(struct random *random, struct pair_case *example, enum method method,
                        enum instructions instructions)
{
    struct histogram *histogram = &example->histogram;
    struct span lags = bins_span(&histogram->bins);
    struct pair_plan plan = {.histogram = histogram,
                             .reach = GREATER(GREATER(lags.to - 1, -lags.from), 0)};
    MUST(paired_lines(histogram, &plan.all, &err));
    if (method >= FOLDED)
        folded_plan(&plan, instructions == INSTRUCTIONS_PORTABLE);
    bool suits = method < FOLDED ||
                 (plan.cells.count && plan.narrow == (instructions != INSTRUCTIONS_PORTABLE));
    plan.count_row = row_counter_for(instructions);
    struct pair_workspace workspace = {.direct = calloc(example->size, sizeof(uint64_t)),
                                       .folded =
                                           calloc(folded_counters(&plan) + 1, sizeof(uint32_t))};
    REQUIRE(workspace.direct && workspace.folded);
    memset(histogram->counts, 0, example->size * sizeof *histogram->counts);
    if (suits && method == FOLDED_AND_FULL)
        fill_counters(example, &plan, workspace.folded);
    if (suits)
        count_jobs(random, example, &plan, method, &workspace);
    if (plan.cells.count)
        REQUIRE(folded_unfold(&plan, &(const uint32_t *){workspace.folded}, 1));
    for (size_t i = 0; i < example->size; i++)
        histogram->counts[i] += (int64_t)workspace.direct[i];
    pair_workspace_free(&workspace);
    chosen_lines_free(&plan.all);
    return suits;
}

static void check(enum method first, enum method last, enum instructions instructions)
{
    if (!row_counter_for(instructions)) {
        skip_test("for want of vector instructions in this processor");
        return;
    }
    struct random random = test_random();
    int compared = 0;
    for (int number = 0; number < CASES; number++) {
        struct pair_case example;
        make_case(&random, &example);
        for (enum method method = first; method <= last; method++) {
            if (method != AS_CHOSEN && !count_again(&random, &example, method, instructions))
                continue;
            compared++;
            if (memcmp(example.histogram.counts, example.expected,
                       example.size * sizeof(int64_t)) != 0)
                test_fail(__FILE__, __LINE__, "case %d, method %d: %s", number, method,
                          example.options);
        }
        free(example.expected);
        histogram_free(&example.histogram);
        made_run_free(&example.made);
    }
    assert_true(compared > CASES);
}

static void the_plain_methods_count_exactly(void **state)
{
    check(AS_CHOSEN, MIXED, INSTRUCTIONS_PORTABLE);
}

static void avx2_counts_exactly(void **state)
{
    check(FOLDED, MIXED, INSTRUCTIONS_AVX2);
}

static void avx512_counts_exactly(void **state)
{
    check(FOLDED, MIXED, INSTRUCTIONS_AVX512);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(the_plain_methods_count_exactly),
                                       TEST(avx2_counts_exactly), TEST(avx512_counts_exactly)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
