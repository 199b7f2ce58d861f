/* The parts of a run that are lists, each as a table: lines, trials, gaps and so on. */
#ifndef CLIENT_CLI_RUN_PARTS_H
#define CLIENT_CLI_RUN_PARTS_H

#include "client/cli/cli.h"

#define RUN_PART_NAMES "labels|settings|lines|channels|gaps|notes|trials|outputs"
enum run_part {
    PART_LABELS,
    PART_SETTINGS,
    PART_LINES,
    PART_CHANNELS,
    PART_GAPS,
    PART_NOTES,
    PART_TRIALS,
    PART_OUTPUTS
};

const char *run_part_name(enum run_part part);
/* Not for the output changes, which are not held in memory. */
size_t run_part_rows(const struct run *run, enum run_part part);
/* Prints its first `most` rows to standard output; all the output changes, whatever `most` is. */
MUST_CHECK bool run_part_print(struct archive *archive, const struct run *run, enum run_part part,
                               size_t most, enum format format, struct error *err);

#endif
