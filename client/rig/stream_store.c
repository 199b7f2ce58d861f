#include "client/rig/stream_store.h"

#include "client/archive/edit.h"
#include "client/archive/rig_identity.h"
#include "client/rig/description.h"
#include "common/base/clocks.h"
#include "common/base/text.h"
#include "common/stream/stream.h"

#include <stdio.h>

#define DATES_AGREE_NS (60 * NS_PER_S)

static bool begin(struct stream_store *store, struct error *err)
{
    store->in_transaction = store->in_transaction || archive_begin(store->archive, err);
    return store->in_transaction;
}

static bool end(struct stream_store *store, struct error *err)
{
    if (!archive_commit(store->archive, err))
        return false;
    store->in_transaction = false;
    store->committed_runs = store->runs.count;
    run_writer_close(store->finished);
    store->finished = NULL;
    return true;
}

static struct stream_place own_place(const struct stream_store *store,
                                     const struct stream_place *place)
{
    struct stream_place own = *place;
    own.origin = store->origin;
    return own;
}

static bool resume(struct stream_store *store, int64_t number, const struct stream_place *place,
                   struct error *err)
{
    struct run run = {0};
    bool ok = (ARRAY_PUSH(&store->runs, number) || FAIL_MEMORY(err)) &&
              archive_load_run(store->archive, number, &run, err) &&
              archive_clock_line(store->archive, number, &store->resumed_clock, err);
    store->date_checked = store->resumed_clock.known;
    store->committed_runs = store->runs.count;
    store->origin = place->origin;
    /* On a coarse time base, the next record can have further events on the run's last tick. */
    store->until = place->origin + GREATER(run.span.to - 1, run.span.from);
    run_free(&run);
    return ok &&
           (place->closed ||
            (begin(store, err) && run_writer_resume(store->archive, number, &store->writer, err) &&
             end(store, err)));
}

bool stream_store_open(struct stream_store *store, struct stream_place *place, struct error *err)
{
    const Couplet__Run *description = store->description;
    struct run checked = {0};
    bool ok = description_to_run(description, &checked, err);
    struct uuid id = checked.id;
    store->clocks = run_clocks(&checked);
    run_free(&checked);
    if (!ok)
        return false;
    struct duration split = wire_duration(description->settings ? description->settings->split : 0);
    store->split = split.den ? duration_ticks(split, store->clocks.clock, ROUND_UP) : 0;

    int64_t number;
    if (!archive_find_stream(store->archive, id, &number, place, err) ||
        !archive_stream_parts(store->archive, id, &store->found, err))
        return false;
    store->latest = number;
    if (number == 0)
        return true;
    bool has_all_parts = store->split == 0 || store->found.count > place->origin / store->split;
    store->log = has_all_parts ? store->found.log : GAP_COUNT_UNKNOWN;
    if (!store->found.ends_at_split || store->split == 0)
        return resume(store, number, place, err);
    store->origin = store->until = place->origin + store->split;
    return true;
}

/* Later parts of a split stream have ids of their own, and their number after the name. */
static bool name_part(const struct stream_store *store, struct run *run, struct error *err)
{
    if (store->origin == 0)
        return true;
    run->id = uuid_new();
    if (!run->name)
        return true;
    char name[LABEL_KEY_LIMIT + 1];
    char ending[24];
    snprintf(ending, sizeof ending, "-%lld", (long long)(store->origin / store->split) + 1);
    text_copy(name, sizeof name - sizeof ending, run->name);
    text_append(name, sizeof name, ending);
    return text_set(&run->name, name) || FAIL_MEMORY(err);
}

/* A script may arm a run with limits, but without the options that `couplet arm` would list. They
 * are added to the run's settings, so that an early end can be told from a planned one. */
