#include "client/analysis/histograms/counting.h"

#include "client/analysis/windows.h"

#include <math.h>
#include <string.h>

#define UNEVEN_SHARE 0.05 /* a bin whose ticks differ this much from its width gets a remark */

struct duration choose_bin(const struct spike_request *request, double seconds, int wanted,
                           struct rate clock)
{
    if (request->bin.den)
        return request->bin;
    struct duration width = round_duration(seconds / wanted, ROUND_NEAREST);
    struct duration wider = round_duration(duration_seconds(width) * 1.5, ROUND_UP);
    if (!is_whole_ticks(width, clock) && is_whole_ticks(wider, clock) &&
        duration_seconds(width) < seconds / 10)
        return wider;
    return nearest_whole_ticks(width, clock);
}

static bool too_fine(struct error *err)
{
    return FAIL_USAGE(err, "the bins' edges have too many digits: give rounder times");
}

bool step_on(struct duration start, int64_t count, struct duration step, struct duration *end,
             struct error *err)
{
    return (duration_scale(step, count, 1, &step) && duration_add(start, step, end)) ||
           too_fine(err);
}

static bool make_bins(struct histogram *histogram, const struct spike_request *request,
                      struct duration from, struct duration to, struct duration width,
                      struct error *err)
{
    struct rate clock = histogram->run->clock;
    bool log = histogram->order > 0 && request->per_decade > 0;
    if (log + (request->bins > 0) + (request->bin.den > 0) > 1)
        return FAIL_USAGE(
            err, "give only one of " OPTION("bin") ", " OPTION("bins") " and " OPTION("log-bins"));
    if (request->common_bins.to.den) {
        bool aligned = histogram->kind->series == SERIES_CONDITION;
        from = aligned ? from : request->common_bins.from;
        to = aligned ? to : request->common_bins.to;
        width = request->common_bins.width;
    }
    if (log)
        return bins_make_log(from, to, request->per_decade, clock, &histogram->bins, err);
    if (request->bins > 0 && !step_on(to, -1, from, &width, err))
        return false;
    if (request->bins > 0 && !duration_scale(width, 1, request->bins, &width))
        return too_fine(err);
    return bins_make(from, to, width, clock, &histogram->bins, err);
}

/* Puts a fifth as many bins again before the first. The other edges stay where they are. */
static bool add_lead(struct histogram *histogram, struct error *err)
{
    struct bins old = histogram->bins;
    struct duration from;
    histogram->lead_bins = LESSER((old.count + 3) / 5, BINS_LIMIT - old.count);
    bins_free(&histogram->bins);
    return step_on(old.from, -(int64_t)histogram->lead_bins, old.width, &from, err) &&
           bins_make(from, old.to, old.width, histogram->run->clock, &histogram->bins, err);
}

static void remark_on_uneven_bins(struct histogram *histogram)
{
    const struct bins *bins = &histogram->bins;
    struct rate clock = pool_coarsest_clock(&histogram->run->members, histogram->run->clock);
    if (bins->width.den && is_whole_ticks(bins->width, clock))
        return;
    double tick = ticks_seconds(1, clock);
    bool coarser = !rates_equal(clock, histogram->run->clock);
    for (size_t bin = 0; bin + 1 < bins->count; bin++) {
        double off = coarser ? tick : fabs(bins_seconds(bins, bin) - bins_width(bins, bin));
        if (off / bins_width(bins, bin) > UNEVEN_SHARE) {
            remarks_add(&histogram->remarks,
                        "the bins are no whole number of ticks of %.4g ms, so their counts are "
                        "uneven; rates and bars allow for the ticks that each bin holds",
                        tick * 1000);
            return;
        }
    }
}

bool histogram_prepare(struct histogram *histogram, const struct spike_request *request,
                       struct duration from, struct duration to, struct duration width,
                       struct error *err)
{
    bool lead =
        request->context && histogram->kind->series == SERIES_CONDITION && !request->from.den;
    if (histogram->whole) {
        histogram->bins = histogram->whole->bins;
        histogram->lead_bins = histogram->whole->lead_bins;
    } else if (!make_bins(histogram, request, from, to, width, err) ||
               (lead && !add_lead(histogram, err))) {
        return false;
    }
    size_t lines = histogram->lines.numbers.count;
    double all_series = (double)GREATER(lines, 1U) * (double)histogram->series;
    if (all_series * (double)histogram->bins.count > HISTOGRAM_COUNTS_LIMIT)
        return FAIL_USAGE(err,
                          "%.0f histograms of %zu bins pass the limit of %d bins in all: "
                          "choose fewer " OPTION("lines") ", or widen " OPTION("bin"),
                          all_series, histogram->bins.count, HISTOGRAM_COUNTS_LIMIT);
    remark_on_uneven_bins(histogram);
    histogram->counts =
        large_array_make(lines * histogram->series * histogram->bins.count + 1, sizeof(int64_t));
    histogram->totals = calloc(lines + 1, sizeof(int64_t));
    return (histogram->counts && histogram->totals) || FAIL_MEMORY(err);
}

