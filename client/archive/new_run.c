#include "client/archive/new_run.h"

#include "client/archive/calibration.h"
#include "client/archive/database/window_rows.h"
#include "client/archive/edit.h"
#include "common/base/clocks.h"
#include "common/base/quantity.h"
#include "common/base/text.h"

#include <math.h>
#include <stdio.h>

static struct value text_or_null(const char *text)
{
    return db_text(text && *text ? text : NULL);
}

/* Gives *number as 0 for a run of no series. */
static bool number_in_series(struct archive *archive, struct run *run, int64_t *number,
                             struct error *err)
{
    char name[LABEL_KEY_LIMIT + 32];
    *number = 0;
    if (!run->series || !*run->series)
        return true;
    if (!db_number(archive, "SELECT ifnull(max(series_number), 0) + 1 FROM runs WHERE series = ?1",
                   VALUES(db_text(run->series)), number, err))
        return false;
    snprintf(name, sizeof name, "%.*s-%" PRId64, LABEL_KEY_LIMIT, run->series, *number);
    return (run->name && *run->name) || text_set(&run->name, name) || FAIL_MEMORY(err);
}

static bool store_row(struct archive *archive, struct run *run, int64_t number, struct error *err)
{
    struct short_text id = uuid_text(run->id);
    int64_t twin;
    int64_t in_series;
    bool ok =
        db_number(archive, "SELECT run FROM runs WHERE uuid = ?1", VALUES(db_text(id.at)), &twin,
                  err) &&
        (!twin || FAIL(err, "that run is in %s already, as run %" PRId64, archive->path, twin)) &&
        number_in_series(archive, run, &in_series, err) &&
        db_run(
            archive,
            "INSERT INTO runs (run, state, uuid, name, series, series_number, cause, started_ns, "
            "clock_num, clock_den, from_tick, to_tick, sample_rate_num, sample_rate_den, rig, "
            "device, signal, seed, protocol) "
            "VALUES (?, 'recording', ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            VALUES(db_int_unless(number, 0), db_text(id.at), text_or_null(run->name),
                   text_or_null(run->series), db_int_unless(in_series, 0), text_or_null(run->cause),
                   db_int(run->started_ns), db_int(run->clock.num), db_int(run->clock.den),
                   db_int(run->span.from), db_int(GREATER(run->span.from, run->span.to)),
                   db_int_unless(run->sample_rate.num, 0), db_int_unless(run->sample_rate.den, 0),
                   text_or_null(run->rig), text_or_null(run->device), text_or_null(run->signal),
                   db_int(run->seed), text_or_null(run->protocol)),
            err);
    run->number = ok ? sqlite3_last_insert_rowid(archive->db) : 0;
    return ok;
}

static bool store_channel(struct archive *archive, const struct run *run, struct channel *channel,
                          struct error *err)
{
    struct calibration kept;
    if (!archive_calibration(archive, run->rig, channel->number, &kept, err))
        return false;
    if (*kept.unit) {
        channel->units_per_count = kept.units_per_count;
        if (!text_set(&channel->unit, kept.unit))
            return FAIL_MEMORY(err);
    }
    return db_run(archive,
                  "INSERT INTO channels (run, channel, name, low, high, unit, units_per_count) "
                  "VALUES (?, ?, ?, ?, ?, ?, ?)",
                  VALUES(db_int(run->number), db_int(channel->number), text_or_null(channel->name),
                         db_int(channel->low), db_int(channel->high), text_or_null(channel->unit),
                         db_real(channel->units_per_count != 0 ? channel->units_per_count : NAN)),
                  err);
}

