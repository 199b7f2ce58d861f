/* Mending what can be derived again, and nothing else. A repair is kept only if the run then passes
 * every check, so it cannot make a run that has lost something look sound. */
#include "client/archive/load.h"
#include "client/archive/scan.h"
#include "client/archive/writer.h"

/* A total that disagrees with the rows may be the only sign that these are lost or damaged. So the
 * totals are set freely only if the run's row fails its checksum, which then judges the result.
 * Otherwise only events and frames change, and only upwards, as every chunk is checked by itself.
 */
static bool recompute_run_totals(struct archive *archive, int64_t run, bool freely,
                                 struct error *err)
{
    return db_run(archive,
                  "UPDATE runs SET "
                  "events = max(iif(?2, 0, events), (SELECT ifnull(sum(count), 0) FROM chunks "
                  "WHERE run = ?1 AND kind = 'events')), "
                  "frames = max(iif(?2, 0, frames), (SELECT ifnull(sum(count), 0) FROM chunks "
                  "WHERE run = ?1 AND kind = 'samples')), "
                  "lost = iif(?2, (SELECT ifnull(sum(count), 0) FROM gaps "
                  "WHERE run = ?1 AND kind = 'events'), lost), "
                  "gaps = iif(?2, (SELECT count(*) FROM gaps WHERE run = ?1), gaps), "
                  "outputs = iif(?2, (SELECT count(*) FROM outputs WHERE run = ?1), outputs) "
                  "WHERE run = ?1",
                  VALUES(db_int(run), db_int(freely)), err);
}

/* Sets *sound to false, and changes no line, if the run cannot be read. */
static bool recompute_line_totals(struct archive *archive, int64_t number, bool *sound,
                                  struct error *err)
{
    struct run run = {0};
    *sound = load_unchecked(archive, number, TRIALS_COUNTED, &run, err) &&
             scan_recount_lines(archive, &run, err);
    bool ok = !*sound || scan_store_lines(archive, number, &run, err);
    run_free(&run);
    return ok;
}

static void ignore_fault(void *context, const char *text)
{
    (void)context, (void)text;
}

/* A table that failed its checksum before keeps it, and so has to pass it afterwards. */
static bool try_repair(struct archive *archive, int64_t number, bool *sound, struct error *err)
{
    struct run_checksums sums;
    struct verdict verdict;
    unsigned damaged;
    if (!checksums_load(archive, number, &sums, err) ||
        !checksums_compare(archive, &sums, CHECKED_ALL, &damaged, err) ||
        !recompute_run_totals(archive, number, damaged & CHECKED(RUNS), err) ||
        !recompute_line_totals(archive, number, sound, err) ||
        !checksums_compute(archive, CHECKED_ALL & ~damaged, &sums, NULL, err) ||
        !checksums_store(archive, &sums, err) ||
        !archive_verify_run(archive, number, ignore_fault, NULL, &verdict, err))
        return false;
    *sound = *sound && verdict.faults == 0;
    return true;
}

/* What is learnt of a run before the archive is locked, which is most often all that is needed. */
struct first_look {
    struct run run; /* with the line totals of its chunks */
    struct run_checksums rows;
    bool is_sound;    /* so it lacks only those totals, and checksums */
    bool is_hopeless; /* no total can mend its damage */
};

/* A run that cannot be read as it is gets neither verdict. */
static void look(struct archive *archive, int64_t number, struct first_look *first,
                 struct error *err)
{
    struct scan scan = {0};
    struct verdict verdict;
    first->rows.run = number;
    bool ok = checksums_compute(archive, CHECKED_ALL, &first->rows, NULL, err) &&
              archive_verify_run(archive, number, ignore_fault, NULL, &verdict, err) &&
              load_unchecked(archive, number, TRIALS_COUNTED, &first->run, err) &&
              (verdict.faults > 0 ? scan_run(archive, &first->run, NULL, NULL, &scan, err)
                                  : scan_recount_lines(archive, &first->run, err));
    first->is_sound = ok && verdict.faults == 0;
    for (size_t i = 0; i < scan.damage.count; i++)
        first->is_hopeless |= scan.damage.at[i].chunk != 0;
    scan_free(&scan);
}

static bool repair(struct archive *archive, struct first_look *first, bool *repaired,
                   struct error *err)
{
    struct run_checksums *sums = &first->rows;
    unsigned changed = 0;
    if (first->is_sound && !checksums_compare(archive, sums, CHECKED_ALL, &changed, err))
        return false;
    if (!first->is_sound || changed)
        return try_repair(archive, sums->run, repaired, err);
    *repaired = true;
    return scan_store_lines(archive, sums->run, &first->run, err) &&
           checksums_compute(archive, CHECKED(LINES), sums, NULL, err) &&
           checksums_store(archive, sums, err);
}

bool archive_repair_run(struct archive *archive, int64_t number, bool *repaired, struct error *err)
{
    struct first_look first = {0};
    *repaired = false;
    if (!db_script(archive, "BEGIN", err))
        return false;
    look(archive, number, &first, err);
    archive_rollback(archive);
    bool ok = first.is_hopeless ||
              (archive_begin(archive, err) && (locks_run_is_held(&archive->locks, number) ||
                                               (repair(archive, &first, repaired, err) &&
                                                (!*repaired || archive_commit(archive, err)))));
    archive_rollback(archive);
    run_free(&first.run);
    *repaired = *repaired && ok;
    return ok;
}
