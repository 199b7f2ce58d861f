#include "client/cli/text_options.h"

#include "client/formats/format.h"
#include "client/formats/import.h"
#include "client/run/date.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <string.h>

static const struct cli_option run_options[] = {
    {"dry-run", NULL, "only say how the files would be read", 0},
    {"trials", "FILE", "a table of trials: onsets, offsets or durations, and conditions", 0},
    {"samples", "FILE", "a table of samples: a column for each channel", 0},
    {"file", "FILE",
     "a file to import; the options that follow, to the next --file, are for it alone", 0},
    CLI_HEADING("For the whole run"),
    {"clock", "RATE",
     "the run's clock (default 1MHz, or a file's own); also the rate of samples, unless that is "
     "known otherwise",
     0},
    {"duration", "DURATION", "where the run ends (default: with its last event, sample or trial)",
     0},
    {"started", "DATE", "when it was recorded, such as 2024-01-31T14:30 (default: now)", 0},
    {"name", "NAME", "name the run", 0},
    {"label", "KEY=VALUE", "label the run; may be repeated", 0},
    {"trial-from", "TIME", "for times counted from each trial: where its record begins (default 0)",
     0},
    {"trial-to", "TIME", "and where it ends", 0},
    {"join-units", NULL, "units with the same number or name in several files are the same cells",
     0},
    {"force", NULL, "store the run even if it looks like a misreading", 0},
    {0}};

/* Only these may differ from file to file. */
static const struct cli_option file_options[] = {
    CLI_HEADING("How a file is read"),
    {"as", "FORMAT", "one of the formats above (default: found out from each file)", 0},
    {"unit", "UNIT", "the unit of times whose header states none: s, ms, us, samples, ns, min or h",
     0},
    {"rate", "RATE", "the rate of samples, and of times that are sample numbers", 0},
    {"epoch", "NAME", "times are dates as unix or harp counts them, or none of these", 0},
    {"origin", "START", "Open Ephys's time 0: the start of acquisition, or of the recording", 0},
    {"shape", "SHAPE",
     "list (a row for each event), columns or rows (of times), raster (counts in bins), samples or "
     "trials",
     0},
    {"rows", "WHAT", "each row of a matrix is one of the units, trials or channels", 0},
    {"columns", "WHAT", "the same for each column", 0},
    {"bin", "DURATION", "the width of a raster's bins", 0},
    {"edge", "EDGE", "which edges are events: rising (the default), falling or both", 0},
    {"empty", "CHOICE", "keep an empty row or a trial with no row as a silent one, or skip it", 0},
    {"sample-unit", "UNIT", "the unit of samples whose file states none, such as uV", 0},
    {"variable", "NAMES", "the variables of a MATLAB or .nex file to take, as A,B", 0},
    {"trial-table", "NAME", "which of a file's tables of intervals holds the trials, or none", 0},
    CLI_HEADING("The columns of text, each by its name, by its number from 1, or none"),
    {"time-column", "COLUMN", "the times of events or samples", 0},
    {"line-column", "COLUMN", "what tells units apart; or two columns, as A,B", 0},
    {"trial-column", "COLUMN", "the trial or sweep from which each time is counted; or two, as A,B",
     0},
    {"state-column", "COLUMN", "whether each edge rises or falls", 0},
    {"onset-column", "COLUMN", "the onsets of trials", 0},
    {"offset-column", "COLUMN", "their offsets", 0},
    {"duration-column", "COLUMN", "or their durations", 0},
    {"duration-unit", "UNIT", "the unit of those, if the header states none", 0},
    {"marker-column", "COLUMN", "what begins trials in a table of samples", 0},
    {"resting-value", "VALUE", "what the marker holds between stimuli, or none", 0},
    {"threshold", "VALUE", "the level that a marker in volts crosses at each stimulus", 0},
    {"ignore-columns", "COLUMNS", "leave these out, as A,B", 0},
    DIALECT_OPTIONS,
    {0}};

