/* Auto- and cross-correlograms: their bins, their rates, and what they are compared with. */
#include "client/analysis/histograms/counting.h"
#include "client/analysis/histograms/pairs/crew.h"
#include "client/analysis/histograms/pairs/shift.h"

#include <math.h>
#include <string.h>

enum {
    USUAL_BINS = 100
};

/* For the columns of a table, which for all pairs of a probe has millions of rows. */
#define FOR_EVERY_ROW __attribute__((flatten))

/* What is expected of a pool is the sum of what is expected of each run, at that run's rates. */
enum {
    TERM_SECONDS, /* in which the bin's lags were seen, summed over the line's events */
    TERM_EXPECTED,
    TERM_VARIANCE,
    TERM_BASIS /* the shift predictor's swaps; without one, whether the pair was observed */
};

/* What one line saw of the time that it shares with one cohort of the `with` lines. */
struct pairing {
    double idle_rate; /* of a bin whose lags it could not see */
    size_t swaps;     /* of the shift predictor */
};

/* It has either the chances, by line and series, or a shift predictor. */
struct correlogram {
    struct exposure exposure;
    struct chance *chances;
    struct shift_predictor predictor;
    /* Where pairs differ in the time that they share, there can be too many parts to keep. They are
     * gathered here, by line and cohort of `with`, in place of the exposure. */
    struct cohorts with;
    struct pairing *pairings;
    double *seen_ticks; /* and by bin */
};

/* A cross-correlogram is symmetrical about zero, and an autocorrelogram starts there. */
static bool choose_bins(const struct spike_request *request, struct histogram *histogram,
                        struct error *err)
{
    const struct duration zero = {0, 1};
    bool cross = histogram->kind->series == SERIES_WITH_LINE;
    struct duration from = request->from;
    struct duration to = request->to;
    struct duration usual = {1, cross ? 20 : 10};
    if (request->bin.den && !step_on(zero, USUAL_BINS / (1 + cross), request->bin, &usual, err))
        return false;
    if (!to.den && from.num < 0)
        to = (struct duration){-from.num, from.den};
    if (!to.den && !step_on(from.den ? from : zero, 1, usual, &to, err))
        return false;
    double start = from.den ? duration_seconds(from) : cross ? -duration_seconds(to) : 0;
    struct duration width =
        choose_bin(request, duration_seconds(to) - start, USUAL_BINS, histogram->run->clock);
    /* Where the clock has no round bin, the ends that are free move out to keep zero on an edge. */
    struct duration end = to;
    double bins = fmin(ceil(duration_seconds(to) / duration_seconds(width) - 1e-9), 1e15);
    bool is_round =
        duration_compare(width, round_duration(duration_seconds(width), ROUND_NEAREST)) == 0;
    if (!is_round && !from.den && !request->bin.den && request->bins == 0 && bins > 0 &&
        !step_on(zero, (int64_t)bins, width, &end, err))
        return false;
    if (!from.den)
        from = cross ? (struct duration){-end.num, end.den} : zero;
    return histogram_prepare(histogram, request, from, request->to.den ? to : end, width, err);
}

static void free_correlogram(void *own)
{
    struct correlogram *correlogram = own;
    exposure_free(&correlogram->exposure);
    shift_predictor_free(&correlogram->predictor);
    cohorts_free(&correlogram->with);
    free(correlogram->pairings);
    free(correlogram->seen_ticks);
    free(correlogram->chances);
    free(correlogram);
}

static size_t pairing_at(const struct correlogram *correlogram, struct bin_place place)
{
    return place.line * correlogram->with.count + correlogram->with.members[place.series].cohort;
}

static double seen_ticks(const struct histogram *histogram, struct bin_place place)
{
    const struct correlogram *correlogram = histogram->own;
    if (!correlogram->pairings)
        return exposure_ticks(&correlogram->exposure, place.line, place.bin);
    return correlogram
        ->seen_ticks[pairing_at(correlogram, place) * histogram->bins.count + place.bin];
}

/* A silent line has zeros, if there was a time in which to see that. */
static double idle_rate(const struct histogram *histogram, size_t line)
{
    const struct correlogram *correlogram = histogram->own;
    bool seen = correlogram->chances ? !coverage_is_unobserved(&histogram->coverage)
                                     : correlogram->predictor.swaps > 0;
    return seen && histogram->totals[line] == 0 ? 0 : NAN;
}

/* A count over the time in which its lags could be seen. */
static double as_rate(const struct histogram *histogram, struct bin_place place, double count)
{
    const struct correlogram *correlogram = histogram->own;
    const double *terms = histogram_terms(histogram, place);
    if (terms && terms[TERM_SECONDS] > 0)
        return count / terms[TERM_SECONDS];
    if (terms)
        return terms[TERM_BASIS] > 0 && histogram->totals[place.line] == 0 ? 0 : NAN;
    double ticks = seen_ticks(histogram, place);
    if (ticks > 0)
        return count / (ticks * histogram->bins.tick_seconds);
    return correlogram->pairings ? correlogram->pairings[pairing_at(correlogram, place)].idle_rate
                                 : idle_rate(histogram, place.line);
}

