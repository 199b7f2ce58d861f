#include "server/spool/packer.h"

#include "common/base/checksum.h"
#include "common/stream/record.h"

/* What fills a block. Together they keep it under WIRE_REPLY_LIMIT. */
enum {
    BLOCK_COUPLETS = 256 * RECORD_COUPLETS,
    BLOCK_VALUES = 65536,
    BLOCK_OUTPUTS = 8192,
    BLOCK_SHAPES = 1024, /* or windows */
    BLOCK_TEXTS = 128,   /* trials, or notes */
    BLOCK_PIECES = 4096  /* gaps, or stretches of samples */
};

/* The tick at which the pending items, or the longest elapsed time, fill a block. */
static tick_t full_at(const struct packer *packer)
{
    const struct slice *pending = &packer->pending;
    tick_t tick = packer->tick + UINT32_MAX;
    size_t values = 0;
    for (size_t i = 0; i < pending->samples.count && values <= BLOCK_VALUES; i++) {
        const struct sample_block *samples = &pending->samples.at[i];
        uint32_t taken = i == 0 ? packer->frames_taken : 0;
        int64_t room = (int64_t)(BLOCK_VALUES - values) / samples->channels;
        if (samples->frames - taken > room)
            tick = LESSER(tick, sample_tick(samples, taken + room, packer->clocks));
        values += (size_t)(samples->frames - taken) * samples->channels;
    }
    if (pending->outputs.count > BLOCK_OUTPUTS)
        tick = LESSER(tick, pending->outputs.at[BLOCK_OUTPUTS].tick);
    if (pending->trials.count > BLOCK_TEXTS)
        tick = LESSER(tick, pending->trials.at[BLOCK_TEXTS].offset);
    if (pending->notes.count > BLOCK_TEXTS)
        tick = LESSER(tick, pending->notes.at[BLOCK_TEXTS].tick);
    return GREATER(tick, packer->tick + 1);
}

void packer_count(struct packer *packer, const struct slice *slice)
{
    Couplet__OtherTotals *others = &packer->others;
    totals_add(&packer->totals, slice);
    others->log += (uint64_t)slice_log_count(slice);
    for (size_t i = 0; i < slice->gaps.count; i++) {
        const struct gap *gap = &slice->gaps.at[i];
        uint64_t count = (uint64_t)GREATER(gap->count, 0);
        others->lost_frames += gap->kind == GAP_SAMPLES ? count : 0;
        others->log += gap->kind == GAP_LOG ? count : 0;
        others->uncounted_events += gap->kind == GAP_EVENTS && count == 0;
        others->uncounted_samples += gap->kind == GAP_SAMPLES && count == 0;
    }
}

Couplet__OtherTotals packer_other_totals(const struct packer *packer)
{
    Couplet__OtherTotals others = packer->others;
    others.base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&couplet__other_totals__descriptor);
    return others;
}

/* Makes a block of all that the slice holds, which ends at its `until`. */
static bool make_block(struct packer *packer, const struct slice *slice, Couplet__Closing *closing,
                       struct blocks *out, struct error *err)
{
    Couplet__Totals before = totals_to_wire(packer->totals);
    Couplet__OtherTotals others_before = packer_other_totals(packer);
    Couplet__Block message = COUPLET__BLOCK__INIT;
    message.run = wire_put_uuid(&packer->run);
    message.first = (uint64_t)packer->record + 1;
    message.start_tick = packer->tick;
    message.before = &before;
    message.others_before = &others_before;
    message.started_ns = packer->started_ns;
    message.clock_epoch = packer->clock_epoch;
    message.closing = closing;
    message.after_unspooled = packer->after_unspooled;

    struct packer counted = {.totals = packer->totals, .others = packer->others};
    packer_count(&counted, slice);
    if (closing)
        *closing->totals = totals_to_wire(counted.totals);

    struct arena arena = {0};
    struct bytes *records = &packer->records;
    struct block block = {.first = packer->record + 1, .closing = closing != NULL};
    tick_t tick = packer->tick;
    records->count = 0;
    bool ok = couplets_write(records, &tick, slice->edges.at, slice->edges.count) &&
              couplets_write_until(records, &tick, slice->until) && couplets_fill_record(records) &&
              wire_put_items(&arena, slice, &message.items) && ARRAY_RESERVE(out, 1);
    message.records = (ProtobufCBinaryData){records->count, records->at};
    ok = ok && wire_pack(&message.base, &block.packed);
    arena_free(&arena);
    if (!ok)
        return FAIL_MEMORY(err);
    block.records = (uint32_t)(records->count / RECORD_BYTES);
    block.checksum = checksum_of(block.packed.at, block.packed.count);
    out->at[out->count++] = block;
    packer->record = block_last(&block);
    packer->tick = tick;
    packer->totals = counted.totals;
    packer->others = counted.others;
    return true;
}

