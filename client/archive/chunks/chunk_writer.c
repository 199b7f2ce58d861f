#include "client/archive/chunks/chunk_writer.h"

#include "client/archive/chunks/chunk_reader.h"
#include "client/archive/database/run_checksums.h"
#include "common/base/checksum.h"

#include <string.h>

enum {
    NEWEST_EVENTS = 1024 /* they fit in a page of the archive */
};

/* Writes over the row that the entry names, or makes a new one. */
static bool store_chunk(struct archive *archive, int64_t run, enum gap_kind kind,
                        struct chunk_entry entry, const struct bytes *data, struct error *err)
{
    return db_run(archive,
                  entry.id
                      ? "UPDATE chunks SET first_tick = ?3, last_tick = ?4, earlier = ?5, "
                        "count = ?6, crc = ?7, data = ?8 WHERE chunk = ?9"
                      : "INSERT INTO chunks (run, kind, first_tick, last_tick, earlier, count, "
                        "crc, data, chunk) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
                  VALUES(db_int(run), db_text(gap_kind_name(kind)), db_int(entry.first),
                         db_int(entry.last), db_int(entry.earlier), db_int(entry.count),
                         db_int((int64_t)checksum_of(data->at, data->count)), db_blob(data),
                         db_int_unless(entry.id, 0)),
                  err);
}

static uint32_t entry_checksum(enum gap_kind kind, struct chunk_entry entry)
{
    return checksum_of_values(VALUES(db_int(0), db_text(gap_kind_name(kind)), db_int(entry.first),
                                     db_int(entry.last), db_int(entry.earlier),
                                     db_int(entry.count)));
}

/* The tick after a run's last chunk of that kind; -TICK_MAX if it has none. */
static bool stored_end(struct archive *archive, int64_t run, enum gap_kind kind, tick_t *end,
                       struct error *err)
{
    return db_number(
        archive, "SELECT ifnull(max(last_tick) + 1, ?3) FROM chunks WHERE run = ?1 AND kind = ?2",
        VALUES(db_int(run), db_text(gap_kind_name(kind)), db_int(-TICK_MAX)), end, err);
}

/* Takes up the one or two chunks from a tick on, if they are sound and end the run. */
static bool take_up(struct event_writer *writer, tick_t from, struct error *err)
{
    struct open_chunk rows[2] = {{0}};
    struct chunk_reader reader;
    bool ok = chunk_reader_open(&reader, writer->archive->db, GAP_EVENTS, err) &&
              chunk_reader_seek(&reader, writer->run, (struct span){from, writer->span.to}, err);
    bool whole = false;
    for (size_t i = 0; ok && !whole && i < COUNT_OF(rows); i++) {
        enum chunk_step step = chunk_reader_next(&reader, err);
        ok = step != CHUNK_FAILED;
        if (step != CHUNK_READ)
            break;
        rows[i] = (struct open_chunk){reader.entry.id, entry_checksum(GAP_EVENTS, reader.entry),
                                      reader.events.ticks.count};
        ok = events_add(&writer->tail, events_batch(&reader.events), err);
        whole = reader.counted == writer->total;
    }
    chunk_reader_close(&reader);
    if (whole) {
        writer->older = rows[0];
        writer->newest = rows[1];
    } else {
        events_shift(&writer->tail, writer->tail.ticks.count);
    }
    return ok;
}

/* A damaged end is left as it is, and the run goes on in a new chunk. */
bool event_writer_resume(struct event_writer *writer, struct error *err)
{
    tick_t from;
    if (!stored_end(writer->archive, writer->run, GAP_EVENTS, &writer->span.to, err))
        return false;
    tick_t last = writer->span.to - 1;
    /* The last two chunks are halves of one if they fit into one. */
    return db_number(writer->archive,
                     "SELECT iif(min(earlier) >= ?2 AND min(first_tick) > ?3, min(last_tick), ?4) "
                     "FROM (SELECT first_tick, last_tick, earlier FROM chunks WHERE run = ?1 AND "
                     "kind = 'events' ORDER BY last_tick DESC LIMIT 2)",
                     VALUES(db_int(writer->run), db_int(writer->total - EVENT_CHUNK_USUAL),
                            db_int(last - EVENT_CHUNK_REACH), db_int(last)),
                     &from, err) &&
           take_up(writer, from, err) &&
           (writer->older.id || from == last || take_up(writer, last, err));
}

/* Stores `count` events of the tail, from `first` on, in that row or a new one. */
static bool store_events(struct event_writer *writer, struct open_chunk *row, size_t first,
                         size_t count, struct error *err)
{
    if (writer->unsorted)
        events_sort_simultaneous(&writer->tail, 0);
    writer->unsorted = false;
    struct event_batch events = {writer->tail.ticks.at + first, writer->tail.lines.at + first,
                                 count};
    struct chunk_entry entry = {row->id, events.ticks[0], events.ticks[count - 1],
                                writer->total - (int64_t)(writer->tail.ticks.count - first),
                                (int64_t)count};
    if (!event_chunk_encode(events, &writer->data))
        return FAIL_MEMORY(err);
    if (!store_chunk(writer->archive, writer->run, GAP_EVENTS, entry, &writer->data, err))
        return false;
    writer->checksum -= row->checksum;
    *row = (struct open_chunk){row->id ? row->id : sqlite3_last_insert_rowid(writer->archive->db),
                               entry_checksum(GAP_EVENTS, entry), count};
    writer->checksum += row->checksum;
    return true;
}

