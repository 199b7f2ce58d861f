/* Adding to an archive. Everything here but archive_find_stream() and run_writer_close() happens
 * between archive_begin() and archive_commit(). After a failure, roll back and close the writer. */
#ifndef CLIENT_ARCHIVE_WRITER_H
#define CLIENT_ARCHIVE_WRITER_H

#include "client/archive/unlisted.h"

/* Waits its turn behind other writers. */
MUST_CHECK bool archive_begin(struct archive *archive, struct error *err);
/* When it returns true, all is on the disk. */
MUST_CHECK bool archive_commit(struct archive *archive, struct error *err);
void archive_rollback(struct archive *archive);
/* Commits if `ok`. Otherwise, or if that fails, it rolls back and is false. */
MUST_CHECK bool archive_conclude(struct archive *archive, bool ok, struct error *err);

/* How far a rig's stream has been stored. One stream fills one run, or several if it is split. */
struct stream_place {
    struct uuid id;
    int64_t record;               /* the last one stored */
    int64_t events, lost, frames; /* in those records, over all of the stream's runs */
    tick_t origin;                /* the stream's tick at the run's tick 0 */
    bool closed;                  /* its closing block is stored */
};

/* The cause of each run of a split recording but the last. */
#define RUN_CAUSE_SPLIT "it goes on in the next run"

/* The causes of the gaps that stand for records which the rig made, and this archive does not have.
 * They are stored, and merge knows by them what another archive may hold, so they never change. */
#define GAP_CAUSE_COLLECTED "collected into another archive"
#define GAP_CAUSE_SPOOL_DAMAGED "damaged in the rig's spool"
#define GAP_CAUSE_DELETED "deleted from the archive"
#define GAP_CAUSE_UNSPOOLED "still in the rig's memory when coupletd ended"

/* Whether the gap has one of those causes, so that another archive may hold what it stands for. */
bool gap_is_hole(const struct gap *gap);

/* One measurement of a rig's clock against this machine's. */
struct clock_sample {
    int64_t host_ns;   /* since 1970 */
    int64_t offset_ns; /* the rig's clock less the host's */
    int64_t round_trip_ns;
};

struct run_writer;

/* Stores all that `run` holds as a new run that is being recorded, with its span and no events.
 * It sets the run's number, and its id if it has none. A run of a series with no name is named by
 * its number in the series. A run from a rig takes that rig's calibrations. */
MUST_CHECK bool run_writer_create(struct archive *archive, struct run *run,
                                  struct run_writer **writer, struct error *err);
/* The same in two steps, for a run that is to be seen only when it is whole. Between them, add its
 * events and samples and nothing else, and do not flush. */
MUST_CHECK bool run_writer_open_unlisted(const struct unlisted_run *unlisted, const struct run *run,
                                         struct run_writer **writer, struct error *err);
MUST_CHECK bool run_writer_list(struct run_writer *writer, struct unlisted_run *unlisted,
                                struct run *run, struct error *err);
/* The latest run that holds part of a stream, and how far that is. *number is 0 if none does. */
MUST_CHECK bool archive_find_stream(struct archive *archive, struct uuid id, int64_t *number,
                                    struct stream_place *place, struct error *err);
/* The stream that a run was recorded from; none for an import. It needs no transaction. */
MUST_CHECK bool archive_run_stream(struct archive *archive, int64_t number, struct uuid *id,
                                   struct error *err);
/* Goes on with a run that is not complete. Fails if a live process is writing it. */
MUST_CHECK bool run_writer_resume(struct archive *archive, int64_t number,
                                  struct run_writer **writer, struct error *err);

/* Appends events, none earlier than the last one stored. Those on the same tick as the last may be
 * on any line: they are still read back in order of line. */
MUST_CHECK bool run_writer_events(struct run_writer *writer, struct event_batch events,
                                  struct error *err);
/* Appends all that the slice holds but its open trials, windows and shapes, and extends the run to
 * its `until`. */
MUST_CHECK bool run_writer_slice(struct run_writer *writer, const struct slice *slice,
                                 struct error *err);
/* Stores a change of a window, with the calibration of its channel, unless the run has it already.
 * From then on the line counts as observed only while it has a window. */
MUST_CHECK bool run_writer_window(struct run_writer *writer, const struct run_window *window,
                                  struct error *err);
/* Begins the run with the windows that the run `earlier` ended with. */
MUST_CHECK bool run_writer_carry_windows(struct run_writer *writer, int64_t earlier,
                                         struct error *err);
/* Appends a shape, no earlier than the last. */
MUST_CHECK bool run_writer_shape(struct run_writer *writer, const struct run_shape *shape,
                                 struct error *err);
MUST_CHECK bool run_writer_clock(struct run_writer *writer, struct clock_sample sample,
                                 struct error *err);
/* Writes what is buffered, the totals, the checksums, and `place` if it is not NULL. Call it
 * before each commit. */
MUST_CHECK bool run_writer_flush(struct run_writer *writer, const struct stream_place *place,
                                 struct error *err);
/* Flushes, and gives the run its last state, and its cause unless that is NULL. */
MUST_CHECK bool run_writer_finish(struct run_writer *writer, const struct stream_place *place,
                                  enum run_state state, const char *cause, struct error *err);
/* Call it after the commit. A run left unfinished reads as interrupted. Takes NULL. */
void run_writer_close(struct run_writer *writer);

#endif
