#include "client/archive/edit.h"

#include "client/archive/database/run_checksums.h"
#include "common/base/quantity.h"

#include <math.h>
#include <string.h>

static bool changed_a_row(const struct archive *archive)
{
    return sqlite3_changes(archive->db) > 0;
}

static bool run_exists(struct archive *archive, int64_t run, struct error *err)
{
    int64_t found;
    return db_number(archive, "SELECT 1 FROM runs WHERE run = ?1", VALUES(db_int(run)), &found,
                     err) &&
           (found || db_no_run(archive, run, err));
}

static bool set_label(struct archive *archive, int64_t run, const struct label *label,
                      struct error *err)
{
    struct quantity quantity;
    return db_run(archive,
                  "INSERT INTO labels (run, key, value, number, position) VALUES (?1, ?2, ?3, ?4, "
                  "(SELECT ifnull(max(position), 0) + 1 FROM labels WHERE run = ?1)) "
                  "ON CONFLICT DO UPDATE SET value = ?3, number = ?4",
                  VALUES(db_int(run), db_text(label->key), db_text(label->value),
                         db_real(quantity_parse(label->value, &quantity) ? quantity.number : NAN)),
                  err);
}

bool archive_set_labels(struct archive *archive, int64_t run, const struct labels *labels,
                        struct error *err)
{
    int64_t count;
    bool ok = run_exists(archive, run, err);
    for (size_t i = 0; ok && i < labels->count; i++)
        ok = set_label(archive, run, &labels->at[i], err);
    return ok &&
           db_number(archive, "SELECT count(*) FROM labels WHERE run = ?1", VALUES(db_int(run)),
                     &count, err) &&
           (count <= LABELS_LIMIT || FAIL(err, "too many labels; the limit is %d", LABELS_LIMIT));
}

bool archive_remove_label(struct archive *archive, int64_t run, const char *key, struct error *err)
{
    return db_run(archive, "DELETE FROM labels WHERE run = ?1 AND key = ?2",
                  VALUES(db_int(run), db_text(key)), err) &&
           (changed_a_row(archive) || FAIL(err, "run %" PRId64 " has no label '%.128s'", run, key));
}

bool archive_add_note(struct archive *archive, int64_t run, const struct note *note,
                      struct error *err)
{
    return label_text_check("a note", note->text, LABEL_VALUE_LIMIT, err) &&
           run_exists(archive, run, err) &&
           db_run(archive,
                  "INSERT INTO notes (run, note, tick, written_ns, text) VALUES (?1, "
                  "(SELECT ifnull(max(note), 0) + 1 FROM notes WHERE run = ?1), ?2, ?3, ?4)",
                  VALUES(db_int(run), db_int_unless(note->tick, TICK_NONE), db_int(note->wall_ns),
                         db_text(note->text)),
                  err);
}

bool archive_name_run(struct archive *archive, int64_t run, const char *name, struct error *err)
{
    return run_name_check(name, err) &&
           db_run(archive, "UPDATE runs SET name = nullif(?2, '') WHERE run = ?1",
                  VALUES(db_int(run), db_text(name)), err) &&
           (changed_a_row(archive) || db_no_run(archive, run, err));
}

/* Lines and channels are named alike. */
struct named {
    const char *kind, *other_sql, *update_sql;
};

static bool name_one(struct archive *archive, const struct named *named, int64_t run,
                     uint32_t number, const char *name, struct error *err)
{
    struct values values = VALUES(db_int(run), db_int(number), db_text(name));
    int64_t other;
    if (*name && (strchr(name, ',') || name[strspn(name, "0123456789- ")] == '\0'))
        return FAIL_USAGE(err, "'%.40s' cannot be a %s's name: it reads as a list of %ss", name,
                          named->kind, named->kind);
    return label_text_check("a name", name, LABEL_KEY_LIMIT, err) &&
           db_number(archive, named->other_sql, values, &other, err) &&
           (!other ||
            FAIL(err, "%s %" PRId64 " is already named '%s'", named->kind, other - 1, name)) &&
           db_run(archive, named->update_sql, values, err) &&
           (changed_a_row(archive) ||
            FAIL(err, "run %" PRId64 " has no %s %u", run, named->kind, number));
}

bool archive_name_line(struct archive *archive, int64_t run, uint32_t line, const char *name,
                       struct error *err)
{
    static const struct named lines = {
        "line", "SELECT line + 1 FROM lines WHERE run = ?1 AND line != ?2 AND name = ?3",
        "UPDATE lines SET name = nullif(?3, '') WHERE run = ?1 AND line = ?2"};
    return name_one(archive, &lines, run, line, name, err);
}

bool archive_name_channel(struct archive *archive, int64_t run, uint32_t channel, const char *name,
                          struct error *err)
{
    static const struct named channels = {
        "channel",
        "SELECT channel + 1 FROM channels WHERE run = ?1 AND channel != ?2 AND name = ?3",
        "UPDATE channels SET name = nullif(?3, '') WHERE run = ?1 AND channel = ?2"};
    return name_one(archive, &channels, run, channel, name, err);
}