/* The same, in one row that takes the place of both. */
static bool store_joined(struct event_writer *writer, size_t first, size_t count, struct error *err)
{
    if (writer->newest.id && !db_run(writer->archive, "DELETE FROM chunks WHERE chunk = ?1",
                                     VALUES(db_int(writer->newest.id)), err))
        return false;
    writer->checksum -= writer->newest.checksum;
    writer->newest = (struct open_chunk){0};
    return store_events(writer, &writer->older, first, count, err);
}

static bool store_tail(struct event_writer *writer, bool ends, struct error *err)
{
    struct event_batch all = events_batch(&writer->tail);
    size_t older = writer->older.count;
    bool apart = !ends && older > 0 && all.count > older && all.count - older <= NEWEST_EVENTS &&
                 all.ticks[older] > all.ticks[older - 1];
    return apart ? store_events(writer, &writer->newest, older, all.count - older, err)
                 : store_joined(writer, 0, all.count, err);
}

/* Stores the chunks that are full. A chunk ends only where the tick changes, so the last tick is
 * always in the tail, where more events can join it. */
static bool store_full_chunks(struct event_writer *writer, struct error *err)
{
    struct event_batch all = events_batch(&writer->tail);
    size_t done = 0;
    for (;;) {
        tick_t end = all.ticks[done] + EVENT_CHUNK_REACH;
        if (all.count - done >= EVENT_CHUNK_USUAL)
            end = LESSER(end, all.ticks[done + EVENT_CHUNK_USUAL - 1] + 1);
        size_t count = event_batch_find(all, end) - done;
        if (count > EVENT_CHUNK_LIMIT)
            return FAIL(err,
                        "too many events at one instant; the limit is %d, so this run cannot be "
                        "stored and needs a finer clock or time base",
                        EVENT_CHUNK_LIMIT - EVENT_CHUNK_USUAL);
        if (done + count == all.count)
            break;
        if (!store_joined(writer, done, count, err))
            return false;
        writer->older = (struct open_chunk){0};
        done += count;
    }
    if (done > 0)
        events_shift(&writer->tail, done);
    return true;
}

static bool make_counters(struct event_writer *writer, size_t lines)
{
    size_t more = lines - LESSER(lines, writer->added.count);
    if (!ARRAY_RESERVE(&writer->added, more))
        return false;
    memset(writer->added.at + writer->added.count, 0, more * sizeof *writer->added.at);
    writer->added.count += more;
    return true;
}

/* Checks and counts the tail's events from `first` on. They must be just the new ones, so nothing
 * is sorted until they have been counted. */
static bool admit(struct event_writer *writer, size_t first, struct error *err)
{
    struct event_batch all = events_batch(&writer->tail);
    if (first == all.count)
        return true;
    tick_t before = first > 0 ? all.ticks[first - 1] : GREATER(writer->span.to, 1 - TICK_MAX);
    bool backwards = all.ticks[all.count - 1] >= TICK_MAX;
    for (size_t i = first; i < all.count; i++) {
        if (all.lines[i] >= writer->added.count && !make_counters(writer, all.lines[i] + 1U))
            return FAIL_MEMORY(err);
        writer->added.at[all.lines[i]]++;
        backwards |= all.ticks[i] < before;
        before = all.ticks[i];
    }
    if (backwards)
        return FAIL(err, "events for run %" PRId64 " are out of order or range", writer->run);
    writer->total += (int64_t)(all.count - first);
    writer->span = (struct span){LESSER(writer->span.from, all.ticks[first]), before + 1};
    writer->changed = true;
    return store_full_chunks(writer, err);
}

bool event_writer_add(struct event_writer *writer, struct event_batch events, struct error *err)
{
    for (size_t done = 0; done < events.count; done += EVENT_CHUNK_USUAL) {
        struct event_batch part = {events.ticks + done, events.lines + done,
                                   LESSER(events.count - done, (size_t)EVENT_CHUNK_USUAL)};
        size_t first = writer->tail.ticks.count;
        if (!events_add(&writer->tail, part, err))
            return false;
        struct event_batch all = events_batch(&writer->tail);
        for (size_t i = GREATER(first, 1); i < all.count; i++)
            writer->unsorted |=
                (all.ticks[i] == all.ticks[i - 1]) & (all.lines[i] < all.lines[i - 1]);
        if (!admit(writer, first, err))
            return false;
    }
    return true;
}

