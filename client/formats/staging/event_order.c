#include "client/formats/staging/event_order.h"

enum {
    PIECE_EVENTS = 1024, /* that are read from a block at a time */
    BATCH_EVENTS = 8192
};

static bool precedes(struct event_batch events, size_t a, size_t b)
{
    return events.ticks[a] < events.ticks[b] ||
           (events.ticks[a] == events.ticks[b] && events.lines[a] <= events.lines[b]);
}

static size_t end_of_ordered(struct event_batch events, size_t from)
{
    size_t to = LESSER(from + 1, events.count);
    while (to < events.count && precedes(events, to - 1, to))
        to++;
    return to;
}

/* Merges neighbouring stretches that are in order. Returns how many are left. */
static size_t merge_stretches(struct event_batch from, struct events *to)
{
    size_t stretches = 0;
    for (size_t out = 0; out < from.count; stretches++) {
        size_t middle = end_of_ordered(from, out);
        size_t end = end_of_ordered(from, middle);
        for (size_t a = out, b = middle; out < end; out++) {
            size_t next = b == end || (a < middle && precedes(from, a, b)) ? a++ : b++;
            to->ticks.at[out] = from.ticks[next];
            to->lines.at[out] = from.lines[next];
        }
    }
    to->ticks.count = to->lines.count = from.count;
    return stretches;
}

/* Most files are in time order, and need only the events of each tick put in order of line. False
 * if a full sort is needed: the times step back, or one tick has too many events for this. */
static bool sort_within_ticks(struct events *events)
{
    const tick_t *ticks = events->ticks.at;
    uint16_t *lines = events->lines.at;
    for (size_t i = 1; i < events->ticks.count; i++) {
        if (ticks[i] < ticks[i - 1] || (i >= 64 && ticks[i] == ticks[i - 64]))
            return false;
        for (size_t j = i; j > 0 && ticks[j] == ticks[j - 1] && lines[j] < lines[j - 1]; j--) {
            uint16_t line = lines[j];
            lines[j] = lines[j - 1];
            lines[j - 1] = line;
        }
    }
    return true;
}

static bool sort_block(struct events *events, struct events *spare, struct error *err)
{
    if (sort_within_ticks(events))
        return true;
    spare->ticks.count = spare->lines.count = 0;
    if (!ARRAY_RESERVE(&spare->ticks, events->ticks.count) ||
        !ARRAY_RESERVE(&spare->lines, events->ticks.count))
        return FAIL_MEMORY(err);
    for (size_t stretches = 2; stretches > 1;) {
        stretches = merge_stretches(events_batch(events), spare);
        struct events merged = *spare;
        *spare = *events;
        *events = merged;
    }
    return true;
}

bool event_order_sort(struct staged_events *staged, struct error *err)
{
    struct events spare = {0};
    struct staged_part part;
    bool ok = true;
    for (size_t at = 0; ok && at < staged->count; at += staged->block_size)
        ok = staged_events_edit(staged, at, staged->count, &part, err) &&
             sort_block(&staged->block, &spare, err);
    events_free(&spare);
    return ok;
}

struct block_reader {
    struct events piece;
    size_t at;         /* in the piece */
    size_t unread, to; /* places among the staged events */
};

/* A block's next event. */
struct block_head {
    tick_t tick;
    uint16_t line;
    uint32_t block;
};

struct block_merger {
    struct event_source source;
    const struct staged_events *staged;
    struct block_reader *readers;
    size_t blocks;
    ARRAY(struct block_head) heap; /* of the blocks that have not ended, with the earliest first */
    tick_t ticks[BATCH_EVENTS];
    uint16_t lines[BATCH_EVENTS];
};

static bool is_earlier(struct block_head a, struct block_head b)
{
    return a.tick < b.tick || (a.tick == b.tick && a.line < b.line);
}

static void sink(struct block_head *heap, size_t count, size_t place)
{
    struct block_head head = heap[place];
    for (size_t child; (child = 2 * place + 1) < count; place = child) {
        child += child + 1 < count && is_earlier(heap[child + 1], heap[child]);
        if (!is_earlier(heap[child], head))
            break;
        heap[place] = heap[child];
    }
    heap[place] = head;
}