static bool changed_meanwhile(int64_t run, struct error *err)
{
    return FAIL(err, "another program has changed the trials of run %" PRId64 "; try again", run);
}

static bool store_exclusion(struct archive *archive, int64_t run, const struct trial *trial,
                            struct error *err)
{
    if (!trial->excluded)
        return db_run(archive, "DELETE FROM exclusions WHERE run = ?1 AND trial = ?2",
                      VALUES(db_int(run), db_int(trial->number)), err);
    return label_text_check("the reason", trial->excluded, LABEL_VALUE_LIMIT, err) &&
           db_run(archive, "REPLACE INTO exclusions (run, " EXCLUSION_COLUMNS ") VALUES (?, ?, ?)",
                  VALUES(db_int(run), db_int(trial->number), db_text(trial->excluded)), err);
}

bool archive_exclude_trials(struct archive *archive, int64_t run, const struct trials *trials,
                            struct error *err)
{
    struct run_checksums sums;
    bool ok = checksums_begin_change(archive, run, CHECKED(EXCLUSIONS), &sums, err);
    for (size_t i = 0; ok && i < trials->count; i++) {
        const struct trial *trial = &trials->at[i];
        int64_t found;
        ok = db_number(
                 archive, "SELECT 1 FROM trials WHERE run = ?1 AND trial = ?2 AND onset_tick = ?3",
                 VALUES(db_int(run), db_int(trial->number), db_int(trial->onset)), &found, err) &&
             (found || changed_meanwhile(run, err)) && store_exclusion(archive, run, trial, err);
    }
    return ok && checksums_end_change(archive, CHECKED(EXCLUSIONS), &sums, err);
}

/* Refuses to drop an exclusion that no new trial takes over. They are in order of onset. */
static bool drop_trials(struct archive *archive, int64_t run, const struct trials *successors,
                        struct error *err)
{
    struct values values = VALUES(db_int(run));
    struct query query = query_begin(
        archive, "SELECT onset_tick FROM exclusions JOIN trials USING (run, trial) WHERE run = ?1",
        values, err);
    while (query_next(&query)) {
        tick_t onset = query_int(&query, 0);
        bool kept = false;
        size_t i;
        BISECT(i, successors->count, successors->at[i].onset < onset);
        for (; !kept && i < successors->count && successors->at[i].onset == onset; i++)
            kept = successors->at[i].excluded != NULL;
        query.ok = kept || changed_meanwhile(run, err);
    }
    return query_end(&query) &&
           db_run(archive, "DELETE FROM exclusions WHERE run = ?1", values, err) &&
           db_run(archive, "DELETE FROM conditions WHERE run = ?1", values, err) &&
           db_run(archive, "DELETE FROM trials WHERE run = ?1", values, err);
}

static bool add_trial(struct archive *archive, int64_t run, const struct trial *trial,
                      struct error *err)
{
    bool ok = db_run(archive,
                     "INSERT INTO trials (run, " TRIAL_COLUMNS ") VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
                     "ON CONFLICT DO UPDATE SET onset_tick = ?3 WHERE onset_tick = ?3",
                     VALUES(db_int(run), db_int(trial->number), db_int(trial->onset),
                            db_int(trial->offset), db_int_unless(trial->planned_onset, TICK_NONE),
                            db_int_unless(trial->planned_offset, TICK_NONE)),
                     err);
    bool fits = changed_a_row(archive);
    for (size_t i = 0; ok && fits && i < trial->conditions.count; i++) {
        ok = db_run(
            archive,
            "INSERT OR IGNORE INTO conditions (run, " CONDITION_COLUMNS ") VALUES (?1, ?2, ?3, ?4, "
            "(SELECT ifnull(max(position), 0) + 1 FROM conditions WHERE run = ?1 AND trial = ?2))",
            VALUES(db_int(run), db_int(trial->number), db_text(trial->conditions.at[i].key),
                   db_text(trial->conditions.at[i].value)),
            err);
        fits = changed_a_row(archive);
    }
    return ok && (fits || changed_meanwhile(run, err)) &&
           (!trial->excluded || store_exclusion(archive, run, trial, err));
}

bool archive_add_trials(struct archive *archive, int64_t run, const struct trials *trials,
                        bool replace, struct error *err)
{
    unsigned tables = CHECKED(TRIALS) | CHECKED(CONDITIONS) | CHECKED(EXCLUSIONS);
    struct run_checksums sums;
    if (locks_run_is_held(&archive->locks, run))
        return FAIL(err, "run %" PRId64 " is being recorded", run);
    bool ok = run_exists(archive, run, err) &&
              checksums_begin_change(archive, run, tables, &sums, err) &&
              (!replace || drop_trials(archive, run, trials, err));
    for (size_t i = 0; ok && i < trials->count; i++)
        ok = add_trial(archive, run, &trials->at[i], err);
    return ok && checksums_end_change(archive, tables, &sums, err);
}
