#include "client/archive/chunks/chunk_reader.h"

#include "client/run/cancel.h"
#include "common/base/checksum.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>

#define ENTRIES                                                                                    \
    "SELECT chunk, first_tick, last_tick, earlier, count FROM main.chunks "                        \
    "WHERE run = ?1 AND kind = ?2 AND "

static bool failed(sqlite3 *db, struct error *err)
{
    return FAIL(err, "%s", sqlite3_errmsg(db));
}

static bool prepare(sqlite3 *db, const char *sql, sqlite3_stmt **statement)
{
    return sqlite3_prepare_v2(db, sql, -1, statement, NULL) == SQLITE_OK;
}

bool chunk_reader_open(struct chunk_reader *reader, sqlite3 *db, enum gap_kind kind,
                       struct error *err)
{
    *reader = (struct chunk_reader){.kind = kind};
    return (prepare(db,
                    "SELECT events, frames, clock_num, clock_den, from_tick, to_tick, "
                    "(SELECT count(*) FROM main.channels WHERE run = ?1) "
                    "FROM main.runs WHERE run = ?1",
                    &reader->totals) &&
            prepare(db, ENTRIES "last_tick < ?3 ORDER BY last_tick DESC, earlier DESC LIMIT 1",
                    &reader->before) &&
            prepare(db,
                    ENTRIES "(last_tick, earlier) > (?3, ?4) ORDER BY last_tick, earlier LIMIT 1",
                    &reader->next) &&
            prepare(db, "SELECT crc, data FROM main.chunks WHERE chunk = ?1", &reader->data)) ||
           failed(db, err);
}

/* Resets a statement whose step gave `code`. */
static bool settle(sqlite3_stmt *statement, int code, struct error *err)
{
    bool ok =
        code == SQLITE_ROW || code == SQLITE_DONE || failed(sqlite3_db_handle(statement), err);
    sqlite3_reset(statement);
    return ok;
}

/* Damage can put any number in a column; this keeps sums of them from overflowing. */
static int64_t bounded(sqlite3_stmt *row, int column)
{
    int64_t value = sqlite3_column_int64(row, column);
    return GREATER(-TICK_MAX, LESSER(value, TICK_MAX));
}

static bool read_totals(struct chunk_reader *reader, struct error *err)
{
    sqlite3_stmt *row = reader->totals;
    sqlite3_bind_int64(row, 1, reader->run);
    int code = sqlite3_step(row);
    reader->total = 0;
    if (code == SQLITE_ROW) {
        reader->total = bounded(row, reader->kind == GAP_EVENTS ? 0 : 1);
        reader->run_span = (struct span){bounded(row, 4), bounded(row, 5)};
        reader->channels = bounded(row, 6);
    }
    bool timed = code != SQLITE_ROW || rate_make(bounded(row, 2), bounded(row, 3), &reader->clock);
    return settle(row, code, err) &&
           (timed || FAIL(err, "run %" PRId64 " is damaged: it has no clock rate", reader->run));
}

/* Leaves *entry as it is if there is no such row. */
static bool read_entry(struct chunk_reader *reader, sqlite3_stmt *row, tick_t tick,
                       struct chunk_entry *entry, struct error *err)
{
    sqlite3_bind_int64(row, 1, reader->run);
    sqlite3_bind_text(row, 2, gap_kind_name(reader->kind), -1, SQLITE_STATIC);
    sqlite3_bind_int64(row, 3, tick);
    int code = sqlite3_step(row);
    if (code == SQLITE_ROW)
        *entry = (struct chunk_entry){sqlite3_column_int64(row, 0), bounded(row, 1),
                                      bounded(row, 2), bounded(row, 3), bounded(row, 4)};
    return settle(row, code, err);
}

bool chunk_reader_seek(struct chunk_reader *reader, int64_t run, struct span span,
                       struct error *err)
{
    reader->run = run;
    reader->span = span;
    reader->entry = (struct chunk_entry){.last = -TICK_MAX, .earlier = -1, .count = 1};
    if (!read_totals(reader, err) ||
        !read_entry(reader, reader->before, span.from, &reader->entry, err))
        return false;
    reader->counted = reader->entry.earlier + reader->entry.count;
    return true;
}

/* Puts the place of the damage before the reason that `err` holds. */
static enum chunk_step damaged(struct chunk_reader *reader, int64_t chunk, struct span span,
                               int64_t count, struct error *err)
{
    char name[64] = "a stretch";
    span.to = GREATER(span.to, span.from + 1);
    reader->damage = (struct damage){reader->kind, chunk, span, GREATER(count, 0)};
    if (chunk)
        snprintf(name, sizeof name, "chunk %" PRId64, chunk);
    error_prefix(err, "%s of run %" PRId64 " is damaged (%" PRId64 " %s%s, from %s s to %s s)",
                 name, reader->run, count, reader->kind == GAP_EVENTS ? "event" : "frame",
                 text_plural(count), ticks_text(span.from, reader->clock).at,
                 ticks_text(span.to, reader->clock).at);
    return CHUNK_DAMAGED;
}

