#include "client/archive/merge/merge.h"

#include "client/archive/merge/join.h"
#include "client/archive/merge/run_rows.h"
#include "client/archive/scan.h"

/* Each recorder gives the later runs of a split recording UUIDs of its own, so these are matched by
 * their stream. Leaves `target` at 0 if the run is not there. */
static bool find_copy(struct row_copy *copy, const struct run *run, struct error *err)
{
    struct short_text id = uuid_text(run->id);
    if (!db_number(copy->to, "SELECT run FROM runs WHERE uuid = ?1", VALUES(db_text(id.at)),
                   &copy->target, err))
        return false;
    if (copy->target)
        return true;
    struct query stream =
        query_begin(copy->from, "SELECT uuid, origin_tick FROM streams WHERE run = ?1",
                    VALUES(db_int(copy->source)), err);
    if (query_next(&stream))
        stream.ok =
            db_number(copy->to, "SELECT max(run) FROM streams WHERE uuid = ?1 AND origin_tick = ?2",
                      VALUES(db_text(query_string(&stream, 0)), db_int(query_int(&stream, 1))),
                      &copy->target, err);
    return query_end(&stream);
}

static void keep_first_fault(void *context, const char *text)
{
    struct error *fault = context;
    if (!*fault->text)
        error_set(fault, "%s", text);
}

/* If the run is not sound, `err` holds its first fault. */
static bool verify(struct archive *archive, int64_t number, bool *sound, struct error *err)
{
    struct error fault = {0};
    struct verdict verdict;
    if (!archive_verify_run(archive, number, keep_first_fault, &fault, &verdict, err))
        return false;
    *sound = verdict.faults == 0;
    *err = fault;
    return true;
}

/* The source's chunks were verified through their index, and are copied from their table, so the
 * copy is held to the source's checksums. Its line totals are the true ones that `run` has. */
static bool describe_run(struct row_copy *copy, const struct run *run, struct error *err)
{
    struct run_checksums sums;
    unsigned damaged;
    if (!checksums_load(copy->from, copy->source, &sums, err) || !run_rows_copy_rest(copy, err))
        return false;
    sums.run = copy->target;
    return checksums_compare(copy->to, &sums, CHECKED(CHUNKS) | CHECKED(SHAPES), &damaged, err) &&
           (!damaged || row_checksum_fail(copy->source, checksums_names(damaged).at, err)) &&
           scan_store_lines(copy->to, copy->target, run, err) &&
           db_run(copy->to, "UPDATE runs SET state = ?2, cause = ?3 WHERE run = ?1",
                  VALUES(db_int(copy->target), db_text(run_state_name(run->state)),
                         db_text(run->cause)),
                  err) &&
           checksums_renew(copy->to, copy->target, CHECKED_ALL, err);
}

/* Where another merge has added the run while this one gave way, it leaves `target` at that. */
static bool add_run(struct row_copy *copy, const struct run *run, struct unlisted_run *unlisted,
                    struct error *err)
{
    if (!unlisted_begin(unlisted, copy->to, err))
        return false;
    struct row_copy new = {copy->to, copy->from, copy->source, unlisted->number};
    if (!run_rows_copy_chunks(&new, unlisted, err) || !find_copy(copy, run, err))
        return false;
    if (copy->target)
        return true;
    *copy = new;
    return unlisted_end(unlisted, err) && describe_run(copy, run, err);
}

/* Nothing is kept unless the joined run passes every check. */
static bool store_join(const struct row_copy *copy, struct join *join, enum merge_outcome *outcome,
                       struct error *err)
{
    bool sound;
    if (!join_store(join, err) || !verify(copy->to, copy->target, &sound, err))
        return false;
    if (!sound) {
        *outcome = MERGE_DIFFERS;
        error_prefix(err, "they cannot be joined");
    }
    return true;
}

static bool join_runs(const struct row_copy *copy, struct join *join, bool write,
                      enum merge_outcome *outcome, struct error *err)
{
    struct part_pair *pair = &join->pair;
    bool sound;
    if (!verify(copy->to, copy->target, &sound, err))
        return false;
    if (!sound) {
        *outcome = MERGE_DAMAGED;
        error_prefix(err, "its copy in %s is damaged, and must be repaired or deleted first",
                     copy->to->path);
        return true;
    }
    if (!archive_load_run_with(copy->to, copy->target, TRIALS_COUNTED, &pair->target.run, err) ||
        !archive_load_run_with(copy->from, copy->source, TRIALS_COUNTED, &pair->source.run, err))
        return false;
    *outcome = MERGE_RECORDING;
    if (pair->target.run.state == RUN_RECORDING)
        return true;
    *outcome = MERGE_DIFFERS;
    if (!join_compare(join, err))
        return pair->differs;
    *outcome = join->gains ? MERGE_EXTENDED : MERGE_PRESENT;
    return !join->gains || !write || store_join(copy, join, outcome, err);
}

/* Finds the outcome for a sound run, and brings it about unless `unlisted` is NULL. */
static bool merge_sound_run(struct row_copy *copy, const struct run *run,
                            struct unlisted_run *unlisted, struct merged *merged, struct error *err)
{
    merged->outcome = MERGE_ADDED;
    if (!find_copy(copy, run, err))
        return false;
    if (!copy->target && unlisted && !add_run(copy, run, unlisted, err))
        return false;
    if (!copy->target || (unlisted && copy->target == unlisted->number))
        return true;
    struct join join = {.pair = {.target.archive = copy->to, .source.archive = copy->from}};
    bool ok = join_runs(copy, &join, unlisted != NULL, &merged->outcome, err);
    merged->excluded = merged->outcome == MERGE_EXTENDED ? join.exclusions : 0;
    join_free(&join);
    return ok;
}

static bool changes_target(enum merge_outcome outcome)
{
    return outcome == MERGE_ADDED || outcome == MERGE_EXTENDED;
}

/* Recorders are not kept waiting while the run is verified and compared. If there is something to
 * write, the comparison is made again under the lock, since the target may have changed. */
static bool merge(struct row_copy *copy, const struct run *run, struct merged *merged,
                  struct error *err)
{
    bool sound;
    merged->outcome = run->state == RUN_RECORDING ? MERGE_RECORDING : MERGE_DAMAGED;
    if (!find_copy(copy, run, err))
        return false;
    if (run->state == RUN_RECORDING)
        return true;
    if (!verify(copy->from, copy->source, &sound, err))
        return false;
    if (!sound)
        return true;
    bool ok = db_script(copy->to, "BEGIN", err) && merge_sound_run(copy, run, NULL, merged, err);
    archive_rollback(copy->to);
    if (!ok || !changes_target(merged->outcome))
        return ok;
    struct unlisted_run unlisted = {0};
    ok = archive_begin(copy->to, err) && merge_sound_run(copy, run, &unlisted, merged, err) &&
         (!changes_target(merged->outcome) ||
          (db_unchanged(copy->from, err) && archive_commit(copy->to, err)));
    archive_rollback(copy->to);
    unlisted_close(&unlisted);
    return ok;
}

bool archive_merge_run(struct archive *to, struct archive *from, int64_t number,
                       struct merged *merged, struct error *err)
{
    struct row_copy copy = {to, from, number, 0};
    struct run run = {0};
    *merged = (struct merged){.outcome = MERGE_DAMAGED};
    bool ok = !archive_load_run_with(from, number, TRIALS_COUNTED, &run, err) ||
              merge(&copy, &run, merged, err);
    merged->number = copy.target;
    run_free(&run);
    return ok;
}
