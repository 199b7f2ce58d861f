/* Tables of units: their spikes, properties and observed spans. */
#include "client/formats/nwb/nwb_reader.h"

#include "client/formats/unit_properties.h"
#include "common/base/text.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
    PIECE = 1 << 13
};

struct units_table {
    struct nwb_reader *reader;
    const char *path;
    uint64_t rows, spikes;
    const int64_t *ids;
    const uint64_t *ends;
    char **names; /* or NULL */
    hid_t times;
    const double *intervals;       /* starts and stops in turn, or NULL */
    const uint64_t *interval_ends; /* NULL if each unit has one */
    uint16_t *units;               /* of each row */
    struct string_map ids_seen;
    struct spans observed; /* of the unit in hand */
    ARRAY(tick_t) train;   /* its spikes, if the table has intervals */
    struct spans closing;  /* the ticks on which a spike ends one of its unit's intervals */
    int64_t outside;       /* spikes that lie outside their units' intervals */
    int64_t unstated;      /* units that have spikes, and an empty list of intervals */
    int64_t unended;       /* intervals with a start or a stop that is NaN */
    int64_t empty;         /* and with both */
    bool
        coarse; /* the intervals, or the trials that they may be meant to hold, are 32-bit floats */
};

static bool is_index(const uint64_t *ends, uint64_t rows, uint64_t total)
{
    for (size_t i = 1; i < rows; i++)
        if (ends[i - 1] > ends[i])
            return false;
    return rows > 0 && ends[rows - 1] == total;
}

/* PyNWB stores 32-bit times in 64 bits, so only the values tell: all fit in 32, and some need the
 * last few of them, as times such as 2.5 do not. */
static bool was_single_precision(struct h5 *h5, const char *path)
{
    uint64_t count;
    h5_inspect(h5, path, &count);
    const double *times = h5_read(h5, path, H5_F64, count);
    bool rounded = false;
    for (uint64_t i = 0; times && i < count; i++) {
        int exponent;
        if (!isfinite(times[i]))
            continue;
        double digits = ldexp(frexp(times[i], &exponent), FLT_MANT_DIG);
        if (digits != floor(digits))
            return false;
        rounded |= fmod(digits, 16) != 0;
    }
    return rounded;
}

static bool load_intervals(struct units_table *table, struct error *err)
{
    struct h5 *h5 = &table->reader->h5;
    struct h5_path path = h5_join(table->path, "obs_intervals");
    struct h5_path index = h5_join(table->path, "obs_intervals_index");
    uint64_t count;
    if (!h5_has(h5, path.at))
        return true;
    h5_inspect(h5, path.at, &count);
    table->coarse = !table->reader->own && was_single_precision(h5, path.at);
    for (size_t i = 0; !table->reader->own && !table->coarse && i < table->reader->intervals.count;
         i++)
        table->coarse =
            was_single_precision(h5, h5_join(table->reader->intervals.at[i], "start_time").at);
    table->intervals = h5_read(h5, path.at, H5_F64, count);
    table->interval_ends = h5_read(h5, index.at, H5_U64, table->rows);
    if (table->intervals && count % 2 == 0 &&
        (table->interval_ends ? is_index(table->interval_ends, table->rows, count / 2)
                              : !h5_has(h5, index.at) && count / 2 == table->rows))
        return true;
    table->intervals = NULL;
    if (!h5_check(h5, err))
        return false;
    error_set(err,
              "%s is too large, or is no list of starts and stops for each unit, so it is not "
              "known when they were observed",
              path.at);
    return builder_doubt(table->reader->builder, err);
}

