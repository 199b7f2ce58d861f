#include "client/cli/result_figure.h"
#include "client/cli/run_list.h"
#include "client/cli/spike_command.h"
#include "client/cli/spike_options.h"
#include "client/formats/arrays/histogram_arrays.h"
#include "client/tables/spike_tables.h"
#include "common/base/text.h"

/* "isi|auto|...", with a bar before the first name too. */
#define AFTER_A_BAR(name) "|" #name
#define KIND_NAMES HISTOGRAM_KINDS(AFTER_A_BAR)

static const struct cli_option bin_options[] = {
    {"bin", "DURATION", "the width of a bin (default a round one that suits the range)", 0},
    {"bins", "N", "in place of --bin: this many equal bins", 0},
    {"from", "TIME", "where the first bin starts", 0},
    {"to", "TIME", "where the last bin ends", 0},
    {0}};

static const struct cli_option kind_options[] = {
    {"order", "N", "isi: from each event to the Nth after it (default 1)", 0},
    {"log-bins", "N", "isi: N bins to a decade, in place of equal ones", 0},
    {"with", "LINES", "cross: the second line of each pair (default the same as --lines)", 0},
    {"shift-predictor", NULL,
     "auto, cross: count only within trials, and compare with the pairs between repeats of a trial",
     0},
    CLI_RARE,
    {"threads", "N", "auto, cross: how many threads (default one for each processor)", 0},
    {"portable", NULL, "auto, cross: use no vector instructions; the counts are the same", 0},
    {0}};

static const struct cli_option array_options[] = {
    CLI_HEADING("Arrays for NumPy"),
    {"save", "FILE.npz", "write the result as arrays, and print a table only with --format", 0},
    {"columns", "NAMES",
     "the columns to save beside count (default all, but none for a plain cross)", 0},
    {0}};

struct hist_work {
    struct spike_command command; /* first, so that `take` can find the rest */
    struct histogram_arrays arrays;
};

static bool check_options(const struct cli *cli, const struct histogram_kind *kind,
                          struct error *err)
{
    for (size_t i = 0; i < cli->given.count; i++)
        if (!histogram_kind_check_option(kind, cli->given.at[i].key, err))
            return false;
    static const char *const about_trials[] = {"trigger", "trigger-output", "trial-from",
                                               "trial-to"};
    bool uses_trials = kind->series == SERIES_CONDITION || cli_has(cli, "shift-predictor");
    for (size_t i = 0; i < COUNT_OF(about_trials); i++)
        if (!uses_trials && cli_has(cli, about_trials[i]))
            return FAIL_USAGE(err, "--%s is only for hist psth, or with --shift-predictor",
                              about_trials[i]);
    return true;
}

static void describe_kinds(char *text, size_t size)
{
    text_append(text, size, "\n\nThe kinds are");
    for (const struct histogram_kind *const *kind = histogram_kinds; *kind; kind++) {
        char part[256];
        snprintf(part, sizeof part, " %s (%s)%s", (*kind)->name, (*kind)->summary,
                 !kind[1]  ? "."
                 : kind[2] ? ","
                           : " and");
        text_append(text, size, part);
    }
}

static bool take_histogram(struct spike_command *command, const struct run_result *result,
                           struct error *err)
{
    struct histogram_arrays *arrays = &((struct hist_work *)command)->arrays;
    return (!arrays->file ||
            histogram_arrays_add(arrays, &result->histogram, command->rows.several, err)) &&
           (!cli_wants_table(command->cli) ||
            histogram_add_rows(&command->rows, &result->histogram, err));
}

/* Each column of all pairs of a probe is as large as the counts, so those are saved on request. */
static bool saves_only_counts(const struct cli *cli, const struct run_query *query)
{
    return query->histogram->series == SERIES_WITH_LINE && !query->request.shift_predictor &&
           cli_has(cli, "save") && !cli_has(cli, "columns");
}

