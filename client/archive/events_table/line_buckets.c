/* A bucket holds each event as its differences from the one before, in varints. */
#include "client/archive/events_table/line_buckets.h"

#include <string.h>

enum {
    HELD_LIMIT = 8 << 20,
    EVENT_BYTES_LIMIT = 30
};

static inline uint8_t *put_step(uint8_t *at, int64_t from, int64_t to)
{
    uint64_t step = (uint64_t)to - (uint64_t)from;
    for (; step >= 0x80; step >>= 7)
        *at++ = (uint8_t)(step | 0x80);
    *at++ = (uint8_t)step;
    return at;
}

static inline const uint8_t *take_step(const uint8_t *at, int64_t *value)
{
    uint64_t step = *at & 0x7F;
    for (unsigned shift = 7; *at++ & 0x80; shift += 7)
        step |= (uint64_t)(*at & 0x7F) << shift;
    *value = (int64_t)((uint64_t)*value + step);
    return at;
}

static bool spill(struct line_buckets *buckets, struct error *err)
{
    for (size_t i = 0; i < buckets->lines.count; i++) {
        struct line_bucket *bucket = &buckets->of_line.at[buckets->lines.at[i]];
        struct bytes *bytes = &bucket->bytes;
        struct bucket_piece piece = {buckets->file_size, bytes->count};
        if (piece.size == 0)
            continue;
        if (!ARRAY_APPEND(bytes, &bucket->spilled, sizeof piece))
            return FAIL_MEMORY(err);
        if (!scratch_file_write(&buckets->file, piece.offset, bytes->at, bytes->count, err))
            return false;
        buckets->file_size += bytes->count;
        bucket->spilled = piece;
        ARRAY_FREE(bytes);
    }
    buckets->held = 0;
    return true;
}

static bool open_bucket(struct line_buckets *buckets, uint16_t line)
{
    while (buckets->of_line.count <= line)
        if (!ARRAY_PUSH(&buckets->of_line, (struct line_bucket){0}))
            return false;
    const struct line_bucket *bucket = &buckets->of_line.at[line];
    return bucket->bytes.count > 0 || bucket->spilled.size > 0 || ARRAY_PUSH(&buckets->lines, line);
}

bool line_buckets_add(struct line_buckets *buckets, uint16_t line, struct bucket_event event,
                      struct error *err)
{
    if (!open_bucket(buckets, line))
        return FAIL_MEMORY(err);
    struct line_bucket *bucket = &buckets->of_line.at[line];
    if (!ARRAY_RESERVE(&bucket->bytes, EVENT_BYTES_LIMIT))
        return FAIL_MEMORY(err);
    uint8_t *start = bucket->bytes.at + bucket->bytes.count;
    uint8_t *end = put_step(start, bucket->last.run, event.run);
    end = put_step(end, bucket->last.tick, event.tick);
    end = put_step(end, bucket->last.id, event.id);
    bucket->last = event;
    bucket->bytes.count += (size_t)(end - start);
    buckets->held += (size_t)(end - start);
    return buckets->held < HELD_LIMIT || spill(buckets, err);
}

static int rising(const void *a, const void *b)
{
    return *(const uint16_t *)a - *(const uint16_t *)b;
}

static int falling(const void *a, const void *b)
{
    return rising(b, a);
}

void line_buckets_sort(struct line_buckets *buckets, bool descending)
{
    if (buckets->lines.count > 0)
        qsort(buckets->lines.at, buckets->lines.count, sizeof *buckets->lines.at,
              descending ? rising : falling);
}

static bool find_pieces(struct line_buckets *buckets, struct bucket_piece piece, struct error *err)
{
    while (piece.size > 0) {
        if (!ARRAY_PUSH(&buckets->pieces, piece))
            return FAIL_MEMORY(err);
        if (!scratch_file_read(&buckets->file, piece.offset + piece.size, &piece, sizeof piece,
                               err))
            return false;
    }
    return true;
}

/* Fills `taking` with the next of the line's pieces, or last with what it has in memory. That may
 * be nothing. */
static bool take_more(struct line_buckets *buckets, struct error *err)
{
    uint16_t line = buckets->lines.at[buckets->lines.count - 1];
    struct line_bucket *bucket = &buckets->of_line.at[line];
    if (line != buckets->line) {
        buckets->line = line;
        buckets->event = (struct bucket_event){0};
    }
    if (!find_pieces(buckets, bucket->spilled, err))
        return false;
    bucket->spilled = (struct bucket_piece){0};
    buckets->taken = buckets->taking.count = 0;
    if (buckets->pieces.count == 0) {
        free(buckets->taking.at);
        buckets->taking = bucket->bytes;
        *bucket = (struct line_bucket){0};
        buckets->lines.count--;
        return true;
    }
    struct bucket_piece piece = buckets->pieces.at[--buckets->pieces.count];
    if (!ARRAY_RESERVE(&buckets->taking, piece.size))
        return FAIL_MEMORY(err);
    buckets->taking.count = piece.size;
    return scratch_file_read(&buckets->file, piece.offset, buckets->taking.at, piece.size, err);
}

bool line_buckets_take(struct line_buckets *buckets, bool *found, struct error *err)
{
    while (buckets->taken == buckets->taking.count && buckets->lines.count > 0)
        if (!take_more(buckets, err))
            return false;
    *found = buckets->taken < buckets->taking.count;
    if (!*found)
        return true;
    const uint8_t *at = take_step(buckets->taking.at + buckets->taken, &buckets->event.run);
    at = take_step(at, &buckets->event.tick);
    at = take_step(at, &buckets->event.id);
    buckets->taken = (size_t)(at - buckets->taking.at);
    return true;
}

void line_buckets_clear(struct line_buckets *buckets)
{
    for (size_t i = 0; i < buckets->lines.count; i++) {
        struct line_bucket *bucket = &buckets->of_line.at[buckets->lines.at[i]];
        free(bucket->bytes.at);
        *bucket = (struct line_bucket){0};
    }
    scratch_file_close(&buckets->file);
    buckets->lines.count = buckets->pieces.count = buckets->taking.count = 0;
    buckets->held = buckets->file_size = buckets->taken = 0;
    buckets->event = (struct bucket_event){0};
}

void line_buckets_free(struct line_buckets *buckets)
{
    line_buckets_clear(buckets);
    free(buckets->of_line.at);
    free(buckets->lines.at);
    free(buckets->taking.at);
    free(buckets->pieces.at);
}
