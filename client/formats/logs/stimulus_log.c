#include "client/formats/logs/stimulus_log.h"

#include "client/formats/text/reading/reading.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

struct log_table {
    struct datasheet *sheet;
    const struct log_options *options;
    size_t onset, end;
    enum time_unit unit, end_unit;
    tick_t zero;
    int64_t left_out, first_left_out;
    int64_t endless, first_endless; /* rows whose cell in the column `end` is empty */
};

static bool could_be_times(const struct column *column)
{
    enum role role = column->heading.role;
    bool named = role == ROLE_ONSET || role == ROLE_TIME || role == ROLE_COUNT;
    return !column->use && column->numbers > 1 && column->texts * 10 < column->numbers &&
           (column->falls + column->repeats) * 10 < column->numbers &&
           (named || (column->fractions > 0 && column->numbers > 3 && role != ROLE_OFFSET));
}

/* Only a name that says so makes a column the onsets unasked. */
static bool find_onsets(struct datasheet *sheet, struct error *err)
{
    char list[300] = "";
    size_t count = 0;
    size_t found = 0;
    for (size_t i = 0; i < sheet->columns.count; i++) {
        if (!could_be_times(&sheet->columns.at[i]))
            continue;
        text_append(list, sizeof list, count++ ? " or " : "");
        text_append(list, sizeof list,
                    datasheet_column_text(sheet, i).at + (count > 1 ? strlen("column ") : 0));
        found = i;
    }
    enum role role = sheet->columns.at[found].heading.role;
    if (count == 1 && (role == ROLE_ONSET || role == ROLE_TIME))
        sheet->columns.at[found].use = USE_ONSET;
    return count == 0 || sheet->columns.at[found].use ||
           FAIL(
               err,
               "the trials' times could be in %s: choose with --onset-column, or give --row-by-row "
               "to pair rows and pulses in order",
               list);
}

static bool choose_columns(struct log_table *table, struct error *err)
{
    struct datasheet *sheet = table->sheet;
    const struct log_options *options = table->options;
    const struct import_options *text = &options->text;
    struct reading reading = {0};
    if (!reading_obey(sheet, &reading, "onset-column", text->onset_column, USE_ONSET, USE_NONE,
                      err) ||
        !reading_obey(sheet, &reading, "offset-column", text->offset_column, USE_OFFSET, USE_NONE,
                      err) ||
        !reading_obey(sheet, &reading, "duration-column", text->duration_column, USE_DURATION,
                      USE_NONE, err) ||
        !reading_obey(sheet, &reading, "conditions", options->conditions, USE_CONDITION,
                      USE_CONDITION, err) ||
        (!text->onset_column && !options->row_by_row && !find_onsets(sheet, err)))
        return false;
    for (size_t i = 0; !options->conditions && i < sheet->columns.count; i++) {
        struct column *column = &sheet->columns.at[i];
        bool numbers_rows = i == 0 && !*column->name && sheet->layout.header.count > 0;
        if (!column->use && !numbers_rows)
            column->use = USE_CONDITION;
    }
    table->onset = datasheet_used(sheet, USE_ONSET);
    table->end = LESSER(datasheet_used(sheet, USE_OFFSET), datasheet_used(sheet, USE_DURATION));
    table->unit = datasheet_unit(sheet, table->onset);
    table->unit = table->unit ? table->unit : text->unit ? text->unit : UNIT_S;
    table->end_unit = datasheet_unit(sheet, table->end);
    table->end_unit = table->end_unit       ? table->end_unit
                      : text->duration_unit ? text->duration_unit
                                            : table->unit;
    return !text->offset_column || table->onset != NO_COLUMN ||
           FAIL_USAGE(err, "--offset-column needs --onset-column");
}

static bool read_times(struct log_table *table, const struct stimulus_log *log, struct log_row *row,
                       struct error *err)
{
    struct datasheet *sheet = table->sheet;
    tick_t onset = 0;
    tick_t end = 0;
    bool has_end = table->end != NO_COLUMN && !datasheet_lacks(sheet, table->end);
    bool needs_onset = log->has_times || (has_end && table->options->text.offset_column);
    if ((needs_onset && !datasheet_time(sheet, table->onset, table->unit, &onset, err)) ||
        (has_end && !datasheet_time(sheet, table->end, table->end_unit, &end, err)))
        return false;
    if (table->end != NO_COLUMN && !has_end && table->endless++ == 0)
        table->first_endless = row->number;
    table->zero = log->rows.count == 0 ? onset : table->zero;
    row->onset = ticks_seconds(onset - table->zero, RATE_1MHZ);
    row->length =
        has_end ? ticks_seconds(table->options->text.offset_column ? end - onset : end, RATE_1MHZ)
                : NAN;
    if (row->length < 0)
        return FAIL(err, "row %" PRId64 ": the trial ends before it begins", row->number);
    return !log->has_times || log->rows.count == 0 ||
           row->onset > log->rows.at[log->rows.count - 1].onset ||
           FAIL(err,
                "row %" PRId64
                ": its time is no later than that of the row before. Sort the rows by time; if the "
                "log's clock was reset, attach each stretch as a log of its own",
                row->number);
}

