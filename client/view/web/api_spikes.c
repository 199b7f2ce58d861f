/* Histograms and statistics. */
#include "client/analysis/histograms/dots.h"
#include "client/analysis/late_start.h"
#include "client/figures/spike_figures.h"
#include "client/offline/runs/run_query.h"
#include "client/tables/spike_tables.h"
#include "client/view/web/api.h"

#include <string.h>

static json_t *edges_json(const struct bins *bins)
{
    json_t *edges = json_array();
    for (size_t i = 0; bins->count && i <= bins->count; i++)
        json_add(&edges, to_json_real(bins_edge(bins, i)));
    return edges;
}

/* The times in each of the group's trials. `dots` are the line's. */
static json_t *raster_json(const struct histogram *histogram, const struct dot *dots, size_t count,
                           size_t group)
{
    const struct alignment *alignment = &histogram->alignment;
    json_t *rows = json_array();
    for (size_t window = 0, dot = 0; window < histogram->raster_windows; window++) {
        if (alignment->windows.at[window].group != group)
            continue;
        json_t *row = json_array();
        for (; dot < count && dots[dot].window <= window; dot++)
            if (dots[dot].window == window)
                json_add(&row, to_json_seconds(dots[dot].tick, histogram->run->clock));
        json_add(&rows, row);
    }
    return rows;
}

static json_t *values_json(const struct histogram *histogram, size_t line, size_t series,
                           bin_value *value, bool drawn)
{
    json_t *values = json_array();
    for (size_t bin = 0; bin < histogram->bins.count; bin++) {
        struct bin_place place = {line, series, drawn ? histogram_drawn_bin(histogram, bin) : bin};
        json_add(&values, to_json_real(value(histogram, place)));
    }
    return values;
}

/* What a figure draws: the bars, the height that sets their scale, and the guide. */
static json_t *drawing_json(const struct histogram *histogram, size_t line, size_t series)
{
    const struct histogram_guide *guide = histogram->guide;
    return json_pack("{so so so* so* so*}", "bars",
                     values_json(histogram, line, series, histogram_height, false), "top",
                     to_json_real(histogram_top(histogram, line, series)), "low",
                     guide ? values_json(histogram, line, series, guide->low, true) : NULL, "high",
                     guide ? values_json(histogram, line, series, guide->high, true) : NULL, "line",
                     guide && guide->line ? values_json(histogram, line, series, guide->line, true)
                                          : NULL);
}

