/* Checking an archive: checksums, order and totals. A fault in the archive is reported to the
 * listener; false means only that the check could not be made. */
#ifndef CLIENT_ARCHIVE_VERIFY_H
#define CLIENT_ARCHIVE_VERIFY_H

#include "client/archive/archive.h"

/* `text` is one line. */
typedef void fault_listener(void *context, const char *text);

struct verdict {
    int64_t chunks, events, frames; /* that are sound */
    int64_t faults;
};

MUST_CHECK bool archive_verify_run(struct archive *archive, int64_t number, fault_listener *listen,
                                   void *context, struct verdict *verdict, struct error *err);
/* SQLite's own structures, and rows that belong to no run. */
MUST_CHECK bool archive_verify_file(struct archive *archive, fault_listener *listen, void *context,
                                    struct verdict *verdict, struct error *err);

#endif
