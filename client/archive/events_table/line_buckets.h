/* Puts events in order of line, and keeps those of each line in the order in which they came. Time
 * is linear in their number, and memory is bounded: the rest goes to a scratch file, at about five
 * bytes an event. */
#ifndef CLIENT_ARCHIVE_EVENTS_TABLE_LINE_BUCKETS_H
#define CLIENT_ARCHIVE_EVENTS_TABLE_LINE_BUCKETS_H

#include "client/run/scratch_file.h"

/* Any values will do. They take least room if each rises a little from one event to the next. */
struct bucket_event {
    int64_t run, tick, id;
};

/* A stretch of the file. */
struct bucket_piece {
    uint64_t offset, size;
};

struct line_bucket {
    struct bytes bytes;
    struct bucket_event last;
    struct bucket_piece spilled; /* its latest piece, which ends with the place of the one before */
};

/* All zeros is empty. */
struct line_buckets {
    ARRAY(struct line_bucket) of_line;
    ARRAY(uint16_t) lines; /* that have events; while they are taken, the next one is last */
    size_t held;           /* bytes in memory */
    struct scratch_file file;
    uint64_t file_size;

    uint16_t line; /* of the event that was last taken */
    struct bucket_event event;
    struct bytes taking;
    size_t taken;                      /* of those bytes */
    ARRAY(struct bucket_piece) pieces; /* of that line that are still to come, the next one last */
};

MUST_CHECK bool line_buckets_add(struct line_buckets *buckets, uint16_t line,
                                 struct bucket_event event, struct error *err);
/* Call it between adding and taking. */
void line_buckets_sort(struct line_buckets *buckets, bool descending);
/* Sets `line` and `event` to the next, or *found to false if there is none. */
MUST_CHECK bool line_buckets_take(struct line_buckets *buckets, bool *found, struct error *err);
/* Makes them empty, to be added to again. */
void line_buckets_clear(struct line_buckets *buckets);
void line_buckets_free(struct line_buckets *buckets);

#endif
