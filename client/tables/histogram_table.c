/* A histogram, with a row for each bin. */
#include "client/tables/bars.h"
#include "client/tables/psth_by_condition.h"
#include "client/tables/row_crew.h"
#include "client/tables/spike_tables.h"

#include <string.h>

enum {
    LEADING_COLUMNS = 5, /* the line, the series, the two edges and the count */
    KEPT_EDGES = 4096    /* written once, and used for every series */
};

struct writer {
    const struct histogram *histogram;
    struct result_rows *rows;
    const struct histogram_column *columns[HISTOGRAM_COLUMNS_LIMIT]; /* those after the count */
    int decimals[HISTOGRAM_COLUMNS_LIMIT];
    size_t column_count;
    size_t bar; /* its greatest length, or 0 */
    struct short_text *edges;
    struct places lines, series; /* those to be written */
};

static void choose_columns(struct writer *writer, bool to_read)
{
    const struct histogram *histogram = writer->histogram;
    const int decimals[] = {[COLUMN_REAL] = to_read ? 3 : 6,
                            [COLUMN_WHOLE] = 0,
                            [COLUMN_MEAN_COUNT] = 2,
                            [COLUMN_SECONDS] = GREATER(histogram->bins.decimals, 6)};
    bool gaps = histogram->coverage.gaps.count > 0 || histogram->parts || histogram->terms;
    for (const struct histogram_column *column = histogram->columns;
         column->name && writer->column_count < HISTOGRAM_COLUMNS_LIMIT; column++) {
        if (to_read && column->shown != SHOWN_ALWAYS && !(column->shown == SHOWN_WITH_GAPS && gaps))
            continue;
        writer->decimals[writer->column_count] = decimals[column->type];
        writer->columns[writer->column_count++] = column;
    }
}

/* About how much of a screen's width the cells of a row take. */
static size_t width_of_cells(const struct writer *writer)
{
    size_t condition = writer->histogram->kind->series == SERIES_CONDITION ? 3 : 0;
    size_t widths = 0;
    for (size_t i = 0; i < writer->column_count; i++)
        widths += GREATER(strlen(writer->columns[i]->name), 7U) + 2;
    return 39 + condition + widths;
}

static size_t name_columns(const struct writer *writer, const char **names)
{
    enum series_kind series = writer->histogram->kind->series;
    size_t count = 0;
    names[count++] = "line";
    if (series != SERIES_SINGLE)
        names[count++] = series == SERIES_WITH_LINE ? "with" : "condition";
    names[count++] = "from_s";
    names[count++] = "to_s";
    names[count++] = "count";
    for (size_t i = 0; i < writer->column_count; i++)
        names[count++] = writer->columns[i]->name;
    if (writer->bar)
        names[count++] = "";
    return count;
}

static void add_edge(const struct writer *writer, size_t edge, struct table *table)
{
    if (edge < KEPT_EDGES)
        table_number(table, writer->edges[edge].at);
    else
        table_number(table, bins_edge_text(&writer->histogram->bins, edge).at);
}

/* Adds the bins of one series from that of `place` up to `end`. */
static void add_bins(const struct writer *writer, struct bin_place place, size_t end,
                     struct result_rows *rows)
{
    const struct histogram *histogram = histogram_part(writer->histogram, &place.line);
    struct table *table = rows->table;
    const int64_t *counts = histogram_counts(histogram, place.line, place.series);
    double tallest = writer->bar ? histogram_tallest(histogram, place.line, place.series) : 0;
    for (; place.bin < end && !table_failed(table); place.bin++) {
        table_int(table, histogram->lines.numbers.at[place.line]);
        if (histogram->kind->series == SERIES_WITH_LINE)
            table_int(table, histogram->with.numbers.at[place.series]);
        if (histogram->kind->series == SERIES_CONDITION)
            table_text(table, histogram->alignment.conditions.groups.at[place.series].name);
        add_edge(writer, place.bin, table);
        add_edge(writer, place.bin + 1, table);
        table_int(table, counts[place.bin]);
        double values[HISTOGRAM_COLUMNS_LIMIT];
        for (size_t i = 0; i < writer->column_count; i++)
            values[i] = writer->columns[i]->value(histogram, place);
        table_reals(table, values, writer->decimals, writer->column_count);
        if (writer->bar)
            table_bar(table, histogram_height(histogram, place) / tallest, writer->bar);
        result_rows_end_row(rows, histogram->run);
    }
}

