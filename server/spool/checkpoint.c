#include "server/spool/checkpoint.h"

#include <string.h>

/* Adds a gap for things that never reached the spool, unless there were none. */
static bool add_unstored(struct slice *slice, enum gap_kind kind, struct span span, int64_t count,
                         struct error *err)
{
    return count == 0 || slice_add_gap(slice, kind, span, count, CAUSE_ONLY_IN_MEMORY, err);
}

static bool count_pending(const struct packer *packer, struct slice *to, struct error *err)
{
    const struct slice *pending = &packer->pending;
    struct span span = {packer->tick, slice_reach(pending)};
    struct totals totals = {0};
    totals_add(&totals, pending);
    struct span frames = {span.from, GREATER(span.to, slice_frame_reach(pending, packer->clocks))};
    return add_unstored(to, GAP_EVENTS, span, totals.events, err) &&
           add_unstored(to, GAP_SAMPLES, frames, totals.frames - packer->frames_taken, err) &&
           add_unstored(to, GAP_LOG, span, slice_log_count(pending), err) &&
           (pending->gaps.count == 0 ||
            ARRAY_APPEND(&to->gaps, pending->gaps.at, pending->gaps.count) || FAIL_MEMORY(err));
}

static void join(struct gap *into, const struct gap *gap)
{
    into->span.from = LESSER(into->span.from, gap->span.from);
    into->span.to = GREATER(into->span.to, gap->span.to);
    into->count += GREATER(gap->count, 0);
}

/* Leaves the first CHECKPOINT_GAPS as they are. Of the rest it leaves at most two of each kind: one
 * for those with a count, and one for those without. */
static void join_excess_gaps(struct gaps *gaps)
{
    size_t kept = LESSER(gaps->count, CHECKPOINT_GAPS);
    for (size_t i = kept; i < gaps->count; i++) {
        struct gap gap = gaps->at[i];
        struct gap *like = &gaps->at[CHECKPOINT_GAPS];
        while (like < gaps->at + kept &&
               (like->kind != gap.kind || (like->count < 0) != (gap.count < 0)))
            like++;
        if (like == gaps->at + kept)
            gaps->at[kept++] = gap;
        else
            join(like, &gap);
    }
    gaps->count = kept;
}

bool checkpoint_make(const struct packer *packer, struct slice *unpacked, const char *cause,
                     struct blocks *out, struct error *err)
{
    if (!count_pending(packer, unpacked, err))
        return false;
    join_excess_gaps(&unpacked->gaps);

    Couplet__Totals totals = totals_to_wire(packer->totals);
    Couplet__OtherTotals others = packer_other_totals(packer);
    Couplet__Checkpoint message = COUPLET__CHECKPOINT__INIT;
    message.first_tick = packer->first_tick;
    message.started_ns = packer->started_ns;
    message.record = (uint64_t)packer->record;
    message.tick = packer->tick;
    message.totals = &totals;
    message.others = &others;
    message.end = unpacked->until;
    message.cause = cause ? (char *)cause : "";

    struct arena arena = {0};
    out->checkpoint.count = 0;
    bool ok = wire_put_items(&arena, unpacked, &message.unpacked) &&
              wire_pack(&message.base, &out->checkpoint);
    arena_free(&arena);
    return ok || FAIL_MEMORY(err);
}

int64_t checkpoint_last_counted(const Couplet__Checkpoint *checkpoint)
{
    size_t gaps = checkpoint->unpacked ? checkpoint->unpacked->n_gaps : 0;
    for (size_t i = 0; i < gaps; i++) {
        const Couplet__Gap *gap = checkpoint->unpacked->gaps[i];
        if (gap->kind == COUPLET__GAP__KIND__LOG || strcmp(gap->cause, CAUSE_ONLY_IN_MEMORY) != 0)
            return SYNC_NO_RECORD;
    }
    return (int64_t)checkpoint->record + (gaps > 0);
}

bool checkpoint_is_current(const Couplet__Checkpoint *checkpoint, const struct packer *packer)
{
    return checkpoint->others && checkpoint->record >= (uint64_t)packer->record &&
           checkpoint->record < TICK_MAX && packer->tick <= checkpoint->tick &&
           checkpoint->tick <= checkpoint->end && checkpoint->end < TICK_MAX;
}

static int64_t growth(uint64_t from, uint64_t to)
{
    return to > from ? (int64_t)LESSER(to - from, (uint64_t)TICK_MAX) : 0;
}