static bool note_limits(const Couplet__Settings *armed, struct labels *settings, struct error *err)
{
    if (!armed)
        return true;
    struct duration length = wire_duration(armed->duration);
    struct short_text events = fraction_text(armed->events, 1, 0, false);
    return (!length.den || labels_get(settings, "for") ||
            labels_set(settings, "for", duration_text(length).at, err)) &&
           (!armed->events || labels_get(settings, "events") ||
            labels_set(settings, "events", events.at, err));
}

static bool meet_rig(struct stream_store *store, struct uuid id, struct error *err)
{
    struct address_text numeric = {""};
    if (store->connection)
        numeric = address_text(connection_numeric(store->connection));
    return !store->rig || (archive_meet_rig(store->archive, store->rig, numeric.at, id, err) &&
                           (!uuid_is_none(id) || store->runs.count > 0 ||
                            archive_doubt_rig(store->archive, store->rig, false, err)));
}

static bool create_run(struct stream_store *store, const Couplet__Block *block, tick_t first_tick,
                       struct error *err)
{
    struct run run = {.span = {first_tick, first_tick}};
    run.started_ns = block->started_ns % (2 * TICK_MAX) +
                     ticks_convert(store->origin, store->clocks.clock, RATE_1GHZ, ROUND_NEAREST);
    struct uuid rig = wire_uuid(store->description->device->rig_id);
    store->resumed_clock.known = store->date_checked = false;
    bool ok = description_to_run(store->description, &run, err) && name_part(store, &run, err) &&
              note_limits(store->description->settings, &run.settings, err) &&
              (text_set(&run.rig, store->rig) || FAIL_MEMORY(err)) && meet_rig(store, rig, err) &&
              run_writer_create(store->archive, &run, &store->writer, err) &&
              archive_set_run_rig(store->archive, run.number, rig, err) &&
              (ARRAY_PUSH(&store->runs, run.number) || FAIL_MEMORY(err)) &&
              (!store->latest || run_writer_carry_windows(store->writer, store->latest, err));
    store->latest = run.number;
    run_free(&run);
    return ok;
}

static bool check_date(struct stream_store *store, struct clock_sample sample, struct error *err)
{
    if (store->date_checked)
        return true;
    store->date_checked = true;
    if (llabs(sample.offset_ns) < DATES_AGREE_NS + sample.round_trip_ns)
        return true;
    struct notes notes = {0};
    bool ok =
        notes_warn(&notes, TICK_NONE, err,
                   "the run has the rig's date, which was %s s %s the recorder's: one of "
                   "the two clocks had not been set",
                   fraction_text(llabs(sample.offset_ns), NS_PER_S, 0, true).at,
                   sample.offset_ns > 0 ? "ahead of" : "behind") &&
        archive_add_note(store->archive, store->runs.at[store->runs.count - 1], notes.at, err);
    if (ok)
        notice("%s", notes.at->text);
    notes_clear(&notes);
    ARRAY_FREE(&notes);
    return ok;
}

static bool write_clock_sample(struct stream_store *store, struct clock_sample sample,
                               struct error *err)
{
    if (clock_line_admits(&store->resumed_clock, sample))
        return check_date(store, sample, err) && run_writer_clock(store->writer, sample, err);
    if (!store->told_of_clock)
        notice("this machine's clock is not the one that the run was begun with, so its timeline "
               "rests on the earlier measurements alone");
    store->told_of_clock = true;
    return true;
}

static bool write_clock_samples(struct stream_store *store, struct error *err)
{
    for (size_t i = 0; store->samples_epoch == store->run_epoch && i < store->clock_samples.count;
         i++)
        if (!write_clock_sample(store, store->clock_samples.at[i], err))
            return false;
    store->clock_samples.count = 0;
    return true;
}

static bool finish_run(struct stream_store *store, const struct stream_place *place,
                       enum run_state state, const char *cause, struct error *err)
{
    struct stream_place own = own_place(store, place);
    if (!write_clock_samples(store, err) ||
        !run_writer_finish(store->writer, &own, state, cause, err))
        return false;
    /* Each writer has a file open, and one commit can hold thousands of splits. */
    if (store->runs.count > store->committed_runs)
        run_writer_close(store->writer);
    else
        store->finished = store->writer;
    store->writer = NULL;
    return true;
}

