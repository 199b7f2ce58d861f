/* The transactions of a handle that writes. */
#include "client/archive/database/db.h"
#include "client/archive/database/queue.h"
#include "client/archive/writer.h"

bool archive_begin(struct archive *archive, struct error *err)
{
    return queue_begin(archive, err);
}

/* The first check keeps the commit out of files that another program may have taken over. The
 * second makes sure that success is reported only for a commit that can be found again. */
bool archive_commit(struct archive *archive, struct error *err)
{
    bool ok = archive_check_files(archive, err) && db_run(archive, "COMMIT", NO_VALUES, err) &&
              archive_check_files(archive, err);
    if (ok)
        log_watch_committed(archive);
    return ok;
}

void archive_rollback(struct archive *archive)
{
    if (!sqlite3_get_autocommit(archive->db))
        sqlite3_exec(archive->db, "ROLLBACK", NULL, NULL, NULL);
}

bool archive_conclude(struct archive *archive, bool ok, struct error *err)
{
    ok = ok && archive_commit(archive, err);
    archive_rollback(archive);
    return ok;
}