static bool load(struct units_table *table, struct error *err)
{
    struct nwb_reader *reader = table->reader;
    struct h5 *h5 = &reader->h5;
    struct h5_path times = h5_join(table->path, "spike_times");
    table->ids = nwb_need_column(reader, table->path, "id", H5_I64, table->rows, err);
    table->ends = table->ids ? nwb_need_column(reader, table->path, "spike_times_index", H5_U64,
                                               table->rows, err)
                             : NULL;
    if (!table->ends)
        return false;
    if (!is_index(table->ends, table->rows, table->spikes))
        return FAIL(err,
                    "%s_index is out of order, or does not end with the %" PRIu64 " spike times",
                    times.at, table->spikes);
    table->names = h5_read(h5, h5_join(table->path, "unit_name").at, H5_TEXT, table->rows);
    table->units = arena_take(&h5->arena, (size_t)table->rows, sizeof *table->units);
    table->times = H5Dopen2(h5->file, times.at, H5P_DEFAULT);
    if (h5_is_single_precision(h5, times.at)) {
        builder_file(reader->builder)->single_precision = true;
        builder_file(reader->builder)->per_one = reader->clock;
    }
    return (table->units || FAIL_MEMORY(err)) && load_intervals(table, err);
}

/* The most by which rounding to a 32-bit float can have moved a time. */
static double rounding_of(double seconds)
{
    int exponent;
    frexp(seconds, &exponent);
    return seconds == 0 ? 0 : ldexp(1, exponent - FLT_MANT_DIG - 1);
}

/* An end that is not finite is open. The run lasts as long as its units were observed. */
static bool read_end(const struct units_table *table, double seconds, tick_t open, tick_t *tick,
                     struct error *err)
{
    *tick = open;
    if (!isfinite(seconds))
        return true;
    if (table->coarse)
        seconds += open < 0 ? -rounding_of(seconds) : rounding_of(seconds);
    if (!nwb_read_time(table->reader, seconds, tick, err))
        return false;
    if (!table->reader->own)
        builder_cover(table->reader->builder, (struct span){*tick, *tick});
    return true;
}

/* An interval whose stop is unknown has ended before the next begins at `seconds`. All that shows
 * how long it lasted is its last spike. */
static void stop_at_spike(const struct units_table *table, struct event_batch spikes,
                          double seconds, struct span *span)
{
    tick_t next;
    if (!real_ticks(seconds, table->reader->clock, &next) || next <= span->from)
        return;
    size_t before = event_batch_find(spikes, next);
    span->to = before > 0 ? GREATER(spikes.ticks[before - 1] + 1, span->from) : span->from;
}

/* The same for an unknown start, after an interval that stops at `seconds`. */
static void start_at_spike(const struct units_table *table, struct event_batch spikes,
                           double seconds, struct span *span)
{
    tick_t last;
    if (!real_ticks(seconds, table->reader->clock, &last) || last >= span->to)
        return;
    size_t after = event_batch_find(spikes, last + 1);
    span->from = after < spikes.count ? LESSER(spikes.ticks[after], span->to) : span->to;
}

static bool read_intervals(struct units_table *table, size_t row, struct event_batch spikes,
                           struct error *err)
{
    const uint64_t *ends = table->interval_ends;
    uint64_t first = !ends ? row : row > 0 ? ends[row - 1] : 0;
    uint64_t end = ends ? ends[row] : row + 1;
    table->observed.count = 0;
    for (uint64_t i = first; i < end; i++) {
        const double *times = table->intervals + 2 * i;
        struct span span;
        if (isnan(times[0]) && isnan(times[1])) {
            table->empty++;
            continue;
        }
        if (!read_end(table, times[0], -TICK_MAX, &span.from, err) ||
            !read_end(table, times[1], TICK_MAX, &span.to, err))
            return false;
        if (span.to < span.from)
            return FAIL(err, "it was observed from %g to %g s, which is backwards", times[0],
                        times[1]);
        table->unended += isnan(times[0]) || isnan(times[1]);
        if (isnan(times[0]) && i > first)
            start_at_spike(table, spikes, times[-1], &span);
        if (isnan(times[1]) && i + 1 < end)
            stop_at_spike(table, spikes, times[2], &span);
        if (!ARRAY_PUSH(&table->observed, span))
            return FAIL_MEMORY(err);
    }
    spans_merge(&table->observed);
    return true;
}

static bool check_observed(struct units_table *table, tick_t tick, struct error *err)
{
    if (spans_hold(&table->observed, tick))
        return true;
    if (spans_hold(&table->observed, tick - 1))
        return ARRAY_PUSH(&table->closing, (struct span){tick, tick + 1}) || FAIL_MEMORY(err);
    table->outside++;
    return true;
}

