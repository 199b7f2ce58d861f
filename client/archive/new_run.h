/* The rows that describe a run before it has any events. Only for archive/. */
#ifndef CLIENT_ARCHIVE_NEW_RUN_H
#define CLIENT_ARCHIVE_NEW_RUN_H

#include "client/archive/database/db.h"

/* Stores all but its trials, gaps and notes, and completes `run` as run_writer_create() says. A
 * `number` of 0 is the next. */
MUST_CHECK bool new_run_store(struct archive *archive, struct run *run, int64_t number,
                              struct error *err);

#endif