/* What the missing blocks held or counted as lost, for each kind of gap. */
struct missing_counts {
    int64_t counted[GAP_LOG + 1];
    bool uncounted[GAP_LOG + 1]; /* they held a gap with no count */
};

static struct missing_counts count_missing_items(const Couplet__OtherTotals *stored,
                                                 const Couplet__OtherTotals *made)
{
    return (struct missing_counts){
        .counted = {[GAP_SAMPLES] = growth(stored->lost_frames, made->lost_frames),
                    [GAP_LOG] = growth(stored->log, made->log)},
        .uncounted = {[GAP_EVENTS] = made->uncounted_events > stored->uncounted_events,
                      [GAP_SAMPLES] = made->uncounted_samples > stored->uncounted_samples}};
}

static bool restore_missing_blocks(const Couplet__Checkpoint *checkpoint, bool recorder_may_have,
                                   struct packer *packer, struct error *err)
{
    struct totals made = totals_from_wire(checkpoint->totals);
    struct totals stored = packer->totals;
    struct missing_counts missing = count_missing_items(&packer->others, checkpoint->others);
    /* A block can end on an event, and a gap in it can reach past its end. */
    bool had_gaps = made.lost > stored.lost || missing.counted[GAP_SAMPLES] > 0;
    struct span span = {packer->tick, had_gaps ? checkpoint->end : checkpoint->tick + 1};
    if (recorder_may_have) {
        packer->record = (int64_t)checkpoint->record;
        packer->tick = checkpoint->tick;
        packer->totals = made;
        packer->others.log = checkpoint->others->log;
        missing.counted[GAP_LOG] = 0;
        /* The recorder may have finished the earlier runs of a split. */
        if (packer->split > 0 && packer->tick > packer->split)
            span.from = GREATER(span.from, (packer->tick - 1) / packer->split * packer->split);
    } else {
        missing.counted[GAP_EVENTS] = growth((uint64_t)stored.events, (uint64_t)made.events) +
                                      growth((uint64_t)stored.lost, (uint64_t)made.lost);
        missing.counted[GAP_SAMPLES] += growth((uint64_t)stored.frames, (uint64_t)made.frames);
    }
    for (enum gap_kind kind = GAP_EVENTS; kind <= GAP_LOG; kind++) {
        int64_t count = recorder_may_have ? 0 : missing.counted[kind];
        bool unknown = missing.uncounted[kind] || count < missing.counted[kind];
        if (!add_unstored(&packer->pending, kind, span, count, err) ||
            !add_unstored(&packer->pending, kind, span, unknown ? GAP_COUNT_UNKNOWN : 0, err))
            return false;
    }
    return true;
}

/* The first `missing` gaps are those of the missing blocks. What was waiting for the next block
 * follows on from them, and is the same loss to the user. */
static void join_adjoining_gaps(struct gaps *gaps, size_t missing)
{
    size_t kept = missing;
    for (size_t i = missing; i < gaps->count; i++) {
        struct gap gap = gaps->at[i];
        struct gap *like = gaps->at;
        while (like < gaps->at + missing &&
               !(like->kind == gap.kind && like->count > 0 && gap.count > 0 &&
                 span_overlaps(like->span, gap.span) && strcmp(like->cause, gap.cause) == 0))
            like++;
        if (like == gaps->at + missing)
            gaps->at[kept++] = gap;
        else
            join(like, &gap);
    }
    gaps->count = kept;
}

bool checkpoint_restore(const Couplet__Checkpoint *checkpoint, bool recorder_may_have,
                        struct packer *packer, struct error *err)
{
    struct slice *pending = &packer->pending;
    if (checkpoint->record > (uint64_t)packer->record &&
        !restore_missing_blocks(checkpoint, recorder_may_have, packer, err))
        return false;
    size_t missing = pending->gaps.count;
    if (!wire_get_items(checkpoint->unpacked, pending, err))
        return false;
    join_adjoining_gaps(&pending->gaps, missing);
    /* Output changes and notes can lie on the run's end, but a gap for them must lie within it. */
    pending->until = GREATER(checkpoint->end, checkpoint->first_tick + (pending->gaps.count > 0));
    for (size_t i = 0; i < pending->gaps.count; i++) {
        struct span *span = &pending->gaps.at[i].span;
        span->to = LESSER(span->to, pending->until);
        span->from = LESSER(span->from, span->to - 1);
    }
    return true;
}
