/* The virtual table events(run, line, tick, time_s), which decodes the chunks of the main database.
 */
#ifndef CLIENT_ARCHIVE_EVENTS_TABLE_EVENTS_TABLE_H
#define CLIENT_ARCHIVE_EVENTS_TABLE_EVENTS_TABLE_H

#include "client/archive/database/sqlite.h"

/* Returns an SQLite result code. */
int events_table_register(sqlite3 *db);

#endif
