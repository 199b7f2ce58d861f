#include "common/stream/stream.h"

#include "common/stream/record.h"

#include <malloc.h>

void stream_keep_memory(void)
{
    mallopt(M_MMAP_THRESHOLD, WIRE_REPLY_LIMIT);
    mallopt(M_TRIM_THRESHOLD, 4 * WIRE_REPLY_LIMIT);
}

void totals_add(struct totals *totals, const struct slice *slice)
{
    totals_add_counted(totals, slice, edges_event_count(&slice->edges));
}

void totals_add_counted(struct totals *totals, const struct slice *slice, int64_t events)
{
    totals->events += events;
    for (size_t i = 0; i < slice->gaps.count; i++)
        if (slice->gaps.at[i].kind == GAP_EVENTS && slice->gaps.at[i].count > 0)
            totals->lost += slice->gaps.at[i].count;
    for (size_t i = 0; i < slice->samples.count; i++)
        totals->frames += slice->samples.at[i].frames;
}

bool totals_equal(struct totals a, struct totals b)
{
    return a.events == b.events && a.lost == b.lost && a.frames == b.frames;
}

Couplet__Totals totals_to_wire(struct totals totals)
{
    Couplet__Totals message = COUPLET__TOTALS__INIT;
    message.events = (uint64_t)totals.events;
    message.lost = (uint64_t)totals.lost;
    message.frames = (uint64_t)totals.frames;
    return message;
}

static int64_t bounded(uint64_t count)
{
    return (int64_t)LESSER(count, (uint64_t)TICK_MAX);
}

struct totals totals_from_wire(const Couplet__Totals *totals)
{
    if (!totals)
        return (struct totals){0};
    return (struct totals){bounded(totals->events), bounded(totals->lost), bounded(totals->frames)};
}

bool stream_read_block(const Couplet__Block *block, struct slice *slice, struct error *err)
{
    if (block->first == 0 || block->first > TICK_MAX || block->records.len == 0 ||
        block->records.len % RECORD_BYTES != 0)
        return FAIL(err, "a block does not hold whole, numbered records");
    if (block->items && block->items->n_inputs > 0)
        return FAIL(err, "a block holds samples that are only for viewers");
    slice->until = block->start_tick;
    return couplets_read(block->records.data, block->records.len, &slice->until, &slice->edges,
                         err) &&
           wire_get_items(block->items, slice, err);
}