/* Moves what lies before a split into store->part. If a gap crosses the split, its whole count goes
 * with the earlier run. Some of those events may belong to the later run, so the count of its share
 * of the gap is not known. */
static bool cut_at_split(struct stream_store *store, struct slice *slice, tick_t boundary,
                         struct error *err)
{
    if (!slice_move_before(&store->part, slice, boundary, store->clocks, err))
        return false;
    struct gaps *gaps = &slice->gaps;
    for (size_t i = 0; i < gaps->count; i++)
        if (gaps->at[i].span.from == boundary && gaps->at[i].count == 0)
            gaps->at[i].count = GAP_COUNT_UNKNOWN;
    return true;
}

/* A converter finds a loss only after a second or two, so its gap can reach back past a split. */
static bool share_late_gaps(struct stream_store *store, struct gaps *gaps, struct error *err)
{
    for (size_t i = 0; store->origin > 0 && i < gaps->count; i++) {
        struct gap *gap = &gaps->at[i];
        if (gap->span.from >= store->origin || gap->span.to <= store->origin)
            continue;
        if (!archive_share_gap(store->archive, wire_uuid(store->description->id), gap, err))
            return false;
        gap->span.from = store->origin;
    }
    return true;
}

/* The shape of a spike just before a split can come after it, and is then dropped. */
static bool write_spike_items(struct stream_store *store, struct slice *slice, struct error *err)
{
    const Couplet__Device *device = store->description->device;
    struct rate sample_rate =
        wire_rate(device->input_rate ? device->input_rate : device->sample_rate);
    bool ok = true;
    for (size_t i = 0; ok && i < slice->windows.count; i++) {
        struct run_window window = run_window_of(&slice->windows.at[i], sample_rate);
        ok = run_writer_window(store->writer, &window, err);
    }
    spike_shapes_sort(&slice->shapes);
    for (size_t i = 0; ok && i < slice->shapes.count; i++) {
        struct run_shape shape = run_shape_of(&slice->shapes.at[i]);
        ok = (store->origin > 0 && shape.tick < 0) || run_writer_shape(store->writer, &shape, err);
    }
    return ok;
}

static bool write_slice(struct stream_store *store, struct slice *slice, struct error *err)
{
    store->until = slice->until;
    if (!share_late_gaps(store, &slice->gaps, err))
        return false;
    slice_rebase(slice, store->origin, 1);
    /* The rest of a gap that the rig cut at a split can come in a later block than the split. */
    for (size_t i = 0; store->origin > 0 && i < slice->gaps.count; i++) {
        struct gap *gap = &slice->gaps.at[i];
        if (gap->span.from == 0 && gap->count == 0 && !gap_is_hole(gap))
            gap->count = GAP_COUNT_UNKNOWN;
    }
    bool ok = run_writer_slice(store->writer, slice, err) && write_spike_items(store, slice, err);
    slice_clear(slice);
    return ok;
}

static bool crosses_split(const struct stream_store *store, const Couplet__Block *block,
                          const struct slice *slice)
{
    tick_t boundary = store->origin + store->split;
    /* A gap can lie on the tick of the split. It starts no run once the stream has ended. */
    return store->split > 0 &&
           (slice->until > boundary || (!block->closing && slice_reach(slice) > boundary) ||
            edges_find(&slice->edges, boundary) < slice->edges.count);
}

static bool write_across_splits(struct stream_store *store, const Couplet__Block *block,
                                struct slice *slice, const struct stream_place *place,
                                struct error *err)
{
    while (crosses_split(store, block, slice)) {
        tick_t boundary = store->origin + store->split;
        if (!cut_at_split(store, slice, boundary, err) || !write_slice(store, &store->part, err) ||
            !finish_run(store, place, RUN_COMPLETE, RUN_CAUSE_SPLIT, err))
            return false;
        store->origin = boundary;
        if (!create_run(store, block, 0, err))
            return false;
    }
    return write_slice(store, slice, err);
}

