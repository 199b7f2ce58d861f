/* What the commands share: their description, and their options as the user gave them. A command
 * is one file, commands/NAME.c, that defines NAME_command; the build finds it. */
#ifndef CLIENT_CLI_CLI_H
#define CLIENT_CLI_CLI_H

#include "client/archive/archive.h"
#include "client/rig/connection.h"
#include "common/base/table.h"

/* A list of them ends with {0}. */
struct cli_option {
    const char *name;
    const char *value; /* what its value is called; NULL if it takes none */
    const char *help;
    char letter; /* of its short form, or 0 */
};

/* Two kinds of row in such a list only arrange the help. A heading stands over the options that
 * follow it. The options after CLI_RARE, to the end of their list, go to a closing group. */
/* clang-format off */
#define CLI_HEADING(text) {"", NULL, text, 0}
#define CLI_RARE {"", NULL, NULL, 0}
/* clang-format on */

/* A spelling that users try, such as --begin for --from. If it is the start of the option's name,
 * it stands for all longer starts too: that keeps the abbreviations that release 1 took, where a
 * later option would make them ambiguous. A list of them ends with {0}. */
struct cli_alias {
    const char *word;   /* as it is typed, with its dashes */
    const char *option; /* the name of the option that it means; NULL for the last argument */
};

enum cli_topic {
    TOPIC_COLLECTING,
    TOPIC_WATCHING,
    TOPIC_ARCHIVE,
    TOPIC_ANALYSIS
};

enum {
    CLI_ANY_NUMBER = -1,
    CLI_OPTION_LISTS = 12
};

struct cli;

struct command {
    const char *name;
    enum cli_topic topic;
    const char *summary;   /* for the list of commands: lower case, up to 62 characters */
    const char *arguments; /* such as "RUN FILE", or NULL */
    int least, most;       /* how many */
    const char *about;     /* paragraphs for --help and the manual */
    const char *examples;  /* whole command lines, one to a line */
    const struct cli_option *options[CLI_OPTION_LISTS];
    const struct cli_alias *aliases; /* or NULL */
    /* Appends to `about` what is made from a table, such as the list of file formats. Or NULL. */
    void (*describe)(char *text, size_t size);
    bool (*run)(struct cli *cli, struct error *err);
};

struct cli {
    const struct command *command;
    ARRAY(const char *) arguments;
    ARRAY(struct label) given; /* options in order; one that takes no value has "" */
    enum format format;
};

/* Ends with NULL. The build makes it from the files in commands/. */
extern const struct command *const cli_commands[];

/* Every command also takes --rig, --key, --archive, --format and --skip-damage. */
extern const struct cli_option cli_common_options[];

/* The last value of an option, or NULL. */
const char *cli_text(const struct cli *cli, const char *name);
bool cli_has(const struct cli *cli, const char *name);
/* The values of an option that may repeat: start *place at 0, and call until NULL. */
const char *cli_next(const struct cli *cli, const char *name, size_t *place);
/* Adds an option as if it stood first on the command line, where the user's own overrides it. */
MUST_CHECK bool cli_default(struct cli *cli, const char *name, const char *value,
                            struct error *err);

/* Each leaves *value as it is if the option is absent, and fails as wrong usage. */
MUST_CHECK bool cli_int(const struct cli *cli, const char *name, int64_t least, int64_t most,
                        int64_t *value, struct error *err);
MUST_CHECK bool cli_duration(const struct cli *cli, const char *name, struct duration *value,
                             struct error *err);
/* A duration above zero. */
MUST_CHECK bool cli_length(const struct cli *cli, const char *name, struct duration *value,
                           struct error *err);
/* --from and --to, of which the second must be the later. */
MUST_CHECK bool cli_from_to(const struct cli *cli, struct duration *from, struct duration *to,
                            struct error *err);
MUST_CHECK bool cli_rate(const struct cli *cli, const char *name, struct rate *value,
                         struct error *err);
/* The place of the option's value among words such as "none|first|pre". */
MUST_CHECK bool cli_choice(const struct cli *cli, const char *name, const char *words, int *value,
                           struct error *err);
/* Sets every KEY=VALUE given with the option. */
MUST_CHECK bool cli_labels(const struct cli *cli, const char *name, struct labels *labels,
                           struct error *err);
/* Makes err a usage error of that option, and returns false. */
bool cli_blame(const char *name, struct error *err);

/* From the options, else the environment, else the defaults. */
const char *cli_archive_path(const struct cli *cli);
MUST_CHECK bool cli_rig(const struct cli *cli, struct rig_target *target, struct error *err);

/* Opens the link for commands to that rig. */
MUST_CHECK bool cli_connect(const struct cli *cli, struct connection **rig, struct error *err);

/* As archive_find_run(), but with --rig, "last" is that rig's latest run. With COUPLET_RIG it is
 * that, or a later import. */
MUST_CHECK bool cli_find_run(const struct cli *cli, struct archive *archive, const char *text,
                             int64_t *number, struct error *err);
/* Tells the user if a run other than `own` has the name, which may be NULL. `own` is 0 for a run
 * that is not stored yet. */
void cli_tell_repeated_name(struct archive *archive, const char *name, int64_t own);
/* Tells the user what was passed over, in a run that was loaded with --skip-damage. */
void cli_tell_damage(const struct run *run);
/* As archive_load_run(), but it obeys --skip-damage, and tells the user what was passed over. */
MUST_CHECK bool cli_load_run(const struct cli *cli, struct archive *archive, int64_t number,
                             struct run *run, struct error *err);
/* Opens the archive and loads the run that `text` names. On failure nothing is left to free. */
MUST_CHECK bool cli_open_run(const struct cli *cli, const char *text, enum archive_mode mode,
                             struct archive **archive, struct run *run, struct error *err);
/* The same for a command that needs less than all of the trials. */
MUST_CHECK bool cli_open_run_with(const struct cli *cli, const char *text, enum archive_mode mode,
                                  enum trial_detail detail, struct archive **archive,
                                  struct run *run, struct error *err);

#endif
