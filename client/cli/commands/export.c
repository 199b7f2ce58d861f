#include "client/cli/cli.h"

#include "client/formats/export.h"

static const struct cli_option options[] = {
    {"as", "FORMAT", "one of the formats above (default: as FILE's name tells)", 0},
    {"table", "PART",
     "what a CSV file holds: events (the default), samples, trials, gaps, labels, notes, "
     "lines (with their properties), observed (when each line was), outputs, windows (of the "
     "discriminators) or shapes (of their spikes)",
     0},
    {"lines", "LINES", "only these lines, such as 0-3,7 or group=good", 0},
    {"channels", "CHANNELS", "only these analog channels", 0},
    {"from", "TIME", "only from this time of the run", 0},
    {"to", "TIME", "only up to this time of the run", 0},
    {"force", NULL, "replace FILE if it exists", 0},
    {0}};

static bool run_export(struct cli *cli, struct error *err)
{
    struct export_options chosen = {.format = cli_text(cli, "as"),
                                    .force = cli_has(cli, "force"),
                                    .lines = cli_text(cli, "lines"),
                                    .channels = cli_text(cli, "channels")};
    struct archive *archive;
    struct run run;
    int table = -1;
    if (!cli_choice(cli, "table", EXPORT_TABLE_WORDS, &table, err) ||
        !cli_from_to(cli, &chosen.from, &chosen.to, err) ||
        !cli_open_run_with(cli, cli->arguments.at[0], ARCHIVE_READ, TRIALS_COUNTED, &archive, &run,
                           err))
        return false;
    if (table >= 0)
        chosen.table = (enum part)(1 << table);
    struct notices notices = {0};
    bool ok = export_run(archive, &run, cli->arguments.at[1], &chosen, &notices, err);
    if (ok)
        notices_print(&notices);
    notices_free(&notices);
    run_free(&run);
    archive_close(archive);
    return ok;
}

static void list_formats(char *text, size_t size)
{
    format_summaries(true, text, size);
}

const struct command export_command = {
    .name = "export",
    .topic = TOPIC_ARCHIVE,
    .summary = "write a run in a format that other programs read",
    .arguments = "RUN FILE",
    .least = 2,
    .most = 2,
    .about =
        "Writes a run, or a part of it, for other programs. A notice names what the format leaves "
        "out, and a run that does not fit the format is refused.\n\n"
        "FILE appears only when it is whole, and a name that exists is refused without --force.",
    .examples = "couplet export last cell.nwb\n"
                "couplet export 12 spikes.csv --lines 0-3\n"
                "couplet export 12 trials.csv --table trials\n"
                "couplet export 12 sorted --as phy\n"
                "couplet export 12 evoked.edf --from 60s --to 120s",
    .options = {options},
    .aliases =
        (const struct cli_alias[]){
            {"--begin", "from"}, {"--end", "to"}, {"-o", NULL}, {"--output", NULL}, {0}},
    .describe = list_formats,
    .run = run_export,
};
