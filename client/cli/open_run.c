/* The first step of every command that takes a RUN. */
#include "client/cli/cli.h"

bool cli_open_run(const struct cli *cli, const char *text, enum archive_mode mode,
                  struct archive **archive, struct run *run, struct error *err)
{
    int64_t number;
    *archive = NULL;
    *run = (struct run){0};
    if (archive_open(cli_archive_path(cli), mode, archive, err) &&
        archive_find_run(*archive, text, &number, err) &&
        archive_load_run(*archive, number, run, err))
        return true;
    run_free(run);
    archive_close(*archive);
    *archive = NULL;
    return false;
}
