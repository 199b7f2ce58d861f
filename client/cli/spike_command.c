#include "client/cli/spike_command.h"

#include "client/cli/run_list.h"
#include "client/cli/spike_options.h"
#include "common/base/clocks.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <unistd.h>

const struct cli_option several_runs_options[] = {
    CLI_HEADING("Several runs, given by number or name, or found as by 'couplet runs'"),
    {"show", "KEYS", "add these labels as columns: cat,depth", 0},
    {"pool", NULL, "add the runs up, as recordings of the same cells", 0},
    CLI_RARE,
    {"match-numbers", NULL, "pool the lines of several runs by number, not by name", 0},
    {0}};

static void wipe_progress(struct spike_command *command)
{
    if (command->progress_on_screen)
        fputs("\r               \r", stderr);
    command->progress_on_screen = false;
}

static bool show_progress(void *context, double share, struct error *err)
{
    struct spike_command *command = context;
    int64_t now = clock_steady_ns();
    (void)err;
    if (now < command->next_progress_ns)
        return true;
    int percent = (int)(100 * GREATER(LESSER(share, 1), 0));
    command->progress_on_screen = isatty(STDERR_FILENO);
    command->next_progress_ns = now + (command->progress_on_screen ? NS_PER_S / 5 : 10 * NS_PER_S);
    if (command->progress_on_screen)
        fprintf(stderr, "\ranalysing: %3d%%", percent);
    else
        notice("analysing: %d%%", percent);
    return true;
}

static void tell_damage(void *context, const struct run *run)
{
    wipe_progress(context);
    cli_tell_damage(run);
}

static void tell_passed_over(void *context, int64_t run, const struct error *why)
{
    wipe_progress(context);
    notice("run %" PRId64 " %s: %s", run, why->lacking ? "passed over" : "cannot be read",
           why->text);
}

/* `all` is the number of results that they are from, if that is every one. */
static void tell_gathered(struct spike_command *command, size_t all)
{
    struct remarks remarks = {0};
    run_remarks_tell(&command->remarks, all, &remarks);
    cli_remarks(&remarks);
    command->remarks = (struct run_remarks){0};
}

/* By the labels that tell it from the others, as in "light low". */
static struct by_text name_pool(const struct spike_command *command, const struct run *pool)
{
    struct by_text name = {""};
    for (size_t i = 0; i < command->by_labels.count; i++) {
        const char *key = command->by_labels.at[i];
        const char *value = labels_get(&pool->labels, key);
        const char *parts[] = {i > 0 ? ", " : "", key, " ", value ? value : "differs"};
        for (size_t part = 0; part < COUNT_OF(parts); part++)
            text_append(name.at, sizeof name.at, parts[part]);
    }
    return name;
}

void spike_command_tell(struct spike_command *command, const struct run *run, const char *text)
{
    wipe_progress(command);
    if (!command->rows.several) {
        notice("%s", text);
    } else if (run->number == 0) {
        notice("%s: %s", name_pool(command, run).at, text);
    } else {
        if (run_remarks_are_full(&command->remarks))
            tell_gathered(command, 0);
        run_remarks_add(&command->remarks, run->number, text);
    }
}

static bool take_result(void *context, const struct run_result *result, struct error *err)
{
    struct spike_command *command = context;
    wipe_progress(command);
    if (!command->take(command, result, err) ||
        (!command->rows.several && !result_rows_end(&command->rows, err)))
        return false;
    command->results++;
    if (command->query.pool)
        spike_command_tell(command, result->run, result->run->name);
    for (size_t i = 0; i < result->remarks->count; i++)
        spike_command_tell(command, result->run, result->remarks->at[i]);
    return !command->rows.table || !table_failed(command->rows.table) ||
           result_rows_end(&command->rows, err);
}

static void tell_unknown_labels(const struct spike_command *command)
{
    const struct run_query *query = &command->query;
    for (size_t key = 0; key < command->rows.keys.count; key++) {
        const char *name = command->rows.keys.at[key];
        bool known = false;
        for (size_t i = 0; !known && i < query->runs.count; i++) {
            struct labels labels = {0};
            known =
                !archive_labels(query->archive, query->runs.at[i], &labels, &(struct error){0}) ||
                labels_get(&labels, name);
            labels_free(&labels);
        }
        if (!known)
            notice("--show takes the labels of runs, and none has '%.60s'", name);
    }
}

static bool choose_columns(struct spike_command *command, struct error *err)
{
    const struct run_query *query = &command->query;
    struct result_rows *rows = &command->rows;
    struct by_keys *labels = &command->by_labels;
    size_t place = 0;
    by_labels_find(query->archive, &query->runs, query->request.by, labels);
    if (query->pool && query_splits_by_condition(query))
        labels->count = 0;
    rows->several = query->pool ? labels->count > 0 : !query->single;
    rows->names_runs = !query->pool && !query->single;
    for (size_t i = 0; rows->several && i < labels->count; i++)
        if (!result_rows_show(rows, labels->at[i], err))
            return false;
    for (const char *keys; (keys = cli_next(command->cli, "show", &place));)
        if (!result_rows_show(rows, keys, err))
            return false;
    tell_unknown_labels(command);
    return true;
}

bool spike_command_open(const struct cli *cli, size_t first, struct spike_command *command,
                        struct error *err)
{
    struct run_query *query = &command->query;
    command->cli = cli;
    command->rows = (struct result_rows){.out = stdout,
                                         .format = cli->format,
                                         .screen = cli_screen(),
                                         .threads = (size_t)query->request.threads};
    command->next_progress_ns = clock_steady_ns() + (isatty(STDERR_FILENO) ? 1 : 5) * NS_PER_S;
    query->single = cli->arguments.count == first + 1;
    query->pool = cli_has(cli, "pool") && !query->single;
    query->match_numbers = cli_has(cli, "match-numbers");
    query->take = take_result;
    query->pass_over = tell_passed_over;
    query->loaded = tell_damage;
    query->progress = show_progress;
    query->context = command;
    if (query->match_numbers && !cli_has(cli, "pool"))
        return FAIL_USAGE(err, "--match-numbers is only for --pool");
    if (!cli_choose_runs(cli, first, &query->archive, &query->runs, err))
        return false;
    if (cli_has(cli, "skip-damage"))
        archive_skip_damage(query->archive);
    return choose_columns(command, err);
}

bool spike_command_run(struct spike_command *command, struct error *err)
{
    bool ok = run_query_answer(&command->query, err);
    wipe_progress(command);
    return ok;
}

bool spike_command_close(struct spike_command *command, bool ok, struct error *err)
{
    ok = result_rows_close(&command->rows, ok, err);
    tell_gathered(command, command->results > 1 ? command->results : 0);
    ARRAY_FREE(&command->query.runs);
    archive_close(command->query.archive);
    return ok;
}