/* The trials, output changes and notes of all earlier blocks. A rig of release 1 does not tell. */
static int64_t log_before(const Couplet__Block *block)
{
    return block->others_before ? (int64_t)(block->others_before->log % TICK_MAX) : 0;
}

static int64_t log_after(const Couplet__Block *block, const struct slice *slice)
{
    int64_t log = log_before(block) + slice_log_count(slice);
    for (size_t i = 0; i < slice->gaps.count; i++)
        if (slice->gaps.at[i].kind == GAP_LOG)
            log = LESSER(log + GREATER(slice->gaps.at[i].count, 0), TICK_MAX);
    return log;
}

/* Adds gaps for the records between what is stored and this block. The block has the totals of all
 * before it, so the counts are exact if `stored`, the totals of what is stored, are known. A total
 * that is not known is GAP_COUNT_UNKNOWN. */
static bool add_gaps_for_skipped(const struct stream_store *store, const Couplet__Block *block,
                                 struct slice *slice, struct totals stored, const char *cause,
                                 struct error *err)
{
    struct totals before = totals_from_wire(block->before);
    struct span span = {store->until, block->start_tick + 1};
    int64_t events = stored.events == GAP_COUNT_UNKNOWN
                         ? GAP_COUNT_UNKNOWN
                         : GREATER(before.events + before.lost - stored.events - stored.lost, 0);
    int64_t frames =
        stored.frames == GAP_COUNT_UNKNOWN ? GAP_COUNT_UNKNOWN : before.frames - stored.frames;
    int64_t log =
        store->log == GAP_COUNT_UNKNOWN ? GAP_COUNT_UNKNOWN : log_before(block) - store->log;
    return slice_add_gap(slice, GAP_EVENTS, span, events, cause, err) &&
           (log_before(block) <= GREATER(store->log, 0) ||
            slice_add_gap(slice, GAP_LOG, span, log, cause, err)) &&
           (before.frames <= GREATER(stored.frames, 0) ||
            slice_add_gap(slice, GAP_SAMPLES, span, frames, cause, err));
}

/* Begins the stream's next run in place of one that was deleted. The block that crossed that split
 * is partly in the run before, so the stream's place there does not say how much is stored. The
 * remaining runs' own totals do, if none of the earlier ones has been deleted too. */
static bool replace_deleted_run(struct stream_store *store, const Couplet__Block *block,
                                struct slice *slice, bool skipped, struct error *err)
{
    const struct stream_parts *found = &store->found;
    bool has_all_earlier = found->count == store->origin / store->split;
    struct totals stored = {
        .events = has_all_earlier ? found->events : GAP_COUNT_UNKNOWN,
        .frames = has_all_earlier && !found->has_sample_gaps ? found->frames : GAP_COUNT_UNKNOWN};
    if (!begin(store, err) || !create_run(store, block, 0, err))
        return false;
    if (skipped && block->start_tick >= store->origin)
        return add_gaps_for_skipped(store, block, slice, stored, GAP_CAUSE_DELETED, err);
    /* The rig still had the block that crossed the split. Its first part is stored already. */
    bool ok = cut_at_split(store, slice, store->origin, err);
    slice_clear(&store->part);
    return ok;
}

/* The run's description is committed by itself, so that it is on the disk before any event. */
static bool create_first_run(struct stream_store *store, const Couplet__Block *block,
                             const struct stream_place *place, struct error *err)
{
    store->until = LESSER(block->start_tick, 0);
    return begin(store, err) && create_run(store, block, store->until, err) &&
           run_writer_flush(store->writer, place, err) && end(store, err);
}

