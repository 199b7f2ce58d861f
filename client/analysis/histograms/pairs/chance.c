#include "client/analysis/histograms/pairs/chance.h"

#include "client/analysis/reals.h"

#include <math.h>

enum {
    PERIODS_LIMIT = 256,
    PERIOD_IN_LAGS = 20, /* a period is at least this many times the longest lag */
    FEW_PERIODS = 32,    /* with more, those that are partly silent hardly matter */
    CROWDED_PERIOD = 20, /* events; with fewer, empty periods may be chance */
    CLASSES_LIMIT = 256,
    SAMPLED_EVENTS = 2000, /* of each line */
    DISPERSION_LIMIT = 1000000
};
#define SHORTEST_PERIOD ((struct duration){10, 1})
#define LONGEST_BURST ((struct duration){1, 20}) /* the classes reach at least this far */

/* Spreads any run of ticks evenly, whatever their spacing (Fibonacci hashing). */
static uint64_t hash_of(tick_t tick)
{
    return (uint64_t)tick * UINT64_C(0x9E3779B97F4A7C15);
}

static void plan_classes(struct train_plan *plan, tick_t longest_lag)
{
    const struct histogram *histogram = plan->histogram;
    tick_t burst = duration_ticks(LONGEST_BURST, histogram->run->clock, ROUND_UP);
    tick_t width = histogram->bins.ticks[1] - histogram->bins.ticks[0];
    plan->bin_width = LESSER(GREATER(width, 1), TICK_MAX / CLASSES_LIMIT);
    plan->class_width = GREATER(plan->bin_width, burst / CLASSES_LIMIT + 1);
    tick_t classes = GREATER(burst, longest_lag) / plan->class_width + 2;
    plan->classes = (size_t)LESSER(classes, CLASSES_LIMIT);
    plan->reach = (tick_t)plan->classes * plan->class_width - plan->class_width / 2;
}

static void plan_samples(struct train_plan *plan)
{
    const struct run *run = plan->histogram->run;
    struct span stretch = plan->histogram->coverage.span;
    double share =
        (double)(stretch.to - stretch.from) / (double)GREATER(run->span.to - run->span.from, 1);
    for (size_t line = 0; line < plan->lines->numbers.count; line++) {
        double events = (double)run_find_line(run, plan->lines->numbers.at[line])->events * share;
        plan->thresholds[line] =
            events > SAMPLED_EVENTS + 1 ? (uint64_t)(SAMPLED_EVENTS / events * 0x1p64) : UINT64_MAX;
    }
}

/* Imported times may begin long after 0, and the periods must not be spent on that silence. */
static tick_t choose_origin(const struct spikes *spikes, struct span stretch)
{
    tick_t first = spikes_first_from(spikes, stretch.from);
    bool is_late =
        first != TICK_NONE && first < stretch.to &&
        first - stretch.from > duration_ticks(SHORTEST_PERIOD, spikes->run->clock, ROUND_UP);
    return is_late ? first : stretch.from;
}

bool train_plan_make(const struct spikes *spikes, const struct histogram *histogram,
                     const struct chosen_lines *lines, struct train_plan *plan, struct error *err)
{
    struct span lags = bins_span(&histogram->bins);
    tick_t longest_lag = GREATER(GREATER(lags.to, -lags.from), 1);
    tick_t origin = choose_origin(spikes, histogram->coverage.span);
    tick_t length = histogram->coverage.span.to - origin;
    tick_t periods =
        LESSER(length / duration_ticks(SHORTEST_PERIOD, histogram->run->clock, ROUND_UP),
               length / longest_lag / PERIOD_IN_LAGS);
    periods = GREATER(LESSER(periods, PERIODS_LIMIT), 1);
    *plan = (struct train_plan){.histogram = histogram,
                                .lines = lines,
                                .periods = (size_t)periods,
                                .origin = origin,
                                .period = length / periods + 1,
                                .thresholds = calloc(lines->numbers.count + 1, sizeof(uint64_t))};
    if (!plan->thresholds)
        return FAIL_MEMORY(err);
    if (histogram->kind->series == SERIES_WITH_LINE) {
        plan_classes(plan, longest_lag);
        plan_samples(plan);
    }
    return true;
}

