#include "client/cli/parse.h"

#include "common/text.h"

#include <argp.h>
#include <string.h>

enum {
    FIRST_KEY = 0x1000 /* of options that have no letter */
};

struct parsing {
    struct cli *cli;
    ARRAY(struct argp_option) options;
};

const char *cli_topic_name(enum cli_topic topic)
{
    static const char *const names[] = {"Collecting", "Watching", "The archive", "Analysis"};
    return names[topic];
}

static void print_overview(void)
{
    puts("Usage: couplet COMMAND [OPTION...] [ARGUMENT...]\n"
         "Collects spike trains from a rig into an archive, and searches and analyses them.");
    for (enum cli_topic topic = 0; topic <= TOPIC_ANALYSIS; topic++) {
        printf("\n%s:\n", cli_topic_name(topic));
        for (const struct command *const *each = cli_commands; *each; each++)
            if ((*each)->topic == topic)
                printf("  %-14s%s\n", (*each)->name, (*each)->summary);
    }
    puts("\nExample:\n"
         "  couplet record --for 10s --label cat=K166 && couplet hist isi last\n\n"
         "'couplet COMMAND --help' has a command's options and examples.");
}

static bool add_options(struct parsing *parsing, const struct cli_option *list, int group)
{
    for (; list && list->name; list++) {
        int key = list->letter ? list->letter : FIRST_KEY + (int)parsing->options.count;
        struct argp_option option = {list->name, key, list->value, 0, list->help, group};
        if (!ARRAY_PUSH(&parsing->options, option))
            return false;
    }
    return true;
}

static bool list_options(struct parsing *parsing, const struct command *command)
{
    int group = 1;
    for (; group <= CLI_OPTION_LISTS; group++)
        if (!add_options(parsing, command->options[group - 1], group))
            return false;
    struct argp_option heading = {.doc = "For every command:", .group = group};
    return ARRAY_PUSH(&parsing->options, heading) &&
           add_options(parsing, cli_common_options, group) &&
           ARRAY_PUSH(&parsing->options, (struct argp_option){0});
}

/* NOLINTNEXTLINE(readability-non-const-parameter): argp sets the signature. */
static error_t take(int key, char *value, struct argp_state *state)
{
    const struct parsing *parsing = state->input;
    struct cli *cli = parsing->cli;
    if (key == ARGP_KEY_ARG)
        return ARRAY_PUSH(&cli->arguments, value) ? 0 : ENOMEM;
    for (size_t i = 0; i < parsing->options.count; i++) {
        const struct argp_option *known = &parsing->options.at[i];
        if (known->key != key || !known->name)
            continue;
        if (!ARRAY_RESERVE(&cli->given, 1))
            return ENOMEM;
        struct label *option = &cli->given.at[cli->given.count++];
        *option = (struct label){strdup(known->name), strdup(value ? value : "")};
        return option->key && option->value ? 0 : ENOMEM;
    }
    return ARGP_ERR_UNKNOWN;
}

static void print_help(const struct command *command, const struct argp *argp, char *name)
{
    argp_help(argp, stdout, ARGP_HELP_SHORT_USAGE | ARGP_HELP_LONG | ARGP_HELP_DOC, name);
    printf("\nExample%s:\n", strchr(command->examples, '\n') ? "s" : "");
    for (const char *line = command->examples; *line;) {
        int length = (int)strcspn(line, "\n");
        printf("  %.*s\n", length, line);
        line += length + (line[length] == '\n');
    }
}

static bool check_count(const struct cli *cli, struct error *err)
{
    const struct command *command = cli->command;
    int count = (int)cli->arguments.count;
    if (count < command->least)
        return FAIL_USAGE(err, "%s needs %s; see 'couplet %s --help'", command->name,
                          command->arguments, command->name);
    if (command->most != CLI_ANY_NUMBER && count > command->most)
        return FAIL_USAGE(err, "'%.40s' is one argument too many; see 'couplet %s --help'",
                          cli->arguments.at[command->most], command->name);
    return true;
}

/* argv[0] stands for the command. On an unknown option argp itself ends the program. */
static bool parse_command(int argc, char **argv, bool help, struct cli *cli, struct error *err)
{
    const struct command *command = cli->command;
    struct parsing parsing = {.cli = cli};
    char name[64];
    snprintf(name, sizeof name, "couplet %s", command->name);
    bool ok = list_options(&parsing, command) || FAIL_MEMORY(err);
    struct argp argp = {parsing.options.at, take, command->arguments, command->about, 0, 0, 0};
    int format = FORMAT_TABLE;
    if (ok && help) {
        print_help(command, &argp, name);
        cli->command = NULL;
    } else if (ok) {
        char *program = argv[0];
        argv[0] = name;
        argp_err_exit_status = 2;
        ok = (argp_parse(&argp, argc, argv, ARGP_NO_HELP, NULL, &parsing) == 0 ||
              FAIL_MEMORY(err)) &&
             check_count(cli, err) && cli_choice(cli, "format", "table|csv|json", &format, err);
        argv[0] = program;
    }
    cli->format = (enum format)format;
    free(parsing.options.at);
    return ok;
}

static bool is_followed_by_value(const char *word)
{
    for (const struct cli_option *option = cli_common_options; option->name; option++)
        if (strncmp(word, "--", 2) == 0 && strcmp(word + 2, option->name) == 0)
            return option->value != NULL;
    return false;
}

static bool has_word(int argc, char **argv, const char *word)
{
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
        if (strcmp(argv[i], word) == 0)
            return true;
    return false;
}

bool cli_parse(int argc, char **argv, struct cli *cli, struct error *err)
{
    bool help = has_word(argc, argv, "--help") || has_word(argc, argv, "-h") ||
                has_word(argc, argv, "--usage");
    int at = 1;
    while (at < argc && argv[at][0] == '-')
        at += is_followed_by_value(argv[at]) ? 2 : 1;
    if (at < argc && strcmp(argv[at], "help") == 0) {
        help = true;
        at++;
    }
    if (at >= argc) {
        if (help)
            print_overview();
        else if (has_word(argc, argv, "--version"))
            puts("couplet " COUPLET_VERSION);
        else
            return FAIL_USAGE(err, "no command given; 'couplet --help' lists them");
        return true;
    }
    for (const struct command *const *each = cli_commands; *each; each++)
        if (strcmp((*each)->name, argv[at]) == 0)
            cli->command = *each;
    if (!cli->command)
        return FAIL_USAGE(err, "there is no command '%.40s'; 'couplet --help' lists them",
                          argv[at]);
    memmove(argv + at, argv + at + 1, (size_t)(argc - at) * sizeof *argv);
    return parse_command(argc - 1, argv, help, cli, err);
}

void cli_free(struct cli *cli)
{
    for (size_t i = 0; i < cli->given.count; i++) {
        free(cli->given.at[i].key);
        free(cli->given.at[i].value);
    }
    ARRAY_FREE(&cli->given);
    ARRAY_FREE(&cli->arguments);
}
