/* The table `events` as a loadable extension, for the sqlite3 shell and for Python. */
#include "client/archive/events_table/events_table.h"

SQLITE_EXTENSION_INIT1

__attribute__((visibility("default"))) int
sqlite3_extension_init(sqlite3 *db, char **message, const sqlite3_api_routines *routines)
{
    (void)message;
    SQLITE_EXTENSION_INIT2(routines)
    return events_table_register(db);
}