bool train_sums_make(const struct train_plan *plan, struct train_sums *sums)
{
    size_t lines = plan->lines->numbers.count;
    sums->size = lines * (plan->periods + 2 * plan->classes + 1);
    sums->events = calloc(sums->size + 1, sizeof(int64_t));
    if (!sums->events)
        return false;
    sums->pairs = sums->events + lines * plan->periods;
    sums->samples = sums->pairs + lines * plan->classes;
    sums->close = sums->samples + lines * plan->classes;
    return true;
}

/* The first of a line's events, from `low` on, that is not before `tick`. It is usually near. */
static size_t find_ahead(const tick_t *ticks, struct line_places places, size_t low, tick_t tick)
{
    size_t step = 1;
    for (; low + step <= places.count && ticks[places.at[low + step - 1]] < tick; step *= 2)
        low += step;
    while (step /= 2)
        if (low + step <= places.count && ticks[places.at[low + step - 1]] < tick)
            low += step;
    return low;
}

/* Only classes that lie wholly before the end of the segment are counted. */
static void add_sample(const struct train_plan *plan, const struct pair_job *job, size_t line,
                       struct line_places places, size_t at, struct train_sums *sums)
{
    const tick_t *ticks = job->events.ticks.at;
    tick_t tick = ticks[places.at[at]];
    tick_t width = plan->class_width;
    tick_t origin = tick - width / 2; /* of the first class */
    tick_t seen = LESSER((job->segment.to - origin) / width, (tick_t)plan->classes);
    if (seen < 2)
        return;
    size_t row = line * plan->classes;
    sums->samples[row + (size_t)seen - 1]++;
    for (size_t i = at + 1; i < places.count && ticks[places.at[i]] < origin + seen * width;) {
        tick_t k = (ticks[places.at[i]] - origin) / width;
        size_t next = find_ahead(ticks, places, i + 1, origin + (k + 1) * width);
        sums->pairs[row + (size_t)k] += (int64_t)(next - i);
        i = next;
    }
    double nearness = 0;
    for (size_t i = at + 1; i < places.count && ticks[places.at[i]] < tick + plan->bin_width; i++)
        nearness += (double)(tick + plan->bin_width - ticks[places.at[i]]);
    if (nearness > 0)
        sums->close[line] += llround(nearness / (double)plan->bin_width * FULL_NEARNESS);
}

static void count_by_period(const struct train_plan *plan, struct event_batch leaders,
                            struct train_sums *sums)
{
    for (size_t first = 0, next = 0; first < leaders.count; first = next) {
        tick_t period = (leaders.ticks[first] - plan->origin) / plan->period;
        next = event_batch_find(leaders, plan->origin + (period + 1) * plan->period);
        int64_t *counts = sums->events + (size_t)period * plan->lines->numbers.count;
#pragma GCC unroll 8
        for (size_t i = first; i < next; i++)
            counts[leaders.lines[i]]++;
    }
}

void train_sums_add(const struct train_plan *plan, const struct pair_job *job,
                    const struct pair_workspace *workspace, struct train_sums *sums)
{
    const tick_t *ticks = job->events.ticks.at;
    count_by_period(plan, (struct event_batch){ticks, job->events.lines.at, job->leaders}, sums);
    for (size_t line = 0; plan->classes > 0 && line < plan->lines->numbers.count; line++) {
        struct line_places places = pair_workspace_line(workspace, job, line);
        uint64_t threshold = plan->thresholds[line];
        for (size_t i = 0; i < places.leaders; i++)
            if (hash_of(ticks[places.at[i]]) < threshold)
                add_sample(plan, job, line, places, i, sums);
    }
}

/* One line's train, as the chance of a pair depends on it. */
struct train {
    double events;
    double *counts, *rates; /* by period; the rates are events for each covered tick */
    double *excess;         /* by class: pairs for each event, beyond those of a Poisson train */
    double close;           /* the same within a bin's width, weighted by nearness */
    double own_rate;        /* the rate around its own events, were it a Poisson train */
};

/* A period's own count would hold the very bursts that the autocorrelogram is to show, so the rate
 * around an event is taken from the periods on either side, where it has both. It is never less
 * than the mean rate. */
