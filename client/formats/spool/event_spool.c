/* In the file, a block has room for all its ticks, and then for all its lines. */
#include "client/formats/spool/event_spool.h"

static uint64_t block_offset(const struct event_spool *spool, size_t place)
{
    return (uint64_t)(place - place % spool->block_size) * (sizeof(tick_t) + sizeof(uint16_t));
}

static uint64_t tick_offset(const struct event_spool *spool, size_t place)
{
    return block_offset(spool, place) + place % spool->block_size * sizeof(tick_t);
}

static uint64_t line_offset(const struct event_spool *spool, size_t place)
{
    return block_offset(spool, place) + spool->block_size * sizeof(tick_t) +
           place % spool->block_size * sizeof(uint16_t);
}

static bool store_block(struct event_spool *spool, struct error *err)
{
    struct event_batch block = events_batch(&spool->block);
    return spool->is_stored ||
           (scratch_file_write(&spool->file, tick_offset(spool, spool->block_first), block.ticks,
                               block.count * sizeof *block.ticks, err) &&
            scratch_file_write(&spool->file, line_offset(spool, spool->block_first), block.lines,
                               block.count * sizeof *block.lines, err));
}

static bool load(const struct event_spool *spool, size_t from, size_t count, struct events *events,
                 struct error *err)
{
    events->ticks.count = events->lines.count = 0;
    if (!ARRAY_RESERVE(&events->ticks, count) || !ARRAY_RESERVE(&events->lines, count))
        return FAIL_MEMORY(err);
    events->ticks.count = events->lines.count = count;
    return scratch_file_read(&spool->file, tick_offset(spool, from), events->ticks.at,
                             count * sizeof(tick_t), err) &&
           scratch_file_read(&spool->file, line_offset(spool, from), events->lines.at,
                             count * sizeof(uint16_t), err);
}

bool event_spool_begin_block(struct event_spool *spool, struct error *err)
{
    if (!store_block(spool, err))
        return false;
    spool->block_first = spool->count;
    spool->block.ticks.count = spool->block.lines.count = 0;
    return true;
}

bool event_spool_read(struct event_spool *spool, size_t from, size_t to, struct spool_part *part,
                      struct error *err)
{
    size_t within = from % spool->block_size;
    size_t first = from - within;
    size_t count = LESSER(spool->block_size, spool->count - first);
    if (first != spool->block_first) {
        if (!store_block(spool, err) || !load(spool, first, count, &spool->block, err))
            return false;
        spool->block_first = first;
        spool->is_stored = true;
    }
    *part = (struct spool_part){spool->block.ticks.at + within, spool->block.lines.at + within,
                                LESSER(count - within, to - from)};
    return true;
}

bool event_spool_edit(struct event_spool *spool, size_t from, size_t to, struct spool_part *part,
                      struct error *err)
{
    if (!event_spool_read(spool, from, to, part, err))
        return false;
    spool->is_stored = false;
    return true;
}

bool event_spool_copy(const struct event_spool *spool, size_t from, size_t count,
                      struct events *events, struct error *err)
{
    size_t within = from % spool->block_size;
    if (from - within != spool->block_first)
        return load(spool, from, count, events, err);
    events->ticks.count = events->lines.count = 0;
    return events_add(
        events,
        (struct event_batch){spool->block.ticks.at + within, spool->block.lines.at + within, count},
        err);
}

void event_spool_free(struct event_spool *spool)
{
    events_free(&spool->block);
    scratch_file_close(&spool->file);
}