static const struct cli_alias aliases[] = {{"--c", "clock"},
                                           {"--du", "duration"},
                                           {"--e", "encoding"},
                                           {"--f", "format"},
                                           {"--st", "started"},
                                           {"--tr", "trials"},
                                           {0}};

static bool parse_words(const struct cli *cli, struct import_options *options, struct error *err)
{
    int epoch, origin, shape, rows, columns, edge, empty;
    if (!cli_word(cli, "epoch", EPOCH_WORDS, &epoch, err) ||
        !cli_word(cli, "origin", ORIGIN_WORDS, &origin, err) ||
        !cli_word(cli, "shape", SHAPE_WORDS, &shape, err) ||
        !cli_word(cli, "rows", EACH_WORDS, &rows, err) ||
        !cli_word(cli, "columns", EACH_WORDS, &columns, err) ||
        !cli_word(cli, "edge", EDGE_WORDS, &edge, err) ||
        !cli_word(cli, "empty", EMPTY_WORDS, &empty, err))
        return false;
    options->epoch = (enum epoch)epoch;
    options->origin = (enum origin)origin;
    options->shape = (enum table_shape)shape;
    options->rows = (enum each)rows;
    options->columns = (enum each)columns;
    options->edge = (enum edge_choice)edge;
    options->empty = (enum empty_choice)empty;
    return !rows || !columns || FAIL_USAGE(err, "give --rows or --columns, not both");
}

static bool parse_file_options(const struct cli *cli, struct import_options *options,
                               struct error *err)
{
    const struct {
        const char *name;
        const char **value;
    } texts[] = {{"as", &options->format},
                 {"sample-unit", &options->sample_unit},
                 {"variable", &options->variables},
                 {"trial-table", &options->trial_table},
                 {"time-column", &options->time_column},
                 {"line-column", &options->line_column},
                 {"trial-column", &options->trial_column},
                 {"state-column", &options->state_column},

                 {"marker-column", &options->marker_column},
                 {"resting-value", &options->resting_value},
                 {"threshold", &options->threshold},
                 {"ignore-columns", &options->ignored_columns}};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i].value = cli_text(cli, texts[i].name);
    return parse_words(cli, options, err) && cli_rate(cli, "rate", &options->rate, err) &&
           cli_length(cli, "bin", &options->bin, err) && cli_text_options(cli, options, err);
}

static bool parse_run_options(const struct cli *cli, struct import_options *options,
                              struct error *err)
{
    *options = (struct import_options){.archive = cli_archive_path(cli),
                                       .name = cli_text(cli, "name"),
                                       .trials = cli_text(cli, "trials"),
                                       .samples = cli_text(cli, "samples"),
                                       .join_units = cli_has(cli, "join-units"),
                                       .force = cli_has(cli, "force")};
    const char *started = cli_text(cli, "started");
    bool ok =
        cli_rate(cli, "clock", &options->clock, err) &&
        cli_length(cli, "duration", &options->duration, err) &&
        cli_duration(cli, "trial-from", &options->trial_from, err) &&
        cli_duration(cli, "trial-to", &options->trial_to, err) &&
        (!started || date_parse(started, &options->started_ns, err) || cli_blame("started", err)) &&
        cli_labels(cli, "label", &options->labels, err);
    struct duration from = options->trial_from.den ? options->trial_from : (struct duration){0, 1};
    return ok && (!options->trial_to.den || duration_compare(from, options->trial_to) < 0 ||
                  FAIL_USAGE(err, "--trial-to must be later than --trial-from, which is 0 unless "
                                  "it is given"));
}

static size_t next_file(const struct cli *cli, size_t from)
{
    while (from < cli->given.count && strcmp(cli->given.at[from].key, "file") != 0)
        from++;
    return from;
}

struct own_options {
    ARRAY_FIELDS(struct file_options);
};

