#include "client/archive/edit.h"
#include "client/cli/cli.h"
#include "client/tables/run_tables.h"
#include "common/base/text.h"

#include <string.h>

/* Lines and channels are named alike. */
struct naming {
    const char *option;
    bool (*select)(const struct run *run, const char *text, uint32_t *number, struct error *err);
    bool (*name)(struct archive *archive, int64_t run, uint32_t number, const char *name,
                 struct error *err);
};

static bool give_names(const struct cli *cli, struct archive *archive, const struct run *run,
                       struct naming naming, struct error *err)
{
    struct labels names = {0};
    bool ok = cli_labels(cli, naming.option, &names, err);
    for (size_t i = 0; ok && i < names.count; i++) {
        uint32_t number;
        ok = (naming.select(run, names.at[i].key, &number, err) ||
              FAIL_WITHIN(err, "--%s", naming.option)) &&
             naming.name(archive, run->number, number, text_trim(names.at[i].value), err);
    }
    labels_free(&names);
    return ok;
}

static bool edit(const struct cli *cli, struct archive *archive, const struct run *run,
                 const struct labels *labels, struct error *err)
{
    size_t place = 0;
    for (const char *key; (key = cli_next(cli, "remove", &place));)
        if (!archive_remove_label(archive, run->number, key, err))
            return false;
    return archive_set_labels(archive, run->number, labels, err) &&
           (!cli_has(cli, "name") ||
            archive_name_run(archive, run->number, cli_text(cli, "name"), err)) &&
           give_names(cli, archive, run,
                      (struct naming){"line", run_select_line, archive_name_line}, err) &&
           give_names(cli, archive, run,
                      (struct naming){"channel", run_select_channel, archive_name_channel}, err);
}

static bool read_labels(const struct cli *cli, struct labels *labels, struct error *err)
{
    for (size_t i = 1; i < cli->arguments.count; i++)
        if (!labels_parse(labels, cli->arguments.at[i], err)) {
            err->usage = true;
            return false;
        }
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    struct labels labels = {0};
    struct archive *archive = NULL;
    struct run stored = {0};
    bool editing = cli->arguments.count > 1 || cli_has(cli, "remove") || cli_has(cli, "name") ||
                   cli_has(cli, "line") || cli_has(cli, "channel");
    bool ok =
        read_labels(cli, &labels, err) &&
        cli_open_run_with(cli, cli->arguments.at[0], editing ? ARCHIVE_WRITE : ARCHIVE_READ,
                          TRIALS_COUNTED, &archive, &stored, err) &&
        (editing
             ? archive_begin(archive, err) &&
                   archive_conclude(archive, edit(cli, archive, &stored, &labels, err), err)
             : run_table_write(stdout, archive, &stored, TABLE_LABELS, SIZE_MAX, cli->format, err));
    if (ok)
        cli_tell_repeated_name(archive, cli_text(cli, "name"), stored.number);
    labels_free(&labels);
    run_free(&stored);
    archive_close(archive);
    return ok;
}

static const struct cli_option options[] = {
    {"remove", "KEY", "take a label away; may be repeated", 0},
    {"name", "NAME", "name the run", 0},
    {"line", "LINE=NAME", "name a line; may be repeated", 0},
    {"channel", "CHANNEL=NAME", "name an analog channel; may be repeated", 0},
    {0}};

const struct command label_command = {
    .name = "label",
    .topic = TOPIC_ARCHIVE,
    .summary = "edit a run's labels, its name, and the names of its lines",
    .arguments = "RUN [KEY=VALUE...]",
    .least = 1,
    .most = CLI_ANY_NUMBER,
    .about = "Sets labels, and keeps the run's others. With nothing to change, it lists them. An "
             "empty name takes a name away. All the changes are made, or none; a run may be "
             "labelled while it is recorded.",
    .examples = "couplet label last cat=K166 depth=850um\n"
                "couplet label 12 --line 0=cell --line 1=photodiode --remove comment",
    .options = {options},
    .run = run};