static size_t rows_of_a_series(const struct histogram *histogram)
{
    return histogram->bins.count - histogram->lead_bins;
}

static void add_rows(const void *context, size_t first, size_t end, struct table *table)
{
    const struct writer *writer = context;
    struct result_rows rows = *writer->rows;
    rows.table = table;
    size_t each = rows_of_a_series(writer->histogram);
    for (size_t count; first < end; first += count) {
        struct bin_place place = {writer->lines.at[first / each / writer->series.count],
                                  writer->series.at[first / each % writer->series.count],
                                  writer->histogram->lead_bins + first % each};
        count = LESSER(each - first % each, end - first);
        add_bins(writer, place, place.bin + count, &rows);
    }
}

static bool write_rows(struct writer *writer, struct error *err)
{
    struct result_rows *rows = writer->rows;
    const struct bins *bins = &writer->histogram->bins;
    const char *names[LEADING_COLUMNS + HISTOGRAM_COLUMNS_LIMIT + 1];
    size_t kept = LESSER(bins->count + 1, (size_t)KEPT_EDGES);
    writer->edges = calloc(kept, sizeof *writer->edges);
    if (!writer->edges)
        return FAIL_MEMORY(err);
    for (size_t edge = 0; edge < kept; edge++)
        writer->edges[edge] = bins_edge_text(bins, edge);
    bool ok = result_rows_open(rows, names, name_columns(writer, names), err);
    size_t count = writer->lines.count * writer->series.count * rows_of_a_series(writer->histogram);
    if (ok)
        row_crew_add(rows->table, count, rows->format == FORMAT_TABLE ? 1 : rows->threads, add_rows,
                     writer);
    free(writer->edges);
    return ok;
}

static bool write_result(struct result_rows *rows, const struct histogram *histogram,
                         struct error *err)
{
    FILE *out = rows->out;
    size_t screen = rows->screen;
    bool to_read = rows->format == FORMAT_TABLE;
    /* A script gets the usual rows, in which `trials` is 0. A reader gets only the remark. */
    if (to_read && histogram_lacks_trials(histogram))
        return true;
    if (to_read && histogram->run->events == 0 && !histogram->lines.named) {
        write_lines_left_out(out, histogram->run, &histogram->lines, &(struct places){0});
        return true;
    }
    struct writer writer = {.histogram = histogram, .rows = rows};
    choose_columns(&writer, to_read);
    writer.bar = to_read && screen ? bar_columns(screen, width_of_cells(&writer)) : 0;
    bool ok = to_read ? histogram_to_show(histogram, &writer.lines, &writer.series, err)
                      : places_up_to(histogram->lines.numbers.count, &writer.lines, err) &&
                            places_up_to(histogram->series, &writer.series, err);
    if (ok && to_read && histogram->alignment.conditions.key_count > 0)
        ok = psth_by_condition_write(out, histogram, &writer.lines, err);
    else if (ok)
        ok = write_rows(&writer, err);
    ok = ok && result_rows_leave_out(rows, histogram->run, &histogram->lines, &writer.lines, err);
    free(writer.lines.at);
    free(writer.series.at);
    return ok;
}

bool histogram_write(FILE *out, enum format format, const struct histogram *histogram,
                     size_t screen, struct error *err)
{
    struct result_rows rows = {.out = out, .format = format, .screen = screen};
    return result_rows_close(&rows, write_result(&rows, histogram, err), err);
}

bool histogram_add_rows(struct result_rows *rows, const struct histogram *histogram,
                        struct error *err)
{
    if (rows->format != FORMAT_TABLE)
        return write_result(rows, histogram, err);
    result_rows_heading(rows, histogram->run);
    return histogram_write(rows->out, FORMAT_TABLE, histogram, rows->screen, err);
}