/* Leaves in `share` the first `most` of what `rest` has, and in `rest` what follows those. */
#define DEAL(share, rest, most)                                                                    \
    do {                                                                                           \
        if (((share).count = LESSER((rest).count, most)) > 0) {                                    \
            (rest).at += (share).count;                                                            \
            (rest).count -= (share).count;                                                         \
        }                                                                                          \
    } while (0)

/* Makes a block of these edges and of packer->block's items, which ends at `end`. Items on one tick
 * cannot be divided by time, so any that do not fit follow in blocks that last no time at all. */
static bool make_blocks(struct packer *packer, struct edges edges, tick_t end,
                        Couplet__Closing *closing, struct blocks *out, struct error *err)
{
    struct slice rest = packer->block;
    rest.edges = edges;
    rest.until = end;
    do {
        struct slice share = rest;
        rest.edges.count = 0;
        DEAL(share.samples, rest.samples, BLOCK_PIECES);
        DEAL(share.gaps, rest.gaps, BLOCK_PIECES);
        DEAL(share.trials, rest.trials, BLOCK_TEXTS);
        DEAL(share.outputs, rest.outputs, BLOCK_OUTPUTS);
        DEAL(share.notes, rest.notes, BLOCK_TEXTS);
        DEAL(share.windows, rest.windows, BLOCK_SHAPES);
        DEAL(share.shapes, rest.shapes, BLOCK_SHAPES);
        if (!make_block(packer, &share, slice_has_items(&rest) ? NULL : closing, out, err))
            return false;
    } while (slice_has_items(&rest));
    slice_clear(&packer->block);
    return true;
}

/* The first split at or after `end`, where the recorder will begin a new run. */
static tick_t next_split(const struct packer *packer, tick_t end)
{
    return packer->split > 0 ? (GREATER(end - 1, 0) / packer->split + 1) * packer->split : TICK_MAX;
}

/* Copies the frames [from, to) of `whole` to the block. Their times will be reckoned from the first
 * of them, whose tick is rounded. If that would make the last one late, which could put it past the
 * end of the run, it goes as a piece of its own. */
static bool copy_frames(struct packer *packer, const struct sample_block *whole, uint32_t from,
                        uint32_t to, struct error *err)
{
    while (from < to) {
        struct sample_block piece = {whole->first + from, sample_tick(whole, from, packer->clocks),
                                     to - from, whole->channels,
                                     whole->values + (size_t)from * whole->channels};
        piece.frames -= sample_tick(&piece, piece.frames - 1, packer->clocks) >
                        sample_tick(whole, to - 1, packer->clocks);
        if (!sample_blocks_add(&packer->block.samples, &piece, err))
            return false;
        from += piece.frames;
    }
    return true;
}

/* Moves the pending frames before `end` to the block. A stretch of samples stays as it came until
 * all of it is taken: if its rest were timed anew at each cut, the rounding errors would add up. */
static bool take_samples(struct packer *packer, tick_t end, struct error *err)
{
    struct sample_blocks *pending = &packer->pending.samples;
    size_t done = 0;
    bool ok = true;
    for (; done < pending->count; done++) {
        struct sample_block *whole = &pending->at[done];
        uint32_t from = packer->frames_taken;
        uint32_t to = samples_before(whole, end, packer->clocks);
        if (from == 0 && to == whole->frames) {
            ok = ARRAY_PUSH(&packer->block.samples, *whole) || FAIL_MEMORY(err);
            if (!ok)
                break;
            continue;
        }
        ok = copy_frames(packer, whole, from, to, err);
        packer->frames_taken = GREATER(from, to);
        if (!ok || to < whole->frames)
            break;
        free(whole->values);
        packer->frames_taken = 0;
    }
    ARRAY_SHIFT(pending, done);
    return ok;
}

/* Moves the pending items before `end` to the block. A gap goes whole, so that its count stays
 * true of its span, unless it crosses a split. */
