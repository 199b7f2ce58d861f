/* Reading a command line. */
#ifndef CLIENT_CLI_PARSE_H
#define CLIENT_CLI_PARSE_H

#include "client/cli/cli.h"

/* Ends with NULL. The build makes it from the files in commands/. */
extern const struct command *const cli_commands[];

const char *cli_topic_name(enum cli_topic topic);
/* Leaves cli->command NULL if it has only printed help or the version. */
MUST_CHECK bool cli_parse(int argc, char **argv, struct cli *cli, struct error *err);
void cli_free(struct cli *cli);

#endif