static size_t series_at(const struct histogram *histogram, struct bin_place place)
{
    return place.line * histogram->series + place.series;
}

FOR_EVERY_ROW static double expected_count(const struct histogram *histogram,
                                           struct bin_place place)
{
    const struct correlogram *correlogram = histogram->own;
    size_t series = series_at(histogram, place);
    if (histogram->terms)
        return histogram_terms(histogram, place)[TERM_EXPECTED];
    if (!correlogram->chances)
        return (double)correlogram->predictor.counts[series * histogram->bins.count + place.bin];
    return correlogram->chances[series].per_tick * seen_ticks(histogram, place);
}

static struct bin_terms terms_of(const struct histogram *histogram, struct bin_place place)
{
    const struct correlogram *correlogram = histogram->own;
    size_t series = series_at(histogram, place);
    double expected = expected_count(histogram, place);
    struct bin_terms terms = {
        {[TERM_SECONDS] = seen_ticks(histogram, place) * histogram->bins.tick_seconds,
         [TERM_EXPECTED] = expected}};
    if (correlogram->chances) {
        terms.at[TERM_VARIANCE] =
            chance_variance(histogram, &correlogram->chances[series], place, expected);
        terms.at[TERM_BASIS] = !isnan(as_rate(histogram, place, 0));
        return terms;
    }
    terms.at[TERM_VARIANCE] =
        correlogram->predictor.squares[series * histogram->bins.count + place.bin];
    terms.at[TERM_BASIS] =
        (double)(correlogram->pairings ? correlogram->pairings[pairing_at(correlogram, place)].swaps
                                       : correlogram->predictor.swaps);
    return terms;
}

static struct count_limits shift_limits(const struct histogram *histogram, struct bin_place place)
{
    struct bin_terms own = histogram->terms ? (struct bin_terms){{0}} : terms_of(histogram, place);
    const double *terms = histogram->terms ? histogram_terms(histogram, place) : own.at;
    return shift_predictor_limits(terms[TERM_EXPECTED], terms[TERM_VARIANCE], terms[TERM_BASIS]);
}

static const struct histogram_guide shift_guide;

static struct count_limits limits_of(const struct histogram *histogram, struct bin_place place)
{
    const struct correlogram *correlogram = histogram->own;
    const double *terms = histogram_terms(histogram, place);
    if (histogram->run->members.repeat_events)
        return (struct count_limits){NAN, NAN};
    if (histogram->guide == &shift_guide)
        return shift_limits(histogram, place);
    double expected = expected_count(histogram, place);
    if (terms)
        return count_limits_of(expected,
                               expected > 0 ? fmax(terms[TERM_VARIANCE] / expected, 1) : 1);
    return chance_limits(histogram, &correlogram->chances[series_at(histogram, place)], place,
                         expected);
}

FOR_EVERY_ROW static double low_count(const struct histogram *histogram, struct bin_place place)
{
    return limits_of(histogram, place).low;
}

FOR_EVERY_ROW static double high_count(const struct histogram *histogram, struct bin_place place)
{
    return limits_of(histogram, place).high;
}

FOR_EVERY_ROW static double pair_rate(const struct histogram *histogram, struct bin_place place)
{
    return as_rate(histogram, place, (double)histogram_count(histogram, place));
}

static double expected_rate(const struct histogram *histogram, struct bin_place place)
{
    return as_rate(histogram, place, expected_count(histogram, place));
}

static double low_rate(const struct histogram *histogram, struct bin_place place)
{
    return as_rate(histogram, place, low_count(histogram, place));
}

static double high_rate(const struct histogram *histogram, struct bin_place place)
{
    return as_rate(histogram, place, high_count(histogram, place));
}

static const struct histogram_column columns[] = {
    {"rate_hz", pair_rate, COLUMN_REAL, SHOWN_ALWAYS},
    {"expected", expected_count, COLUMN_MEAN_COUNT, SHOWN_ALWAYS},
    {"expected_low", low_count, COLUMN_WHOLE, SHOWN_ALWAYS},
    {"expected_high", high_count, COLUMN_WHOLE, SHOWN_ALWAYS},
    {0}};

static const struct histogram_column shift_columns[] = {
    {"rate_hz", pair_rate, COLUMN_REAL, SHOWN_ALWAYS},
    {"shift_predictor", expected_count, COLUMN_WHOLE, SHOWN_ALWAYS},
    {"shift_low", low_count, COLUMN_WHOLE, SHOWN_ALWAYS},
    {"shift_high", high_count, COLUMN_WHOLE, SHOWN_ALWAYS},
    {0}};