static bool decode(struct chunk_reader *reader, const uint8_t *data, size_t size, struct error *err)
{
    const struct chunk_entry *entry = &reader->entry;
    bool agrees;
    if (reader->kind == GAP_EVENTS) {
        if (!event_chunk_decode(data, size, &reader->events, err))
            return false;
        struct event_batch all = events_batch(&reader->events);
        agrees = (int64_t)all.count == entry->count && all.ticks[0] == entry->first &&
                 all.ticks[all.count - 1] == entry->last;
    } else {
        struct sample_chunk *samples = &reader->samples;
        if (!sample_chunk_decode(data, size, samples, err))
            return false;
        agrees = samples->frames == entry->count && samples->channels == reader->channels &&
                 samples->anchors.at[0].tick == entry->first &&
                 samples->anchors.at[samples->anchors.count - 1].tick <= entry->last;
    }
    return agrees || FAIL(err, "it does not hold what its row says");
}

static bool unpack(struct chunk_reader *reader, sqlite3_stmt *row, struct error *err)
{
    const uint8_t *data = sqlite3_column_blob(row, 1);
    size_t size = (size_t)sqlite3_column_bytes(row, 1);
    if (!data || (int64_t)checksum_of(data, size) != sqlite3_column_int64(row, 0))
        return FAIL(err, "its checksum is wrong");
    return decode(reader, data, size, err);
}

static enum chunk_step read_chunk(struct chunk_reader *reader, bool in_order, struct error *err)
{
    const struct chunk_entry *entry = &reader->entry;
    sqlite3_bind_int64(reader->data, 1, entry->id);
    int code = sqlite3_step(reader->data);
    int kind = code & 0xFF;
    if (kind != SQLITE_ROW && kind != SQLITE_DONE && kind != SQLITE_CORRUPT) {
        settle(reader->data, code, err);
        return CHUNK_FAILED;
    }
    bool sound = (in_order || FAIL(err, "it is out of order")) &&
                 (code == SQLITE_ROW || FAIL(err, "its pages cannot be read")) &&
                 unpack(reader, reader->data, err);
    sqlite3_reset(reader->data);
    return sound ? CHUNK_READ
                 : damaged(reader, entry->id, (struct span){entry->first, entry->last + 1},
                           entry->count, err);
}

enum chunk_step chunk_reader_next(struct chunk_reader *reader, struct error *err)
{
    const struct chunk_entry last = reader->entry;
    /* If there is no further chunk, the run's end and total show whether some are missing. */
    struct chunk_entry next = {.first = reader->run_span.to, .earlier = reader->total};
    sqlite3_bind_int64(reader->next, 4, last.earlier);
    if (!cancel_check(err) || !read_entry(reader, reader->next, last.last, &next, err))
        return CHUNK_FAILED;

    struct span between = {GREATER(last.last + 1, reader->run_span.from), next.first};
    between.to = GREATER(between.to, between.from + 1);
    int64_t missing = next.earlier - reader->counted;
    if (missing > 0 && span_overlaps(between, reader->span)) {
        reader->counted = next.earlier;
        error_set(err, "its chunks are missing");
        return damaged(reader, 0, between, missing, err);
    }
    /* A reader that holds no snapshot meets the last chunk again if a recorder has added to it, or
     * has joined it to the one before. That is the end, unless events that it was due are in there.
     */
    bool rewritten = next.id != 0 && (next.id == last.id || next.earlier < last.earlier) &&
                     sqlite3_txn_state(sqlite3_db_handle(reader->next), "main") == SQLITE_TXN_NONE;
    if (rewritten && reader->counted < reader->total && last.last + 1 < reader->span.to) {
        error_set(err, "run %" PRId64 " changed while it was being read; try again", reader->run);
        return CHUNK_FAILED;
    }
    if (next.id == 0 || next.id == last.id || rewritten ||
        (next.first >= reader->span.to && next.first <= next.last))
        return CHUNK_END;
    reader->entry = next;
    reader->counted = next.earlier + next.count;
    return read_chunk(reader,
                      missing >= 0 && (reader->kind == GAP_SAMPLES || next.first > last.last), err);
}

void chunk_reader_close(struct chunk_reader *reader)
{
    sqlite3_finalize(reader->totals);
    sqlite3_finalize(reader->before);
    sqlite3_finalize(reader->next);
    sqlite3_finalize(reader->data);
    events_free(&reader->events);
    sample_chunk_free(&reader->samples);
}