static bool begin(const struct histogram_kind *kind, const struct spikes *spikes,
                  const struct spike_request *request, struct histogram *histogram,
                  struct error *err)
{
    const struct run *run = spikes->run;
    *histogram = (struct histogram){.kind = kind,
                                    .run = run,
                                    .series = 1,
                                    .context = request->context,
                                    .columns = kind->columns,
                                    .guide = kind->guide};
    /* What is aligned on trials chooses among their windows, which may outlast them. */
    bool aligned = kind->series == SERIES_CONDITION || request->shift_predictor;
    struct stretch stretch = request->stretch;
    if (aligned)
        stretch.trials = (struct trial_choice){.with_excluded = true};
    if (!spikes_coverage(spikes, stretch, &histogram->coverage, err) ||
        !chosen_lines_select(run, request->lines, &histogram->lines, err))
        return false;
    if (!aligned)
        remarks_add_chosen_time(&histogram->remarks, run, &stretch.trials, &histogram->coverage);
    /* A kind that aligns on trials says instead how many of them the gaps spoil. */
    if (kind->series != SERIES_CONDITION)
        remarks_add_gaps(&histogram->remarks, &histogram->coverage, run->clock);
    return true;
}

bool histogram_compute_part(const struct histogram *whole, struct cohort_part *part,
                            struct histogram *histogram, struct error *err)
{
    bool ok = begin(whole->kind, &part->spikes, &part->request, histogram, err);
    histogram->whole = whole;
    ok = ok && whole->kind->count(&part->spikes, &part->request, histogram, err);
    part->remarks = histogram->remarks;
    return ok;
}

static bool add_part(void *context, struct cohort_part *part, struct error *err)
{
    struct histogram *whole = context;
    struct histogram *histogram = &whole->parts[part->cohort];
    const struct places *places = &whole->cohorts.at[part->cohort].places;
    if (!histogram_compute_part(whole, part, histogram, err))
        return false;
    for (size_t i = 0; i < places->count; i++) {
        memcpy(histogram_counts(whole, places->at[i], 0), histogram_counts(histogram, i, 0),
               whole->series * whole->bins.count * sizeof *whole->counts);
        whole->totals[places->at[i]] = histogram->totals[i];
    }
    whole->raster_windows = GREATER(whole->raster_windows, histogram->raster_windows);
    /* Only counting needs these, and they are large. */
    free(histogram->lines.places);
    histogram->lines.places = NULL;
    return true;
}

/* All the lines are first counted together, which chooses the bins for the parts. */
static bool count_in_parts(const struct spikes *spikes, const struct spike_request *request,
                           struct histogram *histogram, struct error *err)
{
    struct spike_request together = *request;
    struct remarks remarks = histogram->remarks;
    together.raster = false;
    if (!histogram->kind->count(spikes, &together, histogram, err))
        return false;
    histogram->remarks = remarks;
    histogram->parts = calloc(histogram->cohorts.count, sizeof *histogram->parts);
    return (histogram->parts || FAIL_MEMORY(err)) &&
           cohorts_analyse(spikes, request,
                           (struct cohort_side){&histogram->lines, &histogram->cohorts}, add_part,
                           histogram, &histogram->remarks, err);
}

bool histogram_compute(const struct histogram_kind *kind, const struct spikes *spikes,
                       const struct spike_request *request, struct histogram *histogram,
                       struct error *err)
{
    const struct run *run = spikes->run;
    struct cohorts *cohorts = &histogram->cohorts;
    bool aligned = kind->series == SERIES_CONDITION;
    if (!begin(kind, spikes, request, histogram, err))
        return false;
    remarks_add_window_changes(&histogram->remarks, run, &histogram->lines.set,
                               histogram->coverage.span);
    /* A pair has a time of its own, which the kind finds. */
    if (kind->series == SERIES_WITH_LINE)
        return kind->count(spikes, request, histogram, err);
    if ((aligned && !windows_drop_trigger(run, request, &histogram->lines, err)) ||
        !cohorts_make(run, &histogram->lines, cohorts, err) ||
        !coverage_restrict(&histogram->coverage, cohorts->observed, err))
        return false;
    if (!aligned)
        cohorts_remark(cohorts, histogram->coverage.span, run->clock, &histogram->remarks);
    struct spikes observed = cohorts_spikes(cohorts, spikes);
    return (cohorts_differ(cohorts) ? count_in_parts : kind->count)(&observed, request, histogram,
                                                                    err);
}