static bool open_arrays(const struct cli *cli, struct hist_work *work, struct error *err)
{
    const struct run_query *query = &work->command.query;
    const struct histogram_kind *kind = query->histogram;
    const char *names = cli_text(cli, "columns");
    if (!cli_has(cli, "save"))
        return !names || FAIL_USAGE(err, "--columns is only for --save FILE.npz");
    if (!names)
        names = saves_only_counts(cli, query) ? "count" : "all";
    return histogram_arrays_open(cli_text(cli, "save"), cli_has(cli, "force"),
                                 query->request.shift_predictor ? kind->shift_columns
                                                                : kind->columns,
                                 names, &work->arrays, err);
}

static bool run_hist(struct cli *cli, struct error *err)
{
    struct hist_work work = {
        .command = {.query.analysis = ANALYSIS_HISTOGRAM, .take = take_histogram}};
    struct run_query *query = &work.command.query;
    bool ok = histogram_kind_parse(cli->arguments.at[0], &query->histogram, err) &&
              check_options(cli, query->histogram, err) && cli_request(cli, &query->request, err) &&
              open_arrays(cli, &work, err) && spike_command_draw(cli, 1, &work.command, err);
    if (!histogram_arrays_close(&work.arrays, ok, err))
        return false;
    if (saves_only_counts(cli, query))
        notice("saved the counts; for rates and expected counts too, give --columns all");
    return true;
}

const struct command hist_command = {
    .name = "hist",
    .topic = TOPIC_ANALYSIS,
    .summary = "histograms: intervals, correlograms, PSTHs and rate",
    .arguments = &(KIND_NAMES " [RUN...]")[1],
    .least = 1,
    .most = CLI_ANY_NUMBER,
    .about =
        "Counts a run's events into exact, half-open bins.\n\n"
        "--from and --to bound the bins; --begin and --end choose a stretch of the run. "
        "Nothing is measured across a gap, and a trial that touches one is left out and "
        "counted. As a table, psth --by has a column for each condition, with the mean count "
        "in a trial, and totals.\n\n"
        "A PSTH has standard errors across trials. A correlogram has the count expected of "
        "independent trains, with limits that 1 bin in 20 passes by chance." SEVERAL_RUNS_ABOUT,
    .examples =
        "couplet hist isi last\n"
        "couplet hist isi 3 --log-bins 10 --plot intervals.svg\n"
        "couplet hist cross 3 --lines 0 --with 1-4 --to 50ms --bin 0.5ms --format csv\n"
        "couplet hist cross 3 --lines 0 --with 1 --shift-predictor --plot pair.pdf\n"
        "couplet hist cross 3 --to 50ms --bin 1ms --save pairs.npz\n"
        "couplet hist psth 3 --trigger 7 --from -200ms --to 500ms --bin 10ms\n"
        "couplet hist psth 3 --trigger-output 2 --to 100ms\n"
        "couplet hist psth 3 --by direction --plot psth.pdf\n"
        "couplet hist psth 3 --by direction --where direction=90,270 --smooth 20ms -o a.svg\n"
        "couplet hist psth 3 --heat-map --smooth 20ms --size 85mm --plot all.svg\n"
        "couplet hist rate 3 --bin 10s --begin 5min --end 20min\n"
        "couplet hist psth 12 13 --pool --by direction\n"
        "couplet hist isi --label cell=7 --pool --by light",
    .options = {bin_options, line_options, stretch_options, alignment_options, kind_options,
                trial_window_options, plot_options, histogram_figure_options, array_options,
                several_runs_options, search_options},
    .aliases = (const struct cli_alias[]){{"--tr", "trigger"},
                                          {"--o", "order"},
                                          {"--po", "portable"},
                                          {"--r", "rig"},
                                          {"--s", "skip-damage"},
                                          {"--w", "with"},
                                          {0}},
    .describe = describe_kinds,
    .run = run_hist};
