/* In the file, a block has room for all its ticks, and then for all its lines. */
#include "client/formats/staging/staged_events.h"

static uint64_t block_offset(const struct staged_events *staged, size_t place)
{
    return (uint64_t)(place - place % staged->block_size) * (sizeof(tick_t) + sizeof(uint16_t));
}

static uint64_t tick_offset(const struct staged_events *staged, size_t place)
{
    return block_offset(staged, place) + place % staged->block_size * sizeof(tick_t);
}

static uint64_t line_offset(const struct staged_events *staged, size_t place)
{
    return block_offset(staged, place) + staged->block_size * sizeof(tick_t) +
           place % staged->block_size * sizeof(uint16_t);
}

static bool store_block(struct staged_events *staged, struct error *err)
{
    struct event_batch block = events_batch(&staged->block);
    return staged->is_stored ||
           (scratch_file_write(&staged->file, tick_offset(staged, staged->block_first), block.ticks,
                               block.count * sizeof *block.ticks, err) &&
            scratch_file_write(&staged->file, line_offset(staged, staged->block_first), block.lines,
                               block.count * sizeof *block.lines, err));
}

static bool load(const struct staged_events *staged, size_t from, size_t count,
                 struct events *events, struct error *err)
{
    events->ticks.count = events->lines.count = 0;
    if (!ARRAY_RESERVE(&events->ticks, count) || !ARRAY_RESERVE(&events->lines, count))
        return FAIL_MEMORY(err);
    events->ticks.count = events->lines.count = count;
    return scratch_file_read(&staged->file, tick_offset(staged, from), events->ticks.at,
                             count * sizeof(tick_t), err) &&
           scratch_file_read(&staged->file, line_offset(staged, from), events->lines.at,
                             count * sizeof(uint16_t), err);
}

bool staged_events_begin_block(struct staged_events *staged, struct error *err)
{
    if (!store_block(staged, err))
        return false;
    staged->block_first = staged->count;
    staged->block.ticks.count = staged->block.lines.count = 0;
    return true;
}

bool staged_events_read(struct staged_events *staged, size_t from, size_t to,
                        struct staged_part *part, struct error *err)
{
    size_t within = from % staged->block_size;
    size_t first = from - within;
    size_t count = LESSER(staged->block_size, staged->count - first);
    if (first != staged->block_first) {
        if (!store_block(staged, err) || !load(staged, first, count, &staged->block, err))
            return false;
        staged->block_first = first;
        staged->is_stored = true;
    }
    *part = (struct staged_part){staged->block.ticks.at + within, staged->block.lines.at + within,
                                 LESSER(count - within, to - from)};
    return true;
}

bool staged_events_edit(struct staged_events *staged, size_t from, size_t to,
                        struct staged_part *part, struct error *err)
{
    if (!staged_events_read(staged, from, to, part, err))
        return false;
    staged->is_stored = false;
    return true;
}

bool staged_events_copy(const struct staged_events *staged, size_t from, size_t count,
                        struct events *events, struct error *err)
{
    size_t within = from % staged->block_size;
    if (from - within != staged->block_first)
        return load(staged, from, count, events, err);
    events->ticks.count = events->lines.count = 0;
    return events_add(events,
                      (struct event_batch){staged->block.ticks.at + within,
                                           staged->block.lines.at + within, count},
                      err);
}

void staged_events_free(struct staged_events *staged)
{
    events_free(&staged->block);
    scratch_file_close(&staged->file);
}