/* Each --file has the options before the first of them, and then its own. */
static bool parse_options(const struct cli *cli, struct import_options *options,
                          struct own_options *own, struct error *err)
{
    size_t shared = next_file(cli, 0);
    struct cli part = {.command = cli->command};
    bool ok =
        parse_run_options(cli, options, err) &&
        (shared == 0 || ARRAY_APPEND(&part.given, cli->given.at, shared) || FAIL_MEMORY(err)) &&
        parse_file_options(&part, options, err);
    for (size_t from = shared; ok && from < cli->given.count;) {
        size_t to = next_file(cli, from + 1);
        part.given.count = shared;
        ok = ((ARRAY_APPEND(&part.given, &cli->given.at[from], to - from) &&
               ARRAY_PUSH(own, (struct file_options){cli->given.at[from].value, *options})) ||
              FAIL_MEMORY(err)) &&
             parse_file_options(&part, &own->at[own->count - 1].options, err);
        from = to;
    }
    free(part.given.at);
    options->own = own->at;
    options->own_count = own->count;
    return ok;
}

static void print_lines(const struct notices *lines)
{
    for (size_t i = 0; i < lines->count; i++) {
        text_make_printable(lines->at[i]);
        puts(lines->at[i]);
    }
}

static bool store(const struct cli *cli, struct run_builder *builder, const struct notices *notices,
                  struct error *err)
{
    struct archive *archive = NULL;
    int64_t number;
    bool ok = archive_open(cli_archive_path(cli), ARCHIVE_CREATE, &archive, err) &&
              import_store(builder, archive, &number, err);
    if (ok) {
        notices_print(import_account(builder));
        notices_print(notices);
        cli_tell_repeated_name(archive, cli_text(cli, "name"), number);
        printf("%" PRId64 "\n", number);
    }
    archive_close(archive);
    return ok;
}

static bool run_import(struct cli *cli, struct error *err)
{
    struct import_options options;
    struct own_options own = {0};
    struct notices notices = {0};
    struct run_builder *builder = NULL;
    bool ok =
        parse_options(cli, &options, &own, err) &&
        import_read(cli->arguments.at, cli->arguments.count, &options, &notices, &builder, err);
    if (ok && cli_has(cli, "dry-run")) {
        print_lines(import_account(builder));
        print_lines(&notices);
    } else if (ok) {
        ok = store(cli, builder, &notices, err);
    }
    import_free(builder);
    notices_free(&notices);
    free(own.at);
    labels_free(&options.labels);
    return ok;
}

static void list_formats(char *text, size_t size)
{
    format_summaries(false, text, size);
}

const struct command import_command = {
    .name = "import",
    .topic = TOPIC_ARCHIVE,
    .summary = "make a run of spike times, trials and samples in files",
    .arguments = "FILE...",
    .least = 0,
    .most = CLI_ANY_NUMBER,
    .about =
        "Makes one run of all the files, says how it read each, and prints the run's number. If a "
        "file cannot be read, or could be read in two ways, nothing is stored, and the message "
        "names the option to give.\n\n"
        "Text may hold a list of events or edges; a column or a row of times for each unit or "
        "trial; a raster; or a table of trials or of samples. A FILE of - is text on standard "
        "input.\n\n"
        "The unit of times comes from the header, as in time_s or Time (ms), or else from --unit. "
        "Times go to the nearest tick. Numbered units keep their numbers as lines; named ones "
        "take the free numbers from 0, and keep their names.",
    .examples = "couplet import spikes.csv --trials trials.csv --label cat=K166\n"
                "couplet import low_light.txt --unit s --duration 30s\n"
                "couplet import raster.csv --rows trials --bin 1ms --dry-run\n"
                "couplet import --file spikes.txt --unit ms --file eeg.csv --rate 256Hz\n"
                "couplet import unit*.txt --unit samples --clock 15kHz\n"
                "couplet import kilosort-output --clock 30kHz\n"
                "couplet import nerve.wav nerve-events.txt\n"
                "couplet import eeg.csv --rate 256Hz --sample-unit uV",
    .options = {run_options, file_options},
    .aliases = aliases,
    .describe = list_formats,
    .run = run_import,
};