static bool read_row(struct log_table *table, struct stimulus_log *log, struct error *err)
{
    struct datasheet *sheet = table->sheet;
    struct log_row row = {.number = sheet->rows.place.number};
    if (log->rows.count == LOG_ROWS_LIMIT)
        return FAIL(err, "it has over %d rows", LOG_ROWS_LIMIT);
    bool ok = datasheet_check_width(sheet, err) &&
              (datasheet_conditions(sheet, USE_CONDITION, &row.conditions, err) ||
               datasheet_fail_row(sheet, err));
    bool is_trial = table->onset != NO_COLUMN ? !datasheet_lacks(sheet, table->onset)
                                              : row.conditions.count > 0;
    if (!is_trial && table->left_out++ == 0)
        table->first_left_out = row.number;
    ok = ok && (!is_trial || (read_times(table, log, &row, err) &&
                              (ARRAY_PUSH(&log->rows, row) || FAIL_MEMORY(err))));
    if (!ok || !is_trial)
        labels_free(&row.conditions);
    return ok;
}

static void tell(const struct log_table *table, const struct stimulus_log *log,
                 struct notices *notices)
{
    const struct datasheet *sheet = table->sheet;
    char names[240] = "";
    char times[160] = "";
    size_t count = 0;
    for (size_t i = 0; i < sheet->columns.count; i++) {
        struct short_text room;
        if (sheet->columns.at[i].use != USE_CONDITION || ++count > 8)
            continue;
        text_append(names, sizeof names, count > 1 ? ", " : ": ");
        text_append(names, sizeof names, datasheet_key(sheet, i, &room));
    }
    if (log->has_times)
        snprintf(times, sizeof times, ", with times in %s (%s%s)",
                 datasheet_column_text(sheet, table->onset).at,
                 log->unit_assumed ? "taken for " : "",
                 builder_unit_name(sheet->builder, table->unit));
    notices_add(notices, "%s: %zu row%s%s; %zu condition%s%s%s", sheet->path, log->rows.count,
                text_plural((int64_t)log->rows.count), times, count, text_plural((int64_t)count),
                names, count > 8 ? " and more (choose with --conditions)" : "");
    if (table->left_out > 0)
        notices_add(notices,
                    "%s: left out %" PRId64 " row%s with no %s (the first is row %" PRId64 ")",
                    sheet->path, table->left_out, text_plural(table->left_out),
                    table->onset != NO_COLUMN ? "onset" : "condition", table->first_left_out);
    if (table->endless > 0)
        notices_add(notices,
                    "%s: %s is empty in %" PRId64 " row%s (the first is row %" PRId64
                    "); such a trial lasts until the next",
                    sheet->path, datasheet_column_text(sheet, table->end).at, table->endless,
                    text_plural(table->endless), table->first_endless);
    if (sheet->comments > 0)
        notices_add(notices, "%s: left out %" PRId64 " comment%s", sheet->path, sheet->comments,
                    text_plural(sheet->comments));
}

static bool read_table(struct log_table *table, struct stimulus_log *log, struct notices *notices,
                       struct error *err)
{
    struct datasheet *sheet = table->sheet;
    if (!sheet->layout.has_data)
        return FAIL(err, "it has no rows");
    if (!choose_columns(table, err))
        return false;
    log->has_times = table->onset != NO_COLUMN && !table->options->row_by_row;
    log->unit_assumed = !datasheet_unit(sheet, table->onset) && !table->options->text.unit;
    do {
        if (!datasheet_next(sheet, err) || (!sheet->rows.ended && !read_row(table, log, err)))
            return false;
    } while (!sheet->rows.ended);
    log->zero = ticks_seconds(table->zero, RATE_1MHZ);
    tell(table, log, notices);
    return log->rows.count > 0 ||
           FAIL(err, "no row has %s", table->onset != NO_COLUMN ? "an onset" : "a condition");
}

bool stimulus_log_read(const char *path, const struct log_options *options, struct notices *notices,
                       struct stimulus_log *log, struct error *err)
{
    struct import_options text = options->text;
    struct log_table table = {.options = options};
    struct run_builder *builder = calloc(1, sizeof *builder);
    *log = (struct stimulus_log){0};
    if (!builder)
        return FAIL_MEMORY(err);
    text.dialect.wordy = true;
    builder->notices = notices;
    builder->run.clock = RATE_1MHZ;
    builder->events.block_size = STAGED_BLOCK_USUAL;
    bool ok = builder_begin_file(builder, path, &text, err) &&
              datasheet_open(builder, path, &table.sheet, err) &&
              read_table(&table, log, notices, err);
    datasheet_close(table.sheet);
    import_free(builder);
    return ok || FAIL_WITHIN(err, "%s", path);
}

void stimulus_log_free(struct stimulus_log *log)
{
    for (size_t i = 0; i < log->rows.count; i++)
        labels_free(&log->rows.at[i].conditions);
    ARRAY_FREE(&log->rows);
}
