/* The options that search an archive, and the runs that a command names. */
#ifndef CLIENT_CLI_RUN_LIST_H
#define CLIENT_CLI_RUN_LIST_H

#include "client/archive/search.h"
#include "client/cli/cli.h"

extern const struct cli_option search_options[];

/* Free the search either way. */
MUST_CHECK bool cli_search(const struct cli *cli, struct search *search, struct error *err);
/* Appends the runs that the command's arguments name, each once. */
MUST_CHECK bool cli_named_runs(const struct cli *cli, struct archive *archive,
                               struct run_numbers *numbers, struct error *err);

#endif