static bool take_items(struct packer *packer, tick_t end, struct error *err)
{
    struct gaps *gaps = &packer->pending.gaps;
    size_t kept = 0;
    if (!ARRAY_RESERVE(&packer->block.gaps, gaps->count))
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < gaps->count; i++) {
        struct gap gap = gaps->at[i];
        if (gap.span.from < end && gap.span.to <= next_split(packer, end))
            packer->block.gaps.at[packer->block.gaps.count++] = gap;
        else
            gaps->at[kept++] = gap;
    }
    gaps->count = kept;
    if (!take_samples(packer, end, err))
        return false;
    size_t stretches = packer->pending.samples.count;
    packer->pending.samples.count = 0; /* hidden, so that they are not cut */
    bool ok = slice_move_before(&packer->block, &packer->pending, end, packer->clocks, err);
    packer->pending.samples.count = stretches;
    return ok;
}

/* Makes the full blocks of packer->pending's items and of `rest`, which it shortens. */
static bool make_full_blocks(struct packer *packer, struct edges *rest, struct blocks *out,
                             struct error *err)
{
    size_t capacity = packer->lockstep ? RECORD_COUPLETS : BLOCK_COUPLETS;
    for (;;) {
        tick_t end = full_at(packer);
        struct edges edges = {rest->at, LESSER(edges_find(rest, end), capacity), 0};
        if (edges.count == capacity)
            end = edges.at[capacity - 1].tick;
        else if (end > packer->pending.until)
            return true;
        if (!take_items(packer, end, err) || !make_blocks(packer, edges, end, NULL, out, err))
            return false;
        if (edges.count > 0) {
            rest->at += edges.count;
            rest->count -= edges.count;
        }
    }
}

static void drop_open_trials(struct trials *trials)
{
    size_t kept = 0;
    for (size_t i = 0; i < trials->count; i++) {
        if (trials->at[i].offset == TICK_NONE)
            labels_free(&trials->at[i].conditions);
        else
            trials->at[kept++] = trials->at[i];
    }
    trials->count = kept;
}

bool packer_add(struct packer *packer, struct slice *slice, struct blocks *out, struct error *err)
{
    drop_open_trials(&slice->trials);
    if (packer->pending.edges.count == 0) { /* the arrays change places, which saves a copy */
        struct edges empty = packer->pending.edges;
        packer->pending.edges = slice->edges;
        slice->edges = empty;
    }
    if (!slice_move(&packer->pending, slice, err))
        return false;
    /* The edges are set aside, so that they are shifted once and not for each block. */
    struct edges edges = packer->pending.edges;
    struct edges rest = edges;
    packer->pending.edges = (struct edges){0};
    bool ok = make_full_blocks(packer, &rest, out, err);
    ARRAY_SHIFT(&edges, edges.count - rest.count);
    free(packer->pending.edges.at);
    packer->pending.edges = edges;
    return ok;
}

bool packer_has_pending(const struct packer *packer)
{
    return packer->pending.edges.count > 0 || slice_has_items(&packer->pending);
}

static bool make_last_block(struct packer *packer, Couplet__Closing *closing, struct blocks *out,
                            struct error *err)
{
    struct edges edges = packer->pending.edges;
    packer->pending.edges.count = 0;
    tick_t end = packer->pending.until;
    return take_items(packer, closing ? TICK_MAX : next_split(packer, end), err) &&
           make_blocks(packer, edges, end, closing, out, err);
}

bool packer_flush(struct packer *packer, struct blocks *out, struct error *err)
{
    return make_last_block(packer, NULL, out, err);
}

Couplet__Closing closing_message(Couplet__Closing__Ending ending, const char *cause,
                                 Couplet__Totals *totals)
{
    Couplet__Closing closing = COUPLET__CLOSING__INIT;
    closing.totals = totals;
    closing.interrupted = ending == ENDING(FAULT) || ending == ENDING(DIED);
    closing.cause = (char *)cause;
    closing.ending = ending;
    return closing;
}

bool packer_close(struct packer *packer, Couplet__Closing__Ending ending, const char *cause,
                  struct blocks *out, struct error *err)
{
    Couplet__Totals totals;
    Couplet__Closing closing = closing_message(ending, cause, &totals);
    return make_last_block(packer, &closing, out, err);
}

void packer_free(struct packer *packer)
{
    slice_free(&packer->pending);
    slice_free(&packer->block);
    ARRAY_FREE(&packer->records);
}