#define WITH_ITS_LIMITS ", with limits that 1 bin in 20 passes by chance"
static const struct histogram_guide poisson_guide = {
    low_rate, high_rate, expected_rate, "the line is that of a Poisson train" WITH_ITS_LIMITS};
static const struct histogram_guide independent_guide = {
    low_rate, high_rate, expected_rate, "the line is that of independent trains" WITH_ITS_LIMITS};
static const struct histogram_guide shift_guide = {
    low_rate, high_rate, expected_rate, "the line is the shift predictor" WITH_ITS_LIMITS};

static bool count_within_trials(const struct spikes *spikes, const struct spike_request *request,
                                struct histogram *histogram, struct error *err)
{
    struct correlogram *correlogram = histogram->own;
    histogram->columns = shift_columns;
    histogram->guide = &shift_guide;
    if (!shift_predictor_count(spikes, request, histogram, &correlogram->exposure,
                               &correlogram->predictor, err))
        return false;
    exposure_finish(&correlogram->exposure);
    return true;
}

static bool count_pairs(const struct spikes *spikes, const struct spike_request *request,
                        struct histogram *histogram, struct error *err)
{
    struct correlogram *correlogram = histogram->own = calloc(1, sizeof *correlogram);
    if (!correlogram)
        return FAIL_MEMORY(err);
    if (!choose_bins(request, histogram, err) ||
        !exposure_open(histogram, &correlogram->exposure, err))
        return false;
    if (request->shift_predictor)
        return count_within_trials(spikes, request, histogram, err);
    correlogram->chances =
        calloc(histogram->lines.numbers.count * histogram->series + 1, sizeof(struct chance));
    return (correlogram->chances || FAIL_MEMORY(err)) &&
           crew_count(spikes, request, histogram, &correlogram->exposure, correlogram->chances,
                      err);
}

/* Copies the numbers of one line and series of a part into the whole. */
static void gather_series(struct histogram *whole, struct bin_place to,
                          const struct histogram *part, struct bin_place from)
{
    struct correlogram *all = whole->own;
    const struct correlogram *some = part->own;
    size_t bins = whole->bins.count;
    size_t target = series_at(whole, to);
    size_t source = series_at(part, from);
    memcpy(whole->counts + target * bins, part->counts + source * bins,
           bins * sizeof *whole->counts);
    if (all->chances) {
        all->chances[target] = some->chances[source];
        return;
    }
    memcpy(all->predictor.counts + target * bins, some->predictor.counts + source * bins,
           bins * sizeof(int64_t));
    memcpy(all->predictor.squares + target * bins, some->predictor.squares + source * bins,
           bins * sizeof(double));
}

static bool gather_part(void *context, struct cohort_part *part, struct error *err)
{
    struct histogram *whole = context;
    struct correlogram *all = whole->own;
    const struct places *lines = &whole->cohorts.at[part->cohort].places;
    const struct places *with = &all->with.at[part->with].places;
    size_t bins = whole->bins.count;
    struct histogram histogram;
    bool ok = histogram_compute_part(whole, part, &histogram, err);
    const struct correlogram *some = histogram.own;
    for (size_t line = 0; ok && line < lines->count; line++) {
        size_t at = lines->at[line] * all->with.count + part->with;
        all->pairings[at] = (struct pairing){idle_rate(&histogram, line), some->predictor.swaps};
        memcpy(all->seen_ticks + at * bins, some->exposure.ticks + line * bins,
               bins * sizeof(double));
        whole->totals[lines->at[line]] =
            GREATER(whole->totals[lines->at[line]], histogram.totals[line]);
        for (size_t series = 0; series < with->count; series++)
            gather_series(whole, (struct bin_place){lines->at[line], with->at[series], 0},
                          &histogram, (struct bin_place){line, series, 0});
    }
    histogram_free(&histogram);
    return ok;
}