static double own_rate_of(const struct train_plan *plan, const struct train *train,
                          const double *covered)
{
    double all = 0;
    double pairs = 0;
    for (size_t k = 0; k < plan->periods; k++) {
        bool inner = k > 0 && k + 1 < plan->periods && covered[k - 1] > 0 && covered[k + 1] > 0;
        if (inner)
            pairs += train->counts[k] * (train->counts[k - 1] + train->counts[k + 1]) /
                     (covered[k - 1] + covered[k + 1]);
        else
            pairs += (train->counts[k] - 1) * train->rates[k];
        all += covered[k];
    }
    return fmax(pairs / train->events, (train->events - 1) / all);
}

/* `rate` is that of a Poisson train with the same count in each period. */
static void find_excess(const struct train_plan *plan, const struct train_sums *sums, size_t line,
                        double rate, struct train *train)
{
    double samples = 0;
    for (size_t k = plan->classes; k-- > 0;) {
        samples += (double)sums->samples[line * plan->classes + k];
        /* Class 0 has only its later half, and pairs on one tick are met in only one order. */
        tick_t ticks = plan->class_width - (k == 0 ? plan->class_width / 2 : 0);
        double by_chance = rate * ((double)ticks - (k == 0 ? 0.5 : 0));
        if (samples > 0)
            train->excess[k] = (double)sums->pairs[line * plan->classes + k] / samples - by_chance;
    }
    double width = (double)plan->bin_width;
    if (samples > 0)
        train->close = 2 * (double)sums->close[line] / FULL_NEARNESS / samples - rate * width;
}

static void describe_train(const struct train_plan *plan, const struct train_sums *sums,
                           size_t line, const double *covered, struct train *train)
{
    double pairs = 0;
    for (size_t k = 0; k < plan->periods; k++) {
        double count = (double)sums->events[k * plan->lines->numbers.count + line];
        if (count == 0)
            continue;
        train->counts[k] = count;
        train->rates[k] = count / covered[k];
        train->events += count;
        pairs += (count - 1) * train->rates[k];
    }
    if (train->events == 0)
        return;
    train->own_rate = own_rate_of(plan, train, covered);
    find_excess(plan, sums, line, pairs / train->events, train);
}

/* Two pairs fall in one bin together if they share an event and their other events are close, or if
 * both trains repeat the same interval. Each class but the first stands for lags of both signs. */
static struct chance chance_of(const struct train_plan *plan, const struct train *line,
                               const struct train *with)
{
    if (line == with || line->events == 0 || with->events == 0)
        return (struct chance){.per_tick = line == with ? line->own_rate : 0,
                               .dispersion = 1,
                               .events = line->events,
                               .edge_dispersion = line->own_rate};
    double repeats = 2 * (reals_product(line->excess, with->excess, plan->classes) +
                          line->excess[0] * with->excess[0]);
    double dispersion = 1 + line->close + with->close +
                        repeats * (double)plan->bin_width / (double)plan->class_width;
    double pairs = reals_product(line->counts, with->rates, plan->periods);
    return (struct chance){.per_tick = pairs / line->events,
                           .events = line->events,
                           .edge_dispersion = pairs / with->events * (1 + fmax(with->close, 0)),
                           .dispersion = fmin(fmax(dispersion, 1), DISPERSION_LIMIT)};
}

static double dispersion_at(const struct histogram *histogram, const struct chance *chance,
                            size_t bin, double expected)
{
    if (!(expected > 0))
        return chance->dispersion;
    double width = (double)(histogram->bins.ticks[bin + 1] - histogram->bins.ticks[bin]);
    double unseen = fmax(width - expected / (chance->per_tick * chance->events), 0);
    return fmin(chance->dispersion + chance->edge_dispersion * unseen, DISPERSION_LIMIT);
}