/* Gives `head` the next event of its block, which has one. It reads at most `most` to that end. */
static bool advance(struct block_merger *merger, struct block_head *head, size_t most,
                    struct error *err)
{
    struct block_reader *reader = &merger->readers[head->block];
    if (reader->at == reader->piece.ticks.count) {
        size_t count = LESSER(most, reader->to - reader->unread);
        if (!staged_events_copy(merger->staged, reader->unread, count, &reader->piece, err))
            return false;
        reader->unread += count;
        reader->at = 0;
    }
    head->tick = reader->piece.ticks.at[reader->at];
    head->line = reader->piece.lines.at[reader->at++];
    return true;
}

/* Adds what the first block's piece has before any other block's next event, and returns the new
 * count. In a file that is in order, that is nearly all. */
static size_t take_stretch(struct block_merger *merger, size_t count)
{
    const struct block_head *heap = merger->heap.at;
    tick_t rival = INT64_MAX;
    for (size_t child = 1; child <= 2 && child < merger->heap.count; child++)
        rival = LESSER(rival, heap[child].tick);
    struct block_reader *reader = &merger->readers[heap->block];
    struct event_batch piece = events_batch(&reader->piece);
    size_t at = reader->at;
    for (; at < piece.count && count < BATCH_EVENTS && piece.ticks[at] < rival; at++, count++) {
        merger->ticks[count] = piece.ticks[at];
        merger->lines[count] = piece.lines[at];
    }
    reader->at = at;
    return count;
}

static bool merge_next(struct event_source *source, struct event_batch *batch, struct error *err)
{
    struct block_merger *merger = (struct block_merger *)source;
    struct block_head *heap = merger->heap.at;
    size_t count = 0;
    while (count < BATCH_EVENTS && merger->heap.count > 0) {
        struct block_reader *reader = &merger->readers[heap->block];
        merger->ticks[count] = heap->tick;
        merger->lines[count] = heap->line;
        count = take_stretch(merger, count + 1);
        if (reader->at == reader->piece.ticks.count && reader->unread == reader->to) {
            events_free(&reader->piece);
            *heap = heap[--merger->heap.count];
        } else if (!advance(merger, heap, PIECE_EVENTS, err)) {
            return false;
        }
        sink(heap, merger->heap.count, 0);
    }
    *batch = (struct event_batch){merger->ticks, merger->lines, count};
    return true;
}

static void close_merger(struct event_source *source)
{
    struct block_merger *merger = (struct block_merger *)source;
    for (size_t i = 0; merger->readers && i < merger->blocks; i++)
        events_free(&merger->readers[i].piece);
    free(merger->readers);
    free(merger->heap.at);
    free(merger);
}

bool event_order_open(const struct staged_events *staged, struct event_source **source,
                      struct error *err)
{
    struct block_merger *merger = calloc(1, sizeof *merger);
    *source = NULL;
    if (!merger)
        return FAIL_MEMORY(err);
    merger->source = (struct event_source){merge_next, close_merger};
    merger->staged = staged;
    merger->blocks = (staged->count + staged->block_size - 1) / staged->block_size;
    merger->readers = calloc(merger->blocks + 1, sizeof *merger->readers);
    bool ok = merger->readers || FAIL_MEMORY(err);
    for (size_t i = 0; ok && i < merger->blocks; i++) {
        struct block_head head = {.block = (uint32_t)i};
        merger->readers[i].unread = i * staged->block_size;
        merger->readers[i].to = LESSER((i + 1) * staged->block_size, staged->count);
        ok =
            advance(merger, &head, 1, err) && (ARRAY_PUSH(&merger->heap, head) || FAIL_MEMORY(err));
    }
    if (!ok) {
        close_merger(&merger->source);
        return false;
    }
    for (size_t i = merger->heap.count / 2; i-- > 0;)
        sink(merger->heap.at, merger->heap.count, i);
    *source = &merger->source;
    return true;
}
