#include "client/cli/average_options.h"
#include "client/cli/run_list.h"
#include "common/base/arena.h"
#include "common/base/clocks.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <string.h>

static const char *const fixed_columns[] = {"run",    "name", "started", "duration_s",
                                            "events", "lost", "state",   "gaps"};
static const char *const sweep_columns[] = {"series", "channels", "sweeps", "skips", "sweep_s"};
/* These come last, after the labels, so that scripts find the other columns in their places. */
static const char *const ending_columns[] = {"short_of", "also_lost"};

struct run_listing {
    bool sweeps, found;
    struct archive *archive;
    struct table *table;
    struct arena arena;
    ARRAY(const char *) columns;
    ARRAY(const char *) keys; /* of the labels that are shown */
};

/* If a label has the name of a column, its heading gets "label_" before it. */
static bool add_key(struct run_listing *listing, const char *key)
{
    char heading[LABEL_KEY_LIMIT + 16];
    bool taken = false;
    for (size_t i = 0; i < listing->keys.count; i++)
        if (strcmp(listing->keys.at[i], key) == 0)
            return true;
    for (size_t i = 0; i < listing->columns.count; i++)
        taken |= strcmp(listing->columns.at[i], key) == 0;
    for (size_t i = 0; i < COUNT_OF(ending_columns); i++)
        taken |= strcmp(ending_columns[i], key) == 0;
    text_copy(heading, sizeof heading, taken ? "label_" : "");
    text_append(heading, sizeof heading, key);
    const char *copy = arena_text(&listing->arena, heading);
    return copy && ARRAY_PUSH(&listing->keys, key) && ARRAY_PUSH(&listing->columns, copy);
}

static bool choose_columns(const struct cli *cli, struct run_listing *listing, struct error *err)
{
    size_t place = 0;
    bool ok = ARRAY_APPEND(&listing->columns, fixed_columns, COUNT_OF(fixed_columns)) &&
              (!listing->sweeps ||
               ARRAY_APPEND(&listing->columns, sweep_columns, COUNT_OF(sweep_columns)));
    for (const char *text; ok && (text = cli_next(cli, "show", &place));) {
        char *rest = arena_text(&listing->arena, text);
        for (ok = rest != NULL; ok && rest;) {
            const char *key = text_trim(strsep(&rest, ","));
            ok = !*key || add_key(listing, key);
        }
    }
    return (ok && ARRAY_APPEND(&listing->columns, ending_columns, COUNT_OF(ending_columns))) ||
           FAIL_MEMORY(err);
}

static bool put_labels(const struct run_listing *listing, int64_t run, struct error *err)
{
    struct labels labels = {0};
    bool ok = listing->keys.count == 0 || archive_labels(listing->archive, run, &labels, err);
    for (size_t i = 0; ok && i < listing->keys.count; i++)
        table_text(listing->table, labels_get(&labels, listing->keys.at[i]));
    labels_free(&labels);
    return ok;
}

static void put_channels(struct table *table, const struct run *run)
{
    char list[RIG_CHANNELS * (LABEL_KEY_LIMIT + 1)] = "";
    for (size_t i = 0; i < run->channels.count; i++) {
        const struct channel *channel = &run->channels.at[i];
        struct short_text number = fraction_text(channel->number, 1, 0, false);
        text_append(list, sizeof list, i > 0 ? "," : "");
        text_append(list, sizeof list, channel->name ? channel->name : number.at);
    }
    table_text(table, *list ? list : NULL);
}

static void put_sweep_width(struct table *table, const struct run *run)
{
    const char *from = labels_get(&run->settings, "from");
    const char *to = labels_get(&run->settings, "to");
    struct duration start;
    struct duration end;
    struct error unused;
    if (to && duration_parse(from ? from : "0", &start, &unused) &&
        duration_parse(to, &end, &unused) &&
        duration_add(end, (struct duration){-start.num, start.den}, &end))
        table_number(table, fraction_text(end.num, end.den, 9, true).at);
    else
        table_text(table, NULL);
}