/* Makes sure that there is a run to write to, in an open transaction, and that all of the stream
 * before this block is either stored or in a gap. */
static bool lead_up_to_block(struct stream_store *store, const Couplet__Block *block,
                             struct slice *slice, const struct stream_place *place,
                             const char *skipped, struct error *err)
{
    if (!store->writer && store->origin > 0)
        return replace_deleted_run(store, block, slice, skipped != NULL, err);
    struct totals stored = {place->events, place->lost, place->frames};
    const char *cause = store->found.end_deleted ? GAP_CAUSE_DELETED : skipped;
    return (store->writer || create_first_run(store, block, place, err)) && begin(store, err) &&
           (!skipped || add_gaps_for_skipped(store, block, slice, stored, cause, err));
}

bool stream_store_can_hold(const struct stream_store *store, const Couplet__Block *block,
                           const struct slice *slice, const char *skipped)
{
    return store->writer && !store->in_transaction && !skipped && !block->closing &&
           slice->gaps.count == 0 && !crosses_split(store, block, slice);
}

bool stream_store_hold(struct stream_store *store, const Couplet__Block *block, struct slice *slice,
                       struct error *err)
{
    store->log = log_after(block, slice);
    store->run_epoch = block->clock_epoch;
    store->found.end_deleted = false;
    store->holds = true;
    return slice_move(&store->held, slice, err);
}

static bool write_held(struct stream_store *store, struct error *err)
{
    if (!store->holds)
        return true;
    store->holds = !(begin(store, err) && write_slice(store, &store->held, err));
    return !store->holds;
}

bool stream_store_add(struct stream_store *store, const Couplet__Block *block, struct slice *slice,
                      const struct stream_place *place, const char *skipped, struct error *err)
{
    int64_t log = log_after(block, slice);
    store->run_epoch = block->clock_epoch;
    if (!write_held(store, err) || !lead_up_to_block(store, block, slice, place, skipped, err) ||
        !write_across_splits(store, block, slice, place, err))
        return false;
    store->found.end_deleted = false;
    store->log = log;
    if (block->closing) {
        store->interrupted = block->closing->interrupted;
        text_copy(store->cause, sizeof store->cause, block->closing->cause);
    }
    return true;
}

bool stream_store_commit(struct stream_store *store, const struct stream_place *place,
                         struct error *err)
{
    struct stream_place own = own_place(store, place);
    enum run_state state = store->interrupted ? RUN_INTERRUPTED : RUN_COMPLETE;
    return write_held(store, err) &&
           (place->closed
                ? finish_run(store, place, state, store->cause, err)
                : write_clock_samples(store, err) && run_writer_flush(store->writer, &own, err)) &&
           end(store, err);
}

bool stream_store_add_clock(struct stream_store *store, struct clock_sample sample, int64_t epoch,
                            struct error *err)
{
    /* Measurements pile up while the run is only armed, and then the latest are enough. */
    enum {
        WAITING_LIMIT = 64
    };
    if (epoch != store->samples_epoch)
        store->clock_samples.count = 0;
    store->samples_epoch = epoch;
    if (store->clock_samples.count == WAITING_LIMIT)
        ARRAY_SHIFT(&store->clock_samples, 1);
    return ARRAY_PUSH(&store->clock_samples, sample) || FAIL_MEMORY(err);
}

bool stream_store_abandon(struct stream_store *store, const struct stream_place *place,
                          const char *cause, struct error *err)
{
    return !store->writer ||
           (begin(store, err) && finish_run(store, place, RUN_INTERRUPTED, cause, err) &&
            end(store, err));
}

void stream_store_close(struct stream_store *store)
{
    if (store->in_transaction)
        archive_rollback(store->archive);
    run_writer_close(store->writer);
    run_writer_close(store->finished);
    free(store->clock_samples.at);
    free(store->runs.at);
    slice_free(&store->part);
    slice_free(&store->held);
}