bool event_writer_add_edges(struct event_writer *writer, const struct edges *edges,
                            struct error *err)
{
    enum {
        STRIDE = 1024 /* few enough to be checked while they are in the nearest cache */
    };
    for (size_t done = 0; done < edges->count; done += STRIDE) {
        size_t first = writer->tail.ticks.count;
        if (!events_append_edges(&writer->tail, edges->at + done,
                                 LESSER(edges->count - done, (size_t)STRIDE), &writer->unsorted,
                                 err) ||
            !admit(writer, first, err))
            return false;
    }
    return true;
}

bool event_writer_flush(struct event_writer *writer, bool ends, struct error *err)
{
    if (!writer->changed && !(ends && writer->newest.id))
        return true;
    if (!store_tail(writer, ends, err))
        return false;
    for (size_t line = 0; line < writer->added.count; line++) {
        int64_t added = writer->added.at[line];
        writer->added.at[line] = 0;
        if (added &&
            !db_run(writer->archive,
                    "INSERT INTO lines (run, line, events) VALUES (?1, ?2, ?3) "
                    "ON CONFLICT DO UPDATE SET events = events + ?3",
                    VALUES(db_int(writer->run), db_int((int64_t)line), db_int(added)), err))
            return false;
    }
    writer->changed = false;
    return true;
}

void event_writer_free(struct event_writer *writer)
{
    events_free(&writer->tail);
    ARRAY_FREE(&writer->added);
    ARRAY_FREE(&writer->data);
}

bool sample_writer_resume(struct sample_writer *writer, struct error *err)
{
    return stored_end(writer->archive, writer->run, GAP_SAMPLES, &writer->span.to, err);
}

bool sample_writer_flush(struct sample_writer *writer, struct error *err)
{
    struct sample_chunk *tail = &writer->tail;
    if (tail->frames == 0)
        return true;
    struct chunk_entry entry = {0, tail->anchors.at[0].tick, writer->span.to - 1,
                                writer->total - tail->frames, tail->frames};
    writer->checksum += entry_checksum(GAP_SAMPLES, entry);
    bool ok = (sample_chunk_encode(tail, &writer->data) || FAIL_MEMORY(err)) &&
              store_chunk(writer->archive, writer->run, GAP_SAMPLES, entry, &writer->data, err);
    sample_chunk_clear(tail);
    return ok;
}

static uint32_t chunk_frames(const struct sample_writer *writer)
{
    return GREATER(SAMPLE_CHUNK_USUAL / writer->channels, 1);
}

/* How many frames go into each piece of a block that is too long for a chunk: if that can be, a
 * whole number of ticks' worth, so that no sample's time is rounded twice. */
static uint32_t piece_frames(const struct sample_writer *writer)
{
    wide_t ticks = (wide_t)writer->clocks.clock.num * writer->clocks.sample_rate.den;
    wide_t frames = (wide_t)writer->clocks.clock.den * writer->clocks.sample_rate.num;
    wide_t period = frames / wide_gcd(ticks, frames);
    uint32_t room = chunk_frames(writer);
    return period <= room ? room - room % (uint32_t)period : room;
}

static bool add_piece(struct sample_writer *writer, const struct sample_block *piece,
                      struct error *err)
{
    struct sample_chunk *tail = &writer->tail;
    tick_t end = sample_tick(piece, piece->frames - 1, writer->clocks) + 1;
    if (end > TICK_MAX)
        return FAIL(err, "samples for run %" PRId64 " are out of range", writer->run);
    if ((piece->first != tail->first + tail->frames ||
         tail->frames + piece->frames > chunk_frames(writer)) &&
        !sample_writer_flush(writer, err))
        return false;
    if (!ARRAY_PUSH(&tail->anchors, (struct sample_anchor){piece->frames, piece->tick}) ||
        !ARRAY_APPEND(&tail->values, piece->values, (size_t)piece->frames * piece->channels))
        return FAIL_MEMORY(err);
    tail->first = piece->first - tail->frames;
    tail->channels = piece->channels;
    tail->frames += piece->frames;
    writer->total += piece->frames;
    writer->span =
        (struct span){LESSER(writer->span.from, piece->tick), GREATER(writer->span.to, end)};
    return true;
}

bool sample_writer_add(struct sample_writer *writer, const struct sample_block *block,
                       struct error *err)
{
    if (block->frames == 0)
        return true;
    if (block->channels != writer->channels || block->channels == 0 ||
        writer->clocks.sample_rate.den == 0 || block->tick <= -TICK_MAX ||
        block->tick >= TICK_MAX || block->first <= -TICK_MAX || block->first >= TICK_MAX)
        return FAIL(err, "samples for run %" PRId64 " do not suit its channels or its clock",
                    writer->run);
    uint32_t step = block->frames <= chunk_frames(writer) ? block->frames : piece_frames(writer);
    for (int64_t done = 0; done < block->frames; done += step) {
        struct sample_block piece = {block->first + done, sample_tick(block, done, writer->clocks),
                                     (uint32_t)LESSER(block->frames - done, step), block->channels,
                                     block->values + done * block->channels};
        if (!add_piece(writer, &piece, err))
            return false;
    }
    return true;
}

void sample_writer_free(struct sample_writer *writer)
{
    sample_chunk_free(&writer->tail);
    ARRAY_FREE(&writer->data);
}
