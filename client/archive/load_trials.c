/* Reading a run's trials, which can be so many that only what is needed of them is kept. */
#include "client/archive/load.h"

#include "client/run/label_pool.h"

struct trial_loader {
    struct archive *archive;
    struct run *run;
    enum trial_detail detail;
    struct trial trial; /* that is being read, with conditions of its own */
    bool has_trial;
    struct label_pool pool;
};

unsigned load_tables_passed_over(enum trial_detail detail)
{
    return detail == TRIALS_COUNTED ? CHECKED(TRIALS) | CHECKED(CONDITIONS) | CHECKED(EXCLUSIONS)
           : detail == TRIALS_TO_EXCLUDE ? CHECKED(TRIALS) | CHECKED(CONDITIONS)
           : detail == TRIALS_TIMED      ? CHECKED(CONDITIONS)
                                         : 0;
}

static bool end_trial(struct trial_loader *loader, struct error *err)
{
    struct trial trial = loader->trial;
    bool ok = true;
    if (loader->has_trial && loader->detail == TRIALS_CHECKED)
        loader->run->trials_not_loaded++;
    else if (loader->has_trial)
        ok = label_pool_lend(&loader->pool, &loader->trial.conditions, &trial.conditions, err) &&
             (ARRAY_PUSH(&loader->run->trials, trial) || FAIL_MEMORY(err));
    labels_free(&loader->trial.conditions);
    loader->has_trial = false;
    return ok;
}

/* A trial has a row for each of its conditions. */
static bool take_trial(const struct query *row, struct trial_loader *loader)
{
    struct trial trial = {.number = query_int(row, 0),
                          .onset = query_int(row, 1),
                          .offset = query_int(row, 2),
                          .planned_onset = query_int_or(row, 3, TICK_NONE),
                          .planned_offset = query_int_or(row, 4, TICK_NONE)};
    if (!load_is_span((struct span){trial.onset, trial.offset}))
        return load_leave_out(row, loader->run, CHECKED_TRIALS, "a trial");
    if (!loader->has_trial || loader->trial.number != trial.number) {
        if (!end_trial(loader, row->err))
            return false;
        loader->trial = trial;
        loader->has_trial = true;
    }
    return !query_text(row, 5) || labels_set(&loader->trial.conditions, query_text(row, 5),
                                             query_string(row, 6), row->err);
}

static bool read_trials(struct trial_loader *loader, struct error *err)
{
    struct query query =
        query_begin(loader->archive,
                    loader->detail == TRIALS_TIMED
                        ? "SELECT " TRIAL_COLUMNS ", NULL FROM trials WHERE run = ?1 ORDER BY trial"
                        : "SELECT " TRIAL_COLUMNS ", key, value FROM trials LEFT JOIN conditions "
                          "USING (run, trial) WHERE run = ?1 ORDER BY trial, position",
                    VALUES(db_int(loader->run->number)), err);
    while (query_next(&query))
        query.ok = take_trial(&query, loader);
    if (!query_end(&query) || !end_trial(loader, err))
        return false;
    run_sort_trials(loader->run);
    return true;
}

/* The row has the trial's onset too, by which the trials are sorted. */
static bool take_exclusion(const struct query *row, struct trial_loader *loader)
{
    struct trials *trials = &loader->run->trials;
    size_t place;
    if (loader->detail == TRIALS_CHECKED && query_text(row, 2))
        return true;
    BISECT(place, trials->count, trials->at[place].onset < query_int(row, 2));
    while (place < trials->count && trials->at[place].number != query_int(row, 0))
        place++;
    if (place == trials->count)
        return load_leave_out(row, loader->run, CHECKED_EXCLUSIONS, "the exclusion of a trial");
    trials->at[place].excluded = label_pool_text(&loader->pool, query_string(row, 1));
    return trials->at[place].excluded || FAIL_MEMORY(row->err);
}

static bool read_exclusions(struct trial_loader *loader, struct error *err)
{
    struct query query = query_begin(loader->archive,
                                     "SELECT trial, reason, onset_tick FROM exclusions "
                                     "LEFT JOIN trials USING (run, trial) WHERE run = ?1",
                                     VALUES(db_int(loader->run->number)), err);
    while (query_next(&query))
        query.ok = take_exclusion(&query, loader);
    return query_end(&query);
}

bool load_settle_detail(struct archive *archive, int64_t number, enum trial_detail *detail,
                        struct error *err)
{
    int64_t version;
    int64_t excluded = 0;
    if (*detail != TRIALS_TO_EXCLUDE)
        return true;
    bool ok = db_number(archive, "PRAGMA user_version", NO_VALUES, &version, err) &&
              (version < 2 || db_number(archive, "SELECT 1 FROM exclusions WHERE run = ?1",
                                        VALUES(db_int(number)), &excluded, err));
    if (excluded)
        *detail = TRIALS_TIMED;
    return ok;
}

bool load_trials_unchecked(struct archive *archive, struct run *run, enum trial_detail detail,
                           struct error *err)
{
    int64_t number;
    run->trials_not_loaded = 0;
    if (detail == TRIALS_COUNTED || detail == TRIALS_TO_EXCLUDE) {
        bool ok = db_number(archive, "SELECT count(*) FROM trials WHERE run = ?1",
                            VALUES(db_int(run->number)), &number, err);
        run->trials_not_loaded = (size_t)number;
        return ok;
    }
    struct trial_loader *loader = calloc(1, sizeof *loader);
    if (!loader)
        return FAIL_MEMORY(err);
    loader->archive = archive;
    loader->run = run;
    loader->detail = detail;
    loader->pool.arena = &run->reasons;
    bool ok = read_trials(loader, err) &&
              db_number(archive, "PRAGMA user_version", NO_VALUES, &number, err) &&
              (number < 2 || read_exclusions(loader, err));
    labels_free(&loader->trial.conditions);
    free(loader);
    return ok;
}

bool archive_load_trials(struct archive *archive, struct run *run, enum trial_detail detail,
                         struct error *err)
{
    return load_settle_detail(archive, run->number, &detail, err) &&
           checksums_require(
               archive, run->number,
               load_tables_passed_over(TRIALS_COUNTED) & ~load_tables_passed_over(detail), err) &&
           load_trials_unchecked(archive, run, detail, err) && db_unchanged(archive, err);
}
