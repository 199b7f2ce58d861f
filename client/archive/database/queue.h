/* The writers' queue, and the checkpoints that are made in it.
 *
 * SQLite before 3.51.3 can lose commits when one connection makes a checkpoint while another begins
 * to write (the "WAL-reset bug"). So SQLite's own checkpoints, after a commit and on closing, are
 * switched off. A handle instead takes the write lock like any writer, and makes the checkpoint on
 * its second connection while the first holds that lock. */
#ifndef CLIENT_ARCHIVE_DATABASE_QUEUE_H
#define CLIENT_ARCHIVE_DATABASE_QUEUE_H

#include "client/archive/database/handle.h"

/* Prepares a handle for writing, once its connection has the log open. */
MUST_CHECK bool queue_attach(struct archive *archive, struct error *err);
/* Waits for the handle's turn, and begins a transaction. A long log gets a checkpoint first. */
MUST_CHECK bool queue_begin(struct archive *archive, struct error *err);
/* Whether another writer is waiting for its turn. */
bool queue_has_waiter(const struct archive *archive);

#endif