static void compare_trains(const struct train_plan *plan, const struct train *trains,
                           const struct exposure *exposure, struct chance *chance)
{
    const struct histogram *histogram = plan->histogram;
    for (size_t line = 0; line < histogram->lines.numbers.count; line++) {
        uint32_t number = histogram->lines.numbers.at[line];
        for (size_t series = 0; series < histogram->series; series++, chance++) {
            uint32_t with = histogram->with.places ? histogram->with.numbers.at[series] : number;
            *chance = chance_of(plan, &trains[plan->lines->places[number]],
                                &trains[plan->lines->places[with]]);
            chance->usual = chance->per_tick * exposure_ticks(exposure, line, 0);
            chance->tolerance = 0.01 * sqrt(chance->usual);
            chance->usual_limits =
                count_limits_of(chance->usual, dispersion_at(histogram, chance, 0, chance->usual));
        }
    }
}

bool chances_compute(const struct train_plan *plan, const struct train_sums *sums,
                     const struct exposure *exposure, struct chance *chances, struct error *err)
{
    const struct coverage *coverage = &plan->histogram->coverage;
    size_t lines = plan->lines->numbers.count;
    size_t each = 2 * plan->periods + plan->classes;
    struct train *trains = calloc(lines + 1, sizeof *trains);
    double *numbers = calloc(lines * each + 1, sizeof *numbers);
    bool ok = (trains && numbers) || FAIL_MEMORY(err);
    double covered[PERIODS_LIMIT] = {0};
    for (size_t k = 0; k < plan->periods; k++) {
        tick_t from = plan->origin + (tick_t)k * plan->period;
        covered[k] = (double)coverage_ticks(coverage, (struct span){from, from + plan->period});
    }
    for (size_t line = 0; ok && line < lines; line++) {
        double *own = numbers + line * each;
        trains[line] = (struct train){
            .counts = own, .rates = own + plan->periods, .excess = own + 2 * plan->periods};
        describe_train(plan, sums, line, covered, &trains[line]);
    }
    if (ok)
        compare_trains(plan, trains, exposure, chances);
    free(numbers);
    free(trains);
    return ok;
}

void chances_remark(const struct train_plan *plan, const struct train_sums *sums,
                    struct remarks *remarks)
{
    size_t lines = plan->lines->numbers.count;
    int64_t busy = 0;
    int64_t all = 0;
    size_t periods = 0; /* that were observed */
    for (size_t k = 0; k < plan->periods; k++) {
        const struct coverage *coverage = &plan->histogram->coverage;
        tick_t from = plan->origin + (tick_t)k * plan->period;
        periods += coverage->unobserved.count == 0 ||
                   coverage_ticks(coverage, (struct span){from, from + plan->period}) > 0;
        int64_t before = all;
        for (size_t line = 0; line < lines; line++)
            all += sums->events[k * lines + line];
        busy += all > before;
    }
    if (busy > 0 && busy <= FEW_PERIODS && 2 * busy < (int64_t)periods &&
        all >= CROWDED_PERIOD * busy)
        remarks_add(
            remarks,
            "the events fill only %d of the %zu periods in which the rates are taken, so the "
            "expected counts may be too low; leave the silence out with " OPTION(
                "begin") " and " OPTION("end"),
            (int)busy, periods);
}

/* A line with itself has each pair at a lag and at minus that lag. This is the share of a bin's
 * ticks whose mirror image lies in the same bin, where pairs therefore come in twos. */
static double mirrored_share(const struct histogram *histogram, struct bin_place place)
{
    const tick_t *edges = histogram->bins.ticks + place.bin;
    if (edges[0] > 0 || edges[1] <= 0 ||
        (histogram->with.places &&
         histogram->with.numbers.at[place.series] != histogram->lines.numbers.at[place.line]))
        return 0;
    return (double)(2 * LESSER(-edges[0], edges[1] - 1) + 1) / (double)(edges[1] - edges[0]);
}

double chance_variance(const struct histogram *histogram, const struct chance *chance,
                       struct bin_place place, double expected)
{
    return expected * (dispersion_at(histogram, chance, place.bin, expected) +
                       mirrored_share(histogram, place));
}

struct count_limits chance_limits(const struct histogram *histogram, const struct chance *chance,
                                  struct bin_place place, double expected)
{
    double mirrored = mirrored_share(histogram, place);
    if (mirrored == 0 && fabs(expected - chance->usual) <= chance->tolerance)
        return chance->usual_limits;
    return count_limits_of(expected,
                           dispersion_at(histogram, chance, place.bin, expected) + mirrored);
}