/* NWB's intervals hold their stops too, so one that ends with a spike is made a tick longer. So it
 * is for every unit that has that stop, because lines with equal spans are analysed together. */
static void close_intervals(struct units_table *table)
{
    spans_merge(&table->closing);
    for (size_t row = 0; table->closing.count > 0 && row < table->rows; row++) {
        struct spans *observed = &table->reader->builder->units.at[table->units[row]].observed;
        for (size_t i = 0; i < observed->count; i++)
            observed->at[i].to += spans_hold(&table->closing, observed->at[i].to);
    }
}

static bool read_spikes(struct units_table *table, size_t row, struct error *err)
{
    struct nwb_reader *reader = table->reader;
    double times[PIECE];
    uint64_t from = row > 0 ? table->ends[row - 1] : 0;
    for (size_t count; from < table->ends[row]; from += count) {
        count = (size_t)LESSER(table->ends[row] - from, PIECE);
        h5_read_part(&reader->h5, table->times, H5_F64, from, count, times);
        if (!h5_check(&reader->h5, err))
            return false;
        for (size_t i = 0; i < count; i++) {
            tick_t tick;
            if (!real_ticks(times[i], reader->clock, &tick))
                return nwb_read_time(reader, times[i], &tick, err);
            if (!builder_event(reader->builder, tick, table->units[row], err))
                return false;
            if (table->intervals && !ARRAY_PUSH(&table->train, tick))
                return FAIL_MEMORY(err);
            reader->last_spike = GREATER(reader->last_spike, tick);
        }
    }
    return true;
}

static bool read_train(struct units_table *table, size_t row, struct error *err)
{
    struct nwb_reader *reader = table->reader;
    uint16_t unit = table->units[row];
    table->train.count = 0;
    if (!read_spikes(table, row, err))
        return false;
    if (!table->intervals)
        return true;
    struct event_batch spikes = {.ticks = table->train.at, .count = table->train.count};
    if (!read_intervals(table, row, spikes, err))
        return false;
    if (reader->own)
        return sidecar_observed(reader->builder, &reader->sidecar, unit, &table->observed, err);
    if (table->observed.count == 0 && spikes.count > 0) {
        table->unstated++;
        return true;
    }
    bool ok = builder_observed(reader->builder, unit, (struct span){0}, err);
    for (size_t i = 0; ok && i < table->observed.count; i++)
        ok = builder_observed(reader->builder, unit, table->observed.at[i], err);
    for (size_t i = 0; ok && i < spikes.count; i++)
        ok = check_observed(table, spikes.ticks[i], err);
    return ok;
}

/* Units from several probes may share an id, and are still not the same. */
static bool add_numbered_unit(struct units_table *table, size_t row, const char *name,
                              struct error *err)
{
    struct run_builder *builder = table->reader->builder;
    uint16_t *unit = &table->units[row];
    struct string_entry *seen =
        string_map_enter(&table->ids_seen, fraction_text(table->ids[row], 1, 0, true).at);
    if (!seen)
        return FAIL_MEMORY(err);
    if (!(seen->value++ == 0 ? builder_numbered_unit(builder, table->ids[row], unit, err)
                             : builder_new_unit(builder, NULL, unit, err)) ||
        !builder_name_unit(builder, *unit, name, err))
        return false;
    /* An id that is too large for a line has become the name. */
    return !*name || strcmp(builder->units.at[*unit].name, name) == 0 ||
           builder_property(builder, *unit, "unit_name", name, err);
}

static bool add_further_unit(struct units_table *table, size_t row, const char *name,
                             struct error *err)
{
    static const char usual[] = "/processing/";
    char full[LABEL_KEY_LIMIT + 1];
    const char *place =
        table->path + (strncmp(table->path, usual, strlen(usual)) == 0 ? strlen(usual) : 1);
    text_copy(full, sizeof full, place + strlen(place) - LESSER(strlen(place), sizeof full / 2));
    text_append(full, sizeof full, "/");
    text_append(full, sizeof full, *name ? name : fraction_text(table->ids[row], 1, 0, true).at);
    text_make_printable(full);
    return builder_new_unit(table->reader->builder, full, &table->units[row], err);
}