static bool put_sweeps(const struct run_listing *listing, int64_t number, struct error *err)
{
    struct run run = {0};
    struct sweep_counts counts;
    bool known;
    bool ok = archive_load_run_with(listing->archive, number, TRIALS_COUNTED, &run, err) &&
              (!average_request_is_stored(&run) ||
               archive_load_trials(listing->archive, &run, TRIALS_WHOLE, err));
    if (ok && !average_command_count_sweeps(listing->archive, &run, &known, &counts, err)) {
        notice("the sweeps of run %" PRId64 " cannot be counted: %s", number, err->text);
        known = false;
    }
    if (ok) {
        table_text(listing->table, run.series);
        put_channels(listing->table, &run);
        known ? table_int(listing->table, counts.sweeps) : table_text(listing->table, NULL);
        known ? table_int(listing->table, counts.skips) : table_text(listing->table, NULL);
        put_sweep_width(listing->table, &run);
    }
    run_free(&run);
    return ok;
}

/* Nothing that a damaged row says can be trusted, so the other cells stay empty. */
static void put_damaged(const struct run_listing *listing, int64_t number)
{
    notice("run %" PRId64 " is damaged; 'couplet verify %" PRId64 "' says more", number, number);
    for (size_t i = 2; i < listing->columns.count; i++)
        table_text(listing->table, strcmp(listing->columns.at[i], "state") == 0 ? "damaged" : NULL);
}

static bool put_run(void *context, const struct run_summary *run, struct error *err)
{
    struct run_listing *listing = context;
    struct table *table = listing->table;
    listing->found = true;
    table_int(table, run->number);
    table_text(table, run->name);
    if (run->damaged) {
        put_damaged(listing, run->number);
        return true;
    }
    table_text(table, clock_date_text(run->started_ns).at);
    table_ticks(table, run->span.to - run->span.from, run->clock);
    table_int(table, run->events);
    table_int(table, run->lost);
    table_text(table, run_state_name(run->state));
    table_int(table, run->gaps);
    if ((listing->sweeps && !put_sweeps(listing, run->number, err)) ||
        !put_labels(listing, run->number, err))
        return false;
    table_text(table, *run->ending.short_of ? run->ending.short_of : NULL);
    table_text(table, *run->ending.also_lost ? run->ending.also_lost : NULL);
    return true;
}

static bool list(const struct cli *cli, struct run_listing *listing, const struct search *search,
                 struct error *err)
{
    int64_t unjudged;
    if (!table_open(stdout, cli->format, listing->columns.at, listing->columns.count,
                    &listing->table, err))
        return false;
    if (!archive_search(listing->archive, search, put_run, listing, err)) {
        table_abandon(listing->table);
        return false;
    }
    bool ok = table_close(listing->table, err) &&
              cli_tell_incomparable(listing->archive, search, &unjudged, err);
    if (ok && unjudged == 0 && !listing->found && search->terms.count > 0 &&
        cli->format == FORMAT_TABLE)
        notice("no run meets all of these options%s",
               cli_has(cli, "label") ? "; in labels, letter case counts" : "");
    return ok;
}

static bool run(struct cli *cli, struct error *err)
{
    struct run_listing listing = {.sweeps = cli_has(cli, "sweeps")};
    struct search search = {0};
    bool ok = cli_search(cli, &search, err) && choose_columns(cli, &listing, err) &&
              archive_open(cli_archive_path(cli), ARCHIVE_READ, &listing.archive, err) &&
              list(cli, &listing, &search, err);
    archive_close(listing.archive);
    search_free(&search);
    arena_free(&listing.arena);
    ARRAY_FREE(&listing.columns);
    ARRAY_FREE(&listing.keys);
    return ok;
}

static const struct cli_option options[] = {
    {"show", "KEYS", "add these labels as columns: cat,depth", 0},
    {"sweeps", NULL,
     "add the series, channels, sweeps, skips and sweep length; this reads the samples", 0},
    {0}};

const struct command runs_command = {
    .name = "runs",
    .topic = TOPIC_ARCHIVE,
    .summary = "list the runs, or search them",
    .about = "Lists the archive's runs, oldest first. A run is listed if it meets all the options "
             "that are given. Dates are read as local time unless they end in Z or a zone, and "
             "printed in UTC.\n\n"
             "'lost' is the number of events that are known to be lost. 'gaps' counts every "
             "stretch with a loss, also where nobody knows how much; 'couplet show' lists them. "
             "'also_lost' names what else may be missing, so nothing was lost only where 'lost' is "
             "0 and 'also_lost' is empty. 'short_of' gives the limit of a run that ended before "
             "reaching it.",
    .examples = "couplet runs\n"
                "couplet runs --label cat=K166 --label 'depth>800um' --show cat,depth\n"
                "couplet runs --since 2026-03-01 --text 'complex cell' --format csv",
    .options = {search_options, options},
    .run = run};
