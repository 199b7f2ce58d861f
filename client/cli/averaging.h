/* What the commands that average share. */
#ifndef CLIENT_CLI_AVERAGING_H
#define CLIENT_CLI_AVERAGING_H

#include "client/analysis/analog/averages.h"
#include "client/cli/cli.h"

/* The options that choose and sort sweeps, for the lists of `record` and `average` alike. */
/* clang-format off */
#define SWEEP_OPTIONS                                                                              \
    {"trigger", "LINE", "each event on this line begins a sweep (default: each trial)", 0},        \
    {"rising", "CHANNEL=LEVEL", "a sweep begins where the channel rises to this level", 0},        \
    {"falling", "CHANNEL=LEVEL", "a sweep begins where the channel falls to this level", 0},       \
    {"from", "D", "a sweep's start, from its trigger (default 0); it may be negative", 0},         \
    {"to", "D", "a sweep's end", 0},                                                               \
    {"least-interval", "D", "ignore triggers this soon after the last one taken", 0},              \
    {"points", "N", "average at most N points, by taking every nth sample", 0},                    \
    {"baseline", "KIND", "subtract none (the default), the first point, or the mean pre-trigger "  \
                         "level: none, first or pre", 0},                                          \
    {"by", "CONDITION", "an average for each value of the trials' condition, or for each code", 0},\
    {"code", "LIST", "an average for each of these octal sort codes; 0 takes all sweeps", 0}
/* clang-format on */

#endif