/* The units of the first table keep their ids as lines. Others are named after their table. */
static bool add_unit(struct units_table *table, size_t row, struct error *err)
{
    struct nwb_reader *reader = table->reader;
    bool first = table->path == reader->units.at[0];
    const char *name =
        table->names && !(first && reader->sidecar.has_lines) ? table->names[row] : "";
    return (first ? add_numbered_unit : add_further_unit)(table, row, name, err) &&
           (reader->units.count == 1 ||
            builder_property(reader->builder, table->units[row], "units_table", table->path, err));
}

static struct labels *properties_of(void *context, size_t row)
{
    const struct units_table *table = context;
    return &table->reader->builder->units.at[table->units[row]].properties;
}

static void give_account(const struct units_table *table)
{
    struct nwb_reader *reader = table->reader;
    struct notices *notices = reader->builder->notices;
    builder_say(reader->builder, "units in %s%s", table->path,
                table->intervals && !reader->own ? ", observed in their obs_intervals" : "");
    if (table->ids_seen.count > 0 && table->ids_seen.count < table->rows)
        notices_add(notices, "%s: units whose id was taken were given free lines", reader->path);
    if (table->outside > 0)
        notices_add(notices,
                    "%s: kept %" PRId64
                    " spike%s outside the obs_intervals of %s, which no analysis will count",
                    reader->path, table->outside, text_plural(table->outside), table->path);
    if (table->coarse)
        builder_say(reader->builder, "those widened by the rounding of 32-bit floats");
    if (table->empty > 0)
        builder_leave_out(reader->builder,
                          "%" PRId64 " of the obs_intervals of %s with NaN at both ends",
                          table->empty, table->path);
    if (table->unended > 0)
        notices_add(notices,
                    "%s: %" PRId64
                    " of the obs_intervals %s NaN at one end, which was taken as the "
                    "end of the run, or as the outermost spike if another interval lies beyond",
                    reader->path, table->unended, table->unended == 1 ? "has" : "have");
    if (table->unstated > 0)
        notices_add(notices,
                    "%s: took %" PRId64
                    " unit%s with spikes but no obs_intervals as observed throughout",
                    reader->path, table->unstated, text_plural(table->unstated));
}

static bool read_table(struct nwb_reader *reader, const char *path, struct error *err)
{
    struct units_table table = {
        .reader = reader, .path = path, .rows = nwb_count_rows(reader, path)};
    h5_inspect(&reader->h5, h5_join(path, "spike_times").at, &table.spikes);
    nwb_mark_known(reader, path);
    if (table.rows == 0 && table.spikes == 0)
        return true;
    bool ok = load(&table, err);
    for (size_t row = 0; ok && row < table.rows; row++)
        ok = (add_unit(&table, row, err) && read_train(&table, row, err)) ||
             FAIL_WITHIN(err, "unit %" PRId64, table.ids[row]);
    struct nwb_columns columns = {.table = path,
                                  .rows = table.rows,
                                  .fixed = table.names ? " spike_times obs_intervals unit_name "
                                                       : " spike_times obs_intervals ",
                                  .prefix = NWB_PROPERTY,
                                  .joins_lists = true,
                                  .labels_of = properties_of,
                                  .context = &table};
    ok = ok && nwb_read_columns(reader, &columns, err);
    if (ok) {
        close_intervals(&table);
        give_account(&table);
    }
    free(table.closing.at);
    free(table.train.at);
    string_map_free(&table.ids_seen);
    free(table.observed.at);
    return ok;
}

bool nwb_read_units(struct nwb_reader *reader, struct error *err)
{
    for (size_t i = 0; i < reader->units.count; i++)
        if (!read_table(reader, reader->units.at[i], err))
            return false;
    if (reader->units.count > 1)
        notices_add(reader->builder->notices,
                    "%s has %zu tables of units, which may hold the same cells; "
                    "each line's property units_table says which it is from",
                    reader->path, reader->units.count);
    unit_properties_say(reader->builder);
    return true;
}
