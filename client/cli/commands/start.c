#include "client/cli/cli.h"
#include "client/rig/remote.h"

static bool run(struct cli *cli, struct error *err)
{
    struct connection *rig = NULL;
    bool ok = cli_connect(cli, &rig, err) &&
              remote_command(rig, COUPLET__REQUEST__COMMAND_START, NULL, err);
    connection_close(rig);
    return ok;
}

const struct command start_command = {
    .name = "start",
    .topic = TOPIC_COLLECTING,
    .summary = "start the run that the rig is armed for",
    .about = "Starts the run that 'couplet arm' or 'couplet record --wait' has set up.",
    .examples = "couplet start",
    .run = run,
};