static bool store_properties(struct archive *archive, int64_t run, const struct run_line *line,
                             struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < line->properties.count; i++) {
        const struct label *label = &line->properties.at[i];
        struct quantity quantity;
        ok = db_run(archive,
                    "INSERT INTO properties (run, line, key, value, number, position) "
                    "VALUES (?, ?, ?, ?, ?, ?)",
                    VALUES(db_int(run), db_int(line->number), db_text(label->key),
                           db_text(label->value),
                           db_real(quantity_parse(label->value, &quantity) ? quantity.number : NAN),
                           db_int((int64_t)i + 1)),
                    err);
    }
    return ok;
}

/* `first` is the lowest line that has the same spans, and only with that are they stored. */
static bool store_observed(struct archive *archive, int64_t run, const struct run_line *line,
                           uint32_t first, struct error *err)
{
    bool ok = db_run(archive, "INSERT INTO observed_lines (run, line, span_set) VALUES (?, ?, ?)",
                     VALUES(db_int(run), db_int(line->number), db_int(first)), err);
    for (size_t i = 0; ok && first == line->number && i < line->observed->count; i++) {
        struct span span = span_within(line->observed->at[i], SPAN_ALL);
        ok = db_run(archive,
                    "INSERT INTO span_sets (run, span_set, from_tick, to_tick) VALUES (?, ?, ?, ?)",
                    VALUES(db_int(run), db_int(first), db_int(span.from), db_int(span.to)), err);
    }
    return ok;
}

static bool store_lines(struct archive *archive, const struct run *run, struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < run->lines.count; i++) {
        const struct run_line *line = &run->lines.at[i];
        const struct run_line *first = line->observed ? run->lines.at : line;
        while (first->observed != line->observed)
            first++;
        ok = db_run(archive, "INSERT INTO lines (run, line, name) VALUES (?, ?, ?)",
                    VALUES(db_int(run->number), db_int(line->number), text_or_null(line->name)),
                    err) &&
             store_properties(archive, run->number, line, err) &&
             (!line->observed || store_observed(archive, run->number, line, first->number, err));
    }
    return ok;
}

static bool store_lists(struct archive *archive, struct run *run, struct error *err)
{
    struct value number = db_int(run->number);
    bool ok = archive_set_labels(archive, run->number, &run->labels, err);
    for (size_t i = 0; ok && i < run->settings.count; i++)
        ok = db_run(archive, "INSERT INTO settings (run, key, value, position) VALUES (?, ?, ?, ?)",
                    VALUES(number, db_text(run->settings.at[i].key),
                           db_text(run->settings.at[i].value), db_int((int64_t)i + 1)),
                    err);
    ok = ok && store_lines(archive, run, err);
    for (size_t i = 0; ok && i < run->channels.count; i++)
        ok = store_channel(archive, run, &run->channels.at[i], err);
    for (size_t i = 0; ok && i < run->windows.count; i++)
        ok = window_rows_add(archive, run->number, run->span.from, &run->windows.at[i], err);
    return ok && (!run->protocol_text || !*run->protocol_text ||
                  db_run(archive, "INSERT INTO protocols (run, text) VALUES (?, ?)",
                         VALUES(number, db_text(run->protocol_text)), err));
}

/* Couplet's readers know by the locks that such a run's recorder has died. This stores the fact for
 * programs that read the tables themselves. */
static bool mark_abandoned_runs(struct archive *archive, struct error *err)
{
    return db_run(archive,
                  "UPDATE runs SET state = 'interrupted', cause = '" CAUSE_RECORDER_GONE "' "
                  "WHERE state = 'recording' AND couplet_state(run, state) = 'interrupted'",
                  NO_VALUES, err);
}

bool new_run_store(struct archive *archive, struct run *run, int64_t number, struct error *err)
{
    if (run->clock.num <= 0 || run->clock.den <= 0)
        return FAIL(err, "a run cannot be stored without its clock rate");
    if (uuid_is_none(run->id))
        run->id = uuid_new();
    if (run->started_ns == 0)
        run->started_ns = clock_wall_ns();
    return mark_abandoned_runs(archive, err) && store_row(archive, run, number, err) &&
           store_lists(archive, run, err);
}