static void free_arrays(struct histogram *histogram)
{
    if (histogram->own)
        histogram->kind->free_own(histogram->own);
    coverage_free(&histogram->coverage);
    if (!histogram->whole)
        bins_free(&histogram->bins);
    chosen_lines_free(&histogram->lines);
    chosen_lines_free(&histogram->with);
    cohorts_free(&histogram->cohorts);
    alignment_free(&histogram->alignment);
    free(histogram->counts);
    free(histogram->terms);
    free(histogram->totals);
    free(histogram->in_gaps);
    free(histogram->trials);
    free(histogram->seconds);
    free(histogram->dots.at);
}

/* A part has no parts, and nor has its detail. */
static void free_with_parts(struct histogram *histogram)
{
    for (size_t i = 0; histogram->parts && i < histogram->cohorts.count; i++) {
        struct histogram *part = &histogram->parts[i];
        if (part->detail)
            free_arrays(part->detail);
        free(part->detail);
        free_arrays(part);
    }
    free(histogram->parts);
    free_arrays(histogram);
}

void histogram_free(struct histogram *histogram)
{
    if (histogram->detail)
        free_with_parts(histogram->detail);
    free(histogram->detail);
    free_with_parts(histogram);
    memset(histogram, 0, sizeof *histogram);
}

void histogram_add_up(struct histogram *histogram)
{
    for (size_t line = 0; line < histogram->lines.numbers.count; line++) {
        for (size_t series = 0; series < histogram->series; series++) {
            const int64_t *counts = histogram_counts(histogram, line, series);
            for (size_t bin = histogram->lead_bins; bin < histogram->bins.count; bin++)
                histogram->totals[line] += counts[bin];
        }
    }
}

bool histogram_to_show(const struct histogram *histogram, struct places *lines,
                       struct places *series, struct error *err)
{
    bool by_condition = histogram->alignment.conditions.key_count > 0;
    if (!chosen_lines_to_show(&histogram->lines, histogram->run,
                              by_condition ? histogram->totals : NULL, lines, err))
        return false;
    if (histogram->kind->series == SERIES_WITH_LINE)
        return chosen_lines_to_show(&histogram->with, histogram->run, NULL, series, err);
    return places_up_to(histogram->series, series, err);
}

double covered_seconds(const struct histogram *histogram, struct bin_place place)
{
    return histogram->seconds[place.series * histogram->bins.count + place.bin];
}

double rate_over_covered_time(const struct histogram *histogram, struct bin_place place)
{
    int64_t count = histogram_count(histogram, place);
    double seconds = covered_seconds(histogram, place);
    return seconds > 0 ? (double)count / seconds : NAN;
}

size_t histogram_drawn_bin(const struct histogram *histogram, size_t bin)
{
    const tick_t *ticks = histogram->bins.ticks;
    bool between_ticks = ticks[bin] == ticks[bin + 1] && ticks[bin] > ticks[0];
    return between_ticks ? bins_search(&histogram->bins, ticks[bin] - 1) : bin;
}

double histogram_height(const struct histogram *histogram, struct bin_place place)
{
    double width = bins_width(&histogram->bins, place.bin);
    place.bin = histogram_drawn_bin(histogram, place.bin);
    if (!histogram->kind->draws_counts)
        return histogram->kind->rate(histogram, place);
    if (histogram->terms)
        return histogram->kind->rate(histogram, place) * width *
               (double)histogram->totals[place.line];
    double seconds = bins_seconds(&histogram->bins, place.bin);
    double count = (double)histogram_count(histogram, place);
    if (fabs(width - seconds) < 1e-9 * width)
        return count;
    return seconds > 0 ? count * width / seconds : NAN;
}

double histogram_tallest(const struct histogram *histogram, size_t line, size_t series)
{
    size_t bins = histogram->bins.count;
    const double *seconds = histogram->seconds ? histogram->seconds + series * bins : NULL;
    double usual = 0;
    double height = 0;
    for (size_t bin = 0; seconds && bin < bins; bin++)
        usual = fmax(usual, seconds[bin]);
    for (size_t bin = 0; bin < bins; bin++)
        if (!seconds || seconds[bin] >= usual / 4)
            height =
                fmax(height, histogram_height(histogram, (struct bin_place){line, series, bin}));
    return height;
}

double histogram_top(const struct histogram *histogram, size_t line, size_t series)
{
    double tallest = histogram_tallest(histogram, line, series);
    double top = tallest;
    for (size_t bin = 0; histogram->guide && bin < histogram->bins.count; bin++)
        top = fmax(top, histogram->guide->high(histogram, (struct bin_place){line, series, bin}));
    return fmin(top, tallest * 4 / 3);
}