/* Takes over `with`. */
static bool count_in_pairs(const struct spikes *spikes, const struct spike_request *request,
                           struct histogram *histogram, struct cohorts *with, struct error *err)
{
    struct correlogram *all = histogram->own = calloc(1, sizeof *all);
    if (!all)
        return FAIL_MEMORY(err);
    all->with = *with;
    *with = (struct cohorts){0};
    if (!choose_bins(request, histogram, err))
        return false;
    size_t pairings = histogram->lines.numbers.count * all->with.count;
    size_t series = histogram->lines.numbers.count * histogram->series;
    all->pairings = calloc(pairings, sizeof *all->pairings);
    all->seen_ticks = calloc(pairings * histogram->bins.count, sizeof *all->seen_ticks);
    if (request->shift_predictor) {
        histogram->columns = shift_columns;
        histogram->guide = &shift_guide;
        all->predictor.counts = calloc(series * histogram->bins.count, sizeof(int64_t));
        all->predictor.squares = calloc(series * histogram->bins.count, sizeof(double));
    } else {
        all->chances = calloc(series, sizeof *all->chances);
    }
    if (!all->pairings || !all->seen_ticks ||
        !(all->chances || (all->predictor.counts && all->predictor.squares)))
        return FAIL_MEMORY(err);
    return cohorts_analyse_pairs(spikes, request,
                                 (struct cohort_side){&histogram->lines, &histogram->cohorts},
                                 (struct cohort_side){&histogram->with, &all->with}, gather_part,
                                 histogram, &histogram->remarks, err);
}

static bool remark_on_observed(struct histogram *histogram, struct error *err)
{
    struct chosen_lines lines;
    struct cohorts cohorts = {0};
    bool ok =
        paired_lines(histogram, &lines, err) && cohorts_make(histogram->run, &lines, &cohorts, err);
    if (ok)
        cohorts_remark(&cohorts, histogram->coverage.span, histogram->run->clock,
                       &histogram->remarks);
    if (ok && cohorts_differ(&cohorts))
        remarks_add(
            &histogram->remarks,
            "each pair is counted only in the time in which both of its lines were observed");
    cohorts_free(&cohorts);
    chosen_lines_free(&lines);
    return ok;
}

static bool count_where_observed(const struct spikes *spikes, const struct spike_request *request,
                                 struct histogram *histogram, struct error *err)
{
    struct cohorts *own = &histogram->cohorts;
    struct cohorts with = {0};
    bool ok = remark_on_observed(histogram, err) &&
              cohorts_make(spikes->run, &histogram->lines, own, err) &&
              cohorts_make(spikes->run, &histogram->with, &with, err);
    struct spikes observed = cohorts_spikes(own, spikes);
    if (cohorts_differ(own) || cohorts_differ(&with) || own->observed != with.observed)
        ok = ok && count_in_pairs(spikes, request, histogram, &with, err);
    else
        ok = ok && coverage_restrict(&histogram->coverage, own->observed, err) &&
             count_pairs(&observed, request, histogram, err);
    cohorts_free(&with);
    return ok;
}

static bool count_cross(const struct spikes *spikes, const struct spike_request *request,
                        struct histogram *histogram, struct error *err)
{
    if (!chosen_lines_select(spikes->run, request->with ? request->with : request->lines,
                             &histogram->with, err))
        return FAIL_WITHIN(err, OPTION("with"));
    histogram->series = histogram->with.numbers.count;
    struct span span = histogram->coverage.span;
    remarks_add_window_changes(&histogram->remarks, spikes->run, &histogram->with.set, span);
    remarks_add_shared_channel(&histogram->remarks, spikes->run, &histogram->lines.set,
                               &histogram->with.set, span);
    if (run_trial_count(spikes->run) > 1 && !request->shift_predictor)
        remarks_add(&histogram->remarks,
                    "a stimulus that drives both lines also takes a count past its limits; "
                    "to allow for that, give " OPTION("shift-predictor"));
    if (!histogram->whole && run_has_observed(spikes->run))
        return count_where_observed(spikes, request, histogram, err);
    if (coverage_is_unobserved(&histogram->coverage))
        remarks_add(&histogram->remarks,
                    "no rate, as the two were never observed at the same time");
    return count_pairs(spikes, request, histogram, err);
}

#define PAIR_OPTIONS "shift-predictor", "trial-from", "trial-to", "threads", "portable"

const struct histogram_kind auto_kind = {
    .name = "auto",
    .summary = "the lags between all pairs of events on each line",
    .title = "Autocorrelogram",
    .brief = "Autocorr.",
    .axis = "Lag",
    .counted = "pair",
    .options = (const char *const[]){PAIR_OPTIONS, NULL},
    .count = count_pairs,
    .rate = pair_rate,
    .columns = columns,
    .shift_columns = shift_columns,
    .guide = &poisson_guide,
    .terms = terms_of,
    .free_own = free_correlogram,
};

const struct histogram_kind cross_kind = {
    .name = "cross",
    .summary = "the lags from the events of one line to those of another",
    .title = "Cross-correlogram",
    .brief = "Cross-corr.",
    .axis = "Lag",
    .counted = "pair",
    .options = (const char *const[]){"with", PAIR_OPTIONS, NULL},
    .series = SERIES_WITH_LINE,
    .count = count_cross,
    .rate = pair_rate,
    .columns = columns,
    .shift_columns = shift_columns,
    .guide = &independent_guide,
    .terms = terms_of,
    .free_own = free_correlogram,
};
