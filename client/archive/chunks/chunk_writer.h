/* Cuts a run's events and samples into chunks. Only for archive/. */
#ifndef CLIENT_ARCHIVE_CHUNKS_CHUNK_WRITER_H
#define CLIENT_ARCHIVE_CHUNKS_CHUNK_WRITER_H

#include "client/archive/chunks/sample_chunk.h"
#include "client/archive/database/db.h"
#include "client/run/source.h"

/* A row of `chunks` that will be written again. */
struct open_chunk {
    int64_t id;        /* 0 if there is none */
    uint32_t checksum; /* of the row */
    size_t count;
};

/* Here and in struct sample_writer, the caller sets the members up to `span`, and leaves the rest
 * zero. */
struct event_writer {
    struct archive *archive;
    int64_t run;
    int64_t total;    /* events so far */
    struct span span; /* of those that this writer has seen */
    /* The run's last chunk. It is written again until it is full, so that small commits make the
     * same chunks as large ones. So that they need not write all of its pages, its newest events
     * have a row of their own for a while. */
    struct events tail;
    struct open_chunk older, newest;
    uint32_t checksum;    /* what the rows that were written add to the checksum of `chunks` */
    bool changed;         /* since the last flush */
    bool unsorted;        /* some simultaneous events are out of the order of their lines */
    ARRAY(int64_t) added; /* by line, since the last flush */
    struct bytes data;
};

/* Takes up the last chunk of a run that has `total` events. */
MUST_CHECK bool event_writer_resume(struct event_writer *writer, struct error *err);
MUST_CHECK bool event_writer_add(struct event_writer *writer, struct event_batch events,
                                 struct error *err);
MUST_CHECK bool event_writer_add_edges(struct event_writer *writer, const struct edges *edges,
                                       struct error *err);
/* Writes the last chunk, and the lines' totals. `ends`: no more events will come. */
MUST_CHECK bool event_writer_flush(struct event_writer *writer, bool ends, struct error *err);
void event_writer_free(struct event_writer *writer);

struct sample_writer {
    struct archive *archive;
    int64_t run;
    struct slice_clocks clocks;
    uint32_t channels;
    int64_t total;    /* frames so far */
    struct span span; /* of those that this writer has seen, and the last one before */
    struct sample_chunk tail;
    uint32_t checksum; /* as in struct event_writer */
    struct bytes data;
};

/* Finds where the run's stored samples end. */
MUST_CHECK bool sample_writer_resume(struct sample_writer *writer, struct error *err);
MUST_CHECK bool sample_writer_add(struct sample_writer *writer, const struct sample_block *block,
                                  struct error *err);
MUST_CHECK bool sample_writer_flush(struct sample_writer *writer, struct error *err);
void sample_writer_free(struct sample_writer *writer);

/* What a writer's `span` is before it has seen anything. */
#define SPAN_UNSEEN ((struct span){TICK_MAX, -TICK_MAX})

#endif