static json_t *series_json(const struct histogram *histogram, size_t line, size_t series,
                           json_t *raster)
{
    bool aligned = histogram->kind->series == SERIES_CONDITION;
    const struct alignment *alignment = &histogram->alignment;
    json_t *object = json_pack(
        "{sI so* so* so* so so* so*}", "line", (json_int_t)histogram->lines.numbers.at[line],
        "with",
        histogram->kind->series == SERIES_WITH_LINE
            ? json_integer(histogram->with.numbers.at[series])
            : NULL,
        "condition", aligned ? to_json_text(alignment->conditions.groups.at[series].name) : NULL,
        "trials", aligned ? json_integer((json_int_t)alignment->group_sizes[series]) : NULL,
        "count", to_json_counts(histogram_counts(histogram, line, series), histogram->bins.count),
        "raster", raster, "drawing",
        histogram->context ? drawing_json(histogram, line, series) : NULL);
    for (const struct histogram_column *column = histogram->columns; object && column->name;
         column++) {
        if (column->shown == SHOWN_ALWAYS && !json_object_get(object, column->name) &&
            json_object_set_new(object, column->name,
                                values_json(histogram, line, series, column->value, false)) != 0) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

static void add_line(json_t **list, const struct histogram *histogram, size_t line)
{
    histogram = histogram_part(histogram, &line);
    size_t first = dots_first_of(histogram, line);
    size_t count = dots_first_of(histogram, line + 1) - first;
    const struct dot *dots = count > 0 ? &histogram->dots.at[first] : NULL;
    for (size_t series = 0; series < histogram->series; series++)
        json_add(list, series_json(histogram, line, series,
                                   (histogram->whole ? histogram->whole : histogram)->raster_windows
                                       ? raster_json(histogram, dots, count, series)
                                       : NULL));
}

static json_t *bins_json(const struct histogram *histogram)
{
    json_t *list = json_array();
    for (size_t line = 0; line < histogram->lines.numbers.count; line++)
        add_line(&list, histogram, line);
    return JSON_OBJECT(
        {"kind", to_json_text(histogram->kind->name)},
        {"bin",
         to_json_text(histogram->bins.width.den ? duration_text(histogram->bins.width).at : NULL)},
        {"edges_s", edges_json(&histogram->bins)}, {"series", list},
        {"refractory_s", histogram->refractory.den
                             ? to_json_real(duration_seconds(histogram->refractory))
                             : json_null()},
        {"legend", to_json_text(histogram_legend(histogram).at)},
        {"remarks", to_json_remarks(&histogram->remarks)});
}

static json_t *histogram_json(const void *result)
{
    const struct histogram *histogram = result;
    json_t *object = bins_json(histogram);
    if (!histogram->detail ||
        json_object_set_new(object, "detail", bins_json(histogram->detail)) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *api_histogram_kinds(void)
{
    json_t *list = json_array();
    for (const struct histogram_kind *const *each = histogram_kinds; *each; each++) {
        const struct histogram_kind *kind = *each;
        json_add(&list, JSON_OBJECT({"name", to_json_text(kind->name)},
                                    {"title", to_json_text(kind->brief)},
                                    {"axis", to_json_text(kind->axis)},
                                    {"counted", to_json_text(kind->counted)},
                                    {"draws_counts", json_boolean(kind->draws_counts)},
                                    {"takes_with", json_boolean(kind->series == SERIES_WITH_LINE)},
                                    {"aligned", json_boolean(kind->series == SERIES_CONDITION)}));
    }
    return list;
}

static bool histogram_csv(FILE *out, const void *result, struct error *err)
{
    return histogram_write(out, FORMAT_CSV, result, 0, err);
}

static bool histogram_figure(struct figure *figure, const void *result, struct error *err)
{
    return histogram_draw(figure, result, err);
}

bool api_histogram(const struct subject *subject, struct exchange *exchange, struct error *err)
{
    const char *raster = labels_get(&exchange->query, "raster");
    const char *format = labels_get(&exchange->query, "format");
    struct spike_request request = {
        .raster = raster && strcmp(raster, "0") != 0,
        .context =
            format && figure_format_parse(format, &(enum figure_format){0}, &(struct error){0})};
    struct histogram histogram = {0};
    const struct histogram_kind *kind;
    bool ok =
        histogram_kind_parse(strchr(subject->route, '/') + 1, &kind, err) &&
        api_request(subject, exchange, "raster", &request, err) &&
        (!subject->stored || archive_load_trials(subject->archive, subject->stored,
                                                 histogram_trials_needed(kind, &request), err)) &&
        histogram_compute(kind, &subject->spikes, &request, &histogram, err) &&
        response_check_size(histogram.lines.numbers.count * histogram.series * histogram.bins.count,
                            err) &&
        response_result(exchange, subject->file, &histogram,
                        &(struct renderers){histogram_json, histogram_csv, histogram_figure}, err);
    histogram_free(&histogram);
    return ok;
}

static json_t *stats_json(const void *result)
{
    const struct stats *stats = result;
    json_t *lines = json_array();
    for (size_t i = 0; i < stats->lines.numbers.count; i++) {
        const struct line_stats *of = &stats->of[i];
        json_add(&lines,
                 JSON_OBJECT({"line", json_integer(stats->lines.numbers.at[i])},
                             {"count", json_integer(of->count)},
                             {"rate_hz", to_json_real(of->rate_hz)},
                             {"peak_rate_hz", to_json_real(of->peak_rate_hz)},
                             {"mean_interval_s", to_json_real(of->mean_interval_s)},
                             {"cv", to_json_real(of->cv)}, {"fano", to_json_real(of->fano)},
                             {"cv2", to_json_real(of->cv2)}, {"lv", to_json_real(of->lv)},
                             {"fano_trials", to_json_real(of->fano_trials)},
                             {"covered_s", to_json_seconds(of->covered, stats->run->clock)}));
    }
    return JSON_OBJECT({"lines", lines}, {"remarks", to_json_remarks(&stats->remarks)});
}

static bool stats_csv(FILE *out, const void *result, struct error *err)
{
    return stats_write(out, FORMAT_CSV, result, err);
}

static bool stats_figure(struct figure *figure, const void *result, struct error *err)
{
    return stats_draw(figure, result, err);
}

/* With `rates`, it spares the pass over the trials, and keeps only the remarks that bear on rates.
 */
static bool compute_stats(const struct subject *subject, const struct exchange *exchange,
                          const struct spike_request *request, struct stats *stats,
                          struct error *err)
{
    if (!labels_get(&exchange->query, "rates"))
        return stats_summarise(&subject->spikes, request, stats, err);
    if (!stats_compute(&subject->spikes, request, stats, err))
        return false;
    stats->remarks.count = 0;
    if (stats->coverage.unchosen.count > 0)
        remarks_add_chosen_time(&stats->remarks, stats->run, &request->stretch.trials,
                                &stats->coverage);
    cohorts_remark(&stats->cohorts, stats->coverage.span, stats->run->clock, &stats->remarks);
    late_start_remark(&subject->spikes, &stats->coverage, &stats->remarks);
    return true;
}

bool api_stats(const struct subject *subject, struct exchange *exchange, struct error *err)
{
    struct spike_request request = {0};
    struct stats stats = {0};
    bool ok = api_stretch_request(subject, exchange, "rates", &request, err) &&
              compute_stats(subject, exchange, &request, &stats, err) &&
              response_result(exchange, subject->file, &stats,
                              &(struct renderers){stats_json, stats_csv, stats_figure}, err);
    stats_free(&stats);
    return ok;
}
