/* The first step of every command that takes a RUN. */
#include "client/cli/cli.h"

#include <string.h>

void cli_tell_damage(const struct run *run)
{
    if (strcmp(run->damaged.at, "shapes") == 0)
        notice("left out damaged spike shapes of run %lld", (long long)run->number);
    else if (*run->damaged.at)
        notice("run %lld is damaged in %s, so its times or counts may be wrong",
               (long long)run->number, run->damaged.at);
    for (size_t i = 0; i < run->gaps.count; i++) {
        const struct gap *gap = &run->gaps.at[i];
        if (gap_is_damage(gap))
            notice("left out %lld %s from %s s to %s s: %s", (long long)gap->count,
                   gap_kind_name(gap->kind), ticks_text(gap->span.from, run->clock).at,
                   ticks_text(gap->span.to, run->clock).at, gap->cause);
    }
}

void cli_tell_repeated_name(struct archive *archive, const char *name, int64_t own)
{
    static const char so[] = "so commands will need these runs' numbers";
    int64_t first = 0;
    struct error ignored; /* it fails where several runs have the name, but still gives the first */
    bool single = name && *name && archive_find_run(archive, name, &first, &ignored);
    if (first > 0 && first != own)
        notice("run %lld is named '%s' too, %s", (long long)first, name, so);
    else if (first > 0 && !single)
        notice("a later run is named '%s' too, %s", name, so);
}

static bool load(const struct cli *cli, struct archive *archive, int64_t number,
                 enum trial_detail detail, struct run *run, struct error *err)
{
    if (cli_has(cli, "skip-damage"))
        archive_skip_damage(archive);
    if (!archive_load_run_with(archive, number, detail, run, err))
        return false;
    cli_tell_damage(run);
    return true;
}

bool cli_load_run(const struct cli *cli, struct archive *archive, int64_t number, struct run *run,
                  struct error *err)
{
    return load(cli, archive, number, TRIALS_WHOLE, run, err);
}

bool cli_open_run(const struct cli *cli, const char *text, enum archive_mode mode,
                  struct archive **archive, struct run *run, struct error *err)
{
    return cli_open_run_with(cli, text, mode, TRIALS_WHOLE, archive, run, err);
}

bool cli_open_run_with(const struct cli *cli, const char *text, enum archive_mode mode,
                       enum trial_detail detail, struct archive **archive, struct run *run,
                       struct error *err)
{
    int64_t number;
    *archive = NULL;
    *run = (struct run){0};
    if (!archive_open(cli_archive_path(cli), mode, archive, err))
        return false;
    if (cli_find_run(cli, *archive, text, &number, err) &&
        load(cli, *archive, number, detail, run, err))
        return true;
    run_free(run);
    archive_close(*archive);
    *archive = NULL;
    return false;
}
